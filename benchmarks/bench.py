"""Timing whole processes, and printing the results."""

from __future__ import annotations

import os
import platform
import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from ..engine.jobs.base import Job
from ..engine.runtime.environment import kernel_cache_folder
from ..engine.runtime.threads import thread_count

ROOT = Path(__file__).resolve().parent.parent
# A process that takes longer than this is run once.
_LONG_SECONDS = 20


class Cost(NamedTuple):
    seconds: float
    megabytes: float


@dataclass(frozen=True)
class Bench:
    """`folder` is the working folder, where generated inputs are kept for the next run."""

    folder: Path
    real_data: Path | None
    runs: int
    peers: bool
    _peer_costs: dict[tuple[str, ...], Cost] = field(default_factory=dict)

    def ours(self, job: Job, *, warm: bool = True, **environment: str) -> Cost:
        """The worker process, file to file. With `warm`, a run that had to compile does not count."""
        command = [sys.executable, str(ROOT / "engine" / "worker_entry.py")]

        def measure() -> Cost:
            cached = set(kernel_cache_folder().rglob("*.nbc"))
            cost = run_once(command, job.to_json(), environment)
            return cost if cached == set(kernel_cache_folder().rglob("*.nbc")) else measure()

        return self._median(measure) if warm else run_once(command, job.to_json(), environment)

    def command(self, *words: str) -> Cost:
        return self._median(lambda: run_once(words))

    def peer(self, *words: str) -> Cost | None:
        """Measured once, however many rows it stands in."""
        if self.peers and words not in self._peer_costs:
            self._peer_costs[words] = self.command(*words)
        return self._peer_costs.get(words)

    def python_peer(self, name: str, *arguments: object) -> Cost | None:
        """A function of peers.py, in a process of its own."""
        return self.peer(sys.executable, str(ROOT / "benchmarks" / "peers.py"), name, *map(str, arguments))

    def seconds(self, action: Callable[[], object]) -> float:
        """The median time of a call in this process, after one to warm up."""
        times = []
        for _ in range(2 * self.runs):
            start = time.perf_counter()
            action()
            times.append(time.perf_counter() - start)
        return statistics.median(times[1:])

    def _median(self, measure: Callable[[], Cost]) -> Cost:
        costs = [measure()]
        if costs[0].seconds < _LONG_SECONDS:
            costs += [measure() for _ in range(self.runs - 1)]
        return Cost(statistics.median(cost.seconds for cost in costs), max(cost.megabytes for cost in costs))


def run_once(command: Sequence[str], line: str = "", environment: dict[str, str] | None = None) -> Cost:
    """GNU time reads the peak memory: a child of this process would start with this process's own peak."""
    with tempfile.NamedTemporaryFile("r") as peak, tempfile.TemporaryFile("w+") as said:
        start = time.perf_counter()
        with subprocess.Popen(
            ["/usr/bin/time", "-f", "%M", "-o", peak.name, *command],
            stdin=subprocess.PIPE,
            stdout=said,
            stderr=said,
            env={**os.environ, **(environment or {})},
        ) as process:
            assert process.stdin is not None
            if line:
                os.write(process.stdin.fileno(), line.encode() + b"\n")
            status = process.wait()
        seconds = time.perf_counter() - start
        if status:
            said.seek(0)
            sys.exit(f"{' '.join(command)} failed:\n{said.read()[-2000:]}")
        return Cost(seconds, int(peak.read().split()[-1]) * 1024 / 1e6)


def machine() -> str:
    cpu_facts = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", cpu_facts.read_text()) if cpu_facts.exists() else None
    return f"{model[1] if model else platform.machine()}, {thread_count(0)} cores, Python {platform.python_version()}"


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def race(title: str, rows: Iterable[tuple[str, Cost, str, Cost | None]]) -> None:
    """A table of (job, our cost, peer, the peer's cost)."""

    def cells(cost: Cost | None) -> tuple[str, str]:
        return (f"{cost.seconds:.2f} s", f"{cost.megabytes:,.0f} MB") if cost else ("", "")

    table(
        title,
        ("Job", "Time", "Memory", "Peer", "Its time", "Its memory", "Speed-up"),
        (
            (
                job,
                *cells(ours),
                peer,
                *cells(theirs),
                f"{theirs.seconds / ours.seconds:.1f}×" if theirs else "",
            )
            for job, ours, peer, theirs in rows
        ),
    )
