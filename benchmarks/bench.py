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
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple, Optional

from ..engine.jobs.base import Job
from ..engine.runtime.environment import WORKER, kernel_cache_folder
from ..engine.runtime.threads import thread_count

ROOT = Path(__file__).resolve().parent.parent
# A process that takes longer than this is run once.
_LONG_SECONDS = 30


class Cost(NamedTuple):
    """The median of some runs, with the least and the most `spread`. `processor` is seconds on all cores together."""

    seconds: float
    megabytes: float
    processor: float = 0.0
    spread: tuple[float, float] = (0.0, 0.0)

    @classmethod
    def of(cls, runs: Sequence[Cost]) -> Cost:
        times, processor = [run.seconds for run in runs], statistics.median(run.processor for run in runs)
        return cls(statistics.median(times), max(run.megabytes for run in runs), processor, (min(times), max(times)))

    def __str__(self) -> str:
        least, most = self.spread
        return f"{self.seconds:.2f} s" + (f" ({least:.2f} to {most:.2f})" if most > least else "")


Measure = Callable[[], Cost]
Row = tuple[str, Cost, str, Optional[Cost]]


def worker(job: Job, before: Callable[[], object] = bool, /, **environment: str) -> Measure:
    """The worker process, file to file. A run that had to compile does not count. `before` is not timed."""

    def measure() -> Cost:
        before()
        cached = set(kernel_cache_folder().rglob("*.nbc"))
        cost = run_once([sys.executable, str(WORKER)], job.to_json(), environment)
        return cost if cached == set(kernel_cache_folder().rglob("*.nbc")) else measure()

    return measure


def command(*words: object) -> Measure:
    return partial(run_once, list(map(str, words)))


def through_qgis(algorithm: str, **parameters: object) -> Measure:
    """With the start-up of `qgis_process`."""
    words = (f"{name}={value}" for name, value in parameters.items())
    return command(ROOT / "scripts" / "run", "run", algorithm, "--", *words)


def python_peer(name: str, *arguments: object) -> Measure:
    """A function of peers.py, in a process of its own."""
    return command(sys.executable, ROOT / "benchmarks" / "peers.py", name, *arguments)


def call(action: Callable[[], object]) -> Measure:
    """In this process, so its memory is not known."""

    def measure() -> Cost:
        start = time.perf_counter()
        action()
        return Cost(time.perf_counter() - start, 0.0)

    return measure


@dataclass(frozen=True)
class Bench:
    """`folder` is the working folder, where generated inputs are kept for the next run."""

    folder: Path
    real_data: Path | None
    runs: int
    peers: bool

    def in_turn(self, *measures: Measure) -> list[Cost]:
        """A run of each and then the next, so that a drift in the computer's speed meets all alike."""
        runs: list[list[Cost]] = [[] for _ in measures]
        for _ in range(self.runs):
            for measure, own in zip(measures, runs):
                if not own or own[0].seconds < _LONG_SECONDS:
                    own.append(measure())
        return [Cost.of(own) for own in runs]

    def ours(self, job: Job) -> Cost:
        return self.in_turn(worker(job))[0]

    def row(self, name: str, ours: Measure, peer_name: str = "", peer: Measure | None = None) -> Row:
        """For `race`."""
        if not (peer and self.peers):
            return name, self.in_turn(ours)[0], "", None
        our_cost, its_cost = self.in_turn(ours, peer)
        return name, our_cost, peer_name, its_cost

    def seconds(self, action: Callable[[], object]) -> float:
        """The median time of a call in this process, after one to warm up."""
        return statistics.median([call(action)().seconds for _ in range(2 * self.runs)][1:])


def run_once(command: Sequence[str], line: str = "", environment: dict[str, str] | None = None) -> Cost:
    """GNU time reads the peak memory: a child of this process would start with this process's own peak."""
    with tempfile.NamedTemporaryFile("r") as peak, tempfile.TemporaryFile("w+") as said:
        start = time.perf_counter()
        with subprocess.Popen(
            ["/usr/bin/time", "-f", "%U %S %M", "-o", peak.name, *command],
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
        user, system, kilobytes = map(float, peak.read().split()[-3:])
        return Cost(seconds, kilobytes * 1024 / 1e6, user + system)


def machine() -> str:
    cpu_facts = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", cpu_facts.read_text()) if cpu_facts.exists() else None
    return f"{model[1] if model else platform.machine()}, {thread_count(0)} cores, Python {platform.python_version()}"


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def race(title: str, rows: Iterable[Row]) -> None:
    """A table of (job, our cost, peer, the peer's cost)."""

    def cells(cost: Cost | None) -> tuple[str, str]:
        return (str(cost), f"{cost.megabytes:,.0f} MB") if cost else ("", "")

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
