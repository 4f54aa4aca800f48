"""The parts of an ADI step: the whole operator applied to a field, and implicit solves along x and along v.

`implicit` is the scheme's theta times the time step, and `last` is the column of the highest v. The solve along x is of
1 / implicit less the operator, so it also multiplies by `implicit`, and the tables need not know the step.

Loops over v run in whole vectors, so into spare columns, which no coefficient joins to the others.
"""

from typing import Any

import numpy as np

from heston_xl.core.arrays import Floats
from heston_xl.kernels.compile import inline, routine
from heston_xl.kernels.grid.layout import SECOND_CROSS, SECOND_SHARE, TRICKLE
from heston_xl.kernels.grid.stencils import (
    BEYOND,
    DIFFUSE_DOWN,
    DIFFUSE_UP,
    DISCOUNT,
    DOWN,
    DRIFT_DOWN,
    DRIFT_UP,
    HERE,
    UP,
    V_CROSS,
    VARIANCE,
    X_CROSS,
)
from heston_xl.kernels.grid.vectors import WIDTH, load, store, transposed

# Solves along v take this many rows at a time, which hides the latency of each.
ABREAST = 4 * WIDTH
# The rows of `factors`. The last is room to work in.
LOWER, INVERSE, UPPER, THIRD, _CARRIED = range(5)
FACTOR_ROWS = 5


def empty_fields(count: int, x: Floats, v: Floats) -> Floats:
    """Of zeros, with spare rows and columns to fill a vector, and with each row's first v on a vector's boundary."""
    shape = count, len(x) + WIDTH + 1, (len(v) + 2 * WIDTH - 1) // WIDTH * WIDTH
    flat = np.zeros(shape[0] * shape[1] * shape[2] + WIDTH)
    start = (-1 - flat.__array_interface__["data"][0] // flat.itemsize) % WIDTH
    return flat[start : start - WIDTH].reshape(shape)


@routine
def factor_x(inverses: Floats, factors: Floats, along_x: Floats, along_v: Floats, last: int, implicit: float) -> None:
    """The inverses of Thomas's pivots along x, for every v at once. The rest of the factors is cheaper to work out
    again than to keep in the cache.
    """
    for i in range(1, len(along_x) - 1):
        diffuse_down, diffuse_up = along_x[i, DIFFUSE_DOWN], along_x[i, DIFFUSE_UP]
        drift_down, drift_up = along_x[i, DRIFT_DOWN], along_x[i, DRIFT_UP]
        diagonal = 1 / implicit + along_x[i, DISCOUNT]
        # The first row has no lower entry, so it ignores what was carried.
        for j in range(1, last + 1, WIDTH):
            v = load(along_v, VARIANCE, j)
            lower, upper = v * diffuse_down + drift_down, v * diffuse_up + drift_up
            inverse = 1.0 / (diagonal + lower + upper - lower * load(factors, _CARRIED, j))
            store(inverses, i, j, inverse)
            store(factors, _CARRIED, j, upper * inverse)


@routine
def apply_and_eliminate(
    target: Floats,
    source: Floats,
    varies: bool,
    u: Floats,
    inverses: Floats,
    along_x: Floats,
    along_v: Floats,
    last: int,
) -> None:
    """The first half of a solve along x, for the operator on u plus `source`: its first row, unless it `varies`."""
    lowest, highest = along_v[BEYOND, 1], along_v[BEYOND, last]
    for i in range(1, len(along_x) - 1):
        row = along_x[i]
        diffuse_down, diffuse_up, cross = row[DIFFUSE_DOWN], row[DIFFUSE_UP], row[X_CROSS]
        drift_down, drift_up, discount = row[DRIFT_DOWN], row[DRIFT_UP], row[DISCOUNT]
        for j in range(1, last + 1, WIDTH):
            v, middle = load(along_v, VARIANCE, j), load(u, i, j)
            lower, upper = v * diffuse_down + drift_down, v * diffuse_up + drift_up
            total = load(source, i * varies, j) + (load(along_v, HERE, j) - discount) * middle
            total = total + load(along_v, DOWN, j) * load(u, i, j - 1) + load(along_v, UP, j) * load(u, i, j + 1)
            total = total + cross * load(along_v, V_CROSS, j) * _corners(u, i, j) + upper * (load(u, i + 1, j) - middle)
            store(
                target,
                i,
                j,
                (total + lower * (load(u, i - 1, j) - middle + load(target, i - 1, j))) * load(inverses, i, j),
            )
        target[i, 1] += lowest * u[i, 3] * inverses[i, 1]
        target[i, last] += highest * u[i, last - 2] * inverses[i, last]


@routine
def correct_and_eliminate(
    halfway: Floats, first: Floats, inverses: Floats, along_x: Floats, along_v: Floats, last: int, implicit: float
) -> None:
    """The same for the second stage of `march.py`, in place of its `halfway`."""
    weight = SECOND_SHARE / implicit
    for i in range(1, len(along_x) - 1):
        diffuse_down, drift_down = along_x[i, DIFFUSE_DOWN], along_x[i, DRIFT_DOWN]
        cross = SECOND_CROSS * along_x[i, X_CROSS]
        for j in range(1, last + 1, WIDTH):
            total = TRICKLE + weight * (2.0 * load(first, i, j) - load(halfway, i, j))
            total = total + cross * load(along_v, V_CROSS, j) * _corners(first, i, j)
            lower = load(along_v, VARIANCE, j) * diffuse_down + drift_down
            store(halfway, i, j, (total + lower * load(halfway, i - 1, j)) * load(inverses, i, j))


@inline
def _corners(u: Floats, i: int, j: int) -> Any:
    return (load(u, i + 1, j + 1) - load(u, i + 1, j - 1)) - (load(u, i - 1, j + 1) - load(u, i - 1, j - 1))


@routine
def substitute_x(u: Floats, inverses: Floats, along_x: Floats, along_v: Floats, last: int) -> None:
    """The second half of a solve along x. Two rows at a time halve the wait for each to be stored."""
    for i in range(len(along_x) - 2, 0, -2):
        diffuse_up, drift_up = along_x[i, DIFFUSE_UP], along_x[i, DRIFT_UP]
        diffuse_below, drift_below = along_x[i - 1, DIFFUSE_UP], along_x[i - 1, DRIFT_UP]
        for j in range(1, last + 1, WIDTH):
            v = load(along_v, VARIANCE, j)
            solved = load(u, i, j) + (v * diffuse_up + drift_up) * load(inverses, i, j) * load(u, i + 1, j)
            store(u, i, j, solved)
            store(
                u, i - 1, j, load(u, i - 1, j) + (v * diffuse_below + drift_below) * load(inverses, i - 1, j) * solved
            )


@routine
def factor_v(factors: Floats, along_v: Floats, last: int, implicit: float) -> None:
    """One matrix serves every x. It is tridiagonal but for a third entry in its first and last rows."""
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
def solve_v(
    target: Floats,
    source: Floats,
    other: Floats,
    share: float,
    factors: Floats,
    rows: int,
    last: int,
    to: int,
    of: int,
    turned: Floats,
) -> None:
    """target = the solution for `source` plus a `share` of the `other`: up the columns and back down.

    THIRD joins columns that are two apart: 1 to 3 before the sweeps, `of` to `to` between them, and 3 to 1 after.
    Squares of the field are turned on their side in `turned`, so that a vector holds one v of four rows.
    """
    lowers, inverses, falls, end = factors[LOWER], factors[INVERSE], factors[UPPER], (last - 1) // WIDTH * WIDTH + 1
    before, between, after = factors[THIRD, 3], factors[THIRD, last], factors[THIRD, 1]
    for top in range(1, rows + 1, ABREAST):
        count = min(ABREAST, rows + 1 - top)
        for j in range(1, last + 1, WIDTH):
            lower_a, lower_b, lower_c, lower_d = lowers[j], lowers[j + 1], lowers[j + 2], lowers[j + 3]
            over_a, over_b, over_c, over_d = inverses[j], inverses[j + 1], inverses[j + 2], inverses[j + 3]
            for k in range(0, count, WIDTH):
                i = top + k
                a, b, c, d = load(source, i, j), load(source, i + 1, j), load(source, i + 2, j), load(source, i + 3, j)
                if share:
                    a, b = a + share * load(other, i, j), b + share * load(other, i + 1, j)
                    c, d = c + share * load(other, i + 2, j), d + share * load(other, i + 3, j)
                a, b, c, d = transposed(a, b, c, d)
                if j == 1:
                    c = c + before * a
                a = lower_a * load(turned, j - 1, k) + over_a * a
                b = lower_b * a + over_b * b
                c = lower_c * b + over_c * c
                store(turned, j, k, a)
                store(turned, j + 1, k, b)
                store(turned, j + 2, k, c)
                store(turned, j + 3, k, lower_d * c + over_d * d)
        for k in range(0, count, WIDTH):
            store(turned, to, k, load(turned, to, k) + between * load(turned, of, k))
        for j in range(end, 0, -WIDTH):
            upper_a, upper_b, upper_c, upper_d = falls[j], falls[j + 1], falls[j + 2], falls[j + 3]
            third = after if j == 1 else 0.0
            for k in range(0, count, WIDTH):
                d = upper_d * load(turned, j + 4, k) + load(turned, j + 3, k)
                c = upper_c * d + load(turned, j + 2, k)
                b = upper_b * c + load(turned, j + 1, k)
                a = upper_a * b + (third * c + load(turned, j, k))
                store(turned, j, k, a)
                a, b, c, d = transposed(a, b, c, d)
                store(target, top + k, j, a)
                store(target, top + k + 1, j, b)
                store(target, top + k + 2, j, c)
                store(target, top + k + 3, j, d)
