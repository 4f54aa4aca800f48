"""The prior of every fit, as docs/fitting.md states it: the squared vol errors are multiplied by 1 + a penalty.

The penalty is the squared distance from a centre, times a strength. As it is a share of the squared errors, it vanishes
for quotes that the model can match, and only settles what they leave open.
"""

from typing import NamedTuple

from heston_xl.core.arrays import Floats

# `python -m tools.prior` shows what each costs in vol errors and buys in smaller parameters.
AGAINST_NOISE, AGAINST_MISFIT = 0.15, 0.006
_A_FEW = 4


def strength(quotes: int, intervals: int) -> float:
    """The first term is for noise, which more quotes average out.

    The second keeps intervals from chasing what no Heston model can match, which more quotes do not lessen. It is
    nothing for a flat fit, and fades for many intervals, as they are asked for in order to match the quotes.
    """
    return AGAINST_NOISE / quotes + AGAINST_MISFIT * (intervals - 1) / (1 + (intervals / _A_FEW) ** 6)


class Prior(NamedTuple):
    """The penalty at x is least + stiffness @ (x - centre)**2."""

    centre: Floats
    stiffness: Floats
    least: float = 0.0

    def with_start(self, start: Floats, squares: float, flat_squares: float) -> "Prior":
        """Add a penalty on the distance from `start`: as strong if it fits as a flat fit does, and at most twice that.

        A fit that starts from its own result therefore stays there, and does not drift from one day to the next.
        """
        trust, gap = 2 / (1 + squares / flat_squares), start - self.centre
        share = trust / (1 + trust)
        return Prior(self.centre + share * gap, self.stiffness * (1 + trust), share * float(self.stiffness @ gap**2))
