"""The entry point of a simulation: sums of payoffs, deltas and their products over blocks of paths."""

import math

import numpy as np

from heston_xl.arrays import Floats
from heston_xl.kernels.compile import inline, kernel, routine, summing
from heston_xl.kernels.elementary import exp, log
from heston_xl.kernels.normal import upper_tail
from heston_xl.kernels.simulation.block import (
    COMPONENTS,
    DELTA,
    FORWARD_CONTROL,
    GROWTH,
    HIT,
    LOG_MEAN,
    PATHS,
    PAYOFF,
    PLAIN_SQUARE,
    ROWS,
    SPREAD,
    SPREAD_CONTROL,
    SUMS,
    TAIL,
    WEIGHT,
    at,
)
from heston_xl.kernels.simulation.paths import Process, Source, run_paths

# An option's sums are a row for each of these, or the first two without controls. A row holds the sums of its
# products with each of them, then its own sum, and then the sum of PLAIN_SQUARE (first row) or of HIT (second).
FEATURES = (PAYOFF, DELTA, FORWARD_CONTROL, SPREAD_CONTROL)
TOTAL, EXTRA = len(FEATURES), len(FEATURES) + 1
SUMS_SHAPE = (len(FEATURES), EXTRA + 1)

# Below this, a difference of Black prices has fewer good digits than its limit.
_SMALLEST_BUMP = 1e-5


@kernel
def simulate(
    process: Process, source: Source, paths: int, drift: Floats, options: Floats, inc: float, sums: Floats, kept: Floats
) -> None:
    """Add to `sums` for each row (sign, forward, strike) of `options`.

    If `kept` has rows, they receive each path's undrifted normals by component, and then its growth.
    """
    rows = np.zeros(ROWS * PATHS)
    for block in range((paths + PATHS - 1) // PATHS):
        count = min(PATHS, paths - block * PATHS)
        run_paths(rows, process, source, block, drift)
        for row in range(len(kept)):
            for i in range(count):
                kept[row, block * PATHS + i] = rows[at(SUMS + row if row < COMPONENTS else GROWTH, i)]
        for n in range(len(options)):
            sign, forward, strike = options[n, 0], options[n, 1], options[n, 2]
            if process.conditional:
                _black_payoffs(rows, sign, forward, strike, inc)
            else:
                _payoffs(rows, sign, forward, strike, inc)
            features = len(FEATURES) if process.conditional else 2
            for a in range(features):
                sums[n, a, TOTAL] += _total(rows[FEATURES[a] * PATHS :], count)
                for b in range(a + 1):
                    sums[n, a, b] += _dot(rows[FEATURES[a] * PATHS :], rows[FEATURES[b] * PATHS :], count)
            sums[n, 0, EXTRA] += _total(rows[PLAIN_SQUARE * PATHS :], count)
            sums[n, 1, EXTRA] += _total(rows[HIT * PATHS :], count)


@summing
def _total(values: Floats, count: int) -> float:
    total = 0.0
    for i in range(count):
        total += values[i]
    return total


@summing
def _dot(left: Floats, right: Floats, count: int) -> float:
    total = 0.0
    for i in range(count):
        total += left[i] * right[i]
    return total


@routine
def _payoffs(rows: Floats, sign: float, forward: float, strike: float, inc: float) -> None:
    for i in range(PATHS):
        growth, weight = rows[at(GROWTH, i)], rows[at(WEIGHT, i)]
        gain = sign * (forward * growth - strike)
        # A NaN must reach the sums.
        payoff = 0.0 if gain < 0.0 else gain
        # The central difference is the pathwise delta times the share of the bump's range that is in the money.
        share = 0.5 + 0.5 * gain / (inc * forward * abs(growth) + 1e-300)
        rows[at(PAYOFF, i)] = weight * payoff
        rows[at(DELTA, i)] = weight * sign * growth * min(max(share, 0.0), 1.0)
        rows[at(PLAIN_SQUARE, i)] = weight * payoff * payoff
        rows[at(HIT, i)] = 1.0 if gain > 0.0 else 0.0


@inline
def _exercise_chances(sign: float, log_ratio: float, deviation: float) -> tuple[float, float]:
    """Black's N(d1) and N(d2), or N(-d1) and N(-d2) for a put."""
    d1 = log_ratio / deviation + 0.5 * deviation
    return upper_tail(-sign * d1), upper_tail(-sign * (d1 - deviation))


@routine
def _black_payoffs(rows: Floats, sign: float, forward: float, strike: float, inc: float) -> None:
    log_ratio = math.log(forward) - math.log(strike)
    for i in range(PATHS):
        rows[at(GROWTH, i)] = growth = exp(rows[at(LOG_MEAN, i)])
        rows[at(FORWARD_CONTROL, i)], rows[at(SPREAD_CONTROL, i)] = growth - 1.0, rows[at(SPREAD, i)]
        rows[at(TAIL, i)] = math.sqrt(rows[at(SPREAD, i)]) + 1e-100
    for i in range(PATHS):
        growth = rows[at(GROWTH, i)]
        first, second = _exercise_chances(sign, log_ratio + rows[at(LOG_MEAN, i)], rows[at(TAIL, i)])
        rows[at(PAYOFF, i)] = sign * (forward * growth * first - strike * second)
        rows[at(DELTA, i)] = sign * growth * first
        rows[at(HIT, i)] = 1.0 if second > 0.0 else 0.0
    for i in range(PATHS):
        mean, deviation = forward * rows[at(GROWTH, i)], rows[at(TAIL, i)]
        third = upper_tail(-sign * ((log_ratio + rows[at(LOG_MEAN, i)]) / deviation + 1.5 * deviation))
        linear = sign * strike * (forward * rows[at(DELTA, i)] + rows[at(PAYOFF, i)])
        rows[at(PLAIN_SQUARE, i)] = mean * mean * exp(rows[at(SPREAD, i)]) * third - linear
    if inc < _SMALLEST_BUMP:
        return
    for i in range(PATHS):
        rows[at(DELTA, i)] = 0.0
    for bump in (inc, -inc):
        bumped, weight = log_ratio + log(1.0 + bump), sign / (2.0 * bump)
        for i in range(PATHS):
            first, second = _exercise_chances(sign, bumped + rows[at(LOG_MEAN, i)], rows[at(TAIL, i)])
            rows[at(DELTA, i)] += weight * ((1.0 + bump) * rows[at(GROWTH, i)] * first - strike / forward * second)
