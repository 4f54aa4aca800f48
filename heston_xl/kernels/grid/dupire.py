"""How the options of one expiry answer to the nodes of the last slice of a leverage, by Dupire's equation.

A step adds a p to the option struck at a node, where p is that node's chance, and a holds L^2 and the mean variance
there. With that mean held still, a change of log L adds twice the step's gain, which the later steps then spread.
"""

import numpy as np

from heston_xl.core.arrays import Floats
from heston_xl.kernels.compile import kernel
from heston_xl.kernels.grid.forward import fill_time_values

# A little over Crank and Nicolson's half, to damp what the first steps leave.
_IMPLICIT = 0.6


@kernel
def fill_tangents(sums: Floats, x: Floats, shifts: Floats, log_spots: Floats, strikes: Floats, out: Floats) -> None:
    """`out[n, k]` is the derivative of the log of the value at `strikes[n]`, which ascend, to the log L of node k.

    `sums` has the chances of x before the first step and after each. In step m, a spot's log is log x + `shifts[m]`.
    """
    size, count = len(x), len(log_spots)
    before, after, uppers = np.zeros((2, size)), np.zeros((2, size)), np.zeros((1, size))
    tangents, swept, logs = np.zeros((size, count)), np.zeros((size, count)), np.zeros((1, size))
    for i in range(size):
        logs[0, i] = np.log(x[i])
    fill_time_values(after, sums[0], x)
    for m in range(len(shifts)):
        before, after, node = after, before, 0
        fill_time_values(after, sums[m + 1], x)
        for i in range(1, size - 1):
            side, chance = 0 if x[i] < 1 else 1, (sums[m, i] + sums[m + 1, i]) / 2
            gain = max(after[side, i] - before[side, i], 0.0)
            spread = gain / chance if chance > 0 else 0.0
            down, up = spread / (x[i] - x[i - 1]), spread / (x[i + 1] - x[i])
            inverse = 1 / (1 + _IMPLICIT * (down + up - down * uppers[0, i - 1]))
            uppers[0, i] = _IMPLICIT * up * inverse
            for k in range(count):
                here = tangents[i, k]
                explicit = (1 - _IMPLICIT) * (down * (tangents[i - 1, k] - here) + up * (tangents[i + 1, k] - here))
                swept[i, k] = (here + explicit + _IMPLICIT * down * swept[i - 1, k]) * inverse
            at = logs[0, i] + shifts[m]
            while node < count - 2 and log_spots[node + 1] < at:
                node += 1
            share = max(0.0, min((at - log_spots[node]) / (log_spots[node + 1] - log_spots[node]), 1.0))
            swept[i, node] += 2 * gain * inverse * (1 - share)
            swept[i, node + 1] += 2 * gain * inverse * share
        for i in range(size - 2, 0, -1):
            for k in range(count):
                tangents[i, k] = swept[i, k] + uppers[0, i] * tangents[i + 1, k]
    i = 1
    for n in range(len(strikes)):
        while i < size - 3 and x[i + 1] < strikes[n]:
            i += 1
        share, side = max(0.0, min((strikes[n] - x[i]) / (x[i + 1] - x[i]), 1.0)), 0 if strikes[n] < 1 else 1
        value = (1 - share) * after[side, i] + share * after[side, i + 1]
        for k in range(count):
            out[n, k] = ((1 - share) * tangents[i, k] + share * tangents[i + 1, k]) / value if value > 0 else 0.0
