"""The state of one block of paths: rows of one flat array, a fixed distance apart so that loops over them vectorise."""

import numpy as np

from heston_xl.kernels.compile import inline

PATHS = 256

# The drift of importance sampling is constant over each of this many periods, for each of the two Brownian motions.
PERIODS = 4
# Its components: PERIODS for the first normal of each step, PERIODS for the second, and one for the final normal.
FINAL = 2 * PERIODS
COMPONENTS = FINAL + 1

# The most controls that an estimate may have.
MOST_CONTROLS = 6

# GROWTH is the spot at expiry over its forward. Given the variance path it is lognormal, with the log of its mean in
# LOG_MEAN and the variance of its log in SPREAD. WEIGHT is the likelihood ratio of the drift.
VARIANCE, GROWTH, LOG_MEAN, SPREAD, CORRECTION, WEIGHT, TAIL, START = range(8)
# The normals of this step, and what is left of their sums over the current stretch of a quasi-random path.
NORMAL, LEFT = 8, 10
# Four Philox draws, and then the sum of the undrifted normals in each component.
DRAWS, SUMS = 12, 16
# What each path adds to an option's estimate.
PAYOFF, DELTA, PLAIN_SQUARE = range(SUMS + COMPONENTS, SUMS + COMPONENTS + 3)
# What Black's formula needs of a path at any strike, and its terms in the spot and the strike at the latest one.
DEVIATION, OVER_DEVIATION, LOG_WEIGHT, WEIGHTED_MEAN, WEIGHTED_SQUARE = range(PLAIN_SQUARE + 1, PLAIN_SQUARE + 6)
DENSITY, IN_SPOT, IN_STRIKE = range(WEIGHTED_SQUARE + 1, WEIGHTED_SQUARE + 4)
# The mean of the log of the growth, given the path and under a tilt; and the controls.
MIDDLE, CONTROLS = IN_STRIKE + 1, IN_STRIKE + 2
# Not zero for the paths that a drift leaves alone.
UNSHIFTED = CONTROLS + MOST_CONTROLS
# For a step of QE: the integral of the variance; one of its terms; and the places of some paths, whose rows up to
# NORMAL are packed together.
INTEGRATED, CENTRE, PLACES, PACKED = range(UNSHIFTED + 1, UNSHIFTED + 5)
# For jumps: their number in one stretch and so far, the log of their likelihood ratio, and four draws of their own.
COUNT, JUMPED, JUMP_WEIGHT, JUMP_DRAWS = range(PACKED + NORMAL + 1, PACKED + NORMAL + 5)
ROWS = JUMP_DRAWS + 4


@inline
def at(row: int, path: int) -> np.uint64:
    """Unsigned, as the test for a negative index would stop the vectoriser."""
    return np.uint64(row * PATHS + path)
