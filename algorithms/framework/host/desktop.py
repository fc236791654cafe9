"""What differs when the algorithms run in the QGIS desktop: widgets of our own, and labels in messages."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

from qgis.core import QgsProcessingAlgorithm

from ....engine.runtime.parameter_names import Renaming
from . import compat

_DIALOGS = __name__.replace("framework.host.desktop", "dialogs")


class Desktop:
    is_running = False


def use_widget(parameter: Any, kind: str, **settings: Any) -> None:
    """`kind` is one of those in dialogs/registry.py. The parameter keeps its type, so scripts see no difference."""
    if Desktop.is_running:
        legacy = {"class": f"{_DIALOGS}.registry.LegacyWrapper", "kind": kind}
        wrapper = {"widget_type": f"demsmith_{kind}"} if compat.HAS_WIDGET_TYPES else legacy
        parameter.setMetadata({"widget_wrapper": wrapper, "demsmith": settings})


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, list):
        yield from (text for item in value for text in _texts(item))


def message_names(algorithm: QgsProcessingAlgorithm, parameters: dict[str, Any]) -> Renaming:
    named = [*algorithm.outputDefinitions(), *algorithm.parameterDefinitions()] if Desktop.is_running else []
    # Results such as RMSE are words in their own right.
    named = [each for each in named if "_" in each.name() or algorithm.parameterDefinition(each.name())]
    labels = {each.name(): "“{}”".format(re.sub(r" \(.*\)$", "", each.description())) for each in named}
    return Renaming(labels, " to ", _texts(list(parameters.values())))
