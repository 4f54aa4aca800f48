"""Fits the grid's `WEIGHTS`: `python -m tools.grid_errors KIND [COUNT]`.

Against a much finer solve of random contracts, it seeks the least estimates of a price's error that cover it as often
as asked, and that pass no error near the aim.
"""

import sys
from itertools import pairwise, product

import numpy as np

from heston_xl.core.arrays import Floats
from heston_xl.engines.grid.errors import WEIGHTS, Weights, error_terms
from heston_xl.engines.grid.refinement import extrapolations
from heston_xl.engines.grid.solver import Solver, mesh_of
from heston_xl.kernels.grid.layout import VALUE
from tests.support.grid_cases import random_problems
from tools.grid_resolution import as_traded

_COVERED = 0.995
# Shares of the tolerance: errors that decide nothing, and the most that may pass.
_NEGLIGIBLE, _WORST = 0.02, 0.8
_TRIED = *[(0.5, 0.7, 0.85, 1.0, 1.2, 1.4, 1.7, 2.0)] * 2, (0.1, 0.2), (0.07, 0.1, 0.14, 0.2, 0.28, 0.4)


def samples(kind: str, count: int) -> tuple[Floats, Floats]:
    """The squared terms of each estimate, and the true errors, in units of the tolerance."""
    random, terms, errors = np.random.default_rng(1), [], []
    for problem in (as_traded(each, random) for each in random_problems(kind, count, seed=1)):
        *tried, _, finest = extrapolations(Solver(problem, mesh_of(problem)), [2, 3, 4, 6, 10, 15])
        for earlier, latest in pairwise(tried):
            terms.append(error_terms(kind, earlier, latest) / problem.tolerances**2)
            errors.append(abs(latest.best - finest.best)[VALUE, 0] / problem.tolerances)
    return np.hstack(terms), np.hstack(errors)


def judged(weights: Weights, terms: Floats, errors: Floats) -> tuple[float, float, float]:
    """The share of errors that are covered, the worst that would pass, and the geometric mean of the estimates."""
    estimates = np.hypot(np.sqrt(np.square(weights) @ terms), _NEGLIGIBLE)
    return (errors <= estimates).mean(), errors[estimates < 0.9].max(), np.exp(np.log(estimates).mean())


if __name__ == "__main__":
    present, data = WEIGHTS[sys.argv[1]], samples(sys.argv[1], int(sys.argv[2]) if sys.argv[2:] else 300)
    scores = {each: judged(each, *data) for each in (present, *(Weights(*row) for row in product(*_TRIED)))}
    best = min(
        scores, key=lambda each: (-min(scores[each][0], _COVERED), max(scores[each][1], _WORST), scores[each][2])
    )
    for name, weights in (("Now", present), ("Fitted", best)):
        covered, worst, usual = scores[weights]
        print(f"{name}: {weights} covers {covered:.1%}, passes {worst:.2f} at worst, and is {usual:.3g} of the aim")
