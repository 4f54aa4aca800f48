"""Fits the grid's `WEIGHTS`: `python -m tools.grid_errors KIND [COUNT]`.

Against a much finer solve of random contracts, it seeks the least estimates of a price's error that cover it as often
as asked. The weight of the last change comes from the order of convergence, so it stays.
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

_COVERED = 0.99
# Errors under this share of the tolerance decide nothing.
_NEGLIGIBLE = 0.02


def samples(kind: str, count: int) -> tuple[Floats, Floats]:
    """The squared terms of each estimate, and the true errors, in units of the tolerance."""
    terms, errors = [], []
    for problem in random_problems(kind, count):
        *tried, _, finest = extrapolations(Solver(problem, mesh_of(problem)), [2, 3, 4, 6, 10, 15])
        for earlier, latest in pairwise(tried):
            terms.append(error_terms(problem.kind, earlier, latest) / problem.tolerances**2)
            errors.append(abs(latest.readings - finest.readings)[VALUE, 0] / problem.tolerances)
    return np.hstack(terms), np.hstack(errors)


def judged(weights: Weights, terms: Floats, errors: Floats) -> tuple[float, float]:
    """The share of errors that are covered, and the geometric mean of the estimates."""
    estimates = np.hypot(np.sqrt(np.square(weights) @ terms), _NEGLIGIBLE)
    return float((errors <= estimates).mean()), float(np.exp(np.log(estimates).mean()))


if __name__ == "__main__":
    present, data = WEIGHTS[sys.argv[1]], samples(sys.argv[1], int(sys.argv[2]) if sys.argv[2:] else 300)
    scalings = product([1], *[(0.5, 0.7, 1, 1.4, 2)] * 3)
    scores = {(each := Weights(*np.multiply(present, by).round(3).tolist())): judged(each, *data) for by in scalings}
    best = max(scores, key=lambda each: (min(scores[each][0], _COVERED), -scores[each][1]))
    for name, weights in (("Now", present), ("Fitted", best)):
        print(f"{name}: {weights} covers {scores[weights][0]:.1%}, at {scores[weights][1]:.3g} of the tolerance")
