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
from heston_xl.kernels.grid.sweeps import (
    ABREAST,
    FACTOR_ROWS,
    INVERSE,
    LOWER,
    THIRD,
    UPPER,
    add_field,
    factor_v,
    factor_x,
    sweep_v,
)
from heston_xl.kernels.grid.vectors import WIDTH, load, store

# How many fields `march_forward` works in. The first is p.
FIELDS = 6


@kernel
def march_forward(
    fields: Floats,
    x: Floats,
    v: Floats,
    steps: Floats,
    leverages: Floats,
    free: tuple[int, int],
    ends: Ints,
    sums: Floats,
) -> None:
    """Move p through `steps`, which ascend in time and have a row of `leverages` each.

    Row n of `sums` is its sum over v after `ends[n]` steps. What reaches a node that is not `free` stays there.
    """
    p, first, second, inverses, uppers, along_v = fields[0], fields[1], fields[2], fields[3], fields[4], fields[5]
    along_x, turned = np.zeros((len(x) + 2, STENCIL_SIZE)), np.zeros((p.shape[1], ABREAST))
    factors, last, done = np.zeros((FACTOR_ROWS, p.shape[1])), len(v), 0
    for n in range(len(ends)):
        for index in range(done, ends[n]):
            step = steps[index]
            dt, implicit = step[DT], THETA * step[DT]
            fill_along_x(along_x, x, step, leverages[index], free[0], free[1])
            fill_along_v(along_v, v, step)
            factor_x(inverses, uppers, along_x, along_v, last, implicit)
            factor_v(factors, along_v, last, implicit)
            _transpose(factors, last)
            _solve_v(first, p, factors, len(x), last, turned)
            _solve_x(first, inverses, uppers, along_x, along_v, last, implicit)
            _apply(second, first, along_x, along_v, last, dt / 2 - implicit, dt / 2)
            _solve_v(second, second, factors, len(x), last, turned)
            _solve_x(second, inverses, uppers, along_x, along_v, last, implicit)
            add_field(first, second, len(x), last)
            _apply(second, first, along_x, along_v, last, dt, dt)
            add_field(p, second, len(x), last)
        done = ends[n]
        for i in range(len(x)):
            total = 0.0
            for j in range(uint64(1), uint64(last + 1)):
                total += p[i + 1, j]
            sums[n, i] = total


@routine
def _apply(
    target: Floats, p: Floats, along_x: Floats, along_v: Floats, last: int, weight: float, cross_weight: float
) -> None:
    lowest, highest = weight * along_v[BEYOND, 1], weight * along_v[BEYOND, last]
    for i in range(1, len(along_x) - 1):
        before, row, after = along_x[i - 1], along_x[i], along_x[i + 1]
        from_below, leaving, from_above = before[DIFFUSE_UP], row[DIFFUSE_DOWN] + row[DIFFUSE_UP], after[DIFFUSE_DOWN]
        drift_below, drift_here, drift_above = before[DRIFT_UP], row[DRIFT_HERE], after[DRIFT_DOWN]
        cross_below, cross_above = before[X_CROSS] * cross_weight, after[X_CROSS] * cross_weight
        for j in range(1, last + 1, WIDTH):
            below, middle, above = load(p, i - 1, j), load(p, i, j), load(p, i + 1, j)
            total = load(along_v, VARIANCE, j) * (from_below * below + from_above * above - leaving * middle)
            total = total + drift_below * below + drift_above * above + (drift_here + load(along_v, HERE, j)) * middle
            total = (
                total + load(along_v, UP, j - 1) * load(p, i, j - 1) + load(along_v, DOWN, j + 1) * load(p, i, j + 1)
            )
            lower = cross_below * load(p, i - 1, j - 1) - cross_above * load(p, i + 1, j - 1)
            higher = cross_below * load(p, i - 1, j + 1) - cross_above * load(p, i + 1, j + 1)
            mixed = load(along_v, V_CROSS, j - 1) * lower - load(along_v, V_CROSS, j + 1) * higher
            store(target, i, j, weight * total + mixed)
        target[i, 3] += lowest * p[i, 1]
        target[i, last - 2] += highest * p[i, last]


@routine
def _solve_x(
    p: Floats, inverses: Floats, uppers: Floats, along_x: Floats, along_v: Floats, last: int, implicit: float
) -> None:
    for i in range(2, len(along_x) - 1):
        for j in range(1, last + 1, WIDTH):
            store(p, i, j, load(p, i, j) + load(uppers, i - 1, j) * load(p, i - 1, j))
    for i in range(len(along_x) - 2, 0, -1):
        diffuse_down, drift_down = implicit * along_x[i + 1, DIFFUSE_DOWN], implicit * along_x[i + 1, DRIFT_DOWN]
        for j in range(1, last + 1, WIDTH):
            lower = load(along_v, VARIANCE, j) * diffuse_down + drift_down
            store(p, i, j, (load(p, i, j) + lower * load(p, i + 1, j)) * load(inverses, i, j))


@routine
def _transpose(factors: Floats, last: int) -> None:
    """From those of `factor_v` to those of the transposed matrix, for the same sweeps."""
    upper = 0.0
    for j in range(1, last + 1):
        inverse = factors[INVERSE, j]
        factors[LOWER, j] = inverse * upper / factors[INVERSE, j - 1] if j > 1 else 0.0
        upper = factors[UPPER, j]
        factors[UPPER, j] = inverse * factors[LOWER, j + 1] / factors[INVERSE, j + 1] if j < last else 0.0
    factors[THIRD, last] *= factors[INVERSE, last - 2] / factors[INVERSE, last]


@routine
def _solve_v(target: Floats, p: Floats, factors: Floats, rows: int, last: int, turned: Floats) -> None:
    for i in range(1, rows + 1):
        for j in range(1, last + 1, WIDTH):
            store(target, i, j, load(p, i, j))
        target[i, 3] += factors[THIRD, 1] * target[i, 1]
    sweep_v(target, factors, rows, last, last - 2, last, turned)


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
