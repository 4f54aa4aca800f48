"""Fitting a model to quotes."""

import numpy as np
import pytest
from scipy.optimize import least_squares

import heston_xl as hx
from heston_xl.calibration import objective
from tests.support import cases
from tests.support.cases import log_uniform
from tests.support.fits import flattened

MARKET = (np.linspace(70, 130, 9)[:, None], 100, 0.02, 0.01, np.array([0.1, 0.25, 0.5, 1, 2]))
TRUE = hx.Model(0.05, 1.2, 0.07, 0.7, -0.6)


def noisy(vols, size=0.002, seed=0):
    return vols + np.random.default_rng(seed).normal(0, size, np.shape(vols))


@pytest.mark.skipif(not cases.DAX.exists(), reason="the DAX quotes are not part of the project")
def test_dax_fits_are_as_good_as_quantlibs_and_improve_with_intervals():
    days, rates, strikes, vols = np.loadtxt(cases.DAX, delimiter=",", skiprows=1).T
    market = (strikes, cases.DAX_SPOT, rates, 0, days / 365, vols)
    grids = (None, [0.25, 1.75], np.diff(np.unique(days), prepend=0) / 365)
    flat, two, each = (hx.calibrate(*market, ts=ts).rmse ** 2 * len(vols) * 1e4 for ts in grids)
    assert flat <= 181.6
    assert each < two <= 77.3


def test_synthetic_surfaces_are_refitted_at_any_scale_of_spot():
    random, refitted = np.random.default_rng(7), 0
    for _ in range(100):
        theta, spot, expiries = log_uniform(random, 0.005, 0.3), log_uniform(random, 0.005, 1e5), MARKET[-1]
        others = log_uniform(random, 0.1, 12), theta, log_uniform(random, 0.1, 2), random.uniform(-0.95, 0.6)
        model = hx.Model(theta * log_uniform(random, 0.2, 5), *others)
        market = (spot * np.exp(np.linspace(-2, 2, 9)[:, None] * np.sqrt(theta * expiries)), spot, 0.02, 0, expiries)
        refitted += hx.calibrate(*market, hx.implied_vol(*market, model)).max_error < 1e-4
    assert refitted >= 98


def test_a_piecewise_model_is_recovered():
    model = hx.Model(0.04, [3, 1], [0.05, 0.08], [0.8, 0.5], [-0.7, -0.4], [0.5, 1.5])
    result = hx.calibrate(*MARKET, hx.implied_vol(*MARKET, model), ts=[0.5, 1.5])
    assert result.converged
    assert flattened(result.model) == pytest.approx(flattened(model), rel=1e-3)


def test_the_result_takes_the_form_of_the_start():
    model = hx.Model.scaled([0.5, 1.5], [3, 2], [2, 1], [-0.6, -0.5], [0.2, 0.25], 1.1)
    result = hx.calibrate(*MARKET, hx.implied_vol(*MARKET, model), start=hx.Model.scaled([0.5, 1.5], 2, 2, 0, 0.3, 1))
    assert (result.model.form, result.model.ts.tolist()) == ("scaled", [0.5, 1.5])
    assert result.max_error < 1e-6


@pytest.mark.parametrize("fixed", [["kappa", "rho"], "Kappa, ρ", "mean reversion; correlation", "kappa rho"])
def test_fixed_parameters_keep_their_starting_values(fixed):
    result = hx.calibrate(*MARKET, hx.implied_vol(*MARKET, TRUE), start=hx.Model(0.1, 1.2, 0.1, 0.3, -0.6), fixed=fixed)
    assert (result.model.kappa[0], result.model.rho[0]) == (1.2, -0.6)
    assert flattened(result.model) == pytest.approx(flattened(TRUE), rel=1e-6)


def test_with_all_fixed_the_fit_only_measures():
    result = hx.calibrate(*MARKET, hx.implied_vol(*MARKET, TRUE) + 0.01, start=TRUE, fixed=list(TRUE.parameters))
    assert (result.model, result.rmse) == (TRUE, pytest.approx(0.01))


def test_a_start_at_black_scholes_finds_the_skew():
    assert hx.calibrate(*MARKET, hx.implied_vol(*MARKET, TRUE), start=hx.Model(0.04, 0, 0.04, 0, 0)).max_error < 1e-6


def test_missing_and_weightless_quotes_are_left_out():
    vols, weights = hx.implied_vol(*MARKET, TRUE), np.ones((9, 5))
    vols[2, 2], weights[2, 2] = 0.9, 0
    for quotes, weighted in (
        (vols, weights),
        (np.ma.masked_equal(vols, 0.9), None),
        (np.where(weights, vols, None), None),
    ):
        assert hx.calibrate(*MARKET, quotes, weights=weighted).max_error < 1e-7


def test_a_weight_counts_like_a_repeated_quote():
    strikes, expiries = (np.broadcast_to(MARKET[index], (9, 5)).ravel() for index in (0, 4))
    vols, twice = noisy(hx.implied_vol(strikes, 100, 0, 0, expiries, TRUE)), np.r_[0:45, 0:20]
    repeated = hx.calibrate(strikes[twice], 100, 0, 0, expiries[twice], vols[twice])
    weighted = hx.calibrate(strikes, 100, 0, 0, expiries, vols, weights=np.bincount(twice))
    assert flattened(weighted.model) == pytest.approx(flattened(repeated.model), rel=1e-3)


def test_an_interval_with_no_quote_stays_at_its_start():
    start = hx.Model(0.04, 2, 0.04, 0.5, -0.5, [2, 5])
    model = hx.calibrate(*MARKET, noisy(hx.implied_vol(*MARKET, TRUE)), start=start).model
    assert model.intervals[:, 1].tolist() == start.intervals[:, 1].tolist()


@pytest.mark.parametrize("seed", range(5))
def test_one_expiry_stays_near_its_start_and_is_stable(seed):
    market = (np.linspace(75, 125, 11), 100, 0, 0, 0.5)
    vols = noisy(hx.implied_vol(*market, TRUE), seed=seed)
    first, second = (hx.calibrate(*market, quotes).model for quotes in (vols, vols + 1e-6 * np.eye(11)[4]))
    assert 0.1 < first.kappa[0] < 20
    assert 0.005 < first.theta[0] < 0.5
    assert flattened(second) == pytest.approx(flattened(first), rel=0.01)


def test_a_wide_one_month_smile_fits_as_well_as_random_starts_do():
    market, random = (np.linspace(60, 130, 15), 100, 0, 0, 1 / 12), np.random.default_rng(3)
    k = np.log(market[0] / 100)
    vols = np.sqrt(0.03 + 0.25 * (np.hypot(k - 0.02, 0.1) - 0.6 * (k - 0.02)))

    def errors(x):
        try:
            return hx.implied_vol(*market, hx.Model(*np.exp(x[:4]), x[4])) - vols
        except (hx.HestonError, hx.AccuracyWarning):
            return vols

    low, high = np.array([-9, -5, -9, -3, -0.99]), np.array([1, 4.6, 1, 3, 0.99])
    starts = random.uniform([-4, -1, -4, -1, -0.9], [-2, 3, -2, 1, 0], (6, 5))
    best = min(2 * least_squares(errors, start, bounds=(low, high), max_nfev=150).cost for start in starts)
    assert hx.calibrate(*market, vols).rmse ** 2 * 15 <= 1.1 * best


def test_a_fit_that_did_not_converge_warns_and_returns_its_best(monkeypatch):
    monkeypatch.setattr(objective, "MOST_EVALUATIONS", 1)
    with pytest.warns(hx.AccuracyWarning, match="IFAIL=14: the fit did not converge"):
        result = hx.calibrate(*MARKET, hx.implied_vol(*MARKET, TRUE))
    assert not result.converged
    assert 0 < result.rmse < 0.05


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"strikes": [90, 100, 110]}, "24: too few quotes: 3 for 5"),
        ({"vols": 20}, "24: .*20% is 0.2"),
        ({"vols": 4.5}, "24: .*20% is 0.2"),
        ({"vols": np.nan}, "24: vols"),
        ({"spot": 1e-200, "expiry": 2.3e-308}, "15: the model gives no vol at any quote"),
        ({"weights": -1}, "24: weights"),
        ({"weights": 0}, "24: too few quotes"),
        ({"fixed": ["eta"]}, '22: fixed = "eta"'),
        ({"ts": [1, -1]}, r"7: ts\(2\)"),
        ({"start": [1, 2]}, "21: "),
        ({"strikes": np.linspace(90, 110, 20_001)}, "25: "),
    ],
)
def test_bad_quotes_name_their_cause(arguments, message):
    good = {"strikes": np.linspace(80, 120, 9), "spot": 100, "rate": 0, "dividend": 0, "expiry": 1, "vols": 0.2}
    with pytest.raises(hx.HestonError, match=f"IFAIL={message}"):
        hx.calibrate(**good | arguments)


@pytest.mark.parametrize("ts", [None, [0.04, 0.04]])
def test_exact_quotes_of_one_expiry_do_not_amplify_a_last_digit(ts):
    market = (np.linspace(85, 115, 11), 100, 0, 0, 1 / 12)
    vols = hx.implied_vol(*market, TRUE)
    first, second = (hx.calibrate(*market, quotes, ts) for quotes in (vols, vols + 1e-6 * np.eye(11)[3]))
    assert first.max_error < 1e-4
    assert flattened(second.model) == pytest.approx(flattened(first.model), rel=0.005)


def test_an_interval_between_quotes_keeps_off_the_bounds():
    market, start = (np.linspace(75, 125, 11)[:, None], 100, 0, 0, [0.25, 1, 2]), hx.Model(0.05, 2, 0.04, 0.5, -0.5)
    for seed in range(12):
        vols = noisy(hx.implied_vol(*market, TRUE), 0.003, seed)
        model = hx.calibrate(*market, vols, [0.25, 0.25, 0.5, 1], start=start).model
        assert (abs(model.rho) < 0.9).all()
        assert ((model.kappa > 0.4) & (model.kappa < 10)).all()
