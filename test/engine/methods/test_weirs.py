"""Dams and weirs stay steps, on made-up valleys whose water is known."""

import numpy as np
import pytest
from osgeo import ogr
from scipy import ndimage
from support import EAST, NORTH, local_centres, made, scatter, write_las, write_shapes

from demsmith import AutoDemJob


def dam(x, y, height=5.0, width=18.0):
    """Heights, and where they are water. The crest is 4 m wide, ends at x = 0, and is open to the river."""
    from_river, from_lake = abs(y) - width / 2, abs(y) - 35 * np.sqrt(np.clip(1 + x / 70, 0, 1)) + np.fmax(-70 - x, 0)
    upper = 100 + height + np.fmax(0.3 * from_lake, 1.5 * ((x > -4) & (from_river > 0)))
    lower = 100 - 0.003 * x + np.fmax(0.3 * from_river, 0)
    return np.where(x < 0, upper, lower), np.where(x < -4, from_lake, from_river) < 0


def weirs(x, y, height=1.0, skew=0.0, arch=0.0, quay=0.0, gradient=0.003):
    """There are two, 45 m apart."""
    along, from_river = x - skew * y - arch * (1 - (y / 12) ** 2).clip(0), abs(y) - 12
    banks = (from_river > 0) * (quay or 0.3 * from_river)
    return 100 - gradient * x + height * (1.0 * (along < 0) + (along < -45)) + banks, from_river < 0


def errors(valley, returns=0.0, bearing=0.0, unit=1.0, options=None, **fields):
    """On the water, from 3 m away from its steps and its shore."""
    x, y = (axis - half for axis, half in zip(scatter(34_000, 170, 100), (90, 50)))
    (z, wet), random = valley(x, y), np.random.default_rng(1)
    z, keep, turn = z + random.normal(0, 0.03, len(x)), ~wet | (random.random(len(x)) < returns), np.exp(1j * bearing)
    places, classes = ((x + 1j * y) * turn / unit)[keep], np.where(wet, 9, 2)[keep]
    path = write_las(
        "p.las", EAST + places.real, NORTH + places.imag, z[keep] / unit, classification=classes, **options or {}
    )
    dem = made(AutoDemJob, input=path, cell_size=1 / unit, strips="never", water_outlines="w.gpkg", **fields)
    east, north = local_centres(dem)
    cells = (east + 1j * north) * unit / turn
    truth, wet = valley(cells.real, cells.imag)
    clear = (ndimage.maximum_filter(truth, 7) - ndimage.minimum_filter(truth, 7) < 0.2) & wet
    return abs(dem.values * unit - truth)[clear & (abs(cells.real + 5) < 80)]


def kinds():
    dataset = ogr.Open("w.gpkg")
    return sorted(feature["kind"] for feature in dataset.GetLayer())


@pytest.mark.parametrize(
    ("height", "width", "returns", "bearing"), [(5, 18, 0, 0), (20, 10, 0.01, 2), (1.5, 30, 0.3, 4)]
)
def test_a_dam_stays_a_step(height, width, returns, bearing):
    assert errors(lambda x, y: dam(x, y, height, width), returns, bearing).max() < 0.15
    assert kinds() == ["lake", "river"]


def test_a_dam_in_feet():
    assert errors(dam, unit=0.3048, options={"crs": "EPSG:2992"}).max() < 0.15


@pytest.mark.parametrize(
    ("shape", "returns"), [({"height": 0.6}, 0), ({"skew": 0.7}, 0), ({"arch": 8, "quay": 1.5}, 0.5)]
)
def test_each_weir_of_a_river_stays_a_step(shape, returns):
    assert errors(lambda x, y: weirs(x, y, **shape), returns, bearing=0.5).max() < 0.15
    assert len(kinds()) == 3


def test_a_given_outline_is_divided_at_its_weirs():
    bodies = write_shapes("b.gpkg", "POLYGON((-95 -12,85 -12,85 12,-95 12,-95 -12))")
    assert errors(weirs, water_bodies=bodies).max() < 0.15


def test_a_steep_river_has_no_weir():
    assert errors(lambda x, y: weirs(x, y, height=0, gradient=0.02)).max() < 0.2
    assert kinds() == ["river"]


def test_a_walled_bay_is_not_dammed():
    def lake(x, y):
        from_lake = np.minimum(np.hypot(x, y) - 42, np.maximum(abs(y) - 12, abs(x + 45) - 20))
        return 100 + (from_lake > 0) * (0.3 * from_lake + 2 * (x < -42)), from_lake < 0

    assert np.nanmedian(errors(lake)) < 0.05
    assert kinds() == ["lake"]
