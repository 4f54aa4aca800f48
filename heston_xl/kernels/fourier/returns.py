"""The mean and the mean square of the forward's log return X over each period.

The model is a polynomial process: with a = kappa theta, these moments solve a linear system in each interval.

    E[v]' = a - kappa E[v]            E[v**2]' = (2 a + xi**2) E[v] - 2 kappa E[v**2]
    E[X]' = -s**2 E[v] / 2            E[X v]' = a E[X] - kappa E[X v] - s**2 E[v**2] / 2 + rho xi s E[v]
    E[X**2]' = s**2 (E[v] - E[X v])

Its closed form cancels as kappa t nears 0, so the exponential is taken by Taylor's series and squaring. Jumps are
independent of all that, so their mean and variance add.
"""

import numpy as np

from heston_xl.core.arrays import Floats
from heston_xl.kernels.compile import kernel, routine
from heston_xl.kernels.fourier.segments import (
    COEFFICIENTS,
    COMPENSATOR,
    DRIFT,
    FORCING,
    JUMPS,
    MEAN_OF_JUMP,
    QUADRATIC,
    REVERSION,
    SKEW,
    fill_segments,
    jump_variation,
)

MEAN, MEAN_SQUARE = range(2)

# In this order the system is lower triangular.
_ONE, _V, _V_SQUARED, _X, _X_V, _X_SQUARED = range(6)
_MOMENTS = 6
_TERMS = 16
_LARGEST_DECAY = 0.125


@kernel
def return_moments(intervals: Floats, v0: float, ends: Floats, out: Floats) -> None:
    """Fill the rows MEAN and MEAN_SQUARE for the periods that end at `ends`, which are positive and distinct."""
    segments = np.empty((intervals.shape[1], COEFFICIENTS))
    flow, moments = np.empty((_MOMENTS, _MOMENTS)), np.empty(_MOMENTS)
    moments[_ONE], moments[_V], moments[_V_SQUARED] = 1.0, v0, v0 * v0
    for period in range(len(ends)):
        moments[_X] = moments[_X_V] = moments[_X_SQUARED] = jump_mean = jump_variance = 0.0
        for n in range(
            fill_segments(intervals, ends[period - 1] if period else 0.0, ends[period], 1.0, False, segments)
        ):
            _fill_flow(segments[n], flow)
            for row in range(_MOMENTS - 1, 0, -1):
                total = 0.0
                for column in range(row + 1):
                    total += flow[row, column] * moments[column]
                moments[row] = total
            jump_mean += segments[n, JUMPS] * (segments[n, MEAN_OF_JUMP] - segments[n, COMPENSATOR])
            jump_variance += jump_variation(segments[n])
        out[MEAN, period] = moments[_X] + jump_mean
        out[MEAN_SQUARE, period] = moments[_X_SQUARED] + jump_mean * (2.0 * moments[_X] + jump_mean) + jump_variance


@routine
def _fill_flow(segment: Floats, flow: Floats) -> None:
    """The matrix that takes the moments from the start of a segment to its end."""
    t, squarings = 1.0, 0
    while segment[REVERSION] * t > _LARGEST_DECAY:
        t, squarings = 0.5 * t, squarings + 1
    kappa, a, skew = t * segment[REVERSION], t * segment[DRIFT], t * segment[SKEW]
    spread, forcing = 2.0 * t * segment[QUADRATIC], 2.0 * t * segment[FORCING]
    for column in range(_MOMENTS):
        for row in range(_MOMENTS):
            flow[row, column] = 1.0 if row == column else 0.0
        one, v, vv = flow[_ONE, column], flow[_V, column], flow[_V_SQUARED, column]
        x, xv = flow[_X, column], flow[_X_V, column]
        for order in range(1, _TERMS):
            share = 1.0 / order
            flow[_X_SQUARED, column] += share * forcing * (v - xv)
            xv = share * (a * x - kappa * xv - 0.5 * forcing * vv + skew * v)
            x = share * -0.5 * forcing * v
            vv = share * ((2.0 * a + spread) * v - 2.0 * kappa * vv)
            one, v = 0.0, share * (a * one - kappa * v)
            flow[_V, column] += v
            flow[_V_SQUARED, column] += vv
            flow[_X, column] += x
            flow[_X_V, column] += xv
    for _ in range(squarings):
        _square(flow)


@routine
def _square(flow: Floats) -> None:
    """In place: an entry needs only those to its right and above it."""
    for row in range(_MOMENTS - 1, 0, -1):
        for column in range(row + 1):
            total = 0.0
            for inner in range(column, row + 1):
                total += flow[row, inner] * flow[inner, column]
            flow[row, column] = total
