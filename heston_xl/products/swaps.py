"""Variance and volatility swaps in a book: the returns that are realised, and those to come."""

import math
from typing import NamedTuple

import numpy as np

from heston_xl.core import dates, rules
from heston_xl.core.model import Model
from heston_xl.core.options import Options
from heston_xl.core.outcome import Outcome
from heston_xl.core.schedule import Schedule
from heston_xl.kernels.fourier.returns import MEAN, MEAN_SQUARE
from heston_xl.products import registry
from heston_xl.products.ageing import LIVE, Aged, History, Leg, Trade
from heston_xl.products.timeline import by_expiry
from heston_xl.products.variance import moments_of_returns

_BUSINESS_DAYS = 252
# No formula gives the mean root of sampled variance. Without a leverage its tangent has an exact value, so only the
# rest is simulated.
_ROOT_LESS_TANGENT = "LET(v,annual*SUMSQ(LN(1+returns)),SQRT(realised+v)-slope*v)"


def evaluate_variance_swap(
    options: Options, model: Model, schedule: Schedule, last_close: float | None, gamma: bool = False
) -> Outcome:
    """Of the sum of the squared log returns to each date, paid at the expiry.

    The first runs from `last_close`. With none, the sampling starts at the first date.
    """
    if model.leverage:
        from heston_xl.products.simulated import simulated_variance_swap

        return simulated_variance_swap(options, model, schedule, last_close, gamma)
    price, delta, curvature = np.zeros((3, options.size))
    for expiry, places in by_expiry(options):
        ends, spots = schedule.until(expiry), options.spots[places]
        rate, dividend = (options.curve(term, int(places[0])) for term in (rules.RATE, rules.DIVIDEND))
        moments, carries = (
            moments_of_returns(model, ends),
            np.diff(rate.integral(ends) - dividend.integral(ends), prepend=0.0),
        )
        squares, first_mean = (
            moments[MEAN_SQUARE] + carries * (carries + 2 * moments[MEAN]),
            moments[MEAN, 0] + carries[0],
        )
        if last_close is None:
            price[places] = squares[1:].sum()
        else:
            moved = np.log(spots / last_close)
            price[places] = squares.sum() + moved * (moved + 2 * first_mean)
            delta[places], curvature[places] = 2 * (moved + first_mean) / spots, 2 * (1 - moved - first_mean) / spots**2
    discounts = np.exp(-options.rates * options.expiries)
    return Outcome({"price": discounts * price, "delta": discounts * delta, "gamma": discounts * curvature}, {})


class _Sampled(NamedTuple):
    """`annual` makes a variance of a sum of squared returns. `to_come` is the leg of those that are left, if any."""

    annual: float
    realised: float
    to_come: Leg | None


def _sampled(trade: Trade, past: History) -> _Sampled:
    start, end = math.floor(trade.start), math.floor(trade.expiry)
    days = (start, *(day for day in trade.dates or () if start < day < end), end)
    annual = _BUSINESS_DAYS / (len(days) - 1) if trade.daily else dates.DAYS_A_YEAR / (end - start)
    fixed, schedule = past.split(trade, days)
    closes = past.closes(fixed)
    realised = annual * float(np.square(np.diff(np.log(closes))).sum())
    if not schedule.times:
        return _Sampled(annual, realised, None)
    terms = schedule, float(closes[-1]) if fixed else None
    return _Sampled(annual, realised, Leg(registry.VARIANCE_SWAP, past.left(trade), terms=terms, weight=annual))


def age_variance_swap(trade: Trade, past: History) -> Aged:
    """One unit pays the realised variance less the square of the strike."""
    _, realised, to_come = _sampled(trade, past)
    known = past.paying(realised - trade.strike**2, trade.expiry)
    return Aged(LIVE, (to_come, *known.legs)) if to_come else known


def age_volatility_swap(trade: Trade, past: History) -> Aged:
    """One unit pays the realised vol less the strike."""
    from heston_xl.products.payoffs import trade as typed
    from heston_xl.products.payoffs.observations import Past
    from heston_xl.products.payoffs.syntax import read_formula

    annual, realised, to_come = _sampled(trade, past)
    if to_come is None:
        return past.paying(math.sqrt(realised) - trade.strike, trade.expiry)
    schedule, last_close = to_come.terms
    slope = 0.0
    if not past.model.leverage:
        expected = annual * float(moments_of_returns(past.model, np.array([to_come.expiry]))[MEAN_SQUARE, 0])
        slope = 0.5 / math.sqrt(max(realised + expected, 1e-4))
    fixings = Past(initial=last_close) if last_close else Past(start=schedule.times[0])
    named = ("annual", annual), ("realised", realised), ("slope", slope)
    rest = typed.leg_of(
        read_formula(_ROOT_LESS_TANGENT, free_names=True), to_come.expiry, 1.0, schedule, fixings, named
    )
    tangent = [to_come._replace(weight=annual * slope)] if slope else []
    return Aged(LIVE, (rest, *tangent, *past.paying(-trade.strike, trade.expiry).legs))
