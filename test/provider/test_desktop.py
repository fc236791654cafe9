"""The real desktop under Xvfb, from a first start without DEMsmith's packages."""

import json
import os
import shutil
import subprocess
from pathlib import Path

from support import ROOT, hilly_las, read_raster, rms

from demsmith.provider.command_line import main


def test_a_first_hour_in_the_desktop(tmp_path, sample, raw_sample):
    hilly_las(), hilly_las("more hills.las", 500), shutil.copy(raw_sample, "raw.laz")
    main.main(["install", "--profile", "config/profiles/default", "--no-packages"])
    variables = {**os.environ, "PYTHONPATH": "", "QT_QPA_PLATFORM": "xcb", "DEMSMITH_HOME": str(tmp_path / "home")}
    variables["DEMSMITH_TEST_FOLDER"] = str(Path(__file__).parent)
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
        ["xvfb-run", "-a", "-s", "-screen 0 1400x1000x24", "timeout", "400", "qgis", *words],
        env=variables,
        capture_output=True,
        text=True,
    )
    assert Path("outcome.json").exists(), done.stderr[-3000:]
    outcome = json.loads(Path("outcome.json").read_text("utf-8"))
    assert "error" not in outcome, outcome["error"] + done.stderr[-1000:]
    assert outcome == {"finished": True}
    bare = read_raster("bare.tif")
    assert rms(bare.values - read_raster(sample[1]).at(*bare.centres())) < 0.1
