"""`atm_vega` against a bump of the model, and against Black's vega."""

import numpy as np
import pytest
from scipy.stats import norm

import heston_xl as hx
from tests.support.cells import option

STRIKES, EXPIRIES = np.array([[60.0], [95.0], [100.0], [130.0]]), np.array([2.0, 0.05, 0.6])
MARKET = 100.0, 0.03, 0.01, EXPIRIES
FORWARDS = 100 * np.exp(0.02 * EXPIRIES)


def classic(v0, kappa, theta, xi, rho, ts=None):
    return lambda s: hx.Model(v0 * s * s, kappa, np.multiply(theta, s * s), np.multiply(xi, s), rho, ts)


SCALED_BY = [
    classic(0.04, 1.5, 0.04, 0.6, -0.7),
    classic(0.19, 15.6, 0.075, 3.3, -0.5),
    classic(0.5, [8, 2], [0.9, 0.6], [6, 3], [0.1, -0.2], [0.2, 1]),
    lambda s: hx.Model.scaled([0.35, 0.65], [2.25, 1.5], [2, 1.5], [-0.05, 0.1], [0.14 * s, 0.2 * s], 0.8),
]


@pytest.mark.parametrize("scaled_by", SCALED_BY)
def test_it_agrees_with_a_bump_of_all_volatility(scaled_by):
    up, down = scaled_by(1 + 1e-4), scaled_by(1 - 1e-4)
    moved = hx.price("P", STRIKES, *MARKET, up) - hx.price("P", STRIKES, *MARKET, down)
    by = hx.implied_vol(FORWARDS, *MARKET, up) - hx.implied_vol(FORWARDS, *MARKET, down)
    assert hx.greeks("P", STRIKES, *MARKET, scaled_by(1)).atm_vega == pytest.approx(moved / by, rel=1e-5, abs=1e-7)


@pytest.mark.parametrize("scaled_by", SCALED_BY)
def test_at_the_forward_it_is_blacks_vega(scaled_by):
    deviations = hx.implied_vol(FORWARDS, *MARKET, scaled_by(1)) * np.sqrt(EXPIRIES)
    black = 100 * np.exp(-0.01 * EXPIRIES) * norm.pdf(deviations / 2) * np.sqrt(EXPIRIES)
    assert hx.greeks("C", FORWARDS, *MARKET, scaled_by(1)).atm_vega == pytest.approx(black, rel=1e-8)


def test_a_model_with_no_volatility_has_none_but_keeps_its_other_greeks():
    still = {"model": [["v0", "kappa", "theta", "xi", "rho"], [0.0] * 5], "strikes": 90.0}
    assert option("HESTON_GREEKS", "atm_vega, ifail", **still)[0][1] == 15
    assert option("HESTON_GREEKS", "delta, ifail", **still) == [[1.0, 0.0]]
    assert option("HESTON_GREEKS", "all", **still)[1][0] == 1.0


def test_it_moves_no_column_that_was_there_before_it():
    names = "delta gamma vega theta rho price vanna volga ifail message atm_vega"
    assert option("HESTON_GREEKS", "all")[0] == names.split()
