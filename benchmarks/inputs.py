"""The generated inputs of the benchmarks. Each is made once, in the working folder."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path

import laspy
import numpy as np

from ..engine.geometry.crs import Crs
from ..engine.tools.samplesurvey.run import CRS, SOUTH, WEST
from ..engine.tools.samplesurvey.site import SampleSite

TILE_POINTS, TILE_WIDTH, TILE_HEIGHT, TILE_CELL = 6_940_000, 300, 380, 0.25
TILE_REGION = f"-R{WEST:.0f}/{WEST + TILE_WIDTH:.0f}/{SOUTH:.0f}/{SOUTH + TILE_HEIGHT:.0f}"


def made_once(name: str, make: Callable[[str], object]) -> str:
    if not Path(name).exists():
        make(f"partial-{name}")
        os.replace(f"partial-{name}", name)
    return name


def write_random_points(path: str, site: SampleSite, count: int, area: tuple[float, ...] | None = None) -> None:
    """Ground points in random places and in random order, within west, south, east, north of the site."""
    west, south, east, north = area or (0, 0, site.width, site.height)
    random = np.random.default_rng([int(west), int(south)])
    header = laspy.LasHeader(version="1.2", point_format=1)
    header.scales, header.offsets = np.full(3, 0.001), np.array([WEST, SOUTH, 0])
    header.vlrs.append(laspy.vlrs.known.WktCoordinateSystemVlr(Crs.from_text(CRS, "CRS").reference().ExportToWkt()))
    with laspy.open(path, mode="w", header=header) as writer:
        for done in range(0, count, 1_000_000):
            points = laspy.ScaleAwarePointRecord.zeros(min(1_000_000, count - done), header=header)
            x, y = random.uniform(west, east, len(points)), random.uniform(south, north, len(points))
            points.x, points.y, points.z = (
                WEST + x,
                SOUTH + y,
                site.ground(x, y) + random.normal(0, 0.02, len(x)),
            )
            points.classification[:] = 2
            points.return_number[:] = points.number_of_returns[:] = 1
            writer.write_points(points)


def tile(extension: str = "las") -> str:
    """6.94 M points on 300 × 380 m, the size of the tile in Sharma et al. (2016)."""
    site = SampleSite(TILE_WIDTH, TILE_HEIGHT, seed=1)
    return made_once(f"tile.{extension}", lambda path: write_random_points(path, site, TILE_POINTS))


def as_doubles(points: str) -> str:
    """The same points as binary x, y, z, which is GMT's fastest input."""
    return made_once(f"{Path(points).stem}.bin", lambda path: np.ascontiguousarray(laspy.read(points).xyz).tofile(path))


def sparse_survey(cells: int) -> str:
    """Random points that fall in 17 % of this many cells of 0.25 m, on a site half as wide again as it is long."""
    height = round((cells / 1.5) ** 0.5 * TILE_CELL)
    site, count = SampleSite(1.5 * height, height, seed=1), round(-np.log(1 - 0.17) * cells)
    return made_once(f"sparse-{cells}.las", lambda path: write_random_points(path, site, count))


def corridor(count: int) -> str:
    """Random points in a band 40 m wide, along the diagonal of a square of 1 km."""

    def make(path: str) -> None:
        random, site = np.random.default_rng(1), SampleSite(1040, 1040, seed=1)
        along, across = random.uniform(0, 1000, count), random.uniform(0, 28, count)
        x, y = along + across, along + 28 - across
        with open(path, "wb") as stream:
            np.save(stream, np.column_stack([WEST + x, SOUTH + y, site.ground(x, y)]))

    return made_once(f"corridor-{count}.npy", make)


def large_survey(files: int) -> str:
    """Ten times the tile at its density: one file in random order, or a folder of 100."""
    site = SampleSite(950, 1200, seed=1)

    def make_tiles(folder: str) -> None:
        os.makedirs(folder, exist_ok=True)
        for col, row in np.ndindex(10, 10):
            area = 95 * col, 120 * row, 95 * (col + 1), 120 * (row + 1)
            write_random_points(f"{folder}/{col}-{row}.las", site, TILE_POINTS // 10, area)

    if files == 100:
        return made_once("large", make_tiles)
    return made_once("large.las", lambda path: write_random_points(path, site, 10 * TILE_POINTS))


def tile_as_text() -> str:
    return made_once("tile.csv", lambda path: np.savetxt(path, laspy.read(tile()).xyz, "%.3f", ","))


def _forest(data: Path) -> laspy.LasData:
    return laspy.read(data / "points" / "bcts_1.laz")


def _town(data: Path) -> laspy.LasData:
    """The six tiles as one cloud."""
    town, *others = map(laspy.read, sorted((data / "labelled" / "town_block").glob("*.laz")))
    for other in others:
        other.change_scaling(town.header.scales, town.header.offsets)
    records = np.concatenate([each.points.array for each in (town, *others)])
    town.points = laspy.PackedPointRecord(records, town.point_format)
    return town


def _mirrored(cloud: laspy.LasData, across: int, up: int) -> Iterator[laspy.LasData]:
    """The cloud in each place in turn."""
    offsets = {axis: cloud[axis] - cloud[axis].min() for axis in "XY"}
    starts = {axis: cloud[axis].min() for axis in "XY"}
    for place in np.ndindex(across, up):
        for axis, number in zip("XY", place):
            span = offsets[axis].max() + 1
            within = span - 1 - offsets[axis] if number % 2 else offsets[axis]
            cloud[axis] = starts[axis] + number * span + within
        yield cloud


def _mirrored_file(name: str, read: Callable[[], laspy.LasData], across: int, up: int, raw: bool) -> str:
    def make(path: str) -> None:
        cloud = read()
        if raw:
            cloud.classification[:] = 1
        with laspy.open(path, "w", header=cloud.header) as writer:
            for copy in _mirrored(cloud, across, up):
                writer.write_points(copy.points)

    return made_once(f"{name}-{across}x{up}{'-raw' if raw else ''}.laz", make)


def forest_tile(data: Path, across: int = 5, up: int = 4, *, raw: bool = False) -> str:
    """bcts_1.laz, mirrored so many times. At 5 × 4 it has 10.6 M points in scan order, 9 % of them ground."""
    return _mirrored_file("forest", lambda: _forest(data), across, up, raw)


def town_tile(data: Path, *, raw: bool = False) -> str:
    """town_block, mirrored 6 × 4 times: 10.0 M points, 41 % of them ground."""
    return _mirrored_file("town", lambda: _town(data), 6, 4, raw)


def forest_folder(data: Path, *, raw: bool = False) -> str:
    """bcts_1.laz 10 × 10 times, as a folder of 100 files. Each raw file has it twice, which makes 106 M points."""

    def make(folder: str) -> None:
        os.makedirs(folder, exist_ok=True)
        forest, each = _forest(data), 2 if raw else 1
        if raw:
            forest.classification[:] = 1
        copies = _mirrored(forest, 10, 10 * each)
        for number in range(100):
            with laspy.open(f"{folder}/{number:02}.laz", "w", header=forest.header) as writer:
                for copy in islice(copies, each):
                    writer.write_points(copy.points)

    return made_once("raw-forest-files" if raw else "forest-files", make)
