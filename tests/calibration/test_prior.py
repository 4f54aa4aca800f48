"""The one prior of `fit` and `calibrate`: what it costs in errors, and what it holds still."""

import numpy as np
import pytest

import heston_xl as hx
from heston_xl.calibration.prior import Prior
from heston_xl.calibration.unknowns import Unknowns
from heston_xl.core.rows import RHO
from tests.support.fits import careful, flattened


def two_speeds(strikes=7, expiries=(0.04, 0.1, 0.25, 0.5, 1, 2)):
    """The mean of a slow model's vols and a fast one's, which no model matches."""
    expiry = np.repeat(expiries, strikes)
    strike = np.exp(np.tile(np.linspace(-2, 1.2, strikes), len(expiries)) * 0.2 * np.sqrt(expiry))
    models = hx.Model(0.03, 1.5, 0.05, 0.7, -0.7), hx.Model(0.03, 40, 0.04, 5, -0.7)
    vol = np.mean([hx.implied_vol(strike, 1, 0, 0, expiry, model) for model in models], axis=0)
    return {"expiry": expiry, "strike": strike, "forward": np.ones(len(vol)), "vol": vol}


def calibrated(quotes, ts=None, **options):
    return hx.calibrate(quotes["strike"], quotes["forward"], 0, 0, quotes["expiry"], quotes["vol"], ts, **options)


# In vol points: what the second release left.
@pytest.mark.parametrize(
    ("name", "released"),
    [
        ("cboe_spx_2023", {"FLAT": 0.4028, "AUTO": 0.2868}),
        ("deribit_btc_2020", {"FLAT": 3.5454, "AUTO": 1.2532, "EACH": 0.8008}),
        ("yfinance_2025", {"FLAT": 2.5648, "AUTO": 0.3673, "EACH": 0.3378}),
        ("fx_eurusd_2023", {"FLAT": 0.1831, "AUTO": 0.1404}),
    ],
)
def test_real_chains_fit_as_well_as_they_did_and_off_the_bounds(name, released):
    for ts, rmse in released.items():
        assert 100 * hx.fit(careful(name), ts).rmse < 1.03 * rmse


def test_four_intervals_get_past_a_ridge_among_28_index_quotes():
    quotes, chosen = careful("cboe_spx_2023"), []
    expiries = [quotes["expiry"][abs(quotes["expiry"] - tenor).argmin()] for tenor in (0.04, 0.12, 0.25, 0.5)]
    for expiry in expiries:
        own = np.flatnonzero(quotes["expiry"] == expiry)
        chosen.extend(own[np.linspace(0, len(own) - 1, 7).astype(int)])
    # With no prior 0.135 vol points are left, on three bounds. The minimum nearest to the flat fit leaves 0.19.
    assert calibrated({name: values[chosen] for name, values in quotes.items()}, np.diff([0, *expiries])).rmse < 0.0016


def test_without_outliers_both_functions_give_one_model():
    quotes = two_speeds()
    fitted = hx.fit(quotes)
    assert flattened(calibrated(quotes, fitted.model.ts).model) == pytest.approx(flattened(fitted.model), rel=0.03)


@pytest.mark.parametrize("made", [two_speeds, lambda: careful("cboe_spx_2023"), lambda: careful("fx_eurusd_2023")])
def test_a_fit_from_its_own_result_stays_there(made):
    quotes = made()
    first = model = hx.fit(quotes).model
    assert flattened(calibrated(quotes, start=first).model) == pytest.approx(flattened(first), rel=0.03)
    for _ in range(3):
        model = hx.fit(quotes, start=model).model
    assert flattened(model) == pytest.approx(flattened(first), rel=0.03)


def test_rounding_the_quotes_hardly_moves_the_parameters():
    quotes = two_speeds()
    rounded = hx.fit(quotes | {"vol": quotes["vol"].round(4)})
    assert flattened(rounded.model) == pytest.approx(flattened(hx.fit(quotes).model), rel=0.05)


@pytest.mark.filterwarnings("ignore::heston_xl.AccuracyWarning")
def test_the_error_takes_no_jump_from_ten_intervals_to_eleven():
    expiries = np.geomspace(0.05, 2, 12)
    quotes = two_speeds(5, expiries)
    quotes["vol"] += np.random.default_rng(0).normal(0, 0.001, 60)
    ten, eleven = (calibrated(quotes, np.diff(expiries[:count], prepend=0)).rmse for count in (10, 11))
    # Four more parameters for 60 noisy quotes should take off about a tenth.
    assert 0.8 * ten < eleven < 1.01 * ten


def test_an_interval_after_the_last_quote_has_the_flat_fit():
    quotes = two_speeds()
    assert calibrated(quotes, [0.5, 1.5, 1]).model.rho[2] == pytest.approx(calibrated(quotes).model.rho[0], abs=0.02)


def test_tied_intervals_share_an_unknown_and_sum_their_derivatives():
    model = hx.Model(0.04, 2, 0.04, 0.5, [-0.5, -0.5, -0.2], [1, 1, 1])
    unknowns = Unknowns(model, {"v0", "kappa", "theta", "xi"}, 3, {"rho": np.array([0, 0, 1])})
    assert unknowns.of(model) == pytest.approx(np.arctanh([-0.5, -0.2]))
    assert unknowns.model(np.arctanh([0.1, 0.3])).rho == pytest.approx([0.1, 0.1, 0.3])
    gradients = np.zeros((1, *model.intervals.shape))
    gradients[0, RHO] = 1, 2, 4
    assert unknowns.jacobian(np.zeros(2), gradients).tolist() == [[3, 4]]


@pytest.mark.parametrize("name", ["deribit_btc_2020", "cboe_spx_2023"])
def test_mean_reversion_does_not_run_away_in_a_short_interval(name):
    assert hx.fit(careful(name)).model.kappa.max() < 30


def test_the_slope_of_the_prior_is_that_of_its_penalty():
    prior = Prior(np.array([1.0, 0.5]), np.array([0.1, 0.2]), np.array([2.0, 3.0]), np.array([0.01, 0.02]))
    x = np.array([2.0, 0.3])
    differences = [(prior.at(x + step)[0] - prior.at(x - step)[0]) / 2e-6 for step in 1e-6 * np.eye(2)]
    assert 2 * prior.at(x)[1] == pytest.approx(differences)
