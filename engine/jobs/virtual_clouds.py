"""The files that a virtual point cloud lists: a .vpc, or a .vpz, which is one in a ZIP archive."""

from __future__ import annotations

import json
import os
import re
import zipfile
from pathlib import Path
from urllib.parse import unquote

from ..runtime.errors import DemsmithError
from .addresses import checked_address, is_address

VIRTUAL_ENDINGS = (".vpc", ".vpz")
_LONGEST_UNPACKED = 200_000_000


def _text_of(path: str) -> bytes:
    if not path.lower().endswith(".vpz"):
        return Path(path).read_bytes()
    with zipfile.ZipFile(path) as archive:
        member = next(member for member in archive.infolist() if member.filename.lower().endswith(".vpc"))
        if member.file_size > _LONGEST_UNPACKED:
            raise DemsmithError(
                f"INPUT {path} unpacks to more than the limit of {_LONGEST_UNPACKED // 10**6} MB. Give its .vpc."
            )
        with archive.open(member) as stream:
            return stream.read(_LONGEST_UNPACKED)


def files_in_virtual_cloud(path: str) -> list[str]:
    try:
        items = json.loads(_text_of(path))["features"]
        links = [(item["assets"].get("data") or next(iter(item["assets"].values())))["href"] + "" for item in items]
    except (DemsmithError, PermissionError):
        raise
    except Exception:  # json, zipfile and the codecs raise many kinds
        links = []
    if not links:
        raise DemsmithError(f"INPUT {path} is not a virtual point cloud that lists any files. Build it again.")
    return [checked_address(link) if is_address(link) else _file_at(link, path) for link in links]


def _file_at(link: str, path: str) -> str:
    if "://" in link and not link.startswith("file://"):
        raise DemsmithError(
            f"INPUT {path} refers to {link}. DEMsmith reads files, and http and https addresses. Download the others."
        )
    local = re.sub(r"^file://(?:localhost(?=/))?", "", link)
    # file:///C:/folder, and file://server/share
    names = [re.sub(r"^/(?=[A-Za-z]:)", "", local), *([f"//{local}"] if local != link and os.name == "nt" else [])]
    forms = (form for name in names for form in (name, unquote(name), name.replace("\\", "/")))
    file = next(filter(os.path.isfile, (os.path.join(os.path.dirname(path), form) for form in forms)), None)
    if file is None:
        raise DemsmithError(f"INPUT {path} lists {link}, which does not exist. Restore it, or build the list again.")
    return os.path.normpath(file)
