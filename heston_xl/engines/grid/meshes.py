"""The nodes in the spot and in the variance. Each level of refinement divides the same stretched coordinate."""

import math

import numpy as np

from heston_xl.core.arrays import Floats
from heston_xl.engines.grid.corner import Corner
from heston_xl.engines.grid.problem import Problem
from heston_xl.engines.grid.resolution import RESOLUTIONS, Resolution
from heston_xl.engines.grid.spread import FARTHEST, Spread, jumps_of
from heston_xl.kernels.grid.interpolation import POINTS
from heston_xl.kernels.grid.mesh import stretched, unstretch

# At level 1. A mesh of real inputs has a few dozen.
_LEAST_CELLS, _MOST_CELLS = 5, 500
# In deviations: how far from an American's corner its cluster still adds nodes.
_CORNER_REACH = 0.27

# A row of `clusters` in kernels/grid/layout.py.
Cluster = tuple[float, float, float, float]


class Axis:
    """At level 1, nodes are `step` apart in the stretched coordinate, and one is `offset` steps from `anchor`.

    They cover `low` to `high`, and overshoot an end that is not the anchor or a whole number of steps from it. So the
    nodes move continuously with the inputs, and one comes or goes only where it makes no difference.
    """

    def __init__(
        self, clusters: Floats, low: float, high: float, anchor: float, step: float, offset: float = 0.0
    ) -> None:
        self._clusters, self._step, self._offset = clusters, step, offset
        self._bracket = low - 2 * (high - low), high + 2 * (high - low)
        self._low, self._high, self._anchor = (stretched(clusters, at) for at in (low, high, anchor))
        # At level 1.
        self.cells = (self._high - self._low) / step

    def nodes(self, level: int) -> Floats:
        """In ascending order."""
        step = self._step / level
        first = math.floor((self._low - self._anchor) / step - self._offset + 1e-9)
        last = math.ceil((self._high - self._anchor) / step - self._offset - 1e-9)
        targets = self._anchor + step * (np.arange(first, last + 1) + self._offset)
        nodes = np.empty(len(targets))
        unstretch(self._clusters, targets, *self._bracket, nodes)
        return nodes


def require_sound(*axes: Axis) -> None:
    """Raises ArithmeticError for scales that no mesh of doubles can hold."""
    if not all(POINTS / 2 <= axis.cells <= _MOST_CELLS for axis in axes):
        raise ArithmeticError("the mesh is degenerate")


def _span(clusters: Floats, low: float, high: float) -> float:
    return stretched(clusters, high) - stretched(clusters, low)


def _step(clusters: Floats, low: float, high: float, density: float) -> float:
    return min(1 / density, _span(clusters, low, high) / _LEAST_CELLS)


def _thinned(clusters: list[Cluster], distance: float, share: float) -> list[Cluster]:
    """With a wider one of the other sign for each, so that only a `share` of its nodes are left past that distance."""
    wider = [
        (at, math.hypot(width, distance), (share - 1) * weight * power, 1.0) for at, width, weight, power in clusters
    ]
    return clusters + wider if share < 1 else clusters


def variance_axis(initial_variance: float, spread: Spread, resolution: Resolution) -> Axis:
    """In the root of the variance, whose own diffusion is even."""
    today, usual = math.sqrt(initial_variance), spread.usual_root
    about_today = today, resolution.todays_width * math.hypot(today, 0.3 * usual), resolution.todays_weight, 1.0
    near = [(0.0, resolution.even_roots * usual, 1.0, 1.0), about_today]
    clusters = np.array(_thinned(near, resolution.far_roots * usual, resolution.far_variances_share))
    return Axis(
        clusters, 0.0, spread.highest_root, 0.0, _step(clusters, 0.0, spread.highest_root, resolution.variances)
    )


def spot_axis(problem: Problem, spread: Spread, corner: Corner | None = None) -> Axis:
    """In the log of the spot."""
    carry = float(problem.rate.integral(problem.expiry) - problem.dividend.integral(problem.expiry))
    carry = min(abs(carry), FARTHEST)
    if problem.has_barrier:
        return _barrier_axis(problem, spread, carry)
    return _strike_axis(problem, spread, carry, corner)


def _log(amount: float) -> float:
    return max(-FARTHEST, min(math.log(max(amount, 1e-300)), FARTHEST))


def _strike_axis(problem: Problem, spread: Spread, carry: float, corner: Corner | None) -> Axis:
    """The spots that are asked for only add nodes at the ends, so an option's price is the same in any chain."""
    strike, reach = _log(problem.strike), spread.reach + carry
    core, paid, resolution = spread.core, float(problem.drops.sum()), RESOLUTIONS[problem.kind]
    deviation = spread.deviation
    if len(problem.fixing_dates):
        unfixed = np.cumsum(problem.fixing_shares[::-1])[::-1]
        core *= math.sqrt(unfixed**2 @ np.diff(problem.fixing_dates, prepend=0.0) / problem.expiry)
    # Carry and dividends take the kink away from the strike.
    width = math.hypot(resolution.strike_width * core, carry / 2, _log(1 + paid / problem.strike) / 2)
    clusters = [(strike, width, 1.0, 1.0)]
    if problem.american or len(problem.exercise_dates):
        # Where exercise begins.
        edge = strike + resolution.edge_distance * problem.sign * deviation
        clusters.append((edge, resolution.edge_width * deviation, resolution.edge_weight, 1.0))
    if problem.model.leverage:
        # The first slices have fine detail about the spot.
        lowest, highest = _log(problem.spots.min()), _log(problem.spots.max())
        clusters.append(((lowest + highest) / 2, math.hypot(0.5 * core, (highest - lowest) / 2), 0.3, 1.0))
    clusters = _thinned(clusters, resolution.far_deviations * math.hypot(deviation, width), resolution.far_spots_share)
    if corner:
        width = math.hypot(resolution.corner_width * corner.width, resolution.corner_least_width * deviation)
        at_corner = corner.place, width, resolution.corner_weight * corner.weight, 1.0
        clusters += _thinned([at_corner], _CORNER_REACH * deviation, 0.0)
    table = np.array(clusters)
    least = min(float(problem.spots.min()), problem.strike)
    most = max(float(problem.spots.max()), problem.strike + paid)
    step = _step(table, strike - reach, strike + reach, resolution.spots)
    return Axis(table, _log(max(least - paid, 1e-3 * least)) - reach, _log(most) + reach, strike, step)


def _barrier_axis(problem: Problem, spread: Spread, carry: float) -> Axis:
    """A barrier is the end of the mesh or, if it is watched on dates, midway between two nodes."""
    reach, (lower, upper), strike = spread.reach + carry, barrier_logs(problem), _log(problem.strike)
    barriers = [at for at in (lower, upper) if math.isfinite(at)]
    least, most, paid = _log(problem.spots.min()), _log(problem.spots.max()), float(problem.drops.sum())
    core = math.hypot(spread.core, carry / 2)
    core /= math.hypot(1, 2 * core / (upper - lower))

    def fading(at: float, distance: float = 2 * reach) -> float:
        return 1 / (1 + (max(least - at, at - most, 0.0) / distance) ** 2) ** 2

    kink = max(lower, min(strike, upper))
    resolution = RESOLUTIONS[problem.kind]
    width, weight, edge_weight = resolution.strike_width * core, resolution.strike_weight, resolution.edge_weight
    about_spots = (least + most) / 2, math.hypot(resolution.spot_width * core, (most - least) / 2)
    clusters = [(*about_spots, resolution.spot_weight, 1.0), (kink, width, weight * fading(kink), 1.0)]
    low = min(*barriers, strike, _log(max(math.exp(least) - paid, 1e-3))) - reach
    high = _log(math.exp(max(*barriers, strike, most)) + paid) + reach
    if paid:
        # Before a dividend, the barrier below and the strike leave their marks that much higher.
        usual_drop = float(problem.drops @ problem.drops) / paid
        marks = [(_log(math.exp(kink) + paid), 1)] + [(_log(problem.lower + usual_drop), 2)] * bool(problem.lower)
        clusters += [(at, width, times * weight * fading(at), 1.0) for at, times in marks]
    corners: list[Cluster] = []
    if problem.always_watched:
        # The solution is singular where a barrier meets a variance of 0.
        clusters += [
            (at, resolution.edge_width * core, edge_weight * fading(at), resolution.edge_power) for at in barriers
        ]
        low, high = lower if problem.lower else low, upper if problem.upper else high
    else:
        gaps = np.diff(problem.watch_dates, prepend=0.0)
        usual, first = (core * math.sqrt(gap / problem.expiry) for gap in (gaps.mean(), gaps[0]))
        clusters += [(at, resolution.edge_width * usual, edge_weight * fading(at), 1.0) for at in barriers]
        # Where the variance is near 0, a period spreads a step in proportion to its length, and not to the root of it.
        sharp = resolution.corner_width * core * gaps.mean() / problem.expiry
        need = resolution.corner_weight * (1 - spread.core / spread.deviation)
        corners = _thinned([(at, sharp, need * fading(at), 1.0) for at in barriers], usual, 0.0)
        # A date that is soon leaves a sharper step, which matters if the spot is near it.
        clusters += [(at, first, 0.5 * max(1 - first / usual, 0.0) * fading(at, 6 * first), 1.0) for at in barriers]
        if problem.watch_dates[-1] == problem.expiry:
            beyond = 3 * spread.highest_vol * math.sqrt(gaps.max()) + carry + spread.core
            if problem.model.has_jumps:
                beyond += jumps_of(problem.model, problem.expiry, gaps.max() / problem.expiry).reach
            beyond = min(beyond, reach)
            low = min(lower, least) - beyond if problem.lower else low
            high = _log(math.exp(max(upper, most)) + paid) + beyond if problem.upper else high
    far = resolution.far_deviations * math.hypot(spread.deviation, carry, most - least)
    table = np.array(_thinned(clusters, far, resolution.far_spots_share) + corners)
    if len(barriers) == 2:
        step = _span(table, lower, upper) / round(resolution.corridor)
    else:
        step = _step(table, low, high, resolution.spots)
    return Axis(table, low, high, barriers[0], step, 0.0 if problem.always_watched else 0.5)


def barrier_logs(problem: Problem) -> tuple[float, float]:
    """Infinite where there is none."""
    return _log(problem.lower) if problem.lower else -math.inf, _log(problem.upper) if problem.upper else math.inf
