"""The prior of every fit, as docs/fitting.md states it: the squared vol errors are multiplied by 1 + a penalty.

The penalty grows with the distance from a centre. As it is a share of the squared errors, it vanishes for quotes that
the model can match, and only settles what they leave open.
"""

import math
from typing import NamedTuple

import numpy as np

from heston_xl.calibration.quotes import Quotes
from heston_xl.calibration.unknowns import Unknowns
from heston_xl.core.arrays import Floats
from heston_xl.core.parameters import JUMPS

# `python -m tools.prior` shows what each costs in vol errors and buys in smaller parameters.
AGAINST_NOISE, AGAINST_MISFIT, FOR_JUMPS, MISFIT_WITH_JUMPS = 0.15, 0.006, 0.01, 0.5
RISE_IN_INTERVALS, RISE_IN_ONE_SMILE, RISE_WITH_EVENTS = 0.04, 0.002, 0.005
_A_FEW = 4
# Expiries whose logs differ by less than this are as good as one.
_ONE_SMILE = 0.3


def strength(quotes: Quotes, intervals: int, jumps: bool) -> float:
    """Of the distance. The first term is for noise, which more quotes average out."""
    return AGAINST_NOISE / quotes.count + AGAINST_MISFIT * _freedom(intervals, jumps)


def rise_strength(quotes: Quotes, intervals: int, jumps: bool, events: bool) -> float:
    """A rate runs away in a short interval, where expiries are too close to tell it, and to mimic an event's smile.

    An interval for each expiry is asked for in order to match the quotes, so the first term then vanishes.
    """
    shared = max(1 - intervals / quotes.expiry_count, 0.0) * _fading(intervals / _A_FEW)
    spread = math.log(quotes.expiries[-1] / quotes.expiries[0])
    return (
        RISE_IN_INTERVALS * _freedom(intervals, jumps) * shared
        + RISE_IN_ONE_SMILE * _fading(spread / _ONE_SMILE)
        + RISE_WITH_EVENTS * events
    )


def _freedom(intervals: int, jumps: bool) -> float:
    """Of intervals to chase what the model cannot match, which more quotes do not lessen, and jumps do.

    It is nothing for a flat fit, and fades for many intervals, as they are asked for in order to match the quotes.
    """
    return (intervals - 1) * _fading(intervals / _A_FEW) * (MISFIT_WITH_JUMPS if jumps else 1.0)


def _fading(ratio: float) -> float:
    return 1 / (1 + ratio**6)


class Prior(NamedTuple):
    """The penalty at x is least + stiffness @ (x - centre)**2 + steepness @ rise**2.

    `rise` is how far exp(x) is above `rates`. So a rate that runs away pays for its size, and not only for its log.
    """

    centre: Floats
    stiffness: Floats
    rates: Floats
    steepness: Floats
    least: float = 0.0

    @classmethod
    def around(cls, centre: Floats, unknowns: Unknowns, of_distance: float, of_rise: float) -> "Prior":
        """With the strengths that `strength` and `rise_strength` give."""
        records, rates = unknowns.parameters, np.exp(centre)
        # Jumps chase misfit as intervals do.
        for_jumps = FOR_JUMPS * np.array([each in JUMPS for each in records])
        weights = np.array([each.prior_weight for each in records])
        usual = np.array([each.usual or math.inf for each in records])
        return cls(centre, weights * (of_distance + for_jumps), rates, (of_rise + for_jumps) / (rates + usual) ** 2)

    def at(self, x: Floats) -> tuple[float, Floats, Floats]:
        """The penalty, and half its first and second derivatives."""
        offsets, values = x - self.centre, np.exp(x)
        rise = np.maximum(values - self.rates, 0.0)
        penalty = self.least + float(self.stiffness @ offsets**2 + self.steepness @ rise**2)
        steep = self.steepness * values * (rise > 0)
        return penalty, self.stiffness * offsets + steep * rise, self.stiffness + steep * (values + rise)

    def eased(self, factor: float) -> "Prior":
        """The same, times `factor`."""
        return self._replace(stiffness=factor * self.stiffness, steepness=factor * self.steepness)

    def with_start(self, start: Floats, squares: float, flat_squares: float) -> "Prior":
        """Add a penalty on the distance from `start`: as strong if it fits as a flat fit does, and at most twice that.

        A fit that starts from its own result therefore stays there, and does not drift from one day to the next.
        """
        trust, gap = 2 / (1 + squares / flat_squares), start - self.centre
        share = trust / (1 + trust)
        least = share * float(self.stiffness @ gap**2)
        return self._replace(centre=self.centre + share * gap, stiffness=self.stiffness * (1 + trust), least=least)
