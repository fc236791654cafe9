"""The slope of a DEM or of points, with its histogram and classes (Sharma et al. 2016, §3.1)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...kernels.rasters.slope import best_splits, horn_slope
from ..geometry.crs import Crs
from ..geometry.grid import BLOCK, Grid, Tile, each_tile
from ..geometry.ground_scale import GroundScale
from ..io.raster.reader import Dem
from ..io.raster.writer import RasterTarget, RasterWriter
from ..jobs.slope_source import Z_UNITS, SlopeSource
from ..runtime.errors import DemsmithError
from ..runtime.feedback import Stage

BINS_PER_DEGREE = 500
_GREEN_TO_RED = np.array([(56, 168, 0), (255, 235, 0), (255, 150, 0), (225, 20, 20)])


def natural_breaks(histogram: np.ndarray, classes: int) -> tuple[float, ...]:
    """The upper slopes of all classes but the last. There are fewer classes if there are fewer distinct slopes."""
    bins = np.flatnonzero(histogram)
    classes = min(classes, len(bins))
    centred = bins - np.average(bins, weights=histogram[bins])
    weights, sums = (np.r_[0.0, np.cumsum(histogram[bins] * factor)] for factor in (1.0, centred))
    splits = np.zeros((classes, len(bins) + 1), np.int64)
    best_splits(weights, sums, np.zeros(splits.shape), splits)
    ends = [len(bins)]
    for level in range(classes - 1, 0, -1):
        ends.append(splits[level, ends[-1]])
    # Half a bin stands in for a break at zero, which could not be given back as BREAKS.
    return tuple(max(int(bins[end - 1]), 0.5) / BINS_PER_DEGREE for end in ends[:0:-1])


@dataclass(frozen=True)
class SlopeMap:
    """Bin n of `histogram` counts the cells whose slope rounds up to n / BINS_PER_DEGREE degrees."""

    raster: Dem
    histogram: np.ndarray
    breaks: tuple[float, ...]

    @classmethod
    def of(cls, dem: Dem, job: SlopeSource, target: RasterTarget, stage: Stage) -> SlopeMap:
        """`target` receives the slope raster, and is a GeoTIFF."""
        grid, crs = dem.grid, Crs(dem.crs.wkt, Z_UNITS[job.z_unit] or dem.crs.stated_z_unit)
        if not crs and grid.cell_size < 0.002 and max(map(abs, grid.bounds())) <= 360:
            raise DemsmithError(f"DEM {dem.path} has no CRS, and its cells look like degrees. Assign its CRS first.")

        scale = GroundScale(crs, grid.bounds())

        def slope_of(tile: Tile) -> tuple[np.ndarray, np.ndarray]:
            degrees = np.empty((tile.rows, tile.cols), np.float32)
            horn_slope(dem.read(tile.grown(1)), *cell_sizes(grid, scale, tile), degrees)
            bins = np.ceil(degrees[~np.isnan(degrees)].astype(float) * BINS_PER_DEGREE).astype(int)
            return degrees, np.bincount(bins)

        histogram = np.zeros(90 * BINS_PER_DEGREE + 1, np.int64)
        with RasterWriter(target, grid, crs, job.threads, bands=["slope (degrees)"], heights=False) as writer:
            for tile, (degrees, counts) in each_tile(slope_of, grid, BLOCK, job.threads, stage):
                writer.write(tile, degrees)
                histogram[: len(counts)] += counts
        if not histogram.any():
            raise DemsmithError(f"DEM {dem.path} has no cell with a value. Give one that holds heights.")
        slopes = cls(Dem(target.path), histogram, job.breaks or natural_breaks(histogram, job.classes))
        slopes.raster.crs = crs
        if not job.breaks and len(slopes.breaks) + 1 < job.classes:
            stage.info(f"The ground is too even for {job.classes} classes of slope.")
        stage.info(f"Slope classes: {', '.join(slopes.labels)}.")
        return slopes

    @property
    def span(self) -> tuple[float, float]:
        low, high = np.flatnonzero(self.histogram)[[0, -1]].tolist()
        return low / BINS_PER_DEGREE, high / BINS_PER_DEGREE

    @property
    def suggested_beta(self) -> float:
        """The lower end of what the paper's Table 1 gives for this range of slope."""
        spread = self.span[1] - self.span[0]
        return 90.0 if spread >= 60 else 85.0 if spread >= 50 else 80.0 if spread >= 40 else 75.0

    @property
    def labels(self) -> list[str]:
        edges = [min([self.span[0], *self.breaks]), *self.breaks, max([self.span[1], *self.breaks])]
        return [f"{low:.2f}°–{high:.2f}°" for low, high in zip(edges, edges[1:])]

    @property
    def colours(self) -> list[tuple[int, ...]]:
        """Green for the flattest class, through yellow and orange to red."""
        places = np.linspace(0, 3, len(self.breaks) + 1)
        channels = (np.rint(np.interp(places, range(4), channel)).astype(int).tolist() for channel in _GREEN_TO_RED.T)
        return list(zip(*channels))

    def classes_of(self, degrees: np.ndarray) -> np.ndarray:
        """From 1; 0 where there is no slope. A slope on a break belongs to the class below."""
        classes = (~np.isnan(degrees)).astype(np.uint8)
        for limit in self.breaks:
            classes += degrees > limit
        return classes


def cell_sizes(grid: Grid, scale: GroundScale, tile: Tile) -> tuple[np.ndarray, np.ndarray]:
    """The width and height of each row's cells, in units of z."""
    across, along = scale.metres_per_unit(grid.centres(tile)[1])
    return abs(grid.x.step) * across / scale.crs.z_unit, abs(grid.y.step) * along / scale.crs.z_unit
