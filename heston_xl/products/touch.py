"""One-touch and no-touch options, on one barrier or two."""

import numpy as np
from numpy.typing import ArrayLike

from heston_xl.core.curve import Curve
from heston_xl.core.model import Model
from heston_xl.core.options import Options
from heston_xl.core.outcome import Outcome
from heston_xl.core.schedule import Schedule
from heston_xl.engines.grid.batch import finished
from heston_xl.products import registry
from heston_xl.products.ageing import KNOCKED_IN, KNOCKED_OUT, LIVE, Aged, History, Leg, Trade
from heston_xl.products.cash_dividends import NO_CASH, CashDividends
from heston_xl.products.contracts import read_contracts
from heston_xl.products.european.companion import on_the_day
from heston_xl.products.knocking import KnockOut, evaluate_knock_out
from heston_xl.products.results import Valued
from heston_xl.products.watching import watch

# Of the 1 that is paid.
TOLERANCE = 1e-4


def touch(
    spot: ArrayLike,
    rate: ArrayLike | Curve,
    dividend: ArrayLike | Curve,
    expiry: ArrayLike,
    model: Model,
    lower: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    pays: str | None = "HIT",
    dates: ArrayLike | None = None,
    *,
    today: object = None,
    cash_dividends: ArrayLike | None = None,
) -> Valued:
    """The value of 1, paid at the "HIT", at "EXPIRY" if a barrier was touched, or at expiry on "NO_TOUCH".

    A barrier of None or 0 is none; without `dates` they are always watched.
    """
    contracts = read_contracts(registry.TOUCH, **locals())
    return Valued.of(contracts, contracts.evaluate().unwrap(contracts.options))


def evaluate_touch(
    options: Options, model: Model, pays: str, schedule: Schedule | None, cash: CashDividends = NO_CASH
) -> Outcome:
    """The grid's outputs. Without a `schedule` the barriers are always watched."""
    options = on_the_day(options)
    one, none = np.ones(options.size), np.zeros(options.size)
    at_expiry, at_hit = (none, one) if pays == "HIT" else (one, none)
    values, faults = evaluate_knock_out(options, model, schedule, cash, KnockOut(at_expiry, at_hit, TOLERANCE * one))
    with np.errstate(all="ignore"):
        discounts = np.exp(-options.rates * options.expiries)
        values["price"] = np.clip(values["price"], 0.0, np.inf if pays == "HIT" else discounts)
        if pays == "EXPIRY":
            values = {name: column if name == "error" else -column for name, column in values.items()}
            values["price"] += discounts
    return finished(Outcome(values, faults), options)


def age_touch(trade: Trade, past: History) -> Aged:
    """A touch knocks a one-touch in, and a no-touch out."""
    hit, is_open, schedule = watch(trade, past)
    if is_open:
        terms = trade.pays, schedule, past.cash_dividends
        return Aged(LIVE, (Leg(registry.TOUCH, past.left(trade), own=(trade.lower, trade.upper), terms=terms),))
    if hit is None:
        return past.paying(float(trade.pays == "NO_TOUCH"), trade.expiry)
    if trade.pays == "NO_TOUCH":
        return Aged(KNOCKED_OUT)
    return past.paying(1.0, hit if trade.pays == "HIT" else trade.expiry, KNOCKED_IN)
