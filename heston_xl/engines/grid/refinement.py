"""Solves on finer and finer grids, and extrapolates, until the estimated error is within the tolerance."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from heston_xl.core.arrays import Floats
from heston_xl.engines.grid.meshes import barrier_logs
from heston_xl.engines.grid.problem import Problem
from heston_xl.engines.grid.solver import Solver
from heston_xl.kernels.grid.layout import READINGS, VALUE

# The first three are always solved: two to extrapolate, and one more to see how well that went.
_LEVELS = (2, 3, 4, 6, 8, 12, 16, 24, 32)
# Nodes times steps of the finest grid: a few seconds.
MOST_WORK = 5e8
# From this share of the tolerance up to all of it, a result gives way to the next level's, so that prices do not jump.
_SURELY_MET = 0.75
# Of the tolerance: what the ends of the mesh may cost, which no refinement shows.
_LEAST_ERROR = 3e-4


class Solution(NamedTuple):
    """For each of a problem's spots: a column of `readings`, with the rows that `layout` names, and its error."""

    readings: Floats
    errors: Floats
    # The coarsest two levels that will do for bumps, and what they gave.
    bump_levels: tuple[int, int] = _LEVELS[:2]
    bump_readings: Floats | float = 0.0


def extrapolated(solver: Solver, levels: tuple[int, int] = _LEVELS[:2]) -> Floats:
    """The readings from two levels, with no estimate of their error."""
    coarse, fine = (solver.solve(level, solver.problem.spots) for level in levels)
    return fine + _correction(coarse, fine, levels)


def _correction(coarse: Floats, fine: Floats, levels: tuple[int, int]) -> Floats:
    return (fine - coarse) / ((levels[1] / levels[0]) ** 2 - 1)


def refine(solver: Solver) -> Solution:
    """Each spot stops at its own level, whatever the others need."""
    tolerances = solver.problem.tolerances
    readings, errors = np.zeros((READINGS, len(tolerances))), np.zeros(len(tolerances))
    unsettled = np.ones(len(tolerances))
    tried: dict[tuple[int, int], Floats] = {}
    for found, is_last in _estimates(solver, tried):
        # NaN counts as met, as no finer grid would mend it.
        unmet = np.clip(np.nan_to_num(found.errors / tolerances - _SURELY_MET) / (1 - _SURELY_MET), 0.0, 1.0)
        share = unsettled if is_last else unsettled * (1 - unmet**2 * (3 - 2 * unmet))
        readings += np.where(share > 0, share * found.readings, 0.0)
        errors += np.where(share > 0, share * found.errors, 0.0)
        unsettled = unsettled - share
        if not unsettled.any():
            break
    levels = list(tried)[max(len(tried) - 3, 0)]
    return Solution(readings, errors, levels, tried[levels])


def _estimates(solver: Solver, tried: dict[tuple[int, int], Floats]) -> Iterator[tuple[Solution, bool]]:
    """Richardson's extrapolation at each level from the third, and whether it is the last."""
    levels = [level for count, level in enumerate(_LEVELS) if count < 3 or solver.work(level) <= MOST_WORK]
    probes = _probes(solver)
    solved = (solver.solve(level, probes.ravel()).reshape(READINGS, *probes.shape) for level in levels)
    previous, earlier_change = None, np.zeros(probes.shape)
    for (coarse_level, coarse), (level, fine) in pairwise(zip(levels, solved, strict=True)):
        correction = _correction(coarse, fine, (coarse_level, level))
        extrapolated = fine + correction
        tried[coarse_level, level] = extrapolated[:, 0]
        if previous is not None:
            change = extrapolated[VALUE] - previous[VALUE]
            errors = _errors(solver.problem, level, change, earlier_change, correction[VALUE])
            yield Solution(extrapolated[:, 0], errors), level == levels[-1]
            earlier_change = change
        previous = extrapolated


def _errors(problem: Problem, level: int, change: Floats, earlier_change: Floats, correction: Floats) -> Floats:
    """From the last two changes of the extrapolation, and what it added to the finest solve. Each has a row a probe.

    What is left may fall as slowly as the mesh's step to the power 1.2, which makes it twice the last change. But where
    the boundary of exercise crosses the mesh, what varies among the probes is the coarsest solve's own noise.
    The other terms stand in where two extrapolations agree by chance.
    """
    of_noise, of_correction = 2.0, (0.6 if problem.always_watched else 0.28) / level
    if problem.american:
        of_noise, of_correction = 0.8, 0.18
    squares = (2.0 * change.mean(axis=0)) ** 2 + of_noise**2 * change.var(axis=0)
    squares += ((0.25 * earlier_change) ** 2 + (of_correction * correction) ** 2).mean(axis=0)
    errors: Floats = np.hypot(np.sqrt(squares), _LEAST_ERROR * problem.tolerances)
    return errors


def _probes(solver: Solver) -> Floats:
    """The spots, and two rows on each side of them: an error that passes through 0 at a spot shows beside it."""
    problem = solver.problem
    down = up = np.full(len(problem.spots), min(solver.mesh.spread.core, 1.0) * (0.16 if problem.american else 0.25))
    if problem.always_watched:
        (lower, upper), logs = barrier_logs(problem), np.log(problem.spots)
        down, up = np.minimum(down, (logs - lower) / 2), np.minimum(up, (upper - logs) / 2)
    probes: Floats = np.exp([0 * up, -down, -down / 2, up / 2, up]) * problem.spots
    return probes
