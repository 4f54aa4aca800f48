"""Implied vols."""

import itertools

import numpy as np
import pytest

import heston_xl as hx
from tests.support.cases import BENCHMARK_MODEL
from tests.support.references import black


def test_out_of_the_money_prices_invert_to_near_machine_precision():
    for deviation, distance in itertools.product([1e-5, 0.003, 0.03, 0.4, 0.6, 2, 5], [0, 1e-3, 0.3, 1, 4, 12, 30]):
        for sign, side in ((1, "C"), (-1, "P")):
            strike = float(100 * np.exp(sign * distance * deviation))
            price = black(sign, strike, 100, 0, 0, 4, deviation / 2)
            assert hx.black_vol(side, strike, 100, 0, 0, 4, price) == pytest.approx(deviation / 2, rel=1e-14, abs=0)


def test_in_the_money_prices_invert_with_rates():
    prices = [black(sign, strike, 100, 0.05, 0.02, 2, 0.3) for sign, strike in ((1, 70), (-1, 140))]
    assert hx.black_vol(["C", "P"], [70, 140], 100, 0.05, 0.02, 2, prices) == pytest.approx(0.3, rel=1e-13)


def test_one_week_wings_of_a_black_scholes_model_are_flat():
    vols = hx.implied_vol([50, 80, 100, 130, 200], 100, 0.03, 0, 7 / 365, hx.Model(0.04, 1, 0.04, 0, 0))
    assert vols == pytest.approx(0.2, rel=1e-12)


def test_the_model_vol_gives_back_the_model_price():
    for sign, side, strike in ((-1, "P", 55), (1, "C", 100), (1, "C", 135)):
        market = (strike, 100, 0.03, 0.01, 7 / 365)
        price = black(sign, *market, float(hx.implied_vol(*market, BENCHMARK_MODEL)))
        assert price == pytest.approx(hx.price(side, *market, BENCHMARK_MODEL), rel=1e-10, abs=0)


@pytest.mark.parametrize(
    ("side", "strike", "price", "ifail", "cause"),
    [
        ("C", 100, 0, 24, "no-arbitrage"),
        ("C", 100, -1, 24, "no-arbitrage"),
        ("C", 80, 19.9, 24, "above 20 and below 100"),
        ("P", 80, 80, 24, "below 80"),
        ("C", 50, 50, 15, "no digits left"),
        ("C", 50, 50 + 1e-14, 15, "no digits left"),
        ("C", 100, float("nan"), 24, "finite"),
    ],
)
def test_a_price_without_a_vol_says_why(side, strike, price, ifail, cause):
    with pytest.raises(hx.HestonError, match=f"IFAIL={ifail}: .*{cause}"):
        hx.black_vol(side, strike, 100, 0, 0, 1, price)


def test_a_price_with_few_digits_left_warns():
    with pytest.warns(hx.AccuracyWarning, match="good only to about"):
        assert hx.black_vol("C", 30, 100, 0, 0, 1, black(1, 30, 100, 0, 0, 1, 0.2)) == pytest.approx(0.2, rel=1e-4)


def test_a_model_price_that_underflows_has_no_vol():
    with pytest.raises(hx.HestonError, match="IFAIL=15"):
        hx.implied_vol(1000, 100, 0, 0, 0.001, hx.Model(0.04, 1, 0.04, 0, 0))
