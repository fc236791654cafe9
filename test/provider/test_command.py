"""The `demsmith` command for jobs, and the Python API as `help` and type checkers see it."""

import inspect
import json
import os
import pydoc
import re
import runpy
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from support import EAST, NORTH, ROOT, hilly_las, idw, linux_only, read_raster

import demsmith
from demsmith.engine.jobs import job_types
from demsmith.engine.jobs.description import fields_of_job
from demsmith.engine.runtime.parameter_names import Renaming
from demsmith.provider.command_line import job_commands, main

STARTER = "import runpy, sys; runpy.run_path(sys.argv.pop(1))['load_package'](); import demsmith.__main__"
PROGRAM = [sys.executable, "-c", STARTER, str(ROOT / "engine/worker_entry.py")]


@pytest.fixture
def run(capsys):
    def run(*words):
        try:
            main.main(list(map(str, words)))
            status = 0
        except SystemExit as ending:
            status = ending.code
        return (status, *capsys.readouterr())

    return run


def test_options_reach_the_job(run):
    os.mkdir("tiles é")
    paths = [hilly_las("tiles é/a.las"), hilly_las("tiles é/b.las", 500)]
    extent = EAST + 5, NORTH + 2, EAST + 20, NORTH + 9
    expected = idw(paths, cell_size=0.5, extent=extent, adaptive=True).values
    options = ["--cell-size", 0.5, "--extent", *extent, "--adaptive", "-o", "dém.tif"]
    for words in (["tiles é", *options], [paths[0], *options, paths[1]], [*options, "tiles é/*.las"]):
        status, out, err = run("idw", *words)
        assert (status, out) == (0, "OUTPUT: dém.tif\n") and "Using" in err
        np.testing.assert_array_equal(read_raster("dém.tif").values, expected)


def test_results_are_json_and_a_demz_is_a_dem(run):
    idw(hilly_las())
    assert run("compress", "out.tif", "-o", "out.demz", "--no-verify", "-q")[::2] == (0, "")
    status, out, _ = run("validate", "out.demz", "--reference", "out.tif", "--json")
    assert (status, json.loads(out)["results"]["RMSE"], json.loads(out)["results"]["CUT"]) == (0, 0, 0)


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        (["none.laz", "-o", "x.tif"], 1, "none.laz does not exist"),
        (["hills.las", "-o", "x.tif", "--cell-size", "-1"], 2, "--cell-size must be a positive number"),
        (["hills.las", "-o", "x.tif", "--cellsize", "1"], 2, "The nearest is --cell-size"),
        (["hills.las", "-o", "x.tif", "--method", "magic"], 2, "sectors"),
        (["hills.las"], 2, "--output is missing"),
    ],
)
def test_failures_have_their_exit_codes(run, words, status, message):
    hilly_las()
    found, out, err = run("idw", *words)
    assert (found, out) == (status, "") and message in err and "Traceback" not in err


def test_an_error_is_json_too(run):
    status, out, _ = run("idw", "none.laz", "-o", "x.tif", "--json")
    assert status == 1 and "none.laz" in json.loads(out)["error"]


@pytest.mark.parametrize("job_type", job_types(), ids=lambda job_type: job_type.NAME)
def test_every_field_is_explained_in_the_terminal_and_in_help(run, job_type):
    status, out, _ = run(job_type.NAME, "--help")
    shown = getattr(demsmith, job_type.__name__)
    assert status == 0 and shown is job_type and job_type.__name__ in dir(demsmith)
    for field in fields_of_job(job_type):
        assert field.meaning and f"{field.name}: " in shown.__doc__
        assert f"--{field.name.replace('_', '-')}" in out or field.name.upper() in out
    assert list(inspect.signature(shown).parameters) == [field.name for field in fields_of_job(job_type)]


def test_help_on_the_package_lists_the_jobs(run):
    text = pydoc.render_doc(demsmith, renderer=pydoc.plaintext)
    assert all(f"class {job_type.__name__}" in text for job_type in job_types()) and "cell_size: in map units" in text
    assert run("--version")[:2] == (0, "demsmith 0.1.0\n")


@pytest.mark.parametrize("job_type", job_types())
def test_the_help_has_an_example_that_makes_a_job(run, job_type, monkeypatch):
    jobs = []
    monkeypatch.setattr(job_commands.launcher, "launch", lambda job, _: jobs.append(job) or {"OK": True})
    example = re.search(r"example:\n  demsmith (.*)", run(job_type.NAME, "--help")[1])[1]
    assert run(*example.split())[0] == 0 and list(map(type, jobs)) == [job_type]


def test_the_help_groups_the_options_as_the_dialog_does(run):
    text = run("autodem", "--help")[1]
    order = ("example:", "inputs and settings:", "  --cell-size", "outputs:", "  --report", "advanced:", "  --filter")
    assert [text.index(words) for words in order] == sorted(text.index(words) for words in order)


def test_the_stubs_are_in_step_with_the_reference(request):
    text = runpy.run_path(str(ROOT / "scripts/stubs.py"))["stubs"](job_types(), fields_of_job)
    if request.config.getoption("--update-reference"):
        (ROOT / "__init__.pyi").write_text(text)
    assert (ROOT / "__init__.pyi").read_text("utf-8") == text, "run: scripts/test -k reference --update-reference"


@linux_only
def test_a_type_checker_knows_the_fields():
    pytest.importorskip("mypy")
    os.symlink(ROOT, "demsmith")
    Path("script.py").write_text(
        "from pathlib import Path\nimport demsmith\n"
        "demsmith.run(demsmith.AutoDemJob(input=[Path('a.laz')], output=Path('dem.tif'), cell_size=1))\n"
        "demsmith.IdwJob(cellsize=1)\ndemsmith.IdwJob(radius='wide')\n"
    )
    words = ["--follow-imports=silent", "--ignore-missing-imports", "--no-site-packages", "script.py"]
    said = subprocess.run([sys.executable, "-m", "mypy", *words], capture_output=True, text=True).stdout
    assert [line.split(":")[1] for line in said.splitlines() if ": error" in line] == ["4", "5"], said


@linux_only
def test_a_terminal_gets_a_bar_and_ctrl_c_leaves_nothing():
    screen, terminal = os.openpty()
    process = subprocess.Popen([*PROGRAM, "idw", hilly_las(), "--cell-size", "0.002", "-o", "x.tif"], stderr=terminal)
    while not list(Path().glob(".demsmith-*/x.tif")):
        assert process.poll() is None
        time.sleep(0.05)
    process.send_signal(signal.SIGINT)
    assert process.wait(10) == 130 and os.listdir() == ["hills.las"]
    shown = os.read(screen, 1 << 16).decode()
    assert "%" in shown and "\r[" in shown and "Cancelled" in shown


def test_renaming_spares_paths_and_plain_words():
    names = {name: f"<{name.lower()}>" for name in ("MAX_GAP", "INPUT", "CRS", "DEM", "POINTS")}
    renamed = Renaming(names, " to ", ["my INPUT files"])
    assert renamed("INPUT /a/INPUT/INPUT.las in my INPUT files has no CRS. Set CRS, or set POINTS=all or MAX_GAP.") == (
        "<input> /a/INPUT/INPUT.las in my INPUT files has no CRS. Set <crs>, or set <points> to all or <max_gap>."
    )
    assert renamed("DEM a.tif is no DEM") == "<dem> a.tif is no DEM"
