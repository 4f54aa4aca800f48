"""Tables of trades and markets, as desks keep them."""

import math
import pickle
from datetime import date

import numpy as np
import pytest

import heston_xl as hx
from heston_xl.demo import sample_chain
from heston_xl.sheet import CellError, call
from tests.support.cells import TABLE, fault
from tests.support.fits import CHAINS
from tests.support.sample_book import MARKET, MARKET_FILE, day, figures, market, message, table

CALL = {"call_put": "C", "strike": 4400.0, "expiry": day(200)}
CLEAN = [
    ["id", "product", "quantity", "call_put", "strike", "expiry", "upper", "pays"],
    ["007", "EUROPEAN", 1000.0, "C", 4400.0, "2026-10-02", None, None],
    ["=1+1", "EUROPEAN", -2.5, "P", 4200.5, "2026-10-23", None, None],
    ["Total", "TOUCH", 3.0, None, None, "2026-04-23", 4500.0, "NO_TOUCH"],
]
MESSY = [
    ["Index desk, end of day", *[""] * 7],
    [""] * 8,
    ["Notes", "Upper Barrier", "MATURITY", "Strike:", "Call/Put", "Qty", "Type", "Trade ID"],
    ["rolled", "-", 46297.0, "4,400.00", "Call", "1,000", "", "007"],
    [""] * 8,
    ["Hedges", *[""] * 7],
    ["", "", "23/10/2026", " 4200.5", "", "(2.5)", "put", "=1+1"],
    ["", 4500.0, "23 Apr 2026", "", "", 3.0, "no-touch", "Total"],
    ["", "", "", "", "", 1000.5, "", "Total"],
    [CellError("#N/A")] * 8,
]


def test_an_untidy_table_gives_what_a_clean_one_does():
    found = call("HESTON_BOOK", MESSY, MARKET, "id, value, ifail")
    assert found == call("HESTON_BOOK", CLEAN, MARKET, "id, value, ifail")
    assert [(name, ifail) for name, _, ifail in found] == [("007", 0), ("=1+1", 0), ("Total", 0)]


@pytest.mark.parametrize(
    ("trade", "words"),
    [
        (CALL | {"lower": 4000.0}, "IFAIL=26: row 2: lower = 4000, but EUROPEAN has no lower"),
        (CALL | {"product": "SPOT"}, "but SPOT has no"),
        (CALL | {"product": "swaption"}, 'product = "swaption", must be among'),
        (CALL | {"product": "put"}, "the name of the product says P"),
        (CALL | {"expiry": "03/04/2027"}, "could have its day or its month first"),
        (CALL | {"expiry": None}, "expiry is blank"),
        (CALL | {"expiry": 182.0}, "up to 100 years"),
        (CALL | {"quantity": "many"}, 'quantity = "many"'),
        (CALL | {"strike": CellError("#REF!")}, "strike = #REF!"),
        (CALL | {"product": "ASIAN"}, "dates is blank"),
        (CALL | {"product": "ASIAN", "dates": f"{day(100)}, {day(300)}"}, "after expiry"),
        (CALL | {"product": "BARRIER"}, "at least one barrier"),
        (CALL | {"product": "BARRIER", "lower": "90%"}, "not a percentage"),
        (CALL | {"product": "BARRIER", "lower": 4000.0, "knocked": "perhaps"}, "must be TRUE, FALSE or blank"),
        (CALL | {"product": "BARRIER", "lower": 4000.0, "start": day(9)}, "needs dates, such as 1B"),
        ({"product": "VARIANCE_SWAP", "strike": 20.0, "expiry": day(9)}, "20% is 0.2"),
        ({"product": "PAYOFF", "payoff": "cupon*final", "expiry": day(9), "coupon": 1.0}, "unknown name"),
        (CALL | {"product": "BARRIER", "upper": 1.2}, "IFAIL=14: row 2: upper = 1.2 is so far"),
        (
            CALL | {"product": "BARRIER", "lower": 4000.0, "rebat": 5.0},
            'IFAIL=14: row 2: the column "rebat" is not used',
        ),
        (CALL | {"Buy/Sell": "Sell"}, "it goes in quantity"),
    ],
)
def test_a_fault_of_a_row_names_its_cause(trade, words):
    assert words in message(table(trade))


def test_notes_are_no_near_miss():
    notes = {"trader": "A", "trade date": day(-3), "counterparty": "B", "premium": 12.0, "book": "C", "comment": "D"}
    assert message(table(CALL | notes)) == ""


def test_a_row_with_only_a_quantity_is_not_left_out():
    found = call("HESTON_BOOK", table(CALL, {"quantity": 5.0}), MARKET, "total, value")
    assert "row 3" in fault(found)


@pytest.mark.parametrize(
    ("trades", "words"),
    [
        ([[1.0, 2.0]], "IFAIL=29: trades has no header"),
        ([["strike", "expiry"]], "IFAIL=29: trades has no trade"),
        ([["strike", "Strike", "expiry"], [1.0, 2.0, 1.0]], "IFAIL=29: trades has two columns labelled strike"),
        ([["strike", "expiry"], *[[1.0, 1.0]] * 100_001], "IFAIL=25: the number of trades"),
    ],
)
def test_a_table_that_cannot_be_read(trades, words):
    assert words in fault(call("HESTON_BOOK", trades, MARKET))


def without(*labels):
    return [[cell for cell, label in zip(row, MARKET[0], strict=True) if label not in labels] for row in MARKET]


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        (without("spot"), "has no spot"),
        (without("dividend"), "has no dividend: give 0"),
        (without("xi"), "has no xi"),
        (without("date"), "only one of the columns date and close"),
        ([*MARKET, [*[None] * 12, "2026-03-16", 1.0]], "2026-03-16 has two closes"),
        ([*MARKET, [*[None] * 12, "soon", 1.0]], 'date = "soon", must be a date'),
        ([[*row, "borrow" if row is MARKET[0] else 0.01] for row in MARKET], 'unknown label "borrow"'),
        (TABLE, "must be a table from HESTON_MARKET"),
    ],
)
def test_a_market_that_cannot_be_read_is_ifail_30(rows, words):
    found = fault(call("HESTON_BOOK", table(CALL), rows))
    assert "IFAIL=30" in found
    assert words in found


def test_a_market_reads_back_as_it_was_and_serves_as_curves_and_model():
    laid_out = market(calendar=[["NYSE"], ["2026-05-05"]], cash_dividends=[[day(400), 3.0]])
    assert market(laid_out) == laid_out
    assert call("HESTON_PRICE", "C", 4400.0, 4400.0, laid_out, laid_out, 200 / 365, laid_out) == [
        figures(table(CALL), MARKET)
    ]
    python = hx.market(MARKET_FILE)
    assert hx.price("C", 4400, 4400, python, python, 200 / 365, python) == figures(table(CALL), MARKET)[0]
    assert python.today[0] == np.datetime64("2026-03-16")
    assert hx.market(pickle.loads(pickle.dumps(python))).model == python.model


def test_a_later_today_uses_up_the_first_intervals():
    later = hx.market(MARKET_FILE, date(2026, 4, 15))
    assert later.ts == pytest.approx([0.243 - 30 / 365, 0.747, 4.33])
    assert (later.v0, later.kappa[0]) == (0.0271, 12.3)


def test_cash_dividends_beside_a_download_leave_its_forwards():
    plain = hx.market(sample_chain.download())
    with_cash = hx.market(
        sample_chain.download(), model=plain.model, cash_dividends=[(plain.today[0] + np.timedelta64(20, "D"), 9)]
    )
    forwards = table(*({"product": "FORWARD", "strike": 0.0, "expiry": years} for years in plain.expiry))
    assert hx.book(forwards, with_cash).value == pytest.approx(hx.book(forwards, plain).value, rel=1e-12)
    assert with_cash.dividend[-1] < plain.dividend[-1]


@pytest.mark.skipif(not CHAINS.is_dir(), reason="the real chains are not here")
def test_a_cboe_quote_priced_by_its_date_is_the_fits_price():
    download = CHAINS / "cboe_spx_2023.csv"
    fitted, on = hx.fit(hx.quotes(download)).quotes, hx.market(download)
    ends = on.today[0] + np.round(fitted["expiry"] * 365 * 86_400).astype("timedelta64[s]")
    # Those that expire at the close need only their day.
    expiries = [end.date() if end.hour == 16 else end for end in ends.tolist()]
    trades = {"call_put": fitted["call_put"], "strike": fitted["strike"], "expiry": expiries}
    assert hx.book(trades, on).value == pytest.approx(fitted["model_price"], rel=1e-8)
    assert math.isclose(on.spot[0], hx.quotes(download).spot)
