"""Knock-outs that differ only in their strikes, from one forward march."""

import numpy as np

from heston_xl.core.arrays import Floats
from heston_xl.engines.grid.forward import todays_chances
from heston_xl.engines.grid.leverage import gamma_factors
from heston_xl.engines.grid.problem import Problem
from heston_xl.engines.grid.solver import Mesh, Solver
from heston_xl.kernels.grid.forward import FIELDS, march_forward, read_strikes
from heston_xl.kernels.grid.layout import CURVATURE, KNOCK, LEVERAGE, READINGS, TRICKLE, VALUE
from heston_xl.kernels.grid.sweeps import empty_fields

# Of the derivatives to the spot and the variance that each reading is.
_ORDERS = ((0, 0), (1, 0), (2, 0), (0, 1))


class StrikeSolver(Solver):
    """The problem has one spot, repeated for each of `strikes`, and neither drops nor jumps.

    Its own strike only shapes the mesh. Each Greek takes a march of its own, so without `greeks` they are left at 0.
    """

    def __init__(self, problem: Problem, mesh: Mesh, alone: bool, strikes: Floats, greeks: bool) -> None:
        super().__init__(problem, mesh, alone)
        self._strikes, self._orders = strikes, _ORDERS[: READINGS if greeks else 1]

    def solve(self, level: int, spots: Floats) -> Floats:
        """`spots` are whole rows of probes. One that is off the spot stands for a strike that is off by as much."""
        problem, (x, v, steps, leverages, alive, free) = self.problem, self.grid(level)
        spot, is_alive = float(problem.spots[0]), (np.arange(len(x)) >= alive[0]) & (np.arange(len(x)) <= alive[1])
        strikes, readings = (
            (spots.reshape(-1, len(self._strikes)) * self._strikes).ravel() / spot,
            np.zeros((READINGS, len(spots))),
        )
        # In order of time. A backward step's knock is where that step begins.
        knocks, steps = np.flatnonzero(steps[::-1, KNOCK]), steps[:0:-1].copy()
        leverages = leverages[steps[:, LEVERAGE].astype(np.int64)]
        fields, sums = empty_fields(FIELDS, x, v), np.empty((1, len(x)))
        for row, orders in enumerate(self._orders):
            fields[0], hit, done = todays_chances(x, v, spot, problem.model.initial_variance, orders), 0.0, 0
            for end in np.union1d(knocks, len(steps)).tolist():
                march_forward(
                    fields, x, v, steps[done:], leverages[done:], free, np.array([end - done], np.int64), sums
                )
                if (done := end) in knocks:
                    hit += sums[0, ~is_alive].sum()
                    sums[0, ~is_alive], fields[0, 1 : len(x) + 1][~is_alive] = 0.0, TRICKLE
            readings[row] = _payoffs(sums, x, strikes, problem.sign) + problem.cash * sums.sum() + problem.rebate * hit
        if problem.model.leverage:
            own = problem.spots[:1]
            readings[CURVATURE] *= gamma_factors(x, leverages[0], own, problem.model.leverage.at(0.0, own))
        return readings


def _payoffs(sums: Floats, x: Floats, strikes: Floats, sign: float) -> Floats:
    """Of calls or of puts, under the discounted chances in `sums`. Those in the money follow by parity."""
    found = np.empty((3, 1, len(strikes)))
    read_strikes(sums, x, np.zeros(len(strikes), np.int64), strikes[None], found)
    return np.asarray(found[VALUE, 0] + ((sign > 0) == (strikes < 1)) * sign * (sums[0] @ x - sums.sum() * strikes))
