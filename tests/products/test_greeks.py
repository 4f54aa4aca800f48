"""The Greeks by bumping, where a product is a European in disguise and has analytic ones."""

import pickle

import numpy as np
import pytest

import heston_xl as hx
from heston_xl.products.registry import GREEKS, PRODUCTS
from heston_xl.sheet import FUNCTIONS, call
from tests.support.cells import TABLE

# As a fit to an index gives it.
MODEL = hx.Model(0.0271, [3.01, 12.3, 4.4], [0.0311, 0.0397, 0.0524], [0.985, 2.12, 1.73], -0.75, [0.043, 0.2, 1])
CURVE = hx.Curve([0.25, 1, 3], [0.053, 0.05, 0.043])
MARKET = 100, CURVE, 0.0, 0.75, MODEL
STRIKES = np.array([90.0, 105.0])
EXACT = hx.greeks("C", STRIKES, *MARKET)
DISGUISES = {
    "an American call with no dividend": (lambda: hx.american("C", STRIKES, *MARKET), 1e-4),
    "a geometric average of one date": (lambda: hx.asian("C", STRIKES, *MARKET, [0.75], "GEOMETRIC"), 1e-4),
    "an arithmetic average of one date": (lambda: hx.asian("C", STRIKES, *MARKET, [0.75]), 1e-2),
    "a barrier watched at expiry": (lambda: hx.barrier("C", STRIKES, *MARKET, 80, dates=[0.75]), 1e-2),
    "a typed call": (lambda: hx.payoff("MAX(final-strike,0)", STRIKES, *MARKET), 8e-2),
}


@pytest.mark.parametrize("name", DISGUISES)
def test_a_european_in_disguise_has_its_greeks(name):
    value, tolerance = DISGUISES[name]
    found = value()
    for greek in GREEKS:
        assert getattr(found, greek) == pytest.approx(getattr(EXACT, greek), rel=tolerance), greek


def test_a_digital_has_the_greeks_of_a_tight_call_spread():
    low, high = (hx.greeks("C", STRIKES + step, *MARKET) for step in (-0.01, 0.01))
    found = hx.digital("C", STRIKES, *MARKET)
    for greek in GREEKS:
        assert getattr(found, greek) == pytest.approx((getattr(low, greek) - getattr(high, greek)) / 0.02, rel=1e-3)


def test_theta_brings_the_start_and_the_dividends_nearer():
    def later(years):
        market = 100, 0.03, 0.0, 1 - years, hx.Model(*TABLE[1])
        started = hx.forward_start("C", 1.0, *market, 0.5 - years)
        return started, hx.american("P", 100, *market, [0.3 - years], [(0.5 - years, 3)])

    for now, before, after in zip(later(0), later(-0.01), later(0.01), strict=True):
        assert now.theta == pytest.approx((after.price - before.price) / 0.02, rel=0.01, abs=1e-3)


def test_two_fits_with_one_price_have_about_one_atm_vega():
    slow, fast = (hx.touch(100, 0, 0, 1, hx.Model(0.01, kappa, 0.01, 0.01, 0), 90, 110) for kappa in (0.1, 20))
    assert slow.vega > 10 * fast.vega
    assert slow.atm_vega == pytest.approx(fast.atm_vega, rel=0.02)


def test_the_fair_variance_moves_with_the_vol_as_its_square():
    found = hx.variance(100, 0, 0, 1, hx.Model(0.04, 1, 0.04, 0, 0))
    assert (found.atm_vega, found.vega, found.gamma) == pytest.approx((0.4, 0.4 * -np.expm1(-1), 0), rel=1e-4)


def test_a_noisy_greek_is_flagged():
    arguments = "(final>100)*(final<101)", None, 100.0, 0.0, 0.0, 1.0, TABLE, None, 5000.0, *[None] * 6
    ((_, message),) = call("HESTON_PAYOFF", *arguments, "rho, message")
    assert "standard error" in message


def test_every_products_function_offers_them_after_the_released_outputs():
    for name in PRODUCTS.keys() & {name.removeprefix("HESTON_") for name in FUNCTIONS} - {"FORWARD"}:
        assert GREEKS.keys() <= FUNCTIONS[f"HESTON_{name}"].outputs.keys()
    header, _ = call("HESTON_DIGITAL", "C", 100.0, 100.0, 0.0, 0.0, 1.0, TABLE, None, "all")
    assert header == "price error delta gamma vega density ifail message atm_vega theta rho".split()


def test_a_result_keeps_its_greeks_through_a_pickle():
    found = hx.digital("C", STRIKES, *MARKET)
    assert pickle.loads(pickle.dumps(found)).theta.tolist() == found.theta.tolist()
