"""Adds the payoffs and deltas of weighted paths to the table of sums that every simulation fills."""

import numpy as np

from heston_xl.core.arrays import Floats
from heston_xl.kernels.compile import kernel, routine
from heston_xl.kernels.simulation.block import MOST_CONTROLS
from heston_xl.kernels.simulation.payoffs import PLAIN, SQUARES, SUMS_WIDTH, TOTAL, dot, powers

# After the usual columns come the totals of this many batches, which take the paths in turn.
BATCHES = 32


@kernel
def add_sums(values: Floats, weights: Floats, paths: int, centres: Floats, units: Floats, sums: Floats) -> None:
    """Each row of `values` is taken from its centre and in its unit, so that its powers keep their digits.

    The one control is the weight, whose mean is 1. The row after it counts the paths of each batch.
    """
    total, squares, _, _ = powers(weights, paths)
    sums[0, TOTAL] += total
    sums[0, SQUARES] += squares
    sums[0, 0] += squares
    plain, weighted = np.empty(paths), np.ones(paths)
    _add_batches(weights, paths, sums[0, SUMS_WIDTH:])
    _add_batches(weighted, paths, sums[1, SUMS_WIDTH:])
    for n in range(len(values)):
        row, centre, scale, target = values[n], centres[n], 1.0 / units[n], sums[MOST_CONTROLS + n]
        for i in range(paths):
            plain[i] = (row[i] - centre) * scale
            weighted[i] = plain[i] * weights[i]
        for power, total in enumerate(powers(weighted, paths)):
            target[TOTAL + power] += total
        target[0] += dot(weighted, weights, paths)
        target[PLAIN] += dot(weighted, plain, paths)
        _add_batches(weighted, paths, target[SUMS_WIDTH:])


@routine
def _add_batches(values: Floats, paths: int, totals: Floats) -> None:
    for start in range(0, paths, BATCHES):
        part = values[start:]
        for i in range(min(BATCHES, paths - start)):
            totals[i] += part[i]
