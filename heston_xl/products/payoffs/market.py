"""The dates of one contract, and what the curves make of them."""

from typing import NamedTuple

import numpy as np

from heston_xl.core import rules
from heston_xl.core.arrays import Floats
from heston_xl.core.errors import HestonError, Ifail
from heston_xl.core.options import Options
from heston_xl.core.schedule import Schedule


class Market(NamedTuple):
    """`times` are the `dates`, and then the expiry if it is not one.

    `log_growths` are those of the forward up to each, and `discounts` their discount factors.
    """

    spot: float
    dates: Floats
    times: Floats
    log_growths: Floats
    discounts: Floats


def market_of(options: Options, index: int, schedule: Schedule | None, needs_dates: bool = True) -> Market:
    """With no schedule, and on the expiry day, the one date is the expiry."""
    expiry = float(options.expiries[index])
    dates = _tidied(schedule, expiry) if schedule is not None and expiry else np.array([expiry])
    if not len(dates):
        if needs_dates:
            raise HestonError(Ifail.CONTRACT, f"dates has none after today and up to the expiry {expiry:.6g}")
        dates = np.array([expiry])
    times = dates if dates[-1] == expiry else np.append(dates, expiry)
    with np.errstate(all="ignore"):
        interest, dividends = (options.curve(term, index).integral(times) for term in (rules.RATE, rules.DIVIDEND))
        market = Market(float(options.spots[index]), dates, times, interest - dividends, np.exp(-interest))
        if not np.isfinite(market.discounts + market.spot * np.exp(market.log_growths)).all():
            raise HestonError(
                Ifail.NOT_COMPUTABLE, f"the forward or the discount factor overflows by {expiry:.6g} years"
            )
    return market


def _tidied(schedule: Schedule, expiry: float) -> Floats:
    """Counting back from the expiry leaves rounding in the early dates, which `dates=1/12` must not see."""
    dates = schedule.until(expiry)
    if schedule.every is not None:
        counted = dates[:-1]
        for tidy in (np.round(counted, 10), np.rint(counted / schedule.every) * schedule.every):
            np.copyto(counted, tidy, where=abs(tidy - counted) < 1e-15 * expiry)
    return dates
