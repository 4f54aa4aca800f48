"""What needs no model: a forward, the underlying itself, and a known payment."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from heston_xl.core.arrays import Floats
from heston_xl.core.curve import Curve
from heston_xl.core.errors import HestonError, Ifail
from heston_xl.core.model import Model
from heston_xl.core.options import SPOT_TERMS, Options, describe, read_options
from heston_xl.core.outcome import Outcome
from heston_xl.core.today import as_of
from heston_xl.products import registry
from heston_xl.products.ageing import LIVE, Aged, History, Leg, Trade


@dataclass(frozen=True)
class Forward:
    """The forward price, the discount factor, and the time to the expiry."""

    forward: Floats
    discount: Floats
    years: Floats


def forward(
    spot: ArrayLike, rate: ArrayLike | Curve, dividend: ArrayLike | Curve, expiry: ArrayLike, *, today: object = None
) -> Forward:
    """The forward price on the curves, with no cash dividends."""
    with as_of(today):
        options = read_options("C", SPOT_TERMS[1:], (spot, rate, dividend, expiry))
    return Forward(**evaluate_forward_price(options).unwrap(options))


def evaluate_forward_price(options: Options) -> Outcome:
    """The fields of `Forward`."""
    years = options.expiries
    with np.errstate(all="ignore"):
        forwards, discounts = (
            options.spots * np.exp((options.rates - options.dividends) * years),
            np.exp(-options.rates * years),
        )
    faults = {
        index: HestonError(Ifail.NOT_COMPUTABLE, f"the forward of {describe(options, index)} is too large to hold")
        for index in np.flatnonzero(~np.isfinite(forwards + discounts)).tolist()
    }
    return Outcome({"forward": forwards, "discount": discounts, "years": years.copy()}, faults)


def evaluate_forward(options: Options, model: Model) -> Outcome:
    """Of a contract that pays the spot less the strike at the expiry."""
    values, faults = evaluate_forward_price(options)
    price, delta = (
        values["discount"] * (values["forward"] - options.strikes),
        np.exp(-options.dividends * options.expiries),
    )
    return Outcome({"price": price, "delta": delta}, faults)


def evaluate_cash(options: Options, model: Model) -> Outcome:
    """Of 1, paid at the expiry."""
    values, faults = evaluate_forward_price(options)
    return Outcome({"price": values["discount"]}, faults)


def age_forward(trade: Trade, past: History) -> Aged:
    """It settles in cash, on the close."""
    return past.holding(trade, Leg(registry.FORWARD, past.left(trade), strike=trade.strike))


def age_spot(trade: Trade, past: History) -> Aged:
    """A holder is paid a cash dividend as the spot drops by it."""
    paid = float(past.dividends.between(past.since + 1, past.today).values.sum())
    return Aged(LIVE, (Leg(registry.FORWARD, 0.0, strike=0.0),), paid)
