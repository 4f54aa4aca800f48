"""A simulation with dates on its grid: the steps between them, and its paths a few blocks at a time."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from heston_xl.core import limits
from heston_xl.core.arrays import Floats, Ints
from heston_xl.core.errors import HestonError, Ifail
from heston_xl.core.model import Model
from heston_xl.core.timeline import timeline
from heston_xl.engines.simulation.grid import rows_of_steps, share_out, steps_between_dates
from heston_xl.engines.simulation.settings import Settings
from heston_xl.kernels.simulation.block import COMPONENTS, PATHS
from heston_xl.kernels.simulation.dated import Record, Stops, record_paths
from heston_xl.kernels.simulation.paths import Process, Source

# This share of the paths goes without the drift. With the weight as a control, no drift can then make the variance
# more than a plain one over that share (Owen and Zhou, 2000).
UNDRIFTED = 0.25
# A record stays in the processor's cache while it is read.
_VALUES_IN_A_RECORD, _MOST_BLOCKS = 65_536, 16


class Grid(NamedTuple):
    """The model's segments cut at the dates, with the steps in each. `ends` counts those up to each date.

    `needed` is the number of steps that would keep the bias under the sampling error.
    """

    segments: Floats
    v0: float
    counts: Ints
    ends: Ints
    carries: Floats
    needed: int

    @property
    def steps(self) -> int:
        return int(self.counts.sum())

    def with_steps(self, steps: int) -> "Grid":
        return self._replace(counts=share_out(steps, self.counts.astype(np.float64)))


def grid_of(model: Model, times: Floats, log_growths: Floats, settings: Settings, jumpy: bool = False) -> Grid:
    """`times` ascend to the expiry, and `log_growths` are those of the forward up to each."""
    (segments, _, ends), v0 = timeline(model.intervals, times), model.initial_variance
    with np.errstate(all="ignore"):
        needs = np.fmin(steps_between_dates(segments, ends, v0, settings, jumpy), 100 * limits.MAX_STEPS)
    # A hair over a whole number is rounding, and would give equal periods unequal steps.
    counts = np.maximum(np.ceil(needs - 1e-6), 1).astype(np.int64)
    grid = Grid(segments, v0, counts, ends, np.diff(log_growths, prepend=0.0), int(counts.sum()))
    return grid.with_steps(settings.steps or min(grid.steps, limits.MAX_STEPS))


class Recorder:
    def __init__(self, grid: Grid, with_variances: bool) -> None:
        self.process = Process(rows_of_steps(grid.segments, grid.counts), grid.v0, 0.0, False, False)
        self.stops = Stops(np.cumsum(grid.counts)[grid.ends - 1], grid.carries)
        self.dates, self.with_variances = len(grid.ends), with_variances
        self.most_paths = PATHS * min(math.ceil(_VALUES_IN_A_RECORD / (PATHS * self.dates)), _MOST_BLOCKS)

    def records(self, source: Source, paths: int, drift: Floats) -> Iterator[tuple[Record, int]]:
        """Each record and its number of paths. The next overwrites it."""
        blocks = math.ceil(min(paths, self.most_paths) / PATHS)
        record = Record(
            np.empty((blocks, self.dates, PATHS)),
            np.empty((blocks, self.dates * self.with_variances, PATHS)),
            np.empty((COMPONENTS, blocks * PATHS)),
            np.empty(blocks * PATHS),
        )
        for start in range(0, paths, self.most_paths):
            count = min(self.most_paths, paths - start)
            if not record_paths(self.process, self.stops, source, start // PATHS, count, drift, UNDRIFTED, record):
                raise HestonError(
                    Ifail.NOT_COMPUTABLE, "the simulation overflowed: it needs more steps, or milder inputs"
                )
            yield record, count
