"""What a self-check finds, as text for a bug report. It needs none of the added packages."""

from __future__ import annotations

import os
import platform
from dataclasses import dataclass, field
from typing import Any

from ...reports.page import Report
from ...runtime import environment
from ...runtime.feedback import Feedback, Stage


@dataclass
class Findings:
    lines: list[str] = field(default_factory=list)
    is_ok: bool = True

    @classmethod
    def begun(cls) -> Findings:
        return cls([f"DEMsmith: {environment.plugin_version()}", f"System: {platform.platform()}"])

    def note(self, name: str, value: object) -> None:
        self.lines.append(f"{name}: {value}")

    def fail(self, name: str, cause: object) -> None:
        self.note(name, f"FAILED. {cause}".replace(f" {environment.SELF_CHECK}", ""))
        self.is_ok = False

    def results(self, report: str | None, path: str | None, feedback: Feedback | Stage) -> dict[str, Any]:
        """The `report` is written at `path`. The user's name stays out, as the text may be made public."""
        verdict = "DEMsmith works on this computer." if self.is_ok else "DEMsmith does not work on this computer."
        text, home = "\n".join([*self.lines, verdict]), os.path.expanduser("~")
        text = text.replace(home + os.sep, f"~{os.sep}") if len(home) > 1 else text
        (feedback.info if self.is_ok else feedback.warn)(text)
        if path:
            page = Report("Check of the installation")
            page.paragraph(f"{verdict} To report a problem, paste this text.")
            page.code(text)
            page.save(path)
        return {"OK": self.is_ok, "TEXT": text, "REPORT": report}
