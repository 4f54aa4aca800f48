"""A leverage in the simulation: beside the grid, and beside Heston's own prices where it is constant."""

import numpy as np
import pytest

import heston_xl as hx
from heston_xl.engines.simulation.settings import GENERATORS
from heston_xl.sheet import call
from tests.support import cells

RATES = hx.Curve([0.2, 1], [0.08, 0.02])
MARKET = 100, RATES, 0.01, 0.5
BENEATH = 0.04, 1.5, 0.04, 0.5, -0.6
SKEWED = hx.Model(
    *BENEATH,
    local_until=[0.13] * 3 + [0.4] * 4,
    local_spot=[85, 100, 110, 70, 95, 105, 130],
    leverage=[1.6, 1.0, 0.8, 1.7, 1.1, 0.9, 1.2],
)
# A constant leverage only scales the volatility.
CONSTANT = hx.Model(*BENEATH, local_until=1, local_spot=100, leverage=1.5)
SCALED = hx.Model(0.09, 1.5, 0.09, 0.75, -0.6)


@pytest.mark.parametrize(("method", "generator"), list(zip(["RM", "PLAIN"] * 3, GENERATORS, strict=False)))
def test_simulated_europeans_agree_with_the_grid(method, generator):
    option = ["P", "C"], [85, 108], *MARKET, SKEWED
    found, exact = hx.monte_carlo(*option, 16_384, generator=generator, method=method), hx.greeks(*option)
    assert (abs(found.price - exact.price) < 4 * found.price_error).all()
    assert (abs(found.delta - exact.delta) < 4 * found.delta_error).all()
    assert (found.price_error < 0.04 * exact.price).all()


@pytest.mark.parametrize("setting", [{"method": "CONDITIONAL"}, {"scheme": "EULER"}])
def test_what_cannot_take_a_leverage_says_so(setting):
    with pytest.raises(hx.HestonError, match=f"IFAIL=21: the model has a leverage, and the {next(iter(setting))}"):
        hx.monte_carlo("C", 100, *MARKET, SKEWED, **setting)


def test_a_typed_barrier_and_its_delta_agree_with_the_grid():
    found = hx.payoff("OR(spots<90)*MAX(strike-final,0)", 100, *MARKET, SKEWED, "1M", 30_000)
    exact = hx.barrier("P", 100, *MARKET, SKEWED, 90, None, "IN", dates="1M")
    assert abs(found.price - exact.price) < 4 * found.price_error < 0.01 * exact.price
    assert abs(found.delta - exact.delta) < 4 * found.delta_error


def test_a_typed_puts_greeks_agree_with_the_grid():
    found = hx.payoff("MAX(strike-final,0)", 100, *MARKET, SKEWED, "1M", 30_000)
    exact = hx.greeks("P", 100, *MARKET, SKEWED)
    for name in ("gamma", "vega", "theta", "rho"):
        assert getattr(found, name) == pytest.approx(getattr(exact, name), rel=0.1), name


def test_paths_are_those_of_a_plain_payoff_and_their_variances_include_the_leverage():
    shown, beneath = (hx.paths(*MARKET, model, [0.1, 0.3], 3000) for model in (SKEWED, SKEWED.with_leverage(None)))
    found = hx.payoff("SUM(spots)", None, *MARKET, SKEWED, [0.1, 0.3], 3000, method="PLAIN")
    assert found.price == pytest.approx(shown.spots.sum(axis=1).mean() * np.exp(-RATES.integral(0.5)), rel=1e-12)
    for column, time in enumerate(shown.dates):
        variances = shown.variances[:, column] / SKEWED.leverage.at(time, shown.spots[:, column]) ** 2
        assert variances.mean() == pytest.approx(beneath.variances[:, column].mean(), rel=0.1)
    assert hx.paths(90, 0, 0, 0, CONSTANT, None, 1).variances == pytest.approx(0.09)


PRODUCTS = {
    "arithmetic": lambda model: hx.asian(["C", "P"], 101, *MARKET, model, [-0.1, 0.2, 0.4], fixings=[97]),
    "geometric": lambda model: hx.asian("P", 101, *MARKET, model, "2M", "GEOMETRIC", [97, 104]),
    "shares": lambda model: hx.forward_start("C", 0.98, *MARKET, model, [0, 0.2, 0.5]),
    "return": lambda model: hx.forward_start("P", 1.02, *MARKET, model, [0, 0.2, 0.5], "RETURN"),
}


@pytest.mark.parametrize("value", PRODUCTS.values(), ids=PRODUCTS)
def test_under_a_constant_leverage_products_are_hestons(value):
    found, exact = value(CONSTANT), value(SCALED)
    assert (abs(found.price - exact.price) <= 4 * found.error + exact.error).all()
    assert (found.error < 0.005 * exact.price).all()
    assert found.delta == pytest.approx(exact.delta, rel=0.02, abs=1e-9)
    assert found.gamma == pytest.approx(exact.gamma, rel=0.15, abs=1e-9)
    assert 1.5 * exact.vega == pytest.approx(found.vega, rel=0.05, abs=1e-9)


@pytest.mark.parametrize("dates", [None, "1M"])
def test_under_a_constant_leverage_fair_strikes_are_hestons(dates):
    found, exact = (hx.variance(100, RATES, 0.01, [0, 0.5], model, dates) for model in (CONSTANT, SCALED))
    assert (abs(found.variance - exact.variance) <= 4 * found.error + 1e-15).all()
    assert found.volatility == pytest.approx(exact.volatility, rel=0.008)
    assert 0 < found.error[1] < 0.01 * exact.variance[1]


def test_the_variance_strike_is_the_strip_of_the_models_own_vanillas():
    logs = np.linspace(-2.5, 1.2, 371)
    prices = hx.price(np.where(logs < 0, "P", "C"), 100 * np.exp(logs), 100, 0, 0, 0.5, SKEWED)
    found = hx.variance(100, 0, 0, 0.5, SKEWED)
    strip = 2 / 0.5 * (prices / (100 * np.exp(logs))).sum() * 0.01
    assert abs(found.variance - strip) < 4 * found.error < 0.03 * strip


def test_a_return_has_a_delta_as_the_leverage_stays_where_it_is():
    up, own, down = hx.forward_start("C", 1, [102, 100, 98], 0, 0, 0.5, SKEWED, 0, "RETURN").price
    exact = hx.price("C", [102, 100, 98], [102, 100, 98], 0, 0, 0.5, SKEWED) / [102, 100, 98]
    assert [up, own, down] == pytest.approx(exact, rel=0.005)
    delta = hx.forward_start("C", 1, 100, 0, 0, 0.5, SKEWED, 0, "RETURN").delta
    assert delta == pytest.approx((exact[0] - exact[2]) / 4, rel=0.1)


def test_a_sheet_shows_the_greeks_of_a_simulated_product():
    model = [[*cells.TABLE[0], "local_until", "local_spot", "leverage"], [*BENEATH, 1.0, 100.0, 1.5]]
    (found,) = call("HESTON_ASIAN", "C", 100.0, 100.0, 0.0, 0.0, 0.5, model, "2M", None, None, "price,delta,gamma,vega")
    exact = hx.asian("C", 100, 100, 0, 0, 0.5, SCALED, "2M")
    assert found == pytest.approx([exact.price, exact.delta, exact.gamma, 1.5 * exact.vega], rel=0.06)
