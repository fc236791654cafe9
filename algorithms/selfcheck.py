"""demsmith:selfcheck"""

from __future__ import annotations

from ..engine.jobs.selfcheck import SelfCheckJob
from .framework.algorithm import Algorithm
from .framework.parameters.form import Form


class SelfCheckAlgorithm(Algorithm):
    JOB = SelfCheckJob
    TITLE = "Check the installation"
    GROUP = "setup"
    TAGS = "test, diagnose, install, packages, problem, bug report, support"
    HELP = """Tests DEMsmith on this computer, from its packages to a finished DEM.

    It proves the Python that runs the jobs, flies a small sample survey, makes a DEM of it, compares that with the
    true ground, and compresses it. It needs no input and no network. The first run also compiles.

    <b>Example:</b> if a tool fails to start, run this and paste its text into a bug report."""

    def define(self, form: Form) -> None:
        form.report("The findings as a page. They are in the log too.")
        form.truth_result("OK", "Whether all passed")
        form.text_result("TEXT", "The findings")
