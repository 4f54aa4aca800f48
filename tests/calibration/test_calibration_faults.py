"""What a fit does with quotes that are missing, outlying, mistyped or no quotes at all, and with a poor start."""

import warnings

import numpy as np
import pytest

import heston_xl as hx
from heston_xl.calibration import objective
from heston_xl.sheet import CellError, call
from tests.support.cells import column, row
from tests.support.fits import careful, flattened

TRUE = hx.Model(0.046, 1.5, 0.05, 0.6, -0.7)
STRIKES, EXPIRIES = (grid.ravel() for grid in np.meshgrid([80.0, 90, 100, 110, 120], [0.25, 0.5, 1]))
VOLS = hx.implied_vol(STRIKES, 100, 0.02, 0, EXPIRIES, TRUE)
FORWARDS = 100 * np.exp(0.02 * EXPIRIES)
RECOVERED = pytest.approx([*flattened(TRUE), 0], rel=1e-4)


def in_cells(vols, weights=None, strikes=STRIKES, expiries=EXPIRIES, show="v0 kappa theta xi rho ifail"):
    strikes, expiries, vols = (column(*np.array(cells, object).tolist()) for cells in (strikes, expiries, vols))
    weights = None if weights is None else column(*weights)
    return call("HESTON_CALIBRATE", strikes, 100, 0.02, 0, expiries, vols, None, weights, None, None, show)[0]


def with_one(value, index=7, among=VOLS):
    return [value if place == index else float(cell) for place, cell in enumerate(among)]


def message_of(*arguments, **named):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = hx.calibrate(*arguments, **named)
    return result, "".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize("mark", [0.0, 1e-5, "-", "--", "—", "NaN", "n/a", "#N/A N/A", ""])
def test_a_mark_for_no_vol_is_left_out(mark):
    assert in_cells(with_one(mark)) == RECOVERED
    assert hx.calibrate(STRIKES, 100, 0.02, 0, EXPIRIES, with_one(mark)).max_error < 1e-7
    assert hx.fit({"strike": STRIKES, "expiry": EXPIRIES, "forward": FORWARDS, "vol": with_one(mark)}).max_error < 1e-4


@pytest.mark.parametrize("junk", ["stale", -3.0, 31.7, float("nan"), True, CellError("#DIV/0!")])
def test_junk_is_refused_unless_it_has_no_weight(junk):
    weights = with_one(0.0, among=np.ones(15))
    assert in_cells(with_one(junk), weights) == RECOVERED
    assert hx.calibrate(STRIKES, 100, 0.02, 0, EXPIRIES, with_one(junk), weights=weights).max_error < 1e-7
    assert "IFAIL=24: vols(8)" in in_cells(with_one(junk), show="message")[0]
    with pytest.raises(hx.HestonError, match=r"IFAIL=24: vols\(8\)"):
        hx.calibrate(STRIKES, 100, 0.02, 0, EXPIRIES, with_one(junk, among=[0.0, *VOLS[1:]]))


@pytest.mark.parametrize("outlier", [4.0, 0.35, 0.02])
def test_an_outlier_is_named_wherever_it_is(outlier):
    for index, (strike, expiry) in enumerate(zip(STRIKES, EXPIRIES, strict=True)):
        _, message = message_of(STRIKES, 100, 0.02, 0, EXPIRIES, with_one(outlier, index))
        assert message.startswith(
            f"IFAIL=14: the vol {outlier:g} at strike {strike:g} and expiry {expiry:g} is far from"
        )
        assert message.count("is far from") == 1
        assert f"the {VOLS[index]:.3g} that" in message
    assert in_cells(with_one(outlier), show="ifail") == [14]


@pytest.mark.parametrize("name", ["cboe_spx_2023", "deribit_btc_2020", "yfinance_2025", "fx_eurusd_2023"])
def test_among_real_quotes_only_a_doubled_one_is_named(name):
    quotes = careful(name)
    market, vols = (quotes["strike"], quotes["forward"], 0, 0, quotes["expiry"]), quotes["vol"]
    assert message_of(*market, vols)[1] == ""
    assert f"at strike {market[0][40]:.10g} and" in message_of(*market, with_one(2 * vols[40], 40, vols))[1]


@pytest.mark.parametrize("days", [(91, 182, 365), (7, 14, 21), (1, 7, 30), (30, 30, 30), (30.4, 45.1, 49.9)])
def test_expiries_in_days_are_questioned(days):
    assert "are they days?" in message_of(STRIKES, 100, 0, 0, np.repeat(days, 5), VOLS)[1]


@pytest.mark.parametrize("years", [(1, 2, 3), (5, 10, 30), (10, 20, 50), (0.5, 7, 25)])
def test_long_expiries_in_years_are_not(years):
    market = (STRIKES, 100, 0, 0, np.repeat(years, 5))
    assert message_of(*market, hx.implied_vol(*market, TRUE))[1] == ""


@pytest.mark.parametrize(("ts", "best"), [(None, 0.0355), ([0.0531, 0.1534, 0.326], 0.0098)])
def test_a_poor_start_does_not_end_in_a_poor_minimum(ts, best):
    quotes, start = careful("deribit_btc_2020"), hx.Model(0.01, 0.2, 0.02, 0.5, -0.75)
    result, _ = message_of(quotes["strike"], quotes["forward"], 0, 0, quotes["expiry"], quotes["vol"], ts, start=start)
    assert result.converged
    assert result.rmse < 1.1 * best


def test_an_equity_start_finds_a_crypto_surface():
    market = (np.exp(np.linspace(-1, 1.5, 9)[:, None] * np.sqrt([0.03, 0.1, 0.5])), 1, 0, 0, [0.03, 0.1, 0.5])
    vols = hx.implied_vol(*market, hx.Model(0.25, 10, 0.8, 8, 0.1))
    for start in (hx.Model(0.01, 0.2, 0.02, 0.5, -0.75), hx.Model.scaled(None, 0.01, 0.01, -0.99, 0.01, 0.01)):
        result = hx.calibrate(*market, vols, start=start)
        assert (result.model.form, result.max_error) == (start.form, pytest.approx(0, abs=1e-6))


def test_a_parameter_on_a_bound_is_named():
    market = (np.linspace(95, 105, 7)[:, None], 100, 0, 0, [0.004, 0.01, 0.03, 0.1])
    result, message = message_of(*market, hx.implied_vol(*market, hx.Model(0.2, 400, 0.04, 3, -0.5)))
    assert (result.converged, result.model.kappa[0]) == (True, pytest.approx(200))
    assert message.startswith("IFAIL=14: kappa is on its upper bound of 200")


@pytest.mark.parametrize("seed", range(3))
def test_an_interval_for_each_expiry_converges_on_a_surface_that_it_all_but_matches(seed):
    random, expiries = np.random.default_rng(seed), np.array([1 / 52, 1 / 12, 0.25, 0.5, 1, 2, 5])
    ts, wobble = np.diff(expiries, prepend=0), np.exp(random.normal(0, 0.2, (3, 7)))
    model = hx.Model(0.006, 1.5 * wobble[0], 0.008 * wobble[1], 0.25 * wobble[2], -0.25, ts)
    market = (np.exp(np.linspace(-1.3, 1.3, 5)[:, None] * 0.08 * np.sqrt(expiries)), 1, 0, 0, expiries)
    result = hx.calibrate(*market, hx.implied_vol(*market, model).round(4), ts)
    assert (result.converged, result.rmse) == (True, pytest.approx(0, abs=5e-5))
    assert result.iterations < 100


def test_an_interval_for_each_expiry_converges_on_real_fx_quotes():
    quotes = careful("fx_eurusd_2023")
    ts = np.diff(np.unique(quotes["expiry"]), prepend=0)
    result, _ = message_of(quotes["strike"], quotes["forward"], 0, 0, quotes["expiry"], quotes["vol"], ts)
    assert (result.converged, result.rmse) == (True, pytest.approx(0, abs=1e-4))


@pytest.mark.parametrize("totals", [[np.sum], [np.mean], [np.sum, np.mean]])
def test_rows_of_totals_are_left_out(totals):
    columns = STRIKES, EXPIRIES, VOLS
    strikes, expiries, vols = ([*values, *(float(total(values)) for total in totals)] for values in columns)
    assert in_cells(vols, None, strikes, expiries) == RECOVERED
    assert hx.calibrate(strikes, 100, 0.02, 0, expiries, vols).max_error < 1e-7


def test_a_labelled_total_is_left_out_whatever_it_holds():
    assert in_cells([*VOLS, 0.31], None, [*STRIKES, "Total:"], [*EXPIRIES, 2.0]) == RECOVERED
    assert in_cells([*VOLS, 0.31], None, [*STRIKES, 95.0], [*EXPIRIES, "Average"]) == RECOVERED


def test_totals_are_left_out_of_a_grid_either_way_round():
    grid = VOLS.reshape(3, 5)
    by_expiry = row(*STRIKES[:5].tolist()), column(0.25, 0.5, 1.0, 1.75), np.vstack((grid, grid.sum(0)))
    by_strike = column(*STRIKES[:5].tolist(), 500.0), row(0.25, 0.5, 1.0), np.vstack((grid.T, grid.mean(1)))
    for strikes, expiries, vols in (by_expiry, by_strike):
        assert call("HESTON_CALIBRATE", strikes, 100, 0.02, 0, expiries, vols, *[None] * 4, "rmse")[0][0] < 1e-7


@pytest.mark.parametrize(("strikes", "expiries"), [([80, 90, 110, 120, 100], 1), (100, [1, 2, 3, 4, 10])])
def test_a_quote_that_only_looks_like_a_total_is_kept(strikes, expiries):
    vols = hx.implied_vol(strikes, 100, 0, 0, expiries, TRUE) + np.eye(5)[4] * 0.01
    measured = hx.calibrate(strikes, 100, 0, 0, expiries, vols, start=TRUE, fixed=list(TRUE.parameters))
    assert measured.max_error == pytest.approx(0.01)


@pytest.mark.parametrize("noise", [0, 0.002])
def test_condensing_a_dense_chain_does_not_change_its_fit(monkeypatch, noise):
    expiries, model = np.array([0.03, 0.1, 0.5, 2]), hx.Model(0.03, [12, 3], 0.05, [3, 1.2], -0.75, [0.1, 1.9])
    market = (np.exp(np.linspace(-4, 2, 150)[:, None] * 0.2 * np.sqrt(expiries)), 1, 0, 0, expiries)
    vols = hx.implied_vol(*market, model) + np.random.default_rng(0).normal(0, noise, (150, 4))
    condensed = hx.calibrate(*market, vols, [0.1, 1.9])
    monkeypatch.setattr(objective, "is_dense", lambda _: False)
    whole = hx.calibrate(*market, vols, [0.1, 1.9])
    assert condensed.rmse == pytest.approx(whole.rmse, rel=1e-4, abs=1e-8)
    assert flattened(condensed.model) == pytest.approx(flattened(whole.model), rel=0.01)
    assert condensed.rmse < 1.05 * noise + 1e-8
