"""Installing numba, laspy and lazrs into DEMsmith's private folder, with QGIS's own numpy left as it is."""

from __future__ import annotations

import shutil
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path

from ..engine.runtime import environment
from ..engine.runtime.errors import Cancelled, DemsmithError


def install_packages(interpreter: str, folder: Path, is_cancelled: Callable[[], bool] = bool) -> None:
    """The folder appears whole or not at all."""
    folder.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder.parent) as staging, tempfile.TemporaryFile() as log:
        partial = Path(staging) / "packages"
        options = ["--no-deps", "--only-binary", ":all:", "--target", str(partial), "-r", str(environment.REQUIREMENTS)]
        with subprocess.Popen(
            [interpreter, "-m", "pip", "install", *options], stdin=subprocess.DEVNULL, stdout=log, stderr=log,
            creationflags=environment.NO_WINDOW,
        ) as pip:  # fmt: skip
            while pip.poll() is None:
                if is_cancelled():
                    pip.kill()
                    raise Cancelled
                try:
                    pip.wait(0.2)
                except subprocess.TimeoutExpired:
                    continue
        if pip.returncode:
            log.seek(0)
            last_line = log.read().decode(errors="replace").strip().rpartition("\n")[2]
            raise DemsmithError(
                f"pip could not install the packages ({last_line}). Check the internet connection, and that pip is "
                f"installed (python3-pip on Linux). {environment.remedy()}"
            )
        shutil.copy(environment.REQUIREMENTS, partial / "installed-requirements.txt")
        shutil.rmtree(folder, ignore_errors=True)
        partial.rename(folder)
