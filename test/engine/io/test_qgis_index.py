"""The .copc.laz file that QGIS keeps beside a LAZ file."""

import os
import shutil

import laspy
import numpy as np
import pytest
from support import Log, idw


@pytest.fixture
def indexed(data):
    """A folder with a file and its index. The function gives the file other classes, and leaves the index newer."""
    os.mkdir("tiles")
    shutil.copy(data / "awkward/simple.copc.laz", "tiles/a.copc.laz")
    index = laspy.read("tiles/a.copc.laz")

    def with_classes(classes):
        cloud = laspy.create(point_format=7)
        cloud.header.offsets, cloud.header.scales = index.header.offsets, index.header.scales
        cloud.xyz, cloud.intensity, cloud.classification = index.xyz, index.intensity, classes
        cloud.write("tiles/a.laz")
        os.utime("tiles/a.laz", (1e9, 1e9))

    return with_classes, np.array(index.classification)


def test_an_index_beside_its_file_is_not_read_twice(indexed):
    indexed[0](indexed[1])
    log = Log()
    idw("tiles", log)
    assert "of 1,065 points" in log.text and "copc" not in log.text


def test_classes_that_were_saved_in_the_index_are_used_until_the_file_is_newer(indexed):
    indexed[0](np.full(1065, 2))
    edited = idw("tiles/a.copc.laz").values
    for _ in range(2):
        log = Log()
        np.testing.assert_array_equal(idw("tiles/a.laz", log).values, edited)
        assert "other classes" in log.text
    os.utime("tiles/a.copc.laz", (9e8, 9e8))
    log = Log()
    idw("tiles/a.laz", log)
    assert "Using 1,065 of" in log.text
