"""The fields of the jobs that work on either a DEM or ground points."""

from __future__ import annotations

from dataclasses import dataclass

from ..runtime.errors import DemsmithError
from .bare_earth import BareEarthInput

_RASTER_ENDINGS = (".tif", ".tiff", ".vrt", ".img", ".demz")


@dataclass(frozen=True)
class DemOrPoints(BareEarthInput):
    """
    dem: a raster or a .demz file, in place of points. A raster that is the only input is taken for this.
    """

    dem: str | None = None

    def check(self) -> None:
        super().check()
        if not self.dem and len(self.input) == 1 and self.input[0].lower().endswith(_RASTER_ENDINGS):
            object.__setattr__(self, "dem", self.input[0])
            object.__setattr__(self, "input", ())
        if bool(self.dem) == self.has_points():
            raise DemsmithError("This tool needs one thing to work on. Give either DEM or points in INPUT.")

    def needs_points(self) -> bool:
        return False

    def input_paths(self) -> tuple[str, ...]:
        return (*super().input_paths(), *filter(None, [self.dem]))
