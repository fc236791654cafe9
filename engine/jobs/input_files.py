"""From the paths in `INPUT` to the files that they stand for."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from ..runtime.errors import DemsmithError
from .addresses import checked_address, is_address, refuse_ept
from .virtual_clouds import VIRTUAL_ENDINGS, files_in_virtual_cloud

LAS_ENDINGS, ARCHIVE_ENDINGS = (".las", ".laz"), (".gz", ".zip")
_XYZ_ENDINGS = (".xyz", ".pts")
_RASTER_ENDINGS = (".asc", ".tif", ".tiff", ".img", ".bil", ".flt", ".dem", ".grd", ".hgt", ".sdat", ".bt", ".nc")
# A folder of LAS files often holds a table or a DEM too, so only the first kind that is there counts.
_KINDS_IN_A_FOLDER = (LAS_ENDINGS, _XYZ_ENDINGS, (".csv",), (".txt",), (".zip",), _RASTER_ENDINGS)
# What comes with a survey's files and holds no points.
_COMPANION_ENDINGS = (
    ".prj", ".wkt", ".lax", ".lasx", ".wdp", ".wdz", ".xml", ".ovr", ".msk", ".tfw", ".hdr", ".qml", ".qmd", ".qgz",
    ".qgs", ".shp", ".shx", ".dbf", ".cpg", ".sbn", ".sbx", ".qix", ".kml", ".kmz", ".json", ".geojson", ".md", ".rtf",
    ".pdf", ".doc", ".docx", ".htm", ".html", ".png", ".jpg", ".jpeg", ".log", ".md5", ".sha256", ".db", ".ini",
)  # fmt: skip
_COMPANION_NAMES = re.compile(
    r"(?:^|[^a-z])(?:read[-_ ]?me|lies[-_ ]?mich|lisez[-_ ]?moi|licen[cs]e|copyright|terms|metadata|manifest|checksums?"
    r"|md5sums?|(?:tile_?)?index)(?:[^a-z]|$)"
)
_LARGEST_NOTE = 50_000
_OPEN_OPTION = "|option:"


def split_options(source: str) -> tuple[str, list[str]]:
    """A raster layer's source as its path and GDAL's open options."""
    path, *options = source.split(_OPEN_OPTION)
    return path, options


def _unpacked(path: Path) -> Path:
    return path.with_suffix("") if path.suffix.lower() == ".gz" else path


def _is_companion(path: Path) -> bool:
    ending = path.suffix.lower()
    if ending in ("", ".txt", ".csv", ".gpkg"):
        return bool(_COMPANION_NAMES.search(path.stem.lower())) or path.name.startswith("._")
    return ending in _COMPANION_ENDINGS or path.name.startswith("._")


def _may_hold_points(path: Path) -> bool:
    """For a file that is left out."""
    if _is_companion(path):
        return path.suffix.lower() in (".txt", ".csv") and path.stat().st_size > _LARGEST_NOTE
    return _unpacked(path).suffix.lower() in _XYZ_ENDINGS


@dataclass
class Listing:
    """`companions` were given but hold no points. `others` are left out too, but may hold some."""

    files: list[str] = field(default_factory=list)
    companions: list[str] = field(default_factory=list)
    others: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, paths: Iterable[str]) -> Listing:
        """Each file once, in the order given; those of a folder by name."""
        listing = cls()
        for path in paths:
            refuse_ept(path, path)
            if is_address(path):
                listing.files.append(checked_address(path))
                continue
            if not os.path.exists(split_options(path)[0]):
                raise DemsmithError(f"INPUT {path} does not exist. Check the path.")
            if os.path.isdir(path):
                listing._add_folder(path)
            elif path.lower().endswith(VIRTUAL_ENDINGS):
                listing.files += files_in_virtual_cloud(path)
            else:
                (listing.companions if _is_companion(Path(path)) else listing.files).append(path)
        if not listing.files:  # whatever their names say, these are what the user means
            listing.files, listing.companions = listing.companions, []
        listing.others += [path for path in listing.companions if _may_hold_points(Path(path))]
        first_names: dict[str, str] = {}
        for file in listing.files:
            first_names.setdefault(file if is_address(file) else os.path.realpath(file), file)
        listing.files = list(first_names.values())
        return listing

    def _add_folder(self, folder: str) -> None:
        """The files in the folder itself, or else those in the folders beneath it."""
        depths: dict[str, list[Path]] = {}
        for endings in _KINDS_IN_A_FOLDER:
            for pattern in ("*", "**/*"):
                if pattern not in depths:
                    depths[pattern] = _visible_files(Path(folder), pattern)
                of_kind = [path for path in depths[pattern] if _unpacked(path).suffix.lower() in endings]
                taken = [path for path in of_kind if not _is_companion(path)]
                if taken:
                    stems = {_unpacked(path).stem for path in taken}
                    left = {*of_kind, *(path for path in depths[pattern] if not _is_companion(path))}
                    others = filter(_may_hold_points, left)
                    self.files += sorted(map(str, taken))
                    self.others += sorted(str(path) for path in others if _unpacked(path).stem not in stems)
                    return
        raise DemsmithError(f"INPUT {folder} is a folder without LAS, LAZ, text or raster files. Choose another.")


def _visible_files(folder: Path, pattern: str) -> list[Path]:
    """Less .gz files that lie beside their own contents."""
    paths = {path for path in folder.glob(pattern) if path.is_file()}
    shown = (path for path in paths if not any(part.startswith(".") for part in path.relative_to(folder).parts))
    return [path for path in shown if _unpacked(path) == path or _unpacked(path) not in paths]


def files_of(paths: Iterable[str]) -> list[str]:
    return Listing.of(paths).files
