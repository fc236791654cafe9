"""The fields of the jobs that can write a folder of tiles in place of one file."""

from __future__ import annotations

from dataclasses import dataclass

from ..runtime.errors import DemsmithError
from .point_input import PointInput


@dataclass(frozen=True)
class TiledOutput(PointInput):
    """
    tile_folder: a folder that gets a file for each input, which `output` then lists: a .vrt of rasters, or a .vpc of
        points. A run that was stopped goes on from there.
    """

    tile_folder: str | None = None

    def require_index(self, field: str, ending: str) -> None:
        """With tiles the output lists them, and without them there is nothing to list."""
        path = getattr(self, field)
        if path and self.tile_folder and not path.lower().endswith(ending):
            raise DemsmithError(
                f"With TILE_FOLDER, {field.upper()} lists the tiles, but {path} cannot. End its name in {ending}."
            )
        if path and not self.tile_folder and path.lower().endswith(ending):
            raise DemsmithError(
                f"{field.upper()} {path} would list tiles, but TILE_FOLDER is not set. Set it, or write another format."
            )

    def require_points_or_index(self) -> None:
        self.require_index("output", ".vpc")
        if not self.tile_folder:
            self.require_point_file("output")


@dataclass(frozen=True)
class TiledRasters(TiledOutput):
    """
    tile_width: makes the tiles squares of this width, in map units; None gives each input file a tile.
    """

    tile_width: float | None = None

    def check(self) -> None:
        super().check()
        self.require_positive("tile_width")
        if self.tile_width and not self.tile_folder:
            raise DemsmithError("TILE_WIDTH is set, but TILE_FOLDER is not. Give a folder for the tiles.")
        for field in ("output", "uncertainty", "origin", "canopy"):
            if hasattr(self, field):
                self.require_index(field, ".vrt")
