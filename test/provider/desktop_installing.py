"""Steps of desktop_smoke.py: from the ZIP to a working plugin, and away again."""

import os
import sys
from pathlib import Path

import pyplugin_installer
import qgis.utils
from desktop_user import opened, run, wait_for
from qgis.core import QgsApplication
from qgis.PyQt.QtWidgets import QApplication, QPushButton, QTextEdit

iface = qgis.utils.iface


def messages():
    return "".join(item.text() for item in iface.messageBar().items())


def from_the_zip():
    iface.mainWindow().resize(1300, 800)
    pyplugin_installer.instance().installFromZipFile(os.path.abspath("demsmith.zip"))
    assert "numba" in messages() and os.environ["DEMSMITH_HOME"] in messages()


def a_failed_installation_reads_as_plain_text():
    empty = Path("Tom's <wheels>").absolute()
    empty.mkdir()
    qgis.utils.plugins["demsmith"]._offer._install(empty)
    wait_for(lambda: "not installed" in messages())
    details = [each.toPlainText() for each in QApplication.allWidgets() if isinstance(each, QTextEdit)]
    assert any(f"could not install from {empty}" in text for text in details), details


def the_packages():
    (offer,) = [item for item in iface.messageBar().items() if "needs" in item.text()]
    offer.findChild(QPushButton, "demsmith_install").click()
    wait_for(lambda: "is ready" in messages(), 300)
    iface.messageBar().clearWidgets()
    in_private_folder = any(Path(os.environ["DEMSMITH_HOME"]).glob("python*/packages/scipy"))
    assert in_private_folder == (
        "scipy" not in {path.name for folder in sys.path for path in Path(folder).glob("scipy")}
    )


def unloading_and_reloading():
    qgis.utils.unloadPlugin("demsmith")
    assert QgsApplication.processingRegistry().providerById("demsmith") is None
    qgis.utils.loadPlugin("demsmith")
    qgis.utils.startPlugin("demsmith")
    run(opened("idw", {"INPUT": os.path.abspath("hills.las"), "OUTPUT": os.path.abspath("again.tif")}))
    assert Path("again.tif").exists() and "uninstalled" not in messages()


def uninstalling():
    home = Path(os.environ["DEMSMITH_HOME"])
    (home / "my notes.txt").write_text("mine")
    pyplugin_installer.instance().uninstallPlugin("demsmith", quiet=True)
    button = wait_for(lambda: iface.mainWindow().findChild(QPushButton, "demsmith_delete_leftovers"), 20)
    assert f"MB, are still in {home}" in messages()
    button.click()
    assert (
        sum(path.stat().st_size for path in home.rglob("*") if path.is_file()) < 1000
        and (home / "my notes.txt").exists()
    )
