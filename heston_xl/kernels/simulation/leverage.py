"""A leverage L on the paths of the model beneath it.

With x the log of the spot, M the martingale of that model and V its quadratic variation, dx = L dM - L**2 dV / 2 plus
the carry c. Lamperti's y, the integral of dx / L, takes L off the noise: dy = dM - L (1 + g) dV / 2 + c / L, where g is
the slope of log L. Heun's rule steps that drift, with each end's own variance, as that moves with y. In a cell
between two nodes, 1 / L is linear in y.
"""

import math
from typing import NamedTuple

import numpy as np

from heston_xl.core.arrays import Floats, Ints
from heston_xl.kernels.compile import inline, kernel, routine
from heston_xl.kernels.elementary import exp, log
from heston_xl.kernels.simulation.block import PATHS

# Of a cell: x, y and 1 / L at one of its nodes; g; its ends in y; and its upper end in x. Then for each end, half the
# change of g across it, and the inverse width of the narrower cell there.
X, Y, INVERSE, SLOPE, LOW, HIGH, HIGH_X, BELOW, ABOVE, LOW_FINENESS, HIGH_FINENESS = range(11)
# g is blended across a node over this many of a step's deviations, or a path would jump as the spot is bumped. This
# width, sqrt(2 pi) / (4 |zeta(1/2)|), gives a path that starts on a node the right mean time there.
_BLEND = 0.43


class LocalSteps(NamedTuple):
    """`cells` has a row for each. Each step has its carry, and a row of `slices`: its first cell and its last.

    `ends` counts the steps up to each date.
    """

    cells: Floats
    slices: Ints
    carries: Floats
    ends: Ints


@kernel
def lever(steps: LocalSteps, moves: Floats, log_spot: float, ratios: Floats, variances: Floats) -> bool:
    """From the `moves` of a record to its `ratios` under the leverage. Any `variances` are multiplied by its square.

    False if a path has overflowed.
    """
    cells, sound = steps.cells, 0
    xs, before, ys, spare = np.empty(PATHS), np.empty(PATHS), np.empty(PATHS), np.empty((2, PATHS))
    places, fineness = np.empty(PATHS, np.int64), np.empty(PATHS)
    for block in range(len(ratios)):
        date = 0
        for i in range(PATHS):
            xs[i] = before[i] = log_spot
        for n in range(len(steps.carries)):
            first, carry = steps.slices[n, 0], steps.carries[n]
            if n == 0 or first != steps.slices[n - 1, 0]:
                _enter(cells, first, steps.slices[n, 1], xs, ys, places)
            changes, variations, at_end = moves[block, n, 0], moves[block, n, 1], moves[block, n, 2]
            for i in range(PATHS):
                fineness[i] = 1.0 / (_BLEND * math.sqrt(variations[i]) + 1e-150)
            for i in range(PATHS):
                by_variation, by_carry = _drifts(cells, places[i], ys[i], fineness[i])
                spare[0, i], spare[1, i] = by_variation, by_carry
                ys[i] = y = ys[i] + changes[i] + (0.5 + by_variation) * variations[i] + by_carry * carry
                places[i] = _walk(cells, places[i], y)
            for i in range(PATHS):
                by_variation, by_carry = _drifts(cells, places[i], ys[i], fineness[i])
                ys[i] = y = ys[i] + (by_variation - spare[0, i]) * at_end[i] + (by_carry - spare[1, i]) * (0.5 * carry)
                places[i] = _walk(cells, places[i], y)
            if n + 1 == steps.ends[date] or first != steps.slices[n + 1, 0]:
                _leave(cells, ys, places, spare, xs)
            if n + 1 == steps.ends[date]:
                for i in range(PATHS if variances.shape[1] else 0):
                    variances[block, date, i] /= (cells[places[i], INVERSE] * spare[1, i]) ** 2
                target, date = ratios[block, date], date + 1
                for i in range(PATHS):
                    target[i] = exp(xs[i] - before[i])
                for i in range(PATHS):
                    before[i] = xs[i]
                    sound += target[i] < math.inf
    return bool(sound == ratios.size)


@inline
def _drifts(cells: Floats, place: int, y: float, fineness: float) -> tuple[float, float]:
    """Of y, for a unit of V and for one of the carry."""
    cell = np.uint64(place)
    inverse = cells[cell, INVERSE] - cells[cell, SLOPE] * (y - cells[cell, Y])
    below = cells[cell, BELOW] * max(1.0 - (y - cells[cell, LOW]) * max(fineness, cells[cell, LOW_FINENESS]), 0.0)
    above = cells[cell, ABOVE] * max(1.0 - (cells[cell, HIGH] - y) * max(fineness, cells[cell, HIGH_FINENESS]), 0.0)
    return -0.5 * (1.0 + cells[cell, SLOPE] + below + above) / inverse, inverse


@inline
def _walk(cells: Floats, place: int, y: float) -> int:
    """The outer cells of a slice have no end, so this stays within it."""
    while y > cells[np.uint64(place), HIGH]:
        place += 1
    while y < cells[np.uint64(place), LOW]:
        place -= 1
    return place


@routine
def _enter(cells: Floats, first: int, last: int, xs: Floats, ys: Floats, places: Ints) -> None:
    for i in range(PATHS):
        low, high = first, last
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if xs[i] > cells[middle, HIGH_X] else (low, middle)
        distance, slope = xs[i] - cells[low, X], cells[low, SLOPE]
        shrunk = -math.expm1(-slope * distance) / slope if slope else distance
        places[i], ys[i] = low, cells[low, Y] + cells[low, INVERSE] * shrunk


@routine
def _leave(cells: Floats, ys: Floats, places: Ints, spare: Floats, xs: Floats) -> None:
    distances, shares = spare[0], spare[1]
    for i in range(PATHS):
        cell = np.uint64(places[i])
        distances[i] = (ys[i] - cells[cell, Y]) / cells[cell, INVERSE]
        xs[i], shares[i] = cells[cell, X], 1.0 - cells[cell, SLOPE] * distances[i]
    for i in range(PATHS):
        xs[i] += distances[i] * (1.0 if shares[i] == 1.0 else log(shares[i]) / (shares[i] - 1.0))
