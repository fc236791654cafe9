"""Files on a web server, read by range requests through GDAL, and opened as local ones are."""

from __future__ import annotations

import contextlib
import io
import os
from collections.abc import Iterator
from typing import Any, cast

from ..jobs.addresses import is_address
from ..runtime.errors import DemsmithError

# Any that the user has set come first. The times are in seconds, and a slow line is no stalled one.
_SETTINGS = {
    "GDAL_HTTP_CONNECTTIMEOUT": "15",
    "GDAL_HTTP_LOW_SPEED_TIME": "30",
    "GDAL_HTTP_LOW_SPEED_LIMIT": "100",
    "GDAL_HTTP_MAX_RETRY": "2",
    "GDAL_HTTP_RETRY_DELAY": "1",
    "GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR",
}


@contextlib.contextmanager
def _requests(address: str) -> Iterator[Any]:
    """Yields GDAL. Within it, raise `EOFError` for an answer that falls short."""
    from osgeo import gdal

    from ..runtime.gdal_errors import quietly

    ours, failures = [name for name in _SETTINGS if gdal.GetConfigOption(name) is None], list[str]()
    for name in ours:
        gdal.SetThreadLocalConfigOption(name, _SETTINGS[name])
    try:
        gdal.VSIErrorReset()
        with contextlib.suppress(EOFError), quietly() as failures:
            yield gdal
            return
        reason = next(filter(None, [*failures, gdal.VSIGetLastErrorMsg()]), "no answer, or not all of it")
        # GDAL would remember the failure.
        gdal.VSICurlPartialClearCache(f"/vsicurl/{address}")
        raise DemsmithError(
            f"INPUT {address} cannot be read ({reason.strip().rstrip('.')}). Check the address, the network and "
            "the proxy. The server must allow range requests; otherwise download the file."
        )
    finally:
        for name in ours:
            gdal.SetThreadLocalConfigOption(name, None)


class _RemoteFile(io.RawIOBase):
    def __init__(self, address: str) -> None:
        self.name, self._place, self._size = address, 0, size_of(address)

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._place = offset + (0, self._place, self._size)[whence]
        return self._place

    def readinto(self, buffer: Any) -> int:
        target = memoryview(buffer).cast("B")
        count = max(min(len(target), self._size - self._place), 0)
        if count:
            with _requests(self.name) as gdal:
                target[:count] = _read(gdal, self.name, self._place, count)
        self._place += count
        return count


def _read(gdal: Any, address: str, start: int, count: int) -> bytes:
    handle = gdal.VSIFOpenExL(f"/vsicurl/{address}", "rb", True)
    if handle is None:
        raise EOFError
    try:
        gdal.VSIFSeekL(handle, start, os.SEEK_SET)
        data = gdal.VSIFReadL(1, count, handle) or b""
    finally:
        gdal.VSIFCloseL(handle)
    if len(data) < count:
        raise EOFError
    return bytes(data)


def opened(path: str) -> io.BufferedReader:
    """For reading."""
    return cast(io.BufferedReader, _RemoteFile(path)) if is_address(path) else open(path, "rb")


def size_of(path: str) -> int:
    if not is_address(path):
        return os.path.getsize(path)
    with _requests(path) as gdal:
        facts = gdal.VSIStatL(f"/vsicurl/{path}", gdal.VSI_STAT_SIZE_FLAG | gdal.VSI_STAT_SET_ERROR_FLAG)
        if facts is None:
            # An older GDAL gives the server's answer only for a file that it cannot open.
            gdal.VSICurlPartialClearCache(f"/vsicurl/{path}")
            _read(gdal, path, 0, 1)
            raise EOFError
    return int(facts.size)


def forget(address: str) -> None:
    """GDAL keeps what it has fetched for as long as the process lives, and the file may have changed."""
    from osgeo import gdal

    gdal.VSICurlPartialClearCache(f"/vsicurl/{address}")
