"""Where the cells lie, and what is written."""

import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from osgeo import gdal, osr
from support import (
    EAST,
    NORTH,
    Log,
    hills,
    hilly_las,
    idw,
    needs_drivers,
    reference,
    refusal,
    rms,
    scatter,
    write_las,
    write_raster,
)

from demsmith import IdwJob
from demsmith.engine.geometry.grid import Grid
from demsmith.kernels.search.buckets import Box


@given(
    size=st.sampled_from([0.1, 0.25, 0.3, 1, 2.5, 7]),
    col=st.integers(-(10**7), 10**7),
    row=st.integers(-(10**7), 10**7),
    cols=st.integers(1, 500),
    rows=st.integers(1, 500),
)
def test_bounds_on_the_lattice_get_no_spare_cells(size, col, row, cols, rows):
    bounds = Box(*(round(edge * size, 2) for edge in (col, row, col + cols, row + rows)))
    grid = Grid.covering(bounds, size, size)
    assert (grid.cols, grid.rows) == (cols, rows)
    assert grid.transform == (bounds.west, size, 0, bounds.north, 0, -size)
    wider = Grid.covering(bounds.grown(0.001), size, size)
    assert (wider.cols, wider.rows) == (cols + 2, rows + 2)


@given(cols=st.integers(1, 700), rows=st.integers(1, 700), side=st.integers(3, 800))
def test_tiles_cover_every_cell_once(cols, rows, side):
    grid, covered = Grid.covering(Box(0, 0, cols, rows), 1, 1), np.zeros((rows, cols), int)
    tiles = list(grid.tiles(side))
    for tile in tiles:
        covered[tile.slices] += 1
    assert (covered == 1).all()
    assert len(tiles) == grid.tile_count(side)


def test_centres_alignment_matches_the_example_of_opals():
    grid = Grid.covering(Box(24820, 311160, 25000, 311260), 0.5, 0.5, "centres")
    assert (grid.cols, grid.rows, grid.bounds()[:2]) == (361, 201, (24819.75, 311159.75))


def test_neighbouring_tiles_abut(data):
    south, north = (idw(data / f"points/bcts_{number}.laz", cell_size=0.5) for number in (1, 2))
    assert north.transform[3] - 0.5 * len(north.values) == south.transform[3]
    assert south.transform[0] % 0.5 == north.transform[0] % 0.5 == 0


def test_an_extent_is_a_window_on_the_whole_dem():
    path = hilly_las()
    whole = idw(path, cell_size=0.3, radius=3)
    part = idw(path, cell_size=0.3, radius=3, extent=(EAST + 10.1, NORTH + 6, EAST + 19, NORTH + 11.9))
    assert part.transform == (512010.0, 0.3, 0, 5403012.0, 0, -0.3)
    col, row = (
        round((part.transform[at] - whole.transform[at]) / whole.transform[step]) for at, step in [(0, 1), (3, 5)]
    )
    np.testing.assert_array_equal(part.values, whole.values[row : row + 20, col : col + 30])


def test_an_extent_in_another_crs_is_converted():
    degrees = reference("EPSG:4326")
    degrees.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    extent = osr.CoordinateTransformation(reference("EPSG:25832"), degrees).TransformBounds(
        EAST + 10.5, NORTH + 10.5, EAST + 19.5, NORTH + 19.5, 2
    )
    dem = idw(hilly_las(), cell_size=1, extent=extent, extent_crs="EPSG:4326")
    assert (dem.transform[0], dem.values.shape) == (EAST + 10, (10, 10))


@pytest.mark.parametrize("transform", [(EAST + 3.17, 0.7, 0, NORTH + 25.03, 0, -1.1), (EAST, 1, 0, NORTH, 0, 1)])
def test_a_template_is_used_as_it_is(transform):
    log = Log()
    dem = idw(hilly_las(), log, template=write_raster("t.tif", np.zeros((20, 30), "u1"), transform), cell_size=5)
    assert (dem.transform, dem.values.shape) == (transform, (20, 30))
    x, y = dem.centres()
    assert abs(dem.values - hills(x - EAST, y - NORTH)).max() < 0.5
    assert "CELL_SIZE" in log.warnings[0]


def test_the_geotiff_is_tiled_compressed_float32():
    idw(hilly_las(), cell_size=0.1)
    dataset = gdal.Open("out.tif")
    band = dataset.GetRasterBand(1)
    assert (band.DataType, band.GetBlockSize(), band.GetNoDataValue()) == (
        gdal.GDT_Float32,
        [256, 256],
        -9999,
    )
    assert dataset.GetMetadataItem("COMPRESSION", "IMAGE_STRUCTURE") == "DEFLATE"
    assert dataset.GetSpatialRef().GetAuthorityCode(None) == "25832"


@pytest.mark.parametrize("name", ["d.asc", "d.img", "d.gpkg", "d.sdat", "d.nc", "d.bil", "D É.TIFF"])
def test_the_format_follows_the_extension(name):
    needs_drivers(
        {"d.asc": "AAIGrid", "d.img": "HFA", "d.sdat": "SAGA", "d.bil": "EHdr", "d.nc": "netCDF"}.get(name, "GTiff")
    )
    path = hilly_las()
    expected, dem = idw(path, radius=0.5), idw(path, radius=0.5, output=name)
    np.testing.assert_allclose(dem.values, expected.values, rtol=1e-7)
    assert dem.transform == pytest.approx(expected.transform)
    assert dem.crs.IsProjected()
    assert not [file for file in os.listdir() if "working" in file or "partial" in file]


def test_statistics_of_an_earlier_output_do_not_survive():
    idw(hilly_las())
    gdal.Info("out.tif", stats=True)
    assert Path("out.tif.aux.xml").exists()
    idw("hills.las", cell_size=2)
    assert sorted(os.listdir()) == ["hills.las", "out.tif"]


def test_a_stray_point_does_not_coarsen_the_defaults():
    x, y = scatter(5000)
    x[0], y[0] = 1500, 900
    dem = idw(write_las("p.las", EAST + x, NORTH + y, hills(x, y)))
    assert dem.transform[1] == 0.5
    assert rms(dem.at(EAST + x, NORTH + y) - hills(x, y)) < 0.1


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"cell_size": 0}, ["CELL_SIZE", "positive"]),
        ({"cell_size": -1}, ["CELL_SIZE", "positive"]),
        ({"cell_size": float("nan")}, ["CELL_SIZE", "positive"]),
        ({"cell_size": 0.0001}, ["CELL_SIZE", "399,", "GB", "Try CELL_SIZE=0.5"]),
        ({"cell_size": 1e-300}, ["CELL_SIZE", "Try CELL_SIZE=0.5"]),
        ({"radius": 0}, ["RADIUS"]),
        ({"power": -1}, ["POWER"]),
        ({"neighbours": 2.5}, ["NEIGHBOURS", "whole"]),
        ({"threads": -1}, ["THREADS"]),
        ({"tile_size": 0}, ["TILE_SIZE"]),
        ({"method": "magic"}, ["METHOD", "sectors, classic"]),
        ({"crs": "EPSG:999999"}, ["CRS", "EPSG:999999"]),
        ({"extent": (0, 0, 10, 10)}, ["EXTENT", "outside"]),
        ({"extent": (5, 0, 5, 10)}, ["EXTENT", "no area"]),
        ({"template": "none.tif"}, ["TEMPLATE", "none.tif", "does not exist"]),
        ({"template": "hills.las"}, ["TEMPLATE", "raster"]),
        ({"template": "utm33.tif"}, ["zone 32N", "zone 33N"]),
        ({"template": "utm33.tif", "output": "utm33.tif"}, ["never overwritten"]),
        ({"output": "hills.las"}, ["never overwritten"]),
        ({"output": "nowhere/out.tif"}, ["OUTPUT", "nowhere", "does not exist"]),
        ({"output": "/proc/out.tif"}, ["OUTPUT", "/proc/out.tif"]),
        ({"output": "."}, ["OUTPUT", "folder"]),
        ({"output": "out.docx"}, ["OUTPUT", ".docx", ".tif"]),
    ],
)
def test_bad_parameters_are_named(fields, words):
    write_raster("utm33.tif", np.zeros((2, 2), "u1"), crs="EPSG:25833")
    message = refusal(IdwJob, input=hilly_las(), **fields)
    assert all(word in message for word in words), message
