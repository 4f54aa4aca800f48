"""American quotes give back the vols of the model that priced them."""

from datetime import timedelta

import numpy as np
import pytest

import heston_xl as hx
from heston_xl.demo.sample_chain import TODAY
from heston_xl.sheet import call

MODEL, RATE = hx.Model(0.09, 2, 0.09, 0.6, -0.6), 0.045
QUARTERLY = [[(36 + 91 * quarter) / 365, 0.75] for quarter in range(8)]


def priced(cash):
    """The chain, and the European value of each of its options."""
    rows, european = [["days", "strike", "type", "bid", "ask"]], {}
    for days in (182, 730):
        strikes = np.round(100 * np.exp(0.3 * np.sqrt(days / 365) * np.linspace(-1.2, 1.2, 7)))
        for side in "CP":
            result = hx.american(side, strikes, 100, RATE, 0, days / 365, MODEL, cash_dividends=cash)
            for strike, price, premium in zip(strikes.tolist(), result.price, result.premium, strict=True):
                rows.append([days, strike, side, price - 0.02, price + 0.02])
                european[days / 365, strike, side] = price - premium
    return rows, european


@pytest.mark.parametrize("cash", [None, QUARTERLY])
def test_early_exercise_is_taken_out_to_within_three_tenths_of_a_point(cash):
    rows, european = priced(cash)
    read = hx.quotes(rows, spot=100, rate=RATE, exercise="American", cash_dividends=cash)
    expiries, strikes, sides = (read.quotes[name] for name in ("expiry", "strike", "call_put"))
    paid = np.array([sum(each * np.exp(-RATE * time) for time, each in cash or [] if time < end) for end in expiries])
    prices = [european[key] for key in zip(expiries.tolist(), strikes.tolist(), sides.tolist(), strict=True)]
    truth = hx.black_vol(sides, strikes, 100 - paid, RATE, 0, expiries, prices)
    assert len(truth) >= 12
    assert read.quotes["vol"] == pytest.approx(truth, abs=0.003)
    assert read.curve["dividend"] == pytest.approx([0, 0], abs=0.001)

    dated = cash and [["ex_date", "amount"], *([TODAY + timedelta(round(365 * time)), each] for time, each in cash)]
    cells = call("HESTON_QUOTES", rows, TODAY, 100.0, RATE, None, None, None, "vol", None, "AMERICAN", dated)
    assert np.ravel(cells) == pytest.approx(read.quotes["vol"])


def test_american_quotes_are_flagged_unless_exercise_is_given_and_need_a_rate():
    rows = priced(None)[0]
    with pytest.warns(hx.AccuracyWarning, match="supply exercise AMERICAN"):
        flagged = hx.quotes(rows, rate=RATE)
    assert hx.quotes(rows, rate=RATE, exercise="EUROPEAN").quotes["vol"].tolist() == flagged.quotes["vol"].tolist()
    with pytest.raises(hx.HestonError, match=r"IFAIL=27.*supply rate"):
        hx.quotes(rows, exercise="AMERICAN")


def test_early_exercise_that_is_too_large_to_be_sure_of_is_flagged():
    cash, model, rows = [[0.45, 5.0]], hx.Model(0.04, 1.5, 0.04, 0.6, -0.7), [["years", "strike", "type", "price"]]
    for side in "CP":
        prices = hx.american(side, [90, 95, 100], 100, RATE, 0, 0.5, model, cash_dividends=cash).price
        rows += [[0.5, strike, side, price] for strike, price in zip((90, 95, 100), prices, strict=True)]
    with pytest.warns(hx.AccuracyWarning, match="early exercise is worth up to"):
        hx.quotes(rows, spot=100, rate=RATE, exercise="AMERICAN", cash_dividends=cash)
