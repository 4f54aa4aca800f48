"""The cumulant K(z) = log E[(F_T / F_0)**z] at given points, for callers that want moments and not prices."""

import math

import numpy as np

from heston_xl.core.arrays import Complexes, Floats
from heston_xl.kernels.compile import kernel
from heston_xl.kernels.fourier.cumulant import AREA, CUMULANT_ROWS, EXPLOSION, D, K, Z, start_at_expiry, step_back
from heston_xl.kernels.fourier.lanes import LANES, at, get, put, times, whole_vectors
from heston_xl.kernels.fourier.segments import COEFFICIENTS, fill_segments


@kernel
def fill_cumulants(points: Complexes, intervals: Floats, expiry: float, v0: float, out: Complexes) -> None:
    """out[0] is K, which is infinite at a real point whose moment explodes, and out[1] its slope D to v0.

    Any further rows get the mean of D over each interval.
    """
    segments = np.empty((intervals.shape[1], COEFFICIENTS))
    used = fill_segments(intervals, 0.0, expiry, 1.0, False, segments)
    rows = np.zeros(CUMULANT_ROWS * LANES)
    for first in range(0, len(points), LANES):
        count = min(len(points) - first, LANES)
        for i in range(whole_vectors(count)):
            put(rows, Z, i, points[first + min(i, count - 1)])
        start_at_expiry(rows, LANES)
        for n in range(used - 1, -1, -1):
            step_back(rows, whole_vectors(count), segments[n])
            for i in range(count if n + 2 < len(out) else 0):
                out[n + 2, first + i] = get(rows, AREA, i)
        for i in range(count):
            exploded = points[first + i].imag == 0.0 and not rows[at(EXPLOSION, i)] < 1.0
            cumulant = get(rows, K, i) + times(v0, get(rows, D, i))
            out[0, first + i] = complex(math.inf, 0.0) if exploded else cumulant
            out[1, first + i] = get(rows, D, i)
