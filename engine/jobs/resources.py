"""The fields that say what a job may use."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import ClassVar

from ..runtime.errors import DemsmithError
from .base import Job


@dataclass(frozen=True)
class Resources(Job):
    """
    memory_mb: the memory to stay within, by working through the disk; None is half of the computer's.
    scheduler: the address of a Dask scheduler whose workers are to read and grid; None works on this computer.
    """

    USES_CLUSTER: ClassVar[bool] = False

    memory_mb: int | None = None
    scheduler: str | None = None

    def check(self) -> None:
        super().check()
        self.require_whole("memory_mb", 1, 10**8)
        if self.scheduler and not re.fullmatch(r"(\w+://)?(\[[\w:]+\]|[\w.-]+):\d+", self.scheduler):
            raise DemsmithError(f"SCHEDULER must be an address such as tcp://host:8786, but is {self.scheduler!r}.")
