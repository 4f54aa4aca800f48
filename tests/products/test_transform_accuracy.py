"""Digitals, forward starts, geometric Asians and swaps, against slow answers and in the extremes."""

import numpy as np
import pytest

import heston_xl as hx
from tests.support import transforms
from tests.support.cases import reference
from tests.support.references import derivative
from tests.support.transforms import FITTED, Market, compared, random_market

PRODUCTS = ("digital", "forward_start", "geometric")
WIDE_FLOATS = np.finfo(np.longdouble).eps < 1e-18


@pytest.mark.parametrize("product", PRODUCTS)
def test_every_output_has_nine_digits_in_random_markets(product):
    covered = []
    for seed in range(16):
        ours, slow = compared(np.random.default_rng(seed), product)
        for name, values in slow.items():
            exact = values.astype(float)
            assert getattr(ours, name) == pytest.approx(exact, rel=1e-9, abs=1e-11 * abs(exact).max())
        covered += list(abs(ours.price - slow["price"]) <= ours.error + 1e-16 * slow["price"].max())
        assert (ours.error <= 1e-11 * ours.price.max()).all()
    assert np.mean(covered) >= 0.95 or not WIDE_FLOATS


@pytest.mark.skipif(not WIDE_FLOATS, reason="the slow answers cancel, and need more than double precision")
def test_fair_strikes_have_nine_digits_in_random_markets():
    for seed in range(25):
        random = np.random.default_rng(seed)
        market = random_market(random)
        dates = [*np.sort(random.uniform(0, market.expiry, 4)), market.expiry]
        ours = hx.variance(*market, dates)
        assert ours.variance == pytest.approx(float(transforms.sampled_variance(market, dates)), rel=1e-9)
        assert ours.volatility == pytest.approx(float(transforms.volatility_strike(market)), rel=1e-11)


@pytest.mark.parametrize("kappa", [0.2, 0.9, 3.0], ids=["negative", "zero", "positive"])
def test_a_forward_start_on_shares_takes_any_sign_of_kappa_less_rho_xi(kappa):
    def market(h):
        return Market(100.0, 0.02, 0.01, 2.0, hx.Model(0.3, kappa + h, 0.4, 1.8, 0.5))

    # The textbook formula is 0 / 0 at zero itself.
    strikes = np.array([0.7, 1.0, 1.4])
    slow = sum(transforms.forward_start_calls(market(h), strikes, 1.5, "SHARES")["price"] for h in (-1e-5, 1e-5)) / 2
    assert hx.forward_start("C", strikes, *market(0), 1.5).price == pytest.approx(slow.astype(float), rel=1e-9)


@pytest.mark.parametrize("kind", ["desk", "harsh"])
def test_the_wings_match_256_bit_european_prices(kind):
    for case, calls, puts in reference(kind):
        sides = case.out_of_the_money()
        exact = np.where(sides == "C", calls, puts) / case.discount
        ours = hx.asian(sides, case.strikes, case.forward, 0, 0, case.expiry, case.model, [case.expiry], "GEOMETRIC")
        assert ours.price == pytest.approx(exact, rel=1e-9, abs=(1e-25 if kind == "desk" else 1e-16) * case.forward)


VALUERS = {
    "cash": lambda spot, model: hx.digital("P", [85, 101], spot, 0.03, 0.01, 0.8, model),
    "asset": lambda spot, model: hx.digital("C", [85, 101], spot, 0.03, 0.01, 0.8, model, "ASSET"),
    "shares": lambda spot, model: hx.forward_start("P", [0.9, 1.1], spot, 0.03, 0.01, 0.8, model, 0.2),
    "return": lambda spot, model: hx.forward_start("C", [0.9, 1.1], spot, 0.03, 0.01, 0.8, model, 0.2, "RETURN"),
    "geometric": lambda spot, model: hx.asian(
        "P", [95, 103], spot, 0.03, 0.01, 0.8, model, "1M", "GEOMETRIC", [97, 99]
    ),
}


@pytest.mark.parametrize("value", VALUERS.values(), ids=VALUERS)
@pytest.mark.parametrize("model", FITTED.values(), ids=FITTED)
def test_greeks_agree_with_bumps(value, model):
    def with_vol_moved(h):
        return model.with_values((model.initial_variance**0.5 + h / model.intervals[1, 0]) ** 2, model.intervals)

    found = value(100.0, model)
    assert found.delta == pytest.approx(derivative(lambda h: value(100 + h, model).price, 0.01), rel=1e-7, abs=1e-11)
    assert found.gamma == pytest.approx(derivative(lambda h: value(100 + h, model).delta, 0.01), rel=1e-7, abs=1e-11)
    assert found.vega == pytest.approx(derivative(lambda h: value(100, with_vol_moved(h)).price, 2e-4), rel=1e-7)


def test_a_far_strike_does_not_take_a_contour_whose_terms_turn_whole_circles():
    model, strikes = hx.Model(1e-6, 0, 0, 1, 1), np.exp(1e-3 * 0.003**0.5 * np.arange(0, 9, 2))
    ours = hx.forward_start("C", strikes, 1, 0, 0, 0.003, model, 0).price
    assert ours == pytest.approx(hx.price("C", strikes, 1, 0, 0, 0.003, model), rel=1e-8)


def test_a_far_strike_does_not_take_a_contour_that_overflows():
    model = hx.Model.scaled(1e-4, 15, 0.5, 0.5, 0.2, 0.0025)
    assert hx.digital("C", [0.9, 0.9999, 1.1, 100], 1, 0, 0, 1e-4, model).price[[0, 2, 3]].tolist() == [1, 0, 0]


def test_a_saddle_just_past_the_last_rung_is_found():
    model, strikes = hx.Model(0.082, 2.15, 0.26, 1.273, -0.825), np.exp([4.0, 6.0, 8.0])
    ours = hx.forward_start("C", strikes, 1, 0, 0, 4.07, model, 0).price
    assert ours == pytest.approx(hx.price("C", strikes, 1, 0, 0, 4.07, model), rel=1e-8, abs=0)


def test_a_variance_that_can_die_leaves_a_forward_start_continuous_at_the_money():
    model = hx.Model(0.04, 0, 0, 1, -0.5)
    below, at, above = hx.forward_start("C", [1 - 1e-10, 1, 1 + 1e-10], 100, 0, 0, 2, model, 1).price
    assert below > at > above > below - 2e-8


def test_a_contour_that_settles_the_price_but_not_its_derivatives_is_not_kept():
    model, strikes = hx.Model.scaled(0.02, 6, 1e-6, 1, 0.5, 4), [0.9, 0.99, 1, 1.000001, 1.01]
    together = hx.forward_start("P", strikes, 100, 0, 0, 0.02, model, 0.008)
    alone = [hx.forward_start("P", strike, 100, 0, 0, 0.02, model, 0.008).price for strike in strikes]
    assert together.price == pytest.approx(alone, rel=1e-9)


def test_a_digital_struck_on_a_spike_of_the_density_is_flagged():
    with pytest.warns(hx.AccuracyWarning, match=r"IFAIL=14: .* call at strike 100 "):
        hx.digital("C", 100, 100, 0, 0, 30, hx.Model(1e-6, 0, 0, 30, -0.5))
