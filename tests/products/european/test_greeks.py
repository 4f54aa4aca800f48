"""Greeks and bucketed risk."""

import numpy as np
import pytest

import heston_xl as hx
from tests.support import cases
from tests.support.references import black, derivative

SIDES, RATE, DIVIDEND = list("PCPCC"), 0.03, 0.01


def seeded(seed):
    """A model, of either form, with its strikes and an expiry."""
    case = cases.desk_case(np.random.default_rng(seed))
    model, s = case.model, case.model.sigmat
    if seed % 2:
        model = hx.Model(model.var0 * s[0] ** 2, model.lam, s * s, model.alpha * s, model.corr, model.ts)
    return model, 100 * case.strikes[1:-1] / case.forward, case.expiry


def changed(model, name, index, change):
    values = np.array(model.parameters[name])
    values.flat[index] += change
    return hx.Model.from_parameters(model.form, {**model.parameters, name: values}, model.ts)


def vol_and_scale(model):
    scale = model.sigmat[0] if model.form == "scaled" else 1.0
    return scale * np.sqrt(model.initial_variance), scale


@pytest.mark.parametrize("entry", [entry for entry in cases.load("published") if "sensitivities" in entry])
def test_nag_examples_to_their_printed_digits(entry):
    option = [entry[name] for name in ("call_put", "strikes", "spot", "rate", "dividend", "expiry")]
    model = hx.Model(**entry["model"])
    found = vars(hx.greeks(*option, model)) | {f"d_{name}": value for name, value in hx.risk(*option, model).items()}
    for name, printed in entry["sensitivities"].items():
        assert np.ravel(found[name]) == pytest.approx(np.ravel(printed), abs=5.1e-5), name


@pytest.mark.parametrize("seed", range(30))
def test_greeks_match_differences_of_the_price(seed):
    model, strikes, expiry = seeded(seed)
    (vol, scale), initial = vol_and_scale(model), "v0" if model.form == "classic" else "var0"

    def at(spot=0.0, rate=0.0, shift=0.0, passing=0.0):
        moved = changed(model, initial, 0, ((vol + shift) / scale) ** 2 - model.initial_variance)
        moved = hx.Model.from_parameters(model.form, moved.parameters, [model.ts[0] - passing, *model.ts[1:]])
        return hx.greeks(SIDES, strikes, 100 + spot, RATE + rate, DIVIDEND, expiry - passing, moved)

    width = vol * np.sqrt(min(expiry, 1))
    differences = {
        "delta": derivative(lambda h: at(spot=h).price, 0.1 * width),
        "gamma": derivative(lambda h: at(spot=h).delta, 0.1 * width),
        "vega": derivative(lambda h: at(shift=h).price, 0.01 * vol),
        "theta": derivative(lambda h: at(passing=h).price, 0.01 * min(model.ts[0], expiry)),
        "rho": derivative(lambda h: at(rate=h).price, 0.001 * width / expiry),
        "vanna": derivative(lambda h: at(spot=h).vega, 0.1 * width),
        "volga": derivative(lambda h: at(shift=h).vega, 0.01 * vol),
    }
    for name, expected in differences.items():
        assert getattr(at(), name) == pytest.approx(expected, rel=1e-6, abs=1e-8 * abs(expected).max()), name


@pytest.mark.parametrize("seed", range(30))
def test_risk_matches_differences_of_the_book(seed):
    model, strikes, expiry = seeded(seed)
    option, quantity = (SIDES, strikes, 100, RATE, DIVIDEND, expiry * np.array([1, 1, 0.5, 1, 0.7])), [3, -1, 2, 1, 5]
    risk = hx.risk(*option, model, quantity)
    assert list(risk) == list(model.parameters)
    for name, values in model.parameters.items():
        steps = np.full(np.size(values), 0.002) * (1 if name in ("rho", "corr") else np.ravel(values))
        expected = [
            derivative(
                lambda h, name=name, index=index: hx.price(*option, changed(model, name, index, h)) @ quantity, step
            )
            for index, step in enumerate(steps)
        ]
        assert np.ravel(risk[name]) == pytest.approx(expected, rel=1e-6, abs=1e-11 / steps.min()), name


@pytest.mark.parametrize("seed", range(10))
def test_greeks_satisfy_the_pricing_equation(seed):
    model, strikes, expiry = seeded(seed)
    g = hx.greeks(SIDES, strikes, 100, RATE, DIVIDEND, expiry, model)
    (_, s, kappa, theta, xi, rho), v, (vol, _) = model.intervals[:, 0], model.initial_variance, vol_and_scale(model)
    vol_by_v = s * s / (2 * vol)
    by_v, by_v_twice = g.vega * vol_by_v, (g.volga - g.vega / vol) * vol_by_v**2
    diffusion = (
        0.5 * vol**2 * 1e4 * g.gamma + rho * xi * s * v * 100 * g.vanna * vol_by_v + 0.5 * xi**2 * v * by_v_twice
    )
    drift = (RATE - DIVIDEND) * 100 * g.delta + kappa * (theta - v) * by_v - RATE * g.price
    assert g.theta == pytest.approx(-diffusion - drift, rel=1e-8, abs=1e-10)


@pytest.mark.parametrize(("side", "sign"), [("C", 1), ("P", -1)])
def test_black_scholes_delta_and_vega_exactly_at_the_forward(side, sign):
    greeks = hx.greeks(side, 100, 100, 0, 0, 1, hx.Model(0.04, 0, 0, 0, 0))
    assert greeks.delta == pytest.approx(derivative(lambda h: black(sign, 100, 100 + h, 0, 0, 1, 0.2), 0.1), rel=1e-9)
    assert greeks.vega == pytest.approx(derivative(lambda h: black(sign, 100, 100, 0, 0, 1, 0.2 + h), 1e-3), rel=1e-9)


def test_an_infinite_gamma_is_refused():
    with pytest.raises(hx.HestonError, match="IFAIL=15"):
        hx.greeks("C", 100, 100, 0, 0, 1, hx.Model(0, 1, 0, 0.5, 0))


def test_an_interval_past_every_expiry_has_no_risk():
    risk = hx.risk("C", 100, 100, 0, 0, 0.3, cases.NAG_MODEL)
    assert [risk[name][1] for name in ("alpha", "lambda", "corr", "sigmat")] == [0, 0, 0, 0]
    assert risk["sigmat"][0] > 0


def test_a_large_book_is_the_sum_of_its_parts():
    strikes, expiries = np.linspace(60, 160, 400)[:, None], np.linspace(0.1, 2, 30)
    parts = [hx.risk("P", strikes, 100, 0, 0, expiry, cases.NAG_MODEL)["corr"] for expiry in expiries]
    assert hx.risk("P", strikes, 100, 0, 0, expiries, cases.NAG_MODEL)["corr"] == pytest.approx(sum(parts), rel=1e-9)
