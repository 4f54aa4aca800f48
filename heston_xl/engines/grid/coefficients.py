"""The coefficients of the equation in `kernels/grid/layout.py`, from the model and the curves."""

import numpy as np

from heston_xl.core.arrays import Floats
from heston_xl.core.rows import DT, JUMP_RATE, KAPPA, RHO, SCALE, THETA, XI
from heston_xl.core.timeline import timeline
from heston_xl.engines.grid.problem import Problem
from heston_xl.kernels.grid import layout

# Of the expiry. The mean over a shorter step would be all rounding.
_SHORTEST_STEP = 1e-14


class Coefficients:
    """Each is constant between the times at which any changes. A step takes their means, so it may span such a time."""

    def __init__(self, problem: Problem) -> None:
        dates = np.concatenate((problem.fixing_dates, *problem.pillars, [problem.expiry]))
        segments, ends, _ = timeline(problem.model.intervals, np.unique(dates))
        self._starts, lengths = np.append(0.0, ends[:-1]), segments[DT]
        self._values = values = np.zeros((len(ends), layout.EXERCISE))
        columns = values.T
        for column, curve in ((layout.RATE, problem.rate), (layout.CARRY, problem.dividend)):
            flat = len(curve.rates) == 1
            columns[column] = curve.rates[0] if flat else np.diff(curve.integral(ends), prepend=0.0) / lengths
        columns[layout.CARRY] = columns[layout.RATE] - columns[layout.CARRY]
        columns[layout.SCALE_SQUARED], columns[layout.XI_SQUARED] = segments[SCALE] ** 2, segments[XI] ** 2
        columns[layout.COVARIANCE] = segments[RHO] * segments[XI] * segments[SCALE]
        columns[layout.KAPPA], columns[layout.KAPPA_THETA] = segments[KAPPA], segments[KAPPA] * segments[THETA]
        self._jumps, self._leverage = None, problem.model.leverage
        if problem.model.has_jumps:
            rates, means, vols = segments[JUMP_RATE:]
            means, vols = means * (rates > 0), vols * (rates > 0)
            if len(problem.fixing_dates):
                # Under the spot's own measure, jumps up are likelier and larger. The state jumps the other way.
                rates, means = rates * np.exp(means + vols**2 / 2), -means - vols**2
            self._jumps = np.column_stack((rates, means, vols, rates * np.expm1(means + vols**2 / 2)))
        if len(problem.fixing_dates):
            # Vecer's reduction: under the spot's own measure, the strike over the forward falls as the spot rises.
            fixed = np.append(0.0, problem.fixing_shares.cumsum())
            columns[layout.CENTRE] = fixed[problem.fixing_dates.searchsorted(ends - lengths / 2)]
            columns[layout.KAPPA] -= columns[layout.COVARIANCE]
            columns[layout.COVARIANCE] *= -1
        self._integrals = np.zeros(values.shape)
        np.cumsum(values[:-1] * lengths[:-1, None], axis=0, out=self._integrals[1:])

    def between(self, times: Floats) -> Floats:
        """A row for each step between `times`, which ascend: its length, and the mean of each coefficient."""
        lengths = np.maximum(times[1:] - times[:-1], _SHORTEST_STEP * times[-1])
        if len(self._values) == 1:
            means = self._values.repeat(len(lengths), axis=0)
        else:
            segment = self._starts[1:].searchsorted(times)
            integrals = self._integrals[segment] + self._values[segment] * (times - self._starts[segment])[:, None]
            means = (integrals[1:] - integrals[:-1]) / lengths[:, None]
        means[:, layout.DT] = lengths
        if self._jumps is not None:
            means[:, layout.JUMP_RATE : layout.JUMP_DRIFT + 1] = self.jumps(times)
        if self._leverage:
            means[:, layout.LEVERAGE] = self._leverage.slices_at((times[1:] + times[:-1]) / 2)
        return means

    def jumps(self, times: Floats) -> Floats:
        """The columns of the jumps for each step. Two laws have no mean, so no step may span a change in them."""
        if self._jumps is None:
            return np.zeros((len(times) - 1, 4))
        jumps: Floats = self._jumps[self._starts[1:].searchsorted((times[1:] + times[:-1]) / 2)]
        return jumps
