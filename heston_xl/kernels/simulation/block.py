"""The state of one block of paths: rows of one flat array, a fixed distance apart so that loops over them vectorise."""

import numpy as np

from heston_xl.kernels.compile import inline

PATHS = 256

# The drift of importance sampling is constant over each of this many periods, for each of the two Brownian motions.
PERIODS = 4
# Its components: PERIODS for the first normal of each step, PERIODS for the second, and one for the final normal.
FINAL = 2 * PERIODS
COMPONENTS = FINAL + 1

# GROWTH is the spot at expiry over its forward. Given the variance path it is lognormal, with the log of its mean in
# LOG_MEAN and the variance of its log in SPREAD. WEIGHT is the likelihood ratio of the drift.
VARIANCE, GROWTH, LOG_MEAN, SPREAD, CORRECTION, WEIGHT, TAIL = range(7)
# The normals of this step, and what is left of their sums over the current stretch of a quasi-random path.
NORMAL, LEFT = 7, 9
# Four Philox draws, and then the sum of the undrifted normals in each component.
DRAWS, SUMS = 11, 15
# What each path adds to an option's estimate.
PAYOFF, DELTA, PLAIN_SQUARE, HIT, FORWARD_CONTROL, SPREAD_CONTROL = range(SUMS + COMPONENTS, SUMS + COMPONENTS + 6)
ROWS = SPREAD_CONTROL + 1


@inline
def at(row: int, path: int) -> np.uint64:
    """Unsigned, as the test for a negative index would stop the vectoriser."""
    return np.uint64(row * PATHS + path)
