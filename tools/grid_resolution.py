"""Searches for the grid's `RESOLUTIONS`: `python -m tools.grid_resolution KIND [COUNT] [ROUNDS] [FIELD ...]`.

It changes one field at a time, and keeps what lessens the work on random contracts. Less work can also mean that errors
go unseen, so run `benchmarks.grid_sweep` on what it prints.
"""

import sys
from unittest import mock

import numpy as np

from heston_xl.engines.grid.problem import Problem
from heston_xl.engines.grid.refinement import refine
from heston_xl.engines.grid.resolution import RESOLUTIONS, Resolution
from heston_xl.engines.grid.solver import Solver, mesh_of
from tests.support.grid_cases import random_problems

# What a level costs outside the kernel, in nodes times steps.
_OVERHEAD = 4e4


def _work(problem: Problem) -> float:
    solver = Solver(problem, mesh_of(problem))
    levels = {level for tried in refine(solver, greeks=False).tried for level in tried.levels}
    return sum(solver.work(level) + _OVERHEAD for level in levels)


def cost(problems: list[Problem], resolution: Resolution) -> float:
    """The square of the mean root of the work: the slowest few count, but not alone."""
    with mock.patch.dict(RESOLUTIONS, {problems[0].kind: resolution}):
        return float(np.sqrt([_work(problem) for problem in problems]).mean() ** 2)


def search(kind: str, count: int, rounds: int, fields: list[str]) -> Resolution:
    problems, best = random_problems(kind, count), RESOLUTIONS[kind]
    least = cost(problems, best)
    print(f"{least:.3g} at the start", flush=True)
    for step in 1.3 ** (0.7 ** np.arange(rounds)):
        for field in fields or [name for name, value in best._asdict().items() if 0 < value < np.inf]:
            for factor in (step, 1 / step):
                trial = best._replace(**{field: float(f"{getattr(best, field) * factor:.2g}")})
                if (found := cost(problems, trial)) < 0.98 * least:
                    best, least = trial, found
                    print(f"{least:.3g} with {field} = {getattr(best, field)}", flush=True)
                    break
    return best


if __name__ == "__main__":
    kind, *given = sys.argv[1:]
    print(search(kind, int(given[0]) if given else 200, int(given[1]) if given[1:] else 3, given[2:]))
