"""The sample book against single formulas, with the past of each trade worked in by hand."""

import math

import numpy as np
import pandas as pd
import pytest

import heston_xl as hx
from heston_xl.portfolio import valuation
from heston_xl.sheet import CellError, call, memo
from tests.support.by_hand import BY_HAND, DIVIDEND, MODEL, RATE, closes
from tests.support.sample_book import (
    MARKET,
    MARKET_FILE,
    TODAY,
    day,
    figures,
    market,
    message,
    sample,
    table,
    total,
)

CALL = {"call_put": "C", "strike": 4400.0, "expiry": day(200)}


@pytest.mark.parametrize("name", BY_HAND)
def test_a_sample_trade_equals_its_single_formula(name):
    ((price, value, error, delta, gamma),) = call(
        "HESTON_BOOK", sample(name), MARKET, "price value error delta gamma_1pct"
    )
    quantity, wanted = float(sample(name)[1][2]), BY_HAND[name]()
    assert value == pytest.approx(quantity * price, rel=1e-14)
    noise = 4 * math.hypot(error / quantity, wanted.price_error) if hasattr(wanted, "price_error") else 0.0
    assert price == pytest.approx(getattr(wanted, "price", wanted), rel=1e-9, abs=noise)
    if hasattr(wanted, "delta") and not noise:
        assert (delta, gamma) == pytest.approx((quantity * wanted.delta, quantity * wanted.gamma * 44), rel=1e-7)


def test_statuses():
    found = figures(sample("T1", "T8", "T15", "T16", "T17"), MARKET, "status")
    assert found == ["LIVE", "EXPIRED", "LIVE", "KNOCKED_OUT", "KNOCKED_IN"]


def moved_curve(name, shift):
    curve = {"rate": RATE, "dividend": DIVIDEND}[name]
    return market(**{name: [["expiry", name], *zip(curve.expiries, curve.rates + shift, strict=True)]})


@pytest.mark.parametrize("name", ["T3", "T9", "T13", "T21", "T25", "T27"])
def test_greeks_are_those_of_a_revaluation(name):
    def value(on):
        return total(sample(name), on)

    wanted = {
        "theta_1d": value(market(today=day(1))) - value(MARKET),
        "rho_1bp": (value(moved_curve("rate", 1e-3)) - value(moved_curve("rate", -1e-3))) / 20,
        "dividend_1bp": (value(moved_curve("dividend", 1e-3)) - value(moved_curve("dividend", -1e-3))) / 20,
        "delta": (value(market(spot=4410.0)) - value(market(spot=4390.0))) / 20,
    }
    assert call("HESTON_BOOK", sample(name), MARKET, [list(wanted)]) == [pytest.approx([*wanted.values()], rel=0.01)]


def test_the_minimum_variance_delta_adds_the_move_in_variance():
    greeks = hx.greeks("C", 4400, 4400, RATE, DIVIDEND, 200 / 365, MODEL)
    wanted = greeks.delta + greeks.vega / (2 * math.sqrt(0.0271)) * -0.654 * 0.985 / 4400
    assert total(table(CALL), MARKET, "minimum_variance_delta") == pytest.approx(wanted, rel=1e-4)


def test_with_jumps_the_minimum_variance_delta_hedges_them_too():
    """One size of jump and no vol of vol: the slope of a regression on the diffusion and that jump."""
    model = hx.Model(0.04, 1, 0.04, 0, 0, None, 0.5, -0.2, 0)
    now, jumped = (hx.greeks("C", 4400, spot, 0, 0, 200 / 365, model) for spot in (4400, 4400 * math.exp(-0.2)))
    jump = math.expm1(-0.2)
    wanted = (0.04 * now.delta + 0.5 * jump * (jumped.price - now.price) / 4400) / (0.04 + 0.5 * jump**2)
    found = hx.book(table(CALL), hx.market(None, TODAY, 4400, 0, 0, model)).minimum_variance_delta
    assert found == pytest.approx([wanted])


def test_cash_dividends_keep_the_forward_in_every_product():
    dividends = [[day(-5), 99.0], [day(30), 40.0], [day(120), 50.0], [day(300), 60.0]]
    flat = market(rate=0.05, dividend=0.01, cash_dividends=dividends)
    carried = sum(amount * math.exp(-0.04 * days / 365) for days, amount in ((30, 40), (120, 50)))
    forward, discount = (4400 - carried) * math.exp(0.04 * 200 / 365), math.exp(-0.05 * 200 / 365)
    trades = table(CALL, {"product": "FORWARD", "strike": 4000.0, "expiry": day(200)}, CALL | {"product": "AMERICAN"})
    drops = [(30 / 365, 40), (120 / 365, 50)]
    assert figures(trades, flat) == pytest.approx(
        [
            hx.price("C", 4400, forward, 0.05, 0.05, 200 / 365, MODEL),
            discount * (forward - 4000),
            hx.american("C", 4400, 4400, 0.05, 0.01, 200 / 365, MODEL, None, drops).price,
        ]
    )
    # The cash does not grow with the spot.
    assert figures(trades, flat, "delta")[1] == pytest.approx(math.exp(-0.01 * 200 / 365))


def test_a_daily_swap_is_annualised_by_252_and_a_vol_swap_is_its_root():
    swap = {"strike": 0.2, "start": day(-60), "expiry": day(0)}
    found = figures(table(swap | {"product": "var swap"}, swap | {"product": "vol swap"}), market(calendar="WEEKDAYS"))
    days = pd.bdate_range(day(-60), day(0)).strftime("%Y-%m-%d")
    realised = 252 * np.mean(np.square(np.diff(np.log(closes(days)))))
    assert found == pytest.approx([realised - 0.04, math.sqrt(realised) - 0.2])


def test_a_vol_swap_to_come_has_the_mean_of_a_chi():
    """At a steady vol, with no drift in the log, the root of n squared returns has the chi distribution."""
    steady = hx.market(None, TODAY, 100, 0.0, -0.02, hx.Model(0.04, 1, 0.04, 0, 0), calendar="NONE")
    ((value, error),) = call(
        "HESTON_BOOK",
        table({"product": "VOLATILITY_SWAP", "strike": 0.1, "start": day(7), "expiry": day(63), "dates": "1W"}),
        call(
            "HESTON_MARKET",
            None,
            day(0),
            100.0,
            0.0,
            -0.02,
            [["v0", "kappa", "theta", "xi", "rho"], [0.04, 1, 0.04, 0, 0]],
        ),
        "value, error",
    )
    assert steady.model.xi == 0
    assert value == pytest.approx(0.2 * math.sqrt(2 / 8) * math.gamma(4.5) / math.gamma(4) - 0.1, abs=4 * error)
    assert error < 1e-4


def test_a_missing_close_is_an_error_that_names_its_date():
    gapped = [[None if cell == "2026-01-10" else cell for cell in row] for row in MARKET if row[-2] != "2026-01-10"]
    assert "IFAIL=30" in message(sample("T21"), gapped)
    assert "no close on 2026-01-10" in message(sample("T21"), gapped)
    watched = CALL | {"product": "BARRIER", "lower": 3000.0, "start": "2026-01-02"}
    assert "no close on 2026-01-10" in message(table(watched), gapped)
    assert message(table(watched | {"knocked": False}), gapped) == ""


def test_knocked_overrules_the_closes():
    out = CALL | {"product": "BARRIER", "upper": 4450.0, "rebate": 5.0, "start": "2025-09-16"}
    trades = table(out, out | {"knocked": False}, out | {"upper": 6000.0, "knocked": "TRUE"})
    assert figures(trades, MARKET, "status") == ["KNOCKED_OUT", "LIVE", "KNOCKED_OUT"]
    assert figures(table(out | {"knocked": False}), market(spot=4460.0)) == [5.0]


def test_a_bad_trade_spoils_its_own_row_and_every_total():
    trades = table(CALL | {"id": "good"}, CALL | {"id": "bad", "strike": -1.0})
    header, good, bad = call("HESTON_BOOK", trades, MARKET)
    assert header == "id status value delta gamma_1pct vega_1pt theta_1d".split()
    assert good == call("HESTON_BOOK", trades[:2], MARKET)[1]
    assert bad[0] == "bad"
    assert {cell.ifail for cell in bad[1:]} == {4}
    assert 'trade "bad" in row 3: strike = -1' in bad[2].message
    for name in ("HESTON_BUCKETS", "HESTON_LADDER"):
        assert call(name, trades, MARKET) == [[bad[2]]]
    assert call("HESTON_BOOK", trades, MARKET, "total, value, delta") == [[bad[2]] * 2]
    assert isinstance(call("HESTON_EXPLAIN", trades, MARKET, MARKET, "total, profit")[0][0], CellError)
    with pytest.raises(hx.HestonError, match='trade "bad"'):
        hx.book(trades, MARKET)


def test_editing_one_trade_prices_only_that_one(monkeypatch):
    memo.forget()
    trades = [CALL | {"strike": strike} for strike in (4000.0, 4200.0, 4600.0)]
    before = call("HESTON_BOOK", table(*trades), MARKET)
    priced, values = [], valuation.Positions.values
    monkeypatch.setattr(
        valuation.Positions, "values", lambda self, *a, **k: priced.append(self.size) or values(self, *a, **k)
    )
    after = call("HESTON_BOOK", table(trades[0], trades[1] | {"strike": 4300.0}, trades[2] | {"quantity": 1.0}), MARKET)
    assert set(priced) == {1}
    assert (after[1], after[3]) == (before[1], before[3])
    assert after[2] != before[2]


def test_python_takes_a_path_a_dataframe_or_rows_and_gives_tables():
    frame = pd.DataFrame(
        [CALL | {"quantity": 2, "expiry": pd.Timestamp(day(200))}, {"product": "SPOT", "quantity": -1}]
    )
    found = hx.book(frame, MARKET_FILE)
    price = hx.price("C", 4400, 4400, RATE, DIVIDEND, 200 / 365, MODEL)
    assert found.value == pytest.approx([2 * price, -4400])
    assert found["price"] == pytest.approx([price, 4400])
    assert found.total.value == pytest.approx(2 * price - 4400)
    assert list(pd.DataFrame(found)) == "id status value delta gamma_1pct vega_1pt theta_1d".split()
    assert hx.book(frame, hx.market(MARKET_FILE)).value.tolist() == found.value.tolist()


def test_a_zero_cost_collars_strike():
    collar = table(CALL | {"call_put": "P", "strike": 4000.0}, CALL | {"quantity": -1.0, "strike": "?"})
    strike = hx.solve(collar, MARKET)
    put, call_price = hx.price(["P", "C"], [4000, strike], 4400, RATE, DIVIDEND, 200 / 365, MODEL)
    assert call_price == pytest.approx(put, rel=1e-9)
    assert 0 < strike.error < 1e-5
    assert call("HESTON_SOLVE", collar, MARKET) == [[strike]]


def test_a_fair_coupon_and_its_error():
    """The coupon of a digital is the target over its price."""
    note = {"product": "PAYOFF", "payoff": "coupon*(final>strike)", "strike": 4600.0, "expiry": day(90), "coupon": "?"}
    ((coupon, error),) = call("HESTON_SOLVE", table(note), MARKET, 0.02, "solution, error")
    assert coupon == pytest.approx(
        0.02 / hx.digital("C", 4600, 4400, RATE, DIVIDEND, 90 / 365, MODEL).price, abs=4 * error
    )
    assert 0 < error < coupon / 100


@pytest.mark.parametrize(
    ("trade", "target", "words"),
    [
        (CALL | {"strike": "?"}, 0.0, "there is no root"),
        (CALL | {"strike": "?"}, 5000.0, "does not cross the target"),
        (CALL | {"strike": "?", "product": "DIGITAL", "expiry": day(0)}, 0.3, "jumps past the target"),
        (CALL, 0.0, 'no cell that holds "?"'),
        (CALL | {"expiry": "?"}, 0.0, "only for a number"),
    ],
)
def test_with_no_root_it_says_so(trade, target, words):
    assert words in call("HESTON_SOLVE", table(trade), MARKET, target, "message")[0][0]


def test_a_greek_that_is_nothing_but_rounding_is_not_flagged():
    later = {"product": "PAYOFF", "payoff": "MAX(final/initial-1,0)", "start": day(20), "expiry": day(40)}
    assert call("HESTON_BOOK", table(later), MARKET, "gamma_1pct, ifail") == [[pytest.approx(0), 0]]


def test_a_tenor_with_no_start_still_pays_on_the_expiry_day():
    due = CALL | {"strike": 4300.0, "expiry": day(0), "dates": "1M"}
    trades = table(due | {"product": "BARRIER", "lower": 4000.0}, due | {"product": "AMERICAN"})
    assert figures(trades, MARKET) == [100, 100]


def test_python_reads_a_value_where_a_greek_has_none():
    found = hx.book(table(CALL), hx.market(None, TODAY, 4500, 0, 0, hx.Model(0, 1, 0, 0, 0)))
    assert (found.value, found.delta) == ([100], [1])
    with pytest.raises(hx.HestonError, match="vol cannot be moved"):
        found.vega_1pt  # noqa: B018
