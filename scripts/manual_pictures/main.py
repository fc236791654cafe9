"""Runs the tools on a sample survey, and has QGIS draw the results in the styles that they load with."""

import os
import runpy
import sys
import tempfile
from pathlib import Path

from qgis.core import QgsApplication

ROOT = Path(__file__).resolve().parents[2]


def main(names: list[str]) -> None:
    runpy.run_path(str(ROOT / "engine" / "worker_entry.py"))["load_package"]()
    from demsmith.scripts.manual_pictures import drawing, scenes

    application = QgsApplication([], False)
    application.initQgis()
    (ROOT / "docs" / "pictures").mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        scenes.fly_and_grid()
        for scene in scenes.ALL:
            if not names or scene.__name__ in names:
                drawing.save(scene(), ROOT / "docs" / "pictures" / f"{scene.__name__.replace('_', '-')}.png")
        os.chdir(ROOT)
    os._exit(0)  # QGIS can crash while Python takes it apart


if __name__ == "__main__":
    main(sys.argv[1:])
