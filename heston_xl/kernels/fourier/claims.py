"""From a European's integrals to the present values of claims, per unit of their strike.

A claim pays as the polynomial slope * z + constant under the integral: 1 for a call or put, z - 1 for cash, and z for
the asset. The factor z is S d/dS, so a digital and its Greeks are made of the European's derivatives.
"""

import math

from heston_xl.core.arrays import Floats, Ints
from heston_xl.kernels.compile import kernel
from heston_xl.kernels.fourier import quadrature as integral
from heston_xl.kernels.fourier import terms as term_rows

# BY_FORWARD is F d/dF and BY_FORWARD_TWICE is F**2 d2/dF2. DENSITY is that of the weighted log return.
PRICE, ERROR, VEGA, BY_FORWARD, BY_FORWARD_TWICE, DENSITY = range(6)
# log(strike / mean), and the out-of-the-money value with its error, as shares of the lesser of the two.
MONEYNESS, SHARE, SHARE_ERROR = range(6, 9)
# The density's stands for the Greeks to the spot.
PRICE_RELATIVE_ERROR, DENSITY_RELATIVE_ERROR = range(9, 11)
CLAIM_ROWS = 11

# slope and constant.
Payment = tuple[float, float]

_EPSILON = 2.0**-52
# Digits are counted from a value, or from this share of its natural size if that is more.
_SMALL = 1e-3
# Below this variance the log return is a constant, to every digit of a price.
_NO_VARIANCE = 1e-60


@kernel
def assemble_claims(
    terms: Floats,
    results: Floats,
    places: Ints,
    signs: Floats,
    log_strikes: Floats,
    units: Floats,
    payment: Payment,
    by_vol: float,
    out: Floats,
) -> None:
    """Column n of `terms` and `results` is the claim places[n]. `by_vol` is dv0 / d(today's volatility)."""
    slope, constant = payment
    asset = slope + constant
    for n in range(len(places)):
        column, found, k = places[n], results[:, n], terms[term_rows.MONEYNESS, n]
        if terms[term_rows.VARIANCE, n] <= _NO_VARIANCE:
            for row in range(len(found)):
                found[row] = 0.0
            # At the strike a digital pays a half, and a call has half its slope.
            found[integral.BY_SPOT] = 0.5 if k == 0.0 else 0.0
        sign, unit, ceiling = signs[column], units[column], math.exp(-max(k, 0.0))
        # Parity adds a forward contract to the side that is in the money.
        in_asset = contract = 0.0
        if (sign > 0.0) == (k < 0.0):
            in_asset = sign * math.exp(-k) if asset else 0.0
            contract = in_asset - sign * constant if slope else sign * math.expm1(-k)
        owned = sign * unit if slope else unit

        value, delta, density = found[integral.VALUE], found[integral.BY_SPOT], found[integral.BY_SPOT_TWICE]
        share, share_error = slope * delta + constant * value, found[integral.ERROR]
        speed = found[integral.BY_SPOT_THRICE] if slope else 0.0
        price = owned * (ceiling * share + contract)
        by_forward = owned * (ceiling * (slope * density + asset * delta) + in_asset)
        # The log strike is itself rounded.
        rounding = _EPSILON * (2.0 * abs(price) + (1.0 + abs(log_strikes[column])) * abs(by_forward))
        error = unit * ceiling * share_error + rounding
        by_v0 = owned * ceiling * (slope * found[integral.BY_SPOT_AND_V0] + constant * found[integral.BY_V0])

        out[PRICE, column], out[ERROR, column] = 0.0 if price < 0.0 else price, error
        out[VEGA, column] = by_vol * (by_v0 + by_forward * terms[term_rows.LOG_MEAN_BY_V0, n])
        out[BY_FORWARD, column] = by_forward
        out[BY_FORWARD_TWICE, column] = owned * ceiling * (slope * speed + constant * density)
        out[DENSITY, column], out[MONEYNESS, column] = 0.0 if density < 0.0 else ceiling * density, k
        out[SHARE, column], out[SHARE_ERROR, column] = share, share_error
        out[PRICE_RELATIVE_ERROR, column] = error / (max(price, _SMALL * unit * (ceiling if asset else 1.0)) + 1e-300)
        out[DENSITY_RELATIVE_ERROR, column] = ceiling * found[integral.GAMMA_ERROR] / max(ceiling * density, _SMALL)
