"""The half of a cluster job that runs in a Dask worker."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from distributed.protocol import pickle

from . import environment
from .errors import DemsmithError


@dataclass(frozen=True)
class Outcome:
    """`refusal` is the message of a fault that the user can mend."""

    results: list[Any]
    refusal: str = ""


@functools.lru_cache(maxsize=2)
def load(context: str) -> Callable[[Any], Any]:
    """What does one task of the step that is described in the file `context`."""
    environment.activate_packages()
    from ...kernels.compiler import jit

    with jit.session(environment.kernel_cache_folder, lambda: None):
        work: Callable[[Any], Any] = pickle.loads(Path(context).read_bytes())
    return work


def outcome_of(work: Callable[[Any], Any], tasks: bytes) -> Outcome:
    try:
        return Outcome([work(task) for task in pickle.loads(tasks)])
    except DemsmithError as error:
        return Outcome([], str(error))
