"""A simulation that is observed at dates: the steps between them, and its paths a few blocks at a time."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from heston_xl.core import limits
from heston_xl.core.arrays import Floats, Ints
from heston_xl.core.errors import HestonError, Ifail
from heston_xl.core.model import Model
from heston_xl.core.rows import DT, KAPPA, ROWS, SCALE
from heston_xl.core.timeline import SAME_TIME, between, changes_of, expected_variances, timeline
from heston_xl.engines.simulation.jumps import firsts_by_date, jump_table, made_common
from heston_xl.engines.simulation.settings import Settings
from heston_xl.engines.simulation.steps import rows_of_steps, share_out, steps_between_dates
from heston_xl.kernels.simulation.block import COMPONENTS, PATHS
from heston_xl.kernels.simulation.dated import Record, Stops, record_paths
from heston_xl.kernels.simulation.jumps import EXPECTED, NO_JUMPS, OWN
from heston_xl.kernels.simulation.paths import Process, Source

# This share of the paths goes without the drift. With the weight as a control, no drift can then make the variance
# more than a plain one over that share (Owen and Zhou, 2000).
UNDRIFTED = 0.25
# A record stays in the processor's cache while it is read.
_VALUES_IN_A_RECORD, _MOST_BLOCKS = 65_536, 16
# The time left to a date is this power of the share of its graded steps that are left.
_GRADING = 3
_NO_TIME = 1e-40
_LEARNING_STEPS = 32


class TimeSteps(NamedTuple):
    """The model's segments cut at the dates, with the steps in each. `ends` counts the segments up to each date.

    `carries` are the logs of the forward's growth from date to date. `graded` steps shrink towards each date: QE's
    variance has the right law only on scales above that of its last steps. If `weighted`, rare jumps are made common.
    """

    model: Model
    segments: Floats
    counts: Ints
    ends: Ints
    carries: Floats
    graded: bool
    weighted: bool

    @property
    def total(self) -> int:
        return int(self.counts.sum())

    @property
    def deviations(self) -> Floats:
        """Of the diffusion of the log of the spot, up to each date."""
        variances = expected_variances(self.segments, self.model.initial_variance)[0]
        deviations: Floats = np.sqrt(np.cumsum(variances)[self.ends - 1])
        return deviations

    def with_total(self, steps: int) -> "TimeSteps":
        return self._replace(counts=share_out(steps, self.counts.astype(np.float64)))

    def coarse(self) -> "TimeSteps":
        """Enough to learn a drift on, which needs only that they follow the mean reversion."""
        count = max(_LEARNING_STEPS, self.total // 4, 2 * (self.segments[KAPPA] * self.segments[DT]).sum())
        return self.with_total(int(min(count, self.total)))._replace(weighted=False)

    def moved(self, model: Model, times: Floats, log_growths: Floats) -> "TimeSteps":
        """The same steps, and so the same normals, under another model and to dates that have come nearer.

        The dates are matched from the last. Those that have passed keep their steps, which take no time.
        """
        old = np.cumsum(self.segments[DT])
        dates = old[self.ends[-len(times) :] - 1]
        new = np.maximum(old + np.interp(old, dates, times - dates), 0.0)
        model.require_no_leverage("the simulation")
        passed = len(self.ends) - len(times)
        if passed:
            new[: self.ends[passed - 1]] = 0.0
        segments = between(model.intervals, new)
        segments[DT] = np.maximum(segments[DT], _NO_TIME)
        carries = np.concatenate((np.zeros(passed), np.diff(log_growths, prepend=0.0)))
        return self._replace(model=model, segments=segments, carries=carries)

    def jumps(self) -> Floats:
        """Their table. It is cut at the model's own changes, which after `moved` the segments are not."""
        if not self.model.has_jumps:
            return NO_JUMPS
        segments, _, ends = timeline(self.model.intervals, np.cumsum(self.segments[DT])[self.ends - 1])
        return made_common(jump_table(segments, ends)) if self.weighted else jump_table(segments, ends)

    def rows(self) -> Floats:
        """A row for each step. One that spans a change of the model, as after `moved`, takes the mean parameters."""
        rows, intervals, counts = rows_of_steps(self.segments, self.counts), self.model.intervals[:ROWS], self.counts
        for segment in self.ends - 1 if self.graded else ():
            end, left = counts[: segment + 1].sum(), np.linspace(1.0, 0.0, counts[segment] + 1) ** _GRADING
            rows[end - counts[segment] : end, DT] = -np.diff(left) * self.segments[DT, segment]
        ends, changes = np.cumsum(rows[:, DT]), changes_of(intervals)
        before = np.searchsorted(changes, ends - rows[:, DT] + SAME_TIME)
        after = np.searchsorted(changes, ends - SAME_TIME)
        rows[:, DT + 1 : ROWS] = intervals[DT + 1 :, np.minimum(before, after)].T
        for step in np.flatnonzero(after > before).tolist():
            cuts = np.append(changes[before[step] : after[step]], ends[step])
            parts = between(intervals, cuts, ends[step] - rows[step, DT])
            shares = parts[DT] / parts[DT].sum()
            rows[step, DT + 1 : ROWS] = (parts[DT + 1 :] * shares).sum(axis=1)
            rows[step, SCALE] = math.sqrt((parts[SCALE] ** 2 * shares).sum())
        return rows


def steps_to(model: Model, times: Floats, log_growths: Floats, settings: Settings, graded: bool = False) -> TimeSteps:
    """The user's steps, or those of European options to `times`. `log_growths` are the forward's up to each."""
    segments, _, ends = timeline(model.intervals, times)
    model.require_no_leverage("the simulation")
    with np.errstate(all="ignore"):
        needs = np.fmin(steps_between_dates(segments, ends, model.initial_variance, settings), 100 * limits.MAX_STEPS)
    # A hair over a whole number is rounding, and would give equal periods unequal steps.
    counts = np.maximum(np.ceil(needs * (_GRADING if graded else 1) - 1e-6), 1).astype(np.int64)
    steps = TimeSteps(model, segments, counts, ends, np.diff(log_growths, prepend=0.0), graded, settings.method == "RM")
    return steps.with_total(settings.steps or min(steps.total, limits.MAX_STEPS))


class Recorder:
    """Simulates on some steps. If `paired`, it draws as twice as many steps would, and so follows their paths."""

    def __init__(self, steps: TimeSteps, with_variances: bool, paired: bool = False) -> None:
        rows = np.repeat(steps.rows(), 1 + paired, axis=0)
        jumps, ends = steps.jumps(), (1 + paired) * np.cumsum(steps.counts)[steps.ends - 1]
        self.process = Process(rows, steps.model.initial_variance, 0.0, False, False, paired, jumps)
        self.stops = Stops(ends, steps.carries, firsts_by_date(jumps, len(ends)))
        self.weighs_jumps = bool((jumps[:, EXPECTED] != jumps[:, OWN]).any())
        self.dates, self.with_variances = len(steps.ends), with_variances
        self.most_paths = PATHS * min(math.ceil(_VALUES_IN_A_RECORD / (PATHS * self.dates)), _MOST_BLOCKS)

    def records(self, source: Source, paths: int, drift: Floats) -> Iterator[tuple[Record, int]]:
        """Each record and its number of paths. The next overwrites it."""
        blocks = math.ceil(min(paths, self.most_paths) / PATHS)
        record = Record(
            np.empty((blocks, self.dates, PATHS)),
            np.empty((blocks, self.dates * self.with_variances, PATHS)),
            np.empty((COMPONENTS, blocks * PATHS)),
            np.empty(blocks * PATHS),
            np.empty((2, blocks, PATHS)),
        )
        for start in range(0, paths, self.most_paths):
            count = min(self.most_paths, paths - start)
            if not record_paths(self.process, self.stops, source, start // PATHS, count, drift, UNDRIFTED, record):
                raise HestonError(
                    Ifail.NOT_COMPUTABLE, "the simulation overflowed: it needs more steps, or milder inputs"
                )
            yield record, count
