"""The free parameters of a fit as one vector: the log of each, and the atanh of a correlation."""

import copy
import math
from collections.abc import Collection

import numpy as np

from heston_xl.core.arrays import Floats
from heston_xl.core.model import Model
from heston_xl.core.parameters import FORMS
from heston_xl.core.rows import DT, KAPPA, RHO, V0
from heston_xl.core.rules import located

# In a flat model, a larger kappa would only stand in for jumps or an event.
_TAME_KAPPA = 20.0
# How hard the start pulls, by row: v0, s, kappa, theta, xi, rho.
_FIRMNESS = np.array([1.0, 1.0, 1.0, 1.0, 1.0, 2.0])
# A tame fit leaves xi and rho to the smile, which shows them well.
_TAME_FIRMNESS = np.array([1.0, 1.0, 3.0, 1.0, 0.25, 0.5])
_MARGIN = 2.0
# In the search's own terms, so about this share of the value.
_ON_A_BOUND = 1e-3


class Unknowns:
    """The parameters of `start` that are not `fixed`, in the intervals that begin before `horizon`."""

    def __init__(self, start: Model, fixed: Collection[str], horizon: float, tame: bool = False) -> None:
        """`tame` keeps the speed of reversion low, and near its start."""
        self.template = start
        self.table = start.intervals.copy()
        self.table[V0, 0] = start.initial_variance
        reached = start.segments(horizon).shape[1]
        entries = [
            (each.row, interval, *each.bounds)
            for each in FORMS[start.form]
            if each.name not in fixed
            for interval in range(1 if each.row == V0 else reached)
        ]
        rows, intervals, low, high = np.reshape(entries, (-1, 4)).T
        self.rows, self.intervals = rows.astype(np.intp), intervals.astype(np.intp)
        self.logged = self.rows != RHO
        high = np.where(tame & (self.rows == KAPPA), _TAME_KAPPA, high)
        self.firmness = (_TAME_FIRMNESS if tame else _FIRMNESS)[self.rows]
        self._limits = low, high
        self.low, self.high = self._transformed(low), self._transformed(high)
        # A start of zero, or a correlation of 1, would have no slope to follow.
        inside = self._transformed(np.clip(self.table[self.rows, self.intervals], low, high))
        ceiling = np.where(inside >= self.high, self.high - np.where(self.logged, 1e-9, _MARGIN), inside)
        self.start = np.where(inside <= self.low, self.low + _MARGIN, ceiling)

    def also_pulled_by(self, other: "Unknowns") -> "Unknowns":
        """Two equal pulls act as one from halfway between them. `other` differs only in its start."""
        both = copy.copy(self)
        both.start, both.firmness = 0.5 * (self.start + other.start), self.firmness * math.sqrt(2)
        return both

    def _transformed(self, values: Floats) -> Floats:
        transformed: Floats = np.where(self.logged, np.log(values), np.arctanh(values))
        return transformed

    def model(self, x: Floats) -> Model:
        table = self.table.copy()
        low, high = self._limits
        table[self.rows, self.intervals] = np.where(self.logged, np.exp(x), np.tanh(x)).clip(low, high)
        initial_variance = float(table[V0, 0])
        table[DT] = self.template.intervals[DT]
        return self.template.with_values(initial_variance, table)

    def jacobian(self, x: Floats, gradients: Floats) -> Floats:
        chained: Floats = gradients[:, self.rows, self.intervals] * np.where(self.logged, np.exp(x), np.cosh(x) ** -2)
        return chained

    def on_bounds(self, x: Floats) -> list[str]:
        """Those that ended on a bound, as a message gives them."""
        named = {each.row: each.name for each in FORMS[self.template.form]}
        found = []
        for index in np.flatnonzero(np.minimum(x - self.low, self.high - x) < _ON_A_BOUND):
            row, upper = self.rows[index], bool(self.high[index] - x[index] < _ON_A_BOUND)
            position = (self.intervals[index],) if row != V0 and self.table.shape[1] > 1 else ()
            side = "upper" if upper else "lower"
            found.append(f"{located(named[row], position)} is on its {side} bound of {self._limits[upper][index]:g}")
        return found
