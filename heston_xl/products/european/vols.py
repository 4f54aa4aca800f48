"""Black implied volatilities, of the model's prices and of the market's. Both invert the out-of-the-money side."""

import numpy as np
from numpy.typing import ArrayLike

from heston_xl.core import rules
from heston_xl.core.arrays import Floats
from heston_xl.core.errors import HestonError, Ifail
from heston_xl.core.model import Model, require_model
from heston_xl.core.options import SPOT_TERMS, Options, describe, read_options
from heston_xl.core.outcome import Outcome
from heston_xl.core.today import as_of
from heston_xl.engines.fourier.valuation import terms_of, value
from heston_xl.kernels.black.inverse import invert_black
from heston_xl.kernels.fourier import quadrature
from heston_xl.kernels.fourier.terms import (
    EXPIRY,
    FORWARD,
    MONEYNESS,
    MONEYNESS_ERROR,
    SIGN,
    STRIKE,
)

# Relative errors of a vol past which it carries IFAIL 14, and IFAIL 15.
_LIMITS = (1e-8, 1e-4)
_EPSILON = 2.0**-52
_SMALLEST_NUMBER = 5e-324


def implied_vol(
    strikes: ArrayLike,
    spot: ArrayLike,
    rate: ArrayLike,
    dividend: ArrayLike,
    expiry: ArrayLike,
    model: Model,
    *,
    today: object = None,
) -> Floats:
    """The model's Black implied volatility, which is the same for a call and a put."""
    with as_of(today):
        options = read_options("C", SPOT_TERMS, (strikes, spot, rate, dividend, expiry))
    return evaluate_implied_vol(options, require_model(model)).unwrap(options)["vol"]


def black_vol(
    call_put: ArrayLike,
    strikes: ArrayLike,
    spot: ArrayLike,
    rate: ArrayLike,
    dividend: ArrayLike,
    expiry: ArrayLike,
    prices: ArrayLike,
    *,
    today: object = None,
) -> Floats:
    """The Black implied volatility of `prices`. IFAIL 24 if one is out of bounds, and 15 if it has no digits left."""
    with as_of(today):
        quotes = read_options(call_put, (*SPOT_TERMS, rules.PRICES), (strikes, spot, rate, dividend, expiry, prices))
    return evaluate_black_vol(quotes).unwrap(quotes)["vol"]


def evaluate_implied_vol(options: Options, model: Model) -> Outcome:
    """The model's `vol` at each strike and expiry."""
    if model.leverage:
        from heston_xl.products.european.local import local_vols

        return _unless_expired(options, local_vols(options, model))
    valuation = value(options, model)
    terms, results = valuation.in_given_order(valuation.terms), valuation.in_given_order(valuation.results)
    return _unless_expired(options, inverted(options, terms, results[quadrature.VALUE], results[quadrature.ERROR]))


def evaluate_black_vol(options: Options) -> Outcome:
    """`options` are in spot terms, with prices."""
    terms, prices = terms_of(options), options.row(rules.PRICES)
    forward, strike, k, sign = terms[FORWARD], terms[STRIKE], terms[MONEYNESS], terms[SIGN]
    with np.errstate(all="ignore"):
        unit, ceiling = np.minimum(forward, strike), np.where(sign > 0, forward, strike)
        floor = np.where(sign * k < 0, abs(np.where(abs(k) < 0.01, forward * np.expm1(k), forward - strike)), 0.0)
        rounding = _EPSILON * prices + _SMALLEST_NUMBER
        rounding += np.where(floor > 0, _EPSILON * ceiling + unit * terms[MONEYNESS_ERROR], 0.0)
        outcome = inverted(options, terms, (prices - floor) / unit, rounding / unit)
        outside = (prices <= 0) | (prices < floor - 2 * rounding) | (prices >= ceiling)
    for index in np.flatnonzero(outside).tolist():
        reason = (
            f"the price {rules.shown(prices[index])} of {describe(options, index)} is outside its no-arbitrage "
            f"bounds: it must be above {floor[index]:.10g} and below {ceiling[index]:.10g}"
        )
        outcome.faults[index] = HestonError(Ifail.QUOTE, reason)
    return _unless_expired(options, outcome)


def _unless_expired(options: Options, outcome: Outcome) -> Outcome:
    for index in outcome.faults:
        if options.expiries[index] == 0:
            outcome.faults[index] = HestonError(Ifail.EXPIRY, "expiry = 0, and an option has no vol on its expiry day")
    return outcome


def inverted(
    options: Options, terms: Floats, shares: Floats, errors: Floats, limits: tuple[float, float] = _LIMITS
) -> Outcome:
    """The vols of out-of-the-money values, given with their errors as shares of their upper bounds."""
    deviations, slopes = inverse = np.empty((2, len(shares)))
    invert_black(terms[MONEYNESS], np.ascontiguousarray(shares), inverse)
    with np.errstate(all="ignore"):
        vols = deviations / np.sqrt(terms[EXPIRY])
        # An error as large as the value itself leaves no digits, however steep the formula.
        relative_errors = np.where((errors < 0.1 * shares) & (terms[EXPIRY] > 0), errors / slopes / deviations, np.nan)
    faults, (accurate, usable) = {}, limits
    for index in np.flatnonzero(~(relative_errors <= accurate)).tolist():
        option = describe(options, index).replace("the call", "the option").replace("the put", "the option")
        if relative_errors[index] <= usable:
            reason = f"the vol of {option} is good only to about {relative_errors[index] * vols[index]:.1e}"
            faults[index] = HestonError(Ifail.INACCURATE, reason)
        else:
            reason = f"the price of {option} is too near a no-arbitrage bound: it has no digits left to give a vol"
            faults[index] = HestonError(Ifail.NOT_COMPUTABLE, reason)
    return Outcome({"vol": vols}, faults)
