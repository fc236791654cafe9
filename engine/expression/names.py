"""The spellings that a point attribute may have."""

from __future__ import annotations

import re

# OPALS's names and other usual ones, for a file that has no attribute of that very name.
_ALIASES = {
    "amplitude": "intensity",
    "class": "classification",
    "echonumber": "returnnumber",
    "nrofechos": "numberofreturns",
    "nrofechoes": "numberofreturns",
    "echowidth": "pulsewidth",
    "time": "gpstime",
    "stripid": "pointsourceid",
    "scananglerank": "scanangle",
    "scandirection": "scandirectionflag",
    "channeldesc": "scannerchannel",
    "infrared": "nir",
}


def plain(name: str) -> str:
    """A name without case, spaces or punctuation."""
    return re.sub(r"[\W_]", "", name).lower()


def standard(name: str) -> str:
    return _ALIASES.get(plain(name), plain(name))
