"""From the paths in `INPUT` to the files that they stand for."""

from __future__ import annotations

import json
import os
from collections.abc import Iterable
from pathlib import Path
from urllib.parse import unquote

from ..runtime.errors import DemsmithError

LAS_ENDINGS = (".las", ".laz")
# A folder of LAS files often holds a table or a read-me too, so only the first kind that is there counts.
_KINDS_IN_A_FOLDER = (LAS_ENDINGS, (".xyz", ".pts"), (".csv",), (".txt",))


def files_of(paths: Iterable[str]) -> list[str]:
    """Each file once, in the order given; those of a folder by name."""
    files: dict[str, str] = {}
    for path in paths:
        if not os.path.exists(path):
            raise DemsmithError(f"INPUT {path} does not exist. Check the path.")
        if os.path.isdir(path):
            found = _in_folder(path)
        elif path.lower().endswith(".vpc"):
            found = _in_virtual_cloud(path)
        else:
            found = [path]
        for file in found:
            files.setdefault(os.path.realpath(file), file)
    return list(files.values())


def _in_folder(folder: str) -> list[str]:
    """Those in the folder itself, or else those in the folders beneath it."""
    for endings in _KINDS_IN_A_FOLDER:
        for pattern in ("*", "**/*"):
            paths = (path for path in Path(folder).glob(pattern) if path.suffix.lower() in endings and path.is_file())
            shown = [path for path in paths if not any(part.startswith(".") for part in path.relative_to(folder).parts)]
            if shown:
                return sorted(map(str, shown))
    raise DemsmithError(f"INPUT {folder} is a folder without LAS, LAZ or text files of points. Choose another.")


def _in_virtual_cloud(path: str) -> list[str]:
    try:
        items = json.loads(Path(path).read_bytes())["features"]
        links = [(item["assets"].get("data") or next(iter(item["assets"].values())))["href"] + "" for item in items]
    except (ValueError, LookupError, TypeError, AttributeError, StopIteration, RecursionError):
        links = []
    if not links:
        raise DemsmithError(f"INPUT {path} is not a virtual point cloud that lists any files. Build it again.")
    files = []
    for link in links:
        if "://" in link and not link.startswith("file://"):
            raise DemsmithError(f"INPUT {path} refers to {link}. DEMsmith reads local files only: download them first.")
        local = link.removeprefix("file://")
        candidates = [
            os.path.join(os.path.dirname(path), name) for name in (local, unquote(local), local.replace("\\", "/"))
        ]
        file = next(filter(os.path.isfile, candidates), None)
        if file is None:
            raise DemsmithError(
                f"INPUT {path} lists {link}, which does not exist. Restore it, or build the list again."
            )
        files.append(os.path.normpath(file))
    return files
