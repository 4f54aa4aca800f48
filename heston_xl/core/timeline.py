"""The model's intervals cut at dates, and the mean of the variance along them."""

import math
from typing import NamedTuple

import numpy as np

from heston_xl.core.arrays import Floats, Ints
from heston_xl.core.rows import DT, KAPPA, SCALE, THETA

# Times closer than this, a thirtieth of a second, are one date: 12 steps of 1/12 need not add up to exactly 1.
SAME_TIME = 1e-9


class Timeline(NamedTuple):
    """`segments` has the rows of `Model.intervals`, and a column for each of `ends`.

    `counts` has the number of segments up to each date that was asked for.
    """

    segments: Floats
    ends: Floats
    counts: Ints


def changes_of(intervals: Floats) -> Floats:
    """The times at which the parameters change. The last interval has no end."""
    with np.errstate(over="ignore"):
        return np.cumsum(intervals[DT, :-1])


def between(intervals: Floats, ends: Floats, start: float = 0.0) -> Floats:
    """Segments from `start` that finish at `ends`, each with the parameters that hold at its middle."""
    lengths = np.diff(ends, prepend=start)
    segments = intervals.take(np.searchsorted(changes_of(intervals), ends - lengths / 2, "right"), axis=1)
    segments[DT] = lengths
    return segments


def timeline(intervals: Floats, dates: Floats) -> Timeline:
    """Up to the last of `dates`, which ascend. A change of parameters within SAME_TIME of a date moves to that date."""
    if len(dates) == intervals.shape[1] == 1:
        # The commonest case, which the rest would take ten times as long over.
        segments = intervals.copy()
        segments[DT] = dates
        return Timeline(segments, np.array(dates), np.ones(1, np.int64))
    changes = changes_of(intervals)
    changes = changes[changes < dates[-1]]
    ends = np.union1d(dates, changes[dates[np.searchsorted(dates, changes - SAME_TIME)] > changes + SAME_TIME])
    return Timeline(between(intervals, ends), ends, np.searchsorted(ends, dates).astype(np.int64) + 1)


def mean_variance(v: float, reversion: float, inflow: float) -> tuple[float, float]:
    """The mean of the variance over one segment, and at its end, from `v` at its start. Kernels compile this too.

    `reversion` is kappa x dt, and `inflow` is kappa x theta x dt.
    """
    if abs(reversion) < 1e-4:
        gained = 0.5 - reversion * (1.0 / 6.0 - reversion / 24.0)
        kept = 1.0 - reversion * gained
    else:
        kept = -math.expm1(-reversion) / reversion
        gained = (1.0 - kept) / reversion
    return v * kept + inflow * gained, v * math.exp(-reversion) + inflow * kept


def expected_variances(segments: Floats, v0: float) -> tuple[Floats, Floats]:
    """What each segment's diffusion adds to the variance of the log of the forward, and the mean of v at its start."""
    added, starts, v = [], [], v0
    for segment in segments.T.tolist():
        starts.append(v)
        reversion = segment[KAPPA] * segment[DT]
        mean, v = mean_variance(v, reversion, reversion * segment[THETA])
        added.append(segment[SCALE] * segment[SCALE] * segment[DT] * mean)
    return np.array(added), np.array(starts)
