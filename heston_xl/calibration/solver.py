"""Levenberg-Marquardt within bounds, for thousands of residuals and a long, curved valley.

SciPy's `least_squares` decomposes the whole Jacobian at each step, and follows such a valley in hundreds of short
straight steps. This works on the normal equations, and bends a step that left the valley back to its floor, with the
Jacobian that it already has.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from heston_xl.core.arrays import Bools, Floats

_LONGEST_STEP = 1.0
# As a share of the squares.
_FIRST_DAMPING, _DAMPING_FACTOR = 1e-2, 3.0
# Shares of the gain that the linear model promised.
_GOOD_GAIN, _POOR_GAIN = 0.7, 0.3
_MOST_BENDS, _MOST_TRIES, _MOST_NEW_BOUNDS = 6, 60, 4
# The gain is judged over this many steps.
_PATIENCE = 3


class Point(NamedTuple):
    """Near x, cost / squares times |residuals|**2 + prior_scale * penalty changes as the cost does.

    `prior_slope` and `prior_curvature` are half the derivatives of the penalty.
    """

    x: Floats
    cost: float
    squares: float
    residuals: Floats
    prior_slope: Floats
    prior_curvature: Floats
    prior_scale: float
    jacobian: Callable[[], Floats]


class Solution(NamedTuple):
    """Where a search ended."""

    x: Floats
    cost: float
    converged: bool


def minimise(
    at: Callable[[Floats], Point], x: Floats, low: Floats, high: Floats, tolerance: float, most_evaluations: int
) -> Solution:
    """It has converged when a step gains less than the share `tolerance` of the cost."""
    point, damping = at(x), _FIRST_DAMPING
    costs = [point.cost]
    evaluations = 1
    while evaluations < most_evaluations:
        around = _Around(at, point, low, high)
        for _ in range(_MOST_TRIES):
            step = around.step(damping * point.squares)
            if abs(step.change).max() <= _LONGEST_STEP:
                if abs(step.promise) < 1e-4 * tolerance:
                    return Solution(point.x, point.cost, True)
                reached = around.follow(step)
                if step.promise > 0 and reached.cost < point.cost:
                    break
            damping *= _DAMPING_FACTOR
        else:
            break
        kept = (1 - reached.cost / point.cost) / step.promise
        damping *= 1 / _DAMPING_FACTOR if kept > _GOOD_GAIN else 1.0 if kept > _POOR_GAIN else 2.0
        point, evaluations = reached, evaluations + around.evaluations
        costs.append(point.cost)
        if len(costs) > _PATIENCE and costs[-1 - _PATIENCE] < point.cost * (1 + _PATIENCE * tolerance):
            return Solution(point.x, point.cost, True)
    return Solution(point.x, point.cost, False)


class _Step(NamedTuple):
    """`matrix` is the damped normal matrix of the `free` unknowns. `promise` is a share of the cost."""

    change: Floats
    promise: float
    damping: float
    free: Bools
    matrix: Floats


class _Around:
    """The linear model of the residuals around one point."""

    def __init__(self, at: Callable[[Floats], Point], point: Point, low: Floats, high: Floats) -> None:
        self.at, self.point, self.low, self.high = at, point, low, high
        self.evaluations = 0
        self.jacobian = point.jacobian()
        self.normal = self.jacobian.T @ self.jacobian + np.diag(point.prior_scale * point.prior_curvature)
        self.slope = self._slope(point)

    def _slope(self, at: Point) -> Floats:
        slope: Floats = at.residuals @ self.jacobian + self.point.prior_scale * at.prior_slope
        return slope

    def step(self, damping: float) -> _Step:
        """An unknown that the step takes to a bound is held there, and the others are solved for again."""
        x, damped = self.point.x, self.normal + damping * np.eye(len(self.slope))
        held = np.where(self.slope > 0, x <= self.low, x >= self.high)
        change = np.zeros(len(x))
        for _ in range(_MOST_NEW_BOUNDS):
            free = ~held
            matrix = damped[free][:, free] if held.any() else damped
            change[free] = 0.0
            change[free] = -_solved(matrix, (self.slope + damped @ change)[free])
            beyond = free & ((x + change < self.low) | (x + change > self.high))
            if not beyond.any():
                break
            change[beyond] = (np.clip(x + change, self.low, self.high) - x)[beyond]
            held = held | beyond
        promise = -float((2 * self.slope + self.normal @ change) @ change) / self.point.squares
        return _Step(change, promise, damping, free, matrix)

    def follow(self, step: _Step) -> Point:
        """The end of the step, bent for as long as it falls short of its promise and bending can make that up."""
        start = self.point
        reached = self._moved(start, step.change)
        for _ in range(_MOST_BENDS):
            gain = 1 - reached.cost / start.cost
            if not gain < _GOOD_GAIN * step.promise:
                break
            slope = self._slope(reached) + step.damping * (reached.x - start.x)
            bend = np.zeros(len(slope))
            bend[step.free] = -_solved(step.matrix, slope[step.free])
            hope = -float(slope @ bend) / start.squares
            if not (hope > max(0.1 * step.promise, -gain / 1.5) and bend @ bend < 0.5 * step.change @ step.change):
                break
            bent = self._moved(reached, bend)
            if not bent.cost < reached.cost:
                break
            reached = bent
        return reached

    def _moved(self, point: Point, change: Floats) -> Point:
        self.evaluations += 1
        return self.at(np.minimum(np.maximum(point.x + change, self.low), self.high))


def _solved(matrix: Floats, right: Floats) -> Floats:
    """NaN where the damping has been lost in rounding, which the caller takes as a step too long."""
    try:
        return np.asarray(np.linalg.solve(matrix, right), np.float64)
    except np.linalg.LinAlgError:
        return np.full(len(right), np.nan)
