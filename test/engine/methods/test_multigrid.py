"""Each solve of a round of IR-CIM, against a direct sparse solution."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse.linalg import spsolve

from demsmith.engine.methods.curvature.multigrid import Multigrid
from demsmith.engine.methods.curvature.window import REGULARISATION, CellSize, CurvatureWindow


def diffusion(conductance, cell):
    """−∇·(c∇), with no flux through the border."""
    rows, cols = conductance.shape
    matrix = sparse.csr_matrix((rows * cols, rows * cols))
    across = sparse.kron(sparse.identity(rows), np.diff(np.eye(cols), axis=0))
    down = sparse.kron(np.diff(np.eye(rows), axis=0), sparse.identity(cols))
    for steps, face in ((across, cell.height / cell.width), (down, cell.width / cell.height)):
        if steps.shape[0]:
            matrix += steps.T @ sparse.diags(face * (abs(steps) @ conductance.ravel()) / 2) @ steps
    return matrix


def between(laplacian, known, values, load=0.0):
    system = sparse.diags(~known * 1.0) @ laplacian + sparse.diags(known * 1.0)
    return spsolve(system.tocsc(), np.where(known, values, load))


@given(
    rows=st.integers(1, 40), cols=st.integers(1, 40), share=st.sampled_from([0, 0.02, 0.17, 0.9]),
    width=st.sampled_from([0.5, 1]), anchor=st.sampled_from([0.1, 100]), seed=st.integers(0, 999),
)  # fmt: skip
def test_a_round_equals_direct_solutions(rows, cols, share, width, anchor, seed):
    random, cell = np.random.default_rng(seed), CellSize(width, 1.0)
    known = random.random((rows, cols)) < share
    known.flat[random.integers(known.size)] = True
    misfit = known * random.normal(0, 2, known.shape)
    window = CurvatureWindow(known, cell, Multigrid(rows, cols, None, 1, lambda: None))
    window.surface[1:-1, 1:-1], known = misfit, known.ravel()

    laplacian = diffusion(np.ones((rows, cols)), cell)
    phi = between(laplacian, known, misfit.ravel())
    window.make_harmonic(1e-6)
    np.testing.assert_allclose(window.surface[1:-1, 1:-1].ravel(), phi, atol=1e-3)

    areas = 1 + abs(laplacian @ between(laplacian, known, 0.0, load=1.0))
    smoothed = between(laplacian, known, laplacian @ phi / areas)
    assert smoothed.sum() == pytest.approx(0, abs=1e-6), "smoothing keeps the total curvature"
    window.smooth_curvature(1e-6)
    np.testing.assert_allclose(window.curvature[1:-1, 1:-1].ravel(), smoothed, atol=2e-3)

    down, across = (part[1:-1, 1:-1] for part in np.gradient(np.pad(phi.reshape(rows, cols), 1, "edge"), 1.0, width))
    weights = 1 / np.sqrt(across**2 + down**2 + REGULARISATION**2)
    operator = sparse.diags(1 / weights.ravel()) @ diffusion(weights, cell)
    target = operator @ phi - known * (laplacian @ phi) + smoothed
    expected = spsolve((operator + sparse.diags(anchor * known * 1.0)).tocsc(), target + anchor * known * phi)
    window.follow_curvature(anchor, 1e-6)
    np.testing.assert_allclose(window.surface[1:-1, 1:-1].ravel(), expected, atol=1e-2)


def test_steps_do_not_multiply_with_the_size_of_a_gap():
    steps = []
    for side in (100, 1200):
        known = np.random.default_rng(0).random((side, side)) < 0.17
        known[side // 10 : -side // 10, side // 5 :] = False
        with ThreadPoolExecutor(2) as pool:
            solver = Multigrid(side, side, pool, 2, lambda: steps.append(side))  # noqa: B023
            window = CurvatureWindow(known, CellSize(1, 1), solver)
            window.surface[1:-1, 1:-1] = known * np.linspace(1, 2, side)[:, None]
            window.make_harmonic(1e-5)
    assert steps.count(1200) <= steps.count(100) + 3 <= 15


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (13, 2), (37, 41), (96, 7)])
def test_bands_of_any_height_give_the_bits_of_one(shape, monkeypatch):
    monkeypatch.setattr("demsmith.engine.methods.curvature.multigrid._CELLS_PER_BAND", 1)
    random, surfaces = np.random.default_rng(0), []
    known, heights = random.random(shape) < 0.1, random.normal(size=shape)
    known[0, 0] = True
    for threads in (1, 2, 3, 50):
        with ThreadPoolExecutor(threads) as pool:
            window = CurvatureWindow(known, CellSize(1, 1), Multigrid(*shape, pool, threads, lambda: None))
            window.surface[1:-1, 1:-1] = known * heights
            window.make_harmonic(1e-5)
            window.smooth_curvature(1e-5)
            window.follow_curvature(1.0, 1e-5)
        surfaces.append(window.surface.tobytes())
        assert np.isfinite(window.surface).all()
    assert len(set(surfaces)) == 1
