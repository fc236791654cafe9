"""Choosing the packages, and installing them without losing those that work."""

import http.server
import os
import threading
import zipfile
from pathlib import Path

import pytest
from support import ROOT, Log

import demsmith
from demsmith.engine.runtime import environment
from demsmith.engine.runtime.processes import Python
from demsmith.engine.runtime.requirements import APPLE_MAC, INTEL_MAC, LINUX, WINDOWS, Build, pinned, versions_for
from demsmith.provider.installation import packages
from demsmith.provider.launcher import host, launcher
from demsmith.provider.plugin import selfcheck


@pytest.mark.parametrize(
    ("build", "numba"),
    [
        (Build(WINDOWS, (3, 12), (1, 26)), "0.68.1"),
        (Build(APPLE_MAC, (3, 12), (2, 3), (15, 1)), "0.68.1"),
        (Build(APPLE_MAC, (3, 12), (2, 3), (11, 7)), "0.62.1"),
        (Build(INTEL_MAC, (3, 12), (2, 3), (13, 0)), "0.62.1"),
        (Build(WINDOWS, (3, 9), (1, 24)), "0.60.0"),
    ],
)
def test_each_build_gets_a_numba_that_has_wheels_for_it(build, numba):
    assert versions_for(build)["numba"] == numba


def test_the_projects_own_requirements_are_the_newest_choice():
    listed = [line for line in (ROOT / "requirements.txt").read_text("utf-8").splitlines() if not line.startswith("#")]
    assert listed == pinned(versions_for(Build(LINUX, (3, 11), (1, 24))))


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (Build(INTEL_MAC, (3, 9), (1, 20)), "QGIS 3.44"),
        (Build(INTEL_MAC, (3, 12), (2, 4)), "newer than"),
        (Build(LINUX, (3, 13), (2, 6)), "newer than"),
        (Build("Windows on x86 with 32 bits", (3, 12), (1, 26)), "64-bit"),
    ],
)
def test_where_nothing_fits_nothing_is_downloaded(monkeypatch, build, words):
    monkeypatch.setattr(Build, "of_this_process", lambda: build)
    monkeypatch.delattr(Python, "start")
    with pytest.raises(demsmith.DemsmithError, match=words):
        packages.install_packages()
    assert words in environment.remedy()


@pytest.fixture
def working(tmp_path, monkeypatch):
    """A private folder of an earlier version. The real packages are found beyond it."""
    monkeypatch.setenv("DEMSMITH_HOME", str(tmp_path / "home"))
    (environment.packages_folder() / "numba-0.1.dist-info").mkdir(parents=True)
    yield environment.packages_folder()
    launcher.dismiss()


def wheels(**modules):
    """Of the wanted names and versions, with nothing in them but these modules."""
    os.mkdir("wheels")
    for name, version in packages.wanted_versions().items():
        with zipfile.ZipFile(f"wheels/{name}-{version}-py3-none-any.whl", "w") as wheel:
            record = f"{name}-{version}.dist-info"
            wheel.writestr(f"{record}/METADATA", f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n")
            wheel.writestr(f"{record}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n")
            wheel.writestr(f"{record}/RECORD", "")
            if name in modules:
                wheel.writestr(f"{name}/__init__.py", modules[name])
    return Path("wheels")


def assert_untouched(folder):
    assert environment.private_versions() == {"numba": "0.1"}
    assert [path for path in folder.parent.iterdir() if path.is_dir()] == [folder]


def test_stale_packages_are_noticed_and_replaced_from_a_folder(working):
    assert packages.are_outdated()
    assert packages.install_packages(wheels()) == ""
    assert environment.private_versions() == packages.wanted_versions() and not packages.are_outdated()


def test_packages_that_fail_their_proof_do_not_replace_working_ones(working):
    with pytest.raises(demsmith.DemsmithError, match=r"earlier ones stay.*needs NumPy"):
        packages.install_packages(wheels(numba="raise ImportError('Numba needs NumPy 9')"))
    assert_untouched(working)


def test_a_failed_or_cancelled_install_leaves_the_working_one(working):
    os.mkdir("empty")
    with pytest.raises(demsmith.DemsmithError, match=r"needs the wheels of numba=="):
        packages.install_packages(Path("empty"))
    with pytest.raises(demsmith.Cancelled):
        packages.install_packages(wheels(), is_cancelled=lambda: any(working.parent.glob("*/new")))
    assert_untouched(working)


def test_pip_goes_through_the_proxy_of_qgis(qgis, working, monkeypatch):
    from qgis.core import QgsNetworkAccessManager, QgsSettings

    asked = []

    class Proxy(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append((self.path, self.headers["Proxy-Authorization"]))
            self.send_error(404)

    with http.server.HTTPServer(("127.0.0.1", 0), Proxy) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        options = {"Enabled": True, "Type": "HttpProxy", "Host": "127.0.0.1", "Port": server.server_port}
        for name, value in {**options, "User": "me", "Password": "a@b"}.items():
            QgsSettings().setValue(f"proxy/proxy{name}", value)
        QgsNetworkAccessManager.instance().setupDefaultProxyAndCache()
        variables = host.proxy_variables()
        QgsSettings().remove("proxy")
        QgsNetworkAccessManager.instance().setupDefaultProxyAndCache()
        for name in [name for name in os.environ if name.startswith("PIP_")]:
            monkeypatch.delenv(name)
        monkeypatch.setenv("PIP_CONFIG_FILE", os.devnull)
        monkeypatch.setenv("PIP_INDEX_URL", f"http://127.0.0.1:{server.server_port}/simple")
        with pytest.raises(demsmith.DemsmithError, match="proxy"):
            packages.install_packages(proxy=variables)
        server.shutdown()
    assert asked[0] == (f"http://127.0.0.1:{server.server_port}/simple/numba/", "Basic bWU6YUBi")
    assert host.proxy_variables() == {}


def test_selfcheck_passes_and_keeps_the_users_name_out():
    results = selfcheck.self_check(demsmith.SelfCheckJob(report="check.html"), Log())
    launcher.dismiss()
    assert results["OK"], results["TEXT"]
    assert all(
        words in results["TEXT"] for words in ("worker process", "numba 0.", "EPSG:25832", "Compression: passed")
    )
    assert os.path.expanduser("~") + os.sep not in results["TEXT"]
    assert "DEM: passed" in Path("check.html").read_text("utf-8")
    assert os.listdir() == ["check.html"]


def test_selfcheck_gives_a_report_where_no_job_can_run(qgis, monkeypatch):
    monkeypatch.setattr(environment, "missing_packages", lambda *_: ["numba"])
    results = qgis.run("demsmith:selfcheck", {"REPORT": "check.html"})
    assert results["OK"] is False
    assert "FAILED. DEMsmith needs Python packages that are missing: numba" in results["TEXT"]
    assert "QGIS: 3." in Path("check.html").read_text("utf-8")
