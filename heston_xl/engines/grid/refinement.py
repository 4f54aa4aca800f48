"""Solves on finer and finer grids, and extrapolates, until the estimated error is within the tolerance."""

import math
from collections.abc import Collection, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from heston_xl.core.arrays import Floats
from heston_xl.engines.grid.errors import GREEK_AIM, Extrapolation, greek_errors, greek_sizes, price_errors
from heston_xl.engines.grid.meshes import barrier_logs
from heston_xl.engines.grid.solver import Solver
from heston_xl.kernels.grid.layout import CURVATURE, READINGS, SLOPE, VALUE

# The first three are always solved: two to extrapolate, and one more to see how well that went.
LEVELS = (2, 3, 4, 6, 8, 12, 16, 24, 32)
# Nodes times steps of the finest grid: a few seconds. Greeks alone get less, as gamma jumps where exercise begins.
MOST_WORK, MOST_WORK_FOR_GREEKS = 5e8, 5e7
# From this share of the aim up to all of it, a result gives way to the next level's, so that it does not jump.
_SURELY_MET = 0.75
# An American takes only this share of Romberg's term, which magnifies the noise from where exercise begins.
_AMERICAN_SHARE = 0.5
# Errors seldom fall faster than this power of the level. If even that will not do, two levels are solved side by side.
_FASTEST_ORDER = 4.5
# Bumps take the coarsest levels whose delta and vega are within this share of the final ones.
_BUMP_AIM = 0.003


class Solution(NamedTuple):
    """A column for each of a problem's spots, with the rows that `layout` names.

    The error of the value is in the problem's units, and that of a Greek is a share of its size. `tried` are the
    extrapolations that the prices needed.
    """

    readings: Floats
    errors: Floats
    tried: tuple[Extrapolation, ...] = ()


def refine(solver: Solver, greeks: bool) -> Solution:
    """A price stops at its own level, whatever the Greeks and other spots need. A barrier's ladder stops as one."""
    problem = solver.problem
    readings, errors = np.zeros((2, READINGS, len(problem.spots)))
    # The share of the price, and of the Greeks, that finer levels are still to give.
    unsettled = np.ones((2, len(problem.spots)))
    tried: list[Extrapolation] = []
    priced, sure = 0, set[int]()
    for latest in extrapolations(solver, LEVELS, sure):
        tried.append(latest)
        if len(tried) == 1:
            continue
        found, misses = np.zeros(errors.shape), np.zeros(unsettled.shape)
        found[VALUE] = price_errors(problem.kind, problem.tolerances, *tried[-2:])
        if greeks:
            found[SLOPE:] = greek_errors(solver, *tried[-2:])
        next_work = solver.work(LEVELS[len(tried) + 1]) if len(tried) + 1 < len(LEVELS) else math.inf
        if next_work <= MOST_WORK:
            misses[:] = found[VALUE] / problem.tolerances
            if greeks and next_work <= MOST_WORK_FOR_GREEKS:
                misses[1] = np.fmax(misses[1], found[SLOPE:].max(axis=0) / GREEK_AIM)
        if problem.has_barrier:
            misses = misses.max(axis=1, keepdims=True)
        priced = len(tried) if unsettled[0].any() else priced
        left = unsettled * unmet(misses, _SURELY_MET)
        shares, unsettled = (unsettled - left).repeat((1, READINGS - 1), axis=0), left
        readings += np.where(shares > 0, shares * latest.best[:, 0], 0.0)
        errors += np.where(shares > 0, shares * found, 0.0)
        if not unsettled.any():
            break
        following = LEVELS[len(tried) + 1 : len(tried) + 3]
        hopeless = misses[0] * unsettled[0] > (following[0] / latest.levels[1]) ** _FASTEST_ORDER
        if hopeless.any() and solver.work(following[-1]) <= MOST_WORK:
            sure.update(following)
    return Solution(readings, errors, tuple(tried[:priced]))


def unmet(misses: Floats, surely_met: float) -> Floats:
    """The share of a result that is left to finer grids, from its error over its aim. None would cure a NaN."""
    rise: Floats = np.minimum(np.fmax(misses - surely_met, 0.0) / (1 - surely_met), 1.0)
    return rise**2 * (3 - 2 * rise)


def extrapolations(solver: Solver, levels: Sequence[int], sure: Collection[int] = ()) -> Iterator[Extrapolation]:
    """One at each level from the second, solved when it is asked for, along with any that are by then `sure` to be."""
    probes = _probes(solver)

    def solutions() -> Iterator[Floats]:
        done = 0
        while done < len(levels):
            count = max(sum(level in sure for level in levels[done:]), 1) if done else 3
            for readings in solver.solve_all(levels[done : done + count], probes.ravel()):
                yield readings.reshape(READINGS, *probes.shape)
            done += count

    earlier, share = None, _AMERICAN_SHARE if solver.problem.american else 1.0
    for pair, (coarse, fine) in zip(pairwise(levels), pairwise(solutions()), strict=True):
        correction = correction_of(coarse, fine, pair)
        best = readings = fine + correction
        if earlier:
            best = readings + share * correction_of(earlier.readings, readings, (earlier.levels[0], pair[1]))
        yield (earlier := Extrapolation(pair, readings, correction, best, best - (earlier.best if earlier else best)))


def extrapolated(solver: Solver, levels: tuple[int, int] = LEVELS[:2]) -> Floats:
    """The readings from two levels, with no estimate of their error."""
    coarse, fine = solver.solve_all(levels, solver.problem.spots)
    return fine + correction_of(coarse, fine, levels)


def enough_for_bumps(solver: Solver, solution: Solution) -> Extrapolation:
    """The coarsest extrapolation whose slopes are good. Never the last, so a bump is at most a third of the work."""
    *coarser, fallback, last = solution.tried
    allowed = _BUMP_AIM * greek_sizes(solver, last)
    allowed[CURVATURE - SLOPE] *= GREEK_AIM / _BUMP_AIM
    for each in coarser:
        if (abs(each.readings[SLOPE:, 0] - last.best[SLOPE:, 0]) <= allowed).all():
            return each
    return fallback


def correction_of(coarse: Floats, fine: Floats, levels: tuple[int, int]) -> Floats:
    """What Richardson's rule adds to the finer solve."""
    return (fine - coarse) / ((levels[1] / levels[0]) ** 2 - 1)


def _probes(solver: Solver) -> Floats:
    """The spots, and two rows on each side of them: an error that passes through 0 at a spot shows beside it."""
    problem = solver.problem
    down = up = np.full(len(problem.spots), min(solver.mesh.spread.core, 1.0) * (0.16 if problem.american else 0.25))
    if problem.always_watched:
        (lower, upper), logs = barrier_logs(problem), np.log(problem.spots)
        down, up = np.minimum(down, (logs - lower) / 2), np.minimum(up, (upper - logs) / 2)
    probes: Floats = np.exp([0 * up, -down, -down / 2, up / 2, up]) * problem.spots
    return probes
