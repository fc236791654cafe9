"""Web addresses among the inputs."""

from __future__ import annotations

import contextlib
import re
from urllib.parse import quote

from ..runtime.errors import DemsmithError


def is_address(path: str) -> bool:
    return path.lower().startswith(("http://", "https://"))


def encoded(address: str) -> str:
    """As a server needs it: spaces and accents are escaped, and what is escaped already stays, as a signature must."""
    start, host, rest = re.split(r"(?<=://)([^/?#]*)", address, maxsplit=1)
    login, at, name = host.rpartition("@")
    with contextlib.suppress(UnicodeError):  # then the server is not found, and that is reported
        name = name if name.isascii() else name.encode("idna").decode()
    rest = re.sub(r"%(?![0-9A-Fa-f]{2})", "%25", rest)
    return start + login + at + name + re.sub(r"[^!-~]+", lambda odd: quote(odd[0], errors="surrogateescape"), rest)


def checked_address(address: str) -> str:
    """Refuses what cannot be a single LAS, LAZ or COPC file."""
    name = re.split(r"[?#]", address)[0].lower()
    refuse_ept(name, address)
    if name.endswith((".vpc", ".vpz")):
        raise DemsmithError(f"INPUT {address} is a list of files on a server. Download the list, and give that.")
    return address


def refuse_ept(name: str, shown: str) -> None:
    if re.search(r"(?:^ept://|(?:^|[/\\])ept\.json$)", name.lower()):
        raise DemsmithError(
            f"INPUT {shown} is an Entwine (EPT) cloud, which DEMsmith does not read. Give a COPC address, export "
            "the part that you need as LAZ, or give the ept-data folder of a copy on this computer."
        )
