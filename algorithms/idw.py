"""demsmith:idw"""

from __future__ import annotations

from ..engine.jobs.idw import IDW_METHODS, IdwJob
from .framework import parameter_groups
from .framework.algorithm import Algorithm
from .framework.display import styles
from .framework.parameters.form import Form


class IdwAlgorithm(Algorithm):
    JOB = IdwJob
    TITLE = "DEM by inverse distance weighting"
    GROUP = "gridding"
    TAGS = "lidar, las, laz, dem, dtm, dsm, idw, interpolate, grid, rasterize, point cloud"
    HELP = """Grids LiDAR points into a DEM, giving near points more weight than far ones.

    Point files are all that it needs. It takes the ground points if there are any, suits the cell size and the
    search radius to their density, and says in the log what it chose.

    <b>sectors</b> takes the nearest point in each of eight directions around every cell corner, and averages
    the four corners. Points on one side cannot outvote those on the other, so scan lines show less.
    <b>classic</b> takes the nearest points around the cell centre, wherever they lie.

    Cells with no point within the radius are void. A larger radius closes more gaps, and costs no time where
    the points are dense.

    <b>Example:</b> for a surface model with trees and roofs, set <i>Points to use</i> to first."""
    STYLES = {"OUTPUT": styles.elevation}

    def define(self, form: Form) -> None:
        parameter_groups.point_input(form)
        parameter_groups.grid_output(form)
        form.choice("METHOD", "Method", "sectors balances the directions; classic takes the nearest.", IDW_METHODS)
        form.number("RADIUS", "Search radius (map units)", "If not set, about twelve point spacings.")
        form.number("POWER", "Power", "Weights are 1 / distance to this power. Higher is sharper.", advanced=True)
        form.whole("NEIGHBOURS", "Neighbours (classic only)", "How many points make a cell.", advanced=True)
        form.switch(
            "ADAPTIVE",
            "Adapt the radius to the terrain",
            "Up to twice the radius on flat ground, and down to half on rough ground.",
            advanced=True,
        )
        form.raster_output("OUTPUT", "DEM", "The format follows the extension.")
        parameter_groups.raster_tiles(form)
