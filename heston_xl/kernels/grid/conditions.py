"""What a contract does to the field u between steps. x is the spot, and `gain` what exercise pays at each x."""

import math

from numba import uint64

from heston_xl.core.arrays import Floats
from heston_xl.kernels.compile import routine
from heston_xl.kernels.grid.interpolation import POINTS, fill_weights
from heston_xl.kernels.grid.layout import DT, SECOND_SHARE, THETA, TRICKLE, VALUE, XI_SQUARED
from heston_xl.kernels.grid.vectors import WIDTH, larger, load, store

_ONE = uint64(1)
_GAUSS_NODE = 1 / math.sqrt(12)
# The implicit solves spread a change of the support, so that a node feels only a part of its own. Making up this share
# more than the shortfall lessens the error in time. Within a step's reach of a variance of 0, that would be unstable.
_OVERSHOOT = 0.5


@routine
def exercise(u: Floats, gain: Floats, excess: Floats) -> None:
    """u = max(u, gain), with the two nodes beside each kink corrected. `excess` is a field to work in.

    The corrections cancel the Euler-Maclaurin terms of a sum across the kink. The error then does not depend on where
    in its cell the kink falls, which extrapolation needs.
    """
    rows, end = len(gain), uint64(u.shape[1] - 1)
    for i in range(1, rows + 1):
        for j in range(_ONE, end):
            excess[i, j] = gain[i - 1] - u[i, j]
            u[i, j] = max(u[i, j], gain[i - 1])
    for i in range(2, rows - 1):
        for j in range(_ONE, end):
            left, right = excess[i, j], excess[i + 1, j]
            if (left > 0) != (right > 0):
                rise = right - left
                bend = (excess[i + 2, j] - right - left + excess[i - 1, j]) / 2
                bend = max(-abs(rise), min(bend, abs(rise)))
                place = -left / rise
                place += bend / (2 * rise) * place * (1 - place)
                jump = abs(rise + bend * (place - 0.5))
                bernoulli_2, bernoulli_3 = place * (place - 1) + 1 / 6, place * (place - 1) * (place - 0.5)
                mass = jump * bernoulli_2 / 2 - (bend if rise > 0 else -bend) * bernoulli_3 / 6
                on_right = mass * place - jump * bernoulli_3 / 3
                u[i, j] += mass - on_right
                u[i + 1, j] += on_right


@routine
def knock(u: Floats, rows: int, first_alive: int, last_alive: int, rebate: float) -> None:
    """u = rebate outside the nodes that are alive."""
    fill_rows(u, 0, first_alive, rebate)
    fill_rows(u, last_alive + 1, rows, rebate)


@routine
def fill_rows(field: Floats, first: int, end: int, value: float) -> None:
    """Those of x[first:end]."""
    for i in range(first + 1, end + 1):
        for j in range(_ONE, uint64(field.shape[1] - 1)):
            field[i, j] = value


@routine
def drop(u: Floats, x: Floats, amount: float, after: Floats, weights: Floats) -> None:
    """From just after a cash dividend to just before it. `after` is a field to work in."""
    end = uint64(u.shape[1] - 1)
    for i in range(1, len(x) + 1):
        for j in range(_ONE, end):
            after[i, j], u[i, j] = u[i, j], 0.0
    for i in range(len(x)):
        first = fill_weights(weights, x, max(x[i] - amount, 0.0)) + 1
        for k in range(POINTS):
            for j in range(_ONE, end):
                u[i + 1, j] += weights[VALUE, k] * after[first + k, j]


@routine
def drop_through(
    u: Floats, x: Floats, amount: float, low: float, high: float, rebate: float, after: Floats, weights: Floats
) -> None:
    """As `drop`, but a spot that lands outside `low` to `high` gets the rebate.

    That leaves a step or a kink between two nodes. So each node takes the mean under its hat function, and the error
    does not depend on where in its cell the step falls, which extrapolation needs.
    """
    end, last = uint64(u.shape[1] - 1), len(x) - 1
    for i in range(1, len(x) + 1):
        for j in range(_ONE, end):
            after[i, j], u[i, j] = u[i, j], 0.0
    source = 0
    for i in range(last):
        left, width = x[i], x[i + 1] - x[i]
        below, above = (x[i + 1] - x[max(i - 1, 0)]) / 2, (x[min(i + 2, last)] - x[i]) / 2
        while left < x[i + 1]:
            # Gauss's rule, on pieces that end wherever the drop lands on a node or a barrier.
            while source < last and x[source] + amount <= left:
                source += 1
            right = x[i + 1]
            for edge in (x[source] + amount, low + amount, high + amount):
                if left < edge < right:
                    right = edge
            for node in (0.5 - _GAUSS_NODE, 0.5 + _GAUSS_NODE):
                at, mass = left + node * (right - left), (right - left) / 2
                share = (at - x[i]) / width
                to_left, to_right = mass * (1 - share) / below, mass * share / above
                first = fill_weights(weights, x, max(at - amount, 0.0)) + 1
                is_alive = low < at - amount < high
                for j in range(_ONE, end):
                    value = 0.0
                    for k in range(POINTS):
                        value += weights[VALUE, k] * after[first + k, j]
                    value = value if is_alive else rebate
                    u[i + 1, j] += to_left * value
                    u[i + 2, j] += to_right * value
            left = right
    _sharpen(u, x, after)


@routine
def _sharpen(u: Floats, x: Floats, means: Floats) -> None:
    """From means under the hat functions to values at the nodes, to the second order. `means` is a field to work in."""
    end = uint64(u.shape[1] - 1)
    for i in range(1, len(x) + 1):
        for j in range(_ONE, end):
            means[i, j] = u[i, j]
    for i in range(2, len(x)):
        below, above = x[i - 1] - x[i - 2], x[i] - x[i - 1]
        # The hat's first two moments about its node.
        first, second = (above - below) / 3, (above * above - above * below + below * below) / 6
        down = (second - first * above) / (below * (below + above))
        up = (second + first * below) / (above * (below + above))
        for j in range(_ONE, end):
            u[i, j] -= down * (means[i - 1, j] - means[i, j]) + up * (means[i + 1, j] - means[i, j])


@routine
def revise_support(
    support: Floats, halfway: Floats, u: Floats, first: Floats, gain: Floats, v: Floats, step: Floats, rates: Floats
) -> None:
    """Bring the support up to date with a step's `first` stage. The second takes its change through `halfway`.

    `rates` is a row to work in.
    """
    dt, last = step[DT], len(v)
    for j in range(last):
        rates[0, j + 1] = (1 + _OVERSHOOT * v[j] / (v[j] + step[XI_SQUARED] * dt + TRICKLE)) / dt
    for i in range(1, len(gain) + 1):
        floor = gain[i - 1]
        for j in range(1, last + 1, WIDTH):
            held, shortfall = load(support, i, j), floor - load(u, i, j) - (1 / THETA) * load(first, i, j)
            revised = larger(held + load(rates, 0, j) * shortfall, TRICKLE)
            store(halfway, i, j, load(halfway, i, j) - (THETA * dt / SECOND_SHARE) * (revised - held))
            store(support, i, j, revised)


@routine
def advance(
    u: Floats, first: Floats, second: Floats, support: Floats, gain: Floats, last: int, dt: float, american: bool
) -> None:
    """Add a step's two stages to u. An `american` is then kept up at the gain, by Ikonen and Toivanen's splitting.

    `support` is their multiplier: how fast u would otherwise fall beneath it.
    """
    for i in range(1, len(gain) + 1):
        floor = gain[i - 1]
        for j in range(1, last + 1, WIDTH):
            moved = load(u, i, j) + (1 / THETA) * (load(first, i, j) + load(second, i, j))
            if american:
                unsupported = moved - dt * load(support, i, j)
                moved = larger(unsupported, floor)
                store(support, i, j, larger((floor - unsupported) * (1 / dt), TRICKLE))
            store(u, i, j, moved)
