"""The leverage on a mesh."""

import math

from heston_xl.core.arrays import Floats, Ints
from heston_xl.kernels.compile import kernel


@kernel
def fill_leverages(
    table: Floats, logs: Floats, slices: Ints, shifts: Floats, firsts: Ints, log_spots: Floats, log_values: Floats
) -> None:
    """Row n is for `slices[n]` of a `Leverage`, at the spots whose logs are `logs` + `shifts[n]`.

    Each node takes the mean of log L under its hat function. The error then does not depend on where in its cell a
    kink of L falls, which extrapolation needs.
    """
    last = len(logs) - 1
    for n in range(len(table)):
        row, first, end, shift = table[n], firsts[slices[n]], firsts[slices[n] + 1], shifts[n]
        above, carried = first, 0.0
        for i in range(last):
            start, stop = logs[i] + shift, logs[i + 1] + shift
            left, whole, leaning = start, 0.0, 0.0
            while left < stop:
                while above < end and log_spots[above] <= left:
                    above += 1
                right = min(stop, log_spots[above]) if above < end else stop
                below, slope = max(above - 1, first), 0.0
                if first < above < end:
                    slope = (log_values[above] - log_values[below]) / (log_spots[above] - log_spots[below])
                width, middle = right - left, (left + right) / 2
                mass = width * (log_values[below] + slope * (middle - log_spots[below]))
                whole += mass
                leaning += (mass * (middle - start) + slope * width**3 / 12) / (stop - start)
                left = right
            row[i] = math.exp(2 * (carried + whole - leaning) / (logs[i + 1] - logs[max(i - 1, 0)]))
            carried = leaning
        row[last] = math.exp(2 * carried / (logs[last] - logs[last - 1]))
