"""Running the tiles of a job on a Dask cluster whose workers share the output's folder."""

from __future__ import annotations

import logging
from collections import deque
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from . import environment
from .errors import DemsmithError
from .feedback import Stage

AnyTile = TypeVar("AnyTile", bound=tuple[int, ...])

_CONNECT_SECONDS = 10
_TILES_PER_TASK, _TASKS_PER_THREAD = 4, 3
_ENTRY = Path(__file__).resolve().parents[1] / "worker_entry.py"


def _task() -> Callable[..., Any]:
    """A function defined within another travels whole, so the cluster needs DEMsmith only on the shared storage."""

    def run_tiles(entry: str, context: str, tiles: list[tuple[int, ...]]) -> Any:
        import builtins
        import importlib
        import runpy
        import sys
        import threading

        with vars(builtins).setdefault("_demsmith_loading", threading.Lock()):
            if "demsmith" not in sys.modules and not importlib.util.find_spec("demsmith"):
                runpy.run_path(entry)["load_package"]()
            work = importlib.import_module("demsmith.engine.runtime.cluster_worker").load(context)
        return [work(tile) for tile in tiles]

    return run_tiles


def on_cluster(
    address: str, context: str, work: Callable[[tuple[int, ...]], np.ndarray], tiles: Iterator[AnyTile], count: int,
    stage: Stage,
) -> Iterator[tuple[AnyTile, np.ndarray]]:  # fmt: skip
    """Yield each of `count` tiles with its `work`, which gets the tile as a plain tuple.

    `context` names a scratch file, in which the workers find what to do. The scheduler reruns lost tasks.
    """
    try:
        import distributed
    except ImportError as error:
        raise DemsmithError(
            f"SCHEDULER needs the Python package distributed, in the cluster's version. Install it with:\n"
            f'python3 -m pip install --target "{environment.dask_folder()}" distributed'
        ) from error
    Path(context).write_bytes(distributed.protocol.serialize_bytes(work))
    logging.getLogger("distributed").setLevel(logging.ERROR)
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise DemsmithError(
            f"SCHEDULER {address} cannot be reached ({error}). Check that it is running, or leave SCHEDULER out."
        ) from error
    with client:
        threads = sum(client.nthreads().values())
        stage.info(f"The cluster has {threads} threads." if threads else "Waiting for a worker to join the cluster.")
        task, done = _task(), 0
        running: deque[tuple[list[AnyTile], Any]] = deque()
        while True:
            while len(running) < _TASKS_PER_THREAD * max(threads, 4):
                group = list(islice(tiles, _TILES_PER_TASK))
                if not group:
                    break
                running.append((group, client.submit(task, str(_ENTRY), context, list(map(tuple, group)), pure=False)))
            if not running:
                return
            group, future = running.popleft()
            yield from zip(group, _outcome(future, address, stage.part(done / count, done / count)))
            done += len(group)


def _outcome(future: Any, address: str, stage: Stage) -> list[np.ndarray]:
    import distributed

    while True:
        stage.reach(0)
        try:
            return list(future.result(timeout=0.25))
        except distributed.TimeoutError:
            continue
        except (Exception, distributed.CancelledError) as error:
            raise DemsmithError(
                f"The cluster at {address} could not grid a tile ({type(error).__name__}: {error}). Its workers need "
                "DEMsmith's packages, and must see the output's folder under the same path."
            ) from error
