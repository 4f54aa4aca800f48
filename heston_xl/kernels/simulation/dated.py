"""Paths that are seen at dates. Given the variance path, the spot is lognormal from one date to the next.

So it takes one normal for each date. These make up the second Brownian motion of a drift mu, and of a bridge. They cost
little beside the steps of the variance, so several paths of the spot may branch from one of the variance.
"""

import math
from typing import NamedTuple

import numpy as np

from heston_xl.core.arrays import Floats, Ints
from heston_xl.core.rows import SCALE
from heston_xl.kernels.compile import kernel, routine
from heston_xl.kernels.elementary import exp, log
from heston_xl.kernels.simulation.block import (
    CORRECTION,
    INTEGRATED,
    JUMP_WEIGHT,
    LOG_MEAN,
    NORMAL,
    PATHS,
    PERIODS,
    ROWS,
    SPREAD,
    START,
    SUMS,
    UNSHIFTED,
    VARIANCE,
    at,
)
from heston_xl.kernels.simulation.jumps import add_jumps
from heston_xl.kernels.simulation.paths import (
    DRAWS_IN_A_RUN,
    Process,
    Source,
    draw_normal,
    pair_normals,
    period_of,
    shift,
    skip_to,
    start_paths,
    take_steps,
)

# QE marks a variance of zero with a number far below this.
_NO_VARIANCE = 1e-100
# The runs of draws before this one are the branches'.
MOST_BRANCHES = 32


class Stops(NamedTuple):
    """For each date, the number of steps up to it, and the log of the forward's growth since the date before.

    `jumps` has the first row of each date in the table of jumps, and then their number.
    """

    steps: Ints
    carries: Floats
    jumps: Ints


class Record(NamedTuple):
    """`ratios` (of the spot to the one before) and `variances` have the axes block, date and path. Each `branches`
    blocks in turn have the same paths of the variance, and the same jumps.

    Under a drift, `normals` has each path's undrifted normals by component, and `weights` its likelihood ratio.
    `variances` may be left with no dates. `first` has the deviation of the log of the first ratio, given the variance
    path, and then the normal that it multiplies.

    `moves` may have no steps. Otherwise every step must be a date, and it is filled in place of `ratios`. Its axes are
    block, step, kind and path. The kinds are the change in the log of the forward, its quadratic variation, and the
    part of that which the trapezoid rule puts at the end of the step.
    """

    ratios: Floats
    variances: Floats
    normals: Floats
    weights: Floats
    first: Floats
    moves: Floats
    branches: int


@kernel
def record_paths(
    process: Process, stops: Stops, source: Source, first: int, paths: int, drift: Floats, share: float, out: Record
) -> bool:
    """Fill `out` from `paths` paths of the variance, from the block `first` on. That `share` has no drift.

    False if a path has overflowed, or a step was too long to correct. Philox's draws are counted back from the last
    date, and a period's from its end, so a trade keeps most of them from one day to the next.
    """
    rows, dates, sound = np.zeros(ROWS * PATHS), len(stops.steps), True
    laws = np.empty((dates, 2 * PATHS))
    for block in range((paths + PATHS - 1) // PATHS):
        count = min(PATHS, paths - block * PATHS)
        unshifted = math.ceil(share * count)
        for i in range(PATHS):
            rows[at(UNSHIFTED, i)] = i < unshifted
        start_paths(rows, process, drift)
        drawn = done = 0
        for date in range(dates):
            end, left = stops.steps[date], dates - 1 - date
            # Periods of one step share a run, or three draws in four would be wasted.
            run, last = (MOST_BRANCHES + 1 + left, end - done) if end - done > 1 else (MOST_BRANCHES, left + 1)
            if out.moves.shape[1]:
                run, last = MOST_BRANCHES, len(process.steps) - done
            drawn = skip_to(rows, source, first + block, drawn, (run + 1) * DRAWS_IN_A_RUN - last)
            drawn = take_steps(rows, process, source, first + block, drift, done, end, drawn)
            done, scale, jumps = (
                end,
                process.steps[end - 1, SCALE],
                process.jumps[stops.jumps[date] : stops.jumps[date + 1]],
            )
            for i in range(PATHS if out.moves.shape[1] else 0):
                v, variation = rows[at(VARIANCE, i)], scale * scale * rows[at(INTEGRATED, i)]
                out.moves[block, date, 1, i] = variation
                out.moves[block, date, 2, i] = variation * (v / (rows[at(START, i)] + v + 1e-300))
            if len(jumps):
                add_jumps(rows, jumps, source.first_block + first + block, source.stream, source.key, False)
            _keep_law(rows, laws[date])
            for branch in range(out.branches if out.variances.shape[1] else 0):
                _keep_variance(rows, scale, out.variances[block * out.branches + branch, date])
        for branch in range(out.branches):
            place = block * out.branches + branch
            sound &= _branch(rows, process, stops, source, first + block, drift, drawn, laws, out, place)
            _weigh(rows, drift, unshifted / count, out, place * PATHS)
    return sound


@routine
def _keep_law(rows: Floats, law: Floats) -> None:
    """The mean and the deviation of the log of the forward's ratio over a period. The next period starts afresh."""
    for i in range(PATHS):
        spread = rows[at(SPREAD, i)]
        law[at(0, i)] = rows[at(LOG_MEAN, i)] + 0.5 * (log(rows[at(CORRECTION, i)]) - spread)
        law[at(1, i)] = math.sqrt(spread)
    for i in range(PATHS):
        rows[at(LOG_MEAN, i)], rows[at(SPREAD, i)], rows[at(CORRECTION, i)] = 0.0, 0.0, 1.0


@routine
def _branch(
    rows: Floats,
    process: Process,
    stops: Stops,
    source: Source,
    block: int,
    drift: Floats,
    drawn: int,
    laws: Floats,
    out: Record,
    place: int,
) -> bool:
    """Draws the spot's own normals, and fills the block `place` of the record."""
    stretches = source.given.shape[1] - source.stretches if source.stretches else 0
    each, sound = 2 if process.paired and out.moves.shape[1] else 1, 0
    count = each * len(laws)
    drawn = skip_to(rows, source, block, drawn, (place % out.branches + 1) * DRAWS_IN_A_RUN - count)
    for i in range(PERIODS * PATHS if len(drift) else 0):
        rows[at(SUMS + PERIODS, i)] = 0.0
    for date in range(len(laws)):
        for n in range(each * date, each * (date + 1)):
            drawn = draw_normal(rows, source, block, drawn, 1, n, count, stretches, source.stretches, 1)
            if len(drift):
                period, part = period_of(n, count)
                shift(rows, 1, PERIODS + period, drift, part)
            if each == 2:
                pair_normals(rows[PATHS:], n % 2)
        law, carry = laws[date], stops.carries[date]
        for i in range(0 if date else PATHS):
            out.first[0, place, i], out.first[1, place, i] = law[at(1, i)], rows[at(NORMAL + 1, i)]
        target = out.moves[place, date, 0] if out.moves.shape[1] else out.ratios[place, date]
        for i in range(PATHS):
            target[i] = law[at(0, i)] + law[at(1, i)] * rows[at(NORMAL + 1, i)]
        for i in range(0 if out.moves.shape[1] else PATHS):
            target[i] = exp(carry + target[i])
        for i in range(PATHS):
            sound += target[i] < math.inf
    return sound == PATHS * len(laws)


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
