"""Checks the QGIS and Qt names that the plugin uses against newer stubs:  check_names.py FOLDER

FOLDER has qgis-stubs and PyQt6. Imports and members of imported classes must exist there, with enums in their scopes.
The name of any other camel-case method must exist in some class, since the types of most values are not known.
"""

from __future__ import annotations

import ast
import re
import sys
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
QT_MODULES = ("QtCore", "QtGui", "QtWidgets", "QtNetwork", "QtXml")
# The stubs leave out exceptions, and the Processing plugin.
_UNSTUBBED = ("QgsCsException", "QgsProcessingException", "createAlgorithmDialog")
_DEFINITION = re.compile(r"( *)(?:class (\w+)(?:\((.*)\))?|def (\w+)|(\w+) *[=:])")


class Stubs:
    """Read by their indentation, as the generated files are not all valid Python."""

    def __init__(self, paths: list[Path]) -> None:
        self.names = set(_UNSTUBBED)
        self._bases: dict[str, list[str]] = {}
        for path in paths:
            scope: list[str] = []
            for match in filter(None, map(_DEFINITION.match, path.read_text(encoding="utf-8").splitlines())):
                scope[len(match[1]) // 4 :] = [match[2] or match[4] or match[5]]
                self.names.add(".".join(scope))
                if match[2]:
                    self._bases[".".join(scope)] = re.findall(r"(\w+)\s*(?:,|$)", match[3] or "")
        self.members = {name.rpartition(".")[2] for name in self.names}

    def has(self, dotted: str) -> bool:
        owner, _, member = dotted.partition(".")
        return dotted in self.names or any(
            self.has(f"{base}.{member}") for base in self._bases.get(owner, ()) if member
        )


def _dotted(node: ast.expr) -> str:
    return f"{_dotted(node.value)}.{node.attr}" if isinstance(node, ast.Attribute) else getattr(node, "id", "?")


def unknown_names(tree: ast.Module, stubs: Stubs) -> Iterator[tuple[int, str]]:
    classes = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and re.match(r"qgis\.(core|gui|PyQt\.)", node.module or ""):
            classes |= {alias.name for alias in node.names}
            yield from ((node.lineno, alias.name) for alias in node.names if not stubs.has(alias.name))
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute):
            dotted = _dotted(node)
            if dotted.partition(".")[0] in classes:
                yield from [] if stubs.has(dotted) else [(node.lineno, dotted)]
            elif re.match(r"[a-z]+[A-Z]|exec_$", node.attr) and node.attr not in stubs.members:
                yield node.lineno, node.attr
        elif isinstance(node, ast.Call) and _dotted(node.func) == "_first":  # compat's, with the newest spelling first
            newest = ast.literal_eval(node.args[0])
            yield from [] if stubs.has(newest) else [(node.lineno, newest)]


def main(folder: Path) -> None:
    qgis = [folder / "qgis-stubs" / f"_{name}.pyi" for name in ("core", "gui")]
    stubs = Stubs([*qgis, *(folder / "PyQt6" / f"{name}.pyi" for name in QT_MODULES)])
    trees = {
        path: ast.parse(path.read_bytes())
        for part in ("algorithms", "provider")
        for path in (ROOT / part).rglob("*.py")
    }
    for node in (node for tree in trees.values() for node in ast.walk(tree)):
        if isinstance(node, ast.Assign):  # our own signals
            stubs.members.update(map(_dotted, node.targets))
        elif isinstance(node, ast.FunctionDef) and node.name == "initProcessing":  # which QGIS calls by name
            stubs.members.add(node.name)
    faults = [f"{path}:{line}: {name}" for path, tree in trees.items() for line, name in unknown_names(tree, stubs)]
    sys.exit("\n".join(["These names are not in the stubs of QGIS 3.44 and Qt 6:", *faults]) if faults else 0)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
