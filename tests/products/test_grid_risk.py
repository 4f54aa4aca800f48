"""What a book asks of the grid: bumps on a frozen mesh, ladders of spots, and Greeks that are right or flagged."""

import numpy as np
import pytest
import QuantLib as ql

import heston_xl as hx
from heston_xl.engines.grid.solver import Solver
from tests.support.cases import BENCHMARK_MODEL
from tests.support.grid_bumps import BUMPS, bumped, evaluated
from tests.support.grid_cases import KINDS, random_contract

INDEX = hx.Model(0.02, 3, 0.05, 1.5, -0.75)
PUT = {"call_put": "P", "strikes": 100, "spot": 100, "rate": 0.04, "dividend": 0.0, "expiry": 1.0, "model": INDEX}
CONTRACTS = {
    "american": ("american", PUT),
    "dividends": ("american", PUT | {"call_put": "C", "dividend": -0.005, "cash_dividends": [[0.4, 2], [0.9, 2]]}),
    "knock-in": ("barrier", PUT | {"lower": 80, "knock": "IN", "cash_dividends": [[0.4, 2]]}),
    "watched": ("touch", PUT | {"upper": 115, "dates": np.arange(1, 5) / 4}),
    "asian": ("asian", PUT | {"dates": np.arange(1, 13) / 12}),
}


def frozen_pricer(function, arguments):
    choices = {}
    evaluated(function, arguments, choices)
    return lambda changes: evaluated(function, arguments | changes, choices, bumps=True).values["price"]


@pytest.fixture
def levels(monkeypatch):
    """Those that have been solved."""
    solved, solve = [], Solver.solve
    monkeypatch.setattr(Solver, "solve", lambda self, level, spots: solved.append(level) or solve(self, level, spots))
    return solved


@pytest.mark.parametrize("name", CONTRACTS)
def test_a_tiny_bump_on_a_frozen_mesh_has_the_slope_of_wide_revaluations(name):
    function, arguments = CONTRACTS[name]
    price, tolerance = frozen_pricer(function, arguments), 1e-4 if function == "touch" else 1e-3
    for bump, wide in zip(BUMPS, (0.002, 0.002, 0.03, 0.05, 0.05, 0.05, 0.01), strict=True):
        up, down = (
            evaluated(function, arguments | bumped(arguments, bump, size), greeks=False).values["price"]
            for size in (wide, -wide)
        )
        found = (price(bumped(arguments, bump, wide / 100)) - price({})) * 200
        # Each revaluation may be off by the tolerance.
        assert found == pytest.approx(up - down, rel=0.005, abs=2 * tolerance), bump


@pytest.mark.parametrize("kind", KINDS)
def test_a_bump_is_little_over_a_third_of_the_work_and_starts_from_the_price(kind, levels):
    contract, choices = random_contract(np.random.default_rng(3), kind), {}
    first = evaluated(contract.function, contract.arguments, choices).values["price"]
    work = sum(level**3 for level in levels)
    levels.clear()
    again = evaluated(contract.function, contract.arguments, choices, bumps=True).values["price"]
    assert again == pytest.approx(first, abs=contract.tolerance / 10)
    assert sum(level**3 for level in levels) <= 0.36 * work


def test_a_bump_that_makes_exercise_pay_brings_in_no_error_of_the_grid():
    call = PUT | {"call_put": "C"}
    exact = np.diff(hx.price("C", 100, 100, 0.04, [0, 1e-4], 1, INDEX))
    price = frozen_pricer("american", call)
    assert price({"dividend": 1e-4}) - price({}) == pytest.approx(exact, rel=1e-3)


@pytest.mark.parametrize("name", ["dividends", "watched", "knock-in"])
def test_a_day_on_a_frozen_mesh_may_pass_a_date(name):
    function, arguments = CONTRACTS[name]
    soon = {"dates": [0.002, 0.5, 1]} if name == "watched" else {"cash_dividends": [[0.002, 2]]}
    arguments = arguments | soon | {"strikes": [95, 105]}
    tomorrow, price = bumped(arguments, "time", 1 / 365), frozen_pricer(function, arguments)
    exact = evaluated(function, arguments | tomorrow).values["price"]
    assert price(tomorrow) == pytest.approx(exact, abs=1e-4 if function == "touch" else 1e-3)


@pytest.mark.parametrize("terms", [{"lower": 85}, {"lower": 70, "upper": 125}, {"upper": 115, "dates": "3M"}])
def test_a_ladder_of_spots_shares_a_solve_and_matches_each_alone(terms, levels):
    spots = np.linspace(80, 120, 11)
    ladder = hx.barrier("P", 100, spots, 0.03, 0, 1, BENCHMARK_MODEL, rebate=1, **terms)
    assert len(levels) == len(set(levels))
    alone = [hx.barrier("P", 100, spot, 0.03, 0, 1, BENCHMARK_MODEL, rebate=1, **terms) for spot in spots]
    for name, slack in (("price", 1e-3), ("delta", 1e-3), ("gamma", 5e-4), ("vega", 0.02)):
        assert getattr(ladder, name) == pytest.approx([getattr(each, name) for each in alone], abs=slack)


def test_beside_the_boundary_of_exercise_gamma_is_right_or_flagged():
    """With no vol of vol it is Black and Scholes's. Flags are only beside the boundary."""
    today, days = ql.Settings.instance().evaluationDate, ql.Actual365Fixed()
    rates, dividends = (ql.YieldTermStructureHandle(ql.FlatForward(today, level, days)) for level in (0.06, 0.0))
    vols, spot = ql.BlackConstantVol(today, ql.NullCalendar(), 0.25, days), ql.SimpleQuote(100.0)
    process = ql.BlackScholesMertonProcess(ql.QuoteHandle(spot), dividends, rates, ql.BlackVolTermStructureHandle(vols))
    option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, 100.0), ql.AmericanExercise(today, today + 365))
    option.setPricingEngine(ql.QdFpAmericanEngine(process, ql.QdFpAmericanEngine.highPrecisionScheme()))
    spots = np.arange(74, 81, 0.1)
    prices = []
    for level in spots:
        spot.setValue(level)
        prices.append(option.NPV())
    put = PUT | {"spot": spots[1:-1], "rate": 0.06, "model": hx.Model(0.0625, 1, 0.0625, 0, 0)}
    (found, faults), price_alone = evaluated("american", put), evaluated("american", put, greeks=False)
    exact, sound = np.diff(prices, 2) / 0.01, np.setdiff1d(np.arange(len(spots) - 2), list(faults))
    assert exact.min() < 1e-4 < 0.03 < exact.max()
    assert found["gamma"][sound] == pytest.approx(exact[sound], rel=0.03, abs=3e-4)
    assert faults
    assert put["spot"][list(faults)] == pytest.approx(put["spot"][np.argmax(exact > 0.01)], rel=0.015)
    assert all("though its price is sound" in str(fault) for fault in faults.values())
    assert (price_alone.values["price"] == found["price"]).all()
    assert not price_alone.faults


@pytest.mark.parametrize(
    "terms",
    [
        {"lower": 85, "rebate": 2},
        {"upper": 125, "knock": "IN", "rebate": 1},
        {"lower": 80, "upper": 120, "dates": "3M", "rebate": 3},
    ],
    ids=str,
)
def test_barriers_at_many_strikes_take_no_backward_solve_and_are_each_strike_alone(terms, levels):
    strikes, market = np.linspace(70, 130, 7), (100, hx.Curve([0.5, 1], [0.02, 0.05]), 0.01, 0.9, BENCHMARK_MODEL)
    chain = hx.barrier([["C"], ["P"]], strikes, *market, **terms)
    found = {name: getattr(chain, name) for name in ("price", "delta", "gamma", "vega")}
    assert not levels
    for side, place in ((0, 0), (0, 4), (1, 2), (1, 6)):
        alone = hx.barrier("CP"[side], strikes[place], *market, **terms)
        assert found["price"][side, place] == pytest.approx(alone.price, abs=alone.error + chain.error[side, place])
        for name in ("delta", "gamma", "vega"):
            assert found[name][side, place] == pytest.approx(getattr(alone, name), abs=0.005 * abs(found[name]).max())
