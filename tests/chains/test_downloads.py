"""Vendors' layouts, the report of how they were read, and `columns`."""

import json
import pickle
from datetime import date
from pathlib import Path

import numpy as np
import pytest

import heston_xl as hx
from heston_xl.chains import symbols
from heston_xl.chains.layout import has_chain
from heston_xl.demo.sample_chain import DIVIDEND, MODEL, RATE, SPOT, TODAY, download
from heston_xl.sheet import call
from tests.chains.layouts import serial
from tests.chains.test_reading import FEW, HEADER, assert_same, dated, days_of, refusal
from tests.support.cells import fault, transposed

FOLDER = Path(__file__).parents[1] / "data" / "layouts"
EXPECTED = json.loads((FOLDER / "expected.json").read_text("utf-8"))
ROWS = dated(date.isoformat)
MARKET = {"spot": 2000, "rate": 0.04, "dividend": 0.01}
MATRIX = [["", "90%", "100%", "110%"], ["6M", 23.5, 20.0, 17.5], ["1Y", 22.5, 20.5, 18.5]]


def reading(quotes):
    return [tuple(row) for row in zip(*(column.tolist() for column in quotes.reading.values()), strict=True)]


@pytest.mark.filterwarnings("ignore:.*last trades may be stale$")
@pytest.mark.parametrize("name", EXPECTED)
def test_a_vendors_layout_gives_its_true_quotes_and_spot(name):
    expected = EXPECTED[name]
    read = (hx.fx_quotes if name.startswith("fx") else hx.quotes)(FOLDER / name, **expected["supply"])
    table = read.quotes
    for expiry, strike, vol in expected["quotes"]:
        found = np.isclose(table["expiry"], expiry, atol=1e-6, rtol=0) & np.isclose(table["strike"], strike)
        assert table["vol"][found] == pytest.approx([vol], abs=1e-4)
    assert read.spot == (expected["spot"] or read.curve["forward"][0])


def test_reading_says_what_was_taken_from_where():
    rows = reading(hx.quotes(FOLDER / "orats.csv"))
    assert rows[:2] == [("today", "2026-03-16", 'column S, "trade_date"'), ("spot", "2000", 'column R, "spot_px"')]
    assert {("put ask", "pAskPx", "column O"), ("not used", "stkPx", "column B"), ("rates", "4.00%", "parity")} < {
        *rows
    }
    assert {"yte", "iRate", "divRate"} < {taken for item, taken, _ in rows if item == "not used"}
    assert "the nearest forward" in reading(hx.quotes(ROWS, TODAY))[1][2]


def test_the_sheet_gives_today_as_its_workbook_counts_and_moves_no_column():
    rows = download(FEW)
    assert call("HESTON_QUOTES", rows, *[None] * 6, "today", date1904=True) == [[serial(TODAY) - 1462]]
    assert call("HESTON_QUOTES", rows, *[None] * 6, "all")[0][-4:] == ["spot", "ifail", "message", "today"]
    assert call("HESTON_QUOTES", rows, *[None] * 6, "reading")[0] == ["item", "taken", "source"]


def test_quotes_that_were_pickled_without_a_date_or_notes_open():
    read = hx.quotes(ROWS, TODAY)
    del vars(read)["today"], vars(read)["notes"]
    assert reading(pickle.loads(pickle.dumps(read))) == []


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        (
            ["Срок", "Страйк", "Тип", "Спрос", "Предложение"],
            {"expiry": "срок", "strike": "Страйк", "call_put": "Тип", "bid": "Спрос", "ask": "E"},
        ),
        (None, [["expiry", "A"], ["strike", "B"], ["type", "c"], ["bid", "D"], ["ask", "E"], ["spot", None]]),
        (["expiry", "K", "type", "ask", "bid"], {"bid": "ask", "ask": "bid", "strike": "K"}),
    ],
)
def test_columns_settles_any_layout(header, columns):
    rows = [["A title", *[None] * 4], header, *ROWS[1:]] if header else ROWS[1:]
    assert_same(hx.quotes(rows, TODAY, columns=columns), hx.quotes(ROWS, TODAY))
    cells = [list(pair) for pair in dict(columns).items()]
    assert call("HESTON_QUOTES", rows, TODAY, *[None] * 9, cells) == call("HESTON_QUOTES", ROWS, TODAY)


def test_columns_tells_calls_from_puts_under_one_header():
    rows = [
        ["Laufzeit", "Basis", *["Kauf", "Verkauf"] * 2],
        *([line.expiry, line.strike, *line[4:6], *line[2:4]] for line in FEW),
    ]
    shared = {"expiry": "Laufzeit", "strike": "Basis"}
    for sides in (
        {"bid": "Kauf", "ask": "Verkauf"},
        {"put bid": "C", "put ask": "D", "call bid": "E", "call ask": "F"},
    ):
        assert_same(hx.quotes(rows, TODAY, columns=shared | sides), hx.quotes(ROWS, TODAY))
    assert "the header of C and E" in refusal(rows, TODAY, columns=shared | {"call bid": "Kauf"})


def test_columns_overrules_a_label_and_names_its_own_faults():
    rows = [[*HEADER, "spot", "level", "days"], *([*row, 2490.0, 2300.0, 30.0] for row in ROWS[1:])]
    assert hx.quotes(rows, TODAY, columns={"spot": "level"}).spot == 2300
    assert hx.quotes(rows, TODAY, columns={"ignore": "spot"}).spot not in (2300, 2490)
    assert days_of(hx.quotes(rows[:31], rate=RATE, columns={"days": "days"})) == [30]
    assert "must be one of strike" in refusal(rows, TODAY, columns={"stirke": "B"})
    assert "neither a header" in refusal(rows, TODAY, columns={"strike": "Basis"})


def test_a_refusal_shows_the_columns_that_would_supply_the_role():
    assert '{"expiry","last_tradedate"}' in refusal(FOLDER / "wind_long.csv")
    assert '{"ask","its header or letter"}' in refusal([[*HEADER[:4], "Verkauf"], *ROWS[1:]], TODAY)


def test_parity_chooses_the_price_and_the_spot():
    mids = [(row[3] + row[4]) / 2 for row in ROWS[1:]]
    expected = hx.quotes(
        [[*HEADER[:3], "price"], *([*row[:3], mid] for row, mid in zip(ROWS[1:], mids, strict=True))], TODAY
    )
    body = ([*row[:3], 7.3 * mid + 1, mid, 2400.0, SPOT] for row, mid in zip(ROWS[1:], mids, strict=True))
    found = hx.quotes([[*HEADER[:3], "mark", "price", "spot", "underlying price"], *body], TODAY)
    assert (found.quotes["vol"].tolist(), found.spot) == (expected.quotes["vol"].tolist(), SPOT)


@pytest.mark.parametrize(
    ("titles", "is_found"),
    [
        ([["ABC", SPOT, -3.5]], True),
        ([[f"Made-up index {SPOT:,.2f} (+0.4%)"]], True),
        ([["Bid", SPOT - 1, "Ask", SPOT + 1]], True),
        ([["High", "Last"], [SPOT + 1, SPOT]], True),
        ([["High", SPOT], ["ABC", 1.1 * SPOT]], False),
    ],
)
def test_a_spot_in_the_titles_is_taken_if_parity_bears_it_out(titles, is_found):
    read = hx.quotes([*titles, *ROWS], TODAY)
    assert read.spot == (SPOT if is_found else read.curve["forward"][0])


@pytest.mark.parametrize(
    "rows",
    [
        MATRIX,
        transposed(MATRIX),
        [row[::-1] for row in MATRIX],
        [
            ["Implied vols"],
            [],
            ["Tenor", 0.9, "ATM", 1.1],
            *([row[0], *(v / 100 for v in row[1:])] for row in MATRIX[1:]),
        ],
        [["", "-10%", "ATM", "+10%"], *([row[0], *map("{}%".format, row[1:])] for row in MATRIX[1:])],
        [["", 1800, 2000, 2200], [0.5, *MATRIX[1][1:]], [1.0, *MATRIX[2][1:]]],
        [["Strike", 0.5, 1.0], [1800, 23.5, 22.5], [2000, 20.0, 20.5], [2200, 17.5, 18.5]],
        [["", 0.5, 1.0], [0.9, 23.5, 22.5], [1.0, 20.0, 20.5], [1.1, 17.5, 18.5]],
        [["strike", "time", "vol"], *([1600 + 200 * at, n / 2, MATRIX[n][at]] for n in (1, 2) for at in (1, 2, 3))],
        [["days", 90, 100, 110], [182.5, *MATRIX[1][1:]], [365, *MATRIX[2][1:]]],
        [["Moneyness", "Tenor", "IV"], *([MATRIX[0][at], row[0], row[at]] for row in MATRIX[1:] for at in (1, 2, 3))],
    ],
)
def test_vols_are_read_however_they_are_laid_out(rows):
    table = hx.quotes(rows, **MARKET).quotes
    assert table["expiry"].tolist() == [0.5] * 3 + [1.0] * 3
    assert table["strike"] == pytest.approx([1800, 2000, 2200] * 2)
    assert table["vol"] == pytest.approx([0.235, 0.2, 0.175, 0.225, 0.205, 0.185])
    assert table["forward"] == pytest.approx(2000 * np.exp(0.03 * table["expiry"]))


def test_a_matrix_may_have_dates_forwards_and_moneyness_to_them():
    rows = [["Forward moneyness"], ["Expiry", "Forward", 0.9, 1.0, 1.1], [serial(TODAY) + 73, 2100.0, 33.0, 30.0, 28.0]]
    table = hx.quotes(rows, TODAY, rate=0.04).quotes
    assert (table["expiry"].tolist(), table["strike"]) == ([0.2] * 3, pytest.approx([1890, 2100, 2310]))


def test_a_matrix_that_is_unclear_or_not_of_vols_is_refused():
    by_level = [["", 90, 100, 110], *MATRIX[1:]]
    assert "label its corner" in refusal(by_level, **MARKET | {"spot": 105})
    assert "by Delta" in refusal([["Delta", 75, 50, 25], *MATRIX[1:]], **MARKET)
    assert "are they prices" in refusal([MATRIX[0], ["6M", 240.0, 120.0, 45.0]], **MARKET)
    assert "supply spot" in refusal(MATRIX, rate=0.04)
    assert "supply spot and rate" in fault(call("HESTON_QUOTES", MATRIX, None, 2000.0))


@pytest.mark.parametrize("typed", [True, False])
def test_calls_alone_take_a_dividend_and_give_both_wings(typed):
    calls = [row if typed else row[:2] + row[3:] for row in ROWS if row[2] != "P"]
    table = hx.quotes(calls, TODAY, SPOT, RATE, dividend=DIVIDEND).quotes
    truth = hx.implied_vol(table["strike"], SPOT, RATE, DIVIDEND, table["expiry"], MODEL)
    assert (set(table["call_put"]), table["vol"]) == ({"C", "P"}, pytest.approx(truth, abs=0.004))


def test_a_dividend_that_parity_denies_is_flagged():
    with pytest.warns(hx.AccuracyWarning, match="do not agree with spot, rate and dividend"):
        hx.quotes(ROWS, TODAY, SPOT, RATE, dividend=0.08)


def test_a_row_of_totals_is_no_underlying_and_hides_no_spot():
    rows = [["ticker", *HEADER, "level"], *(["MAX", *row, SPOT] for row in ROWS[1:])]
    found = hx.quotes([*rows, ["Total", "", 225_000.0, "", 9000.0, 9100.0, 90 * SPOT]], TODAY)
    assert_same(found, hx.quotes(ROWS, TODAY))
    assert found.spot == SPOT


def test_a_table_with_tenors_among_its_values_is_no_matrix():
    assert not has_chain([["spot", "expiry", "rate"], [100.0, "3M", 0.05], [None, 1.0, 0.04], [None, 2.0, 0.04]])


def test_symbols_give_decimal_strikes_and_the_hour_of_settlement():
    assert symbols.contract("XRP_USDC-30JUN23-0d625-C").strike == 0.625

    def days(root, day, today):
        rows = [["symbol", "bid", "ask"], [f"{root}{day}C00100000", 5.9, 6.1], [f"{root}{day}P00100000", 4.9, 5.1]]
        return days_of(hx.quotes(rows, today, (symbols.family(root), 100), 0.01))

    assert days("VIX", "260318", "2026-03-02") == days("VIXW", "260318", "2026-03-02") == [round(16 - 6.5 / 24, 6)]
    assert (symbols.family("SPXPM"), days("SPXPM", "140322", "2014-03-03")) == ("SPX", [18])
