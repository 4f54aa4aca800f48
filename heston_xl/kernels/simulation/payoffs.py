"""The entry point of a simulation: sums of payoffs, deltas and their products over blocks of paths."""

import math

import numpy as np

from heston_xl.core.arrays import Floats
from heston_xl.kernels.compile import kernel, routine, summing
from heston_xl.kernels.elementary import exp
from heston_xl.kernels.simulation.block import (
    COMPONENTS,
    CONTROLS,
    DELTA,
    GROWTH,
    JUMP_DRAWS,
    LOG_MEAN,
    MIDDLE,
    MOST_CONTROLS,
    PATHS,
    PAYOFF,
    PLAIN_SQUARE,
    ROWS,
    SPREAD,
    SUMS,
    WEIGHT,
    at,
)
from heston_xl.kernels.simulation.conditional import Tilt, black_payoffs, control_count, prepare_paths
from heston_xl.kernels.simulation.jumps import COMPENSATOR, EXPECTED, add_jumps
from heston_xl.kernels.simulation.paths import Process, Source, run_paths

# The sums have a row for each control, then rows for the payoff and the delta of each option. A row holds the sums of
# its products with each control, and of its first four powers. A payoff's row also has the sum of PLAIN_SQUARE, and
# that of its square times MIDDLE, from which a tilt is learnt. Where paths are split, JUMP_PART is what jumps add.
TOTAL, SQUARES, CUBES, FOURTHS, PLAIN, TILT_MOMENT, JUMP_PART = range(MOST_CONTROLS, MOST_CONTROLS + 7)
SUMS_WIDTH = JUMP_PART + 1
NO_DRIFT, NOTHING_KEPT = np.empty(0), np.empty((0, 0))


@kernel
def simulate(
    process: Process,
    source: Source,
    paths: int,
    drift: Floats,
    tilt: Tilt,
    options: Floats,
    inc: float,
    sums: Floats,
    kept: Floats,
) -> None:
    """Add to `sums` for each row (sign, forward, strike) of `options`.

    If `kept` has rows, they receive each path's undrifted normals by component, and then its growth.
    """
    both = np.zeros((1 + process.split, ROWS * PATHS))
    rows, calm = both[0], both[-1]
    expected = compensator = 0.0
    for n in range(len(process.jumps)):
        expected, compensator = expected + process.jumps[n, EXPECTED], compensator + process.jumps[n, COMPENSATOR]
    controls = control_count(tilt) if process.conditional and len(options) else 0
    for block in range((paths + PATHS - 1) // PATHS):
        count = min(PATHS, paths - block * PATHS)
        run_paths(rows, process, source, block, drift)
        if process.split:
            _without_jumps(rows, compensator, calm)
        if len(process.jumps):
            _jump(rows, process, source, block)
        for row in range(len(kept)):
            for i in range(count):
                kept[row, block * PATHS + i] = rows[at(SUMS + row if row < COMPONENTS else GROWTH, i)]
        for part in range(len(both) if controls else 0):
            prepare_paths(both[part], tilt)
        if process.split:
            _mix(rows, calm, expected, CONTROLS, controls)
        for control in range(controls):
            _add(rows, CONTROLS + control, count, controls, sums[control])
        for n in range(len(options)):
            sign, forward, strike = options[n, 0], options[n, 1], options[n, 2]
            for part in range(len(both)):
                if process.conditional:
                    black_payoffs(both[part], sign, forward, strike, inc)
                else:
                    _payoffs(both[part], sign, forward, strike, inc)
            if process.split:
                _mix(rows, calm, expected, PAYOFF, PLAIN_SQUARE + 1 - PAYOFF)
            for which in range(2):
                if process.split:
                    mixed, without = rows[(PAYOFF + which) * PATHS :], calm[(PAYOFF + which) * PATHS :]
                    sums[MOST_CONTROLS + 2 * n + which, JUMP_PART] += (
                        powers(mixed, count)[0] - powers(without, count)[0]
                    )
                _add(rows, PAYOFF + which, count, controls, sums[MOST_CONTROLS + 2 * n + which])
            sums[MOST_CONTROLS + 2 * n, PLAIN] += powers(rows[PLAIN_SQUARE * PATHS :], count)[0]
            for i in range(PATHS):
                rows[at(DELTA, i)] = rows[at(PAYOFF, i)] * rows[at(MIDDLE, i)]
            sums[MOST_CONTROLS + 2 * n, TILT_MOMENT] += dot(rows[PAYOFF * PATHS :], rows[DELTA * PATHS :], count)


@routine
def _without_jumps(rows: Floats, compensator: float, calm: Floats) -> None:
    shrinkage = math.exp(-compensator)
    for i in range(PATHS):
        calm[at(LOG_MEAN, i)], calm[at(SPREAD, i)] = rows[at(LOG_MEAN, i)] - compensator, rows[at(SPREAD, i)]
        calm[at(GROWTH, i)], calm[at(WEIGHT, i)] = rows[at(GROWTH, i)] * shrinkage, rows[at(WEIGHT, i)]


@routine
def _jump(rows: Floats, process: Process, source: Source, block: int) -> None:
    """Where the growth has been drawn, the sum of the jumps is drawn too."""
    drawn = 0 if process.conditional else PATHS
    for i in range(drawn):
        rows[at(LOG_MEAN, i)] = rows[at(SPREAD, i)] = 0.0
    add_jumps(rows, process.jumps, source.first_block + block, source.stream, source.key, process.split)
    for i in range(drawn):
        spread, z = rows[at(SPREAD, i)], rows[at(JUMP_DRAWS + 2, i)]
        rows[at(GROWTH, i)] *= exp(rows[at(LOG_MEAN, i)] - 0.5 * spread + math.sqrt(spread) * z)


@routine
def _mix(rows: Floats, calm: Floats, expected: float, first: int, count: int) -> None:
    """Weighs `count` rows of the paths that jump, and of those that do not, by their chances."""
    some, none = -math.expm1(-expected), math.exp(-expected)
    for i in range(count * PATHS):
        rows[at(first, i)] = some * rows[at(first, i)] + none * calm[at(first, i)]


@routine
def _add(rows: Floats, row: int, count: int, controls: int, sums: Floats) -> None:
    for power, total in enumerate(powers(rows[row * PATHS :], count)):
        sums[TOTAL + power] += total
    for control in range(controls):
        sums[control] += dot(rows[row * PATHS :], rows[(CONTROLS + control) * PATHS :], count)


@summing
def powers(values: Floats, count: int) -> tuple[float, float, float, float]:
    """The sums of the first four powers of `count` values."""
    first = second = third = fourth = 0.0
    for i in range(count):
        square = values[i] * values[i]
        first, second = first + values[i], second + square
        third, fourth = third + square * values[i], fourth + square * square
    return first, second, third, fourth


@summing
def dot(left: Floats, right: Floats, count: int) -> float:
    """The inner product of the first `count` values."""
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
