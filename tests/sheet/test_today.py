"""With `today`, any time may be a date."""

from datetime import date, datetime

import numpy as np
import pandas as pd
import pytest

import heston_xl as hx
from heston_xl.sheet import FUNCTIONS, call
from tests.support.cells import TABLE, column, fault

TODAY, EXPIRY, YEARS = 46097.0, 46279.0, 182 / 365  # 16 March and 14 September 2026
MODEL = hx.Model(*TABLE[1])


def by_name(name, **given):
    given = {"call_put": "C", "strikes": 100.0, "spot": 100.0, "rate": 0.03, "dividend": 0.0, "model": TABLE} | given
    return call(name, *(given.get(argument.name) for argument in FUNCTIONS[name].arguments))


def test_today_follows_show_in_every_function_with_an_expiry_in_years():
    for name, function in FUNCTIONS.items():
        names = [argument.name for argument in function.arguments]
        if "expiry" in names and name not in ("HESTON_TS", "HESTON_QUOTES"):
            assert names[names.index("show") + 1] == "today", name
    assert FUNCTIONS["HESTON_TS"].arguments[-1].name == "show"


@pytest.mark.parametrize("expiry", [EXPIRY, "2026-09-14", "14 Sep 2026", "14/09/2026", 20260914.0, date(2026, 9, 14)])
def test_an_expiry_date_is_its_days_over_365(expiry):
    assert by_name("HESTON_PRICE", expiry=expiry, today="2026-03-16") == by_name("HESTON_PRICE", expiry=YEARS)


@pytest.mark.parametrize(
    "expiry",
    [date(2026, 9, 14), np.datetime64("2026-09-14", "ns"), pd.Timestamp("2026-09-14"), "2026-09-14", 46279, YEARS],
)
def test_python_takes_its_own_dates(expiry):
    wanted = hx.price("C", 100, 100, 0.03, 0, YEARS, MODEL)
    assert hx.price("C", 100, 100, 0.03, 0, expiry, MODEL, today=date(2026, 3, 16)) == wanted
    assert hx.price("C", 100, 100, 0.03, 0, [expiry] * 2, MODEL, today=TODAY).tolist() == [wanted] * 2


def test_with_an_hour_today_an_expiry_is_at_the_close():
    found = hx.price("C", 100, 100, 0, 0, date(2026, 3, 17), MODEL, today=datetime(2026, 3, 16, 10))
    assert found == pytest.approx(hx.price("C", 100, 100, 0, 0, 30 / 24 / 365, MODEL), rel=1e-12)


def test_dates_starts_dividends_curves_and_intervals_take_dates():
    dated = {"expiry": EXPIRY, "today": TODAY}
    assert by_name("HESTON_ASIAN", dates=column("2026-06-15", EXPIRY), **dated) == by_name(
        "HESTON_ASIAN", dates=column(91 / 365, YEARS), expiry=YEARS
    )
    assert by_name("HESTON_FORWARD_START", strikes=1.0, start="2026-06-15", **dated) == by_name(
        "HESTON_FORWARD_START", strikes=1.0, start=91 / 365, expiry=YEARS
    )
    assert by_name("HESTON_BARRIER", lower=90.0, cash_dividends=[[46188.0, 2.0]], **dated) == by_name(
        "HESTON_BARRIER", lower=90.0, cash_dividends=[[91 / 365, 2.0]], expiry=YEARS
    )

    def tables(first, second):
        curve = [["expiry", "rate"], [first, 0.01], [second, 0.05]]
        return {"rate": curve, "model": [[*TABLE[0], "until"], [*TABLE[1], first], [None, 3.0, 0.09, 1.0, 0.0, second]]}

    wanted = by_name("HESTON_PRICE", **tables(91 / 365, 1.0), expiry=YEARS)
    assert by_name("HESTON_PRICE", **tables(46188.0, "2027-03-16"), **dated) == wanted
    assert by_name("HESTON_PRICE", **tables(46188.0, "2027-03-16"), expiry=EXPIRY + 1, today=TODAY + 1) != wanted


def test_a_date_without_today_is_refused_by_that_name():
    assert "today" in fault(by_name("HESTON_PRICE", expiry=EXPIRY))
    assert "today" in fault(by_name("HESTON_PRICE", expiry="2026-09-14"))
    with pytest.raises(hx.HestonError, match="today"):
        hx.price("C", 100, 100, 0, 0, date(2026, 9, 14), MODEL)


def test_a_past_or_ambiguous_date_fails_its_own_cell():
    good, past, vague = by_name("HESTON_PRICE", expiry=column(EXPIRY, "2026-03-13", "03/04/2026"), today=TODAY)
    assert [good] == by_name("HESTON_PRICE", expiry=YEARS)
    assert "2026-03-13, must not be before today = 2026-03-16" in past[0].message
    assert "day or its month first" in vague[0].message


def test_a_column_settles_the_order_of_day_and_month():
    found = by_name("HESTON_PRICE", expiry=column("14/09/2026", "03/04/2026"), today=TODAY)
    assert found == by_name("HESTON_PRICE", expiry=column(YEARS, 18 / 365))


def test_serials_count_as_the_workbook_does():
    arguments = "C", 100.0, 100.0, 0.03, 0.0, "2026-09-14", TABLE, None, TODAY - 1462
    assert call("HESTON_PRICE", *arguments, date1904=True) == by_name("HESTON_PRICE", expiry=YEARS)
