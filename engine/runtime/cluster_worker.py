"""The half of a cluster job that runs in a Dask worker."""

from __future__ import annotations

import functools
from collections.abc import Callable
from pathlib import Path

import numpy as np

from . import environment


@functools.lru_cache(maxsize=2)
def load(context: str) -> Callable[[tuple[int, ...]], np.ndarray]:
    """What grids one tile of the job that is described in the file `context`."""
    environment.activate_packages()
    from distributed.protocol import deserialize_bytes

    from ...kernels import jit

    with jit.session(environment.kernel_cache_folder, lambda: None):
        work: Callable[[tuple[int, ...]], np.ndarray] = deserialize_bytes(Path(context).read_bytes())
    return work
