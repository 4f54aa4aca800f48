"""Barriers and touches on a spot that drops by cash dividends."""

import math

import numpy as np
import pytest

import heston_xl as hx
from heston_xl.engines.grid import refinement

MODEL = hx.Model(0.04, 2.5, 0.04, 0.66, -0.8)
MARKET = (100, 0.05, 0, 1, MODEL)


def test_a_down_and_out_call_has_quantlibs_value():
    found = hx.barrier("C", 100, *MARKET, 90, cash_dividends=[182 / 365, 5])
    assert found.price == pytest.approx(5.540, abs=1e-3)


def test_a_drop_through_a_barrier_knocks():
    found = hx.touch(*MARKET, 10, 0, "EXPIRY", cash_dividends=[0.01, 200])
    assert found.price == pytest.approx(math.exp(-0.05), abs=1e-4)


def test_in_and_out_make_the_european_on_the_dropping_spot():
    """A dividend on the expiry day only raises a call's strike."""
    both = (hx.barrier("C", 100, *MARKET, 0, 120, knock, cash_dividends=[1, 4]).price for knock in ("IN", "OUT"))
    assert sum(both) == pytest.approx(hx.price("C", 104, *MARKET).item(), abs=1e-3)


@pytest.mark.parametrize("model", [MODEL, hx.Model(0.02, 3, 0.05, 1.5, -0.75), hx.Model(0.09, 15, 0.07, 5, -0.5)])
@pytest.mark.parametrize("date", [0.02, 0.5, 1])
def test_a_watch_on_the_day_of_a_drop_is_a_digital(model, date):
    discount = math.exp(-0.05 * (1 - date))
    for barriers, side, strike in (((90, 0), "P", 93), ((0, 104), "C", 107)):
        found = hx.touch(100, 0.05, 0, 1, model, *barriers, "EXPIRY", [date], cash_dividends=[date, 3])
        exact = discount * hx.digital(side, strike, 100, 0.05, 0, date, model).price
        assert found.price == pytest.approx(exact, abs=1e-4)


@pytest.mark.parametrize("knock", ["OUT", "IN"])
def test_with_no_vol_of_vol_a_barrier_is_an_integral_over_the_spot_before_the_drop(knock):
    """The density of paths that have stayed above 85 is by reflection, and what is left then has no dividend."""
    model, half = hx.Model(0.0625, 1, 0.0625, 0, 0), 0.5
    deviation, drift, barrier = 0.25 * math.sqrt(half), (0.05 - 0.0625 / 2) * half, math.log(0.85)
    nodes, weights = np.polynomial.legendre.leggauss(40)

    def paid(low, high, density, value):
        logs = low + (nodes + 1) / 2 * (high - low)
        return math.exp(-0.05 * half) * (high - low) / 2 * weights @ (density(logs) * value(100 * np.exp(logs) - 4))

    def free(logs):
        return np.exp(-(((logs - drift) / deviation) ** 2) / 2) / (deviation * math.sqrt(2 * math.pi))

    def alive(logs):
        return free(logs) * -np.expm1(2 * barrier * (logs - barrier) / deviation**2)

    rest = 0.05, 0, half, model
    exact = paid(math.log(0.89), 1, alive, lambda spots: hx.barrier("P", 110, spots, *rest, 85).price)
    if knock == "IN":
        exact = paid(-1.2, 1.2, free, lambda spots: hx.price("P", 110, spots, *rest)) - exact
    found = hx.barrier("P", 110, 100, 0.05, 0, 1, model, 85, 0, knock, cash_dividends=[half, 4])
    assert found.price == pytest.approx(exact, abs=1e-3)


def test_five_years_of_quarterly_dividends_need_no_fine_grid(monkeypatch):
    """So far a barrier is all but never hit, and the European option drops its spot by another method."""
    monkeypatch.setattr(refinement, "MOST_WORK", 5e7)
    option, cash = ("C", 100, 100, 0.03, 0, 5, MODEL), [(quarter / 4 + 0.1, 0.7) for quarter in range(20)]
    european = hx.american(*option, dates=[5], cash_dividends=cash)
    assert hx.barrier(*option, 1, cash_dividends=cash).price == pytest.approx(european.price, abs=1e-3)
