"""Messages name parameters as scripts do, such as MAX_GAP. A dialog or a terminal has other names for them."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping

from .feedback import Feedback, Relay

# DEM and CRS are ordinary words too. They mean the parameter only after these.
_AS_PARAMETER = {
    "CRS": r"(?:(?<=[Ss]et )|(?<=system in )|^(?=CRS:)|(?<=\. )(?=CRS only))",
    "DEM": r"^(?=DEM (?!minus))",
}


class Renaming:
    """`joiner` takes the place of the = in NAME=value. The user's own `texts`, such as paths, stay as they are."""

    def __init__(self, names: Mapping[str, str], joiner: str, texts: Iterable[str] = ()) -> None:
        self._names, self._joiner = names, joiner
        spared = (re.escape(text) for text in sorted(texts, key=len, reverse=True) if re.search(r"\W", text))
        known = "|".join(_AS_PARAMETER.get(name, "") + re.escape(name) for name in names) or "(?!)"
        self._pattern = re.compile("|".join([*spared, rf"(?<![\w/\\.'-])({known})(?![\w/\\-]|\.\w)(=?)"]))

    def __call__(self, text: str) -> str:
        def renamed(match: re.Match[str]) -> str:
            return self._names[match[1]] + (self._joiner if match[2] else "") if match[1] else match[0]

        return self._pattern.sub(renamed, text)


class Renamed(Relay):
    def __init__(self, feedback: Feedback, renaming: Renaming) -> None:
        super().__init__(feedback)
        self._renaming = renaming

    def info(self, text: str) -> None:
        self._feedback.info(self._renaming(text))

    def warn(self, text: str) -> None:
        self._feedback.warn(self._renaming(text))
