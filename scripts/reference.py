"""What is written from the algorithms. `scripts/test -k reference --update-reference` rewrites it."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

_INTRODUCTION = """# Algorithm reference

Run an algorithm as `qgis_process run demsmith:NAME -- PARAMETER=value …`. Give choices by name, and repeat `INPUT=`
for several files. Only `OUTPUT` is written unless more is asked for. This page is generated from the algorithms."""
_HEADER = "| Parameter | Label | Values | Meaning |\n|---|---|---|---|"
_KINDS = {
    "multilayer": "paths", "rasterDestination": "raster to write", "fileDestination": "file to write",
    "sink": "layer to write", "vectorDestination": "layer to write",
    "source": "vector layer", "boolean": "true, false", "string": "text",
}  # fmt: skip
_SHARED_BY = 5


def _row(parameter: Any) -> str:
    kind, default = parameter.type(), parameter.defaultValue()
    values = ", ".join(f"`{option}`" for option in parameter.options()) if kind == "enum" else _KINDS.get(kind, kind)
    if isinstance(default, (bool, int, float, str)) and default != "":
        values += f"; default `{str(default).lower() if kind == 'boolean' else default}`"
    return f"| `{parameter.name()}` | {parameter.description()} | {values} | {parameter.help()} |"


def dialogs(algorithms: Iterable[Any], groups: Sequence[str], advanced: Any, hidden: Any) -> str:
    """The text of resources/dialogs.json. `groups` name the common parameters, the outputs and the advanced ones."""
    layouts = {}
    for algorithm in sorted(algorithms, key=lambda algorithm: algorithm.name()):
        names: list[list[str]] = [[], [], []]
        for each in algorithm.parameterDefinitions():
            group = 2 if each.flags() & (advanced | hidden) else int(each.isDestination())
            names[group].append(each.name().lower())
        layouts[algorithm.name()] = dict(zip(groups, map(" ".join, names)))
    return json.dumps(layouts, indent=1) + "\n"


def reference(algorithms: Iterable[Any]) -> str:
    ordered = sorted(algorithms, key=lambda algorithm: algorithm.name())
    rows = {
        algorithm.name(): [_row(parameter) for parameter in algorithm.parameterDefinitions()] for algorithm in ordered
    }
    uses = Counter(row for own in rows.values() for row in own)
    shared = [row for row, count in uses.items() if count >= _SHARED_BY]
    parts = [_INTRODUCTION, "## Shared parameters", "\n".join([_HEADER, *shared])]
    for algorithm in ordered:
        own = rows[algorithm.name()]
        parts += [
            f"## {algorithm.name()}",
            f"**{algorithm.displayName()}.** {algorithm.shortDescription()}",
            "\n".join([_HEADER, *(row for row in own if row not in shared)]),
            f"Shared: {', '.join(row.split()[1] for row in own if row in shared)}.",
            f"Results: {', '.join(f'`{output.name()}`' for output in algorithm.outputDefinitions())}.",
        ]
    return "\n\n".join(parts) + "\n"
