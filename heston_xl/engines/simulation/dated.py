"""A simulation that is observed at dates: the steps between them, and its paths a few blocks at a time."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from heston_xl.core import limits
from heston_xl.core.arrays import Floats, Ints
from heston_xl.core.errors import HestonError, Ifail
from heston_xl.core.model import Model
from heston_xl.core.rows import DT, KAPPA, ROWS, SCALE
from heston_xl.core.timeline import SAME_TIME, between, changes_of, expected_variances, timeline
from heston_xl.engines.simulation.jumps import firsts_by_date, jump_table, made_common
from heston_xl.engines.simulation.leverage import local_steps, steps_for_leverage
from heston_xl.engines.simulation.settings import Settings
from heston_xl.engines.simulation.steps import rows_of_steps, share_out, steps_between_dates
from heston_xl.kernels.simulation.block import COMPONENTS, PATHS
from heston_xl.kernels.simulation.dated import Record, Stops, record_paths
from heston_xl.kernels.simulation.jumps import EXPECTED, NO_JUMPS, OWN
from heston_xl.kernels.simulation.leverage import LocalSteps, lever
from heston_xl.kernels.simulation.paths import Process, Source

# This share of the paths goes without the drift. With the weight as a control, no drift can then make the variance
# more than a plain one over that share (Owen and Zhou, 2000).
UNDRIFTED = 0.25
# A record stays in the processor's cache while it is read.
_VALUES_IN_A_RECORD, _MOST_BLOCKS = 65_536, 8
# The time left to a date is this power of the share of its graded steps that are left.
_GRADING = 3
_NO_TIME = 1e-40
_LEARNING_STEPS = 32

# The log of the forward's growth up to each of some times.
LogGrowth = Callable[[Floats], Floats]


class TimeSteps(NamedTuple):
    """The model's segments cut at the dates, with the steps in each. `ends` counts the segments up to each date.

    `carries` are the logs of the forward's growth from date to date. `graded` steps shrink towards each date: QE's
    variance has the right law only on scales above that of its last steps. If `weighted`, rare jumps are made common.
    So many `branches` of the spot share each path of the variance.
    """

    model: Model
    segments: Floats
    counts: Ints
    ends: Ints
    carries: Floats
    log_growth: LogGrowth
    graded: bool
    weighted: bool
    branches: int = 1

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
        count = max(_LEARNING_STEPS, self.total // 8, 2 * (self.segments[KAPPA] * self.segments[DT]).sum())
        return self.with_total(int(min(count, self.total)))._replace(weighted=False, branches=1)

    def moved(self, model: Model, times: Floats, log_growth: LogGrowth) -> "TimeSteps":
        """The same steps, and so the same normals, under another model and to dates that have come nearer.

        The dates are matched from the last. Those that have passed keep their steps, which take no time.
        """
        old, passed = np.cumsum(self.segments[DT]), len(self.ends) - len(times)
        dates = old[self.ends[passed:] - 1]
        new = old + np.interp(old, dates, times - dates)
        if passed:
            new[: self.ends[passed - 1]] = 0.0
        else:
            # The first steps shrink by the time that has passed. To drop them would add a day's move to the noise.
            pivot = min(int(np.searchsorted(new, old[0] - new[0])), self.ends[0] - 1)
            new[:pivot] = old[:pivot] * (new[pivot] / old[pivot])
        segments = between(model.intervals, np.maximum(new, 0.0))
        segments[DT] = np.maximum(segments[DT], _NO_TIME)
        carries = np.concatenate((np.zeros(passed), np.diff(log_growth(times), prepend=0.0)))
        branches = 1 if model.leverage else self.branches
        return self._replace(model=model, segments=segments, carries=carries, log_growth=log_growth, branches=branches)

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


def steps_to(model: Model, times: Floats, log_growth: LogGrowth, settings: Settings, graded: bool = False) -> TimeSteps:
    """The user's steps, or those of European options to `times`. One ends wherever the model changes."""
    leverage, v0 = model.leverage, model.initial_variance
    cut = model.cut_at(leverage.changes) if leverage and len(leverage.changes) else model
    segments, _, ends = timeline(cut.intervals, times)
    with np.errstate(all="ignore"):
        needs = steps_between_dates(segments, ends, v0, settings)
        if leverage:
            variances = expected_variances(segments, v0)[0]
            needs = np.maximum(needs, steps_for_leverage(leverage, segments, variances, settings.paths))
        needs = np.fmin(needs, 100 * limits.MAX_STEPS)
    # A hair over a whole number is rounding, and would give equal periods unequal steps.
    counts = np.maximum(np.ceil(needs * (_GRADING if graded else 1) - 1e-6), 1).astype(np.int64)
    steps = TimeSteps(
        model,
        segments,
        counts,
        ends,
        np.diff(log_growth(times), prepend=0.0),
        log_growth,
        graded,
        settings.method == "RM",
    )
    return steps.with_total(settings.steps or min(steps.total, limits.MAX_STEPS))


def variance_today(model: Model, spot: float) -> float:
    """The instantaneous variance of the diffusion."""
    leverage = model.leverage.at(0.0, spot) if model.leverage else 1.0
    return float(model.initial_variance * (leverage * model.intervals[SCALE, 0]) ** 2)


class Recorder:
    """Simulates on some steps. If `paired`, it draws as twice as many steps would, and so follows their paths.

    Under a leverage the spot is drawn at every step. A record's `ratios` are then those of the model beneath.
    """

    def __init__(self, steps: TimeSteps, with_variances: bool, paired: bool = False) -> None:
        rows, jumps, leverage = steps.rows(), steps.jumps(), steps.model.leverage
        ends, carries, self.local = np.cumsum(steps.counts)[steps.ends - 1], steps.carries, None
        if leverage:
            self.local = local_steps(leverage, rows[:, DT], steps.log_growth(np.cumsum(rows[:, DT])), ends)
            ends, carries = np.arange(1, len(rows) + 1), self.local.carries
        self.process = Process(
            rows.repeat(1 + paired, 0), steps.model.initial_variance, 0.0, False, False, paired, jumps
        )
        self.stops = Stops((1 + paired) * ends, carries, firsts_by_date(jumps, len(ends)))
        self.weighs_jumps = bool((jumps[:, EXPECTED] != jumps[:, OWN]).any())
        self.dates, self.with_variances, self.branches = len(ends), with_variances, steps.branches
        # The same for two that are paired.
        blocks = min(
            _VALUES_IN_A_RECORD / (PATHS * (len(self.process.steps) if leverage else self.dates)), _MOST_BLOCKS
        )
        self.most_paths = PATHS * math.ceil(blocks / self.branches)

    def paths_from(self, record: Record, spot: float) -> tuple[Floats, Floats]:
        """The ratios and the variances of the paths from `spot`, which matters only under a leverage."""
        if self.local is None:
            return record.ratios, record.variances
        ratios, variances = np.empty(record.ratios.shape), record.variances.copy()
        _require_sound(lever(self.local, record.moves, math.log(spot), ratios, variances))
        return ratios, variances

    def trunks(self, paths: int) -> int:
        """The paths of the variance that give at least so many of the spot. Those that branch fill whole blocks."""
        return paths if self.branches == 1 else -(-paths // (PATHS * self.branches)) * PATHS

    def records(self, source: Source, paths: int, drift: Floats) -> Iterator[tuple[Record, int]]:
        """Each record and its number of the spot's paths, from `paths` of the variance. The next overwrites it."""
        blocks = math.ceil(min(paths, self.most_paths) / PATHS) * self.branches
        stepwise = self.dates if self.local else 0
        record = Record(
            np.empty((blocks, self.dates - stepwise, PATHS)),
            np.empty((blocks, self.dates * self.with_variances, PATHS)),
            np.empty((COMPONENTS, blocks * PATHS)),
            np.empty(blocks * PATHS),
            np.empty((2, blocks, PATHS)),
            np.empty((blocks, stepwise, 3, PATHS)),
            self.branches,
        )
        for start in range(0, paths, self.most_paths):
            count = min(self.most_paths, paths - start)
            _require_sound(
                record_paths(self.process, self.stops, source, start // PATHS, count, drift, UNDRIFTED, record)
            )
            yield _at_dates(record, count, self.local) if self.local else record, count * self.branches


def _at_dates(record: Record, paths: int, local: LocalSteps) -> Record:
    """From one that has every step."""
    moves, firsts = record.moves[: math.ceil(paths / PATHS)], np.append(0, local.ends[:-1])
    logs = np.stack([part.sum(axis=1) for part in np.split(moves[:, :, 0], firsts[1:], axis=1)], axis=1)
    logs += np.add.reduceat(local.carries, firsts)[:, None]
    variances = record.variances[: len(moves)].take(local.ends[: record.variances.shape[1]] - 1, axis=1)
    return record._replace(ratios=np.exp(logs, order="C"), variances=variances, moves=moves)


def _require_sound(sound: bool) -> None:
    if not sound:
        raise HestonError(Ifail.NOT_COMPUTABLE, "the simulation overflowed: it needs more steps, or milder inputs")
