"""Putting results on the map: each in its style, DEMs with their shading, and all in a sensible order."""

from __future__ import annotations

import hashlib
import uuid
from typing import Any

from qgis.core import (
    QgsProcessingContext,
    QgsProcessingLayerPostProcessorInterface,
    QgsProject,
    QgsRasterLayer,
    QgsSettings,
)
from qgis.PyQt.QtXml import QDomDocument

from ..parameters.form import tr
from . import styles
from .styles import Style

_OWN_STYLE, _OWN_GROUP = "demsmith/style", "demsmith/run"


def _digest(layer: Any) -> str:
    """Of a colour ramp, which is the one kind of style that depends on the values."""
    shader = getattr(layer.renderer(), "shader", lambda: None)()
    items = shader.rasterShaderFunction().colorRampItemList() if shader else []
    return hashlib.sha256(repr([(f"{item.value:.6g}", item.color.name()) for item in items]).encode()).hexdigest()[:16]


def apply_style(layer: Any, style: Style) -> None:
    style(layer)
    if isinstance(layer, QgsRasterLayer) and hasattr(layer.renderer(), "shader"):
        layer.setCustomProperty(_OWN_STYLE, _digest(layer))
    layer.triggerRepaint()


def restyle(layer: Any, kept: QDomDocument, style: Style | None) -> None:
    """Give a layer the style that it had. Colours that are still ours follow the new values."""
    layer.importNamedStyle(kept)
    if style and layer.isValid() and layer.customProperty(_OWN_STYLE) == _digest(layer):
        opacity = layer.renderer().opacity()
        apply_style(layer, style)
        layer.renderer().setOpacity(opacity)
    layer.triggerRepaint()


def add_shading(layer: Any, project: QgsProject) -> Any:
    """A second layer on the DEM's file, just above the first. Returns None if that is not in the layer tree."""
    node = project.layerTreeRoot().findLayer(layer.id())
    if node is None:
        return None
    options = QgsRasterLayer.LayerOptions(False)
    shade = QgsRasterLayer(layer.source(), tr("{} shading").format(layer.name()), layer.providerType(), options)
    shade.setCrs(layer.crs())
    styles.shading(shade)
    project.addMapLayer(shade, False)
    node.parent().insertLayer(node.parent().children().index(node), shade).setExpanded(False)
    return shade


class Stack:
    """The layers of one run, which go on top of all others, in a group if there are several.

    QGIS adds them one by one and in any order. The lowest rank is to lie on top.
    """

    def __init__(self) -> None:
        self._ranks: dict[str, float] = {}
        self._title, self._mark = "", uuid.uuid4().hex

    def add(self, project: QgsProject, ranks: dict[str, float]) -> None:
        """The group is named after the first DEM, or else after its top layer."""
        self._ranks.update(ranks)
        if len(ranks) > 1 and not self._title:
            self._title = project.mapLayer(max(ranks, key=ranks.__getitem__)).name()
        root = project.layerTreeRoot()
        nodes = map(root.findLayer, sorted(self._ranks, key=self._ranks.__getitem__))
        wanted = [node for node in nodes if node is not None]
        if not wanted:
            return
        # The user may have told Processing to put all results in a group.
        results = QgsSettings().value("Processing/Configuration/RESULTS_GROUP_NAME")
        group = next((each for each in root.findGroups() if results and each.name() == results), root)
        if len(wanted) > 1:
            own = [each for each in group.children() if each.customProperty(_OWN_GROUP) == self._mark]
            group = own[0] if own else group.insertGroup(0, "")
            group.setCustomProperty(_OWN_GROUP, self._mark)
            group.setName(self._title or wanted[0].name())
        for place, node in enumerate(wanted):
            if node not in group.children()[place : place + 1]:
                group.insertChildNode(place, node.clone())
                node.parent().removeChildNode(node)


def show(layer: Any, style: Style | None, project: QgsProject, stack: Stack, rank: float = 0) -> None:
    """Style a layer that the project has just been given, shade it if it is a DEM, and put it in its place."""
    if style:
        apply_style(layer, style)
    ranks = {layer.id(): rank}
    if style is styles.elevation and (shade := add_shading(layer, project)):
        ranks[shade.id()] = rank - 0.5
    stack.add(project, ranks)


class LayerPostProcessor(QgsProcessingLayerPostProcessorInterface):
    # QGIS takes the C++ half of a post-processor only; without a reference here the Python half is collected.
    _all: list[LayerPostProcessor] = []

    def __init__(self, style: Style | None, stack: Stack, rank: float) -> None:
        super().__init__()
        self.style, self.stack, self.rank = style, stack, rank
        self._all.append(self)

    def postProcessLayer(self, layer: Any, context: QgsProcessingContext, feedback: Any) -> None:
        if layer.isValid():
            show(layer, self.style, context.project() or QgsProject.instance(), self.stack, self.rank)


def style_when_loaded(
    context: QgsProcessingContext, output: str | None, style: Style | None, stack: Stack | None = None, rank: float = 0
) -> None:
    if output and context.willLoadLayerOnCompletion(output):
        context.layerToLoadOnCompletionDetails(output).setPostProcessor(
            LayerPostProcessor(style, stack or Stack(), rank)
        )


def keep_loading(context: QgsProcessingContext, outputs: set[str]) -> None:
    """Call off the loading of all others."""
    waiting = context.layersToLoadOnCompletion()
    if not outputs.issuperset(waiting):
        context.setLayersToLoadOnCompletion({output: waiting[output] for output in waiting if output in outputs})
