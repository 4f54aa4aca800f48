"""How far an extrapolation may be off, judged by how it differs from those of coarser grids."""

import math
from typing import NamedTuple

import numpy as np

from heston_xl.core.arrays import Floats
from heston_xl.engines.grid.solver import Solver
from heston_xl.kernels.grid.layout import CURVATURE, SLOPE, VALUE

# Of the tolerance: what the ends of the mesh may cost, which no refinement shows.
_LEAST_ERROR = 3e-4
# A Greek is refined until it is within this share of its size, and flagged if it stays beyond the second.
GREEK_AIM, GREEK_LIMIT = 0.02, 0.05
# The least size of delta, gamma and vega: those of a price that moves by this share of itself over a deviation.
_LEAST_SIZES = np.array([[0.005], [0.05], [0.005]])


class Extrapolation(NamedTuple):
    """Richardson's, from two `levels`. The arrays are by reading, probe and spot, and the first probe is the spot.

    `correction` is what it added to the finer solve. `best` is extrapolated again with the one before, by Romberg's
    rule, and `change` is how that differs from the best before it.
    """

    levels: tuple[int, int]
    readings: Floats
    correction: Floats
    best: Floats
    change: Floats


class Weights(NamedTuple):
    """Of the terms of an error, which add as squares. They are at or a step above what `tools/grid_errors.py` fits.

    The first is of the last change. Where the boundary of exercise crosses the mesh, what varies among the probes is
    the coarsest solve's own noise. The next two stand in where two extrapolations agree by chance.
    """

    change: float
    noise: float
    earlier_change: float
    correction: float


WEIGHTS = {
    "smooth": Weights(0.9, 1.2, 0.1, 0.14),
    "american": Weights(1.7, 1.7, 0.2, 0.1),
    "always watched": Weights(0.8, 1.1, 0.1, 0.2),
    "watched on dates": Weights(0.8, 1.1, 0.1, 0.2),
    "forward": Weights(2.0, 2.0, 0.25, 0.28),
}


def error_terms(kind: str, earlier: Extrapolation, latest: Extrapolation) -> Floats:
    """A row for each of the `Weights`, squared, and a column for each spot."""
    change, correction = (
        latest.change[VALUE],
        latest.correction[VALUE] / (1 if kind == "american" else latest.levels[1]),
    )
    mean = change.sum(axis=0) / len(change)
    others = np.square([change - mean, earlier.change[VALUE], correction]).sum(axis=1) / len(change)
    return np.concatenate(([mean**2], others))


def price_errors(kind: str, tolerances: Floats, earlier: Extrapolation, latest: Extrapolation) -> Floats:
    """For each spot, in the problem's units. `kind` is that of a `Problem`."""
    squares = (np.square(WEIGHTS[kind])[:, None] * error_terms(kind, earlier, latest)).sum(axis=0)
    errors: Floats = np.hypot(np.sqrt(squares), _LEAST_ERROR * tolerances)
    return errors


def greek_errors(solver: Solver, earlier: Extrapolation, latest: Extrapolation) -> Floats:
    """For each Greek and spot, as a share of its size. `python -m benchmarks.grid_sweep` measures what this misses.

    The probes do not count: one of them may be where exercise begins, and gamma jumps.
    """
    squares = latest.change[SLOPE:, 0] ** 2 + (0.25 * earlier.change[SLOPE:, 0]) ** 2
    squares += (0.3 * latest.correction[SLOPE:, 0]) ** 2
    if solver.problem.american:
        # There gamma is somewhere on its jump, and two grids may agree on it by chance.
        jumps = abs(latest.readings[CURVATURE]).max(axis=0)
        squares[CURVATURE - SLOPE] += solver.beside_exercise(latest.levels[1]) * (0.1 * jumps) ** 2
    shares: Floats = np.sqrt(squares) / greek_sizes(solver, latest)
    return shares


def greek_sizes(solver: Solver, latest: Extrapolation) -> Floats:
    """What an error is measured against. A Greek near 0 is judged by its size beside the spot, or a vanilla's."""
    problem, sizes = solver.problem, abs(latest.readings[SLOPE:])
    deviation = solver.mesh.spread.deviation
    # Tolerances are 1e-5 of the spot for an option, which is worth about a deviation, and 1e-4 of a touch's 1.
    usual_prices = problem.tolerances * (1e5 * deviation if problem.sign else 1e4)
    width, variance = deviation * problem.spots, problem.variance_per_vol * deviation / math.sqrt(problem.expiry)
    least = _LEAST_SIZES * usual_prices / [width, width**2, np.full(len(width), variance)]
    judged: Floats = np.maximum(np.maximum(sizes[:, 0], 0.1 * sizes.max(axis=1)), least)
    return judged
