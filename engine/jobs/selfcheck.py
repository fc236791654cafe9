"""Tests the installation."""

from __future__ import annotations

from dataclasses import dataclass

from .base import Job


@dataclass(frozen=True)
class SelfCheckJob(Job):
    """
    report: where to write the findings as a page.
    """

    NAME = "selfcheck"
    EXAMPLE = "--report check.html"
    HAS_OUTPUT = False

    report: str | None = None
