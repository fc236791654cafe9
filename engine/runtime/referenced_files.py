"""The files on this computer that GDAL reads for an input, which no output may replace."""

from __future__ import annotations

import contextlib
import html
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

_VIRTUAL_ROOTS = (b"<VRTDataset", b"<OGRVRTDataSource")
_SOURCE = re.compile(r"<(?:SourceFilename|SourceDataset|SrcDataSource)\b([^>]*)>([^<]+)<", re.IGNORECASE)
_RELATIVE = re.compile(r"relativeToVRT\s*=\s*[\"'](?:1|true|yes)", re.IGNORECASE)
_ARCHIVE_PREFIXES = re.compile(r"^(?:/vsi(?:zip|gzip|tar|7z|rar)/\{?)+")


def referenced_files(inputs: Iterable[str]) -> list[str]:
    """The inputs, the files within their names, and the sources of any VRT among those, however deeply nested."""
    waiting, found = [(name, "") for name in inputs], dict[str, None]()
    while waiting:
        for path in _files_named(*waiting.pop()):
            if path not in found:
                found[path] = None
                waiting += _sources_of(path)
    return list(found)


def _files_named(name: str, folder: str) -> Iterator[str]:
    """A name may also be like NETCDF:"dem.nc":z, vrt://dem.tif?bands=1 or /vsizip/tiles.zip/dem.tif."""
    parts = [name, name.removeprefix("vrt://").partition("?")[0]]
    if not os.path.isfile(os.path.join(folder, name)):
        parts += re.findall(r'"([^"]+)"', name) + re.findall(r'(?:\b[A-Za-z]:(?=[/\\]))?[^:"]+', name)
    for part in dict.fromkeys(parts):
        inner = _ARCHIVE_PREFIXES.sub("", part)
        path = Path(folder, inner.partition("}")[0] if inner != part else part)
        for each in (path, *path.parents) if inner != part else (path,):
            if os.path.isfile(each):
                yield os.path.realpath(each)


def _sources_of(path: str) -> list[tuple[str, str]]:
    """Each with the folder that it is counted from. GDAL knows a VRT by its start, whatever its ending."""
    with contextlib.suppress(OSError), open(path, "rb") as stream:
        start = stream.read(1024)
        if any(root in start for root in _VIRTUAL_ROOTS):
            sources = _SOURCE.findall((start + stream.read()).decode("utf-8", "surrogateescape"))
            folder = os.path.dirname(path)
            return [(html.unescape(name), folder if _RELATIVE.search(marks) else "") for marks, name in sources]
    return []
