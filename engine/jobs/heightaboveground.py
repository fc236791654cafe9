"""Gives each point its height above the ground."""

from __future__ import annotations

from dataclasses import dataclass

from .bare_earth import BareEarthInput
from .tiled_output import TiledOutput


@dataclass(frozen=True)
class HeightAboveGroundJob(TiledOutput, BareEarthInput):
    """The selected points are the ground, which `auto` finds if it must. Every point gets a height.

    dem: a raster of the ground, in place of the selected points.
    replace_z: whether the height takes the place of z, or becomes the extra dimension `HeightAboveGround`.
    """

    NAME = "heightaboveground"
    EXAMPLE = "survey.laz -o heights.laz"

    dem: str | None = None
    replace_z: bool = False

    def check(self) -> None:
        super().check()
        self.require_points_or_index()

    def input_paths(self) -> tuple[str, ...]:
        return (*super().input_paths(), *([self.dem] if self.dem else []))
