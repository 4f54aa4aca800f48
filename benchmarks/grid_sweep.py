"""Random products on the grid against a much finer solve. `python -m benchmarks.grid_sweep COUNT [SEED]` runs more."""

import sys
import time
import warnings
from collections.abc import Iterator
from typing import NamedTuple
from unittest import mock

import numpy as np

from benchmarks.harness import Figure
from heston_xl import AccuracyWarning
from heston_xl.engines.grid import batch
from heston_xl.engines.grid.refinement import Solution, extrapolated
from heston_xl.engines.grid.solver import Solver
from tests.support.grid_cases import KINDS, Contract, random_contract

# Nodes times steps, beyond which the finer solve is no longer three times as fine.
_MOST_WORK = 6e8


class Trial(NamedTuple):
    """`error` and `estimate` are in units of the tolerance."""

    contract: Contract
    error: float
    estimate: float
    flagged: bool
    seconds: float


def trial(contract: Contract) -> Trial:
    with (
        warnings.catch_warnings(record=True) as caught,
        mock.patch.object(Solver, "solve", autospec=True, side_effect=Solver.solve) as solve,
    ):
        warnings.simplefilter("always", AccuracyWarning)
        start = time.process_time()
        found = contract.value()
        seconds = time.process_time() - start
    reached = max((call.args[1] for call in solve.call_args_list), default=4)

    def finer(solver: Solver, greeks: bool) -> Solution:
        level = min(3 * reached, max(int((_MOST_WORK / solver.work(1)) ** (1 / 3)), reached + 2))
        readings = extrapolated(solver, (level * 2 // 3, level))
        return Solution(readings, 0 * readings)

    with mock.patch.object(batch, "refine", finer):
        error = abs(found.price - contract.value().price)
    return Trial(contract, error / contract.tolerance, found.error / contract.tolerance, bool(caught), seconds)


def trials(count: int, seed: int) -> Iterator[Trial]:
    random = np.random.default_rng(seed)
    return (trial(random_contract(random, KINDS[index % len(KINDS)])) for index in range(count))


def summary(done: list[Trial]) -> Iterator[Figure]:
    errors, estimates, flagged = np.array([(each.error, each.estimate, each.flagged) for each in done]).T
    among, inexact = f"{len(done)} random contracts", errors > 0
    yield Figure("Grid, worst unflagged error over the aim", errors[flagged == 0].max(), among, at_most=1)
    yield Figure("Grid, flagged", 100 * flagged.mean(), among, unit="%")
    yield Figure("Grid, errors that `error` covers", 100 * (errors <= estimates).mean(), among, at_least=95, unit="%")
    ratio = float(np.median(estimates[inexact] / errors[inexact]))
    yield Figure("Grid, median of `error` over the error", ratio, among, at_most=100)


def figures() -> Iterator[Figure]:
    return summary(list(trials(42, seed=0)))


if __name__ == "__main__":
    for figure in summary(list(trials(int(sys.argv[1]), int(sys.argv[2]) if len(sys.argv) > 2 else 0))):
        print(f"{figure.name}: {figure.value:.3g}{figure.unit}, {figure.detail}")
