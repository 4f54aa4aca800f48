"""Terms that are legal but surely not meant."""

import pytest

import heston_xl as hx
from heston_xl.core.schedule import read_schedule
from heston_xl.sheet import call
from tests.support.cells import TABLE, column, fault, nag, option, price, row

MODEL = hx.Model(*TABLE[1])


@pytest.mark.parametrize("days", [90, 91, 92, 93, 94, 95])
def test_a_first_period_of_under_four_days_joins_the_next(days):
    fixings = [days / 365 - months / 12 for months in (2, 1, 0)]
    assert read_schedule("1M").until(days / 365) == pytest.approx(fixings)
    assert len(read_schedule("1M").until(96 / 365)) == 4


def test_a_yearly_coupon_over_a_leap_year_is_paid_three_times():
    assert call("HESTON_PAYOFF", "0*spots+1", None, 100.0, 0.0, 0.0, 1096 / 365, TABLE, "1Y")[0][0] == pytest.approx(3)


def test_weeks_and_a_short_expiry_keep_their_first_date():
    assert read_schedule("1W").until(8 / 365) == pytest.approx([1 / 365, 8 / 365])
    assert read_schedule("1M").until(2 / 365) == [2 / 365]


@pytest.mark.parametrize("fixings", [None, 90.0])
def test_an_asian_needs_a_fixing_for_each_past_date(fixings):
    found = option("HESTON_ASIAN", row(-0.5, -0.25, 0.25, 0.5), None, fixings, expiry=0.5)
    assert "IFAIL=26: dates has 2 up to today but fixings has" in fault(found)


@pytest.mark.parametrize("terms", [("90%",), (None, "120 %"), (90.0, None, None, "2%")])
def test_money_is_not_a_percentage(terms):
    assert "must be in money, and not a percentage" in fault(option("HESTON_BARRIER", *terms))


@pytest.mark.parametrize(
    ("found", "words"),
    [
        (lambda: option("HESTON_BARRIER", 0.9, None, None, None, None, "message"), "lower = 0.9 is so far"),
        (lambda: option("HESTON_BARRIER", None, 1.2, None, None, None, "message"), "upper = 1.2 is so far"),
        (lambda: call("HESTON_TOUCH", 4400.0, 0.0, 0.0, 1.0, TABLE, 90.0, None, None, None, "message"), "lower = 90"),
        (lambda: price("message", strikes="110%"), "strikes = 1.1 is so far"),
        (lambda: option("HESTON_FORWARD_START", 0.5, None, "message"), "strikes = 100 looks like a level"),
        (lambda: nag("message", discount=95.0), "discount = 95 looks like a percentage"),
        (lambda: nag("message", sigmat=20.0), "a sigmat of 20% is 0.2"),
        (lambda: price("message", model=[TABLE[0], [20.0, 1.5, 20.0, 0.6, -0.7]]), "a v0 and a theta of 0.04"),
    ],
)
def test_a_likely_slip_of_unit_is_flagged(found, words):
    ((message,),) = found()
    assert message.startswith("IFAIL=14: ")
    assert words in message


def test_what_may_be_meant_is_not_flagged():
    assert price("ifail", strikes=column(1.0, 50.0, 100.0)) == column(0.0, 0.0, 0.0)
    assert call("HESTON_TOUCH", 1.09, 0.0, 0.0, 1.0, TABLE, 0.9, 1.2, None, None, "ifail") == [[0.0]]
    assert nag("ifail", sigmat=row(4.0, 0.2), discount=1.3) == [[0.0]]


@pytest.mark.parametrize(
    "found",
    [
        lambda: price(expiry=column("Expiry (days)", 30.0, 60.0)),
        lambda: price(dividend=column("Dividend %", 1.0, 1.5)),
        lambda: option("HESTON_ASIAN", column("days", 30.0, 60.0)),
        lambda: nag(ts=column("ts (months)", 3.0, 9.0)),
    ],
)
def test_a_range_labelled_in_another_unit_is_refused(found):
    assert "drop the unit" in fault(found())
