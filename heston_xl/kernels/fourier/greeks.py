"""From the derivatives of the integral to an option's Greeks."""

import math

from heston_xl.core.arrays import Floats, Ints
from heston_xl.kernels.compile import kernel
from heston_xl.kernels.fourier import given
from heston_xl.kernels.fourier import quadrature as integral
from heston_xl.kernels.fourier.terms import EXPIRY, FORWARD, MONEYNESS, SIGN, STRIKE

DELTA, GAMMA, VEGA, THETA, RHO, VANNA, VOLGA, IFAIL = range(8)


@kernel
def assemble_greeks(
    terms: Floats, results: Floats, places: Ints, options: Floats, scale: float, v0: float, greeks: Floats
) -> int:
    """Fill `greeks` as `assemble_prices` does prices, and count the faults. Today's vol is scale * sqrt(v0)."""
    v0_by_vol, v0_by_vol_twice = 2.0 * math.sqrt(v0) / scale, 2.0 / scale / scale
    faults = 0
    for n in range(terms.shape[1]):
        column = places[n] if len(places) else n
        spot, rate, dividend = options[given.SPOT, column], options[given.RATE, column], options[given.DIVIDEND, column]
        forward, strike, sign = terms[FORWARD, n], terms[STRIKE, n], terms[SIGN, n]
        unit = min(forward, strike)
        # The integral is the call at and above the forward, and the put below it. Parity gives the other.
        parity = sign if (sign > 0.0) == (terms[MONEYNESS, n] < 0.0) else 0.0
        in_stock = unit * results[integral.BY_SPOT, n] + parity * forward
        borrowed = unit * (results[integral.BY_SPOT, n] - results[integral.VALUE, n]) + parity * strike
        convexity, by_v0 = results[integral.BY_SPOT_TWICE, n], unit * results[integral.BY_V0, n]
        out = greeks[:, column]
        out[DELTA] = sign * max(sign * in_stock, 0.0) / spot
        out[GAMMA] = unit / spot * max(convexity, 0.0) / spot
        out[VEGA] = v0_by_vol * by_v0
        out[THETA] = dividend * in_stock - rate * borrowed - unit * results[integral.BY_TIME, n]
        out[RHO] = terms[EXPIRY, n] * borrowed
        out[VANNA] = v0_by_vol * unit / spot * results[integral.BY_SPOT_AND_V0, n]
        out[VOLGA] = v0_by_vol_twice * by_v0 + v0_by_vol * v0_by_vol * unit * results[integral.BY_V0_TWICE, n]
        if terms[EXPIRY, n] == 0.0:
            out[DELTA], out[THETA] = 0.5 * sign if terms[MONEYNESS, n] == 0.0 else parity, 0.0

        error, finite = results[integral.GAMMA_ERROR, n], True
        for row in range(IFAIL):
            out[row] += 0.0
            finite &= abs(out[row]) < math.inf
        out[IFAIL] = 0.0
        if not (finite and error <= max(1e-4 * convexity, 1e-6)):
            out[IFAIL] = 15.0
        elif integral.gamma_falls_short(results, n):
            out[IFAIL] = 14.0
        faults += out[IFAIL] != 0.0
    return faults
