"""The table of jumps that the kernels draw from."""

import numpy as np

from heston_xl.core import limits
from heston_xl.core.arrays import Floats, Ints
from heston_xl.core.errors import HestonError, Ifail
from heston_xl.core.rows import DT, JUMP_MEAN, JUMP_RATE, JUMP_VOL, ROWS
from heston_xl.kernels.simulation.jumps import DATES_LEFT, EXPECTED, JUMP_VARIANCE, LOG_GROWTH, NO_JUMPS, OWN

# The work of drawing a count grows as its root.
_MOST_JUMPS = 1_000_000
# Where jumps are rarer than this on a whole path, importance sampling makes them this common.
_COMMON = 1 / 16
_FEWEST = 1e-200


def jump_table(segments: Floats, ends: Ints | None = None) -> Floats:
    """`ends` counts the segments up to each date. By default the one date is at the end."""
    if len(segments) == ROWS:
        return NO_JUMPS
    ends = np.array([segments.shape[1]]) if ends is None else ends
    dates_left = len(ends) - 1 - np.searchsorted(ends, np.arange(segments.shape[1]), "right")
    with np.errstate(all="ignore"):
        counts = segments[JUMP_RATE] * segments[DT]
        limits.require_within("the mean number of jumps on a simulated path", counts.sum(), _MOST_JUMPS)
        laws = np.stack((dates_left, segments[JUMP_MEAN], segments[JUMP_VOL] ** 2))[:, counts > _FEWEST]
        if not laws.size:
            return NO_JUMPS
        firsts = np.flatnonzero(np.diff(laws, prepend=np.nan).any(axis=0))
        (left, means, variances), counts = laws[:, firsts], np.add.reduceat(counts[counts > _FEWEST], firsts)
        places, growths = np.searchsorted(-left, -left, "right") - 1 - np.arange(len(left)), means + variances / 2
        table = np.stack((left, places, counts, counts, growths, variances, counts * np.expm1(growths)), axis=1)
    if not np.isfinite(table).all():
        raise HestonError(Ifail.NOT_COMPUTABLE, "the jumps are too large to simulate")
    return table


def tilted(jumps: Floats, power: float) -> Floats:
    """Under the density that is exp(power X) times the model's."""
    jumps = jumps.copy()
    exponents = power * (jumps[:, LOG_GROWTH] + (power - 1) / 2 * jumps[:, JUMP_VARIANCE])
    jumps[:, EXPECTED] = np.maximum(jumps[:, OWN] * np.exp(exponents), _FEWEST)
    limits.require_within("the mean number of jumps on a simulated path", jumps[:, EXPECTED].sum(), 100 * _MOST_JUMPS)
    return jumps


def made_common(jumps: Floats) -> Floats:
    """So that a sample holds enough of even the rarest to show their part in the error."""
    jumps = jumps.copy()
    jumps[:, EXPECTED] = np.maximum(jumps[:, OWN], _COMMON / max(len(jumps), 1))
    return jumps


def firsts_by_date(jumps: Floats, dates: int) -> Ints:
    """The first row of each date, and then their number."""
    return np.searchsorted(-jumps[:, DATES_LEFT], np.arange(1 - dates, 2)).astype(np.int64)
