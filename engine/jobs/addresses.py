"""Web addresses among the inputs."""

from __future__ import annotations

import re

from ..runtime.errors import DemsmithError


def is_address(path: str) -> bool:
    return path.lower().startswith(("http://", "https://"))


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
