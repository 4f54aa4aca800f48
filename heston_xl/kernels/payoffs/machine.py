"""Follows a program over recorded paths, LANES at a time. The program is data, so a new one needs no compiler."""

from typing import NamedTuple

from heston_xl.core.arrays import Floats, Ints
from heston_xl.kernels.compile import kernel, routine
from heston_xl.kernels.payoffs.operations import (
    ADD,
    COPY,
    FINAL_GROWTH,
    FIND,
    GROWTH,
    INITIAL_GROWTH,
    LANES,
    LEVEL,
    NUM,
    NUMBER,
    PICK,
    RETURNS,
    STRIKE,
    VARIANCES,
    apply,
    error,
    find,
    finite,
    pick,
)
from heston_xl.kernels.simulation.block import PATHS

# An instruction writes LENGTH rows from the row OUT on. Its operands start at the rows X, Y and Z, and move on by
# their STEP, 0 or 1, from date to date. For NUMBER, X is a place among the numbers.
OPERATION, ORIGIN, MODE, LENGTH, OUT, X, X_STEP, Y, Y_STEP, Z, Z_STEP = range(11)
# Its MODE: each date by itself, all the dates of X combined into one row, or the running result at each date.
BY_DATE, FOLD, SCAN = range(3)
# The instructions are sorted by how often they must run: once, for each path, for each spot, and for each strike.
ONCE, EACH_PATH, EACH_SPOT, EACH_STRIKE = range(4)


class Program(NamedTuple):
    """`starts` has the first instruction of each stage, and then their count. The payoff ends in the row `result`.

    The first `fixed` of its `dates` are past, and not in a record. The first `lead` of a record are before its start.
    """

    instructions: Ints
    starts: Ints
    numbers: Floats
    dates: int
    result: int
    fixed: int
    lead: int = 0


class _Lanes(NamedTuple):
    """The paths at hand: those of one block of a record, from `first` on."""

    ratios: Floats
    variances: Floats
    first: int


@kernel
def evaluate(
    program: Program,
    ratios: Floats,
    variances: Floats,
    paths: int,
    spot: float,
    inc: float,
    strikes: Floats,
    memory: Floats,
    out: Floats,
) -> None:
    """`out` has the axes strike, output and path. The outputs are the payoff and its central difference in the spot."""
    result = memory[program.result * LANES :]
    for start in range(0, paths, LANES):
        lanes = _Lanes(ratios[start // PATHS], variances[start // PATHS], start % PATHS)
        _follow(program, ONCE if start == 0 else EACH_PATH, EACH_SPOT, lanes, spot, 0.0, memory)
        for bumped in range(3 if inc else 1):
            bump = (0.0, inc, -inc)[bumped]
            _follow(program, EACH_SPOT, EACH_STRIKE, lanes, spot * (1.0 + bump), 0.0, memory)
            for n in range(len(strikes)):
                _follow(program, EACH_STRIKE, EACH_STRIKE + 1, lanes, 0.0, strikes[n], memory)
                payoffs, deltas = out[n, 0, start:], out[n, 1, start:]
                if bumped == 0:
                    for i in range(LANES):
                        payoffs[i], deltas[i] = result[i], 0.0
                else:
                    scale = 1.0 if bumped == 1 else -0.5 / (inc * spot)
                    for i in range(LANES):
                        deltas[i] = (result[i] - deltas[i]) * scale


@routine
def _follow(program: Program, first: int, end: int, lanes: _Lanes, spot: float, strike: float, memory: Floats) -> None:
    for n in range(program.starts[first], program.starts[end]):
        step = program.instructions[n]
        operation, origin, length, out = step[OPERATION], step[ORIGIN], step[LENGTH], memory[step[OUT] * LANES :]
        if operation < ADD:
            _read(program, step, lanes, spot if operation == LEVEL else strike, out)
            continue
        x, y, z = memory[step[X] * LANES :], memory[step[Y] * LANES :], memory[step[Z] * LANES :]
        x_step, y_step, z_step = step[X_STEP] * LANES, step[Y_STEP] * LANES, step[Z_STEP] * LANES
        for date in range(length):
            if step[MODE] != BY_DATE:
                # A fold's running total goes back and forth between two rows, and ends in the first.
                row = date if step[MODE] == SCAN else (length - 1 - date) % 2
                before = date - 1 if step[MODE] == SCAN else 1 - row
                target, so_far = out[row * LANES :], out[before * LANES :] if date else x
                apply(operation if date else COPY, origin, target, so_far, x[date * x_step :], z)
            elif operation == PICK:
                pick(origin, out[date * LANES :], x, x_step, program.dates, y[date * y_step :])
            elif operation == FIND:
                find(origin, out[date * LANES :], x, x_step, program.dates, y[date * y_step :], z[date * z_step :])
            else:
                apply(
                    operation, origin, out[date * LANES :], x[date * x_step :], y[date * y_step :], z[date * z_step :]
                )


@routine
def _read(program: Program, step: Ints, lanes: _Lanes, value: float, out: Floats) -> None:
    operation, overflow = step[OPERATION], error(step[ORIGIN], NUM)
    if operation in (GROWTH, INITIAL_GROWTH, FINAL_GROWTH):
        for i in range(LANES):
            out[i] = 1.0
        for date in range(len(lanes.ratios) if operation == FINAL_GROWTH else program.lead):
            ratios = lanes.ratios[date, lanes.first :]
            for i in range(LANES):
                out[i] = finite(out[i] * ratios[i], overflow)
        if operation != GROWTH:
            return
    for date in range(step[LENGTH]):
        target, recorded = out[date * LANES :], date - program.fixed + program.lead
        if operation in (NUMBER, LEVEL, STRIKE) or date < program.fixed:
            number = program.numbers[step[X] + date] if operation == NUMBER else 1.0 if operation == GROWTH else value
            for i in range(LANES):
                target[i] = number
        elif operation == GROWTH:
            ratios, before = lanes.ratios[recorded, lanes.first :], out[max(date - 1, 0) * LANES :]
            for i in range(LANES):
                target[i] = finite(before[i] * ratios[i], overflow)
        else:
            source = (lanes.variances if operation == VARIANCES else lanes.ratios)[recorded, lanes.first :]
            less = 1.0 if operation == RETURNS else 0.0
            for i in range(LANES):
                target[i] = source[i] - less
