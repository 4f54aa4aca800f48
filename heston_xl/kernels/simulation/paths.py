"""Takes one block of paths from today to the expiry."""

import math
from typing import NamedTuple

from heston_xl.core.arrays import Floats
from heston_xl.kernels.compile import inline, routine
from heston_xl.kernels.elementary import exp, log
from heston_xl.kernels.simulation.block import (
    COMPONENTS,
    CORRECTION,
    DRAWS,
    FINAL,
    GROWTH,
    JUMP_WEIGHT,
    LEFT,
    LOG_MEAN,
    NORMAL,
    PATHS,
    PERIODS,
    SPREAD,
    SUMS,
    UNSHIFTED,
    VARIANCE,
    WEIGHT,
    at,
)
from heston_xl.kernels.simulation.draws import draw_four
from heston_xl.kernels.simulation.jumps import NO_JUMPS
from heston_xl.kernels.simulation.schemes import euler_step, euler_variance_step, qe_step

# A longer product of QE's corrections could overflow.
_STEPS_IN_A_PRODUCT = 64
# The draws of a path are numbered in runs of this many.
DRAWS_IN_A_RUN = 1 << 26


class Process(NamedTuple):
    """What to simulate. `steps` has a row for each step; `carry` is the rate less the dividend.

    If QE's rows are `paired`, each is listed twice and taken once, with both normals. That couples it with the process
    of half the step. `jumps` is the table of jumps.py. If they are `split`, each path is valued both with none and
    with at least one.
    """

    steps: Floats
    v0: float
    carry: float
    euler: bool
    conditional: bool
    paired: bool = False
    jumps: Floats = NO_JUMPS
    split: bool = False


class Source(NamedTuple):
    """Where normals come from: Philox under `key` and `stream`, for the blocks from `first_block` on, unless given.

    `given` has the axes block, row and path. With no `stretches`, its rows are all the normals in order of use.
    Otherwise the steps fall into that many stretches, and its rows are the standardised sums of the normals in each,
    then the same for the spot's own normals; Philox fills in between, as a Brownian bridge.
    """

    key: int
    stream: int
    first_block: int
    given: Floats
    stretches: int


@inline
def normals_per_step(process: Process) -> int:
    """Only Premia's scheme steps the spot. Otherwise its log is normal given the variance path: one draw in all."""
    return 2 if process.euler and not process.conditional else 1


@inline
def part_start(part: int, parts: int, steps: int) -> int:
    """The first step of one of `parts` nearly equal runs. Step n is in the run n * parts // steps."""
    return (part * steps + parts - 1) // parts


@routine
def run_paths(rows: Floats, process: Process, source: Source, block: int, drift: Floats) -> None:
    """Fill GROWTH, LOG_MEAN and SPREAD, without jumps. A `drift` shifts the normals, and fills SUMS and WEIGHT."""
    start_paths(rows, process, drift)
    drawn = take_steps(rows, process, source, block, drift, 0, len(process.steps), 0)
    if normals_per_step(process) == 1 and not process.conditional:
        if source.stretches:
            _copy(source.given[block, -1], rows[NORMAL * PATHS :])
        else:
            _draw(rows, source, block, drawn, rows[NORMAL * PATHS :])
        if len(drift):
            shift(rows, 0, FINAL, drift, 1.0)
        for i in range(PATHS):
            spread = rows[at(SPREAD, i)]
            rows[at(GROWTH, i)] = exp(rows[at(LOG_MEAN, i)] - 0.5 * spread + math.sqrt(spread) * rows[at(NORMAL, i)])
    if len(drift):
        _weigh(rows, drift)


@routine
def start_paths(rows: Floats, process: Process, drift: Floats) -> None:
    """Put the block in today's state."""
    for i in range(PATHS):
        rows[at(VARIANCE, i)], rows[at(LOG_MEAN, i)], rows[at(SPREAD, i)] = process.v0, 0.0, 0.0
        rows[at(GROWTH, i)] = rows[at(CORRECTION, i)] = rows[at(WEIGHT, i)] = 1.0
        rows[at(JUMP_WEIGHT, i)] = 0.0
    for i in range(len(drift) * PATHS):
        rows[at(SUMS, i)] = 0.0


@routine
def take_steps(
    rows: Floats, process: Process, source: Source, block: int, drift: Floats, first: int, end: int, drawn: int
) -> int:
    """The steps from `first` up to `end`, after `drawn` draws. Returns the new count of draws."""
    steps, width = len(process.steps), normals_per_step(process)
    for n in range(first, end):
        period, share = period_of(n, steps) if len(drift) else (0, 0.0)
        for which in range(width):
            drawn = draw_normal(rows, source, block, drawn, which, n, steps, source.stretches, which, width)
            if len(drift):
                shift(rows, which, which * PERIODS + period, drift, share)
        if width == 2:
            euler_step(rows, process.steps[n], process.carry)
        elif process.euler:
            euler_variance_step(rows, process.steps[n])
        else:
            if process.paired:
                pair_normals(rows, n % 2)
            if n % 2 or not process.paired:
                qe_step(rows, process.steps[n])
            if n % _STEPS_IN_A_PRODUCT == 0 or n == steps - 1:
                _apply_correction(rows)
    for i in range(PATHS):
        rows[at(SPREAD, i)] = 0.0 if rows[at(SPREAD, i)] < 0.0 else rows[at(SPREAD, i)]
    return drawn


@inline
def period_of(n: int, count: int) -> tuple[int, float]:
    """The period of the drift that holds the normal n of `count`, and that normal's share of it."""
    period = n * PERIODS // count
    return period, 1.0 / math.sqrt(part_start(period + 1, PERIODS, count) - part_start(period, PERIODS, count))


@routine
def pair_normals(rows: Floats, second: int) -> None:
    """Keeps the first normal of two, and makes the `second` their standardised sum."""
    for i in range(PATHS):
        z = rows[at(NORMAL, i)]
        rows[at(NORMAL, i)] = math.sqrt(0.5) * (z + rows[at(LEFT, i)]) if second else z
        rows[at(LEFT, i)] = z


@routine
def _apply_correction(rows: Floats) -> None:
    for i in range(PATHS):
        rows[at(LOG_MEAN, i)] += 0.5 * log(rows[at(CORRECTION, i)])
        rows[at(CORRECTION, i)] = 1.0


@routine
def _copy(source: Floats, target: Floats) -> None:
    for i in range(PATHS):
        target[i] = source[i]


@routine
def _draw(rows: Floats, source: Source, block: int, drawn: int, target: Floats) -> None:
    if len(source.given) and not source.stretches:
        _copy(source.given[block, drawn], target)
        return
    if drawn % 4 == 0:
        _refill(rows, source, block, drawn)
    _copy(rows[(DRAWS + drawn % 4) * PATHS :], target)


@routine
def _refill(rows: Floats, source: Source, block: int, drawn: int) -> None:
    run, place = divmod(drawn, DRAWS_IN_A_RUN)
    draw_four(rows, source.first_block + block + (run << 32), place // 4, source.stream, source.key)


@routine
def skip_to(rows: Floats, source: Source, block: int, drawn: int, wanted: int) -> int:
    """Makes the draw `wanted` the next, and returns the count of draws. Given normals stay in their order."""
    if len(source.given):
        return drawn
    if wanted != drawn and wanted % 4:
        _refill(rows, source, block, wanted)
    return wanted


@inline
def draw_normal(
    rows: Floats,
    source: Source,
    block: int,
    drawn: int,
    which: int,
    n: int,
    count: int,
    stretches: int,
    first_row: int,
    row_step: int,
) -> int:
    """Draw the normal n of the `count` that make up one Brownian motion. Returns the new count of draws.

    With `stretches`, it is drawn given what is left of the sum over its stretch. Those sums are in the rows of
    `source.given` from `first_row` on, `row_step` apart.
    """
    if not stretches:
        _draw(rows, source, block, drawn, rows[(NORMAL + which) * PATHS :])
        return drawn + 1
    stretch = n * stretches // count
    row = first_row + stretch * row_step if n == part_start(stretch, stretches, count) else -1
    return _bridge(rows, source, block, drawn, which, row, part_start(stretch + 1, stretches, count) - n)


@routine
def _bridge(rows: Floats, source: Source, block: int, drawn: int, which: int, row: int, remaining: int) -> int:
    """One of the `remaining` normals of a stretch. Its first has the `row` of its sum, and the others -1."""
    normals, left = rows[(NORMAL + which) * PATHS :], rows[(LEFT + which) * PATHS :]
    if row >= 0:
        total, root = source.given[block, row], math.sqrt(remaining)
        for i in range(PATHS):
            left[i] = root * total[i]
    if remaining == 1:
        _copy(left, normals)
        return drawn
    _draw(rows, source, block, drawn, normals)
    share = 1.0 / remaining
    deviation = math.sqrt(1.0 - share)
    for i in range(PATHS):
        normals[i] = share * left[i] + deviation * normals[i]
    for i in range(PATHS):
        left[i] -= normals[i]
    return drawn + 1


@routine
def shift(rows: Floats, which: int, component: int, drift: Floats, share: float) -> None:
    """Add this normal's `share` of one component of the drift, and keep the sum of the normals as they were."""
    normals, sums = rows[(NORMAL + which) * PATHS :], rows[(SUMS + component) * PATHS :]
    move, unshifted = share * drift[component], rows[UNSHIFTED * PATHS :]
    for i in range(PATHS):
        z = normals[i]
        sums[i] += share * z
        normals[i] = z if unshifted[i] else z + move


@routine
def _weigh(rows: Floats, drift: Floats) -> None:
    """Girsanov's exp(-mu . Z - |mu|**2 / 2). A component that no step uses must have no drift."""
    for i in range(PATHS):
        rows[at(WEIGHT, i)] = 0.0
    for component in range(COMPONENTS):
        mu, sums = drift[component], rows[(SUMS + component) * PATHS :]
        for i in range(PATHS):
            rows[at(WEIGHT, i)] -= mu * (sums[i] + 0.5 * mu)
    for i in range(PATHS):
        rows[at(WEIGHT, i)] = exp(rows[at(WEIGHT, i)])
