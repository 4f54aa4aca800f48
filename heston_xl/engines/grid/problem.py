"""What the solver is asked: a payoff, and the conditions that act on it on the way back to today."""

import math
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from heston_xl.core.arrays import Floats
from heston_xl.core.curve import Curve
from heston_xl.core.model import Model
from heston_xl.core.rows import ROWS, SCALE
from heston_xl.core.timeline import changes_of

NO_CARRY = Curve(1.0, 0.0)
_none = partial(np.zeros, 0)


@dataclass(frozen=True, eq=False)
class Problem:
    """Amounts are in any one unit that keeps the spots near 1, and times are in years from today.

    The nodes of the model's leverage are in that unit too.
    At expiry it pays `cash` + max(sign x (spot - strike), 0); a sign of 0 leaves the cash alone.
    """

    model: Model
    expiry: float
    rate: Curve
    dividend: Curve
    # Where the value is wanted, and to within how much.
    spots: Floats
    tolerances: Floats

    sign: float = 0.0
    strike: float = 1.0
    cash: float = 0.0

    # Exercise at any time, on dates, or in the moment before each cash dividend.
    american: bool = False
    exercise_dates: Floats = field(default_factory=_none)
    exercise_before_drops: bool = False
    drop_dates: Floats = field(default_factory=_none)
    drops: Floats = field(default_factory=_none)

    # A barrier of 0 is none. Without dates they are watched all the time. The rebate is paid at the hit.
    lower: float = 0.0
    upper: float = 0.0
    watch_dates: Floats = field(default_factory=_none)
    rebate: float = 0.0

    # For an average: the share of its forward that each date fixes. The "spot" is then the strike over that forward.
    fixing_dates: Floats = field(default_factory=_none)
    fixing_shares: Floats = field(default_factory=_none)

    def __post_init__(self) -> None:
        if len(self.fixing_dates):
            self.model.require_no_leverage("Vecer's reduction of an average")

    @property
    def dates(self) -> tuple[Floats, ...]:
        return self.exercise_dates, self.watch_dates, self.drop_dates, self.fixing_dates

    @property
    def pillars(self) -> list[Floats]:
        """The times before the expiry at which the rate changes, and those at which the dividend does."""
        curves = (curve.expiries for curve in (self.rate, self.dividend) if len(curve.expiries) > 1)
        return [times[(times > 0) & (times < self.expiry)] for times in curves]

    @property
    def switches(self) -> Floats:
        """The times before the expiry at which the jumps or the leverage change. No step can span one."""
        intervals = self.model.intervals
        times = changes_of(intervals)[np.diff(intervals[ROWS:]).any(axis=0)]
        times = self.model.leverage.changes if self.model.leverage else times
        return times[times < self.expiry]

    @property
    def variance_per_vol(self) -> float:
        """The slope of today's variance in today's volatility."""
        return float(2 * math.sqrt(self.model.initial_variance) / self.model.intervals[SCALE, 0])

    @property
    def kind(self) -> str:
        """What decides how the error falls as the grid is refined."""
        if self.has_barrier:
            return "always watched" if self.always_watched else "watched on dates"
        return "american" if self.american else "smooth"

    @property
    def has_barrier(self) -> bool:
        return bool(self.lower or self.upper)

    @property
    def always_watched(self) -> bool:
        return self.has_barrier and not len(self.watch_dates)
