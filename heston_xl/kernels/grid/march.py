"""Steps the equation in `layout.py` from the expiry back to today.

The scheme is modified Craig-Sneyd (in 't Hout and Foulon, 2010), written for the change of u over a step. With A the
operator, A0 its mixed term and jump integral, A1 and A2 its parts along x and v, and
P = (1 - theta dt A1)(1 - theta dt A2):

    P first = dt A u
    P change = dt A u + (1/2 - theta) dt A first + theta dt A0 first

The solve along x must come first: in the other order the scheme is unstable where a barrier meets v = 0.
"""

import numpy as np

from heston_xl.core.arrays import Floats
from heston_xl.kernels.compile import kernel
from heston_xl.kernels.grid.conditions import (
    TRICKLE,
    advance_above,
    drop,
    drop_through,
    exercise,
    knock,
    revise_support,
)
from heston_xl.kernels.grid.interpolation import POINTS
from heston_xl.kernels.grid.jumps import JumpTables, add_jumps, fill_jumps
from heston_xl.kernels.grid.layout import DROP, DT, EXERCISE, JUMP_RATE, KNOCK, LEVERAGE, THETA
from heston_xl.kernels.grid.stencils import STENCIL_SIZE, fill_along_v, fill_along_x
from heston_xl.kernels.grid.sweeps import (
    ABREAST,
    FACTOR_ROWS,
    add_field,
    add_operator,
    empty_fields,
    factor_v,
    factor_x,
    solve_v,
    solve_x,
)

_FIELDS = 8


def new_fields(x: Floats, v: Floats, initial: float) -> Floats:
    """The fields that `march` works in. The first is the solution."""
    fields = empty_fields(_FIELDS, x, v)
    fields[0, 1 : len(x) + 1, 1 : len(v) + 1] = initial
    fields[1] = TRICKLE
    return fields


@kernel
def march(
    fields: Floats,
    x: Floats,
    v: Floats,
    steps: Floats,
    leverages: Floats,
    payoff: Floats,
    gain: Floats,
    american: bool,
    alive: tuple[int, int],
    free: tuple[int, int],
    barriers: tuple[float, float],
    rebate: float,
    jumps: JumpTables | None,
) -> None:
    """`alive` are the first and last nodes that a knock spares, and `free` those that the equation moves.

    The `barriers` are infinite where there is none. The first step is the expiry itself. Without a barrier, its
    `payoff` allows for a dividend on that day, as a kink interpolates badly. Without `jumps`, their code is not
    compiled.
    """
    u, support, total, first, change = fields[0], fields[1], fields[2], fields[3], fields[4]
    inverses, uppers, along_v, last = fields[5], fields[6], fields[7], len(v)
    along_x, turned = np.zeros((len(x) + 2, STENCIL_SIZE)), np.zeros((u.shape[1], ABREAST))
    factors, weights = np.zeros((FACTOR_ROWS, u.shape[1])), np.zeros((3, POINTS))
    has_barrier = barriers[0] > -np.inf or barriers[1] < np.inf
    for index in range(len(steps)):
        step = steps[index]
        dt = step[DT]
        if dt > 0:
            implicit = THETA * dt
            fill_along_x(along_x, x, step, leverages[int(step[LEVERAGE])], free[0], free[1])
            fill_along_v(along_v, v, step)
            factor_x(inverses, uppers, along_x, along_v, last, implicit)
            factor_v(factors, along_v, last, implicit)
            add_operator(total, support, u, along_x, along_v, last, dt, dt)
            if jumps is not None and step[JUMP_RATE] > 0:
                fill_jumps(jumps, x, step, free[0], free[1])
                add_jumps(total, u, jumps, last, dt * step[JUMP_RATE])
            solve_x(first, total, inverses, uppers, along_x, along_v, last, implicit)
            solve_v(first, factors, len(x), last, turned)
            if american:
                revise_support(support, total, u, first, gain, last)
            add_operator(change, total, first, along_x, along_v, last, dt / 2 - implicit, dt / 2)
            if jumps is not None and step[JUMP_RATE] > 0:
                add_jumps(change, first, jumps, last, dt / 2 * step[JUMP_RATE])
            solve_x(first, change, inverses, uppers, along_x, along_v, last, implicit)
            solve_v(first, factors, len(x), last, turned)
            if american:
                goes_on = index + 1 < len(steps) and step[DROP] == 0
                advance_above(u, first, support, gain, last, steps[index + 1, DT] / dt if goes_on else 0.0)
            else:
                add_field(u, first, len(x), last)
        if step[EXERCISE]:
            exercise(u, gain if index else payoff, total)
        if step[DROP] and has_barrier:
            low, high = barriers if step[KNOCK] else (-np.inf, np.inf)
            drop_through(u, x, step[DROP], low, high, rebate, total, weights)
            knock(u, len(x), free[0], free[1], rebate)
        elif step[KNOCK]:
            knock(u, len(x), alive[0], alive[1], rebate)
        elif step[DROP] and index:
            drop(u, x, step[DROP], total, weights)
