"""Steps the equation in `layout.py` from the expiry back to today.

The scheme is modified Craig-Sneyd (in 't Hout and Foulon, 2010), written for the change of u over a step. Let A be the
operator, A0 its mixed term and jump integral, and A1 and A2 its parts along x and v. With h = theta dt,
X = 1 / h - A1, V = 1 - h A2 and c = (1/2 - theta) / theta, the change is (first + second) / theta, where

    X V first = A u
    X V second = (c A1 + c A2 + A0 / (2 theta)) first

With halfway = V first, the solves themselves give A1 and A2, so the second stage applies only A0:

    X (V second + c first) = c (2 first - halfway) / h + A0 first / (2 theta)

The solve along x must come first: in the other order the scheme is unstable where a barrier meets v = 0.
"""

import numpy as np

from heston_xl.core.arrays import Floats
from heston_xl.kernels.compile import kernel, routine
from heston_xl.kernels.grid.conditions import (
    advance,
    drop,
    drop_through,
    exercise,
    fill_rows,
    knock,
    revise_support,
)
from heston_xl.kernels.grid.interpolation import POINTS
from heston_xl.kernels.grid.jumps import JumpTables, add_jumps, fill_jumps
from heston_xl.kernels.grid.layout import (
    DROP,
    DT,
    EXERCISE,
    JUMP_RATE,
    KNOCK,
    LEVERAGE,
    SECOND_CROSS,
    SECOND_SHARE,
    THETA,
    TRICKLE,
)
from heston_xl.kernels.grid.stencils import STENCIL_SIZE, fill_along_v, fill_along_x
from heston_xl.kernels.grid.sweeps import (
    ABREAST,
    FACTOR_ROWS,
    apply_and_eliminate,
    correct_and_eliminate,
    empty_fields,
    factor_v,
    factor_x,
    solve_v,
    substitute_x,
)

_FIELDS = 7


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
    u, support, halfway, first, inverses = fields[0], fields[1], fields[2], fields[3], fields[4]
    spare, along_v, rows, last = fields[5], fields[6], len(x), len(v)
    along_x, turned = np.zeros((rows + 2, STENCIL_SIZE)), np.zeros((u.shape[1], ABREAST))
    factors, weights = np.zeros((FACTOR_ROWS, u.shape[1])), np.zeros((3, POINTS))
    rates = np.zeros((1, u.shape[1]))
    has_barrier, filled = barriers[0] > -np.inf or barriers[1] < np.inf, -1
    for index in range(len(steps)):
        step = steps[index]
        dt = step[DT]
        if dt > 0:
            if filled < 0 or _differ(step, steps[filled]):
                fill_along_x(along_x, x, step, leverages[int(step[LEVERAGE])], free[0], free[1])
                fill_along_v(along_v, v, step)
                filled = index
            factor_x(inverses, factors, along_x, along_v, last, THETA * dt)
            factor_v(factors, along_v, last, THETA * dt)
            source, varies = support, american
            if jumps is not None:
                if step[JUMP_RATE] > 0:
                    fill_jumps(jumps, x, step, free[0], free[1])
                add_jumps(spare, support, u, jumps, last, step[JUMP_RATE])
                source, varies = spare, True
            apply_and_eliminate(halfway, source, varies, u, inverses, along_x, along_v, last)
            substitute_x(halfway, inverses, along_x, along_v, last)
            solve_v(first, halfway, first, 0.0, factors, rows, last, last, last - 2, turned)

            if american:
                revise_support(support, halfway, u, first, gain, v, step, rates)
            if jumps is not None:
                add_jumps(
                    halfway, halfway, first, jumps, last, -SECOND_CROSS / SECOND_SHARE * THETA * dt * step[JUMP_RATE]
                )
            correct_and_eliminate(halfway, first, inverses, along_x, along_v, last, THETA * dt)
            substitute_x(halfway, inverses, along_x, along_v, last)
            solve_v(halfway, halfway, first, -SECOND_SHARE, factors, rows, last, last, last - 2, turned)
            advance(u, first, halfway, support, gain, last, dt, american)
            if step[DROP]:
                fill_rows(support, 0, rows, TRICKLE)
        if step[EXERCISE]:
            exercise(u, gain if index else payoff, spare)
        if step[DROP] and has_barrier:
            low, high = barriers if step[KNOCK] else (-np.inf, np.inf)
            drop_through(u, x, step[DROP], low, high, rebate, spare, weights)
            knock(u, len(x), free[0], free[1], rebate)
        elif step[KNOCK]:
            knock(u, len(x), alive[0], alive[1], rebate)
        elif step[DROP] and index:
            drop(u, x, step[DROP], spare, weights)


@routine
def _differ(step: Floats, other: Floats) -> bool:
    """In their coefficients."""
    differ = False
    for column in range(DT + 1, EXERCISE):
        differ |= step[column] != other[column]
    return differ
