"""Products under a leverage, against another solver, Heston's formulas, and the backward march against the forward."""

from functools import partial

import numpy as np
import pytest

import heston_xl as hx
from heston_xl.core.leverage import Leverage
from heston_xl.engines.grid import forward
from heston_xl.sheet import call
from heston_xl.sheet.model_table import columns_of, under_labels
from tests.support.cases import load
from tests.support.grid_cases import exactly_known, with_leverage
from tests.support.sample_book import MARKET, checked, figures, market, sample

REFERENCE = load("leverage")
SKEWED = hx.Model(**REFERENCE["model"], **REFERENCE["leverage"])
CURVE = hx.Curve([0.25, 1], [0.01, 0.04])
SLICED = with_leverage(np.random.default_rng(5), hx.Model(0.03, 3, 0.05, 0.9, -0.7), "textbook")
OPTIONS = (list("PPCC"), [85, 100, 101, 108], 100, CURVE, 0.01, [[0.0], [0.1], [1.0]])
# Twice the leverage on half the scale.
HESTON = hx.Model.scaled([0.3, 1], [5, 3], 2.5, -0.7, [0.2, 0.24], 0.6)
DOUBLED = hx.Model.scaled([0.3, 1], [5, 3], 2.5, -0.7, [0.1, 0.12], 0.6, local_until=1, local_spot=100, leverage=2)


@pytest.mark.parametrize("case", REFERENCE["cases"], ids=lambda case: case["function"])
def test_a_product_gives_its_reference_value_within_its_error(case):
    if case["function"] == "price":
        table = under_labels(columns_of(SKEWED, SKEWED.parameters))
        ((price, error),) = call("HESTON_PRICE", *case["arguments"].values(), table, "price, error")
    else:
        found = getattr(hx, case["function"])(**case["arguments"], model=SKEWED)
        price, error = found.price, found.error
    assert abs(price - case["value"]) <= error + case["tolerance"]
    assert error <= (1e-4 if case["function"] == "touch" else 1e-3)


def require_hestons(function, names, *terms):
    found, exact = function(*OPTIONS, DOUBLED, *terms), function(*OPTIONS, HESTON, *terms)
    for name in names.split():
        wanted = getattr(exact, name) * {"vega": 2, "vanna": 2, "volga": 4}.get(name, 1)
        allowed = 1e-4 if name == "price" else 0.01
        assert (abs(getattr(found, name) - wanted) <= allowed * abs(wanted).max(axis=1, keepdims=True)).all(), name


def test_a_constant_leverage_gives_hestons_greeks_and_vols():
    require_hestons(hx.greeks, "price delta gamma vega theta rho vanna volga atm_vega")
    terms = (*OPTIONS[1:-1], [[0.1], [1.0]])
    assert hx.implied_vol(*terms, DOUBLED) == pytest.approx(hx.implied_vol(*terms, HESTON), rel=1e-3)


@pytest.mark.parametrize("pays", ["CASH", "ASSET"])
def test_a_constant_leverage_gives_hestons_digitals(pays):
    require_hestons(hx.digital, "price delta gamma vega density theta rho atm_vega", pays)


@pytest.mark.parametrize("kind", ["dropped at expiry", "watched once"])
def test_the_backward_march_agrees_with_the_forward_one_on_fitted_models(kind):
    random = np.random.default_rng(2)
    for _ in range(4):
        contract, exact = exactly_known(random, kind, with_leverage)
        assert contract.value().price == pytest.approx(exact, abs=2 * contract.tolerance)


def test_the_greeks_of_both_marches_agree_and_each_strike_sees_the_leverage_where_it_is():
    terms = "C", [90, 112], 100, CURVE, 1e-12, 0.7, SLICED
    backward, ahead = hx.american(*terms), hx.greeks(*terms)
    for name in ("price", "delta", "gamma", "vega", "theta", "rho", "atm_vega"):
        assert getattr(backward, name) == pytest.approx(getattr(ahead, name), rel=0.02), name


def test_a_ladder_of_spots_in_one_solve_is_each_spot_alone():
    def value(spot):
        return hx.barrier("P", 100, spot, CURVE, 0, 0.8, SLICED, 70, knock="IN", cash_dividends=[[0.4, 1.5]]).price

    assert value([85, 110]) == pytest.approx([value(85), value(110)], abs=2e-3)


def test_one_march_at_each_level_serves_a_surface(monkeypatch):
    marches, march = [], forward.march_forward
    monkeypatch.setattr(forward, "march_forward", lambda *given: marches.append(1) or march(*given))
    hx.price("C", np.linspace(90, 110, 9)[:, None], 100, CURVE, 0, np.linspace(0.1, 2, 20), SLICED)
    assert 3 <= len(marches) <= 7


def test_vols_are_smooth_in_the_models_parameters():
    def vols(step):
        intervals = SLICED.intervals * [[1], [np.exp(step)], [1], [1], [np.exp(step)], [1]]
        return hx.implied_vol([[95], [104]], 100, CURVE, 0, [0.08, 0.5, 2], SLICED.with_values(0.03, intervals))

    for at in (0.0, 0.05, 0.1):
        assert (vols(at + 1e-6) - vols(at)) / 1e-6 == pytest.approx(
            (vols(at + 0.01) - vols(at - 0.01)) / 0.02, rel=0.005
        )


def test_a_vol_beyond_the_grids_digits_is_an_error():
    with pytest.raises(hx.HestonError, match="IFAIL=15"):
        hx.implied_vol(300, 100, 0, 0, 0.02, SKEWED)


def test_a_leverage_can_make_a_touch_of_a_model_with_next_to_no_variance():
    still = hx.Model(1e-8, 1, 1e-8, 0, 0, local_until=1, local_spot=100, leverage=2000)
    exact = hx.touch(100, 0.02, 0, 1, hx.Model(0.04, 1, 0.04, 0, 0), 85).price
    assert hx.touch(100, 0.02, 0, 1, still, 85).price == pytest.approx(exact, abs=1e-4)


def test_a_leverage_of_one_leaves_a_book_its_risk():
    trades, heston = sample("T1", "T5", "T23"), hx.market(MARKET).model
    one = heston.with_leverage(Leverage(np.array([0.002, 1]), np.ones(2), np.ones(2)))
    local = market(model=under_labels(columns_of(one, one.parameters)))
    for name in ("value", "delta", "gamma_1pct", "vega_1pt", "theta_1d", "rho_1bp", "minimum_variance_delta"):
        assert figures(trades, local, name) == pytest.approx(figures(trades, MARKET, name), rel=0.01), name
    for name, arguments in (("HESTON_BUCKETS", ("3M, 1Y", "vega")), ("HESTON_LADDER", (0.05, 0.02, 0, "value"))):
        found, exact = (np.array(checked(call(name, trades, on, *arguments))) for on in (local, MARKET))
        assert found == pytest.approx(exact, abs=0.005 * abs(exact).max()), name


@pytest.mark.parametrize("value", [hx.greeks, hx.american, partial(hx.barrier, lower=70)])
def test_gamma_pays_for_theta_even_at_a_kink_of_the_leverage(value):
    nodes = {"local_until": [0.02] * 3 + [1], "local_spot": [97, 100, 103, 100], "leverage": [1, 1.2, 1, 1]}
    found = value("C", 102, 100, 0, 1e-12, 1, hx.Model(0.04, 1, 0.04, 0, 0, **nodes))
    assert found.gamma * (1.2 * 0.2 * 100) ** 2 / 2 == pytest.approx(-found.theta, rel=0.02)
