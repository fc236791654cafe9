"""A digest of a kernel module and of all that it imports, which names its place in the cache.

numba looks at a function's own file only, and would keep stale code after a change to one that it calls.
"""

from __future__ import annotations

import functools
import hashlib
import re
from pathlib import Path

# A relative import at any indentation: its dots, its module, and the names that it lists.
_IMPORT = re.compile(rb"^[ \t]*from (\.+)([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def imported_files(source_file: Path) -> list[Path]:
    """The kernel modules that one imports. A search of the text, as parsing them all would slow every start."""
    files = []
    for dots, module, listed in _IMPORT.findall(re.sub(rb"#.*", b"", source_file.read_bytes())):
        source = source_file.parents[len(dots) - 1].joinpath(*module.decode().split("."))
        if source.is_dir():
            files += [source / f"{name}.py" for name in re.findall(r"(\w+)(?: as \w+)?", listed.decode())]
        else:
            files.append(source.with_suffix(".py"))
    return files


@functools.cache
def fingerprint(source_file: Path) -> bytes:
    # A cached kernel names its argument types by their modules, so it serves only a package of the same name.
    parts = [source_file.read_bytes(), __name__.encode(), *map(fingerprint, imported_files(source_file))]
    return hashlib.sha256(b"".join(parts)).digest()
