"""Folders of tiles, through Processing."""

import os
from pathlib import Path

import numpy as np
from qgis.core import QgsProcessingContext, QgsProcessingOutputLayerDefinition, QgsProject, QgsRasterLayer
from support import cut_up, qgis_process, read_raster


def test_a_temporary_output_becomes_a_styled_mosaic_among_the_tiles(qgis, sample):
    context, project = QgsProcessingContext(), QgsProject()
    context.setProject(project)
    parameters = {
        "INPUT": cut_up(sample[0], "in", 2),
        "TILE_FOLDER": os.path.abspath("tiles"),
        "OUTPUT": QgsProcessingOutputLayerDefinition("TEMPORARY_OUTPUT", project),
        "ORIGIN": "TEMPORARY_OUTPUT",
    }
    results = qgis.run("demsmith:autodem", parameters, context=context, is_child_algorithm=True)
    assert [Path(results[name]).name for name in ("OUTPUT", "ORIGIN", "TILE_FOLDER")] == [
        "autodem.vrt", "origin.vrt", "tiles",
    ]  # fmt: skip
    layer = QgsRasterLayer(results["OUTPUT"])
    context.layerToLoadOnCompletionDetails(results["OUTPUT"]).postProcessor().postProcessLayer(layer, context, None)
    assert layer.renderer().type() == "singlebandpseudocolor"
    assert QgsRasterLayer(results["ORIGIN"]).renderer().type() == "paletted"


def test_the_dialog_takes_a_vrt(qgis):
    from qgis.core import QgsApplication

    algorithm = QgsApplication.processingRegistry().algorithmById("demsmith:idw")
    output = algorithm.parameterDefinition("OUTPUT")
    assert algorithm.provider().isSupportedOutputValue("dem.vrt", output, QgsProcessingContext())[0]


def test_qgis_process_goes_from_raw_tiles_to_classified_ones_and_on(raw_sample):
    classified = qgis_process(
        "demsmith:classifyground", INPUT=cut_up(raw_sample, "in", 2), TILE_FOLDER="ground", OUTPUT="ground.vpc"
    )
    dem = qgis_process("demsmith:idw", INPUT=classified["OUTPUT"], TILE_FOLDER="dem", TILE_WIDTH=100, OUTPUT="dem.vrt")
    assert len(list(Path("ground").glob("*.laz"))) == 4
    assert np.isfinite(read_raster(dem["OUTPUT"]).values).mean() > 0.8
