"""Files on a web server, read by range requests through GDAL, and opened as local ones are."""

from __future__ import annotations

import contextlib
import io
import os
import re
import sys
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, cast

from ..jobs.addresses import encoded, is_address
from ..runtime.errors import DemsmithError
from ..runtime.threads import Result

# Any that the user has set come first. The times are in seconds, and a slow line is no stalled one.
_SETTINGS = {
    "GDAL_HTTP_CONNECTTIMEOUT": "15",
    "GDAL_HTTP_LOW_SPEED_TIME": "30",
    "GDAL_HTTP_LOW_SPEED_LIMIT": "100",
    "GDAL_HTTP_MAX_RETRY": "2",
    "GDAL_HTTP_RETRY_DELAY": "1",
}
_ON_A_SERVER = re.compile(r"\b(?:https?|ftp)://|/vsi(?:curl|s3|gs|az|adls|oss|swift|webhdfs)", re.IGNORECASE)


def is_remote(name: str) -> bool:
    """For any name that GDAL opens, such as /vsizip//vsicurl/https://… too."""
    return bool(_ON_A_SERVER.search(name))


def gdal_name(name: str) -> str:
    """With any address in it made fit for a server."""
    return re.sub(r'(?i)\bhttps?://[^"}]*', lambda address: encoded(address[0]), name, count=1)


def _file_name(address: str) -> str:
    return f"/vsicurl/{encoded(address)}"


@contextlib.contextmanager
def time_limits(**more: str) -> Iterator[None]:
    """For this thread's requests. GDAL would wait for a stalled server without end."""
    from osgeo import gdal

    ours = {name: value for name, value in {**_SETTINGS, **more}.items() if gdal.GetConfigOption(name) is None}
    for name, value in ours.items():
        gdal.SetThreadLocalConfigOption(name, value)
    try:
        yield
    finally:
        for name in ours:
            gdal.SetThreadLocalConfigOption(name, None)


def retried(read: Callable[[], Result], start_afresh: Callable[[], None]) -> Result:
    """GDAL asks again after some failures of a server, but takes a reply that is cut short for the end of the file."""
    from osgeo import gdal

    retries = gdal.GetConfigOption("GDAL_HTTP_MAX_RETRY", _SETTINGS["GDAL_HTTP_MAX_RETRY"])
    with time_limits():
        for _ in range(int(retries) if retries.isdecimal() else 0):
            with contextlib.suppress(DemsmithError):
                return read()
            with contextlib.suppress(DemsmithError):
                start_afresh()
        return read()


@contextlib.contextmanager
def _requests(address: str) -> Iterator[Any]:
    """Yields GDAL. Within it, raise `EOFError` for an answer that falls short."""
    from osgeo import gdal

    from ..runtime.gdal_errors import quietly

    failures: list[str] = []
    with time_limits(GDAL_DISABLE_READDIR_ON_OPEN="EMPTY_DIR"):
        gdal.VSIErrorReset()
        with contextlib.suppress(EOFError), quietly() as failures:
            yield gdal
            return
        reason = next(filter(None, [*failures, gdal.VSIGetLastErrorMsg()]), "no answer, or not all of it")
        # GDAL would remember the failure.
        forget(address)
        raise DemsmithError(
            f"INPUT {address} cannot be read ({reason.strip().rstrip('.')}). Check the address, the network and "
            "the proxy. The server must allow range requests; otherwise download the file."
        )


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
            target[:count] = retried(partial(self._fetch, count), partial(forget, self.name))
        self._place += count
        return count

    def _fetch(self, count: int) -> bytes:
        with _requests(self.name) as gdal:
            return _read(gdal, self.name, self._place, count)


def _read(gdal: Any, address: str, start: int, count: int) -> bytes:
    handle = gdal.VSIFOpenExL(_file_name(address), "rb", True)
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
        facts = gdal.VSIStatL(_file_name(path), gdal.VSI_STAT_SIZE_FLAG | gdal.VSI_STAT_SET_ERROR_FLAG)
        if facts is None:
            # An older GDAL gives the server's answer only for a file that it cannot open.
            forget(path)
            _read(gdal, path, 0, 1)
            raise EOFError
    return int(facts.size)


def forget(address: str) -> None:
    from osgeo import gdal

    gdal.VSICurlPartialClearCache(_file_name(address))


def forget_all() -> None:
    """GDAL keeps what it has fetched for as long as the process lives, and the files may have changed."""
    if gdal := sys.modules.get("osgeo.gdal"):
        gdal.VSICurlClearCache()
