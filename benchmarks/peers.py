"""The peers that are Python libraries, each as a process from file to file:  peers.py FUNCTION ARGUMENT…

Each imports its own library, so that none pays for another's.
"""

import sys
from typing import Any


def _whitebox() -> Any:
    import whitebox_workflows

    environment = whitebox_workflows.WbEnvironment()
    environment.verbose = False
    return environment


def whitebox_idw(points: str, cell: str, radius: str) -> None:
    wbe = _whitebox()
    dem = wbe.lidar.interpolation_gridding.lidar_idw_interpolation(
        input=points, resolution=float(cell), weight=2.0, search_radius=float(radius)
    )
    wbe.write_raster(dem, "whitebox.tif")


def whitebox_tin(points: str, cell: str) -> None:
    wbe = _whitebox()
    dem = wbe.lidar.interpolation_gridding.lidar_tin_gridding(input=points, resolution=float(cell))
    wbe.write_raster(dem, "whitebox.tif")


def whitebox_thin(points: str, cell: str) -> None:
    wbe = _whitebox()
    thinned = wbe.lidar.interpolation_gridding.lidar_thin(input=points, resolution=float(cell))
    wbe.write_lidar(thinned, "whitebox.las")


def scipy_idw(points: str, cell: str) -> None:
    """Eight neighbours from a k-d tree on all cores. Nothing is written."""
    import laspy
    import numpy as np
    from scipy.spatial import cKDTree

    cloud, size = laspy.read(points), float(cell)
    places, heights = np.column_stack([cloud.x, cloud.y]), np.asarray(cloud.z)
    axes = [np.arange(low + size / 2, high, size) for low, high in zip(cloud.header.mins[:2], cloud.header.maxs)]
    nodes = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
    distances, nearest = cKDTree(places, balanced_tree=False, compact_nodes=False).query(nodes, k=8, workers=-1)
    weights = 1 / np.maximum(distances, 1e-9) ** 2
    print(((weights * heights[nearest]).sum(axis=1) / weights.sum(axis=1)).mean())


def delatin(dem: str, max_error: str) -> int:
    """Returns the number of vertices. Nothing is written. It knows no voids, so they get the lowest height."""
    import numpy as np
    from osgeo import gdal
    from pydelatin import Delatin

    raster = gdal.Open(dem)
    heights = raster.ReadAsArray().astype(np.float32)
    is_void = heights == raster.GetRasterBand(1).GetNoDataValue()
    heights[is_void] = heights[~is_void].min()
    return len(Delatin(heights, max_error=float(max_error)).vertices)


def nuth_and_kaab(dem: str, reference: str) -> None:
    import xdem

    moving, fixed = xdem.DEM(dem), xdem.DEM(reference)
    xdem.coreg.NuthKaab().fit(fixed, moving, random_state=0).apply(moving).to_file("xdem.tif")


if __name__ == "__main__":
    globals()[sys.argv[1]](*sys.argv[2:])
