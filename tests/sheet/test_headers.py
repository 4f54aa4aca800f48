"""A table's header is honoured or refused."""

import numpy as np
import pandas as pd
import pytest

import heston_xl as hx
from heston_xl.core import names
from heston_xl.sheet import CellError, call

NA = CellError("#N/A")
MODEL = [["v0", "kappa", "theta", "xi", "rho"], [0.04, 1.5, 0.04, 0.6, -0.7]]
CURVE = [["expiry", "rate"], [0.5, 0.02], [1.0, 0.03]]
QUOTES = [["expiry", "strike", "forward", "vol"], *([1.0, 80.0 + 8 * n, 100.0, 0.25 - 0.01 * n] for n in range(6))]
MARKET = [
    ["today", "spot", "calendar", "expiry", "rate", "dividend", *MODEL[0], "date", "close", "ex_date", "amount"],
    [46101.0, 100.0, "NONE", 0.5, 0.02, 0.0, *MODEL[1], 45000.0, 99.0, 0.5, 2.0],
    ["", "", "", 1.0, 0.03, 0.0, *[""] * 5, 45001.0, 99.0, "", ""],
    *([*[""] * 11, 45002.0 + day, 99.0, "", ""] for day in range(600)),
]


def price(rate=0.03, dividend=0.0, model=MODEL):
    return call("HESTON_PRICE", "C", 100.0, 100.0, rate, dividend, 1.0, model)[0][0]


def american(cash):
    return call("HESTON_AMERICAN", "C", 100.0, 100.0, 0.03, 0.0, 1.0, MODEL, None, cash)[0][0]


def in_python(cash):
    return float(hx.american("C", 100, 100, 0.03, 0, 1, hx.Model(*MODEL[1]), cash_dividends=cash).price)


def padded(rows):
    return [*([*row, NA, NA] for row in rows), *[[NA] * (len(rows[0]) + 2)] * 3]


@pytest.mark.parametrize(
    "rows",
    [
        [["amount", "time"], [2.0, 0.5]],
        [["Days", "Amount ($)"], [182.5, 2.0]],
        [["Dividend", "time (months)"], [2.0, 6.0]],
        [["note", "ex_date", "amount"], ["final", 0.5, 2.0]],
    ],
)
def test_the_header_of_cash_dividends_is_honoured(rows):
    frame = pd.DataFrame(rows[1:], columns=rows[0])
    found = [american(rows), american(padded(rows)), *map(in_python, (rows, frame, frame.to_dict("list")))]
    assert found == [pytest.approx(7.29, abs=0.005)] * 5


@pytest.mark.parametrize(
    "header", [["Betrag", "Zeit"], ["time", "yield"], ["time", "amount %"], ["expiry", "dividend"], ["time", "time"]]
)
def test_a_header_of_cash_dividends_that_is_unclear_is_refused(header):
    assert american([header, [0.5, 2.0]]).ifail == 26
    with pytest.raises(hx.HestonError, match="IFAIL=26"):
        in_python(pd.DataFrame([[0.5, 2.0]], columns=header))


def test_a_cash_dividend_in_percent_is_refused():
    assert "must be an amount of money" in american([[0.5, "2%"]]).message


@pytest.mark.parametrize(
    "top", [[["expiry (days)", "rate"]], [["expiry", "rate (bp)"]], [["days", "rate"]], [CURVE[0], ["months", "p.a."]]]
)
def test_a_curve_in_another_unit_is_refused(top):
    assert price([*top, [30.0, 0.02], [90.0, 0.03]]).ifail == 27


@pytest.mark.parametrize("labels", [["days", "rate"], ["expiry", "rate %"], ["expiry", "dividend"]])
def test_a_frame_that_is_no_curve_is_not_taken_for_a_grid_of_rates(labels):
    with pytest.raises(hx.HestonError, match="IFAIL=27"):
        hx.price("C", 100, 100, pd.DataFrame(CURVE[1:], columns=labels), 0, 1, hx.Model(*MODEL[1]))


def test_a_row_of_units_under_a_models_labels_is_refused():
    assert price(model=[[*MODEL[0], "ts"], [*"-----", "days"], [*MODEL[1], 90.0]]).ifail == 21


@pytest.mark.parametrize("label", ["strike %", "expiry (days)"])
def test_quotes_in_another_unit_are_refused(label):
    header = [label if label.startswith(name) else name for name in QUOTES[0]]
    assert call("HESTON_FIT", [header, *QUOTES[1:]])[0][0].ifail == 27


def test_vols_shown_as_percentages_may_be_labelled_so():
    rows = [[*QUOTES[0][:3], "Vol %"], *QUOTES[1:]]
    assert call("HESTON_FIT", rows) == call("HESTON_FIT", QUOTES)
    assert hx.fit(pd.DataFrame(rows[1:], columns=rows[0])).model == hx.fit(QUOTES).model


def test_padding_is_blank_in_every_table():
    assert price(padded(CURVE), model=padded(MODEL)) == price()
    assert price(model=padded([list(column) for column in zip(*MODEL, strict=True)])) == price()
    assert call("HESTON_FIT", padded(QUOTES)) == call("HESTON_FIT", QUOTES)
    assert american(padded([[0.5, 2.0]])) == american([[0.5, 2.0]])


def test_a_market_table_serves_as_rate_dividend_model_and_cash_dividends():
    assert price(MARKET, MARKET, MARKET) == price()
    assert american(MARKET) == american([[0.5, 2.0]])
    frame = pd.DataFrame(MARKET[1:], columns=MARKET[0]).replace("", np.nan)
    assert hx.price("C", 100, 100, frame, frame, 1, hx.Model(*MODEL[1])) == pytest.approx(price())


def test_only_a_market_table_may_have_its_columns_beside_a_model():
    assert price(model=[[*MODEL[0], "expiry"], [*MODEL[1], 1.0]]).ifail == 21
    assert price(model=[[*row, cell] for row, cell in zip(MARKET, ["nu", 1.0], strict=False)]).ifail == 21
    assert american([row[:-2] for row in MARKET]).ifail == 26


@pytest.mark.parametrize(
    ("label", "name", "cells", "fits"),
    [
        ("expiry (days)", "expiry", [30.0], False),
        ("DTE", "expiry", [30.0], False),
        ("months", "expiry", ["3M"], True),
        ("Monthly fixings", "dates", [0.5], True),
        ("rate %", "rate", [0.5], False),
        ("Rate, 3 months", "rate", [0.05], True),
        ("dividend", "rate", [0.05], False),
        ("rate", "dividend", [0.05], True),
        ("Discount factor", "rate", [0.95], False),
        ("forward", "spot", [100.0], True),
        ("strike", "expiry", [100.0], False),
        ("dates", "fixings", [0.5], False),
    ],
)
def test_a_label_over_a_range_must_fit_its_argument(label, name, cells, fits):
    if fits:
        assert names.require_fitting_label(label, name, 20, cells) is None
    else:
        with pytest.raises(hx.HestonError, match="IFAIL=20"):
            names.require_fitting_label(label, name, 20, cells)
