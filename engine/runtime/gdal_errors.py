"""GDAL's failures as DEMsmith's, whether or not the host program has turned GDAL's exceptions on."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from typing import Any

from osgeo import gdal

from .errors import DemsmithError


@contextlib.contextmanager
def quietly(grave: tuple[str, ...] = ()) -> Iterator[list[str]]:
    """Silence GDAL in this thread. Yields the list in which its failures collect, and warnings with `grave` words."""
    failures: list[str] = []

    def collect(*message: Any) -> None:
        # For a text that is not UTF-8 the bindings pass nothing, and leave an error pending. Raising clears that.
        try:
            level, _, text = message
        except ValueError:
            level, text = gdal.GetLastErrorType(), gdal.GetLastErrorMsg()
            text = (text if isinstance(text, bytes) else text.encode("utf-8", "replace")).decode("utf-8", "replace")
        if level >= gdal.CE_Failure or any(words in text for words in grave):
            failures.append(text)

    gdal.PushErrorHandler(collect)
    try:
        yield failures
    except (RuntimeError, UnicodeDecodeError) as error:
        # The second is GDAL's exception too, if its text is not UTF-8.
        failures.append(
            error.object.decode("utf-8", "replace") if isinstance(error, UnicodeDecodeError) else str(error)
        )
        # From Python 3.12 the traceback is in a cycle, which would keep the caller's datasets open and unfinished.
        error.__traceback__ = None
    finally:
        gdal.PopErrorHandler()


@contextlib.contextmanager
def reported(what: str, remedy: str) -> Iterator[None]:
    """Raise `DemsmithError` with GDAL's own reason between `what` and `remedy`, if GDAL fails."""
    failures: list[str] = []
    try:
        with quietly() as failures:
            yield
    except (AttributeError, TypeError, ValueError):
        # With exceptions off, a failed call returns None and the next line trips over it.
        if not failures:
            raise
    if failures:
        raise DemsmithError(f"{what} ({failures[0].strip().rstrip('.')}). {remedy}")
