"""Cuts the model's intervals at a contract's dates, which are the ends of its periods."""

import math

from heston_xl.core.arrays import Floats, Ints
from heston_xl.core.rows import DT
from heston_xl.kernels.compile import routine

# The columns of a piece: the interval and the period that it lies in.
INTERVAL, PERIOD = range(2)


@routine
def cut(intervals: Floats, ends: Floats, pieces: Ints, lengths: Floats) -> int:
    """Write the pieces from today to the last of the ascending `ends`, and return how many there are."""
    count = interval = period = 0
    now = interval_start = 0.0
    while period < len(ends):
        interval_end = interval_start + intervals[DT, interval] if interval < intervals.shape[1] - 1 else math.inf
        until = min(interval_end, ends[period])
        if until > now:
            pieces[count, INTERVAL], pieces[count, PERIOD], lengths[count] = interval, period, until - now
            count, now = count + 1, until
        if interval_end < ends[period]:
            interval, interval_start = interval + 1, interval_end
        else:
            period += 1
    return count
