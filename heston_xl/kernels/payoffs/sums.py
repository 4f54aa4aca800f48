"""Adds the payoffs and deltas of weighted paths to the table of sums that every simulation fills."""

import numpy as np

from heston_xl.core.arrays import Floats
from heston_xl.kernels.compile import kernel, routine
from heston_xl.kernels.simulation.block import MOST_CONTROLS, PATHS
from heston_xl.kernels.simulation.payoffs import PLAIN, SQUARES, SUMS_WIDTH, TOTAL, dot, powers

# After the usual columns come the totals of this many batches, which take the paths in turn.
BATCHES = 32
# Then come the products with each of the payoff's controls, which also have rows of their own at the end.
PRODUCTS = SUMS_WIDTH + BATCHES


@kernel
def add_sums(
    values: Floats,
    weights: Floats,
    paths: int,
    branches: int,
    centres: Floats,
    units: Floats,
    controls: Floats,
    sums: Floats,
) -> None:
    """Each row of `values` is taken from its centre and in its unit, so that its powers keep their digits.

    The branches of a path of the variance count as one, by their mean. The first row is of the weight, which is a
    control with the mean 1. The next counts the paths of each batch.
    """
    count = paths // branches
    plain, weighted, means = np.empty(paths), np.empty(paths), np.ones(count)
    _add_batches(means, count, sums[1, SUMS_WIDTH:])
    mean_weights = np.empty(count)
    _average_branches(weights, branches, mean_weights)
    total, squares, _, _ = powers(mean_weights, count)
    sums[0, TOTAL] += total
    sums[0, SQUARES] += squares
    sums[0, 0] += squares
    _add_batches(mean_weights, count, sums[0, SUMS_WIDTH:])
    for n in range(len(values)):
        row, centre, scale, target = values[n], centres[n], 1.0 / units[n], sums[MOST_CONTROLS + n]
        for i in range(paths):
            plain[i] = (row[i] - centre) * scale
            weighted[i] = plain[i] * weights[i]
        target[PLAIN] += dot(weighted, plain, paths) / branches
        _average_branches(weighted, branches, means)
        for power, total in enumerate(powers(means, count)):
            target[TOTAL + power] += total
        target[0] += dot(means, mean_weights, count)
        _add_batches(means, count, target[SUMS_WIDTH:])
        for other in range(len(controls)):
            target[PRODUCTS + other] += dot(means, controls[other], count)
    for n in range(len(controls)):
        target = sums[MOST_CONTROLS + len(values) + n]
        _add_batches(controls[n], count, target[SUMS_WIDTH:])
        for other in range(n + 1):
            target[PRODUCTS + other] += dot(controls[n], controls[other], count)


@routine
def _average_branches(values: Floats, branches: int, means: Floats) -> None:
    for start in range(0, len(means), PATHS):
        target = means[start : start + PATHS]
        for branch in range(branches):
            part = values[start * branches + branch * PATHS :]
            for i in range(len(target)):
                target[i] = (target[i] if branch else 0.0) + part[i] * (1.0 / branches)


@routine
def _add_batches(values: Floats, paths: int, totals: Floats) -> None:
    for start in range(0, paths, BATCHES):
        part = values[start:]
        for i in range(min(BATCHES, paths - start)):
            totals[i] += part[i]
