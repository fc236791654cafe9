"""What each picture of the manual shows. All are of the survey that the tutorial makes."""

from __future__ import annotations

import json
import os
from typing import Any

import laspy
import numpy as np
from qgis.core import QgsFillSymbol, QgsMeshLayer, QgsSingleSymbolRenderer

from ...algorithms.framework.display import handover_styles, styles, vector_styles
from ...engine import api, jobs
from ...engine.runtime.feedback import Feedback, Relay
from ...engine.tools.samplesurvey.run import CRS, SOUTH, WEST
from .drawing import Panel, View, raster, shaded, vector

SITE, HEAPS, POND = View(157, 255, 220), View(60, 267, 42), View(66, 100, 90)
GULLY, CLOSE = View(215, 262, 110), View(200, 262, 50)


def run(tool: str, **fields: Any) -> dict[str, Any]:
    return api.run(jobs.job_from_json(json.dumps({"job": tool, **fields})), Relay(Feedback()))


def write_features(path: str, features: list[tuple[str, list[Any], dict[str, Any]]]) -> str:
    """Each has its kind, its coordinates in metres of the site, and its fields."""
    origin = np.array([WEST, SOUTH, 0])
    listed = [
        {
            "type": "Feature",
            "properties": fields,
            "geometry": {"type": kind, "coordinates": (places + origin[: np.shape(places)[-1]]).tolist()},
        }
        for kind, places, fields in features
    ]
    with open(path, "w", encoding="utf-8") as stream:
        json.dump(
            {"type": "FeatureCollection", "crs": {"type": "name", "properties": {"name": CRS}}, "features": listed},
            stream,
        )
    return path


def box(west: float, south: float, east: float, north: float, **fields: Any) -> tuple[str, list[Any], dict[str, Any]]:
    return "Polygon", [[(west, south), (east, south), (east, north), (west, north), (west, south)]], fields


def fly_and_grid() -> None:
    run("samplesurvey", raw=True, yard=True, strip_offset=0.15, output="raw.laz", truth="truth.tif")
    run("samplesurvey", yard=True, output="classified.laz")
    run("samplesurvey", yard=True, strip_offset=0.15, output="strips.laz")
    run("samplesurvey", yard=True, point_count=10_000, density=0.08, output="sparse.laz")
    write_features("mend.geojson", [box(27, 250.5, 50, 283, action="ground")])
    run("autodem", input="raw.laz", corrections="mend.geojson", output="dem.tif", water_outlines="water.gpkg")
    run("dsm", input="classified.laz", output="dsm.tif", canopy="canopy.tif")
    run("contours", dem="dem.tif", interval=1, output="contours.gpkg")


def overview() -> list[Panel]:
    view = View(130, 250, 230)
    return [
        Panel("Raw points", shaded("dsm.tif"), view),
        Panel("The bare earth", shaded("dem.tif"), view),
        Panel("Contours to hand over", [*vector("contours.gpkg", handover_styles.contours), *shaded("dem.tif")], view),
    ]


def ground() -> list[Panel]:
    return [Panel("The raw points", shaded("dsm.tif"), SITE), Panel("The bare earth", shaded("dem.tif"), SITE)]


def doubt() -> list[Panel]:
    run("autodem", input="raw.laz", output="first.tif", doubts="doubts.gpkg")
    doubts = vector("doubts.gpkg", vector_styles.doubts)
    return [
        Panel("In doubt: possibly a heap removed", [*doubts, *shaded("first.tif")], HEAPS),
        Panel("With the action set to ground", shaded("dem.tif"), HEAPS),
    ]


def lake() -> list[Panel]:
    run("idw", input="classified.laz", output="plain.tif")
    levelled = [*vector("water.gpkg", styles.water), *shaded("dem.tif", 3)]
    return [
        Panel("Water gives no returns", shaded("plain.tif", 3), POND),
        Panel("The lake is found and levelled", levelled, POND),
    ]


def strips() -> list[Panel]:
    run("alignstrips", input="strips.laz", output="aligned.laz")
    for name in ("strips", "aligned"):
        run("idw", input=f"{name}.laz", output=f"{name}.tif")
    view = View(75, 160, 70)
    return [
        Panel("Strips 15 cm apart", shaded("strips.tif", 5), view),
        Panel("After alignment", shaded("aligned.tif", 5), view),
    ]


def contours() -> list[Panel]:
    lines = vector("contours.gpkg", handover_styles.contours)
    return [Panel("Contours every metre, as they load", [*lines, *shaded("dem.tif")], View(157, 262, 110))]


def cad() -> list[Panel]:
    count = run("tin", dem="dem.tif", max_error=0.15, output="surface.2dm")["VERTEX_COUNT"]
    mesh = QgsMeshLayer("surface.2dm", "", "mdal")
    handover_styles.triangles(mesh)
    settings = mesh.rendererSettings()
    settings.setActiveScalarDatasetGroup(-1)
    mesh.setRendererSettings(settings)
    return [
        Panel("The DEM", shaded("dem.tif"), SITE),
        Panel(f"Its TIN within 15 cm, of {count:,} vertices", [mesh, *shaded("dem.tif")], SITE),
    ]


def stockpile() -> list[Panel]:
    write_features("heaps.geojson", [box(27, 250.5, 50, 283, name="Soil"), box(61, 254, 86, 279, name="Gravel")])
    run("volumes", dem="dem.tif", areas="heaps.geojson", output="volumes.gpkg")
    return [
        Panel(
            "Each heap with its volume in m³",
            [*vector("volumes.gpkg", handover_styles.heaps), *shaded("dem.tif")],
            HEAPS,
        )
    ]


def _two_epochs() -> None:
    """Half of the points, and the other half after a slide and with an error in position."""
    if os.path.exists("changes.tif"):
        return
    cloud = laspy.read("classified.laz")
    half, (x, y) = np.random.default_rng(0).random(len(cloud)) < 0.5, (cloud.xyz[:, :2] - (WEST, SOUTH)).T
    cloud[half].write("earlier.laz")
    scar, deposit = (np.exp(-((((x - east) / 12) ** 2 + ((y - 315) / 9) ** 2) ** 2)) for east in (215, 185))
    cloud.xyz = cloud.xyz + np.column_stack([0 * x + 1.2, 0 * x - 0.9, 0.1 + 0.5 * (deposit - scar)])
    cloud[~half].write("later.laz")
    for name in ("earlier", "later"):
        run("autodem", input=f"{name}.laz", cell_size=1, output=f"{name}.tif")
    run("validate", dem="later.tif", reference="earlier.tif", differences="before.tif")
    run("coregister", dem="later.tif", reference="earlier.tif", output="moved.tif")
    run("validate", dem="moved.tif", reference="earlier.tif", differences="after.tif", changes="changes.tif")


def _differences(path: str) -> list[Any]:
    """All in the colours of those before."""
    (layer,), (model,) = raster(path, styles.differences), raster("before.tif", styles.differences)
    layer.setRenderer(model.renderer().clone())
    return [layer]


def coregistration() -> list[Panel]:
    _two_epochs()
    return [
        Panel("Differences of two surveys 1.5 m apart", _differences("before.tif"), SITE),
        Panel("After lining them up", _differences("after.tif"), SITE),
    ]


def change() -> list[Panel]:
    _two_epochs()
    detected, view = [*raster("dem.tif", styles.shading), *_differences("changes.tif")], View(200, 290, 120)
    return [
        Panel("All differences: blue is lower, red higher", _differences("after.tif"), view),
        Panel("Those that pass the level of detection", detected, view),
    ]


def canopy() -> list[Panel]:
    return [
        Panel("The surface model", shaded("dsm.tif"), SITE),
        Panel("The canopy height", raster("canopy.tif", styles.canopy), SITE),
    ]


def tiles() -> list[Panel]:
    run("autodem", input="classified.laz", tile_folder="tiles", tile_width=100, output="tiles.vrt")
    corners = [[float(part) for part in name[:-4].split("_")] for name in os.listdir("tiles") if name.endswith(".tif")]
    write_features("tiles.geojson", [box(x - WEST, y - SOUTH, x - WEST + 100, y - SOUTH + 100) for x, y in corners])
    symbol = QgsFillSymbol.createSimple({"style": "no", "outline_color": "#22302a", "outline_width": "0.4"})
    outlines = vector("tiles.geojson", lambda layer: layer.setRenderer(QgsSingleSymbolRenderer(symbol)))
    return [
        Panel("Tiles of 100 m", [*outlines, *shaded("tiles.vrt")], SITE),
        Panel("Their mosaic has no seams", shaded("tiles.vrt"), SITE),
    ]


def _gridded(caption: str, tool: str, **fields: Any) -> Panel:
    path = f"{tool}-{fields.get('method')}.tif"
    run(tool, input="sparse.laz", cell_size=0.5, output=path, **fields)
    return Panel(caption, shaded(path), GULLY)


def idw() -> list[Panel]:
    return [
        _gridded("Sparse points, by classic IDW", "idw", method="classic"),
        _gridded("By sectors", "idw", method="sectors"),
    ]


def grid() -> list[Panel]:
    methods = {"Sparse points, as a TIN": "delaunay", "By moving planes": "planes", "By kriging": "kriging"}
    return [_gridded(caption, "grid", method=method) for caption, method in methods.items()]


def curvature() -> list[Panel]:
    run("idw", input="sparse.laz", cell_size=0.5, radius=2.5, output="gappy.tif")
    return [Panel("Where sparse points lie", shaded("gappy.tif"), GULLY), _gridded("The surface through them", "ircim")]


def reduction() -> list[Panel]:
    run("slopeclasses", dem="truth.tif", output="classes.tif")
    run("reduce", input="classified.laz", cell_size=3, output="few.gpkg")
    view = View(125, 262, 45)
    return [
        Panel("Classes of slope", raster("classes.tif", styles.classes), view),
        Panel("The points that stay", vector("few.gpkg", vector_styles.small_dots), view),
    ]


def interpolation() -> list[Panel]:
    run("resample", dem="truth.tif", cell_size=5, method="average", output="coarse.tif")
    for method in ("bilinear", "bicubic"):
        run("resample", dem="coarse.tif", cell_size=0.25, method=method, output=f"{method}.tif")
    return [Panel(f"From cells of 5 m, {method}", shaded(f"{method}.tif"), CLOSE) for method in ("bilinear", "bicubic")]


def compression() -> list[Panel]:
    run("compress", dem="dem.tif", max_error=0.01, output="dem.demz")
    run("decompress", input="dem.demz", output="back.tif")
    before, after = (f"{os.path.getsize(path) / 1000:,.0f} kB" for path in ("dem.tif", "dem.demz"))
    return [
        Panel(f"A GeoTIFF of {before}", shaded("dem.tif"), GULLY),
        Panel(f"A .demz within 1 cm, of {after}", shaded("back.tif"), GULLY),
    ]


ALL = (
    overview, ground, doubt, lake, strips, contours, cad, stockpile, coregistration, change, canopy, tiles, idw, grid,
    curvature, reduction, interpolation, compression,
)  # fmt: skip
