"""Finding a Python program that matches the one built into QGIS."""

from __future__ import annotations

import os
import sys
from pathlib import Path


def find_interpreter() -> str | None:
    """`DEMSMITH_PYTHON`, or else the program that belongs to the running standard library.

    `sys.executable` is no guide: inside QGIS it is QGIS itself, or whichever `python3` is first on the PATH.
    """
    if chosen := os.environ.get("DEMSMITH_PYTHON"):
        return chosen
    library = Path(os.__file__).parent
    name = f"python{sys.version_info.major}.{sys.version_info.minor}"
    candidates = (
        library.parent / "python.exe",  # Windows: Python312/Lib
        library.parent.parent / "bin" / name,  # Linux, conda and older macOS bundles: lib/python3.12
        Path(sys.executable or "").parent / name,  # macOS: beside the QGIS program
    )
    return next((str(path) for path in candidates if path.is_file() and os.access(path, os.X_OK)), None)
