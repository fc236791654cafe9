"""demsmith:volumes"""

from __future__ import annotations

from ..engine.jobs.volumes import BASES, VolumesJob
from .framework import parameter_groups
from .framework.algorithm import Algorithm
from .framework.display import handover_styles
from .framework.host import compat
from .framework.inputs.vector_files import shapes_parameter
from .framework.parameters.form import Form


class VolumesAlgorithm(Algorithm):
    JOB = VolumesJob
    TITLE = "Stockpile volumes"
    GROUP = "handover"
    TAGS = "volume, stockpile, heap, pile, pit, quarry, tonnes, mass, cut, fill, base, drone"
    HELP = """Measures the volume of each heap or pit from one DEM and a polygon around it.

    By default the base follows the ground along the outline. Where the outline climbs a wall or the next heap, that
    part does not lift the base, and you are told. So draw each polygon with some of its outline on open ground.

    Each volume has an uncertainty and the basis for it. The report has a table to hand over, a map, and a section
    through each heap with its base: look at those.

    <b>Example:</b> draw a polygon around each heap, give the layer as the areas, set the density to 1.6 for gravel,
    and ask for the report."""
    STYLES = {"OUTPUT": handover_styles.heaps}

    def define(self, form: Form) -> None:
        form.raster("DEM", "DEM", "It must show the heaps: check its hillshade first.")
        shapes_parameter(form, "AREAS", "Areas", "A polygon around each heap. A field such as name labels them.")
        form.choice(
            "BASE",
            "Base",
            "outline follows the ground around each area, and plane is flat through that. lowest is level with the "
            "outline's lowest point. level and surface are given below.",
            BASES,
        )
        form.number("LEVEL", "Height of a level base", "For the base level.", empty="Not set", signed=True)
        parameter_groups.reference(
            form, "Base surface", "For the base surface: an earlier DEM, or a design in LandXML."
        )
        form.number(
            "DENSITY", "Density (t/m³)", "In tonnes for each cubic metre, whatever the DEM's unit.", empty="Not set"
        )
        form.vector_output("OUTPUT", "Volumes", "The areas with their figures.", compat.POLYGON_LAYERS, usual=True)
        form.report("A table of the volumes, a map, and a section through each heap.")
        form.number_result("ABOVE", "Volume above the bases (cubic map units)")
        form.number_result("BELOW", "Volume below the bases (cubic map units)")
        form.number_result("NET", "Above less below")
        form.number_result("TONNES", "Net mass (tonnes)")
