"""The time steps. They end on every date and interval, and are short at both ends of each stretch between kinks.

Short steps after a kink resolve it. Short steps before the next, or before today, clear the error that ADI's splitting
leaves where both directions are stiff: beside a barrier, when xi is large.
"""

import math

import numpy as np

from heston_xl.core.arrays import Floats, Ints
from heston_xl.core.timeline import SAME_TIME, changes_of
from heston_xl.engines.grid.coefficients import Coefficients
from heston_xl.engines.grid.problem import Problem
from heston_xl.engines.grid.resolution import RESOLUTIONS
from heston_xl.engines.grid.spread import Spread
from heston_xl.kernels.grid import layout

# A curve with more pillars than this is smooth enough for each step to take its average.
_MOST_PILLARS = 40
# The jump integral is explicit, and stable if a step expects at most one jump. The coarsest level is 2.
_STEPS_PER_JUMP = 0.6


class TimeGrid:
    """The periods between `breaks`, which run from today to the expiry. Each has `counts` steps at level 1.

    A period is a part of a stretch, which runs back from one kink to the next. The time since that kink (`origins`) is
    `spans` x sin(angle)^2, and steps are even in the angle, from `starts` to `ends`.

    It keeps the steps of a `frozen` time grid, counted back from the expiry, if the problem's dates are among them.
    """

    breaks: Floats
    counts: Floats

    def __init__(self, problem: Problem, spread: Spread, frozen: "TimeGrid | None" = None) -> None:
        self._problem, self._coefficients = problem, Coefficients(problem)
        kept = None if frozen is None else _kept_breaks(problem, frozen.breaks)
        self.breaks = breaks = _breaks(problem) if kept is None else kept
        self._events = _events(problem, breaks)
        kinked = self._events.sum(axis=1) > 0
        kinked[0] = kinked[-1] = True
        kinks = breaks[kinked]
        stretch = kinks.searchsorted(breaks[1:])
        self._origins = kinks[stretch]
        self._spans = self._origins - kinks[stretch - 1]
        self._starts, self._ends = (
            np.arcsin(np.sqrt((self._origins - at) / self._spans)) for at in (breaks[1:], breaks[:-1])
        )
        self.counts = self._counts(spread) if frozen is None or kept is None else frozen.counts[1 - len(breaks) :]
        self._brief = (self.counts == 1) & (self._starts == 0) & (len(problem.watch_dates) > 0)

    def _counts(self, spread: Spread) -> Floats:
        problem, resolution = self._problem, RESOLUTIONS[self._problem.kind]
        whole = resolution.steps * (1 + resolution.stiff_steps * math.log(spread.stiffness))
        if problem.american:
            # Exercise leaves an error of the first order in time, which grows with the price and escapes extrapolation.
            whole *= math.hypot(1, 3.0 * min(spread.deviation, 2.0))
        # A short stretch needs more than its share, and one near today more again, as little time smooths what it left.
        in_stretch = whole * (self._spans / problem.expiry) ** 0.75 * (problem.expiry / self._origins) ** 0.35
        shares = np.maximum(resolution.many_dates * self._spans / problem.expiry, 4 * self._spans / self._origins)
        least = np.maximum(resolution.least_steps * np.minimum(shares, 1.0), 1.0)
        wanted = np.maximum(in_stretch, least) * (self._ends - self._starts) / (math.pi / 2)
        if problem.model.has_jumps:
            rates = self._coefficients.jumps(self.breaks)[:, 0]
            wanted = np.hypot(wanted, _STEPS_PER_JUMP * rates * self._spans * (self._ends - self._starts))
        # Where steps start from nothing the first can be a part of one, so that their number does not move the price.
        counts: Floats = np.where((self._starts == 0) & (wanted > 4), wanted, np.maximum(np.ceil(wanted - 1e-6), 1))
        return counts

    def _wanted(self, level: int) -> Floats:
        """The error of a brief period between watches is the ripples of the later one. Each step halves them and
        turns their sign, so it takes an even number, which need not grow as fast as the nodes.
        """
        return np.where(self._brief, 2.0 * (1 + math.ceil(level / 4)), self.counts * level)

    def size(self, level: int) -> float:
        """The number of steps."""
        return float(self._wanted(level).sum())

    def steps(self, level: int) -> Floats:
        """The table that `layout` describes."""
        wanted = self._wanted(level)
        counts = np.ceil(wanted).astype(np.int64)
        period, firsts = np.arange(len(counts)).repeat(counts), counts.cumsum() - counts
        taken = np.arange(len(period)) - firsts[period]
        angles = self._ends[period] - taken * ((self._ends - self._starts) / wanted)[period]
        times = np.append(self._origins[period] - self._spans[period] * np.sin(angles) ** 2, self._problem.expiry)
        steps = np.zeros((len(times), layout.STEP_COLUMNS))
        steps[:-1, : layout.EXERCISE] = self._coefficients.between(times)
        steps[firsts, layout.EXERCISE :], steps[-1, layout.EXERCISE :] = self._events[:-1], self._events[-1]
        steps = steps[::-1].copy()
        if self._problem.exercise_before_drops:
            moment = np.zeros(layout.STEP_COLUMNS)
            moment[layout.EXERCISE] = 1.0
            steps = np.insert(steps, np.flatnonzero(steps[:, layout.DROP]) + 1, moment, axis=0)
        return steps


def _breaks(problem: Problem) -> Floats:
    pillars = [times for times in problem.pillars if len(times) <= _MOST_PILLARS]
    switches = problem.switches if problem.model.leverage else ()
    times = np.sort(np.concatenate(([0.0], changes_of(problem.model.intervals), *problem.dates, *pillars, switches)))
    inner = times[1:][(times[1:] > times[:-1] + SAME_TIME) & (times[1:] < problem.expiry - SAME_TIME)]
    return np.concatenate(([0.0], inner, [problem.expiry]))


def _kept_breaks(problem: Problem, frozen: Floats) -> Floats | None:
    moved = frozen[1:-1] - (frozen[-1] - problem.expiry)
    breaks = np.concatenate(([0.0], moved[moved > SAME_TIME], [problem.expiry]))
    dates = np.concatenate((*problem.dates, problem.switches))
    return None if (abs(breaks[_nearest(breaks, dates)] - dates) > 2 * SAME_TIME).any() else breaks


def _nearest(breaks: Floats, dates: Floats) -> Ints:
    return ((breaks[:-1] + breaks[1:]) / 2).searchsorted(dates)


def _events(problem: Problem, breaks: Floats) -> Floats:
    """What happens at each break: the columns of a step from EXERCISE on."""
    rows = np.zeros((len(breaks), layout.STEP_COLUMNS))
    for column, dates in ((layout.EXERCISE, problem.exercise_dates), (layout.KNOCK, problem.watch_dates)):
        if len(dates):
            rows[_nearest(breaks, dates), column] = 1.0
    if len(problem.drops):
        np.add.at(rows[:, layout.DROP], _nearest(breaks, problem.drop_dates), problem.drops)
    rows[-1, layout.EXERCISE] = problem.sign != 0
    if problem.always_watched:
        rows[:, layout.KNOCK] = rows[:, layout.DROP] > 0
        rows[-1, layout.KNOCK] = 1.0
    return rows[:, layout.EXERCISE :]
