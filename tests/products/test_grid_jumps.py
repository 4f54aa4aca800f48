"""Jumps on the grid, against other solvers, the Fourier engine, and cases that reduce to Heston's."""

import math

import numpy as np
import pytest

import heston_xl as hx
from tests.support.cases import load
from tests.support.grid_bumps import bumped, evaluated
from tests.support.grid_cases import exactly_known, with_jumps

HESTON = (0.03, 2.5, 0.05, 0.9, -0.7)
BY_INTERVAL = hx.Model(*HESTON, [0.2, 0.3, 1], [0, 40, 0.6], [0, -0.02, -0.2], [0, 0, 0.15])


@pytest.mark.parametrize("entry", load("jump_products"), ids=lambda entry: entry["function"])
def test_a_product_gives_its_reference_value_within_its_error(entry):
    found = getattr(hx, entry["function"])(**entry["arguments"] | {"model": hx.Model(**entry["arguments"]["model"])})
    assert abs(found.price - entry["value"]) <= found.error + entry["tolerance"]
    assert found.error <= 1e-5 * entry["arguments"]["spot"]


@pytest.mark.parametrize("kind", ["fixed once", "dropped at expiry", "watched once"])
def test_what_europeans_and_digitals_give_is_met_on_fitted_models(kind):
    random = np.random.default_rng(1)
    for _ in range(8):
        contract, exact = exactly_known(random, kind, with_jumps)
        assert contract.value().price == pytest.approx(exact, abs=contract.tolerance)


def test_the_greeks_of_an_american_that_is_never_exercised_are_the_europeans():
    terms = "C", [90, 115], 100, 0.03, 1e-12, 0.9, BY_INTERVAL
    found, exact = hx.american(*terms), hx.greeks(*terms)
    for name in ("price", "delta", "gamma", "vega", "rho", "theta"):
        assert getattr(found, name) == pytest.approx(getattr(exact, name), rel=0.005), name


@pytest.mark.parametrize("terms", [{}, {"cash_dividends": [[0.3, 2]]}, {"upper": 130}], ids=str)
def test_a_jump_that_always_passes_the_barrier_is_a_rate_of_default(terms):
    rate, mean, spots = 0.08, -4.0, [95, 100, 110]
    found = hx.barrier("C", 100, spots, 0.03, 0.01, 1, hx.Model(*HESTON, None, rate, mean, 0.1), 85, **terms).price
    dividend = 0.01 + rate * math.expm1(mean + 0.1**2 / 2)
    spared = hx.barrier("C", 100, spots, 0.03, dividend, 1, hx.Model(*HESTON), 85, **terms).price
    assert found == pytest.approx(math.exp(-rate) * spared, abs=1.5e-3)


def test_an_average_of_two_is_an_integral_of_europeans_when_the_variance_is_still():
    model, strike = hx.Model(0.04, 1, 0.04, 0, 0, None, 1.5, -0.12, 0.1), 104
    nodes, weights = np.polynomial.legendre.leggauss(200)
    firsts = strike * (nodes + 1)
    densities = hx.digital("C", firsts[20:], 100, 0.03, 0.01, 0.4, model).density
    puts = hx.price("P", 2 * strike - firsts[20:], firsts[20:], 0.03, 0.01, 0.6, model) / 2
    exact = math.exp(-0.03 * 0.4) * strike * weights[20:] @ (densities * puts)
    assert hx.asian("P", strike, 100, 0.03, 0.01, 1, model, [0.4, 1]).price == pytest.approx(exact, abs=1e-3)


@pytest.mark.parametrize(("bump", "wide"), [("early scale", 0.05), ("time", 0.01), ("rate", 0.002)])
def test_a_tiny_bump_on_a_frozen_mesh_has_the_slope_of_wide_revaluations(bump, wide):
    put = {"call_put": "P", "strikes": 100, "spot": 100, "rate": 0.04, "dividend": 0.0, "expiry": 0.8, "lower": 70}
    put, choices = put | {"model": BY_INTERVAL}, {}
    evaluated("barrier", put, choices)

    def price(size, *frozen):
        return evaluated("barrier", put | bumped(put, bump, size), *frozen).values["price"]

    found = (price(wide / 100, choices, True) - price(0.0, choices, True)) * 200
    assert found == pytest.approx(price(wide) - price(-wide), rel=0.005, abs=5e-4)


def test_too_many_jumps_are_refused_before_a_solve():
    with pytest.raises(hx.HestonError, match="IFAIL=25: the expected number of jumps"):
        hx.american("P", 100, 100, 0.03, 0, 1, hx.Model(*HESTON, None, 1e6, 0, 1e-4))


def test_jumps_too_large_to_compensate_are_an_error():
    with pytest.raises(hx.HestonError, match="IFAIL=15"):
        hx.touch(100, 0.03, 0, 1, hx.Model(*HESTON, None, 1, 800, 0), 90)
