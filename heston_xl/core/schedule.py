"""`dates`: the times at which a product is fixed, watched or exercised."""

import math
from typing import NamedTuple

import numpy as np

from heston_xl.core import limits, rules, tenors
from heston_xl.core.arrays import Floats
from heston_xl.core.errors import HestonError, Ifail
from heston_xl.core.timeline import SAME_TIME


class Schedule(NamedTuple):
    """Times in years, or one date `every` so often, counted back from the expiry."""

    times: tuple[float, ...] = ()
    every: float | None = None

    def until(self, expiry: float) -> Floats:
        """The dates after today and up to `expiry`: ascending, each once, and perhaps none."""
        if self.every is None:
            times = np.sort(np.array(self.times))
            times = np.where(abs(times - expiry) <= SAME_TIME, expiry, times)
        else:
            count = min(expiry / self.every, rules.FINITE_MAX)
            limits.require_within("the number of dates", count - 1e-6, limits.MAX_DATES)
            times = expiry - self.every * np.arange(math.ceil(count), -1, -1)
        times = times[(times > SAME_TIME) & (times <= expiry)]
        distinct: Floats = times[np.diff(times, prepend=-np.inf) > SAME_TIME]
        return distinct


def read_schedule(dates: object) -> Schedule | None:
    """From one tenor or from times in years. None stays None."""
    if dates is None or isinstance(dates, Schedule):
        return dates
    if isinstance(dates, str):
        every = tenors.years(dates)
        if not every:
            reason = f'dates = {rules.shown(dates)}, must be times in years, or a positive tenor such as "1M"'
            raise HestonError(Ifail.CONTRACT, reason, malformed=True)
        return Schedule(every=every)
    if isinstance(dates, list | tuple):
        dates = [years if isinstance(d, str) and (years := tenors.years(d)) is not None else d for d in dates]
    times = rules.DATES.checked(dates).ravel()
    limits.require_within("the number of dates", len(times), limits.MAX_DATES)
    return Schedule(tuple(times.tolist()))
