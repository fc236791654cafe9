"""The fifteen interpolators, against analytic surfaces, scipy and GDAL."""

import numpy as np
import pytest
from numpy.polynomial import polynomial
from numpy.testing import assert_allclose
from scipy.interpolate import BPoly

from demsmith.benchmarks import interpolation_errors as errors
from demsmith.engine.jobs.interpolation import INTERPOLATORS
from demsmith.engine.rasters.surface import Window

SIDE = 14
COLS, ROWS = np.meshgrid(np.arange(SIDE, dtype=float), np.arange(SIDE, dtype=float))
ROUGH = np.random.default_rng(1).normal(100, 5, (SIDE, SIDE))
INNER = np.random.default_rng(2).uniform(3, SIDE - 4, (2, 300))
ANYWHERE = np.random.default_rng(3).uniform(-0.5, SIDE - 0.5, (2, 4000))


def window(z, method):
    return Window(np.pad(z, 5, constant_values=np.nan), -5, -5, INTERPOLATORS.index(method))


def fit(z, method, cols, rows, gradient=True):
    return window(z, method).at(np.array(cols, float).ravel(), np.array(rows, float).ravel(), gradient)


def terms(degree, without=()):
    return {(i, j) for i in range(degree + 1) for j in range(degree + 1)} - set(without)


PLANE = terms(1, [(1, 1)])
REPRODUCED = {
    "nearest": terms(0), "level-mean": terms(0), "plane-nwse": PLANE, "plane-nesw": PLANE, "plane-nearest": PLANE,
    "double-linear": PLANE, "bilinear": terms(1), "biquadratic-8": terms(2, [(2, 2)]), "biquadratic-9": terms(2),
    "jancaitis": terms(2), "piecewise-cubic": terms(3), "bicubic-12": terms(2, [(2, 2)]), "bicubic": terms(2),
    "bicubic-akima": terms(3), "biquintic": terms(5),
}  # fmt: skip
# The highest derivative that is continuous across the sides of a patch.
CONTINUITY = {
    **dict.fromkeys(INTERPOLATORS, 0), "nearest": -1, "level-mean": -1, "plane-nearest": -1,
    "jancaitis": 2, "piecewise-cubic": 1, "bicubic": 1, "bicubic-akima": 1, "biquintic": 2,
}  # fmt: skip


@pytest.mark.parametrize("method", INTERPOLATORS)
def test_reproduces_its_polynomials_and_no_others(method):
    exact = {
        (i, j)
        for i, j in terms(6)
        if np.allclose(
            fit((COLS - 6) ** i * (ROWS - 7) ** j, method, *INNER, gradient=False)[0],
            (INNER[0] - 6) ** i * (INNER[1] - 7) ** j,
            rtol=1e-9,
            atol=1e-7,
        )
    }
    assert exact == REPRODUCED[method]


@pytest.mark.parametrize("method", INTERPOLATORS)
def test_the_gradient_is_that_of_the_heights(method):
    (cols, rows), step = ANYWHERE[:, :500], 1e-7
    height, by_col, by_row = fit(ROUGH, method, cols, rows)
    assert_allclose(fit(ROUGH, method, cols, rows, gradient=False)[0], height, rtol=1e-13)
    assert_allclose((fit(ROUGH, method, cols + step, rows)[0] - height) / step, by_col, atol=1e-4)
    assert_allclose((fit(ROUGH, method, cols, rows + step)[0] - height) / step, by_row, atol=1e-4)


@pytest.mark.parametrize("method", [method for method in INTERPOLATORS if method != "level-mean"])
def test_passes_through_the_vertices_even_beside_voids(method):
    holed = np.where(np.random.default_rng(4).random(ROUGH.shape) < 0.05, np.nan, ROUGH)
    for z in (ROUGH, holed):
        assert_allclose(fit(z, method, COLS, ROWS)[0], z.ravel(), rtol=1e-13)


@pytest.mark.parametrize("method", INTERPOLATORS)
@pytest.mark.parametrize("axis", [0, 1])
def test_continuity(method, axis):
    def derivatives(across, step):
        near, far = (fit(ROUGH, method, *[np.full(300, across + n * step), INNER[1]][:: 1 - 2 * axis]) for n in (1, 2))
        return near[0], near[1 + axis], (far[1 + axis] - near[1 + axis]) / step

    jumps = np.max([np.abs(np.subtract(derivatives(x, 1e-7), derivatives(x, -1e-7))).max(1) for x in (6, 6.5)], 0)
    assert np.cumprod(jumps < 1e-2).sum() - 1 == CONTINUITY[method]


@pytest.mark.parametrize("method", INTERPOLATORS[2:7])
def test_the_worked_example_of_the_paper(method):
    z = np.array([[72.0, 54.0], [50.0, 72.0]])
    assert_allclose(fit(z, method, [0, 1], [0.8, 0.4])[0], [54.4, 61.2])


def test_the_diagonal_makes_a_ridge_or_a_channel():
    z = np.array([[72.0, 54.0], [50.0, 72.0]])
    expected = {"plane-nwse": 72, "plane-nesw": 52, "double-linear": 62, "bilinear": 62, "level-mean": 62}
    assert {method: fit(z, method, [0.5], [0.5])[0, 0] for method in expected} == expected
    assert fit(z, "plane-nearest", [0.25], [0.25])[0, 0] == 72 - 18 / 4 - 22 / 4


def test_the_twelve_term_bicubic_solves_its_twelve_equations():
    powers = [(i, j) for i, j in terms(3) if min(i, j) < 2]
    by_row, by_col = np.gradient(ROUGH)
    equations, known = [], []
    for u, v in terms(1):
        equations += [
            [u**i * v**j for i, j in powers],
            [i * u ** max(i - 1, 0) * v**j for i, j in powers],
            [j * u**i * v ** max(j - 1, 0) for i, j in powers],
        ]
        known += [values[6 + v, 5 + u] for values in (ROUGH, by_col, by_row)]
    u, v = INNER % 1
    expected = sum(a * u**i * v**j for a, (i, j) in zip(np.linalg.solve(equations, known), powers))
    assert_allclose(fit(ROUGH, "bicubic-12", 5 + u, 6 + v)[0], expected)


@pytest.mark.parametrize(("method", "reach", "orders"), [("piecewise-cubic", 2, 2), ("biquintic", 3, 3)])
def test_hermite_methods_match_scipy(method, reach, orders):
    near = np.arange(-reach, reach + 1)
    fits = [polynomial.polyfit(near, ROUGH[0, col + near], 2 * reach) for col in range(3, SIDE - 3)]
    curve = BPoly.from_derivatives(range(3, SIDE - 3), [(one[:3] * [1, 1, 2])[:orders] for one in fits])
    assert_allclose(fit(np.tile(ROUGH[0], (SIDE, 1)), method, *INNER)[0], curve(INNER[0]))


def test_bicubic_is_gdals_cubic_away_from_the_border():
    ours, theirs = (errors.CONTESTANTS[name](ROUGH, 5)[10:-10, 10:-10] for name in ("bicubic", errors.GDAL_CUBIC))
    assert_allclose(ours, theirs, atol=1e-6)


def test_akima_does_not_ring_at_a_wall():
    wall = np.where(COLS > 6, 10.0, 0.0)
    assert np.ptp(fit(wall, "bicubic-akima", *ANYWHERE)[0]) == pytest.approx(10)
    assert np.ptp(fit(wall, "bicubic", *ANYWHERE)[0]) > 11


@pytest.mark.parametrize("method", INTERPOLATORS[2:])
def test_a_plane_stays_exact_up_to_borders_and_voids(method):
    z = 50 + 2 * COLS - 3 * ROWS
    z[4:6, 5:8] = z[10, 2] = z[0, 9] = np.nan
    cols, rows = ANYWHERE
    height = fit(z, method, cols, rows)[0]
    void = np.isnan(z[np.floor(rows + 0.5).astype(int), np.floor(cols + 0.5).astype(int)])
    assert_allclose(height, np.where(void, np.nan, 50 + 2 * cols - 3 * rows), atol=1e-9)


@pytest.mark.parametrize(("method", "highest"), [("biquintic", 4), ("piecewise-cubic", 3), ("bicubic", 2)])
@pytest.mark.parametrize("width", [2, 3, 4, 5, 6])
def test_steps_down_to_the_order_that_the_valid_cells_allow(method, highest, width):
    degree, (cols, rows) = min(width - 1, highest), (INNER[0] % 1 * (width - 1), INNER[1])
    cols[:20], cols[20:40] = 0, width - 1
    strip = np.where(width > COLS, (COLS + 1) ** degree * ROWS**degree, np.nan)
    assert_allclose(fit(strip, method, cols, rows)[0], (cols + 1) ** degree * rows**degree)


@pytest.mark.parametrize("method", INTERPOLATORS)
def test_the_lattice_kernel_agrees_with_the_scattered_one(method):
    z = ROUGH.copy()
    z[9, 3] = np.nan
    cols, rows = np.linspace(-0.5, 13.4, 61), np.linspace(13.3, -0.4, 47)
    expected = fit(z, method, *np.meshgrid(cols, rows))[0]
    assert_allclose(window(z, method).lattice(cols, rows).ravel(), expected, rtol=2e-7)


def test_biquintic_wins_on_frankes_functions():
    inner, whole = errors.franke_rmse(33, 3), errors.franke_rmse(33, 0)
    for trials in (inner, whole):
        ranks = errors.rank_sums(trials)
        assert min(ranks, key=ranks.get) == "biquintic"
        assert all(trial["biquintic"] <= 0.5 * trial[errors.GDAL_CUBIC] for trial in trials.values())
