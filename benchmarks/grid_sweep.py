"""Random products on the grid against a much finer solve.

`python -m benchmarks.grid_sweep COUNT [SEED] [jumps|leverage]` runs more.
"""

import math
import sys
import time
import warnings
from collections.abc import Iterator
from typing import NamedTuple
from unittest import mock

import numpy as np

import heston_xl as hx
from benchmarks.harness import Figure
from heston_xl import AccuracyWarning
from heston_xl.engines.grid import batch
from heston_xl.engines.grid.refinement import Solution, extrapolated
from heston_xl.engines.grid.solver import Solver
from tests.support.grid_cases import KINDS, Contract, random_contract, with_jumps, with_leverage

# Nodes times steps, beyond which the finer solve is no longer three times as fine.
_MOST_WORK = 6e8
_EXTENSIONS = {"": None, "jumps": with_jumps, "leverage": with_leverage}


class Trial(NamedTuple):
    """`error` and `estimate` are in units of the tolerance, and `greek_error` is the worst share of a Greek's size."""

    contract: Contract
    error: float
    estimate: float
    flagged: bool
    greek_error: float
    greek_flagged: bool
    seconds: float


def trial(contract: Contract) -> Trial:
    with (
        warnings.catch_warnings(record=True) as caught,
        mock.patch.object(Solver, "solve", autospec=True, side_effect=Solver.solve) as solve,
    ):
        warnings.simplefilter("always", AccuracyWarning)
        start = time.process_time()
        found = contract.value()
        # Greeks are worked out when they are first read.
        seconds, _ = time.process_time() - start, found.delta
    reached = max((call.args[1] for call in solve.call_args_list), default=4)

    def finer(solver: Solver, greeks: bool) -> Solution:
        level = min(3 * reached, max(int((_MOST_WORK / solver.work(1)) ** (1 / 3)), reached + 2))
        readings = extrapolated(solver, (level * 2 // 3, level))
        return Solution(readings, 0 * readings)

    with mock.patch.object(batch, "refine", finer):
        exact = contract.value()
        _ = exact.delta
    greek_flags = sum("price is sound" in str(warning.message) for warning in caught)
    errors = abs(found.price - exact.price) / contract.tolerance, found.error / contract.tolerance
    greek_error = max(
        abs(getattr(found, name) - getattr(exact, name)) / max(abs(getattr(exact, name)), least)
        for name, least in _least_greeks(contract).items()
    )
    return Trial(contract, *errors, len(caught) > greek_flags, greek_error, bool(caught), seconds)


def _least_greeks(contract: Contract) -> dict[str, float]:
    """Small beside those of a vanilla or a digital at the money. A smaller Greek is judged against these."""
    spot, expiry, model = (contract.arguments[name] for name in ("spot", "expiry", "model"))
    vol = math.sqrt(hx.variance(spot, 0, 0, expiry, model.with_leverage(None)).variance)
    width = spot * vol * math.sqrt(expiry)
    price = 1.0 if contract.function == "touch" else width
    return {"delta": 0.01 * price / width, "gamma": 0.05 * price / width**2, "vega": 0.01 * price / vol}


def _contract(random: np.random.Generator, kind: str, extension: str) -> Contract:
    """A third of the barriers and touches have cash dividends."""
    kind = "barrier" if (kind, extension) == ("asian", "leverage") else kind
    contract = random_contract(random, kind, _EXTENSIONS[extension])
    if contract.function in ("barrier", "touch") and random.random() < 1 / 3:
        spot, times = contract.arguments["spot"], random.uniform(0, contract.arguments["expiry"], random.integers(1, 5))
        contract.arguments["cash_dividends"] = [(time, spot * random.uniform(0.002, 0.02)) for time in times]
    return contract


def trials(count: int, seed: int, extension: str = "") -> Iterator[Trial]:
    random = np.random.default_rng(seed)
    return (trial(_contract(random, KINDS[index % len(KINDS)], extension)) for index in range(count))


def summary(done: list[Trial]) -> Iterator[Figure]:
    errors, estimates, flagged = np.array([(each.error, each.estimate, each.flagged) for each in done]).T
    among, inexact = f"{len(done)} random contracts", errors > 0
    yield Figure("Grid, worst unflagged error over the aim", errors[flagged == 0].max(), among, at_most=1)
    yield Figure("Grid, flagged", 100 * flagged.mean(), among, unit="%")
    yield Figure("Grid, errors that `error` covers", 100 * (errors <= estimates).mean(), among, at_least=95, unit="%")
    ratio = float(np.median(estimates[inexact] / errors[inexact]))
    yield Figure("Grid, median of `error` over the error", ratio, among, at_most=100)
    worst = max(each.greek_error for each in done if not each.greek_flagged)
    yield Figure("Grid, worst unflagged error of a Greek", 100 * worst, among, at_most=5, unit="%")
    yield Figure("Grid, flagged with Greeks", 100 * np.mean([each.greek_flagged for each in done]), among, unit="%")


def figures() -> Iterator[Figure]:
    return summary([*trials(42, seed=0), *(each for name in _EXTENSIONS if name for each in trials(14, 1, name))])


if __name__ == "__main__":
    for figure in summary(list(trials(int(sys.argv[1]), int(sys.argv[2]) if len(sys.argv) > 2 else 0, *sys.argv[3:]))):
        print(f"{figure.name}: {figure.value:.3g}{figure.unit}, {figure.detail}")
