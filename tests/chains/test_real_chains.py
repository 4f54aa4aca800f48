"""Real downloads go in as they are, and are fitted nearly as well as quotes cleaned by a separate script."""

from functools import cache

import numpy as np
import pytest

import heston_xl as hx
from tests.support.fits import CHAINS

pytestmark = pytest.mark.skipif(not CHAINS.is_dir(), reason="the real chains are absent")

# The reader, its arguments, and the careful rmse in vol points of a flat fit and of three intervals.
FILES = {
    "cboe_spx_2023": ("quotes", (), 0.40, 0.32),
    "deribit_btc_2020": ("quotes", (), 3.55, 1.51),
    "yfinance_2025": ("quotes", ("2025-02-13", "NVDA", 0.0423), 2.57, 0.36),
    "fx_eurusd_2023": ("fx_quotes", (1.091, 0.053, 0.037), 0.18, 0.14),
}
# Its careful quotes ignore early exercise.
AS_CAREFUL = {"yfinance_2025": {"exercise": "EUROPEAN"}}


@cache
def read(name):
    return getattr(hx, FILES[name][0])(CHAINS / f"{name}.csv", *FILES[name][1], **AS_CAREFUL.get(name, {}))


@pytest.mark.filterwarnings("ignore:.*bound:heston_xl.AccuracyWarning")
@pytest.mark.parametrize("name", FILES)
def test_the_fit_of_a_download_holds_on_its_careful_quotes(name):
    expiry, strike, forward, _, vol = np.loadtxt(CHAINS / f"{name}.careful.csv", delimiter=",", skiprows=1).T
    for ts, careful in zip(("FLAT", "AUTO"), FILES[name][2:], strict=True):
        errors = hx.implied_vol(strike, forward, 0, 0, expiry, hx.fit(read(name), ts).model) - vol
        assert 100 * np.sqrt(np.mean(errors**2)) <= 1.5 * careful


def test_no_strike_from_before_the_split_is_kept():
    assert len(read("yfinance_2025").curve["expiry"]) == 3
    assert read("yfinance_2025").quotes["strike"].max() < 250


def test_the_mirrored_single_expiry_is_fitted_within_a_point():
    quotes = hx.quotes(CHAINS / "nse_nifty_2024-05-30.csv", "2024-05-03", rate=0.07, expiry="2024-05-30")
    # At 22,550 the call's mid is 311.80 and the put's 309.93.
    assert quotes.spot == pytest.approx(22_552, abs=10)
    assert hx.fit(quotes).rmse < 0.01


def test_the_fit_of_american_quotes_reprices_them_as_well_as_it_fits():
    path, arguments = CHAINS / "yfinance_2025.csv", FILES["yfinance_2025"][1]
    with pytest.warns(hx.AccuracyWarning, match="supply exercise AMERICAN"):
        hx.quotes(path, *arguments)
    read = hx.quotes(path, *arguments, exercise="AMERICAN")
    assert abs(read.curve["dividend"]).max() < 0.01
    fit, table = hx.fit(read), read.quotes
    market = table["call_put"], table["strike"], read.spot, read.curve, read.curve, table["expiry"]
    quoted = hx.quotes(path, *arguments, min_delta=0, exercise="EUROPEAN").quotes
    mids = dict(
        zip(
            zip(*(quoted[n] for n in ("expiry", "strike", "call_put")), strict=True),
            (quoted["bid"] + quoted["ask"]) / 2,
            strict=True,
        )
    )
    prices = hx.american(*market, fit.model).price
    keys = zip(table["expiry"], table["strike"], table["call_put"], strict=True)
    wanted = [mids.get(key, price) for key, price in zip(keys, prices, strict=True)]
    errors = hx.black_vol(*market, prices) - hx.black_vol(*market, wanted)
    assert 0 < np.sqrt(np.mean(errors**2)) < 1.1 * np.sqrt(np.mean((fit.quotes["model_vol"] - table["vol"]) ** 2))
