"""`selfcheck` from QGIS's side, which gives a report even where no job can run."""

from __future__ import annotations

import sys
from dataclasses import replace
from typing import Any

from ...engine.jobs.selfcheck import SelfCheckJob
from ...engine.runtime import environment
from ...engine.runtime.errors import DemsmithError
from ...engine.runtime.feedback import Feedback, Relay
from ...engine.runtime.requirements import Build, pinned
from ...engine.runtime.staging import Staging
from ...engine.tools.selfcheck.findings import Findings
from ..installation import packages
from ..launcher import host, interpreter, launcher


def self_check(job: SelfCheckJob, feedback: Feedback) -> dict[str, Any]:
    with Staging(feedback, ()) as staging:
        path, findings = staging.path_for(job.report, "REPORT") if job.report else None, Findings.begun()
        findings.note("QGIS", f"{host.qgis_version()}, as {sys.executable}")
        findings.note("Proxy", "QGIS's" if host.proxy_variables() else "none, or the system's")
        _note_packages(findings)
        if not environment.missing_packages():
            _note_workers(findings, feedback)
        try:
            results = launcher.launch(replace(job, report=None), Relay(feedback))
            findings.lines += [line for line in results["TEXT"].splitlines()[:-1] if line not in findings.lines]
            findings.is_ok &= results["OK"]
        except DemsmithError as error:
            findings.fail("Running a job", error)
        return findings.results(job.report, path, feedback)


def _note_packages(findings: Findings) -> None:
    installed = ", ".join(pinned(environment.private_versions())) or "none"
    findings.note("Packages of its own", f"{installed}, in {environment.packages_folder()}")
    try:
        findings.note("Build", Build.of_this_process())
        findings.note("Packages for this build", ", ".join(pinned(packages.wanted_versions())))
    except DemsmithError as error:
        findings.note("Packages for this build", error)


def _note_workers(findings: Findings, feedback: Feedback) -> None:
    """By a new proof, as things may have changed since the last."""
    launcher.dismiss()
    interpreter.forget()
    python, faults = interpreter.find_worker(feedback.is_cancelled)
    for fault in faults:
        findings.note("Refused as a worker", fault)
    findings.note("Jobs run", f"in a worker process, by {python.program}" if python else "inside QGIS")
