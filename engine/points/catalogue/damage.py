"""Telling a file that cannot be read, which the other tiles can do without, from a failure that stops the job."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Collection, Iterator
from functools import partial

from ...io.source import Chunk, Source
from ...runtime.errors import DemsmithError


class DamagedFile(DemsmithError):
    """An input cannot be read."""


@contextlib.contextmanager
def reading(path: str) -> Iterator[None]:
    try:
        yield
    except DemsmithError as error:
        if path not in str(error) and "://" not in path:
            raise
        raise DamagedFile(str(error)) from error
    except OSError as error:
        raise DamagedFile(f"{path} cannot be read: {error.strerror or error}.") from error


def guarded_loaders(source: Source, attributes: Collection[str] | None) -> Iterator[Callable[[], Chunk]]:
    """As `source.chunks`, but they raise `DamagedFile`."""

    def guarded(load: Callable[[], Chunk]) -> Chunk:
        with reading(source.path):
            return load()

    with reading(source.path):
        for load in source.chunks(attributes):
            yield partial(guarded, load)
