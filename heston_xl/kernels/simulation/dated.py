"""Paths that are seen at dates. Given the variance path, the spot is lognormal from one date to the next.

So it takes one normal for each date. These make up the second Brownian motion of a drift mu, and of a bridge.
"""

import math
from typing import NamedTuple

import numpy as np

from heston_xl.core.arrays import Floats, Ints
from heston_xl.core.rows import SCALE
from heston_xl.kernels.compile import kernel, routine
from heston_xl.kernels.elementary import exp
from heston_xl.kernels.simulation.block import (
    CORRECTION,
    JUMP_WEIGHT,
    LOG_MEAN,
    NORMAL,
    PATHS,
    PERIODS,
    ROWS,
    SPREAD,
    SUMS,
    UNSHIFTED,
    VARIANCE,
    at,
)
from heston_xl.kernels.simulation.jumps import add_jumps
from heston_xl.kernels.simulation.paths import Process, Source, draw_normal, period_of, shift, start_paths, take_steps

# QE marks a variance of zero with a number far below this.
_NO_VARIANCE = 1e-100


class Stops(NamedTuple):
    """For each date, the number of steps up to it, and the log of the forward's growth since the date before.

    `jumps` has the first row of each date in the table of jumps, and then their number.
    """

    steps: Ints
    carries: Floats
    jumps: Ints


class Record(NamedTuple):
    """`ratios` (of the spot to the one before) and `variances` have the axes block, date and path.

    Under a drift, `normals` has each path's undrifted normals by component, and `weights` its likelihood ratio.
    `variances` may be left with no dates. `first` has the deviation of the log of the first ratio, given the variance
    path, and then the normal that it multiplies.
    """

    ratios: Floats
    variances: Floats
    normals: Floats
    weights: Floats
    first: Floats


@kernel
def record_paths(
    process: Process, stops: Stops, source: Source, first: int, paths: int, drift: Floats, share: float, out: Record
) -> bool:
    """Fill `out` with `paths` paths from the block `first` on. That `share` of each block is left without the drift.

    False if a path has overflowed, or a step was too long to correct.
    """
    rows, dates, sound = np.zeros(ROWS * PATHS), len(stops.steps), True
    stretches = source.given.shape[1] - source.stretches if source.stretches else 0
    for block in range((paths + PATHS - 1) // PATHS):
        count = min(PATHS, paths - block * PATHS)
        unshifted = math.ceil(share * count)
        for i in range(PATHS):
            rows[at(UNSHIFTED, i)] = i < unshifted
        start_paths(rows, process, drift)
        drawn = done = 0
        for date in range(dates):
            drawn = take_steps(rows, process, source, first + block, drift, done, stops.steps[date], drawn)
            drawn = draw_normal(rows, source, first + block, drawn, 1, date, dates, stretches, source.stretches, 1)
            done, jumps = stops.steps[date], process.jumps[stops.jumps[date] : stops.jumps[date + 1]]
            if len(jumps):
                add_jumps(rows, jumps, source.first_block + first + block, source.stream, source.key, False)
            if len(drift):
                period, part = period_of(date, dates)
                shift(rows, 1, PERIODS + period, drift, part)
            for i in range(0 if date else PATHS):
                out.first[0, block, i], out.first[1, block, i] = math.sqrt(rows[at(SPREAD, i)]), rows[at(NORMAL + 1, i)]
            sound &= _move_spot(rows, stops.carries[date], out.ratios[block, date])
            if out.variances.shape[1]:
                _keep_variance(rows, process.steps[done - 1, SCALE], out.variances[block, date])
        _weigh(rows, drift, unshifted / count, out, block * PATHS)
    return sound


@routine
def _move_spot(rows: Floats, carry: float, ratios: Floats) -> bool:
    for i in range(PATHS):
        spread = rows[at(SPREAD, i)]
        ratios[i] = carry + rows[at(LOG_MEAN, i)] - 0.5 * spread + math.sqrt(spread) * rows[at(NORMAL + 1, i)]
        rows[at(LOG_MEAN, i)] = rows[at(SPREAD, i)] = 0.0
    sound = 0
    for i in range(PATHS):
        ratios[i] = ratio = exp(ratios[i]) * math.sqrt(rows[at(CORRECTION, i)])
        rows[at(CORRECTION, i)] = 1.0
        sound += ratio < math.inf
    return sound == PATHS


@routine
def _keep_variance(rows: Floats, scale: float, variances: Floats) -> None:
    for i in range(PATHS):
        v = rows[at(VARIANCE, i)]
        variances[i] = 0.0 if v < _NO_VARIANCE else scale * scale * v


@routine
def _weigh(rows: Floats, drift: Floats, share: float, out: Record, start: int) -> None:
    """The model's density over that of the mixture of paths with and without the drift. It is at most 1 / `share`."""
    weights = out.weights[start:]
    for i in range(PATHS):
        weights[i] = 0.0
    for component in range(len(drift)):
        mu, sums, normals = drift[component], rows[(SUMS + component) * PATHS :], out.normals[component, start:]
        for i in range(PATHS):
            normals[i] = sums[i]
            weights[i] += mu * (sums[i] + (-0.5 if rows[at(UNSHIFTED, i)] else 0.5) * mu)
    for i in range(PATHS):
        weights[i] = 1.0 / (share + (1.0 - share) * exp(weights[i])) if len(drift) else 1.0
        weights[i] *= exp(rows[at(JUMP_WEIGHT, i)])
