"""Analytic prices beside QuantLib's, and the cost of Greeks and risk."""

from collections.abc import Iterator

import numpy as np
import QuantLib as ql

import heston_xl as hx
from benchmarks import peers
from benchmarks.harness import Figure, duration, median_times, nudged, ratio, require
from heston_xl import sheet
from tests.support.cases import BENCHMARK_MODEL
from tests.support.cells import TABLE

STRIKES = np.linspace(60, 160, 101)
TS, ALPHA, LAMBDA, CORR, SIGMAT = (
    np.linspace(*ends, 10) for ends in ((0.1, 0.1), (4.5, 2), (3, 1), (-0.8, -0.5), (0.18, 0.24))
)
TERM_MODEL = hx.Model.scaled(TS, ALPHA, LAMBDA, CORR, SIGMAT, 1.0)
BATES_MODEL = hx.Model(**BENCHMARK_MODEL.parameters, jump_rate=0.5, jump_mean=-0.1, jump_vol=0.15)


def _beside(name, ours, theirs, **target) -> Figure:
    require(np.allclose(ours(100.0), theirs(100.0), rtol=0, atol=1e-6), name)
    return ratio(
        name, ("QuantLib", lambda n: theirs(nudged(100.0, n))), ("ours", lambda n: ours(nudged(100.0, n))), **target
    )


def _flat_engine(spot):
    return ql.AnalyticHestonEngine(ql.HestonModel(peers.flat_process(BENCHMARK_MODEL, spot)), 64)


def _on_chain(function, model):
    return function.__name__, lambda n: function("C", STRIKES, nudged(100.0, n), 0.0, 0.0, 1.0, model)


def figures() -> Iterator[Figure]:
    yield _beside(
        "Term chain, speed over QuantLib",
        lambda forward: hx.price_ts("C", STRIKES, forward, 1.0, TS, 1.0, ALPHA, LAMBDA, CORR, SIGMAT, 1.0),
        peers.pricer(STRIKES, lambda spot: peers.piecewise_engine(TERM_MODEL, 1.0, spot)),
        at_least=300,
    )
    yield _beside(
        "Flat chain, speed over QuantLib",
        lambda spot: hx.price("C", STRIKES, spot, 0.0, 0.0, 1.0, BENCHMARK_MODEL),
        peers.pricer(STRIKES, _flat_engine),
        at_least=20,
    )
    yield _beside(
        "Flat chain with jumps, speed over QuantLib",
        lambda spot: hx.price("C", STRIKES, spot, 0.0, 0.0, 1.0, BATES_MODEL),
        peers.pricer(STRIKES, lambda spot: peers.bates_engine(BATES_MODEL, spot)),
        at_least=20,
    )

    def one(spot):
        return hx.price("C", 100.0, spot, 0.0, 0.0, 1.0, BENCHMARK_MODEL)

    yield _beside("One flat option, speed over QuantLib", one, peers.pricer([100.0], _flat_engine), at_least=0.5)
    for name, model in (("flat", BENCHMARK_MODEL), ("term", TERM_MODEL)):
        yield ratio(
            f"Seven Greeks over prices, {name} chain",
            _on_chain(hx.greeks, model),
            _on_chain(hx.price, model),
            at_most=3,
        )
    yield ratio(
        "Full risk over prices, term chain", _on_chain(hx.risk, TERM_MODEL), _on_chain(hx.price, TERM_MODEL), at_most=6
    )

    def cell(spot):
        return sheet.call("HESTON_PRICE", "C", 100.0, spot, 0.0, 0.0, 1.0, TABLE)[0][0]

    require(cell(100.0) == one(100.0), "sheet.call")
    through, direct = median_times(lambda n: cell(nudged(100.0, n)), lambda n: one(nudged(100.0, n)))
    detail = f"sheet.call {duration(through)}, price {duration(direct)}"
    yield Figure("What sheet.call adds to one option", 1e6 * (through - direct), detail, at_most=100, unit="us")
