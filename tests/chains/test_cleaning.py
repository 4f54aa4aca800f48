"""Forwards, discounts and what is left out, against chains whose truth is known."""

import itertools
import math

import numpy as np
import pytest
import QuantLib as ql

import heston_xl as hx
from heston_xl.demo import sample_chain
from heston_xl.demo.sample_chain import DIVIDEND, MODEL, RATE, SPOT, TODAY, download
from heston_xl.sheet import CellError, call
from tests.chains import layouts
from tests.support.cells import TABLE, fault

SOUND = sample_chain.lines(days=(46, 165, 347), stale=0)
HEADER = ["expiry", "strike", "type", "bid", "ask"]


def listed(lines=SOUND):
    return [HEADER, *([expiry.isoformat(), *rest] for expiry, *rest in layouts.options(lines))]


def reasons_by_row(result):
    return dict(zip(result.dropped["row"].tolist(), result.dropped["reason"].tolist(), strict=True))


def row_of(rows, side, strike):
    """Of the first expiry's strike that is nearest, counting from 1."""
    own = [index for index, row in enumerate(rows) if row[0] == rows[1][0] and row[2] == side]
    return 1 + min(own, key=lambda index: abs(rows[index][1] - strike))


@pytest.mark.parametrize("seed", range(4))
def test_parity_gives_the_forwards_and_a_sloping_curve_of_rates(seed):
    days, rates = np.array([18, 74, 165, 347, 711]), np.array([0.05, 0.049, 0.046, 0.041, 0.035])
    pillars = zip(days.tolist(), rates, strict=True)
    lines = [line for day, rate in pillars for line in sample_chain.lines(days=[day], rate=rate, seed=seed + day)]
    curve = hx.quotes(download(lines)).curve
    assert curve["forward"] == pytest.approx(SPOT * np.exp((rates - DIVIDEND) * days / 365), rel=2e-5)
    assert curve["discount"] == pytest.approx(np.exp(-rates * days / 365), abs=3e-4)


def test_the_curve_reprices_the_quotes_in_any_function():
    read = hx.quotes(download(SOUND))
    table = read.quotes
    market = table["call_put"], table["strike"], read.spot, read.curve, read.curve, table["expiry"]
    prices = hx.price(*market, MODEL)
    assert ((table["bid"] < prices) & (prices < table["ask"])).all()
    assert hx.black_vol(*market, (table["bid"] + table["ask"]) / 2) == pytest.approx(table["vol"], rel=1e-9)


def test_every_option_is_kept_or_dropped_and_no_sound_one_is_called_stale():
    rows = listed(sample_chain.lines(hx.Model(0.09, 8, 0.06, 2.5, -0.8), (3, 9, 347), 21, stale=0, tick=0.01))
    read = hx.quotes(rows, TODAY, min_delta=0)
    kept = set(zip(*(read.quotes[name].tolist() for name in ("strike", "call_put", "bid")), strict=True))
    kept_rows = [number for number, row in enumerate(rows, start=1) if tuple(row[1:4]) in kept]
    assert sorted(kept_rows + read.dropped["row"].tolist()) == list(range(2, len(rows) + 1))
    assert not any("out of" in reason for reason in read.dropped["reason"])
    assert read.reasons["count"].sum() == len(read.dropped["row"])


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda bid, ask: (0, ask), "has no bid"),
        (lambda bid, ask: (bid, "-"), "has no ask"),
        (lambda bid, ask: ("about 5", ask), "has a bid that is not a number"),
        (lambda bid, ask: (ask, bid), "has a bid above its ask"),
        (lambda bid, ask: (bid, 9000), "costs more than it can pay"),
        (lambda bid, ask: (0.05, 2 * ask), "has a spread of over half its vol"),
        (lambda bid, ask: (2 * bid, 2 * ask), "is out of order"),
        (lambda bid, ask: (bid / 3, ask / 3), "is out of order"),
        (lambda bid, ask: (1.08 * bid, 1.08 * ask), "is out of line"),
        (lambda bid, ask: (0.9 * bid, 0.9 * ask), "is out of line"),
    ],
)
def test_a_bad_quote_is_dropped_with_its_reason_and_takes_no_other_with_it(change, reason):
    rows = listed()
    before, number = reasons_by_row(hx.quotes(rows, TODAY)), row_of(rows, "P", 2420)
    rows[number - 1][3:] = change(*rows[number - 1][3:])
    after = reasons_by_row(hx.quotes(rows, TODAY))
    assert after.pop(number).startswith(f"the put {reason}")
    assert after == before


def test_repeats_and_totals_are_dropped():
    rows = listed()
    repeated = rows[row_of(rows, "C", 2550) - 1]
    read = hx.quotes([*rows, [*repeated[:4], repeated[4] + 1], ["Total", "", "", 12345, 12400]], TODAY)
    assert read.quotes["ask"].tolist() == hx.quotes(rows, TODAY).quotes["ask"].tolist()
    assert read.dropped["reason"][-2:].tolist() == [
        "the call is quoted in another row too, no wider",
        "the row has no strike",
    ]


def test_min_days_and_min_delta_are_the_edges():
    rows = listed()
    assert len(hx.quotes(rows, TODAY, min_days=46).curve["expiry"]) == 3
    assert len(hx.quotes(rows, TODAY, min_days=46.1).curve["expiry"]) == 2
    every = hx.quotes(rows, TODAY, min_delta=0).quotes
    deviations = every["vol"] * np.sqrt(every["expiry"])
    d1 = np.log(every["forward"] / every["strike"]) / deviations + deviations / 2
    deltas = np.array([(1 + math.erf(each / math.sqrt(2))) / 2 for each in d1]) - (every["call_put"] == "P")
    assert hx.quotes(rows, TODAY, min_delta=0.2).quotes["vol"].tolist() == every["vol"][abs(deltas) >= 0.2].tolist()


def test_strikes_from_before_a_split_do_not_outvote_the_live_ones():
    live = sample_chain.lines(days=(46,), stale=0)
    earlier = sample_chain.lines(days=(400,), strikes=120, stale=0)
    old = [live[0]._make([live[0].expiry, *(10 * value for value in line[1:6]), ""]) for line in earlier]
    found, expected = (hx.quotes(listed(lines), TODAY, rate=RATE) for lines in (live + old, live))
    assert found.quotes["vol"].tolist() == expected.quotes["vol"].tolist()


def test_wide_lopsided_pairs_do_not_move_the_forward():
    lines = [line._replace(call_ask=line.call_ask + 25) if index % 3 else line for index, line in enumerate(SOUND[:41])]
    forward = hx.quotes(listed(lines), TODAY, rate=RATE).curve["forward"]
    assert forward == pytest.approx([SPOT * math.exp((RATE - DIVIDEND) * 46 / 365)], abs=0.05)


def test_a_tighter_quote_weighs_more():
    rows = listed()
    wide = rows[row_of(rows, "P", 2420) - 1]
    wide[3:] = wide[3] - 2, wide[4] + 2
    table = hx.quotes(rows, TODAY).quotes
    assert table["strike"][np.argmin(table["weight"])] == wide[1]


def test_a_given_rate_or_curve_is_used_and_a_zero_that_parity_denies_is_flagged():
    assert hx.quotes(listed(), TODAY, rate=0.03).curve["rate"].tolist() == [0.03] * 3
    assert hx.quotes(listed(), TODAY, rate=hx.Curve([0.2, 0.9], [0.03, 0.05])).curve["rate"][[0, 2]].tolist() == [
        0.03,
        0.05,
    ]
    with pytest.warns(hx.AccuracyWarning, match=r"rate is 0, but parity gives 4\.0%"):
        hx.quotes(listed(), TODAY, rate=0)
    with pytest.raises(hx.HestonError, match=r"5% is 0\.05"):
        hx.quotes(listed(), TODAY, rate=4)


def test_a_rate_that_parity_cannot_give_is_asked_for():
    at_the_money = min(SOUND[:41], key=lambda line: abs(line.strike - SPOT))
    with pytest.raises(hx.HestonError, match=r"IFAIL=27.*supply rate"):
        hx.quotes(listed([at_the_money]), TODAY)
    with pytest.warns(hx.AccuracyWarning, match="give or take"):
        hx.quotes(listed(sample_chain.lines(days=(7,), strikes=7, tick=0.5)), TODAY)


def test_early_exercise_is_not_taken_for_a_negative_rate():
    def american(line):
        premium = 0.02 * max(line.strike - 2300, 0)
        return line._replace(put_bid=line.put_bid + premium, put_ask=line.put_ask + premium)

    rows = listed(map(american, SOUND[:41]))
    with pytest.warns(hx.AccuracyWarning, match="as American options do"):
        hx.quotes(rows, TODAY)
    stated = [[*HEADER, "interestRate"], *([*row, 4.0] for row in rows[1:])]
    assert hx.quotes(stated, TODAY, exercise="EUROPEAN").curve["rate"].tolist() == [0.04]


def test_an_american_chain_is_recognised_and_its_vols_are_off_by_what_the_docs_say():
    start, year = ql.Settings.instance().evaluationDate, ql.Actual365Fixed()
    dividend, rate = (ql.YieldTermStructureHandle(ql.FlatForward(start, each, year)) for each in (0.0, 0.045))
    vol = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(start, ql.NullCalendar(), 0.3, year))
    engine = ql.QdFpAmericanEngine(ql.BlackScholesMertonProcess(ql.makeQuoteHandle(100.0), dividend, rate, vol))
    rows = [["days", *HEADER[1:]]]
    for days, strike, side in itertools.product((30, 91, 365, 730), np.arange(50, 200, 2.5).tolist(), "CP"):
        payoff = ql.PlainVanillaPayoff(ql.Option.Call if side == "C" else ql.Option.Put, strike)
        option = ql.VanillaOption(payoff, ql.AmericanExercise(start, start + days))
        option.setPricingEngine(engine)
        rows.append([days, strike, side, round(0.99 * option.NPV() - 0.01, 2), round(1.01 * option.NPV() + 0.01, 2)])
    with pytest.warns(hx.AccuracyWarning, match="look American"):
        hx.quotes(rows)
    assert hx.quotes(rows, rate=0.045, exercise="AMERICAN").quotes["vol"] == pytest.approx(0.3, abs=0.001)
    table = hx.quotes(rows, rate=0.045, exercise="EUROPEAN").quotes
    worst = [100 * abs(table["vol"][table["expiry"] == expiry] - 0.3).max() for expiry in np.unique(table["expiry"])]
    assert worst == pytest.approx([0.1, 0.3, 1.0, 1.7], abs=0.06)


def test_calls_alone_need_a_spot_and_a_rate_and_are_flagged():
    calls = [row for row in listed() if row[2] != "P"]
    with pytest.raises(hx.HestonError, match="supply spot and rate"):
        hx.quotes(calls, TODAY, rate=RATE)
    with pytest.warns(hx.AccuracyWarning, match="no dividend"):
        curve = hx.quotes(calls, TODAY, SPOT, RATE).curve
    assert curve["forward"] == pytest.approx(SPOT * np.exp(RATE * curve["expiry"]))


def test_settlement_prices_serve_and_last_trades_are_flagged():
    rows = [[*row[:3], round((row[3] + row[4]) / 2, 1)] for row in listed()[1:]]
    table = hx.quotes([[*HEADER[:3], "Settlement"], *rows], TODAY).quotes
    assert np.isnan(table["bid"]).all()
    truth = hx.implied_vol(table["strike"], SPOT, RATE, DIVIDEND, table["expiry"], MODEL)
    assert table["vol"] == pytest.approx(truth, abs=1e-3)
    assert len(truth) >= len(hx.quotes(listed(), TODAY).quotes["vol"]) - 1
    with pytest.warns(hx.AccuracyWarning, match="last trades may be stale"):
        hx.quotes([[*HEADER[:3], "Last"], *rows], TODAY)


def test_with_no_spot_the_nearest_forward_stands_in_and_a_wrong_one_is_flagged():
    read = hx.quotes(listed(), TODAY)
    assert read.spot == read.curve["forward"][0]
    with pytest.warns(hx.AccuracyWarning, match="far from the nearest forward"):
        hx.quotes(listed(), TODAY, 250)


def test_the_sheet_shows_what_python_returns():
    rows = layouts.padded(download(SOUND))
    read = hx.quotes(rows)
    for show in ("quotes", "curve", "dropped", "reasons"):
        table = getattr(read, show)
        expected = [list(table), *map(list, zip(*(column.tolist() for column in table.values()), strict=True))]
        assert call("HESTON_QUOTES", rows, *[None] * 6, show) == expected
    assert call("HESTON_QUOTES", rows)[0] == "expiry strike call_put bid ask vol weight forward discount".split()
    assert call("HESTON_QUOTES", rows, *[None] * 6, "spot") == [[SPOT]]
    curve = call("HESTON_QUOTES", rows, *[None] * 6, "curve")
    typed = call("HESTON_PRICE", "C", 2500.0, SPOT, RATE, DIVIDEND, 165 / 365, TABLE)
    assert call("HESTON_PRICE", "C", 2500.0, SPOT, curve, curve, 165 / 365, TABLE)[0] == pytest.approx(
        typed[0], abs=0.03
    )


def test_the_sheet_reads_its_arguments_as_cells():
    rows = layouts.one_a_row(SOUND)[0] + layouts.one_a_row(SOUND[:41], "XYZ")[0][1:]
    today = layouts.serial(TODAY)
    assert fault(call("HESTON_QUOTES", rows, today)).startswith("#VALUE! IFAIL=27: the chain has 2 underlyings")
    assert call("HESTON_QUOTES", rows, "5 Jan 2026", [["XYZ", "2.499,5"]], "4%", None, None, None, "spot") == [[2499.5]]
    numbered = [[{"ABC": 108105.0, "XYZ": "ON"}.get(cell, cell) for cell in row] for row in rows]
    assert len(call("HESTON_QUOTES", numbered, today, [[108105.0, None]], *[None] * 4, "curve")) == 4
    assert len(call("HESTON_QUOTES", numbered, today, "ON", *[None] * 4, "curve")) == 2
    assert "IFAIL=23: min_delta = 5" in fault(call("HESTON_QUOTES", rows, today, "ABC", None, None, None, 5.0))
    assert call("HESTON_QUOTES", CellError("#REF!"))[0][0].code == "#REF!"
    rows[40][6] = CellError("#N/A")
    assert [41.0, "the put has no bid"] in call("HESTON_QUOTES", rows, today, "ABC", *[None] * 4, "dropped")
