"""Loads the checkout as the package `demsmith`, and provides real QGIS and real data."""

import importlib.util
import os
import runpy
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

ROOT = Path(__file__).resolve().parent.parent
# A test that runs twice on one file means to find its ground twice.
os.environ["DEMSMITH_KEPT_GROUND_MB"] = "0"
runpy.run_path(str(ROOT / "engine" / "worker_entry.py"))["load_package"]()

# numba has to be imported before QGIS starts.
from demsmith.engine.runtime.environment import activate_packages, kernel_cache_folder  # noqa: E402

activate_packages()

from demsmith.kernels.compiler import jit  # noqa: E402

with jit.session(kernel_cache_folder, lambda: None):
    pass  # from here on, kernels are cached even if a test imports them before it runs a job

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


# What needs QGIS throughout, or a Dask cluster.
NEED_QGIS = ["algorithms", "test_released_interface.py", "engine/runtime/test_cluster.py", "provider/test_desktop.py"]
collect_ignore = [] if importlib.util.find_spec("qgis") else NEED_QGIS


def pytest_addoption(parser):
    parser.addoption("--update-reference", action="store_true", help="rewrite docs/reference.md")
    parser.addoption("--pin-release", metavar="COMMIT", help="add this checkout's interface to test/released")


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def data():
    folder = os.environ.get("DEMSMITH_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set DEMSMITH_TEST_DATA to the folder of real surveys")
    return Path(folder)


@pytest.fixture(scope="session")
def sample(tmp_path_factory):
    """A small sample survey and its true surface."""
    import demsmith

    folder = tmp_path_factory.mktemp("sample")
    paths = str(folder / "survey.laz"), str(folder / "truth.tif")
    demsmith.run(demsmith.SampleSurveyJob(point_count=60_000, density=4, output=paths[0], truth=paths[1]))
    return paths


@pytest.fixture(scope="session")
def raw_sample(tmp_path_factory):
    """The points of `sample`, without their classes."""
    import demsmith

    path = str(tmp_path_factory.mktemp("raw") / "raw.laz")
    demsmith.run(demsmith.SampleSurveyJob(point_count=60_000, density=4, output=path, raw=True))
    return path


_kept_alive = []


@pytest.fixture(scope="session")
def qgis(tmp_path_factory):
    """A running QGIS with Processing and the plugin. Returns the `processing` module."""
    pytest.importorskip("qgis")
    os.environ["QGIS_CUSTOM_CONFIG_PATH"] = str(tmp_path_factory.mktemp("profile"))
    from qgis.core import QgsApplication

    import demsmith

    application = QgsApplication([], False)
    application.initQgis()
    sys.path.append(str(Path(application.pkgDataPath()) / "python" / "plugins"))
    import processing
    from processing.core.Processing import Processing

    Processing.initialize()
    plugin = demsmith.classFactory(None)
    plugin.initProcessing()
    _kept_alive.extend([application, plugin])
    return processing


@pytest.hookimpl(trylast=True)
def pytest_sessionfinish(session, exitstatus):
    session.config.exit_status = int(exitstatus)


@pytest.hookimpl(trylast=True)
def pytest_unconfigure(config):
    # QGIS can crash while Python takes it apart in no particular order, after every test has been reported.
    if _kept_alive:
        sys.stdout.flush()
        os._exit(config.exit_status)
