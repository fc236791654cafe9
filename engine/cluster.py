"""Running gridding tiles on a Dask cluster whose workers share the output's folder."""

from __future__ import annotations

import logging
from collections import deque
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from . import environment
from .errors import DemsmithError
from .feedback import Stage
from .lattice import Grid, Tile
from .tiler import GriddingMethod, Neighbourhood

_CONNECT_SECONDS = 10
_TILES_PER_TASK, _TASKS_PER_THREAD = 4, 3
_ENTRY = Path(__file__).resolve().with_name("worker_entry.py")


def _task() -> Callable[..., Any]:
    """A function defined within another travels whole, so the cluster needs DEMsmith only on the shared storage."""

    def grid_tiles(entry: str, context: str, tiles: list[tuple[int, ...]]) -> Any:
        import builtins
        import importlib
        import runpy
        import sys
        import threading

        with vars(builtins).setdefault("_demsmith_loading", threading.Lock()):
            if "demsmith" not in sys.modules and not importlib.util.find_spec("demsmith"):
                runpy.run_path(entry)["load_package"]()
            work = importlib.import_module("demsmith.engine.cluster_worker").load(context)
        return [work(tile) for tile in tiles]

    return grid_tiles


def cluster_tiles(
    address: str, context: str, method: GriddingMethod, points: Neighbourhood, grid: Grid, side: int, stage: Stage
) -> Iterator[tuple[Tile, np.ndarray]]:
    """`context` names a scratch file, in which the workers find what to do. The scheduler reruns lost tasks."""
    try:
        import distributed
    except ImportError as error:
        raise DemsmithError(
            f"SCHEDULER needs the Python package distributed, in the cluster's version. Install it with:\n"
            f'python3 -m pip install --target "{environment.dask_folder()}" distributed'
        ) from error
    Path(context).write_bytes(distributed.protocol.serialize_bytes((method, points, grid)))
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
        tiles, task, done = grid.tiles(side), _task(), 0
        running: deque[tuple[list[Tile], Any]] = deque()
        while True:
            while len(running) < _TASKS_PER_THREAD * max(threads, 4) and (
                group := list(islice(tiles, _TILES_PER_TASK))
            ):
                running.append((group, client.submit(task, str(_ENTRY), context, list(map(tuple, group)), pure=False)))
            if not running:
                return
            group, future = running.popleft()
            yield from zip(group, _outcome(future, address, stage.part(*[done / grid.tile_count(side)] * 2)))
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
