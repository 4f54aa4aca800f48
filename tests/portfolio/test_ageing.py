"""Each product, walked day by day along its forward with no volatility: value plus cash paid never moves."""

import math

import numpy as np
import pytest

from heston_xl.sheet import call
from tests.support.sample_book import checked, day, figures, market, table

# No interest, so that cash keeps its value. The spot grows by 0.1% a day, and passes 100.45 on day 5.
GROWTH, DAYS = 0.001, 12
STILL = [["v0", "kappa", "theta", "xi", "rho"], [0.0, 1.0, 0.0, 0.0, 0.0]]
LISTED = ", ".join(day(each) for each in (3, 6, 9))


def spot(days):
    return 100 * math.exp(GROWTH * days)


def on(days, closed):
    history = [[day(each), spot(each)] for each in range(-1, days + closed)]
    parts = {"rate": 0.0, "dividend": -365 * GROWTH, "model": STILL, "calendar": "NONE"}
    return market(None, today=day(days), spot=spot(days), history=history, **parts)


FIXINGS = np.array([spot(each) for each in (3, 6, 9)])
CALL = {"call_put": "C", "strike": 100.0}
KNOCKING = CALL | {"product": "BARRIER", "upper": 100.45, "rebate": 2.0}
TOUCH = {"product": "TOUCH", "upper": 100.45, "dates": LISTED}
AUTOCALL = "LET(n,IFERROR(MATCH(TRUE,spots>=strike*initial,0),0),IF(n>0,(dates=INDEX(dates,n))*(1+coupon*dates),0))"
# The terms, all that it pays, and the days on which it does.
TRADES = {
    "european": (CALL, spot(10) - 100, [10]),
    "american": (CALL | {"product": "AMERICAN"}, spot(10) - 100, [10]),
    "bermudan": (CALL | {"product": "AMERICAN", "dates": LISTED}, spot(10) - 100, [10]),
    "knock-out": (KNOCKING, 2.0, [5]),
    "knock-out on dates": (KNOCKING | {"dates": LISTED}, 2.0, [6]),
    "knock-in": (KNOCKING | {"knock": "IN", "dates": LISTED}, spot(10) - 100, [10]),
    "knock-in that never does": (KNOCKING | {"knock": "IN", "upper": 120.0, "dates": LISTED}, 2.0, [10]),
    "one-touch": (TOUCH, 1.0, [6]),
    "one-touch paid at expiry": (TOUCH | {"pays": "EXPIRY"}, 1.0, [10]),
    "no-touch": (TOUCH | {"pays": "NO_TOUCH"}, 0.0, []),
    "no-touch that holds": (TOUCH | {"pays": "NO_TOUCH", "upper": 120.0, "dates": None}, 1.0, [10]),
    "asian": (CALL | {"product": "ASIAN", "dates": LISTED}, FIXINGS.mean() - 100, [10]),
    "geometric": (CALL | {"product": "ASIAN", "dates": LISTED, "average": "GEOMETRIC"}, spot(6) - 100, [10]),
    "digital": (CALL | {"product": "DIGITAL", "pays": "ASSET"}, spot(10), [10]),
    "forward start": (CALL | {"product": "FORWARD_START", "strike": 1.0, "start": day(4)}, spot(10) - spot(4), [10]),
    "on the return": (
        CALL | {"product": "FORWARD_START", "strike": 1.0, "start": day(4), "pays": "RETURN"},
        math.expm1(6 * GROWTH),
        [10],
    ),
    "variance swap": ({"product": "VARIANCE_SWAP", "strike": 0.01, "start": day(2)}, 252 * GROWTH**2 - 1e-4, [10]),
    "volatility swap": (
        {"product": "VOLATILITY_SWAP", "strike": 0.01, "dates": "5D"},
        math.sqrt(2 * (5 * GROWTH) ** 2 * 36.5) - 0.01,
        [10],
    ),
    "coupons": ({"product": "PAYOFF", "payoff": "spots-initial", "dates": LISTED}, (FIXINGS - 100).sum(), [3, 6, 9]),
    "lookback": ({"product": "PAYOFF", "payoff": "final-MIN(spots)", "dates": LISTED}, spot(10) - spot(3), [10]),
    "autocall": (
        {"product": "PAYOFF", "payoff": AUTOCALL, "strike": 1.005, "dates": LISTED, "coupon": 0.365},
        1.006,
        [6],
    ),
    "forward": ({"product": "FORWARD", "strike": 99.0}, spot(10) - 99, [10]),
}


@pytest.mark.parametrize("name", TRADES)
def test_value_plus_cash_paid_has_no_jump(name):
    terms, whole, paydays = TRADES[name]
    trades, paid, days_paid = table({"start": day(0), "expiry": day(10)} | terms), 0.0, []
    for days in range(DAYS):
        # Whether or not the history has today's close yet.
        today, tomorrow = on(days, days % 2), on(days + 1, (days + 1) % 2)
        assert figures(trades, today)[0] + paid == pytest.approx(whole, rel=1e-4, abs=1e-9), days
        ((cash,),) = checked(call("HESTON_EXPLAIN", trades, today, tomorrow, "paid"))
        paid, days_paid = paid + cash, days_paid + [days] * bool(cash)
    assert (paid, days_paid) == (pytest.approx(whole), paydays)
    assert figures(trades, today, "status") == ["EXPIRED"]


def test_a_holder_of_the_spot_is_paid_its_dividend():
    before = market(cash_dividends=[[day(1), 30.0]])
    after = market(before, today=day(1), spot=4370.0)
    assert call("HESTON_EXPLAIN", table({"product": "SPOT"}), before, after, "profit, paid") == [[0.0, 30.0]]


def test_theta_includes_what_is_paid_today():
    due = table({"call_put": "C", "strike": 4300.0, "expiry": day(0)})
    assert call("HESTON_BOOK", due, market(), "value, theta_1d") == [[100.0, 0.0]]
