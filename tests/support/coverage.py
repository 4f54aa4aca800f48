"""Simulations of random options beside their exact values. Tests and benchmarks share it."""

from typing import NamedTuple

import numpy as np

import heston_xl as hx
from heston_xl.core.options import SPOT_TERMS, read_options
from heston_xl.products.european.monte_carlo import evaluate_monte_carlo
from tests.support.cases import fitted_case, jumping_case

# Strikes are drawn one from each of these bands of standard deviations.
_BANDS = np.array([-5, -3, -1.5, -0.3, 0.3, 1.5, 3, 5])
_TERMS = {"under a month": (0, 1 / 12), "a month to a year": (1 / 12, 1), "over a year": (1, np.inf)}


def judge(option, model, settings):
    """Whether the intervals hold the exact price (first row) and delta, and the IFAIL of each option."""
    values, faults = evaluate_monte_carlo(read_options(option[0], SPOT_TERMS, option[1:]), model, settings)
    exact = hx.greeks(*option, model)
    covered = [
        (values[f"{name}_low"] <= value) & (value <= values[f"{name}_high"])
        for name, value in (("price", exact.price), ("delta", exact.delta))
    ]
    return np.array(covered), np.array([faults[n].ifail if n in faults else 0 for n in range(len(covered[0]))])


class Survey(NamedTuple):
    covered: np.ndarray
    flagged: np.ndarray
    bands: np.ndarray
    expiries: np.ndarray

    def by_group(self):
        """The coverage of results that are not flagged, by strike and by expiry."""
        distance = abs(self.bands - 3)
        groups = {"at the money": distance == 0, "to 1.5 deviations": distance == 1}
        groups |= {"to 3 deviations": distance == 2, "to 5 deviations": distance == 3}
        groups |= {name: (low < self.expiries) & (self.expiries <= high) for name, (low, high) in _TERMS.items()}
        return {
            f"{output}, {name}": covered[members & ~self.flagged].mean()
            for name, members in groups.items()
            for output, covered in zip(("price", "delta"), self.covered, strict=True)
            if (members & ~self.flagged).any()
        }


def survey(models, settings, seed=0, jumps=False):
    random, rows = np.random.default_rng(seed), []
    for number in range(models):
        model, expiry, deviation = (jumping_case if jumps else fitted_case)(random)
        strikes = 100 * np.exp(0.02 * expiry + deviation * random.uniform(_BANDS[:-1], _BANDS[1:]))
        option = random.choice(["C", "P"], len(strikes)), strikes, 100, 0.03, 0.01, expiry
        covered, ifails = judge(option, model, settings._replace(seed=number))
        rows.append((covered, ifails != 0, np.arange(len(strikes)), np.full(len(strikes), expiry)))
    return Survey(*(np.concatenate(column, axis=-1) for column in zip(*rows, strict=True)))
