"""The error of each interpolator on Franke's six functions and on thinned real DEMs."""

from __future__ import annotations

from ...engine.io.raster.reader import Dem
from ...engine.jobs.interpolation import INTERPOLATORS
from ...kernels.rasters.stencils import HALO
from ..bench import Bench, table
from ..interpolation_errors import CONTESTANTS, against_gdal, franke_rmse, rank_sums, rmse

VERTICES = 33
THINNINGS = (2, 4)


def run(bench: Bench) -> None:
    for margin, where in ((HALO - 1, "three cells or more from the border"), (0, "up to the border")):
        title = f"Franke's functions from {VERTICES} × {VERTICES} vertices, {where}: RMSE in millionths"
        _table(title, franke_rmse(VERTICES, margin), 1e6, ",.2f")
    if bench.real_data is None:
        print("\nReal DEMs are skipped: set DEMSMITH_TEST_DATA to the folder of real surveys.")
        return
    dems = {path.stem: Dem(str(path)) for path in sorted((bench.real_data / "dems").glob("*.tif"))}
    errors = {
        f"{name} ÷{factor}": rmse(dem.read(dem.whole), factor, HALO - 1)
        for name, dem in dems.items()
        for factor in THINNINGS
    }
    _table("Thinned DEMs: RMSE in each DEM's unit of height", errors, 1, ".3f")


def _table(title: str, errors: dict[str, dict[str, float]], scale: float, style: str) -> None:
    ranks = rank_sums(errors)
    table(
        title,
        ("Method", *errors, "Rank sum", "Against GDAL"),
        (
            (
                f"`{name}`" if name in INTERPOLATORS else name,
                *(format(scale * trial[name], style) for trial in errors.values()),
                ranks.get(name, ""),
                f"{against_gdal(errors, name):.3f}",
            )
            for name in CONTESTANTS
        ),
    )
