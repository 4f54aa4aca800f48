"""Payoffs with the last normal integrated out: Black's formula on each variance path, and the controls.

Given the path, X = log(growth) is normal with the variance S (SPREAD) and the mean L - S / 2 (L is LOG_MEAN). So the
mean of exp(u X) is exp(u L + u (u - 1) S / 2), which gives the weight of a tilt, and each control.
"""

import math
from typing import NamedTuple

import numpy as np

from heston_xl.core.arrays import Floats
from heston_xl.kernels.compile import inline, routine
from heston_xl.kernels.elementary import exp, sincos
from heston_xl.kernels.normal import mills
from heston_xl.kernels.simulation.block import (
    CONTROLS,
    DELTA,
    DENSITY,
    DEVIATION,
    IN_SPOT,
    IN_STRIKE,
    LOG_MEAN,
    LOG_WEIGHT,
    MIDDLE,
    OVER_DEVIATION,
    PATHS,
    PAYOFF,
    PLAIN_SQUARE,
    SPREAD,
    WEIGHT,
    WEIGHTED_MEAN,
    WEIGHTED_SQUARE,
    at,
)

# Below this, a difference of Black prices has fewer good digits than its limit.
SMALLEST_BUMP = 1e-5


class Tilt(NamedTuple):
    """Paths are drawn with a density that is exp(`power` * X) times the model's, up to a constant.

    Weights are exp(`level` - power * X). Each of the `frequencies` y gives the controls cos(y X) and sin(y X); with
    none, the forward is the control.
    """

    power: float
    level: float
    frequencies: Floats


NO_TILT = Tilt(0.0, 0.0, np.empty(0))


@inline
def control_count(tilt: Tilt) -> int:
    """A cosine and a sine for each frequency or, with none, the forward."""
    return max(2 * len(tilt.frequencies), 1)


@routine
def prepare_paths(rows: Floats, tilt: Tilt) -> None:
    """Fill the rows that all strikes share."""
    z, level = tilt.power, tilt.level
    for i in range(PATHS):
        mean, spread = rows[at(LOG_MEAN, i)], rows[at(SPREAD, i)]
        rows[at(DEVIATION, i)] = deviation = math.sqrt(spread) + 1e-100
        rows[at(OVER_DEVIATION, i)] = 1.0 / deviation
        rows[at(LOG_WEIGHT, i)] = level - z * (mean + 0.5 * (z - 1.0) * spread)
        rows[at(MIDDLE, i)] = mean + (z - 0.5) * spread
    for row, u in ((WEIGHT, 0.0), (WEIGHTED_MEAN, 1.0), (WEIGHTED_SQUARE, 2.0)):
        target = rows[row * PATHS :]
        for i in range(PATHS):
            target[i] = exp(level + (u - z) * (rows[at(LOG_MEAN, i)] + 0.5 * (u + z - 1.0) * rows[at(SPREAD, i)]))
    for i in range(PATHS):
        rows[at(CONTROLS, i)] = rows[at(WEIGHTED_MEAN, i)]
    for n in range(len(tilt.frequencies)):
        y, pair = tilt.frequencies[n], rows[(CONTROLS + 2 * n) * PATHS :]
        for i in range(PATHS):
            pair[at(0, i)] = exp(-0.5 * y * y * rows[at(SPREAD, i)])
        for i in range(PATHS):
            sine, cosine = sincos(min(max(y * rows[at(MIDDLE, i)], -1e9), 1e9))
            pair[at(0, i)], pair[at(1, i)] = pair[at(0, i)] * cosine, pair[at(0, i)] * sine


@inline
def _weighted_tail(x: float, density: float, whole: float) -> float:
    """whole * P(Z > x), where density = whole * exp(-x**2 / 2). `whole` may have overflowed where it is not needed."""
    tail = density * mills(x)
    return whole - tail if x < 0.0 else tail


@inline
def _d2(rows: Floats, i: int, log_ratio: float) -> float:
    d2: float = (log_ratio + rows[at(LOG_MEAN, i)]) * rows[at(OVER_DEVIATION, i)] - 0.5 * rows[at(DEVIATION, i)]
    return d2


@routine
def _black_terms(rows: Floats, sign: float, forward: float, strike: float) -> None:
    """The weighted means of the spot and of the strike, where the option ends in the money."""
    log_ratio = math.log(forward) - math.log(strike)
    for i in range(PATHS):
        d2 = _d2(rows, i, log_ratio)
        rows[at(DENSITY, i)] = strike * exp(rows[at(LOG_WEIGHT, i)] - 0.5 * d2 * d2)
    for i in range(PATHS):
        d2, density = _d2(rows, i, log_ratio), rows[at(DENSITY, i)]
        d1 = d2 + rows[at(DEVIATION, i)]
        rows[at(IN_SPOT, i)] = _weighted_tail(-sign * d1, density, forward * rows[at(WEIGHTED_MEAN, i)])
        rows[at(IN_STRIKE, i)] = _weighted_tail(-sign * d2, density, strike * rows[at(WEIGHT, i)])


@routine
def black_payoffs(rows: Floats, sign: float, forward: float, strike: float, inc: float) -> None:
    """Each path's price and delta given its variance path, by Black's formula."""
    _black_terms(rows, sign, forward, strike)
    log_ratio, to_delta = math.log(forward) - math.log(strike), sign / forward
    for i in range(PATHS):
        in_spot, in_strike = rows[at(IN_SPOT, i)], rows[at(IN_STRIKE, i)]
        x = -sign * (_d2(rows, i, log_ratio) + 2.0 * rows[at(DEVIATION, i)])
        square = _weighted_tail(x, strike * rows[at(DENSITY, i)], forward * forward * rows[at(WEIGHTED_SQUARE, i)])
        rows[at(PAYOFF, i)], rows[at(DELTA, i)] = sign * (in_spot - in_strike), to_delta * in_spot
        rows[at(PLAIN_SQUARE, i)] = square - strike * (2.0 * in_spot - in_strike)
    if inc < SMALLEST_BUMP:
        return
    for i in range(PATHS):
        rows[at(DELTA, i)] = 0.0
    for bump in (inc, -inc):
        _black_terms(rows, sign, forward * (1.0 + bump), strike)
        for i in range(PATHS):
            rows[at(DELTA, i)] += to_delta / (2.0 * bump) * (rows[at(IN_SPOT, i)] - rows[at(IN_STRIKE, i)])
