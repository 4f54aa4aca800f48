"""One problem, solved at any level of refinement."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from heston_xl.core.arrays import Bools, Floats
from heston_xl.engines.grid.corner import corner_matters, corner_of
from heston_xl.engines.grid.leverage import gamma_factors, leverages_on
from heston_xl.engines.grid.meshes import Axis, barrier_logs, require_sound, spot_axis, variance_axis
from heston_xl.engines.grid.problem import Problem
from heston_xl.engines.grid.resolution import RESOLUTIONS
from heston_xl.engines.grid.spread import Spread, spread_of
from heston_xl.engines.grid.time_grid import TimeGrid
from heston_xl.kernels import threads
from heston_xl.kernels.grid.interpolation import read_off
from heston_xl.kernels.grid.jumps import new_jump_tables
from heston_xl.kernels.grid.layout import CURVATURE, DROP, LEVERAGE, READINGS, SLOPE, VALUE
from heston_xl.kernels.grid.march import march, new_fields

# At level 1.
_MOST_STEPS = 50_000
# Nodes times steps: a millisecond or two, beside which waking a thread is cheap.
_WORTH_SHARING = 2e5
# With this many nodes in the spot, the jump integral costs about as much as the rest of a step.
_SPOTS_THAT_DOUBLE = 100


class Mesh(NamedTuple):
    """The nodes and steps that were chosen for a `problem`. Level n has n times those of level 1 along each axis."""

    problem: Problem
    spread: Spread
    spots: Axis
    variances: Axis
    times: TimeGrid

    def suits(self, other: Problem) -> bool:
        """Whether it has the barriers of another problem, and its spots."""
        own, spots = self.problem, other.spots
        same = (own.lower, own.upper, own.always_watched) == (other.lower, other.upper, other.always_watched)
        return same and bool(own.spots.min() / 2 <= spots.min() and spots.max() <= 2 * own.spots.max())


class Grid(NamedTuple):
    """One level of a mesh, in the terms of `march`."""

    x: Floats
    v: Floats
    steps: Floats
    leverages: Floats
    alive: tuple[int, int]
    free: tuple[int, int]


def mesh_of(problem: Problem) -> Mesh:
    """Raises ArithmeticError for scales that no mesh of doubles can hold."""
    model = problem.model
    spread = spread_of(
        model, problem.expiry, math.sqrt(problem.spots.min() * problem.spots.max()) if model.leverage else 1
    )
    axes = spot_axis(problem, spread), variance_axis(model.initial_variance, spread, RESOLUTIONS[problem.kind])
    require_sound(*axes)
    times = TimeGrid(problem, spread)
    if not times.size(1) <= _MOST_STEPS:
        raise ArithmeticError("the jumps are too large")
    mesh = Mesh(problem, spread, *axes, times)
    if corner_matters(problem, spread):
        grid, field = Solver(problem, mesh).marched(2)
        corner = corner_of(problem, spread, grid.x, field[1 : len(grid.x) + 1, 1])
        mesh = mesh._replace(spots=spot_axis(problem, spread, corner))
        require_sound(mesh.spots)
    return mesh


class Solver:
    """Solves a problem on its own mesh, or on that of one that it is a bump of. If it is `alone`, on all cores."""

    def __init__(self, problem: Problem, mesh: Mesh, alone: bool = False) -> None:
        self.problem, self.mesh, self._alone = problem, mesh, alone
        # By level: the nodes in the spot, and which are exercised just below and just above today's variance.
        self._exercised: dict[int, tuple[Floats, Bools]] = {}
        self._times = mesh.times if mesh.problem is problem else TimeGrid(problem, mesh.spread, mesh.times)

    def work(self, level: int) -> float:
        """Nodes times steps, and more for jumps, which join each spot to many others."""
        spots = self.mesh.spots.cells * level
        work = spots * self.mesh.variances.cells * level * self._times.size(level)
        return work * (1 + spots / _SPOTS_THAT_DOUBLE) if self.problem.model.has_jumps else work

    def solve_all(self, levels: Sequence[int], spots: Floats) -> list[Floats]:
        """`solve` at each of `levels`, which ascend."""
        waiting, solved = iter(levels[::-1]), {}

        def work() -> None:
            with np.errstate(all="ignore"):
                for level in waiting:
                    solved[level] = self.solve(level, spots)

        is_shared = self._alone and len(levels) > 1 and self.work(levels[-1]) > _WORTH_SHARING
        helpers = threads.start_helpers(work) if is_shared else []
        work()
        threads.join(helpers)
        return [solved[level] for level in levels]

    def grid(self, level: int) -> Grid:
        """The level is 2 or more."""
        problem, logs, v = self.problem, self.mesh.spots.nodes(level), self.mesh.variances.nodes(level) ** 2
        v[0], (lower, upper), steps = 0.0, barrier_logs(problem), self._times.steps(level)
        if problem.always_watched:
            logs[0], logs[-1] = lower if problem.lower else logs[0], upper if problem.upper else logs[-1]
        alive = int(np.searchsorted(logs, lower, "right")), int(np.searchsorted(logs, upper)) - 1
        slices = np.arange(int(steps[:, LEVERAGE].max()) + 1, dtype=np.int64)
        free = alive if problem.always_watched else (0, len(logs) - 1)
        return Grid(np.exp(logs), v, steps, leverages_on(problem.model.leverage, logs, slices), alive, free)

    def marched(self, level: int) -> tuple[Grid, Floats]:
        """The grid, and today's solution on it, as a field of `layout`."""
        problem, grid = self.problem, self.grid(level)
        (x, v, steps, leverages, alive, free), (lower, upper) = grid, barrier_logs(problem)
        gain, fields = problem.cash + problem.sign * (x - problem.strike), new_fields(x, v, problem.cash)
        payoff = gain if problem.has_barrier else gain - problem.sign * np.minimum(x, steps[0, DROP])
        barriers = math.exp(lower) or -math.inf, math.exp(upper)
        jumps = new_jump_tables(x) if problem.model.has_jumps else None
        march(
            fields, x, v, steps, leverages, payoff, gain, problem.american, alive, free, barriers, problem.rebate, jumps
        )
        return grid, fields[0]

    def solve(self, level: int, spots: Floats) -> Floats:
        """A column for each spot, with the rows that `layout` names."""
        problem, today = self.problem, self.problem.model.initial_variance
        (x, v, _, leverages, _, _), field = self.marched(level)
        readings = np.empty((READINGS, len(spots)))
        read_off(field, x, v, spots, today, readings)
        if problem.model.leverage:
            readings[CURVATURE] *= gamma_factors(x, leverages[0], spots, problem.model.leverage.at(0.0, spots))
        if problem.american:
            # Interpolation would carry ripples from the boundary of exercise well into it.
            # More variance never favours exercise, so a cell's upper side decides.
            column = max(int(v.searchsorted(today)), 1)
            exercised = field[1 : len(x) + 1, column : column + 2] <= problem.sign * (x - problem.strike)[:, None]
            self._exercised[level] = x, exercised
            inside = _around(exercised[:, 1], x, spots, 1).all(axis=1)
            readings[:, inside] = 0.0
            readings[VALUE, inside] = problem.sign * (spots[inside] - problem.strike)
            readings[SLOPE, inside] = problem.sign
        return readings

    def beside_exercise(self, level: int) -> Bools:
        """For each spot, whether the boundary of exercise ran through its cell or the next, at a level now solved."""
        x, exercised = self._exercised[level]
        near = _around(exercised, x, self.problem.spots, 2)
        return np.asarray(near.any(axis=(1, 2)) & ~near.all(axis=(1, 2)))


def _around(marks: Bools, x: Floats, spots: Floats, count: int) -> Bools:
    """For each spot, the marks of `count` nodes on each side of it."""
    around: Bools = marks[np.clip(x.searchsorted(spots), count, len(x) - count)[:, None] + np.arange(-count, count)]
    return around
