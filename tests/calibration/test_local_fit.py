"""The fit of a leverage."""

import numpy as np
import pytest

import heston_xl as hx
from heston_xl.sheet import call
from heston_xl.sheet.cells import Block
from heston_xl.sheet.model_table import read_model
from tests.support.cases import DAX_SPOT
from tests.support.fits import careful, dax_quotes

FLAT = hx.Model(0.04, 1.5, 0.04, 0.5, -0.6)
EXPIRIES = np.repeat([0.1, 0.25, 0.5, 1.0], 9)
FORWARDS = 100 * np.exp(0.02 * EXPIRIES)
STRIKES = FORWARDS * np.exp(0.2 * np.sqrt(EXPIRIES) * np.tile(np.linspace(-2, 1.6, 9), 4))


def quotes_of(vols):
    return {"expiry": EXPIRIES, "strike": STRIKES, "forward": FORWARDS, "vol": vols}


def vols_of(model):
    return hx.implied_vol(STRIKES, 100, 0.02, 0, EXPIRIES, model)


def no_touch(fit):
    return hx.touch(100, 0.02, 0, 1, fit.model, 80, 120, "NO_TOUCH").price


@pytest.fixture(scope="module")
def smile():
    return vols_of(hx.Model(0.03, 2, 0.04, 0.6, -0.6, None, 0.4, -0.08, 0.08))


def test_a_mixing_of_zero_recovers_a_known_local_vol():
    """The spot plus 100 is lognormal, so prices are Black's and the local vol is 10% x (S + 100) / S."""
    prices = hx.price("C", STRIKES + 100, 200, 0, 0, EXPIRIES, hx.Model(0.01, 1, 0.01, 0, 0))
    quotes = quotes_of(hx.black_vol("C", STRIKES, 100, 0, 0, EXPIRIES, prices)) | {"forward": 100.0}
    leverage, spots = hx.local_fit(quotes, 0, FLAT).model.leverage, np.array([92, 100, 108])
    for time in (0.05, 0.4, 0.9):
        assert 0.2 * leverage.at(time, spots) == pytest.approx(0.1 * (spots + 100) / spots, rel=0.005)


def test_hestons_own_smile_needs_no_leverage():
    assert hx.local_fit(quotes_of(vols_of(FLAT)), 1, FLAT).model.leverage.columns[2] == pytest.approx(1, abs=0.03)


def test_every_mixing_reprices_the_quotes_and_more_of_it_raises_a_double_no_touch(smile):
    fits = [hx.local_fit(quotes_of(smile), mixing, FLAT) for mixing in (0, 0.5, 1)]
    for fit, xi in zip(fits, (0, 0.25, 0.5), strict=True):
        assert vols_of(fit.model) == pytest.approx(smile, abs=3e-4)
        assert fit.model.xi == xi
    assert (np.diff([no_touch(fit) for fit in fits]) > 0.005).all()


def test_a_rounding_error_in_the_quotes_hardly_moves_a_touch(smile):
    assert no_touch(hx.local_fit(quotes_of(smile.round(4)))) == pytest.approx(
        no_touch(hx.local_fit(quotes_of(smile))), abs=1e-3
    )


def test_an_outlier_makes_no_spike(smile):
    clean, spoilt = (hx.local_fit(quotes_of(smile + size * (np.arange(36) == 13)), 0.5) for size in (0, 0.05))
    assert spoilt.model.leverage.columns[2] == pytest.approx(clean.model.leverage.columns[2], rel=0.1)
    assert spoilt.expiries["wild"].tolist() == [0, 1, 0, 0]


def test_an_expiry_with_less_variance_than_the_one_before_is_named(smile):
    with pytest.warns(hx.AccuracyWarning, match=r"at expiry 0\.5 are missed .* arbitrage"):
        hx.local_fit(quotes_of(np.where(EXPIRIES == 0.5, 0.55 * smile, smile)), 0.5, FLAT)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((60,), "32: mixing = 60, must be from 0 to 1"),
        (([0, 1],), "20: mixing has 2 values"),
        ((1, hx.Model(0.04, 1, 0.04, 1, 0, None, 1, 0, 0.1)), "21: .* a local fit cannot take jumps"),
        ((1, hx.Model(0.04, 1, 0.04, 1, 0, local_until=1, local_spot=1, leverage=1)), "21: the model has a leverage"),
        ((1, hx.Model(0, 0, 0, 0, 0)), "15: no leverage can be fitted"),
    ],
)
def test_bad_arguments_are_named(smile, arguments, message):
    with pytest.raises(hx.HestonError, match=message):
        hx.local_fit(quotes_of(smile), *arguments)


def test_the_sheet_gives_the_same_model_and_takes_a_mixing_of_zero_in_the_scaled_form(smile):
    quotes, scaled = quotes_of(smile), hx.Model.scaled(1, 2.5, 1.5, -0.6, 0.2, 1)
    rows = [list(quotes), *np.column_stack(list(quotes.values())).tolist()]
    table = call("HESTON_LOCAL_FIT", rows, 0, call("HESTON_TS_MODEL", 1, 2.5, 1.5, -0.6, 0.2, 1), "all")
    assert read_model(Block("model", table)) == hx.local_fit(quotes, 0, scaled).model
    assert np.ravel(
        call("HESTON_VOL", STRIKES[:, None].tolist(), 100, 0.02, 0, EXPIRIES[:, None].tolist(), table)
    ) == pytest.approx(smile, abs=3e-4)


@pytest.mark.parametrize("mixing", [0, 1])
@pytest.mark.parametrize(
    ("name", "spot", "most"),
    [
        ("fx_eurusd_2023", 1.091, 0.01),
        ("cboe_spx_2023", 4372, 0.05),
        ("dax", DAX_SPOT, 0.25),
        ("deribit_btc_2020", 10450, 0.3),
    ],
)
def test_real_quotes_are_repriced_as_closely_as_is_reported(name, spot, most, mixing):
    quotes = dax_quotes() if name == "dax" else careful(name)
    fit, (times, firsts) = hx.local_fit(quotes, mixing), np.unique(quotes["expiry"], return_index=True)
    carry = hx.Curve(times, np.log(quotes["forward"][firsts] / spot) / times)
    errors = hx.implied_vol(quotes["strike"], spot, carry, 0, quotes["expiry"], fit.model) - quotes["vol"]
    assert 100 * fit.rmse == pytest.approx(100 * np.sqrt(np.mean(errors**2)), abs=0.005)
    assert 100 * fit.rmse <= most
