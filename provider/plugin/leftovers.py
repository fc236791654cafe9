"""What stays in DEMsmith's folder when the plugin is uninstalled, and the offer to delete it."""

from __future__ import annotations

import contextlib
import html
import os
import shutil
from pathlib import Path
from typing import Any

from qgis.PyQt.QtCore import QTimer
from qgis.PyQt.QtWidgets import QPushButton

from ...algorithms.framework.host import compat
from ...algorithms.framework.parameters.form import tr
from ...engine.runtime import environment

# DEMSMITH_HOME may be a folder that holds other things too.
_OWN_FOLDERS = ("python3.*/packages", "python3.*/dask", "kernels", "ground", "opened-demz", "qgis-indexes")
# An upgrade removes the plugin's folder too, but has put the new one there by then.
_WAIT_MILLISECONDS = 1500


def offer_once_uninstalled(bar: Any) -> None:
    """QGIS tells a plugin only that it is unloaded, and deletes its files afterwards."""
    QTimer.singleShot(_WAIT_MILLISECONDS, lambda: None if (environment.ROOT / "metadata.txt").exists() else _offer(bar))


def _folders() -> list[Path]:
    return [folder for pattern in _OWN_FOLDERS for folder in environment.home().glob(pattern)]


def _megabytes() -> float:
    total = 0
    for folder, _, names in (each for own in _folders() for each in os.walk(own)):
        for name in names:
            with contextlib.suppress(OSError):
                total += os.path.getsize(os.path.join(folder, name))
    return total / 1e6


def _offer(bar: Any) -> None:
    if not _folders():
        return
    home = html.escape(str(environment.home()))
    text = tr(
        "is uninstalled. Its packages and working files, {:,.0f} MB, are still in {}. Other profiles may use them."
    )
    message = bar.createMessage("DEMsmith", text.format(_megabytes(), home))

    def delete() -> None:
        bar.popWidget(message)
        for folder in _folders():
            shutil.rmtree(folder, ignore_errors=True)
        if _folders():
            bar.pushMessage(
                "DEMsmith", tr("Some files are in use. Close QGIS, and delete {}.").format(home), compat.WARNING, 0
            )

    button = QPushButton(tr("Delete them"), message)
    button.setObjectName("demsmith_delete_leftovers")
    button.clicked.connect(delete)
    message.layout().addWidget(button)
    bar.pushWidget(message, compat.WARNING, 0)
