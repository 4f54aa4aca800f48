"""The ladder, the buckets and the explain."""

import math
from statistics import NormalDist

import numpy as np
import pytest
from scipy.optimize import brentq

import heston_xl as hx
from heston_xl.portfolio.vols import TENORS, Buckets
from heston_xl.sheet import CellError, call
from heston_xl.sheet.cells import Block
from heston_xl.sheet.market_table import read_market
from tests.support.cells import TABLE, column, row
from tests.support.sample_book import MARKET, MARKET_FILE, checked, day, figures, market, sample, table, total

SAMPLE = hx.market(MARKET_FILE)
MIXED = sample("T1", "T5", "T9", "T13", "T15", "T19", "T21", "T23", "T25", "T27", "T30")
# As fits give them: an index, a coin, and a currency.
MODELS = {
    "index": SAMPLE.model,
    "coin": hx.Model(0.25, 12, 0.84, 10, -0.1),
    "currency": hx.Model(0.005, [1.5, 0.4], [0.006, 0.012], [0.25, 0.15], [-0.2, -0.3], [0.4, 1]),
}


def vol_and_vega(strike, expiry, model=SAMPLE.model):
    forward, discount = (getattr(hx.forward(4400, SAMPLE, SAMPLE, expiry), name) for name in ("forward", "discount"))
    vol = float(hx.implied_vol(strike, 4400, SAMPLE, SAMPLE, expiry, model))
    d1 = math.log(forward / strike) / (vol * math.sqrt(expiry)) + vol * math.sqrt(expiry) / 2
    return vol, discount * forward * NormalDist().pdf(d1) * math.sqrt(expiry) / 100, NormalDist().cdf(d1)


def option(strike, expiry, side="C", quantity=1.0):
    return {"call_put": side, "strike": float(strike), "expiry": expiry, "quantity": quantity}


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_a_move_in_vol_moves_the_vol_at_every_tenor(model):
    times = np.array(list(TENORS.values()))
    moved = Buckets(
        read_market(Block("market", MARKET)).__class__(0, 1, hx.Curve(1, 0), hx.Curve(1, 0), model), times
    ).moved(-0.02)
    assert hx.implied_vol(1, 1, 0, 0, times, moved) == pytest.approx(hx.implied_vol(1, 1, 0, 0, times, model) - 0.02)


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
@pytest.mark.parametrize(("tenor", "place"), [(0.25, 1), (2.0, 4)])
def test_each_quoted_structure_has_its_risk_in_its_own_tenor(model, tenor, place):
    on, forward = hx.market(SAMPLE, model=model), float(hx.forward(4400, SAMPLE, SAMPLE, tenor).forward)
    low, high = (
        brentq(lambda k, delta=delta: vol_and_vega(k, tenor, model)[2] - delta, *ends)
        for delta, ends in (
            (0.75, (0.4 * forward if model is MODELS["coin"] else 0.8 * forward, forward)),
            (0.25, (forward, forward * (9 if model is MODELS["coin"] else 1.3))),
        )
    )
    put, middle, call_vega = (vol_and_vega(strike, tenor, model)[1] for strike in (low, forward, high))
    straddle = table(option(forward, tenor), option(forward, tenor, "P"))
    assert hx.book(straddle, on).total.vega_1pt == pytest.approx(2 * middle, rel=1e-4)
    found = hx.buckets(straddle, on, [1 / 12, 0.25, 0.5, 1, 2, 3])
    risks = np.array([found.vega, found.risk_reversal, found.butterfly])
    assert risks[0, place] == pytest.approx(2 * middle, rel=1e-3)
    assert abs(risks).sum() == pytest.approx(2 * middle, rel=2e-3)

    # A wing's strike stays as the strike of 25 delta moves, so the skew takes back a part of Black's vega.
    for name, sign, wanted in (("risk_reversal", -1, (put + call_vega) / 2), ("butterfly", 1, put + call_vega)):
        found = hx.buckets(table(option(high, tenor), option(low, tenor, "P", sign)), on, [1 / 12, 0.25, 0.5, 1, 2, 3])
        assert found[name][place] == pytest.approx(wanted, rel=0.35)
        risks = np.array([found.vega, found.risk_reversal, found.butterfly])
        assert abs(np.delete(risks, place, axis=1)).max() < 2e-3 * wanted


def test_a_vanillas_vega_falls_in_the_tenors_beside_its_expiry():
    found = hx.buckets(table(option(4450, day(122))), SAMPLE)
    assert found.tenor.tolist() == ["1M", "3M", "6M"]
    assert found.vega[1:].sum() == pytest.approx(vol_and_vega(4450, 122 / 365)[1], rel=0.1)
    assert abs(found.vega[0]) < 0.1 * found.vega.sum()


def test_the_book_with_its_hedge_has_no_risk_left():
    header, *hedge = checked(call("HESTON_BUCKETS", MIXED, MARKET, None, "hedge"))
    both = [*MIXED, *([dict(zip(header, each, strict=True)).get(label) for label in MIXED[0]] for each in hedge)]
    before, after = (
        abs(np.array(call("HESTON_BUCKETS", book, MARKET, None, "vega risk_reversal butterfly")))
        for book in (MIXED, both)
    )
    assert (after.max(axis=0) < 1e-4 * before.max(axis=0)).all()
    assert total(both, MARKET, "delta") == pytest.approx(0, abs=1e-6)
    assert before[:, 0].shape == (5,)


def test_vega_is_the_slope_of_the_ladder():
    for trade in MIXED[1:-1]:
        ((down, centre, up),) = checked(call("HESTON_LADDER", [MIXED[0], trade], MARKET, 0.0, row(-0.002, 0.0, 0.002)))
        assert centre == 0
        assert total([MIXED[0], trade], MARKET, "vega_1pt") == pytest.approx((up - down) / 0.4, rel=0.02), trade[0]


def test_each_cell_of_a_ladder_is_a_full_revaluation():
    moves = -0.15, 0.03
    units = sum(
        abs(float(trade[2])) * (1 / 4400 if trade[1] in ("TOUCH", "DIGITAL", "VARIANCE_SWAP") else 1)
        for trade in MIXED[1:]
    )
    values, deltas = (
        checked(call("HESTON_LADDER", MIXED, MARKET, column(*moves), None, None, name)) for name in ("value", "delta")
    )
    for move, (value,), (delta,) in zip(moves, values, deltas, strict=True):
        moved = market(spot=4400 * (1 + move))
        assert value == pytest.approx(total(MIXED, moved), abs=1e-5 * 4400 * units)
        assert delta == pytest.approx(total(MIXED, moved, "delta"), rel=0.01)


def test_a_simulated_cell_is_within_its_error():
    typed = table(option(4500, day(90)) | {"product": "PAYOFF", "call_put": None, "payoff": "MAX(final-strike,0)"})
    found, exact = (
        hx.ladder(trades, SAMPLE, [-0.05, 0, 0.1], [0, 0.03]) for trades in (typed, table(option(4500, day(90))))
    )
    assert found.change[1, 0] == 0
    assert found.value == pytest.approx(exact.value, rel=0.01, abs=0.3)
    assert found.delta == pytest.approx(exact.delta, abs=0.01)


def test_a_move_through_a_barrier_knocks_it_and_days_age_it():
    out = table(option(4400, day(30)) | {"product": "BARRIER", "lower": 4200.0, "rebate": 7.0}, option(4000, day(2)))
    ((at_once,), (later,)) = (checked(call("HESTON_LADDER", out, MARKET, -0.05, None, days))[0] for days in (0.0, 5.0))
    assert later == pytest.approx(7 + 180 - total(out, MARKET))
    assert at_once == pytest.approx(later, abs=3)
    assert call("HESTON_LADDER", out, MARKET, -0.05, None, 5.0, "value") == [[0.0]]


def test_a_fall_in_vol_that_cannot_be_reached_fails_only_its_cells():
    ((far, near),) = call("HESTON_LADDER", sample("T1"), MARKET, 0.0, row(-0.3, -0.01))
    assert "cannot reach a move in vol of -0.3" in far.message
    assert near < 0


def test_the_default_ladder_is_labelled_and_a_vast_one_is_refused():
    header, *rows = call("HESTON_LADDER", sample("T1"), MARKET)
    assert (header[3], rows[5][0], rows[5][3], len(header), len(rows)) == (0.0, 0.0, 0.0, 6, 11)
    assert call("HESTON_LADDER", sample("T1"), MARKET, column(*[0.0] * 202))[0][0].ifail == 25
    assert isinstance(call("HESTON_LADDER", sample("T1"), MARKET, 5.0)[0][0], CellError)


def test_the_parts_of_an_explain_are_revaluations_in_order_that_sum_to_the_profit():
    """Over a fixing, a knock, a coupon and an expiry, and between models whose intervals differ."""
    coupons = {
        "product": "PAYOFF",
        "start": day(0),
        "payoff": "3*(spots>4200)",
        "dates": f"{day(1)};{day(40)}",
        "expiry": day(40),
    }
    trades = table(
        option(4400, day(60)),
        option(4300, day(2)),
        option(4400, day(60)) | {"product": "ASIAN", "dates": f"{day(2)};{day(60)}"},
        option(4400, day(60)) | {"product": "BARRIER", "lower": 4310.0, "rebate": 9.0},
        coupons,
    )
    history = [[day(n), close] for n, close in enumerate((4400.0, 4300.0, 4380.0))]
    steps = [{"today": day(3)}, {"spot": 4420.0, "history": history}, {"rate": 0.03}, {"model": TABLE}]
    markets = [MARKET]
    for step in steps:
        markets.append(market(markets[-1], **step))
    found = hx.explain(trades, MARKET, markets[-1])
    assert found.paid == pytest.approx([0, 80, 0, 9, 3])
    # With no start, the barrier would begin afresh in a book of the later day.
    left = np.array([*figures(trades, markets[-1])[:3], 0.0])
    assert found.profit[:4] == pytest.approx(left + found.paid[:4] - figures(trades, MARKET)[:4])
    assert found.time + found.spot + found.rates + found.vol == pytest.approx(found.profit)
    vanilla = [total(trades[:2], each) for each in markets]
    assert [found[part][0] for part in ("time", "spot", "rates", "vol")] == pytest.approx(np.diff(vanilla))


def test_on_a_quiet_day_delta_and_gamma_explain_the_spots_part():
    found = hx.explain(MIXED, MARKET, market(today=day(1), spot=4415.0))
    assert found.delta + found.gamma == pytest.approx(found.spot, rel=0.02)
    assert found.time == pytest.approx(figures(MIXED, MARKET, "theta_1d"), rel=0.01)
    assert not found.vol.any()


def test_markets_in_the_wrong_order_are_refused():
    assert "must not be earlier" in call("HESTON_EXPLAIN", sample("T1"), market(today=day(1)), MARKET)[0][0].message


def test_an_americans_vega_is_not_lost_in_the_noise_of_a_stiff_model():
    """As a fit over a day of earnings gives it."""
    stiff = hx.Model(
        0.0905, [111.24, 20.78, 64.42], [0.3737, 0.4717, 0.1736], [10.05, 1.21, 17.76], -0.17, [0.022, 0.077, 1]
    )
    on, put = (
        hx.market(None, day(0), 100, 0.04, 0.01, stiff),
        table(option(100, day(150), "P") | {"product": "AMERICAN"}),
    )
    ((down, up),) = hx.ladder(put, on, 0, [-0.01, 0.01]).change
    assert hx.book(put, on).total.vega_1pt == pytest.approx((up - down) / 2, rel=0.005)
    assert hx.buckets(put, on).vega.sum() == pytest.approx((up - down) / 2, rel=0.1)


def test_a_trade_with_no_start_is_struck_on_the_earlier_spot():
    before = hx.market(None, day(0), 100, 0, 0, MODELS["index"])
    after = hx.market(before, day(1), 103)
    found = hx.explain(table(option(1, day(90)) | {"product": "FORWARD_START"}), before, after)
    assert found.profit == pytest.approx(hx.explain(table(option(100, day(90))), before, after).profit)


def test_a_books_risk_under_jumps():
    jumping = hx.Model(0.03, 2.5, 0.04, 0.7, -0.6, None, 0.4, -0.15, 0.12)
    on, trades = hx.market(SAMPLE, model=jumping), sample("T3", "T13", "T21", "T27")
    found, ((down, up),) = hx.book(trades, on), hx.ladder(trades, on, 0, [-0.002, 0.002]).change
    assert found.price[0] == pytest.approx(hx.price("P", 4400, 4400, SAMPLE, SAMPLE, 94 / 365, jumping))
    assert found.total.vega_1pt == pytest.approx((up - down) / 0.4, rel=0.01)
    assert hx.buckets(trades, on).vega.sum() == pytest.approx(found.total.vega_1pt, rel=0.15)
    assert hx.explain(trades, SAMPLE, on).vol == pytest.approx(found.value - hx.book(trades, SAMPLE).value)
