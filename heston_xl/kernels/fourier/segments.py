"""The segments up to one expiry, as the coefficients of their Riccati equations.

With each segment's length as its unit of time, D' = c - b D + q D**2 and C' = drift * D, where
b = reversion - skew * z and c = forcing * z * (z - 1).
"""

from heston_xl.core.arrays import Floats
from heston_xl.core.rows import DT, KAPPA, RHO, SCALE, THETA, XI
from heston_xl.core.timeline import mean_variance
from heston_xl.kernels.compile import routine

LENGTH, REVERSION, SKEW, QUADRATIC, FORCING, DRIFT, LINEAR, SQUARE = range(8)
COEFFICIENTS = 8

# Keeps d away from zero when kappa and xi both vanish, and is far too small to change a digit.
_LEAST_REVERSION = 1e-60

routine(mean_variance)


@routine
def fill_segments(intervals: Floats, expiry: float, segments: Floats) -> int:
    """Write a row for each segment, and return how many there are."""
    start = 0.0
    count = 0
    while True:
        length = intervals[DT, count]
        last = count == intervals.shape[1] - 1 or start + length >= expiry
        if last:
            length = expiry - start
        s, xi, rho = intervals[SCALE, count], intervals[XI, count], intervals[RHO, count]
        reversion = intervals[KAPPA, count] * length
        spread = xi * s * length
        row = segments[count]
        row[LENGTH] = length
        row[REVERSION] = max(reversion, _LEAST_REVERSION)
        row[SKEW] = rho * spread
        row[QUADRATIC] = 0.5 * (xi * length) * xi
        row[FORCING] = 0.5 * (s * length) * s
        row[DRIFT] = reversion * intervals[THETA, count]
        # d**2 = b**2 - 4 q c by powers of z, as the squares cancel when |rho| is near 1.
        row[LINEAR] = spread * (spread - 2.0 * rho * row[REVERSION])
        row[SQUARE] = -spread * spread * (1.0 - rho) * (1.0 + rho)
        start += length
        count += 1
        if last:
            return count


@routine
def expected_variance(segments: Floats, v0: float) -> float:
    """Of the log of the forward."""
    total, v = 0.0, v0
    for n in range(len(segments)):
        mean, v = mean_variance(v, segments[n, REVERSION], segments[n, DRIFT])
        total += 2.0 * segments[n, FORCING] * mean
    return total
