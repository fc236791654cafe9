"""No tile of a folder is left out in silence."""

import os
import zipfile
from pathlib import Path

import numpy as np
import pytest
from support import EAST, NORTH, Log, hills, idw, linux_only, scatter, write_las, write_raster


def tile(path, number=0):
    """Each is 40 m further east."""
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    x, y = scatter(500, 39.9)
    points = np.column_stack([EAST + 40 * number + x, NORTH + y, hills(x, y)])
    if path.endswith(".zip"):
        with zipfile.ZipFile(path, "w") as archive:
            archive.write(tile(f"packed{number}.laz", number))
    elif path.endswith(".laz"):
        write_las(path, *points.T)
    elif path.endswith(".tif"):
        write_raster(path, np.ones((30, 40), "f"), (EAST + 40 * number, 1, 0, NORTH, 0, -1))
    else:
        np.savetxt(path, points, "%.3f", ",")
    return path


def tiles_and_warning(*paths):
    dem = idw(paths or "in", log := Log(), cell_size=10, crs="EPSG:25832")
    return dem.values.shape[1] // 4, "".join(log.warnings).replace("\\", "/")


@pytest.mark.parametrize(
    ("taken", "left"),
    [
        ("a.laz", "more/b.laz"), ("a.laz", "2019/a.laz"), ("a.laz", "b.zip"), ("a.csv", "b.txt"), ("a.laz", "b.txt"),
        ("a.xyz", "b.asc"), ("deep/a.laz", "b.csv"), ("a.tif", "more/b.tif"), ("a.zip", "more/b.zip"),
        ("a.laz", "b.7z"),
    ],
)  # fmt: skip
def test_a_tile_that_is_left_out_is_counted_and_named(taken, left):
    tile(f"in/{taken}")
    tile(f"in/{left}", 1)
    count, warning = tiles_and_warning()
    assert count == 1 and warning.startswith(f"1 files that may hold points are left out: in/{left}.")


def test_what_is_given_beside_its_folder_is_not_missed():
    tile("in/a.laz")
    tile("in/more/b.laz", 1)
    assert tiles_and_warning("in", "in/more") == (2, "")


def test_the_usual_company_of_tiles_gets_no_warning():
    tile("in/delivery.zip")
    tile("in/packed0.laz")
    tile("in/packed0.txt")
    tile("in/products/dem.tif")
    Path("in/control.csv").write_text("id,x,y,z\n1,512000,5403000,100\n2,512010,5403000,100\n")
    Path("in/notes.txt").write_text("Flown in fair weather.\n" * 1000)
    assert tiles_and_warning() == (1, "")


@linux_only
def test_linked_folders_are_followed_and_broken_links_named():
    tile("in/own/a.laz")
    tile("elsewhere/b.laz", 1)
    for link, target in (("in/linked", "elsewhere"), ("elsewhere/back", "in"), ("in/own/up", ".")):
        os.symlink(Path(target).resolve(), link)
    tile("beside.laz", 2)
    assert tiles_and_warning() == (2, "")
    os.symlink("/no/such/disk", "in/gone")
    assert "left out: in/gone." in tiles_and_warning()[1]
    os.remove("in/gone")
    os.rename("in/own/a.laz", "in/a.laz")
    assert "left out: in/linked/b.laz." in tiles_and_warning()[1]
