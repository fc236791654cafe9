"""The real desktop under Xvfb, from a fresh profile and the plugin's ZIP.

DEMSMITH_TEST_QGIS names the prefix of another QGIS than the system's, as scripts/test-qgis344 does.
"""

import json
import os
import shutil
import subprocess
from pathlib import Path

from support import ROOT, hilly_las, read_raster, rms

from demsmith.provider.command_line import main

# A first start would otherwise fetch QGIS's news and its list of plugins.
OFFLINE = r"""
[core]
NewsFeed\httpsfeedqgisorg\disabled=true
[app]
news-feed\items\httpsfeedqgisorg\disabled=true
plugin_installer\checkOnStart=false
[plugins]
automatically-check-for-updates=false
"""


def test_a_first_hour_in_the_desktop(tmp_path, sample, raw_sample):
    hilly_las(), hilly_las("more hills.las", 500), shutil.copy(raw_sample, "raw.laz")
    main.main(["zip", "demsmith.zip"])
    variables = {**os.environ, "PYTHONPATH": "", "QT_QPA_PLATFORM": "xcb", "DEMSMITH_HOME": str(tmp_path / "home")}
    variables.update(DEMSMITH_TEST_FOLDER=str(Path(__file__).parent), PROJ_NETWORK="OFF")
    variables.pop("QGIS_CUSTOM_CONFIG_PATH", None)
    os.makedirs("config/profiles/default/QGIS")
    Path("config/profiles/default/QGIS/QGIS3.ini").write_text(OFFLINE)
    prefix = os.environ.get("DEMSMITH_TEST_QGIS")
    qgis = ["micromamba", "run", "--prefix", prefix, "qgis"] if prefix else ["qgis"]
    words = ["--nologo", "--noversioncheck", "--profiles-path", tmp_path / "config", "--code"]
    done = subprocess.run(
        [
            "xvfb-run",
            "-a",
            "-s",
            "-screen 0 1400x1000x24",
            "timeout",
            "600",
            *qgis,
            *words,
            ROOT / "test/provider/desktop_smoke.py",
        ],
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
    mended = read_raster("mended.tif")
    errors = (mended.values - read_raster("truth.tif").at(*mended.centres()))[5:-5, 5:-5]
    assert abs(errors).max() < 1.2
    assert round(errors.mean(), 2) == -0.03, "the tutorial states this offset"
