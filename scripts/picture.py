"""Draws a DEM as tinted, shaded relief:  picture.py DEM PNG"""

import runpy
import sys
from pathlib import Path


def main(dem_path: str, png_path: str) -> None:
    runpy.run_path(str(Path(__file__).resolve().parent.parent / "engine" / "worker_entry.py"))["load_package"]()
    from demsmith.engine.runtime.environment import activate_packages

    activate_packages()
    from demsmith.engine.io.raster.reader import Dem
    from demsmith.engine.reports import picture

    dem = Dem(dem_path)
    Path(png_path).write_bytes(picture.png(picture.relief(dem.read(dem.whole), dem.grid.cell_size / dem.crs.z_scale)))


if __name__ == "__main__":
    main(*sys.argv[1:])
