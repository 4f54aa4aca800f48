"""Steps the chances of the nodes from today forward, by the transpose of each step in `march.py`.

So their sum against any payoff is what the backward march would give on the same mesh, and one march serves them all.
In that file's terms, with ' for a transpose, a step adds A' sum / theta to p, where

    V' halfway = p,  X' first = halfway
    V' (X' sum - halfway + c first / h) = c (2 first / h - halfway) + A0' first / (2 theta)
"""

from typing import Any

import numpy as np
from numba import uint64

from heston_xl.core.arrays import Floats, Ints
from heston_xl.kernels.compile import inline, kernel, routine
from heston_xl.kernels.grid.interpolation import POINTS, fill_weights
from heston_xl.kernels.grid.layout import DT, SECOND_CROSS, SECOND_SHARE, THETA
from heston_xl.kernels.grid.stencils import (
    BEYOND,
    DIFFUSE_DOWN,
    DIFFUSE_UP,
    DISCOUNT,
    DOWN,
    DRIFT_DOWN,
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
    factor_v,
    factor_x,
    solve_v,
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
    p, halfway, first, second = fields[0], fields[1], fields[2], fields[3]
    inverses, along_v = fields[4], fields[5]
    along_x, turned = np.zeros((len(x) + 2, STENCIL_SIZE)), np.zeros((p.shape[1], ABREAST))
    factors, last, done = np.zeros((FACTOR_ROWS, p.shape[1])), len(v), 0
    for n in range(len(ends)):
        for index in range(done, ends[n]):
            step = steps[index]
            fill_along_x(along_x, x, step, leverages[index], free[0], free[1])
            fill_along_v(along_v, v, step)
            factor_x(inverses, factors, along_x, along_v, last, THETA * step[DT])
            factor_v(factors, along_v, last, THETA * step[DT])
            _transpose(factors, last)
            solve_v(halfway, p, p, 0.0, factors, len(x), last, last - 2, last, turned)
            _solve_x(first, halfway, halfway, 0.0, inverses, along_x, along_v, last)
            _correct(second, first, halfway, along_x, along_v, last, THETA * step[DT])
            solve_v(second, second, p, 0.0, factors, len(x), last, last - 2, last, turned)
            _solve_x(first, second, halfway, 1.0, inverses, along_x, along_v, last)
            _advance(p, first, along_x, along_v, last)
        done = ends[n]
        for i in range(len(x)):
            total = 0.0
            for j in range(uint64(1), uint64(last + 1)):
                total += p[i + 1, j]
            sums[n, i] = total


@inline
def _mixed(p: Floats, along_v: Floats, i: int, j: int, below: float, above: float) -> Any:
    """The mixed term on p, given the CROSS of the rows below and above."""
    left = below * load(p, i - 1, j - 1) - above * load(p, i + 1, j - 1)
    right = below * load(p, i - 1, j + 1) - above * load(p, i + 1, j + 1)
    return load(along_v, V_CROSS, j - 1) * left - load(along_v, V_CROSS, j + 1) * right


@routine
def _correct(
    target: Floats, first: Floats, halfway: Floats, along_x: Floats, along_v: Floats, last: int, implicit: float
) -> None:
    """Fills `target` with what the second solve along v takes, and leaves in `halfway` what is added after it."""
    weight = SECOND_SHARE / implicit
    for i in range(1, len(along_x) - 1):
        below, above = SECOND_CROSS * along_x[i - 1, X_CROSS], SECOND_CROSS * along_x[i + 1, X_CROSS]
        for j in range(1, last + 1, WIDTH):
            part, before = weight * load(first, i, j), load(halfway, i, j)
            store(target, i, j, part + part - SECOND_SHARE * before + _mixed(first, along_v, i, j, below, above))
            store(halfway, i, j, before - part)


@routine
def _advance(p: Floats, solved: Floats, along_x: Floats, along_v: Floats, last: int) -> None:
    """p += the transposed operator on what was `solved`, over theta."""
    lowest, highest = along_v[BEYOND, 1] / THETA, along_v[BEYOND, last] / THETA
    for i in range(1, len(along_x) - 1):
        before, row, after = along_x[i - 1], along_x[i], along_x[i + 1]
        from_below, leaving, from_above = before[DIFFUSE_UP], row[DIFFUSE_DOWN] + row[DIFFUSE_UP], after[DIFFUSE_DOWN]
        drift_below, drift_above, cross_below, cross_above = (
            before[DRIFT_UP],
            after[DRIFT_DOWN],
            before[X_CROSS],
            after[X_CROSS],
        )
        lost = row[DRIFT_DOWN] + row[DRIFT_UP] + row[DISCOUNT]
        for j in range(1, last + 1, WIDTH):
            below, middle, above = load(solved, i - 1, j), load(solved, i, j), load(solved, i + 1, j)
            total = load(along_v, VARIANCE, j) * (from_below * below + from_above * above - leaving * middle)
            total = total + drift_below * below + drift_above * above + (load(along_v, HERE, j) - lost) * middle
            in_v = _mixed(solved, along_v, i, j, cross_below, cross_above)
            in_v = in_v + load(along_v, UP, j - 1) * load(solved, i, j - 1)
            in_v = in_v + load(along_v, DOWN, j + 1) * load(solved, i, j + 1)
            store(p, i, j, load(p, i, j) + (1 / THETA) * (total + in_v))
        p[i, 3] += lowest * solved[i, 1]
        p[i, last - 2] += highest * solved[i, last]


@routine
def _solve_x(
    target: Floats,
    source: Floats,
    other: Floats,
    share: float,
    inverses: Floats,
    along_x: Floats,
    along_v: Floats,
    last: int,
) -> None:
    """target = the solution for `source` plus a `share` of the `other`."""
    for i in range(1, len(along_x) - 1):
        diffuse_up, drift_up = along_x[i - 1, DIFFUSE_UP], along_x[i - 1, DRIFT_UP]
        for j in range(1, last + 1, WIDTH):
            upper = (load(along_v, VARIANCE, j) * diffuse_up + drift_up) * load(inverses, i - 1, j)
            store(target, i, j, load(source, i, j) + share * load(other, i, j) + upper * load(target, i - 1, j))
    for i in range(len(along_x) - 2, 0, -1):
        diffuse_down, drift_down = along_x[i + 1, DIFFUSE_DOWN], along_x[i + 1, DRIFT_DOWN]
        for j in range(1, last + 1, WIDTH):
            lower = load(along_v, VARIANCE, j) * diffuse_down + drift_down
            store(target, i, j, (load(target, i, j) + lower * load(target, i + 1, j)) * load(inverses, i, j))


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
    factors[THIRD, 1], factors[THIRD, 3] = 0.0, factors[THIRD, 1]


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
