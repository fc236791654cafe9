"""A job's messages and progress bar, on standard error."""

from __future__ import annotations

import sys

from ...engine.runtime.feedback import Feedback

_BAR_WIDTH = 40


class Terminal(Feedback):
    """The bar is drawn only where a person can see it, and not in a log file."""

    def __init__(self, quiet: bool) -> None:
        self.warnings: list[str] = []
        self._quiet, self._bar, self._cancelled = quiet, "", False

    def say(self, text: str) -> None:
        bar = self._bar
        self.clear()
        print(text, file=sys.stderr, flush=True)
        self._draw(bar)

    def clear(self) -> None:
        if self._bar:
            print("\r" + " " * len(self._bar), end="\r", file=sys.stderr, flush=True)
        self._bar = ""

    def _draw(self, bar: str) -> None:
        if bar != self._bar:
            print("\r" + bar, end="", file=sys.stderr, flush=True)
        self._bar = bar

    def info(self, text: str) -> None:
        if not self._quiet:
            self.say(text)

    def warn(self, text: str) -> None:
        self.warnings.append(text)
        self.say(f"Warning: {text}")

    def progress(self, fraction: float) -> None:
        if not self._quiet and sys.stderr.isatty():
            self._draw(f"[{'#' * int(fraction * _BAR_WIDTH):{_BAR_WIDTH}}] {fraction:4.0%}")

    def cancel(self, *_: object) -> None:
        self._cancelled = True

    def is_cancelled(self) -> bool:
        return self._cancelled
