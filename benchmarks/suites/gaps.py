"""`autodem` where there are no points: in discs cut out of real surveys, and on their water."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import laspy
import numpy as np
from osgeo import gdal
from scipy.spatial import cKDTree

from ... import run as run_job
from ...engine.geometry.grid import Grid
from ...engine.jobs.autodem import AutoDemJob
from ...engine.points.density import point_spacing
from ...engine.points.store import Batch, PointStore
from .. import holdout
from ..bench import Bench, table

SURVEYS = (
    "points/Topography", "points/autzen_trim", "points/bcts_1", "labelled/fr_alps_forest",
    "labelled/fr_hill_town_sparse", "labelled/fr_river_sparse", "labelled/fr_stbarth",
    "labelled/fr_village_bridge_sparse_w", "labelled/fr_wooded_hills_sparse", "labelled/nl_delft_e",
    "labelled/nl_delft_w", "labelled/nl_drone_lidar",
    "labelled/nz_steep_forest", "labelled/us_flat_forest", "labelled/us_mountain_lake",
)  # fmt: skip
WITH_WATER = ("points/Topography", "labelled/us_mountain_lake", "labelled/nl_water_bridge", "labelled/nl_delft_w")
_POINTS_A_DISC, _DRAWS, _FEWEST_DISCS = 1500, 3, 100
_GROUND, _WATER = 2, 9


class Scores(NamedTuple):
    """At the points that were cut out, where both surfaces have a value."""

    rmse: float
    tin_rmse: float
    stated: float
    within_uncertainty: float

    @property
    def ratio(self) -> float:
        return self.rmse / self.tin_rmse


def run(bench: Bench) -> None:
    if bench.real_data is None:
        print("\nGaps are skipped: set DEMSMITH_TEST_DATA to the folder of real surveys.")
        return
    scores = {
        Path(name).name: [in_discs(bench.real_data / f"{name}.laz", ground_only) for ground_only in (True, False)]
        for name in SURVEYS
    }
    rows = [
        (
            name,
            f"{pair[0].rmse:.3f}",
            f"{pair[0].stated:.3f}",
            *(f"{own.ratio:.2f}, {own.within_uncertainty:.0%}" for own in pair),
        )
        for name, pair in scores.items()
    ]
    means = np.exp(np.log([[own.ratio for own in pair] for pair in scores.values()]).mean(axis=0))
    rows.append(("Geometric mean", "", "", *(f"{mean:.2f}" for mean in means)))
    table("In cut-out discs", ("Survey", "RMSE", "`GAP_RMSE`", "Ground alone", "With the other points"), rows)
    table("RMSE at the water returns", ("Survey", "With them", "With them deleted"), _water_rows(bench.real_data))


def _without(cloud: Any, removed: np.ndarray) -> str:
    laspy.LasData(cloud.header, cloud.points[~removed]).write("cut.las")
    return "cut.las"


def _made(path: str, withheld: np.ndarray, kept: np.ndarray) -> tuple[holdout.Split, dict[str, Any]]:
    results = run_job(AutoDemJob(input=(path,), output="gaps.tif", uncertainty="doubt.tif"))
    dataset = gdal.Open("gaps.tif")
    grid = Grid.of_raster(dataset.GetGeoTransform(), dataset.RasterXSize, dataset.RasterYSize)
    return holdout.Split(path, kept, withheld, grid), results


def in_discs(path: Path, ground_only: bool = False) -> Scores:
    """Discs of 3 to 10 point spacings in radius are cut from the ground points. The others stay, or all go.

    A small survey is cut more often, as a few discs say little.
    """
    cloud = laspy.read(path)
    places = np.flatnonzero(np.asarray(cloud.classification) == _GROUND)
    ground = np.array(cloud.xyz[places])
    spacing, tree = point_spacing(PointStore([Batch.of(ground)]), 1), cKDTree(ground[:, :2])
    pooled, stated = [], []
    count = max(len(ground) // _POINTS_A_DISC, 1)
    for seed in range(max(_DRAWS, _FEWEST_DISCS // count)):
        random = np.random.default_rng(seed)
        discs = tree.query_ball_point(random.choice(ground[:, :2], count), random.uniform(3, 10, count) * spacing)
        cut = np.isin(np.arange(len(ground)), np.concatenate(discs))
        removed = np.full(len(cloud.points), ground_only)
        removed[places] = cut
        split, results = _made(_without(cloud, removed), ground[cut], ground[~cut])
        surfaces = holdout.read_heights("gaps.tif"), holdout.scipy_tin(split), holdout.read_heights("doubt.tif")
        pooled.append(np.array([holdout.errors_at_withheld(split, cells) for cells in surfaces]))
        pooled[-1][2] += ground[cut, 2]
        stated.append(results["GAP_RMSE"])
    errors = np.hstack(pooled)
    ours, tin, doubts = errors[:, np.isfinite(errors).all(axis=0)]
    return Scores(_rms(ours), _rms(tin), _rms(np.array(stated)), float(np.mean(np.abs(ours) <= doubts)))


def at_water(path: Path, deleted: bool) -> np.ndarray:
    """The DEM's errors at the water returns; NaN where it has no value."""
    cloud = laspy.read(path)
    water = np.asarray(cloud.classification) == _WATER
    split, _ = _made(_without(cloud, water & deleted), np.array(cloud.xyz[water]), np.empty((0, 3)))
    return holdout.errors_at_withheld(split, holdout.read_heights("gaps.tif"))


def _water_rows(data: Path) -> Iterator[tuple[str, ...]]:
    for name in WITH_WATER:
        errors = [at_water(data / f"{name}.laz", deleted) for deleted in (False, True)]
        yield Path(name).name, *(f"{_rms(own):.3f}" if np.isfinite(own).mean() > 0.9 else "void" for own in errors)


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.nanmean(values**2)))
