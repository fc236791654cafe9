"""Running tasks on a Dask cluster whose workers see the input and the output's folder. They write only tiles."""

from __future__ import annotations

import contextlib
import logging
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from . import environment
from .errors import DemsmithError
from .feedback import Stage
from .staging import Staging
from .threads import Result, Task

_CONNECT_SECONDS = 10
_PATIENCE_SECONDS = 0.25
_PARCELS_PER_THREAD = 3


def _remote_task() -> Callable[..., Any]:
    """A function defined within another travels whole, so the cluster needs DEMsmith only on the shared storage."""

    def demsmith_tasks(entry: str, context: str, tasks: bytes) -> Any:
        import builtins
        import importlib
        import runpy
        import sys
        import threading as on_worker

        with vars(builtins).setdefault("_demsmith_loading", on_worker.Lock()):
            if "demsmith" not in sys.modules and not importlib.util.find_spec("demsmith"):
                runpy.run_path(entry)["load_package"]()
            worker = importlib.import_module("demsmith.engine.runtime.cluster_worker")
            work = worker.load(context)
        return worker.outcome_of(work, tasks)

    return demsmith_tasks


@contextlib.contextmanager
def connected(address: str, shares_folder: bool, staging: Staging, stage: Stage) -> Iterator[DaskCluster]:
    try:
        import distributed
    except ImportError as error:
        raise DemsmithError(
            f"SCHEDULER needs the Python package distributed, in the cluster's version. Install it with:\n"
            f'python3 -m pip install --target "{environment.dask_folder()}" distributed'
        ) from error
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
        yield DaskCluster(client, address, staging, max(threads, 1), shares_folder)


class DaskCluster:
    def __init__(self, client: Any, address: str, staging: Staging, threads: int, shares_folder: bool) -> None:
        self._client, self._address, self._staging = client, address, staging
        self.threads, self.shares_folder = threads, shares_folder

    def in_order(
        self, work: Callable[[Task], Result], tasks: Iterable[Task], stage: Stage, together: int
    ) -> Iterator[Result]:
        """The workers find `work` in a scratch file. The scheduler reruns the tasks of one that is lost."""
        import cloudpickle

        context, remote_task, waiting = self._staging.scratch_path("work"), _remote_task(), iter(tasks)
        Path(context).write_bytes(cloudpickle.dumps(work))
        at_a_time = _PARCELS_PER_THREAD * max(sum(self._client.nthreads().values()), 2)
        running: deque[Any] = deque()
        while True:
            while len(running) < at_a_time and (batch := list(islice(waiting, together))):
                arguments = str(environment.WORKER), context, cloudpickle.dumps(batch)
                running.append(self._client.submit(remote_task, *arguments, pure=False))
            if not running:
                with contextlib.suppress(OSError):
                    Path(context).unlink()
                return
            outcome = self._awaited(running.popleft(), stage)
            if outcome.refusal:
                raise DemsmithError(outcome.refusal)
            yield from outcome.results

    def _awaited(self, future: Any, stage: Stage) -> Any:
        import distributed

        # Asking for the result with a time limit can fail within distributed, if the limit ends as the result comes.
        done = threading.Event()
        future.add_done_callback(lambda _: done.set())
        while not done.wait(_PATIENCE_SECONDS):
            stage.check_cancelled()
        try:
            return future.result()
        except (Exception, distributed.CancelledError) as error:
            raise DemsmithError(
                f"The cluster at {self._address} could not do its part ({type(error).__name__}: {error}). Its workers "
                "need DEMsmith's packages, and must see the input and the output's folder under the same paths."
            ) from error
