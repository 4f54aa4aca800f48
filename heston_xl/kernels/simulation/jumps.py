"""Bates's jumps. Given their number their sum is normal, so they only add to LOG_MEAN and SPREAD.

A table has a row for each stretch of time that lies between two dates and has one law of jumps.
"""

import math

import numpy as np

from heston_xl.core.arrays import Floats
from heston_xl.kernels.compile import routine
from heston_xl.kernels.normal import upper_tail
from heston_xl.kernels.simulation.block import (
    COUNT,
    DRAWS,
    JUMP_DRAWS,
    JUMP_WEIGHT,
    JUMPED,
    LOG_MEAN,
    PATHS,
    SPREAD,
    TAIL,
    at,
)
from heston_xl.kernels.simulation.draws import draw_four

# DATES_LEFT and PLACE, among the stretches up to the same date, name a stretch's draws. EXPECTED is the mean number of
# jumps that are drawn, and OWN that under the model. LOG_GROWTH is the log of the mean factor of one jump.
DATES_LEFT, PLACE, EXPECTED, OWN, LOG_GROWTH, JUMP_VARIANCE, COMPENSATOR = range(7)
NO_JUMPS = np.empty((0, COMPENSATOR + 1))
# The streams of the counts lie this far apart, above those of the normals.
_STREAMS = 1 << 8
# Less than any uniform draw.
_NEVER = 1e-12


@routine
def add_jumps(rows: Floats, jumps: Floats, block: int, stream: int, key: int, at_least_one: bool) -> None:
    """Draws the counts by inversion, which moves few of them under a bump. Adds to the log of their likelihood ratio.

    With `at_least_one`, they are drawn given that.
    """
    to_come = 0.0
    for n in range(len(jumps)):
        to_come += jumps[n, EXPECTED]
    for i in range(PATHS):
        rows[at(JUMPED, i)] = 0.0
    for n in range(len(jumps)):
        jump, streams = jumps[n], stream + _STREAMS * (1 + int(jumps[n, PLACE]))
        draw_four(rows[(JUMP_DRAWS - DRAWS) * PATHS :], block, int(jump[DATES_LEFT]), streams, key)
        chance = -math.expm1(-max(to_come, jump[EXPECTED])) if at_least_one else 1.0
        for i in range(PATHS):
            rows[at(TAIL, i)] = upper_tail(rows[at(JUMP_DRAWS, i)]) * (1.0 if rows[at(JUMPED, i)] else chance)
        _count(rows, jump[EXPECTED], _NEVER * chance)
        growth, variance, compensator = jump[LOG_GROWTH], jump[JUMP_VARIANCE], jump[COMPENSATOR]
        surplus, log_ratio = jump[EXPECTED] - jump[OWN], math.log(jump[OWN] / jump[EXPECTED])
        for i in range(PATHS):
            count = rows[at(COUNT, i)]
            rows[at(LOG_MEAN, i)] += count * growth - compensator
            rows[at(SPREAD, i)] += count * variance
            rows[at(JUMP_WEIGHT, i)] += count * log_ratio + surplus
            rows[at(JUMPED, i)] += count
        to_come -= jump[EXPECTED]


@routine
def _count(rows: Floats, mean: float, least: float) -> None:
    """Poisson's count at which the upper tail passes the uniform in TAIL, none of which is under `least`."""
    reach, log_mean, tail = 7.0 * math.sqrt(mean), math.log(mean), 0.0
    fewest = max(int(mean - reach), 0)
    for i in range(PATHS):
        rows[at(COUNT, i)] = fewest
    for count in range(int(mean + reach) + 10, fewest, -1):
        tail += math.exp(count * log_mean - mean - math.lgamma(count + 1.0))
        for i in range(PATHS if tail > least else 0):
            rows[at(COUNT, i)] += 1.0 if rows[at(TAIL, i)] < tail else 0.0
