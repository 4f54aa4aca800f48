"""From an option's market terms to what the integral needs, and from the integral back to a price."""

import math

import numpy as np

from heston_xl.core.arrays import Floats, Ints
from heston_xl.kernels.compile import inline, kernel, routine
from heston_xl.kernels.fourier import given, quadrature

# The rows of the terms. FORWARD and STRIKE are present values, and MONEYNESS is log(strike / forward).
EXPIRY, MONEYNESS, SIGN, FORWARD, STRIKE, MONEYNESS_ERROR = range(6)
TERM_ROWS = 6
# A claim has only MONEYNESS, which is to its own mean, and these from its law.
LOG_MEAN_BY_V0, VARIANCE = FORWARD, STRIKE
PRICE, ERROR, IFAIL = range(3)

_EPSILON = 2.0**-52
_SMALLEST = 2.0**-1022
_FARTHEST = 1e4


@kernel
def present_terms(options: Floats, in_spot_terms: bool, terms: Floats) -> None:
    """Fill `terms` for all the options, in their own order."""
    fill_terms(options, in_spot_terms, np.empty(0, np.int64), terms, 0, options.shape[1])


@routine
def fill_terms(options: Floats, in_spot_terms: bool, places: Ints, terms: Floats, first: int, end: int) -> bool:
    """`options` has the rows of given.py. True if the log-moneyness never falls."""
    ascending = True
    # Neighbours mostly share their exponents.
    to_forward, to_strike = (0.0, 1.0), (0.0, 1.0)
    for n in range(first, end):
        option = options[:, places[n] if len(places) else n]
        strike, expiry = option[given.STRIKE], option[given.expiry_row(in_spot_terms)]
        underlying = option[given.SPOT if in_spot_terms else given.FORWARD]
        k = _log_ratio(strike, underlying)
        if in_spot_terms:
            rate, dividend = option[given.RATE], option[given.DIVIDEND]
            growth = (rate - dividend) * expiry
            to_forward, to_strike = _discount(dividend * expiry, to_forward), _discount(rate * expiry, to_strike)
            forward, strike = _discounted(underlying, to_forward), _discounted(strike, to_strike)
        else:
            growth, forward, strike = 0.0, option[given.DISCOUNT] * underlying, option[given.DISCOUNT] * strike
        terms[MONEYNESS_ERROR, n] = _EPSILON * (abs(k) + abs(growth))
        k = bounded(k - growth)
        terms[EXPIRY, n], terms[MONEYNESS, n], terms[SIGN, n] = expiry, k, option[given.SIGN]
        terms[FORWARD, n], terms[STRIKE, n] = forward, strike
        ascending &= n == first or k >= terms[MONEYNESS, n - 1]
    return ascending


@inline
def bounded(k: float) -> float:
    """Keeps NaN and infinity out of the searches. No price that a number can hold is near the bound."""
    return max(k, -_FARTHEST) if k < _FARTHEST else _FARTHEST


@routine
def _log_ratio(a: float, b: float) -> float:
    ratio = a / b
    if 0.5 < ratio < 2.0:
        return math.log1p((a - b) / b)
    return math.log(ratio) if _SMALLEST < ratio < math.inf else math.log(a) - math.log(b)


@routine
def _discount(exponent: float, latest: tuple[float, float]) -> tuple[float, float]:
    """The exponent and its discount factor."""
    return latest if exponent == latest[0] else (exponent, math.exp(-exponent))


@routine
def _discounted(amount: float, discount: tuple[float, float]) -> float:
    exponent, factor = discount
    return amount * factor if abs(exponent) < 700.0 else math.exp(math.log(amount) - exponent)


@routine
def _intrinsic_value(terms: Floats, n: int) -> float:
    k, sign = terms[MONEYNESS, n], terms[SIGN, n]
    if sign * k >= 0.0:
        return 0.0
    cancels = abs(k) < 0.01 and terms[EXPIRY, n] > 0.0
    value: float = -terms[FORWARD, n] * math.expm1(k) if cancels else terms[FORWARD, n] - terms[STRIKE, n]
    return abs(value)


@routine
def assemble_prices(terms: Floats, results: Floats, places: Ints, first: int, end: int, prices: Floats) -> int:
    """Fill the rows PRICE, ERROR and IFAIL, in the columns `places` if any are given. Returns the number of faults."""
    faults = 0
    for n in range(first, end):
        forward, ceiling = terms[FORWARD, n], min(terms[FORWARD, n], terms[STRIKE, n])
        intrinsic = _intrinsic_value(terms, n)
        price = ceiling * results[quadrature.VALUE, n] + intrinsic
        error = ceiling * results[quadrature.ERROR, n] + 4.0 * _EPSILON * price
        if intrinsic > 0.0:
            parity_rounding = min(100.0 * abs(terms[MONEYNESS, n]), 2.0) * _EPSILON
            error += ceiling * min(terms[MONEYNESS_ERROR, n] + parity_rounding, 1.0)
        ifail = 0
        if not (price < math.inf and forward < math.inf and error <= max(1e-4 * price, 1e-8 * forward)):
            ifail = 15
        elif error > max(1e-8 * price, 1e-12 * forward):
            ifail = 14
        column = places[n] if len(places) else n
        prices[PRICE, column], prices[ERROR, column], prices[IFAIL, column] = price, error, ifail
        faults += ifail != 0
    return faults
