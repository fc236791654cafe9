"""The fifteen interpolators of Kidner, Dorey & Smith (1999), §3, at scattered places and on a lattice.

`z` is a window of heights with NaN for void, which reaches `HALO` cells beyond every place. A place is a
column and a row of the whole raster, whole at the cell centres, which are the vertices; `left` and `top` are
those of z[0, 0]. Within a patch of four vertices, u runs along the row and v down the column, from 0 to 1.

A void makes NaN of any sum that touches it. That is the signal to step down to a smaller stencil, so the
common case tests nothing but its result.
"""

from __future__ import annotations

import math

import numpy as np

from ..compiler.jit import inlined, kernel, part
from .akima import akima_patch
from .stencils import (
    BLENDED_QUADRATIC,
    CUBIC,
    LINEAR,
    MIDPOINT_QUADRATIC,
    NARROW_QUINTIC,
    QUINTIC,
    REACH,
    WIDE_CUBIC,
    weight,
)

(
    NEAREST, LEVEL_MEAN, PLANE_NWSE, PLANE_NESW, PLANE_NEAREST, DOUBLE_LINEAR, BILINEAR, BIQUADRATIC_8,
    BIQUADRATIC_9, JANCAITIS, PIECEWISE_CUBIC, BICUBIC_12, BICUBIC, BICUBIC_AKIMA, BIQUINTIC,
) = range(15)  # fmt: skip

# A height, and its derivatives by u and v.
Fit = tuple[float, float, float]
# Rounding in map coordinates must not decide which cell a centre or an edge belongs to.
_SNAP = 1e-7


@inlined
def _stencil_of(method: int) -> int:
    """The stencil whose product with itself is the method; -1 if it is not separable."""
    if method == BILINEAR:
        return LINEAR
    if method == BIQUADRATIC_9:
        return MIDPOINT_QUADRATIC
    if method == JANCAITIS:
        return BLENDED_QUADRATIC
    if method == PIECEWISE_CUBIC:
        return WIDE_CUBIC
    if method == BICUBIC:
        return CUBIC
    return QUINTIC if method == BIQUINTIC else -1


@inlined
def _split(place: float, first: int) -> tuple[int, float]:
    vertex = math.floor(place)
    return vertex - first, place - vertex


@inlined
def _plane(z: np.ndarray, row: int, col: int, u: float, v: float, i: int, j: int) -> Fit:
    """Through corner (i, j) of the patch and the two corners beside it."""
    by_u, by_v = z[row + j, col + 1] - z[row + j, col], z[row + 1, col + i] - z[row, col + i]
    return z[row + j, col + i] + by_u * (u - i) + by_v * (v - j), by_u, by_v


@inlined
def _nwse(z: np.ndarray, row: int, col: int, u: float, v: float) -> Fit:
    return _plane(z, row, col, u, v, int(u > v), int(u <= v))


@inlined
def _nesw(z: np.ndarray, row: int, col: int, u: float, v: float) -> Fit:
    return _plane(z, row, col, u, v, int(u + v > 1), int(u + v > 1))


@inlined
def _bilinear(z: np.ndarray, row: int, col: int, u: float, v: float) -> Fit:
    by_u, by_v = z[row, col + 1] - z[row, col], z[row + 1, col] - z[row, col]
    twist = z[row + 1, col + 1] - z[row + 1, col] - by_u
    return z[row, col] + by_u * u + (by_v + twist * u) * v, by_u + twist * v, by_v + twist * u


@part
def _level_mean(z: np.ndarray, row: int, col: int) -> Fit:
    total, count = 0.0, 0
    for r in range(row, row + 2):
        for c in range(col, col + 2):
            if not math.isnan(z[r, c]):
                total, count = total + z[r, c], count + 1
    return total / count, 0.0, 0.0


@part
def _product(z: np.ndarray, row: int, col: int, u: float, v: float, across: int, down: int, taps: np.ndarray) -> Fit:
    """One stencil along the rows and another down the columns. Summing rises keeps flat ground exactly flat."""
    width, base = 2 * REACH[across], z[row, col]
    first_row, first_col = row + 1 - REACH[down], col + 1 - REACH[across]
    for i in range(width):
        taps[0, i], taps[1, i] = weight(across, i, u)
    height = by_u = by_v = 0.0
    for j in range(2 * REACH[down]):
        along = rate = 0.0
        for i in range(width):
            rise = z[np.uint64(first_row + j), np.uint64(first_col + i)] - base
            along += taps[0, i] * rise
            rate += taps[1, i] * rise
        share, change = weight(down, j, v)
        height, by_u, by_v = height + share * along, by_u + share * rate, by_v + change * along
    return base + height, by_u, by_v


@part
def _incomplete(z: np.ndarray, row: int, col: int, u: float, v: float, stencil: int, taps: np.ndarray) -> Fit:
    """Curved along each axis but linear across it: the 8 terms of a biquadratic, or the 12 of a bicubic."""
    a = _product(z, row, col, u, v, stencil, np.int64(LINEAR), taps)
    b = _product(z, row, col, u, v, np.int64(LINEAR), stencil, taps)
    both = _bilinear(z, row, col, u, v)
    return a[0] + (b[0] - both[0]), a[1] + (b[1] - both[1]), a[2] + (b[2] - both[2])


@inlined
def _lagrange(size: int, vertex: int, t: float) -> tuple[float, float]:
    """The weight of one of `size` vertices, at 0, 1, 2 …, in the polynomial through them; and its derivative."""
    value, rate, divisor = 1.0, 0.0, 1.0
    for other in range(size):
        if other != vertex:
            value, rate, divisor = value * (t - other), rate * (t - other) + value, divisor * (vertex - other)
    return value / divisor, rate / divisor


@inlined
def _is_whole(z: np.ndarray, top: int, left: int, size: int) -> bool:
    total = 0.0
    for r in range(top, top + size):
        for c in range(left, left + size):
            total += z[r, c]
        if math.isnan(total):
            return False
    return True


@part
def _off_centre(z: np.ndarray, row: int, col: int, u: float, v: float, size: int, taps: np.ndarray) -> Fit:
    """The polynomial through the most central square of size × size valid vertices that holds the patch.

    Equally central squares are averaged, so that a mirrored DEM gives a mirrored result. NaN if there is none.
    """
    height = by_u = by_v = count = 0.0
    least = 2 * size * size
    for above in range(size - 1):
        for before in range(size - 1):
            offset = (2 * above + 2 - size) ** 2 + (2 * before + 2 - size) ** 2
            if offset > least or not _is_whole(z, row - above, col - before, size):
                continue
            if offset < least:
                least, height, by_u, by_v, count = offset, 0.0, 0.0, 0.0, 0.0
            count += 1
            for i in range(size):
                taps[0, i], taps[1, i] = _lagrange(size, i, u + before)
            for j in range(size):
                share, change = _lagrange(size, j, v + above)
                for i in range(size):
                    rise = z[row - above + j, col - before + i] - z[row, col]
                    height += share * taps[0, i] * rise
                    by_u += share * taps[1, i] * rise
                    by_v += change * taps[0, i] * rise
    return z[row, col] + height / count, by_u / count, by_v / count


@inlined
def _first_known(a: float, b: float, c: float) -> float:
    return a if not math.isnan(a) else b if not math.isnan(b) else c if not math.isnan(c) else 0.0


@part
def _rim(z: np.ndarray, row: int, col: int, u: float, v: float, i: int, j: int) -> Fit:
    """In a patch with a void corner: a plane through the nearest corner, (i, j), tilted as its neighbours are."""
    r, c = row + j, col + i
    far_r, far_c = row + 1 - j, col + 1 - i
    by_u = _first_known(z[r, col + 1] - z[r, col], z[far_r, col + 1] - z[far_r, col], z[r, c + i] - z[r, c + i - 1])
    by_v = _first_known(z[row + 1, c] - z[row, c], z[row + 1, far_c] - z[row, far_c], z[r + j, c] - z[r + j - 1, c])
    return z[r, c] + by_u * (u - i) + by_v * (v - j), by_u, by_v


@part
def _curved(
    z: np.ndarray, row: int, col: int, u: float, v: float, method: int, taps: np.ndarray, derivatives: np.ndarray
) -> Fit:
    """The methods above bilinear, each stepping down as far as a biquadratic."""
    stencil = _stencil_of(method)
    if method == BICUBIC_AKIMA:
        fit = akima_patch(z, row, col, u, v, derivatives)
    elif stencil < 0:
        fit = _incomplete(z, row, col, u, v, CUBIC if method == BICUBIC_12 else MIDPOINT_QUADRATIC, taps)
    else:
        fit = _product(z, row, col, u, v, stencil, stencil, taps)
        if math.isnan(fit[0]) and method == BIQUINTIC:
            fit = _product(z, row, col, u, v, np.int64(NARROW_QUINTIC), np.int64(NARROW_QUINTIC), taps)
    # A one-sided quintic would magnify the noise of a real DEM up to threefold along each axis.
    size = 5 if method == BIQUINTIC else 4 if method == PIECEWISE_CUBIC else 3
    while math.isnan(fit[0]) and size > 2:
        fit, size = _off_centre(z, row, col, u, v, size, taps), size - 1
    return fit


@inlined
def _fit(
    z: np.ndarray, row: int, col: int, u: float, v: float, method: int, taps: np.ndarray, derivatives: np.ndarray
) -> Fit:
    """Any method, at the highest order that the valid cells allow. NaN if the place's own cell is void."""
    i, j = int(u >= 0.5), int(v >= 0.5)
    own = z[row + j, col + i]
    if math.isnan(own):
        return own, own, own
    if method == NEAREST:
        return own, 0.0, 0.0
    if method == LEVEL_MEAN:
        return _level_mean(z, row, col)
    # A place on the side between two patches belongs to both: take the one that has heights.
    if u == 0 and math.isnan(z[row + j, col + 1]) and not math.isnan(z[row + j, col - 1]):
        col, u, i = col - 1, 1.0, 1
    if v == 0 and math.isnan(z[row + 1, col + i]) and not math.isnan(z[row - 1, col + i]):
        row, v, j = row - 1, 1.0, 1
    if method == PLANE_NWSE:
        fit = _nwse(z, row, col, u, v)
    elif method == PLANE_NESW:
        fit = _nesw(z, row, col, u, v)
    elif method == PLANE_NEAREST:
        fit = _plane(z, row, col, u, v, i, j)
    elif method == DOUBLE_LINEAR:
        a, b = _nwse(z, row, col, u, v), _nesw(z, row, col, u, v)
        fit = (a[0] + b[0]) / 2, (a[1] + b[1]) / 2, (a[2] + b[2]) / 2
    else:
        fit = _bilinear(z, row, col, u, v)
        if method != BILINEAR and not math.isnan(fit[0]):
            curved = _curved(z, row, col, u, v, method, taps, derivatives)
            if not math.isnan(curved[0]):
                return curved
    return _rim(z, row, col, u, v, i, j) if math.isnan(fit[0]) else fit


@inlined
def _cubic(a: float, b: float, c: float, d: float, weights: tuple[float, float, float]) -> float:
    return b + (weights[0] * (a - b) + weights[1] * (c - b) + weights[2] * (d - b))


@inlined
def _cubic_row(z: np.ndarray, row: int, col: int, weights: tuple[float, float, float]) -> float:
    # Unsigned indexes spare numba's test for negative ones.
    r = np.uint64(row)
    a, b, c, d = np.uint64(col - 1), np.uint64(col), np.uint64(col + 1), np.uint64(col + 2)
    return _cubic(z[r, a], z[r, b], z[r, c], z[r, d], weights)


@inlined
def _bicubic_height(z: np.ndarray, row: int, col: int, u: float, v: float) -> float:
    """The default method unrolled, without derivatives."""
    across = weight(CUBIC, 0, u)[0], weight(CUBIC, 2, u)[0], weight(CUBIC, 3, u)[0]
    down = weight(CUBIC, 0, v)[0], weight(CUBIC, 2, v)[0], weight(CUBIC, 3, v)[0]
    a, b = _cubic_row(z, row - 1, col, across), _cubic_row(z, row, col, across)
    c, d = _cubic_row(z, row + 1, col, across), _cubic_row(z, row + 2, col, across)
    return _cubic(a, b, c, d, down)


@kernel
def settle_places(places: np.ndarray, cells: int) -> None:
    """Snap places to the centres and edges that they all but touch, and make NaN of those off an axis."""
    for n in range(len(places)):
        place = places[n]
        half = np.rint(2 * place) / 2
        if abs(place - half) < _SNAP:
            place = half
        # The far edge belongs to the last cell.
        places[n] = min(place, cells - 0.5 - _SNAP) if -0.5 <= place <= cells - 0.5 else np.nan


@kernel
def at_places(
    z: np.ndarray,
    left: int,
    top: int,
    method: int,
    taps: np.ndarray,
    derivatives: np.ndarray,
    cols: np.ndarray,
    rows: np.ndarray,
    out: np.ndarray,
) -> None:
    """out[0] takes the heights; out[1] and out[2], if there, their derivatives by column and by row."""
    gradient = len(out) > 1
    unrolled = method == BICUBIC and not gradient
    if unrolled:
        # A loop with no branch, so that the processor fetches the cells of several places at once.
        for n in range(len(cols)):
            (col, u), (row, v) = _split(cols[n], left), _split(rows[n], top)
            out[0, n] = _bicubic_height(z, row, col, u, v)
    for n in range(len(cols)):
        if not unrolled or math.isnan(out[0, n]):
            (col, u), (row, v) = _split(cols[n], left), _split(rows[n], top)
            out[0, n], by_u, by_v = _fit(z, row, col, u, v, method, taps, derivatives)
            if gradient:
                out[1, n], out[2, n] = by_u, by_v


@inlined
def _along_rows(z: np.ndarray, left: int, stencil: int, cols: np.ndarray, taps: np.ndarray, lines: np.ndarray) -> None:
    width = 2 * REACH[stencil]
    for n in range(len(cols)):
        col, u = _split(cols[n], left)
        for i in range(width):
            taps[0, i] = weight(stencil, i, u)[0]
        first = col + 1 - REACH[stencil]
        for row in range(len(z)):
            total = 0.0
            for i in range(width):
                total += taps[0, i] * z[row, np.uint64(first + i)]
            lines[row, n] = total


@kernel
def on_lattice(
    z: np.ndarray,
    left: int,
    top: int,
    method: int,
    taps: np.ndarray,
    derivatives: np.ndarray,
    cols: np.ndarray,
    rows: np.ndarray,
    lines: np.ndarray,
    out: np.ndarray,
) -> None:
    """Heights at every pair of `rows` and `cols`.

    A separable method runs along the rows of z into `lines`, which has one row more than z, and then down the
    columns: 2k products a cell at most in place of k², and the second pass in vector instructions.
    """
    stencil, total = _stencil_of(method), len(z)
    if stencil >= 0:
        _along_rows(z, left, stencil, cols, taps, lines)
    for m in range(len(rows)):
        row, v = _split(rows[m], top)
        sums = lines[total]
        for n in range(len(cols)):
            sums[n] = 0.0 if stencil >= 0 else np.nan
        if stencil >= 0:
            for j in range(2 * REACH[stencil]):
                share, line = weight(stencil, j, v)[0], lines[row + 1 - REACH[stencil] + j]
                for n in range(len(cols)):
                    sums[n] += share * line[n]
        for n in range(len(cols)):
            height = sums[n]
            if math.isnan(height):
                col, u = _split(cols[n], left)
                height = _fit(z, row, col, u, v, method, taps, derivatives)[0]
            out[m, n] = height
