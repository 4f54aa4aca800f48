"""The leverage L(t, S) of local-stochastic volatility: dF/F = L s sqrt(v) dW1."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from heston_xl.core import limits, rules
from heston_xl.core.arrays import Floats, Ints
from heston_xl.core.errors import HestonError, Ifail
from heston_xl.core.timeline import SAME_TIME

_IN_YEARS = "must be positive, in years: a date needs today"
COLUMNS = (
    rules.Rule("local_until", Ifail.LEVERAGE, rules.SAFE_MIN, rules.LONGEST_TIME, _IN_YEARS, is_time=True),
    rules.positive("local_spot", Ifail.LEVERAGE, is_money=True),
    rules.Rule("leverage", Ifail.LEVERAGE, 1e-4, 1e4, "must be positive (from 0.0001 to 10,000)"),
)
MIXING = rules.Rule("mixing", Ifail.LEVERAGE, 0.0, 1.0, "must be from 0 to 1: 60% is 0.6", default=1.0)
NAMES = tuple(rule.name for rule in COLUMNS)


class Leverage:
    """Immutable slices of nodes. Slice k holds up to `ends[k]`, and the last one for ever.

    Its nodes are those from `firsts[k]` up to `firsts[k + 1]` in `log_spots` and `log_values`. Between them log L is
    linear in the log of the spot, and outside them it is flat. `columns` are the three of a model table.
    """

    def __init__(self, until: Floats, spots: Floats, values: Floats) -> None:
        """From columns that are in order, unchecked: see `read_leverage`."""
        self.columns = tuple(np.array(column, np.float64) for column in (until, spots, values))
        self.firsts: Ints = np.flatnonzero(np.diff(until, prepend=-np.inf, append=np.inf)).astype(np.int64)
        self.ends: Floats = self.columns[0][self.firsts[:-1]]
        self.log_spots: Floats = np.log(spots)
        self.log_values: Floats = np.log(values)
        for array in (*self.columns, self.firsts, self.ends, self.log_spots, self.log_values):
            array.setflags(write=False)
        self._identity = np.concatenate(self.columns).tobytes()

    @property
    def changes(self) -> Floats:
        """The times at which one slice gives way to the next."""
        return self.ends[:-1]

    def slices_at(self, times: Floats | float) -> Ints:
        """The slice that holds up to each time. For a step, give its middle."""
        return np.asarray(self.changes.searchsorted(times), np.int64)

    def nodes(self, index: int) -> tuple[Floats, Floats]:
        """The logs of the spots of one slice, and of its values."""
        span = slice(self.firsts[index], self.firsts[index + 1])
        return self.log_spots[span], self.log_values[span]

    def at(self, time: float, spots: Floats | float) -> Floats:
        """L at one time."""
        return np.asarray(np.exp(np.interp(np.log(spots), *self.nodes(int(self.slices_at(time))))))

    def after(self, years: float) -> "Leverage":
        """As it stands that much later, with its first slices used up. The last is never used up."""
        until, spots, values = (column[self.firsts[self.slices_at(years + SAME_TIME)] :] for column in self.columns)
        return Leverage(until - years if until[0] > years + SAME_TIME else until, spots, values)

    def in_units_of(self, unit: float) -> "Leverage":
        """For a spot that is divided by `unit`."""
        until, spots, values = self.columns
        return Leverage(until, spots / unit, values)

    def __reduce__(self) -> tuple[Any, ...]:
        return Leverage, self.columns

    def __eq__(self, other: object) -> bool:
        return self._identity == other._identity if isinstance(other, Leverage) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._identity)

    def __repr__(self) -> str:
        return f"<Leverage of {len(self.log_spots)} nodes in {len(self.ends)} slices, to {self.ends[-1]:.6g} years>"


def read_leverage(*given: ArrayLike | None) -> Leverage | None:
    """From `local_until`, `local_spot` and `leverage`: all three, or none. A single value holds for every node."""
    missing = [name for name, column in zip(NAMES, given, strict=True) if column is None]
    if len(missing) == len(NAMES):
        return None
    if missing:
        reason = f"the model has no {' or '.join(missing)}: give all of {', '.join(NAMES)}, or none"
        raise HestonError(Ifail.MODEL_TABLE, reason)
    columns = [rule.checked(column) for rule, column in zip(COLUMNS, given, strict=True)]
    count = columns[1].size
    limits.require_within("the number of nodes of the leverage", count, limits.MAX_LEVERAGE_NODES)
    for name, column in zip(NAMES, columns, strict=True):
        if not column.size or column.size not in (1, count) or max(column.shape, default=1) < column.size:
            size = " x ".join(map(str, column.shape))
            reason = f"{name} has {size} values and local_spot has {count}: give a row or column, a value to a node"
            raise HestonError(Ifail.SHAPES, reason)
    until, spots, values = (np.broadcast_to(column.ravel(), count) for column in columns)
    _require_order(until, spots)
    return Leverage(until, spots, values)


def _require_order(until: Floats, spots: Floats) -> None:
    waits = np.diff(until, prepend=-math.inf)
    for index in np.flatnonzero((waits < 0) | (waits == 0) & (np.diff(np.log(spots), prepend=0.0) <= 0)).tolist():
        if waits[index] < 0:
            reason = f"local_until({index + 1}) = {rules.shown(until[index])}, is earlier than the one before it"
        else:
            fault = "is below" if spots[index] < spots[index - 1] else "repeats"
            reason = f"local_spot({index + 1}) = {rules.shown(spots[index])}, {fault} the one before it"
        raise HestonError(Ifail.LEVERAGE, f"{reason}: sort the nodes by local_until, and then by local_spot")
