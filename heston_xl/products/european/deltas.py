"""From Black's delta to a strike, in the conventions of Reiswich and Wystup, "A guide to FX options quoting
conventions" (2010)."""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from heston_xl.core.arrays import Floats
from heston_xl.core.names import one_of

_KINDS = ("SPOT", "FORWARD", "SPOT_PREMIUM", "FORWARD_PREMIUM")
_LAST_SPOT_DELTA = 1.0 + 1e-9
_MOST_STEPS = 50
_quantile = np.vectorize(NormalDist().inv_cdf, otypes=[float])
normal_cdf = np.vectorize(lambda x: 0.5 * math.erfc(-x / math.sqrt(2)), otypes=[float])


class DeltaKind(NamedTuple):
    """A spot delta holds up to a year, and a forward delta after that."""

    spot: bool
    premium_adjusted: bool

    @classmethod
    def read(cls, given: object) -> "DeltaKind":
        """From the argument `delta`."""
        word = one_of(given, "delta", _KINDS)
        return cls("SPOT" in word, "PREMIUM" in word)

    def to_forward(self, deltas: Floats, expiries: Floats, dividends: Floats) -> Floats:
        """The same deltas, to the forward."""
        return deltas * np.exp(dividends * expiries * (self.spot & (expiries <= _LAST_SPOT_DELTA)))

    def moneyness(self, deltas: Floats, deviations: Floats) -> Floats:
        """The log of strike over forward, or NaN where no strike has the delta.

        `deltas` are to the forward, and negative for puts. `deviations` are vol x root of time.
        """
        signs, sizes = np.sign(deltas), abs(deltas)
        possible = (sizes > 0) & (sizes < 1) & (deviations > 0)
        k = deviations**2 / 2 - signs * deviations * _quantile(np.where(possible, sizes, 0.5))
        k = np.where(possible, k, np.nan)
        # Newton on log(strike / forward x N(sign x d2)), which is concave. A call's delta rises and then falls with the
        # strike, and the market means the strike beyond the peak, where these steps begin and stay.
        with np.errstate(all="ignore"):
            for _ in range(_MOST_STEPS * self.premium_adjusted):
                d2 = -k / deviations - deviations / 2
                chances = normal_cdf(signs * d2)
                slopes = 1 - signs * np.exp(-d2 * d2 / 2) / (math.sqrt(2 * math.pi) * deviations * chances)
                steps = np.where(signs * slopes < 0, (k + np.log(chances / sizes)) / slopes, np.nan)
                k = k - steps
                if not (abs(steps) > 1e-13 * deviations).any():
                    break
        return k
