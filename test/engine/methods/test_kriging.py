import re

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter
from scipy.spatial import distance_matrix
from support import EAST, NORTH, Log, ground_of, hills, made, scatter, write_las

from demsmith import GridJob


def krige(path, log=None, **fields):
    return made(GridJob, log, input=path, method="kriging", features=["sigmaz"], multiband=True, **fields)


@pytest.mark.parametrize(("neighbours", "radius"), [(16, 50), (16, 4), (5, 50), (150, 50)])
def test_kriging_equals_the_dense_solution(neighbours, radius):
    x, y = scatter(150, 20, 15)
    x[1], y[1] = x[0], y[0]
    path, log = (
        write_las(
            "p.las", EAST + x, NORTH + y, np.random.default_rng(0).normal(hills(3 * x, 3 * y) + 3 * np.tanh(x - y), 0.2)
        ),
        Log(),
    )
    dem = krige(path, log, neighbours=neighbours, radius=radius, cell_size=1, extrapolation_check=False)
    nugget, sill, power, stretch = map(
        float, re.search(r"Variogram: (\S+) \+ (\S+) · h\^([\d.]+) with a stretch of (\S+)", log.text).groups()
    )
    points, nodes = ground_of(path), np.dstack(dem.centres())
    points = points[np.argsort(points[:, 2])]
    for cell in np.ndindex(nodes.shape[:2]):
        offsets = points[:, :2] - nodes[cell]
        distances = np.hypot(*offsets.T)
        near = np.argsort(distances, kind="stable")[: min(neighbours, np.count_nonzero(distances <= radius))]
        count, drift = len(near), np.column_stack([np.ones(len(near)), offsets[near]])
        gradient = np.linalg.lstsq(drift, points[near, 2], rcond=None)[0][1:]
        metric = np.eye(2) + stretch * np.outer(gradient, gradient) / (1 + gradient @ gradient)
        offsets = offsets @ np.linalg.cholesky(metric / np.sqrt(np.linalg.det(metric)))
        distances = np.hypot(*offsets.T)
        between = (nugget + sill * distance_matrix(offsets[near], offsets[near]) ** power) * (1 - np.eye(count))
        wanted = np.r_[nugget + sill * distances[near] ** power, 1, 0, 0]
        solution = np.linalg.solve(np.block([[between, drift], [drift.T, np.zeros((3, 3))]]), wanted)
        assert dem.values[0][cell] == pytest.approx(solution[:count] @ points[near, 2], abs=1e-4)
        assert dem.values[1][cell] == pytest.approx(np.sqrt(solution @ wanted), rel=1e-4)


@pytest.mark.parametrize(("smoothness", "noise"), [(12, 0.05), (4, 0.0), (2, 0.3), (None, 0.0), (None, 0.1)])
def test_sigmaz_holds_two_thirds_of_the_errors(smoothness, noise):
    random = np.random.default_rng(5)
    field = random.normal(size=(300, 300))
    if smoothness:
        field = gaussian_filter(field, smoothness)
    else:  # fractal
        frequency = np.hypot(*np.meshgrid(*[np.fft.fftfreq(300)] * 2)) + 0.003
        field = np.fft.ifft2(np.fft.fft2(field) * frequency**-1.6).real
    field = 2 * field / field.std() + random.normal(0, noise, field.shape)
    known = random.random(field.shape) < 0.08
    rows, cols = np.nonzero(known)
    path = write_las("p.las", EAST + cols + 0.5, NORTH + 299.5 - rows, field[known])
    value, sigma = krige(path, cell_size=1).values
    assert np.mean((abs(value - field) <= sigma)[~known & np.isfinite(value)]) == pytest.approx(0.68, abs=0.04)
