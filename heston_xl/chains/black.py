"""Black's formula for out-of-the-money options, in forward terms."""

import numpy as np

from heston_xl.core.arrays import Floats
from heston_xl.kernels.black.inverse import DEVIATION, invert_black
from heston_xl.products.european.deltas import normal_cdf


def deviations(strikes: Floats, forwards: Floats, values: Floats) -> Floats:
    """Vol x root of time, for undiscounted `values`. NaN where there is none."""
    inverse = np.empty((2, len(strikes)))
    invert_black(np.log(strikes / forwards), values / np.minimum(strikes, forwards), inverse)
    return np.asarray(inverse[DEVIATION])


def deltas(signs: Floats, strikes: Floats, forwards: Floats, deviation: Floats) -> Floats:
    """The size of the delta to the forward."""
    upper = np.log(forwards / strikes) / deviation + deviation / 2
    return np.asarray(normal_cdf(signs * upper))
