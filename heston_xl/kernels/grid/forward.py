"""Steps the chances of the nodes from today forward, by the transpose of each step in `march.py`.

So their sum against any payoff is what the backward march would give on the same mesh, and one march serves them all.
With Q the inverse of that file's P, and B = (1/2 - theta) dt A + theta dt A0, a step adds dt A' (1 + Q' B') Q' p to p.
"""

import numpy as np
from numba import uint64

from heston_xl.core.arrays import Floats, Ints
from heston_xl.kernels.compile import kernel, routine
from heston_xl.kernels.grid.interpolation import POINTS, fill_weights
from heston_xl.kernels.grid.layout import DT, THETA
from heston_xl.kernels.grid.stencils import (
    BEYOND,
    DIFFUSE_DOWN,
    DIFFUSE_UP,
    DOWN,
    DRIFT_DOWN,
    DRIFT_HERE,
    DRIFT_UP,
    HERE,
    STENCIL_SIZE,
    UP,
    V_CROSS,
    VARIANCE,
    X_CROSS,
    fill_along_v,
    fill_along_x,
)
from heston_xl.kernels.grid.sweeps import BLOCK, FACTOR_ROWS, INVERSE, LOWER, THIRD, UPPER, factor_v, factor_x, opaque

_ONE = uint64(1)


@kernel
def march_forward(p: Floats, x: Floats, v: Floats, steps: Floats, leverages: Floats, ends: Ints, sums: Floats) -> None:
    """Move the field p through `steps`, which ascend in time and have a row of `leverages` each.

    Row n of `sums` is its sum over v after `ends[n]` steps.
    """
    fields = np.zeros((4, p.shape[0], p.shape[1]))
    first, second, inverses, uppers = fields[0], fields[1], fields[2], fields[3]
    along_x, along_v = np.zeros((len(x) + 2, STENCIL_SIZE)), np.zeros((STENCIL_SIZE, len(v) + 2))
    factors, done = np.zeros((FACTOR_ROWS, len(v) + 2)), 0
    for n in range(len(ends)):
        for index in range(done, ends[n]):
            step = steps[index]
            dt, implicit = step[DT], THETA * step[DT]
            fill_along_x(along_x, x, step, leverages[index], 0, len(x) - 1)
            fill_along_v(along_v, v, step)
            factor_x(inverses, uppers, along_x, along_v[VARIANCE], implicit)
            factor_v(factors, along_v, implicit)
            _solve_v(first, p, factors, len(x))
            _solve_x(first, inverses, uppers, along_x, along_v[VARIANCE], implicit)
            _apply(second, first, along_x, along_v, dt / 2 - implicit, dt / 2)
            _solve_v(second, second, factors, len(x))
            _solve_x(second, inverses, uppers, along_x, along_v[VARIANCE], implicit)
            _add(first, second)
            _apply(second, first, along_x, along_v, dt, dt)
            _add(p, second)
        done = ends[n]
        for i in range(len(x)):
            total = 0.0
            for j in range(_ONE, uint64(len(v) + 1)):
                total += p[i + 1, j]
            sums[n, i] = total


@routine
def _add(target: Floats, other: Floats) -> None:
    for i in range(len(target)):
        out, given = target[opaque(i)], other[opaque(i)]
        for j in range(uint64(len(out))):
            out[j] += given[j]


@routine
def _apply(target: Floats, p: Floats, along_x: Floats, along_v: Floats, weight: float, cross_weight: float) -> None:
    end = uint64(p.shape[1] - 1)
    v, down, here, up, v_cross = along_v[VARIANCE], along_v[DOWN], along_v[HERE], along_v[UP], along_v[V_CROSS]
    for count in range(1, len(along_x) - 1):
        i = opaque(count)
        below, middle, above, out = p[i - 1], p[i], p[i + 1], target[i]
        before, row, after = along_x[i - 1], along_x[i], along_x[i + 1]
        from_below, leaving, from_above = before[DIFFUSE_UP], row[DIFFUSE_DOWN] + row[DIFFUSE_UP], after[DIFFUSE_DOWN]
        drift_below, drift_here, drift_above = before[DRIFT_UP], row[DRIFT_HERE], after[DRIFT_DOWN]
        cross_below, cross_above = before[X_CROSS] * cross_weight, after[X_CROSS] * cross_weight
        for j in range(_ONE, end):
            total = v[j] * (from_below * below[j] + from_above * above[j] - leaving * middle[j])
            total += drift_below * below[j] + drift_above * above[j] + (drift_here + here[j]) * middle[j]
            total += up[j - _ONE] * middle[j - _ONE] + down[j + _ONE] * middle[j + _ONE]
            lower = v_cross[j - _ONE] * (cross_below * below[j - _ONE] - cross_above * above[j - _ONE])
            higher = v_cross[j + _ONE] * (cross_below * below[j + _ONE] - cross_above * above[j + _ONE])
            out[j] = weight * total + lower - higher
        out[3] += weight * along_v[BEYOND, 1] * middle[1]
        out[end - uint64(3)] += weight * along_v[BEYOND, end - _ONE] * middle[end - _ONE]


@routine
def _solve_x(p: Floats, inverses: Floats, uppers: Floats, along_x: Floats, v: Floats, implicit: float) -> None:
    end = uint64(len(v) - 1)
    for count in range(2, len(along_x) - 1):
        i = opaque(count)
        out, before, upper = p[i], p[i - 1], uppers[i - 1]
        for j in range(_ONE, end):
            out[j] += upper[j] * before[j]
    for count in range(len(along_x) - 2, 0, -1):
        i = opaque(count)
        out, after, inverse = p[i], p[i + 1], inverses[i]
        diffuse_down, drift_down = implicit * along_x[i + 1, DIFFUSE_DOWN], implicit * along_x[i + 1, DRIFT_DOWN]
        for j in range(_ONE, end):
            out[j] = (out[j] + (v[j] * diffuse_down + drift_down) * after[j]) * inverse[j]


@routine
def _solve_v(target: Floats, p: Floats, factors: Floats, rows: int) -> None:
    last = uint64(p.shape[1] - 2)
    lowers, inverses, uppers, thirds = factors[LOWER], factors[INVERSE], factors[UPPER], factors[THIRD]
    for top in range(1, rows + 1, BLOCK):
        in_a, in_b, in_c, in_d = p[top], p[top + 1], p[top + 2], p[top + 3]
        row_a, row_b, row_c, row_d = target[top], target[top + 1], target[top + 2], target[top + 3]
        for i in range(top, top + BLOCK):
            target[i, 1], target[i, 2] = p[i, 1], p[i, 2] + uppers[1] * p[i, 1]
            target[i, 3] = p[i, 3] + uppers[2] * target[i, 2] + thirds[1] * p[i, 1]
        a, b, c, d = row_a[3], row_b[3], row_c[3], row_d[3]
        for j in range(uint64(4), last + _ONE):
            upper = uppers[j - _ONE]
            row_a[j] = a = upper * a + in_a[j]
            row_b[j] = b = upper * b + in_b[j]
            row_c[j] = c = upper * c + in_c[j]
            row_d[j] = d = upper * d + in_d[j]
        for i in range(top, top + BLOCK):
            target[i, last - uint64(2)] += thirds[last] * target[i, last]
        a = b = c = d = 0.0
        for back in range(last):
            j = last - back
            lower, inverse = lowers[j + _ONE], inverses[j]
            a, b, c, d = lower * a + row_a[j], lower * b + row_b[j], lower * c + row_c[j], lower * d + row_d[j]
            row_a[j], row_b[j], row_c[j], row_d[j] = inverse * a, inverse * b, inverse * c, inverse * d


@routine
def fill_time_values(values: Floats, chances: Floats, x: Floats) -> None:
    """The rows of `values` are the puts and the calls that are struck at each node."""
    last = len(x) - 1
    below = above = values[0, 0] = values[1, last] = 0.0
    for i in range(last):
        below, above = below + chances[i], above + chances[last - i]
        values[0, i + 1] = values[0, i] + below * (x[i + 1] - x[i])
        values[1, last - i - 1] = values[1, last - i] + above * (x[last - i] - x[last - i - 1])


@kernel
def read_strikes(sums: Floats, x: Floats, rows: Ints, strikes: Floats, readings: Floats) -> None:
    """The value, and its slope and curvature in the strike, of a put struck below 1 and otherwise of a call.

    `readings` has those along its first axis, and then the shape of `strikes`. Column n is on row `rows[n]` of `sums`.
    """
    values, weights = np.zeros((2, len(x))), np.zeros((3, POINTS))
    for n in range(len(rows)):
        if n == 0 or rows[n] != rows[n - 1]:
            fill_time_values(values, sums[rows[n]], x)
        side = 0 if strikes[0, n] < 1 else 1
        for probe in range(len(strikes)):
            first = fill_weights(weights, x, min(max(strikes[probe, n], x[0]), x[-1]))
            for order in range(3):
                total = 0.0
                for k in range(POINTS):
                    total += weights[order, k] * values[side, first + k]
                readings[order, probe, n] = total
