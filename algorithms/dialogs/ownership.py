"""Objects that we make for Processing, and that its Python code gets back from C++.

The bindings take such an object for a new one, and disown its Python half. C++ goes on calling the methods of that
half, so it has to stay alive, but it can no longer call those of C++, nor receive signals.
"""

from __future__ import annotations

from typing import Any, TypeVar

from qgis.PyQt import sip

Made = TypeVar("Made")
_KEPT: set[Any] = set()


def kept_alive(made: Made) -> Made:
    """For as long as its C++ half lives."""
    _KEPT.add(made)
    made.destroyed.connect(lambda: _KEPT.discard(made))  # type: ignore[attr-defined]
    return made


class Handle:
    """A way to the C++ half of an object that may be disowned. Calling it gives None once that is deleted."""

    def __init__(self, made: Any, kind: type) -> None:
        self._address, self._kind = sip.unwrapinstance(made), kind
        made.destroyed.connect(self._forget)

    def _forget(self) -> None:
        self._address = 0

    def __call__(self) -> Any:
        return sip.wrapinstance(self._address, self._kind) if self._address else None
