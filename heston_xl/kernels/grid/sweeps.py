"""The parts of an ADI step: the whole operator applied to a field, and implicit solves along x and along v.

`implicit` is the scheme's theta times the time step. Indices are unsigned, so that the loops over v vectorise.
"""

from numba import uint64

from heston_xl.core.arrays import Floats
from heston_xl.kernels.compile import inline, routine
from heston_xl.kernels.grid.stencils import (
    BEYOND,
    DIFFUSE_DOWN,
    DIFFUSE_UP,
    DOWN,
    DRIFT_DOWN,
    DRIFT_HERE,
    DRIFT_UP,
    HERE,
    UP,
    V_CROSS,
    VARIANCE,
    X_CROSS,
)

# Solves along v run this many rows abreast, which hides the latency of each. A field has spare rows to fill a block.
BLOCK = 4
# The rows of `factors`.
LOWER, INVERSE, UPPER, THIRD = range(4)
FACTOR_ROWS = 4
_ONE = uint64(1)


@routine
def add_operator(
    target: Floats, base: Floats, u: Floats, along_x: Floats, along_v: Floats, weight: float, cross_weight: float
) -> None:
    """target = base + weight x (the operator on u), but with `cross_weight` on the mixed term."""
    end = uint64(u.shape[1] - 1)
    v, down, here, up, v_cross = along_v[VARIANCE], along_v[DOWN], along_v[HERE], along_v[UP], along_v[V_CROSS]
    for i in range(1, len(along_x) - 1):
        row, below, middle, above, out, start = along_x[i], u[i - 1], u[i], u[i + 1], target[i], base[i]
        diffuse_down, diffuse_up, cross = row[DIFFUSE_DOWN], row[DIFFUSE_UP], row[X_CROSS] * cross_weight
        drift_down, drift_here, drift_up = row[DRIFT_DOWN], row[DRIFT_HERE], row[DRIFT_UP]
        for j in range(_ONE, end):
            total = v[j] * (diffuse_down * (below[j] - middle[j]) + diffuse_up * (above[j] - middle[j]))
            total += drift_down * below[j] + drift_up * above[j] + (drift_here + here[j]) * middle[j]
            total += down[j] * middle[j - _ONE] + up[j] * middle[j + _ONE]
            corners = (above[j + _ONE] - above[j - _ONE]) - (below[j + _ONE] - below[j - _ONE])
            out[j] = start[j] + weight * total + cross * v_cross[j] * corners
        out[1] += weight * along_v[BEYOND, 1] * middle[3]
        out[end - _ONE] += weight * along_v[BEYOND, end - _ONE] * middle[end - uint64(3)]


@inline
def opaque(row: int) -> int:
    """The same row. Where LLVM sees a plain count, it tests whole fields for overlap, and then runs scalar code."""
    return row ^ (row >> 40)


@routine
def factor_x(inverses: Floats, uppers: Floats, along_x: Floats, v: Floats, implicit: float) -> None:
    """Thomas's elimination along x, for every v at once."""
    end = uint64(len(v) - 1)
    for count in range(1, len(along_x) - 1):
        i = opaque(count)
        row, inverse, upper, upper_before = along_x[i], inverses[i], uppers[i], uppers[i - 1]
        diffuse_down, diffuse_up = implicit * row[DIFFUSE_DOWN], implicit * row[DIFFUSE_UP]
        drift_down, drift_up = implicit * row[DRIFT_DOWN], implicit * row[DRIFT_UP]
        diagonal, diffuse = 1 - implicit * row[DRIFT_HERE], diffuse_down + diffuse_up
        for j in range(_ONE, end):
            variance = v[j]
            pivot = 1 / (diagonal + variance * diffuse - (variance * diffuse_down + drift_down) * upper_before[j])
            inverse[j], upper[j] = pivot, (variance * diffuse_up + drift_up) * pivot


@routine
def solve_x(
    target: Floats, source: Floats, inverses: Floats, uppers: Floats, along_x: Floats, v: Floats, implicit: float
) -> None:
    """target = the solution along x for `source`, with the factors of `factor_x`."""
    end = uint64(len(v) - 1)
    for count in range(1, len(along_x) - 1):
        i = opaque(count)
        out, before, given, inverse = target[i], target[i - 1], source[i], inverses[i]
        diffuse_down, drift_down = implicit * along_x[i, DIFFUSE_DOWN], implicit * along_x[i, DRIFT_DOWN]
        for j in range(_ONE, end):
            out[j] = (given[j] + (v[j] * diffuse_down + drift_down) * before[j]) * inverse[j]
    for count in range(len(along_x) - 3, 0, -1):
        i = opaque(count)
        out, after, upper = target[i], target[i + 1], uppers[i]
        for j in range(_ONE, end):
            out[j] += upper[j] * after[j]


@routine
def factor_v(factors: Floats, along_v: Floats, implicit: float) -> None:
    """One matrix serves every x. It is tridiagonal but for a third entry in its first and last rows."""
    last = along_v.shape[1] - 2
    for j in range(1, last + 1):
        lower, upper = implicit * along_v[DOWN, j], implicit * along_v[UP, j]
        if j == 2:
            upper += lower * factors[THIRD, 1]
        if j == last:
            lower += implicit * along_v[BEYOND, j] * factors[UPPER, j - 2]
        inverse = 1 / (1 - implicit * along_v[HERE, j] - lower * factors[UPPER, j - 1])
        factors[LOWER, j], factors[INVERSE, j], factors[UPPER, j] = lower * inverse, inverse, upper * inverse
        factors[THIRD, j] = implicit * along_v[BEYOND, j] * inverse


@routine
def solve_v(u: Floats, factors: Floats, rows: int) -> None:
    """In place, with the factors of `factor_v`."""
    last = uint64(u.shape[1] - 2)
    lowers, inverses, uppers, thirds = factors[LOWER], factors[INVERSE], factors[UPPER], factors[THIRD]
    for top in range(1, rows + 1, BLOCK):
        row_a, row_b, row_c, row_d = u[top], u[top + 1], u[top + 2], u[top + 3]
        a = b = c = d = 0.0
        for j in range(_ONE, last + _ONE):
            lower, inverse = lowers[j], inverses[j]
            row_a[j] = a = lower * a + inverse * row_a[j]
            row_b[j] = b = lower * b + inverse * row_b[j]
            row_c[j] = c = lower * c + inverse * row_c[j]
            row_d[j] = d = lower * d + inverse * row_d[j]
        for i in range(top, top + BLOCK):
            u[i, last] += thirds[last] * u[i, last - uint64(2)]
        a, b, c, d = row_a[last], row_b[last], row_c[last], row_d[last]
        for back in range(_ONE, last):
            j = last - back
            upper = uppers[j]
            row_a[j] = a = upper * a + row_a[j]
            row_b[j] = b = upper * b + row_b[j]
            row_c[j] = c = upper * c + row_c[j]
            row_d[j] = d = upper * d + row_d[j]
        for i in range(top, top + BLOCK):
            u[i, 1] += thirds[1] * u[i, 3]
