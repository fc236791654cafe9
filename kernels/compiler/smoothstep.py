"""The smoothstep 3t² − 2t³, which blends patches on a lattice without seams."""

from __future__ import annotations

from .jit import inlined


@inlined
def fade(steps: float) -> float:
    """A patch's share at this many steps from its node. The shares of two neighbours add up to 1."""
    t = max(1 - abs(steps), 0.0)
    return t * t * (3 - 2 * t)
