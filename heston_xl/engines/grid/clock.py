"""The time steps. They end on every date and interval, and are short at both ends of each stretch between kinks.

Short steps after a kink resolve it. Short steps before the next, or before today, clear the error that ADI's splitting
leaves where both directions are stiff: beside a barrier, when xi is large.
"""

import math
from typing import NamedTuple

import numpy as np

from heston_xl.core import rows as parameters
from heston_xl.core.arrays import Floats, Ints
from heston_xl.core.timeline import SAME_TIME
from heston_xl.engines.grid.problem import Problem
from heston_xl.engines.grid.resolution import resolution_of
from heston_xl.engines.grid.spread import Spread
from heston_xl.kernels.grid import layout

# A curve with more pillars than this is smooth enough for each step to take its average.
_MOST_PILLARS = 40


class Clock(NamedTuple):
    """The periods between breaks, from the expiry back. `rows` has the step of each, with what happens at its end.

    A period is a part of a stretch, which runs back from one kink to the next. The time since that kink (`origins`) is
    `spans` x sin(angle)^2, and steps are even in the angle, from `starts` to `ends`. There are `counts` at level 1.
    """

    problem: Problem
    at_expiry: Floats
    rows: Floats
    origins: Floats
    spans: Floats
    starts: Floats
    ends: Floats
    counts: Floats

    def steps(self, level: int) -> Floats:
        counts = np.ceil(self.counts * level).astype(np.int64)
        period, last = np.repeat(np.arange(len(counts)), counts), np.cumsum(counts) - 1
        left = last[period] - np.arange(len(period))
        angles = self.ends[period] - left * ((self.ends - self.starts) / (self.counts * level))[period]
        times = np.append(self.problem.expiry, self.origins[period] - self.spans[period] * np.sin(angles) ** 2)
        steps = self.rows[period]
        steps[left > 0, layout.EXERCISE :] = 0.0
        steps[:, layout.DT] = dt = np.maximum(times[:-1] - times[1:], 1e-300)
        rates, dividends = (
            -np.diff(curve.integral(times)) / dt for curve in (self.problem.rate, self.problem.dividend)
        )
        steps[:, layout.RATE], steps[:, layout.CARRY] = rates, rates - dividends
        steps = np.concatenate((self.at_expiry, steps))
        if self.problem.exercise_before_drops:
            moment = np.zeros(layout.STEP_COLUMNS)
            moment[layout.EXERCISE] = 1.0
            steps = np.insert(steps, np.flatnonzero(steps[:, layout.DROP]) + 1, moment, axis=0)
        return steps


def clock_of(problem: Problem, spread: Spread) -> Clock:
    expiry, segments = problem.expiry, problem.model.segments(problem.expiry)
    changes = np.cumsum(segments[parameters.DT])
    pillars = [
        curve.expiries[curve.expiries < expiry] for curve in (problem.rate, problem.dividend) if len(curve.expiries) > 1
    ]
    inner = np.sort(
        np.concatenate((changes, *problem.dates, *(times for times in pillars if len(times) <= _MOST_PILLARS)))
    )
    inner = inner[(np.diff(inner, prepend=0.0) > SAME_TIME) & (inner < expiry - SAME_TIME)]
    breaks = np.concatenate(([0.0], inner, [expiry]))

    # Row k is the period that starts at breaks[k], and the last row is the expiry itself.
    rows = np.zeros((len(breaks), layout.STEP_COLUMNS))
    _fill_equation(rows[:-1], problem, segments, (breaks[:-1] + breaks[1:]) / 2)
    _fill_events(rows, problem, breaks)
    kinked = np.count_nonzero(rows[:, layout.EXERCISE :], axis=1) > 0
    kinked[[0, -1]] = True
    kinks = breaks[kinked]
    stretch = np.searchsorted(kinks, breaks[1:])
    origins, spans = kinks[stretch], np.diff(kinks)[stretch - 1]
    starts, ends = (np.arcsin(np.sqrt((origins - at) / spans)) for at in (breaks[1:], breaks[:-1]))
    resolution = resolution_of(problem)
    whole = resolution.steps * (1 + resolution.stiff_steps * math.log(spread.stiffness))
    if problem.american:
        # Exercise leaves an error of the first order in time, which grows with the price and escapes extrapolation.
        whole *= math.hypot(1, 1.8 * min(spread.deviation, 2.0))
    # A short stretch needs more than its share, and one near today more again, as little time smooths what it leaves.
    in_stretch = np.maximum(whole * (spans / expiry) ** 0.75 * (expiry / origins) ** 0.35, resolution.least_steps)
    wanted = in_stretch * (ends - starts) / (math.pi / 2)
    # Where steps start from nothing the first can be a part of one, so that their number does not move the price.
    counts = np.where((starts == 0) & (wanted > 4), wanted, np.maximum(np.ceil(wanted - 1e-6), 1))
    back = slice(None, None, -1)
    return Clock(problem, rows[-1:], rows[-2::-1], origins[back], spans[back], starts[back], ends[back], counts[back])


def _fill_equation(rows: Floats, problem: Problem, segments: Floats, middles: Floats) -> None:
    interval = np.searchsorted(np.cumsum(segments[parameters.DT, :-1]), middles)
    _, scale, kappa, theta, xi, rho = segments[:, interval]
    rows[:, layout.SCALE], rows[:, layout.PULL], rows[:, layout.XI] = scale, kappa * theta, xi
    if len(problem.fixing_dates):
        # Vecer's reduction: under the spot's own measure, the strike over the forward falls as the spot rises.
        fixed = np.concatenate(([0.0], np.cumsum(problem.fixing_shares)))
        rows[:, layout.CENTRE] = fixed[np.searchsorted(problem.fixing_dates, middles)]
        kappa, rho = kappa - rho * xi * scale, -rho
    rows[:, layout.KAPPA], rows[:, layout.RHO] = kappa, rho


def _fill_events(rows: Floats, problem: Problem, breaks: Floats) -> None:
    def nearest(dates: Floats) -> Ints:
        return np.searchsorted((breaks[:-1] + breaks[1:]) / 2, dates)

    rows[nearest(problem.exercise_dates), layout.EXERCISE] = 1.0
    rows[nearest(problem.watch_dates), layout.KNOCK] = 1.0
    np.add.at(rows[:, layout.DROP], nearest(problem.drop_dates), problem.drops)
    rows[-1, layout.EXERCISE] = problem.sign != 0
    if problem.always_watched:
        rows[-1, layout.KNOCK] = 1.0
