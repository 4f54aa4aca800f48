"""`dates`: the times at which a product is fixed, watched or exercised."""

import math
from typing import NamedTuple

import numpy as np

from heston_xl.core import limits, rules, tenors
from heston_xl.core.arrays import Floats
from heston_xl.core.errors import HestonError, Ifail
from heston_xl.core.timeline import SAME_TIME

# Months are 28 to 31 days long, so whole months to a real expiry can leave up to three days over.
SHORTEST_FIRST_DAYS = 4


class Schedule(NamedTuple):
    """Times in years, or one date `every` so often, counted back from the expiry.

    A first period that is shorter than `stub` joins the next.
    """

    times: tuple[float, ...] = ()
    every: float | None = None
    stub: float = 0.0

    def until(self, expiry: float) -> Floats:
        """The dates after today and up to `expiry`: ascending, each once, and perhaps none."""
        if self.every is None:
            times = np.sort(np.array(self.times))
            times = np.where(abs(times - expiry) <= SAME_TIME, expiry, times)
        else:
            count = min(expiry / self.every, rules.FINITE_MAX)
            limits.require_within("the number of dates", count - 1e-6, limits.MAX_DATES)
            times = expiry - self.every * np.arange(math.ceil(count), -1, -1)
            times = times[(times >= self.stub - SAME_TIME) | (times == expiry)]
        times = times[(times > SAME_TIME) & (times <= expiry)]
        distinct: Floats = times[np.diff(times, prepend=-np.inf) > SAME_TIME]
        return distinct

    def after(self, years: float) -> "Schedule":
        """The same dates, seen that much later."""
        return Schedule(tuple(time - years for time in self.times), self.every, self.stub - years)

    def passed(self) -> int:
        """How many of the listed dates are today or before."""
        times = np.sort([time for time in self.times if time <= SAME_TIME])
        return int(np.count_nonzero(np.diff(times, prepend=-np.inf) > SAME_TIME))


def read_schedule(dates: object) -> Schedule | None:
    """From one tenor or from times in years. None stays None."""
    if dates is None or isinstance(dates, Schedule):
        return dates
    if isinstance(dates, str):
        every = tenors.years(dates)
        if not every:
            reason = f'dates = {rules.shown(dates)}, must be times in years, or a positive tenor such as "1M"'
            raise HestonError(Ifail.CONTRACT, reason, malformed=True)
        in_months = any(unit in "MY" for _, unit in tenors.parts(dates))
        return Schedule(every=every, stub=min(SHORTEST_FIRST_DAYS / 365, every / 2) * in_months)
    if isinstance(dates, list | tuple):
        dates = [years if isinstance(d, str) and (years := tenors.years(d)) is not None else d for d in dates]
    times = rules.DATES.checked(dates).ravel()
    limits.require_within("the number of dates", len(times), limits.MAX_DATES)
    return Schedule(tuple(times.tolist()))
