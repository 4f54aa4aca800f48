"""The parts of an ADI step: the whole operator applied to a field, and implicit solves along x and along v.

`implicit` is the scheme's theta times the time step, and `last` is the column of the highest v. Loops over v run in
whole vectors, so into spare columns, which no coefficient joins to the others.
"""

import numpy as np

from heston_xl.core.arrays import Floats
from heston_xl.kernels.compile import routine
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
from heston_xl.kernels.grid.vectors import WIDTH, load, store, transposed

# Solves along v take this many rows at a time, which hides the latency of each.
ABREAST = 4 * WIDTH
# The rows of `factors`.
LOWER, INVERSE, UPPER, THIRD = range(4)
FACTOR_ROWS = 4


def empty_fields(count: int, x: Floats, v: Floats) -> Floats:
    """Of zeros, with spare rows and columns to fill a vector, and with each row's first v on a vector's boundary."""
    shape = count, len(x) + WIDTH + 1, (len(v) + 2 * WIDTH - 1) // WIDTH * WIDTH
    flat = np.zeros(shape[0] * shape[1] * shape[2] + WIDTH)
    start = (-1 - flat.__array_interface__["data"][0] // flat.itemsize) % WIDTH
    return flat[start : start - WIDTH].reshape(shape)


@routine
def add_operator(
    target: Floats,
    base: Floats,
    u: Floats,
    along_x: Floats,
    along_v: Floats,
    last: int,
    weight: float,
    cross_weight: float,
) -> None:
    """target = base + weight x (the operator on u), but with `cross_weight` on the mixed term."""
    lowest, highest = weight * along_v[BEYOND, 1], weight * along_v[BEYOND, last]
    for i in range(1, len(along_x) - 1):
        row = along_x[i]
        diffuse_down, diffuse_up, cross = row[DIFFUSE_DOWN], row[DIFFUSE_UP], row[X_CROSS] * cross_weight
        drift_down, drift_here, drift_up = row[DRIFT_DOWN], row[DRIFT_HERE], row[DRIFT_UP]
        for j in range(1, last + 1, WIDTH):
            below, middle, above = load(u, i - 1, j), load(u, i, j), load(u, i + 1, j)
            total = load(along_v, VARIANCE, j) * (diffuse_down * (below - middle) + diffuse_up * (above - middle))
            total = total + drift_down * below + drift_up * above + (drift_here + load(along_v, HERE, j)) * middle
            total = total + load(along_v, DOWN, j) * load(u, i, j - 1) + load(along_v, UP, j) * load(u, i, j + 1)
            corners = (load(u, i + 1, j + 1) - load(u, i + 1, j - 1)) - (load(u, i - 1, j + 1) - load(u, i - 1, j - 1))
            store(target, i, j, load(base, i, j) + weight * total + cross * load(along_v, V_CROSS, j) * corners)
        target[i, 1] += lowest * u[i, 3]
        target[i, last] += highest * u[i, last - 2]


@routine
def factor_x(inverses: Floats, uppers: Floats, along_x: Floats, along_v: Floats, last: int, implicit: float) -> None:
    """Thomas's elimination along x, for every v at once."""
    for i in range(1, len(along_x) - 1):
        row = along_x[i]
        diffuse_down, diffuse_up = implicit * row[DIFFUSE_DOWN], implicit * row[DIFFUSE_UP]
        drift_down, drift_up = implicit * row[DRIFT_DOWN], implicit * row[DRIFT_UP]
        diagonal, diffuse = 1 - implicit * row[DRIFT_HERE], diffuse_down + diffuse_up
        for j in range(1, last + 1, WIDTH):
            v = load(along_v, VARIANCE, j)
            pivot = 1.0 / (diagonal + v * diffuse - (v * diffuse_down + drift_down) * load(uppers, i - 1, j))
            store(inverses, i, j, pivot)
            store(uppers, i, j, (v * diffuse_up + drift_up) * pivot)


@routine
def solve_x(
    target: Floats,
    source: Floats,
    inverses: Floats,
    uppers: Floats,
    along_x: Floats,
    along_v: Floats,
    last: int,
    implicit: float,
) -> None:
    """target = the solution along x for `source`, with the factors of `factor_x`."""
    for i in range(1, len(along_x) - 1):
        diffuse_down, drift_down = implicit * along_x[i, DIFFUSE_DOWN], implicit * along_x[i, DRIFT_DOWN]
        for j in range(1, last + 1, WIDTH):
            lower = load(along_v, VARIANCE, j) * diffuse_down + drift_down
            store(target, i, j, (load(source, i, j) + lower * load(target, i - 1, j)) * load(inverses, i, j))
    for i in range(len(along_x) - 3, 0, -1):
        for j in range(1, last + 1, WIDTH):
            store(target, i, j, load(target, i, j) + load(uppers, i, j) * load(target, i + 1, j))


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
def solve_v(u: Floats, factors: Floats, rows: int, last: int, turned: Floats) -> None:
    """In place, with the factors of `factor_v`. `turned` has ABREAST columns, and a row for each column of u."""
    sweep_v(u, factors, rows, last, last, last - 2, turned)
    for i in range(1, rows + 1):
        u[i, 1] += factors[THIRD, 1] * u[i, 3]


@routine
def sweep_v(u: Floats, factors: Floats, rows: int, last: int, to: int, of: int, turned: Floats) -> None:
    """Up the columns and back down. In between, column `to` gains the last THIRD times column `of`.

    Squares of the field are turned on their side, so that a vector holds one v of four rows.
    """
    lowers, inverses, uppers, end = factors[LOWER], factors[INVERSE], factors[UPPER], (last - 1) // WIDTH * WIDTH + 1
    for top in range(1, rows + 1, ABREAST):
        count = min(ABREAST, rows + 1 - top)
        for j in range(1, last + 1, WIDTH):
            lower_a, lower_b, lower_c, lower_d = lowers[j], lowers[j + 1], lowers[j + 2], lowers[j + 3]
            over_a, over_b, over_c, over_d = inverses[j], inverses[j + 1], inverses[j + 2], inverses[j + 3]
            for k in range(0, count, WIDTH):
                i = top + k
                a, b, c, d = transposed(load(u, i, j), load(u, i + 1, j), load(u, i + 2, j), load(u, i + 3, j))
                a = lower_a * load(turned, j - 1, k) + over_a * a
                b = lower_b * a + over_b * b
                c = lower_c * b + over_c * c
                store(turned, j, k, a)
                store(turned, j + 1, k, b)
                store(turned, j + 2, k, c)
                store(turned, j + 3, k, lower_d * c + over_d * d)
        for k in range(0, count, WIDTH):
            store(turned, to, k, load(turned, to, k) + factors[THIRD, last] * load(turned, of, k))
        for j in range(end, 0, -WIDTH):
            upper_a, upper_b, upper_c, upper_d = uppers[j], uppers[j + 1], uppers[j + 2], uppers[j + 3]
            for k in range(0, count, WIDTH):
                d = upper_d * load(turned, j + 4, k) + load(turned, j + 3, k)
                c = upper_c * d + load(turned, j + 2, k)
                b = upper_b * c + load(turned, j + 1, k)
                a = upper_a * b + load(turned, j, k)
                store(turned, j, k, a)
                a, b, c, d = transposed(a, b, c, d)
                store(u, top + k, j, a)
                store(u, top + k + 1, j, b)
                store(u, top + k + 2, j, c)
                store(u, top + k + 3, j, d)


@routine
def add_field(target: Floats, other: Floats, rows: int, last: int) -> None:
    """target += other."""
    for i in range(1, rows + 1):
        for j in range(1, last + 1, WIDTH):
            store(target, i, j, load(target, i, j) + load(other, i, j))
