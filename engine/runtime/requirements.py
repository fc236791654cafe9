"""Which versions of the added packages have wheels for a build of QGIS, and suit its numpy."""

from __future__ import annotations

import platform
import struct
import sys
import sysconfig
from typing import NamedTuple

from .errors import DemsmithError

Version = tuple[int, ...]
LINUX, LINUX_ARM, WINDOWS = "Linux on x86-64", "Linux on ARM", "Windows on x86-64"
INTEL_MAC, APPLE_MAC = "macOS on Intel", "macOS on Apple silicon"
_SYSTEMS = {
    ("linux", "x86_64"): LINUX, ("linux", "aarch64"): LINUX_ARM, ("win32", "amd64"): WINDOWS,
    ("darwin", "x86_64"): INTEL_MAC, ("darwin", "arm64"): APPLE_MAC,
}  # fmt: skip
_EVERY_SYSTEM = frozenset(_SYSTEMS.values())
_OLDEST_NUMPY = (1, 22)


def _two_numbers(text: str) -> Version:
    return tuple(int(part) for part in text.split(".")[:2] if part.isdecimal())


def _dotted(version: Version) -> str:
    return ".".join(map(str, version))


class Build(NamedTuple):
    """`macos` is that system's version, where it runs."""

    system: str
    python: Version
    numpy: Version
    macos: Version = ()

    @classmethod
    def of_this_process(cls) -> Build:
        try:
            import numpy
        except ImportError:
            raise DemsmithError("This Python has no numpy. Use the one that comes with QGIS.") from None
        # On Windows, platform.machine() tells the computer's processor even to a program that it emulates.
        machine = sysconfig.get_platform().partition("-")[2] if sys.platform == "win32" else platform.machine()
        bits = 8 * struct.calcsize("P")
        system = _SYSTEMS.get((sys.platform, machine)) if bits == 64 else None
        system = system or f"{platform.system()} on {machine or 'x86'} with {bits} bits"
        macos = _two_numbers(platform.mac_ver()[0]) if sys.platform == "darwin" else ()
        return cls(system, tuple(sys.version_info[:2]), _two_numbers(numpy.__version__), macos)

    def __str__(self) -> str:
        return f"{self.system}, Python {_dotted(self.python)}, numpy {_dotted(self.numpy)}"


class _Release(NamedTuple):
    numba: str
    llvmlite: str
    systems: frozenset[str]
    pythons: tuple[Version, Version]
    newest_numpy: Version
    oldest_apple_macos: Version = ()

    def fits(self, build: Build) -> bool:
        return (
            build.system in self.systems
            and self.pythons[0] <= build.python <= self.pythons[1]
            and _OLDEST_NUMPY <= build.numpy <= self.newest_numpy
            and not (build.system == APPLE_MAC and () < build.macos < self.oldest_apple_macos)
        )


# The newest first. lazrs has no wheels beyond Python 3.14.
_RELEASES = (
    _Release("0.68.1", "0.50.0", _EVERY_SYSTEM - {INTEL_MAC}, ((3, 10), (3, 14)), (2, 5), (12,)),
    _Release("0.62.1", "0.45.1", _EVERY_SYSTEM, ((3, 10), (3, 13)), (2, 3)),
    _Release("0.60.0", "0.43.0", _EVERY_SYSTEM, ((3, 9), (3, 12)), (2, 0)),
)


# The newest first, each with its oldest and newest Python, and its oldest and newest numpy.
_SCIPY_RELEASES = {
    "1.17.1": ((3, 11), (3, 14), (2, 0), (2, 6)),
    "1.15.3": ((3, 10), (3, 13), (1, 24), (2, 4)),
    "1.13.1": ((3, 9), (3, 12), (1, 22), (2, 2)),
}


def _scipy_for(build: Build) -> str:
    for version, (oldest_python, newest_python, oldest_numpy, newest_numpy) in _SCIPY_RELEASES.items():
        if oldest_python <= build.python <= newest_python and oldest_numpy <= build.numpy <= newest_numpy:
            return version
    raise DemsmithError(
        f"This QGIS ({build}) has no scipy, and DEMsmith knows none that suits it. Install it as QGIS was installed: "
        "conda install -c conda-forge scipy, or apt install python3-scipy, or python3-scipy in the OSGeo4W setup."
    )


def versions_for(build: Build, with_scipy: bool = False) -> dict[str, str]:
    """By package. Raises `DemsmithError` if nothing fits."""
    release = next((release for release in _RELEASES if release.fits(build)), None)
    if release is None:
        raise DemsmithError(f"The packages that DEMsmith needs do not exist for this QGIS ({build}). {_way_out(build)}")
    laspy, lazrs = ("2.7.0", "0.8.2") if build.python >= (3, 10) else ("2.6.1", "0.8.1")
    versions = {"numba": release.numba, "llvmlite": release.llvmlite, "laspy": laspy, "lazrs": lazrs}
    return {**versions, "scipy": _scipy_for(build)} if with_scipy else versions


def _way_out(build: Build) -> str:
    if build.system not in _EVERY_SYSTEM:
        return "Use a 64-bit QGIS for Windows on x86-64, macOS or Linux."
    if build.python < (3, 9) or build.numpy < _OLDEST_NUMPY:
        return "They need Python 3.9 and numpy 1.22 or later, which QGIS 3.44 has."
    return "Its Python or numpy is newer than they allow. Use QGIS 3.44, or look for a newer DEMsmith."


def pinned(versions: dict[str, str]) -> list[str]:
    """As pip takes them."""
    return [f"{name}=={version}" for name, version in versions.items()]
