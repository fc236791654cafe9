"""The doubts as a layer: it offers its actions, and its unsaved edits serve as the corrections."""

import numpy as np
import pytest
from qgis.core import QgsProcessingException, QgsProject
from raw_scenes import Scene, inside
from support import read_raster, scatter


def test_choosing_an_action_and_running_again_mends_the_dem(qgis):
    x, y = scatter(20_000, 100, 100)
    survey = Scene.of(x, y, 50 + 0 * x, 8 * inside(x, y, 30, 30, 60, 60)).written(classification=2)
    given = {"INPUT": survey, "CELL_SIZE": 1, "OUTPUT": "TEMPORARY_OUTPUT", "DOUBTS": "doubts.gpkg"}
    assert qgis.runAndLoadResults("demsmith:autodem", dict(given))["DOUBT_COUNT"] == 1
    layer = QgsProject.instance().layerTreeRoot().findLayers()[0].layer()
    try:
        action = layer.fields().lookupField("action")
        offered = [label for choice in layer.editorWidgetSetup(action).config()["map"] for label in choice]
        assert layer.name() == "doubts" and layer.renderer().type() == "categorizedSymbol"
        assert offered == ["no change", "ground", "not ground", "water"]
        assert layer.startEditing() and layer.changeAttributeValue(next(layer.getFeatures()).id(), action, "not ground")
        for corrections in (layer, None):
            with pytest.raises(QgsProcessingException, match=r"overwritten|edit"):
                qgis.run("demsmith:autodem", {**given, "CORRECTIONS": corrections})
        results = qgis.run("demsmith:autodem", {**given, "CORRECTIONS": layer, "DOUBTS": "TEMPORARY_OUTPUT"})
        assert results["DOUBT_COUNT"] == 0 and np.nanmax(read_raster(results["OUTPUT"]).values) < 50.2
        assert layer.isModified()
    finally:
        layer.rollBack()
        QgsProject.instance().clear()
