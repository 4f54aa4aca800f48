"""The jump integral of the equation in `layout.py`, as a matrix along x. It is the same for every v."""

import math
from typing import NamedTuple

import numpy as np
from numba import uint64

from heston_xl.core.arrays import Floats, Ints
from heston_xl.kernels.compile import routine
from heston_xl.kernels.grid.layout import CENTRE, JUMP_MEAN, JUMP_VOL
from heston_xl.kernels.grid.vectors import WIDTH, load, store, zeros

# In deviations of a jump: how far the integral runs, and its longest piece.
_TAIL, _PIECE = 6.5, 0.75
_LEAST_VOL = 1e-9
_GAUSS = ((0.5 - math.sqrt(0.15), 5 / 18), (0.5, 8 / 18), (0.5 + math.sqrt(0.15), 5 / 18))
_ONE = uint64(1)


class JumpTables(NamedTuple):
    """Row i of `matrix` gives E[u after a jump from x[i]] - u[i], and is 0 outside the columns in `bands[i]`.

    `law` is the centre, mean and vol that it was filled for. `logs` is room to work in.
    """

    matrix: Floats
    bands: Ints
    law: Floats
    logs: Floats


def new_jump_tables(x: Floats) -> JumpTables:
    """Empty, for those nodes."""
    rows = len(x) + 4
    return JumpTables(np.zeros((rows, len(x))), np.zeros((rows, 2), np.int64), np.full(3, np.nan), np.zeros(len(x)))


@routine
def fill_jumps(tables: JumpTables, x: Floats, step: Floats, first_free: int, last_free: int) -> None:
    """Between nodes u is a cubic. Past a barrier it is the rebate, and past a free end it is linear."""
    matrix, bands, law, logs = tables
    centre, mean, vol, last = step[CENTRE], step[JUMP_MEAN], max(step[JUMP_VOL], _LEAST_VOL), len(x) - 1
    if abs(law[0] - centre) + abs(law[1] - mean) + abs(law[2] - vol) < 1e-12:
        return
    law[0], law[1], law[2] = centre, mean, vol
    # The slope past an end is that of a chord as long as a jump. The last cell's own would make the step unstable.
    ratio, low_chord, high_chord = math.exp(abs(mean) + vol), 1, last - 1
    while low_chord < last // 8 and x[low_chord] < x[0] * ratio:
        low_chord += 1
    while high_chord > last - last // 8 and x[high_chord] * ratio > x[last]:
        high_chord -= 1
    low_slope = 0.0 if first_free else 1 / (x[low_chord] - x[0])
    high_slope = 0.0 if last_free < last else 1 / (x[high_chord] - x[last])
    for i in range(last + 1):
        logs[i] = math.log(x[i] - centre) if x[i] > centre else -math.inf
    for i in range(1, last):
        row = matrix[i]
        for k in range(bands[i, 0], bands[i, 1]):
            row[k] = 0.0
        # At or below an Asian's centre u is linear, and jumps change nothing.
        if x[i] <= centre:
            continue
        middle, left, end, above, total = logs[i] + mean, -_TAIL, _TAIL + vol, 0, 0.0
        while left < end:
            while above <= last and (logs[above] - middle) / vol <= left:
                above += 1
            right = min(left + _PIECE, end, (logs[above] - middle) / vol if above <= last else end)
            first = max(0, min(above - 2, last - 3))
            x0, x1, x2, x3 = x[first], x[first + 1], x[first + 2], x[first + 3]
            mass = moment = w0 = w1 = w2 = w3 = 0.0
            for node, share in _GAUSS:
                z = left + node * (right - left)
                chance, at = share * (right - left) * math.exp(-z * z / 2), centre + math.exp(middle + vol * z)
                lower, upper = chance * (at - x0) * (at - x1), chance * (at - x2) * (at - x3)
                w0, w1 = w0 + upper * (at - x1), w1 + upper * (at - x0)
                w2, w3 = w2 + lower * (at - x3), w3 + lower * (at - x2)
                mass, moment = mass + chance, moment + chance * at
            if 0 < above <= last:
                row[first] += w0 / ((x0 - x1) * (x0 - x2) * (x0 - x3))
                row[first + 1] += w1 / ((x1 - x0) * (x1 - x2) * (x1 - x3))
                row[first + 2] += w2 / ((x2 - x0) * (x2 - x1) * (x2 - x3))
                row[first + 3] += w3 / ((x3 - x0) * (x3 - x1) * (x3 - x2))
            else:
                edge, chord, slope = (last, high_chord, high_slope) if above else (0, low_chord, low_slope)
                lean = (moment - mass * x[edge]) * slope
                row[edge] += mass - lean
                row[chord] += lean
            total, left = total + mass, right
        low, high = i, i
        for k in range(last + 1):
            if row[k] != 0:
                row[k] /= total
                low, high = min(low, k), max(high, k)
        row[i] -= 1.0
        bands[i, 0], bands[i, 1] = low, high + 1


@routine
def add_jumps(target: Floats, base: Floats, u: Floats, tables: JumpTables, last: int, weight: float) -> None:
    """target = base + weight x (the matrix on u), four rows by two vectors at a time, up to the column `last`."""
    matrix, bands, rows = tables.matrix, tables.bands, len(tables.logs)
    for top in range(0, rows, 4):
        low, high = rows, 0
        for i in range(max(top, 1), min(top + 4, rows - 1)):
            low, high = min(low, bands[i, 0]), max(high, bands[i, 1])
        row_a, row_b, row_c, row_d = matrix[top], matrix[top + 1], matrix[top + 2], matrix[top + 3]
        for j in range(1, last + 1, 2 * WIDTH):
            a = b = c = d = next_a = next_b = next_c = next_d = zeros()
            for k in range(uint64(low), uint64(high)):
                this, following = load(u, k + _ONE, j), load(u, k + _ONE, j + WIDTH)
                a, next_a = a + row_a[k] * this, next_a + row_a[k] * following
                b, next_b = b + row_b[k] * this, next_b + row_b[k] * following
                c, next_c = c + row_c[k] * this, next_c + row_c[k] * following
                d, next_d = d + row_d[k] * this, next_d + row_d[k] * following
            for i, (here, beside) in enumerate(((a, next_a), (b, next_b), (c, next_c), (d, next_d)), top + 1):
                store(target, i, j, load(base, i, j) + weight * here)
                if j + WIDTH <= last:
                    store(target, i, j + WIDTH, load(base, i, j + WIDTH) + weight * beside)
