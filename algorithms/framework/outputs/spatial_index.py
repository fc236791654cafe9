"""A GeoPackage's spatial index, built so that it can be cancelled."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor, wait

from osgeo import gdal

from ....engine.runtime.errors import Cancelled
from ....engine.runtime.feedback import Feedback
from ....engine.runtime.gdal_errors import reported


def add_spatial_index(path: str, feedback: Feedback, failure: str) -> None:
    """To the only layer of a file. `failure` begins the error message."""
    remedy = "Check that the disk has space."
    with reported(failure, remedy):
        package = gdal.OpenEx(path, gdal.OF_VECTOR | gdal.OF_UPDATE)
        names = package.GetLayer(0).GetName(), package.GetLayer(0).GetGeometryColumn()
    quoted = ", ".join("'" + name.replace("'", "''") + "'" for name in names)

    def build() -> None:
        with reported(failure, remedy):
            # In kilobytes. With SQLite's own 2 MB, scattered points have it rewrite the tree's pages over and over.
            package.ExecuteSQL("PRAGMA cache_size = -200000")
            package.ReleaseResultSet(package.ExecuteSQL(f"SELECT CreateSpatialIndex({quoted})"))

    try:
        with ThreadPoolExecutor(1) as thread:
            building = thread.submit(build)
            while not wait([building], 0.02).done:
                if feedback.is_cancelled():
                    package.AbortSQL()
    finally:
        package = None
    if feedback.is_cancelled():
        raise Cancelled
    building.result()
