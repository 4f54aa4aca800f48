"""Laws that every price obeys."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import heston_xl as hx

STRIKES = np.linspace(40, 220, 19)


@st.composite
def scaled_models(draw, most=4):
    count = draw(st.integers(1, most))
    ranges = ((0.01, 2), (0.1, 6), (0.05, 10), (-1, 1), (0.03, 0.8))
    columns = [draw(st.lists(st.floats(low, high), min_size=count, max_size=count)) for low, high in ranges]
    return hx.Model.scaled(*columns, draw(st.floats(0, 4)))


expiries, rates = st.floats(0.002, 20), st.floats(-0.02, 0.1)


@given(scaled_models(), expiries, rates, rates)
def test_parity_bounds_monotonicity_and_convexity(model, expiry, rate, dividend):
    calls, puts = hx.price([["C"], ["P"]], STRIKES, 100, rate, dividend, expiry, model)
    forward, paid = 100 * np.exp(-dividend * expiry), STRIKES * np.exp(-rate * expiry)
    assert calls - puts == pytest.approx(forward - paid, abs=1e-11)
    assert (calls >= np.maximum(forward - paid - 1e-12, 0)).all()
    assert (calls <= forward).all()
    assert (puts >= 0).all()
    assert (np.diff(calls) <= 1e-11).all()
    assert (np.diff(puts) >= -1e-11).all()
    assert (np.diff(calls, 2) >= -1e-10).all()


@given(scaled_models(), expiries, st.floats(0.01, 0.99))
def test_splitting_an_interval_changes_nothing(model, expiry, share):
    parameters = {
        name: np.append(value[0], value) if np.ndim(value) else value for name, value in model.parameters.items()
    }
    split = hx.Model.from_parameters(
        "scaled", parameters, [share * model.ts[0], (1 - share) * model.ts[0], *model.ts[1:]]
    )
    whole = hx.price("C", STRIKES, 100, 0, 0, expiry, model)
    assert hx.price("C", STRIKES, 100, 0, 0, expiry, split) == pytest.approx(whole, rel=1e-9, abs=1e-11)


@given(scaled_models(), expiries, st.floats(-200, 200))
def test_scaling_forward_and_strike_scales_the_price(model, expiry, power):
    scale, plain = 10.0**power, hx.price("P", STRIKES, 100, 0, 0, expiry, model)
    scaled = hx.price("P", STRIKES * scale, 100 * scale, 0, 0, expiry, model)
    assert scaled / scale == pytest.approx(plain, rel=1e-9, abs=1e-11)


@given(scaled_models(), expiries)
def test_classic_and_scaled_forms_agree(model, expiry):
    s = model.sigmat[0]
    scaled = hx.Model.scaled(model.ts, model.alpha, model.lam, model.corr, s, model.var0)
    classic = hx.Model(model.var0 * s * s, model.lam, s * s, model.alpha * s, model.corr, model.ts)
    prices = [hx.price("C", STRIKES, 100, 0.01, 0, expiry, form) for form in (scaled, classic)]
    assert prices[0] == pytest.approx(prices[1], rel=1e-9, abs=1e-11)
