"""What all jobs have in common, and the checks that they share."""

from __future__ import annotations

import dataclasses
import json
import math
import numbers
import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from ..runtime.errors import DemsmithError

MAX_THREADS = 1024


def choice(default: str, options: Sequence[str]) -> str:
    """A field that holds one of these names."""
    return dataclasses.field(default=default, metadata={"choices": tuple(options)})


@dataclass(frozen=True)
class Job:
    """A request that can be written as JSON. Its fields are the algorithm's parameters, in lower case.

    output: the file to write; its format follows its ending.
    threads: how many to use; 0 is all cores. The result is the same for any number.
    as_cog: the paths of those raster outputs that are to be cloud-optimised GeoTIFFs.
    stand_ins: pairs of a working copy among the inputs, and what the user knows it as.
    layer_parameters: pairs of a parameter by which such a copy was made, and its value.
    """

    NAME: ClassVar[str] = ""
    # The words of a typical command, after its name.
    EXAMPLE: ClassVar[str] = ""
    HAS_OUTPUT: ClassVar[bool] = True
    NEEDS_OUTPUT: ClassVar[bool] = True

    output: str = ""
    threads: int = 0
    as_cog: tuple[str, ...] = ()
    stand_ins: tuple[tuple[str, str], ...] = ()
    layer_parameters: tuple[tuple[str, str], ...] = ()

    def __new__(cls, *positional: Any, **fields: Any) -> Any:
        # Keywords only, so that a field can be added without breaking a script.
        if positional:
            raise TypeError(f"{cls.__name__} takes keyword arguments only")
        return super().__new__(cls)

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            object.__setattr__(self, field.name, _plain(getattr(self, field.name)))
        self.check()

    def check(self) -> None:
        """Raise `DemsmithError` for a field that cannot be right. Overrides call this one first."""
        if self.HAS_OUTPUT and self.NEEDS_OUTPUT and not self.output:
            raise DemsmithError("OUTPUT is missing. Give the path of the file to write.")
        self.require_whole("threads", 0, MAX_THREADS)
        for name in ("output", "output_points"):
            if str(path := getattr(self, name, "")).lower().endswith(".copc.laz"):
                raise DemsmithError(
                    f"{name.upper()} {path} would not be COPC, which DEMsmith does not write. End the name in plain "
                    ".laz. QGIS makes the .copc.laz file when it loads that, and so does its tool Create COPC."
                )
        for field in dataclasses.fields(self):
            choices = field.metadata.get("choices")
            if choices and getattr(self, field.name) not in choices:
                raise self._refusal(field.name, f"one of {', '.join(choices)}")

    def input_paths(self) -> tuple[str, ...]:
        """The files that no output may replace."""
        return ()

    def as_given(self, path: str) -> str:
        """An input as the user knows it."""
        return dict(self.stand_ins).get(path, path)

    def kernel_group(self) -> str:
        """Its name in the list of kernels that are compiled ahead."""
        return self.NAME

    def to_json(self) -> str:
        return json.dumps({"job": self.NAME, **dataclasses.asdict(self)})

    def require_point_file(self, field: str) -> None:
        path = getattr(self, field)
        if path and not path.lower().endswith((".las", ".laz")):
            raise DemsmithError(f"{field.upper()} {path} is not a point file. End its name in .las or .laz.")

    def require_extent(self, field: str) -> None:
        if getattr(self, field) is not None:
            west, south, east, north = extent = getattr(self, field)
            if not (all(map(_is_number, extent)) and west < east and south < north):
                raise DemsmithError(
                    f"{field.upper()} has no area: x runs from {west} to {east} and y from {south} to {north}. "
                    "Give each minimum below its maximum, or leave it out to cover all the data."
                )

    def require_positive(self, field: str) -> None:
        """The field is a number above zero, or is empty where empty is its default."""
        value = getattr(self, field)
        if not self._left_empty(field) and not (_is_number(value) and value > 0):
            raise self._refusal(field, "a positive number")

    def require_between(self, field: str, low: float, high: float) -> None:
        value = getattr(self, field)
        if not self._left_empty(field) and not (_is_number(value) and low <= value <= high):
            raise self._refusal(field, f"a number from {low:g} to {high:g}")

    def require_whole(self, field: str, low: int, high: int) -> None:
        value = getattr(self, field)
        if self._left_empty(field):
            return
        if not (_is_number(value) and value == int(value) and low <= value <= high):
            raise self._refusal(field, f"a whole number from {low:,} to {high:,}")
        object.__setattr__(self, field, int(value))

    def _left_empty(self, field: str) -> bool:
        return getattr(self, field) is None and getattr(type(self), field) is None

    def _refusal(self, field: str, wanted: str) -> DemsmithError:
        default = getattr(type(self), field)
        otherwise = "for DEMsmith to choose" if default is None else f"for {default}"
        return DemsmithError(
            f"{field.upper()} must be {wanted}, but is {getattr(self, field)!r}. "
            f"Correct it, or leave it out {otherwise}."
        )


def _is_number(value: object) -> bool:
    return isinstance(value, (int, float)) and math.isfinite(value)


def _plain(value: Any) -> Any:
    """Paths as text, lists as tuples and numpy's numbers as Python's: hashable and fit for JSON."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, (list, tuple)):
        return tuple(_plain(item) for item in value)
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return int(value) if isinstance(value, numbers.Integral) else float(value)
    return value
