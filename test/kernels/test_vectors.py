"""The vectors of the inner loops, against numpy."""

import numpy as np
import pytest

from demsmith.kernels.compiler import vectors
from demsmith.kernels.compiler.jit import kernel
from demsmith.kernels.compiler.vectors import lanes_of, load, square_root, store, store_some, total, where


@kernel
def operations(given, results):
    a, b = load(given, (0,)), load(given, (1,))
    each = a + b, 2 - a * b, a / b, min(a, b), max(a, 0), abs(a), where(a < b, a, 7), square_root(abs(b))
    for row in range(len(each)):
        store(results, (row,), each[row])
    store(results, (8,), vectors.whole_logarithm(abs(a)))
    store(results, (9, 0), total(a))
    store_some(results, (10,), b, lanes_of(b) - 1)


@pytest.mark.parametrize(("precision", "lanes"), [(np.float32, 8), (np.float64, 4)])
def test_each_operation_is_numpys(precision, lanes):
    a, b = given = np.random.default_rng(0).normal(0, 9, (2, lanes)).astype(precision)
    results = vectors.aligned_zeros((11, lanes), precision)
    operations(given, results)
    expected = [a + b, 2 - a * b, a / b, np.minimum(a, b), a.clip(0), abs(a), np.where(a < b, a, 7), abs(b) ** 0.5]
    expected += [np.floor(np.log2(abs(a))), np.full(lanes, a.sum()), np.r_[b[:-1], 0]]
    np.testing.assert_allclose(results, expected, rtol=20 * np.finfo(precision).eps)
    assert results.ctypes.data % 64 == 0
