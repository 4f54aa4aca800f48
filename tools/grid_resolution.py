"""Searches for the grid's `RESOLUTIONS`: `python -m tools.grid_resolution KIND [COUNT] [ROUNDS] [SCALE]`.

It keeps the work of the first three levels at SCALE times what it is now, and moves all the fields at once, by an
evolution strategy, to where random contracts need the least refinement. Half of them are drawn from the hardest.
Less work can also mean that errors go unseen, so run `benchmarks.grid_sweep` on what it prints.
"""

import math
import sys
from dataclasses import replace
from itertools import islice, pairwise
from typing import NamedTuple
from unittest import mock

import numpy as np

from heston_xl.core.arrays import Floats
from heston_xl.engines.grid.errors import GREEK_AIM, greek_errors, price_errors
from heston_xl.engines.grid.problem import Problem
from heston_xl.engines.grid.refinement import extrapolated, extrapolations
from heston_xl.engines.grid.resolution import RESOLUTIONS, Resolution
from heston_xl.engines.grid.solver import Solver, mesh_of
from heston_xl.kernels.grid.layout import VALUE
from tests.support.grid_cases import random_problems

# In nodes times steps: what a call costs outside the kernel, and the finest solve of an exact value.
_OVERHEAD, _EXACT_WORK = 2e5, 6e7
_TRIALS, _SPREAD = 12, 0.13
_NOT_SEARCHED = ("least_steps", "many_dates")


class Case(NamedTuple):
    problem: Problem
    exact: Floats


def as_traded(problem: Problem, random: np.random.Generator) -> Problem:
    """An American comes in a chain."""
    if not problem.american:
        return problem
    deviation = mesh_of(problem).spread.deviation
    spots = np.exp(np.linspace(-1, 1, 21) * min(2 * deviation, 0.7) + random.uniform(-0.1, 0.1) * deviation)
    return replace(problem, spots=spots, tolerances=1e-5 * spots)


def _case(problem: Problem) -> Case:
    solver = Solver(problem, mesh_of(problem))
    level = int(np.clip((_EXACT_WORK / solver.work(1)) ** (1 / 3), 9, 18))
    return Case(problem, extrapolated(solver, (level * 2 // 3, level))[VALUE])


def _work_and_miss(problem: Problem, exact: Floats | None = None) -> tuple[float, float]:
    """That of level 4, and how many times that would meet the aim. Errors fall about as the work rises."""
    solver, misses = Solver(problem, mesh_of(problem)), []
    for earlier, latest in islice(pairwise(extrapolations(solver, [2, 3, 4, 6])), 1 if problem.american else 2):
        errors = price_errors(problem.kind, problem.tolerances, earlier, latest)
        if exact is not None:
            errors = np.hypot(errors, 2.5 * (latest.best[VALUE, 0] - exact))
        greeks = 0.0 if problem.american else greek_errors(solver, earlier, latest).max() / GREEK_AIM / 2
        misses.append(math.hypot((errors / problem.tolerances).max() / 0.75, greeks) * (latest.levels[1] / 4) ** 3)
        if misses[0] < 1:
            break
    return solver.work(4), math.sqrt(misses[0] * misses[-1]) ** (1.5 if problem.american else 1)


def cost(cases: list[Case], resolution: Resolution) -> tuple[float, float]:
    """The means of the logs of the first work, and of all that is needed."""
    with mock.patch.dict(RESOLUTIONS, {cases[0].problem.kind: resolution}), np.errstate(all="ignore"):
        works, misses = np.transpose([_work_and_miss(*case) for case in cases])
    return np.log(works).mean(), np.nan_to_num(np.log(works * np.hypot(1, 1.5 * misses) + _OVERHEAD), nan=30).mean()


def search(kind: str, count: int = 80, rounds: int = 25, scale: float = 1.0) -> Resolution:
    random, start = np.random.default_rng(0), RESOLUTIONS[kind]
    problems = [as_traded(problem, random) for problem in random_problems(kind, 4 * count)]
    hardest = sorted(problems[count // 2 :], key=lambda problem: -_work_and_miss(problem)[1])
    cases = [_case(problem) for problem in problems[: count // 2] + hardest[: count // 2]]
    names = [name for name, value in start._asdict().items() if value != start._field_defaults.get(name, 0)]
    names = [name for name in names if name not in _NOT_SEARCHED]
    logs, budget, drift = np.log([getattr(start, name) for name in names]), cost(cases, start)[0] + math.log(scale), 0.0

    def at(logs: Floats) -> Resolution:
        return start._replace(**{name: float(f"{value:.2g}") for name, value in zip(names, np.exp(logs), strict=True)})

    def score(logs: Floats) -> float:
        first, needed = cost(cases, at(logs))
        return needed + 2 * (first - budget) ** 2

    weights = np.log((_TRIALS + 1) / 2 / np.arange(1, _TRIALS // 2 + 1))
    for done in range(rounds):
        print(f"{score(logs):.3f} with {tuple(at(logs))}", flush=True)
        moves = _SPREAD * 0.97**done * random.standard_normal((_TRIALS // 2, len(logs)))
        best = sorted(np.vstack((moves, -moves)), key=lambda move, logs=logs: score(logs + move))[: _TRIALS // 2]
        drift = 0.4 * drift + 0.7 * weights @ best / weights.sum()
        logs = logs + drift
    return at(logs)


if __name__ == "__main__":
    kind, *given = sys.argv[1:]
    print(search(kind, *map(int, given[:2]), *map(float, given[2:])))
