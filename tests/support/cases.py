"""Reference prices, and new cases of the same kinds. Tests and benchmarks share them."""

import json
import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

import heston_xl as hx
from heston_xl.core.options import FORWARD_TERMS, read_options
from heston_xl.products.european.price import evaluate_price

_DATA = Path(__file__).parents[1] / "data"
# Market data that is not ours to publish.
DAX = Path(__file__).parents[3] / "shared" / "reference" / "dax_2002.csv"
DAX_SPOT = 4468.17

NAG_TERMS = ([0.35, 0.65], 1.0, [2.25, 1.5], [2.0, 1.5], [-0.05, 0.1], [0.04, 0.13], 1.0)
NAG_PRICE = 4.007366056508928
NAG_MODEL = hx.Model.scaled(NAG_TERMS[0], *NAG_TERMS[2:])
BENCHMARK_MODEL, BENCHMARK_PRICE = hx.Model(0.04, 1.5, 0.04, 0.6, -0.7), 6.750867116


def load(name):
    return json.loads((_DATA / f"{name}.json").read_text("utf-8"))


class Case(NamedTuple):
    model: hx.Model
    forward: float
    discount: float
    expiry: float
    strikes: np.ndarray

    def evaluate(self, call_put, strikes=None):
        """Prices, errors and IFAIL codes, without raising."""
        strikes = self.strikes if strikes is None else strikes
        options = read_options(call_put, FORWARD_TERMS, (strikes, self.forward, self.discount, self.expiry))
        values, faults = evaluate_price(options, self.model)
        ifails = [faults[index].ifail if index in faults else 0 for index in range(len(values["price"]))]
        return values["price"], values["error"], np.array(ifails)

    def out_of_the_money(self):
        return np.where(self.strikes >= self.forward, "C", "P")


def reference(kind):
    """Each case of that kind, with its exact calls and puts."""
    for entry in load("term_structures"):
        if entry["kind"] == kind:
            model = hx.Model.scaled(*(entry[name] for name in ("ts", "alpha", "lam", "corr", "sigmat", "var0")))
            case = Case(model, entry["forward"], entry["discount"], entry["expiry"], np.array(entry["strikes"]))
            yield case, np.array(entry["calls"], float), np.array(entry["puts"], float)


def log_uniform(random, low, high, size=None):
    return np.exp(random.uniform(math.log(low), math.log(high), size))


def desk_case(random):
    """Parameters that a calibration could return, and strikes out to five standard deviations."""
    count, expiry = random.choice([1, 2, 3, 5, 8, 12]), log_uniform(random, 0.003, 30)
    ts = random.dirichlet(np.full(count, 2.0)) * expiry * random.uniform(0.6, 1.5)
    sigmat = log_uniform(random, 0.06, 0.8) * log_uniform(random, 0.75, 1.35, count)
    alpha, lam = log_uniform(random, 0.5, 6, count), log_uniform(random, 0.2, 10, count)
    model = hx.Model.scaled(ts, alpha, lam, random.uniform(-0.95, 0.5, count), sigmat, log_uniform(random, 0.3, 3))
    forward = log_uniform(random, 0.0067, 96_000)
    deviations = np.array([-5, -2.5, -1, 0, 1, 2.5, 5]) * math.sqrt(np.mean(sigmat**2) * expiry)
    return Case(model, forward, math.exp(-0.03 * expiry), expiry, forward * np.exp(deviations))


def harsh_case(random):
    """Extremes: corr of 1 in size, no variance today, a vol of vol from 1e-7 to 3, an hour to 30 years."""
    count, expiry = random.choice([1, 2, 4]), random.choice([1e-4, 0.0025, 0.02, 0.5, 2, 10, 30])
    sigmat = random.choice([0.01, 0.05, 0.2, 0.5, 1], count)
    alpha = random.choice([1e-7, 1e-4, 0.1, 1, 3], count) / sigmat
    lam = random.choice([1e-6, 0.01, 0.1, 0.5, 2, 50], count)
    corr = random.choice([-1, -0.95, -0.5, 0, 0.5, 0.95, 1], count)
    var0 = random.choice([0, 1e-8, 1e-4, 0.0025, 0.04, 1]) / sigmat[0] ** 2
    model = hx.Model.scaled(random.dirichlet(np.ones(count)) * expiry, alpha, lam, corr, sigmat, var0)
    return Case(model, 100.0, 1.0, expiry, np.array([1, 10, 50, 90, 99, 100, 100.0001, 101, 110, 200, 1000, 10_000]))


def on_another_contour(case):
    """The out-of-the-money prices, errors and codes of each strike alone, with each interval cut in two.

    A strike alone gets its own contour in place of a shared one, and the cuts change every intermediate value.
    """
    lengths = case.model.segments(case.expiry)[0]
    parameters = {
        name: np.repeat(value[: len(lengths)], 2) if np.ndim(value) else value
        for name, value in case.model.parameters.items()
    }
    split = case._replace(
        model=hx.Model.from_parameters(case.model.form, parameters, np.outer(lengths, [0.3, 0.7]).ravel())
    )
    alone = [split.evaluate(side, [strike]) for side, strike in zip(case.out_of_the_money(), case.strikes, strict=True)]
    return tuple(np.concatenate(column) for column in zip(*alone, strict=True))


def fitted_case(random):
    """A model as real fits give them, a day to ten years, and the deviation of the log of the spot at expiry."""
    while True:
        v0, kappa, xi = log_uniform(random, 0.004, 0.8), log_uniform(random, 0.2, 20), log_uniform(random, 0.1, 8)
        theta = min(v0 * log_uniform(random, 0.3, 4), 1.0)
        if 2 * kappa * theta >= 0.01 * xi**2:
            break
    expiry = log_uniform(random, 1 / 365, 10)
    variance = theta * expiry - (v0 - theta) * math.expm1(-kappa * expiry) / kappa
    return hx.Model(v0, kappa, theta, xi, random.uniform(-0.95, 0.6)), expiry, math.sqrt(variance)


def jumping_case(random):
    """As `fitted_case`, with 0.02 to 100 jumps a year: the rare ones large, and often all of one size."""
    model, expiry, deviation = fitted_case(random)
    rate = log_uniform(random, 0.02, 100)
    size = min(log_uniform(random, 0.03, 0.6) / math.sqrt(rate), 0.4)
    mean, vol = size * random.uniform(-1, 0.6), size * random.choice([0, 0.03, 0.3, 1])
    jumping = hx.Model(**model.parameters, jump_rate=rate, jump_mean=mean, jump_vol=vol)
    return jumping, expiry, math.sqrt(deviation**2 + rate * expiry * (mean**2 + vol**2))
