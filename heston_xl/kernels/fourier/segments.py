"""The law of X, the sum over a contract's periods of a weight w times the log return of the forward.

A European has one period of weight 1, a forward start the weights 0 and 1, and a geometric average the share of its
fixings that is still to come. A segment is the part of a period that lies in one interval of the model. With its
length as the unit of time, D' = c - b D + q D**2 and C' = drift * D, where b = reversion - skew * z and
c = forcing * z * (w z - 1).

Jumps add jumps * (exp(z mean + z**2 variance / 2) - 1 - z compensator) to C (Bates, 1996), where `jumps` is their
mean number in the segment, and the mean and the variance are those of one jump of X.
"""

import math
from typing import NamedTuple

from heston_xl.core.arrays import Floats
from heston_xl.core.rows import DT, JUMP_MEAN, JUMP_RATE, JUMP_VOL, KAPPA, RHO, SCALE, THETA, XI
from heston_xl.core.timeline import mean_variance
from heston_xl.kernels.compile import inline, routine

LENGTH, POWER, REVERSION, SKEW, QUADRATIC, FORCING, DRIFT, LINEAR, SQUARE = range(9)
JUMPS, MEAN_OF_JUMP, VARIANCE_OF_JUMP, COMPENSATOR = range(SQUARE + 1, SQUARE + 5)
COEFFICIENTS = COMPENSATOR + 1

# Keeps d away from zero when kappa and xi both vanish, and is far too small to change a digit.
_LEAST_REVERSION = 1e-60

routine(mean_variance)


class Law(NamedTuple):
    """Of X less `log_mean`, which is log E[exp(X)], so that its exponential has the mean 1 as a forward's does."""

    segments: Floats
    v0: float
    log_mean: float
    log_mean_by_v0: float


@routine
def fill_segments(intervals: Floats, start: float, end: float, w: float, in_shares: bool, segments: Floats) -> int:
    """Write a row for each segment of the period from `start` to `end`, and return how many there are.

    `in_shares` takes the share as the numeraire where w is 0. This is core/timeline.py's cut for kernels, where a
    call to Python would cost more than a price.
    """
    count, begins = 0, 0.0
    for n in range(intervals.shape[1]):
        length = intervals[DT, n]
        last = n == intervals.shape[1] - 1 or begins + length >= end
        if last:
            length = end - max(begins, start)
        elif begins < start:
            length = begins + length - start
        if length > 0.0:
            _fill_segment(intervals[:, n], length, w, in_shares, segments[count])
            count += 1
        if last:
            break
        begins += intervals[DT, n]
    return count


@routine
def _fill_segment(interval: Floats, length: float, w: float, in_shares: bool, row: Floats) -> None:
    s, xi, rho = interval[SCALE], interval[XI], interval[RHO]
    reversion, spread = interval[KAPPA] * length, xi * s * length
    row[LENGTH], row[POWER] = length, w
    row[REVERSION] = max(reversion, _LEAST_REVERSION) - (rho * spread if in_shares and w == 0.0 else 0.0)
    row[SKEW] = w * rho * spread
    row[QUADRATIC] = 0.5 * (xi * length) * xi
    row[FORCING] = w * 0.5 * (s * length) * s
    row[DRIFT] = reversion * interval[THETA]
    # d**2 = b**2 - 4 q c by powers of z, as the squares cancel when |rho| is near 1.
    row[LINEAR] = w * spread * (spread - 2.0 * rho * row[REVERSION])
    row[SQUARE] = -(w * spread) * (w * spread) * (1.0 - rho) * (1.0 + rho)
    row[JUMPS] = row[MEAN_OF_JUMP] = row[VARIANCE_OF_JUMP] = row[COMPENSATOR] = 0.0
    if len(interval) > JUMP_RATE and w * interval[JUMP_RATE] > 0.0:
        mean, vol = interval[JUMP_MEAN], interval[JUMP_VOL]
        row[JUMPS], row[COMPENSATOR] = interval[JUMP_RATE] * length, w * math.expm1(mean + 0.5 * vol * vol)
        row[MEAN_OF_JUMP], row[VARIANCE_OF_JUMP] = w * mean, (w * vol) * (w * vol)


@inline
def jump_variation(segment: Floats) -> float:
    """The mean sum of the squares of its jumps."""
    variation: float = segment[JUMPS] * (segment[MEAN_OF_JUMP] * segment[MEAN_OF_JUMP] + segment[VARIANCE_OF_JUMP])
    return variation


@inline
def has_jumps(law: Law) -> bool:
    """Whether X jumps in any segment."""
    found = False
    for n in range(len(law.segments)):
        found |= law.segments[n, JUMPS] > 0.0
    return found


@routine
def expected_variance(law: Law) -> float:
    """The mean quadratic variation of X."""
    total, v = 0.0, law.v0
    for n in range(len(law.segments)):
        segment = law.segments[n]
        mean, v = mean_variance(v, segment[REVERSION], segment[DRIFT])
        total += 2.0 * segment[POWER] * segment[FORCING] * mean + jump_variation(segment)
    return total
