"""Analytic prices beside QuantLib's, and the cost of Greeks and risk."""

import json
from collections.abc import Iterator
from functools import partial

import numpy as np

import heston_xl as hx
from benchmarks import peers
from benchmarks.harness import Figure, duration, median_times, nudged, ratio, require
from heston_xl import sheet
from tests.support.cases import BENCHMARK_MODEL
from tests.support.cells import TABLE, column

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


def _on_chain(function, model):
    return function.__name__, lambda n: function("C", STRIKES, nudged(100.0, n), 0.0, 0.0, 1.0, model)


def _term_chain(number: int):
    return hx.price_ts("C", STRIKES, nudged(100.0, number), 1.0, TS, 1.0, ALPHA, LAMBDA, CORR, SIGMAT, 1.0)


def _in_cells() -> Figure:
    strikes, ts, *scaled = (column(*values.tolist()) for values in (STRIKES, TS, ALPHA, LAMBDA, CORR, SIGMAT))

    def cells(number):
        return sheet.call("HESTON_TS", "C", strikes, nudged(100.0, number), 1.0, ts, 1.0, *scaled, 1.0)

    require(np.array_equal(np.ravel(cells(0)), _term_chain(0)), "the term chain in cells")
    name = "Term chain in cells, time over the Python call's"
    return ratio(name, ("sheet.call", cells), ("price_ts", _term_chain), 25, at_most=1.5)


def _on_a_market_table() -> Figure:
    """Each argument has its own copy, and the copies take turns, as a host makes new ones for each cell."""
    labels, values = ["today", "spot", "expiry", "rate", "dividend", *TABLE[0]], [46e3, 100.0, 1.0, 0.0, 0.0, *TABLE[1]]
    rows = [[*([""] * len(values) if day else values), 4e4 + day, 100 + day / 100] for day in range(5000)]
    copies = [json.loads(json.dumps([[*labels, "date", "close"], *rows])) for _ in range(8)]

    def cell(number):
        rate, dividend, model = (copies[(3 * number + place) % len(copies)] for place in range(3))
        return sheet.call("HESTON_PRICE", "C", 100.0, nudged(100.0, number), rate, dividend, 1.0, model)[0][0]

    require(cell(0) == hx.price("C", 100.0, 100.0, 0.0, 0.0, 1.0, BENCHMARK_MODEL), "a market table")
    return Figure("One option on a market table of 5,000 closes", 1e3 * median_times(cell)[0], "", unit="ms")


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
        peers.pricer(STRIKES, partial(peers.flat_engine, BENCHMARK_MODEL)),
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

    for name, engine in (
        ("QuantLib", peers.flat_engine),
        ("its exponential fitting", peers.exponential_fitting_engine),
    ):
        theirs = peers.pricer([100.0], partial(engine, BENCHMARK_MODEL))
        yield _beside(f"One flat option, speed over {name}", one, theirs, at_least=2)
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
    yield _in_cells()
    yield _on_a_market_table()
