"""The value of early exercise under Black-Scholes, by a binomial tree.

The spot is a lognormal part x, which grows to the forward, and the cash dividends that are still to come. So the
European option has Black's value at the same vol. It is priced on the same tree, and most of the tree's error cancels.
"""

import math

import numpy as np

from heston_xl.core.arrays import Floats
from heston_xl.kernels.compile import kernel

SIGN, STRIKE, EXPIRY, FORWARD, RATE, VOL = range(6)

_STEPS = 128


@kernel
def early_exercise(terms: Floats, spot: float, times: Floats, amounts: Floats, out: Floats) -> None:
    """Fill `out` with American less European for each column of `terms`. `times` are those of the cash dividends."""
    american, european, levels = np.empty(_STEPS + 2), np.empty(_STEPS + 2), np.empty(_STEPS + 1)
    cash = np.empty(_STEPS + 1)
    for n in range(len(out)):
        sign, strike, expiry, rate = terms[SIGN, n], terms[STRIKE, n], terms[EXPIRY, n], terms[RATE, n]
        dt = expiry / _STEPS
        for step in range(_STEPS + 1):
            cash[step] = 0.0
            for k in range(len(times)):
                if step * dt < times[k] <= expiry:
                    cash[step] += amounts[k] * math.exp(-rate * (times[k] - step * dt))
        move, half = terms[VOL, n] * math.sqrt(dt), 0.5 * math.exp(-rate * dt)
        down = (terms[FORWARD, n] / (spot - cash[0])) ** (1.0 / _STEPS) * math.exp(-move) / math.cosh(move)
        x, rise, back = (spot - cash[0]) * down**_STEPS, math.exp(2.0 * move), 1.0 / down
        for j in range(_STEPS + 1):
            levels[j] = x
            american[j] = european[j] = max(sign * (x - strike), 0.0)
            x *= rise
        for step in range(_STEPS - 1, -1, -1):
            net = cash[step] - strike
            for j in range(step + 1):
                levels[j] *= back
                european[j] = half * (european[j] + european[j + 1])
                held, exercised = half * (american[j] + american[j + 1]), sign * (levels[j] + net)
                american[j] = exercised if exercised > held else held
        out[n] = american[0] - european[0]
