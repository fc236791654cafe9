"""From the paths in `INPUT` to the files that they stand for."""

from __future__ import annotations

import contextlib
import gzip
import os
import re
import zipfile
import zlib
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from ..runtime.errors import DemsmithError
from .addresses import checked_address, is_address, refuse_ept
from .virtual_clouds import VIRTUAL_ENDINGS, files_in_virtual_cloud

LAS_ENDINGS, ARCHIVE_ENDINGS = (".las", ".laz"), (".gz", ".zip")
SCAN_ENDINGS = (".e57", ".ptx", ".ply", ".obj")
# These hold points or meshes, and are refused by name.
UNREAD_FORMATS = {
    ".stl": "an STL mesh", ".off": "an OFF mesh", ".fbx": "an FBX model", ".dae": "a COLLADA model",
    ".gltf": "a glTF model", ".glb": "a glTF model", ".wrl": "a VRML model", ".3ds": "a 3DS model",
    ".rcp": "a ReCap project", ".rcs": "a ReCap scan", ".fls": "a FARO scan", ".zfs": "a Z+F scan",
    ".rxp": "a RIEGL scan", ".rdbx": "a RIEGL scan", ".ptg": "a Leica scan", ".lgs": "a Leica project",
    ".tzf": "a Trimble scan", ".pod": "a Pointools cloud", ".zlas": "Esri's zLAS", ".vtk": "a VTK file",
}  # fmt: skip
_XYZ_ENDINGS, _TABLE_ENDINGS = (".xyz", ".pts"), (".csv", ".txt")
_POINT_ENDINGS = (*LAS_ENDINGS, *_XYZ_ENDINGS, *SCAN_ENDINGS, *UNREAD_FORMATS, ".pcd", ".7z", ".rar", ".tar", ".tgz")
_RASTER_ENDINGS = (".asc", ".tif", ".tiff", ".img", ".bil", ".flt", ".dem", ".grd", ".hgt", ".sdat", ".bt", ".nc")
# A folder of LAS files often holds a table or a DEM too, so only the first kind that is there counts.
_KINDS_IN_A_FOLDER = (
    LAS_ENDINGS, _XYZ_ENDINGS, (".csv",), (".txt",), (".zip",), *((ending,) for ending in SCAN_ENDINGS),
    _RASTER_ENDINGS,
)  # fmt: skip
# What comes with a survey's files and holds no points.
_COMPANION_ENDINGS = (
    ".prj", ".wkt", ".lax", ".lasx", ".wdp", ".wdz", ".xml", ".ovr", ".msk", ".tfw", ".hdr", ".qml", ".qmd", ".qgz",
    ".qgs", ".shp", ".shx", ".dbf", ".cpg", ".sbn", ".sbx", ".qix", ".kml", ".kmz", ".json", ".geojson", ".md", ".rtf",
    ".pdf", ".doc", ".docx", ".htm", ".html", ".png", ".jpg", ".jpeg", ".log", ".md5", ".sha256", ".db", ".ini",
    ".mtl",
)  # fmt: skip
_COMPANION_NAMES = re.compile(
    r"(?:^|[^a-z])(?:read[-_ ]?me|lies[-_ ]?mich|lisez[-_ ]?moi|licen[cs]e|copyright|terms|metadata|manifest|checksums?"
    r"|md5sums?|(?:tile_?)?index)(?:[^a-z]|$)"
)
# In bytes.
_LARGEST_NOTE, _LONGEST_CHECK_POINTS, _LOOKED_AT = 50_000, 10_000, 8192
_NUMBER = re.compile(rb"(?<![\w.])\d+(?:\.\d+)?")
_OPEN_OPTION = "|option:"
# What DEMsmith keeps within a folder of its tiles.
WORK_FOLDER = ".demsmith"


def split_options(source: str) -> tuple[str, list[str]]:
    """A raster layer's source as its path and GDAL's open options."""
    path, *options = source.split(_OPEN_OPTION)
    return path, options


def _unpacked(path: Path) -> Path:
    return path.with_suffix("") if path.suffix.lower() == ".gz" else path


def _ending(path: Path) -> str:
    return _unpacked(path).suffix.lower()


def _is_companion(path: Path) -> bool:
    ending = path.suffix.lower()
    if ending in ("", ".txt", ".csv", ".gpkg"):
        return bool(_COMPANION_NAMES.search(path.stem.lower())) or path.name.startswith("._")
    return ending in _COMPANION_ENDINGS or path.name.startswith("._")


def _is_long_note(path: Path) -> bool:
    """A file that is named as a readme or an index, and is too long for one."""
    return path.suffix.lower() in _TABLE_ENDINGS and path.stat().st_size > _LARGEST_NOTE


def _starts_with_numbers(path: Path) -> bool:
    with contextlib.suppress(OSError, EOFError, zlib.error):
        with (open if _unpacked(path) == path else gzip.open)(path, "rb") as stream:
            lines = stream.read(_LOOKED_AT).replace(b"\0", b"").splitlines()  # the zeros of UTF-16
        has_numbers = [len(_NUMBER.findall(line)) >= 3 for line in lines if line.strip()]
        return 2 * sum(has_numbers) > len(has_numbers) and not lines[0].lower().startswith(b"ncols")
    return True


def _packs_other_points(path: Path, taken_names: set[str]) -> bool:
    """An archive that has been unpacked where it lies, or that holds only documents, does not."""
    with contextlib.suppress(OSError, ValueError, RuntimeError, zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
        members = [Path(name) for name in archive.namelist()]
        endings = (*_POINT_ENDINGS, *_TABLE_ENDINGS, *_RASTER_ENDINGS, ".zip")
        return any(
            _ending(each) in endings and not _is_companion(each) and each.name not in taken_names for each in members
        )
    return True


def _may_hold_points(path: Path, taken_kinds: set[str], taken_names: set[str]) -> bool:
    """For a file of a folder that is left out."""
    ending = _ending(path)
    if _is_companion(path):
        return _is_long_note(path)
    if ending == ".zip":
        return _packs_other_points(path, taken_names)
    if ending in _RASTER_ENDINGS and not taken_kinds.isdisjoint(_RASTER_ENDINGS):
        return True
    if ending in (*_TABLE_ENDINGS, ".asc"):
        # A short table beside LAS files has their check points.
        is_short = not taken_kinds.isdisjoint(LAS_ENDINGS) and path.stat().st_size < _LONGEST_CHECK_POINTS
        return not is_short and _starts_with_numbers(path)
    return ending in _POINT_ENDINGS


@dataclass
class Listing:
    """`companions` were given but hold no points."""

    files: list[str] = field(default_factory=list)
    companions: list[str] = field(default_factory=list)
    _folders: list[tuple[_Tree, list[Path]]] = field(default_factory=list)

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
        first_names: dict[str, str] = {}
        for file in listing.files:
            first_names.setdefault(file if is_address(file) else os.path.realpath(file), file)
        listing.files = list(first_names.values())
        return listing

    def _add_folder(self, folder: str) -> None:
        """The files in the folder itself, or else those in the folders beneath it."""
        tree = _Tree(Path(folder))
        for endings in _KINDS_IN_A_FOLDER:
            for beneath in (False, True):
                files = tree.all_files if beneath else tree.own_files
                taken = [path for path in files if _ending(path) in endings and not _is_companion(path)]
                if taken:
                    self.files += sorted(map(str, taken))
                    self._folders.append((tree, taken))
                    return
        unread = next((path for path in tree.all_files if _ending(path) in UNREAD_FORMATS), None)
        if unread is None:
            raise DemsmithError(f"INPUT {folder} is a folder without LAS, LAZ, text or raster files. Choose another.")
        self.files.append(str(unread))  # which is then refused by name

    @cached_property
    def others(self) -> list[str]:
        """What is left out but may hold points. This looks through every folder to its bottom."""
        others = [Path(path) for path in self.companions if _is_long_note(Path(path))]
        for tree, taken in self._folders:
            forms = {(path.parent, _unpacked(path).stem) for path in taken}
            kinds, names = {_ending(path) for path in taken}, {path.name for path in taken}
            # A file of the same name beside one that is taken is the same tile in another form.
            left = (path for path in tree.all_files if (path.parent, _unpacked(path).stem) not in forms)
            others += sorted([*(path for path in left if _may_hold_points(path, kinds, names)), *tree.out_of_reach])
        read = set(map(os.path.realpath, self.files)) if others else set()
        return [str(path) for path in dict.fromkeys(others) if os.path.realpath(path) not in read]


class _Tree:
    """The visible files of a folder, less .gz files that lie beside their own contents.

    `out_of_reach` has the broken links and the folders that could not be opened.
    """

    def __init__(self, folder: Path) -> None:
        self.out_of_reach: list[Path] = []
        self._root = os.path.join(os.path.realpath(folder), "")
        self.own_files, self._subfolders = self._contents(folder)

    def _contents(self, folder: Path) -> tuple[list[Path], list[Path]]:
        paths = sorted(path for path in folder.iterdir() if not path.name.startswith("."))
        files = {path for path in paths if os.path.isfile(path)}
        rest = [path for path in paths if path not in files]
        self.out_of_reach += [path for path in rest if not (os.path.exists(path) or _is_companion(path))]
        own = [path for path in paths if path in files and (_unpacked(path) == path or _unpacked(path) not in files)]
        # Tiles that were made of a folder's files must not join them in the next run.
        return own, [path for path in rest if os.path.isdir(path) and not os.path.isdir(path / WORK_FOLDER)]

    @cached_property
    def all_files(self) -> list[Path]:
        """Links are followed, and each folder is entered once, so that none can lead in a circle."""
        files, waiting = list(self.own_files), list(self._subfolders)
        seen: set[str] = set()
        for folder in waiting:
            real = os.path.realpath(folder)
            # A link to a folder above would bring in all that lies beside this one.
            if real in seen or self._root.startswith(os.path.join(real, "")):
                continue
            seen.add(real)
            try:
                more, subfolders = self._contents(folder)
            except OSError:
                self.out_of_reach.append(folder)
                continue
            files += more
            waiting += subfolders
        return files


def files_of(paths: Iterable[str]) -> list[str]:
    return Listing.of(paths).files
