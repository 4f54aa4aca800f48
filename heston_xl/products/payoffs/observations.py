"""The dates of one contract: those that are fixed, those that are simulated, and what the curves make of them."""

from typing import Literal, NamedTuple

import numpy as np

from heston_xl.core import limits, rules
from heston_xl.core.arrays import Floats
from heston_xl.core.errors import HestonError, Ifail
from heston_xl.core.options import Options
from heston_xl.core.schedule import Schedule
from heston_xl.core.timeline import SAME_TIME
from heston_xl.engines.simulation.dated import LogGrowth

# What a program is told of its contract, in this order. `future` marks the dates to come, and `next` the first.
LISTED_ROWS = ("dates", "discounts", "spots", "returns", "future", "next")
LISTED_VALUES = ("discount", "initial", "last_fixing")


class Past(NamedTuple):
    """When a trade starts, and the part of its schedule that is fixed. Times are in years from today.

    `initial` is the spot at a start that is not in the future: by default, today's.
    """

    start: float = 0.0
    initial: float | None = None
    dates: tuple[float, ...] = ()
    spots: tuple[float, ...] = ()


class Layout(NamedTuple):
    """The number of dates, how many are fixed, and when the trade starts. One that starts "today" is not yet struck."""

    dates: int
    fixed: int = 0
    start: Literal["past", "today", "future"] = "today"


class Observations(NamedTuple):
    """`dates` are those to come. `times` are simulated: a future start, the `dates`, and the expiry if it is not one.

    `discounts` are the discount factors of `times`.
    """

    dates: Floats
    times: Floats
    log_growth: LogGrowth
    discounts: Floats
    past: Past | None = None

    @property
    def layout(self) -> Layout:
        if self.past is None:
            return Layout(len(self.dates))
        fixed = len(self.past.dates)
        return Layout(fixed + len(self.dates), fixed, "future" if self.past.start > SAME_TIME else "past")

    def numbers(self, initial: float) -> Floats:
        """LISTED_ROWS and LISTED_VALUES. What was paid at a past date has a discount factor of 0."""
        past, (count, fixed, start) = self.past or Past(), self.layout
        dates, discounts, spots, returns, future, following = rows = np.zeros((len(LISTED_ROWS), count))
        fixings = np.array((initial, *past.spots))
        dates[:] = np.concatenate((past.dates, self.dates)) - past.start
        discounts[fixed:] = self.discounts[start == "future" :][: len(self.dates)]
        spots[:fixed], returns[:fixed] = past.spots, fixings[1:] / fixings[:-1] - 1
        future[fixed:] = following[fixed : fixed + 1] = 1.0
        return np.append(rows, (self.discounts[-1], initial, fixings[-1]))


def check_past(past: Past) -> None:
    """IFAIL 26 for a past that contradicts itself."""
    times, spots = np.array((past.start, *past.dates)), np.array((*past.spots, past.initial or 1.0))
    limits.require_within("the number of dates", len(past.dates), limits.MAX_DATES)
    if len(past.dates) != len(past.spots):
        raise HestonError(Ifail.CONTRACT, f"there are {len(past.dates)} past dates, but {len(past.spots)} past spots")
    if past.dates and not ((np.diff(times) >= 0).all() and times[-1] <= SAME_TIME):
        raise HestonError(Ifail.CONTRACT, "past dates must ascend, from the start up to today")
    if past.initial is None and past.start < -SAME_TIME:
        raise HestonError(Ifail.CONTRACT, "a payoff that started in the past needs the spot at its start")
    if past.initial == 0 or not ((spots > 0) & (spots < np.inf)).all():
        raise HestonError(Ifail.CONTRACT, "past spots must be positive numbers")


def observations_of(
    options: Options, index: int, schedule: Schedule | None, needs_dates: bool = True, past: Past | None = None
) -> Observations:
    """With no schedule, and on the expiry day, the one date is the expiry, unless that is among the past ones."""
    expiry = float(options.expiries[index])
    start = [past.start] if past and past.start > SAME_TIME else []
    if start and start[0] > expiry - SAME_TIME:
        raise HestonError(Ifail.CONTRACT, f"start = {start[0]:.6g}, must be before the expiry {expiry:.6g}")
    dates = _tidied(schedule, expiry) if schedule is not None and expiry else np.array([expiry])
    if past and (start or past.dates):
        dates = dates[dates > max(past.start, 0.0) + SAME_TIME]
    if not len(dates) and not (past and past.dates):
        if needs_dates:
            after = "the start" if start else "today"
            raise HestonError(Ifail.CONTRACT, f"dates has none after {after} and up to the expiry {expiry:.6g}")
        dates = np.array([expiry])
    times = np.concatenate((start, dates[dates < expiry], [expiry]))
    rate, dividend = (options.curve(term, index) for term in (rules.RATE, rules.DIVIDEND))
    with np.errstate(all="ignore"):
        discounts = np.exp(-rate.integral(times))
        found = Observations(
            dates, times, lambda until: rate.integral(until) - dividend.integral(until), discounts, past
        )
        if not np.isfinite(found.discounts + np.exp(found.log_growth(times))).all():
            raise HestonError(
                Ifail.NOT_COMPUTABLE, f"the forward or the discount factor overflows by {expiry:.6g} years"
            )
    return found


def _tidied(schedule: Schedule, expiry: float) -> Floats:
    """Counting back from the expiry leaves rounding in the early dates, which `dates=1/12` must not see."""
    dates = schedule.until(expiry)
    if schedule.every is not None:
        counted = dates[:-1]
        for tidy in (np.round(counted, 10), np.rint(counted / schedule.every) * schedule.every):
            np.copyto(counted, tidy, where=abs(tidy - counted) < 1e-15 * expiry)
    return dates
