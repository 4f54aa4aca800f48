"""Weights for a fit, from the spreads of the quotes."""

import math

import numpy as np

from heston_xl.core.arrays import Floats

# In vol. Prices that are quoted with no spread still count for only so much.
_NARROWEST = 1e-5


def spread_weights(
    expiry: Floats, strike: Floats, forward: Floats, discount: Floats, vol: Floats, bid: Floats, ask: Floats
) -> Floats:
    """1 / (spread**2 + typical**2), with spreads in vol, scaled so that a quote of the median spread has weight 1.

    The typical spread stands for the model's own error, which a tight quote does nothing to lessen. It is also taken
    for a quote whose bid or ask is NaN.
    """
    with np.errstate(all="ignore"):
        deviation = vol * np.sqrt(expiry)
        d1 = np.log(forward / strike) / deviation + 0.5 * deviation
        vega = discount * forward * np.sqrt(expiry / (2 * math.pi)) * np.exp(-0.5 * d1**2)
        spreads = abs(ask - bid) / vega
        known = ~np.isnan(spreads)
        typical = min(max(float(np.median(spreads[known])), _NARROWEST), 1.0) if known.any() else 1.0
        weights: Floats = 2 / (1 + np.where(known, np.minimum(spreads / typical, 1e6), 1.0) ** 2)
    return weights
