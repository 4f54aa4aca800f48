"""The trader's vega: the change of price for a change of the at-the-forward vol, as all volatility is scaled."""

import numpy as np

from heston_xl.core.arrays import Floats
from heston_xl.core.errors import HestonError, Ifail, OutputError
from heston_xl.core.model import Model
from heston_xl.core.options import SPOT_TERMS, Options, describe, read_options
from heston_xl.core.outcome import Outcome, apart_from_expired
from heston_xl.core.rows import SCALE
from heston_xl.engines.fourier.valuation import Valuation, value
from heston_xl.kernels.black.inverse import invert_black
from heston_xl.kernels.fourier.quadrature import ERROR, VALUE
from heston_xl.kernels.fourier.terms import FORWARD, STRIKE
from heston_xl.products.european.risk import gradients

# Options x intervals whose gradients are held at once.
_LARGEST_PIECE = 500_000
# The relative error of the at-the-forward price, or of what it lacks of its bound, past which its vol is unreliable.
_ACCURATE = 1e-6


def evaluate_atm_vega(options: Options, model: Model) -> Outcome:
    """`atm_vega`, which is 0 on the expiry day."""
    return apart_from_expired(
        options, lambda live: _atm_vega(live, model), lambda expired: Outcome({"atm_vega": np.zeros(expired.size)}, {})
    )


def vol_by_scale(options: Options, model: Model) -> Floats:
    """The derivative of each expiry's at-the-forward vol to the log of a factor on all volatility, or NaN."""
    if model.leverage:
        from heston_xl.products.european.local import local_vol_by_scale

        return local_vol_by_scale(options, model)
    expiries, expiry_of = np.unique(options.expiries, return_inverse=True)
    anchors = value(read_options("C", SPOT_TERMS, (1.0, 1.0, 0.0, 0.0, expiries)), model)
    shares, errors = anchors.in_given_order(anchors.results)[[VALUE, ERROR]]
    _, slopes = inverse = np.empty((2, len(expiries)))
    invert_black(np.zeros(len(expiries)), shares, inverse)
    with np.errstate(all="ignore"):
        found = _by_scale(anchors, model) / (slopes * np.sqrt(expiries))
    return np.where(errors < _ACCURATE * np.minimum(shares, 1 - shares), found, np.nan)[expiry_of]


def _atm_vega(options: Options, model: Model) -> Outcome:
    with np.errstate(all="ignore"):
        vegas = _price_by_scale(options, model) / vol_by_scale(options, model)
    faults: dict[int, HestonError] = {}
    for index in np.flatnonzero(~np.isfinite(vegas)).tolist():
        reason = f"{describe(options, index)} has no atm_vega: the model gives no vol at its forward"
        faults[index] = OutputError.of("atm_vega", Ifail.NOT_COMPUTABLE, reason)
    return Outcome({"atm_vega": vegas + 0.0}, faults)


def _price_by_scale(options: Options, model: Model) -> Floats:
    if model.leverage:
        from heston_xl.products.european.local import price_by_scale

        return price_by_scale(options, model)
    valuation = value(options, model)
    terms = valuation.in_given_order(valuation.terms)
    return np.asarray(np.minimum(terms[FORWARD], terms[STRIKE]) * _by_scale(valuation, model))


def _by_scale(valuation: Valuation, model: Model) -> Floats:
    """The derivative of each value to the log of a factor on the volatility of every interval."""
    scales, count = model.intervals[SCALE], valuation.terms.shape[1]
    found, size = np.empty(count), max(_LARGEST_PIECE // len(scales), 1)
    for first in range(0, count, size):
        piece = slice(first, min(first + size, count))
        terms, results = valuation.terms[:, piece], valuation.results[:, piece]
        found[piece] = gradients(terms, results, np.ones(terms.shape[1]), model, summed=False)[:, SCALE] @ scales
    return valuation.in_given_order(found)
