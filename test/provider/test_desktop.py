"""The real desktop under Xvfb, from a first start without DEMsmith's packages."""

import json
import os
import subprocess
from pathlib import Path

from support import ROOT, hilly_las

from demsmith.engine.jobs import job_types
from demsmith.provider import command


def test_install_run_cancel_batch_unload_and_reload(tmp_path):
    hilly_las()
    command.main(["install", "--profile", "config/profiles/default", "--no-packages"])
    variables = {**os.environ, "PYTHONPATH": "", "QT_QPA_PLATFORM": "xcb", "DEMSMITH_HOME": str(tmp_path / "home")}
    variables.pop("QGIS_CUSTOM_CONFIG_PATH", None)
    # A first start would otherwise fetch QGIS's news.
    with open("config/profiles/default/QGIS/QGIS3.ini", "a") as settings:
        settings.write(
            "\n[core]\nNewsFeed\\httpsfeedqgisorg\\disabled=true\n[app]\nnews-feed\\items\\httpsfeedqgisorg\\disabled=true\n"
        )
    words = [
        "--nologo",
        "--noversioncheck",
        "--profiles-path",
        tmp_path / "config",
        "--code",
        ROOT / "test/provider/desktop_smoke.py",
    ]
    done = subprocess.run(
        ["xvfb-run", "-a", "timeout", "240", "qgis", *words], env=variables, capture_output=True, text=True
    )
    assert Path("outcome.json").exists(), done.stderr[-3000:]
    outcome = json.loads(Path("outcome.json").read_text())
    assert "error" not in outcome, outcome["error"]
    assert outcome == {
        "offered": True,
        "dialogs": len(job_types()) + len(list((ROOT / "resources/models").glob("*.model3"))),
        "renderers": ["singlebandpseudocolor"],
        "second run": [[10, "singlebandpseudocolor"]],
        "left": [],
        "batch": ["batch1.tif", "batch2.tif"],
        "unloaded": True,
        "reloaded": True,
    }
