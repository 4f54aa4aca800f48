"""One problem, solved at any level of refinement."""

import numpy as np

from heston_xl.core.arrays import Bools, Floats, Ints
from heston_xl.engines.grid.clock import clock_of
from heston_xl.engines.grid.meshes import barrier_logs, spot_axis, variance_axis
from heston_xl.engines.grid.problem import Problem
from heston_xl.engines.grid.spread import spread_of
from heston_xl.kernels.grid.interpolation import POINTS, read_off
from heston_xl.kernels.grid.layout import DROP, READINGS, SLOPE, VALUE
from heston_xl.kernels.grid.march import march, new_fields

# At level 1. A mesh of real inputs has a few dozen.
_MOST_CELLS = 500


class Solver:
    """Level n has n times the nodes of level 1 along each axis, and n times its steps.

    Raises ArithmeticError for scales that no mesh of doubles can hold.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, self.spread = problem, spread_of(problem.model, problem.expiry)
        if not np.isfinite(self.spread).all():
            raise ArithmeticError("the variance overflows")
        self._spot_axis, self._variance_axis = spot_axis(problem, self.spread), variance_axis(problem, self.spread)
        self._clock = clock_of(problem, self.spread)
        cells = self._spot_axis.cells(), self._variance_axis.cells()
        if not all(POINTS / 2 <= count <= _MOST_CELLS for count in cells):
            raise ArithmeticError("the mesh is degenerate")
        self._base_work = cells[0] * cells[1] * float(self._clock.counts.sum())

    def work(self, level: int) -> float:
        """Nodes times steps."""
        return self._base_work * level**3

    def solve(self, level: int, spots: Floats) -> Floats:
        """A column for each spot, with the rows that `layout` names. The level is 2 or more."""
        problem, today = self.problem, self.problem.model.initial_variance
        logs, v = self._spot_axis.nodes(level), self._variance_axis.nodes(level) ** 2
        v[0] = 0.0
        lower, upper = barrier_logs(problem)
        if problem.always_watched:
            logs[0], logs[-1] = lower if problem.lower else logs[0], upper if problem.upper else logs[-1]
        alive = int(np.searchsorted(logs, lower, "right")), int(np.searchsorted(logs, upper)) - 1
        free = alive if problem.always_watched else (0, len(logs) - 1)
        x, steps = np.exp(logs), self._clock.steps(level)
        gain, fields = problem.cash + problem.sign * (x - problem.strike), new_fields(x, v, problem.cash)
        payoff = gain - problem.sign * np.minimum(x, steps[0, DROP])
        march(fields, x, v, steps, payoff, gain, problem.american, alive, free, problem.rebate)

        readings = np.empty((READINGS, len(spots)))
        read_off(fields[0], x, v, spots, today, readings)
        if problem.american:
            # Interpolation would carry ripples from the boundary of exercise well into it.
            inside = _exercised_around(fields[0, 1:, 1:], gain, x.searchsorted(spots), int(v.searchsorted(today)))
            readings[:, inside] = 0.0
            readings[VALUE, inside] = problem.sign * (spots[inside] - problem.strike)
            readings[SLOPE, inside] = problem.sign
        return readings


def _exercised_around(u: Floats, gain: Floats, rows: Ints, column: int) -> Bools:
    """For each cell, named by its upper corner. More variance never favours exercise, so its upper side decides."""
    exercised, rows = u[: len(gain), column] <= gain, np.clip(rows, 1, len(gain) - 1)
    around: Bools = exercised[rows - 1] & exercised[rows]
    return around
