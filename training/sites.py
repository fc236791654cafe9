"""The real surveys, with their producers' classes as the truth. docs/benchmarks.md credits them."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

import laspy
import numpy as np
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial import cKDTree

from ..engine.methods.ground.classifier import return_kinds
from ..engine.methods.ground.model import ON_GROUND, OVER_GROUND, UNDER_GROUND
from ..kernels.ground.lowest_points import EARLIER_ECHO
from .cloud import UNKNOWN, Cloud

_GROUND, _LOW_NOISE, WATER = 2, 7, 9
# Points of overlaps, and those that a producer made up.
_NOT_SURVEYED = (12, 66)


class Site(NamedTuple):
    """`thin` ground leaves many points on the ground in another class. `unit` is in metres."""

    name: str
    pattern: str
    thin: bool = False
    for_training: bool = True
    unit: float = 1.0

    @property
    def is_isprs(self) -> bool:
        return self.name.startswith("isprs")

    def files(self, data: Path) -> list[Path]:
        return sorted(data.glob(self.pattern))

    def surveys(self, data: Path) -> list[SiteFile]:
        """Abutting tiles become one."""
        files = [SiteFile.read(path, self.unit) for path in self.files(data)]
        if self.is_isprs or len(files) == 1:
            return files
        return [SiteFile(self.name, *(np.concatenate(parts) for parts in list(zip(*files))[1:]))]


SITES = (
    Site("fr_town_block", "labelled/town_block/*.laz"),
    Site("fr_hill_town", "labelled/fr_hill_town_sparse.laz"),
    Site("fr_wooded_hills", "labelled/fr_wooded_hills_sparse.laz"),
    Site("fr_stbarth", "labelled/fr_stbarth.laz", thin=True),
    Site("fr_alps_forest", "labelled/fr_alps_forest.laz", thin=True),
    Site("nl_delft", "labelled/nl_delft_?.laz"),
    Site("nl_drone_lidar", "labelled/nl_drone_lidar.laz"),
    Site("nz_steep_forest", "labelled/nz_steep_forest.laz"),
    Site("us_flat_forest", "labelled/us_flat_forest.laz"),
    *(Site(f"isprs_{number}", f"**/samp{number}?.txt") for number in (1, 2, 4, 5, 6)),
    Site("fr_village_bridge", "labelled/fr_village_bridge_sparse_w.laz"),
    Site("fr_river", "labelled/fr_river_sparse.laz"),
    Site("nl_water_bridge", "labelled/nl_water_bridge.laz"),
    Site("bcts", "points/bcts_?.laz", thin=True),
    Site("topography", "points/Topography.laz", thin=True),
    Site("autzen", "points/autzen_trim.laz", thin=True, unit=0.3048),
    # It abuts the other file of this name, so the two are one site.
    Site("fr_village_bridge", "labelled/fr_villages_orchard_sparse.laz"),
    *(
        Site(name, f"labelled/{name}.laz", for_training=False)
        for name in (
            "au_suburb_fusa",
            "au_house_in_bush",
            "de_lowland_farm_ditches",
            "fr_suburb_gardens",
            "nl_amsterdam_b",
        )
    ),
    Site("us_mountain_lake", "labelled/us_mountain_lake.laz", thin=True, for_training=False),
    Site("us_drone_photo", "labelled/us_drone_photo_brighton.laz", for_training=False),
)


class SiteFile(NamedTuple):
    """One file of a site, in metres."""

    name: str
    xyz: np.ndarray
    echoes: np.ndarray
    classes: np.ndarray

    @classmethod
    def read(cls, path: Path, unit: float = 1.0) -> SiteFile:
        if path.suffix == ".txt":
            table = np.loadtxt(path)
            return cls(path.stem, table[:, :3], np.zeros(len(table), np.int8), np.where(table[:, 3], 1, _GROUND))
        # On one thread, because a process that is forked later would wait for ever for the others.
        las = laspy.read(path, laz_backend=laspy.LazBackend.Lazrs)
        echoes = return_kinds(np.asarray(las.return_number), np.asarray(las.number_of_returns)).astype(np.int8)
        real = ~np.isin(las.classification, _NOT_SURVEYED)
        return cls(path.stem, las.xyz[real] * unit, echoes[real], np.asarray(las.classification)[real])


def clouds_of(site: Site, data: Path) -> list[Cloud]:
    """The surface of water counts as ground."""
    return [_labelled(survey, site) for survey in site.surveys(data)]


def heights_above(xyz: np.ndarray, ground: np.ndarray) -> np.ndarray:
    """Above the TIN of the ground points, and beyond that above the nearest."""
    xyz = xyz - [*xyz[:, :2].min(axis=0), 0]
    below = xyz[ground]
    surface = LinearNDInterpolator(below[:, :2], below[:, 2])
    # In rows, so that each search of the triangles starts near its end.
    order = np.lexsort([xyz[:, 0], xyz[:, 1] // 2])
    levels = np.empty(len(xyz))
    levels[order] = surface(xyz[order, :2])
    beyond = np.isnan(levels)
    levels[beyond] = below[cKDTree(below[:, :2]).query(xyz[beyond, :2])[1], 2]
    return np.asarray(xyz[:, 2] - levels, np.float32)


def _labelled(survey: SiteFile, site: Site) -> Cloud:
    xyz, ground = survey.xyz - [*survey.xyz[:, :2].min(axis=0), 0], np.isin(survey.classes, (_GROUND, WATER))
    heights = heights_above(xyz, ground)
    labels = np.full(len(xyz), OVER_GROUND, np.int8)
    labels[heights < (0.3 if site.thin else 0.05)] = UNKNOWN
    if site.thin:
        labels[(heights > -0.3) & (heights < 0.1) & (survey.echoes != EARLIER_ECHO)] = ON_GROUND
    labels[(survey.classes == _LOW_NOISE) & (heights < -0.4) | site.is_isprs & (heights < -2.5)] = UNDER_GROUND
    labels[ground] = ON_GROUND
    return Cloud(xyz, survey.echoes, labels, heights)
