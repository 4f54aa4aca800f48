"""Schedules, against QuantLib's."""

from datetime import date, timedelta

import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st

import heston_xl as hx
from heston_xl.sheet import call
from tests.support.cells import column, fault

CALENDARS = {"WEEKDAYS": ql.WeekendsOnly(), "NONE": ql.NullCalendar(), "nyse": ql.UnitedStates(ql.UnitedStates.NYSE)}
ROLLS = {"MODIFIED": ql.ModifiedFollowing, "FOLLOWING": ql.Following, "PRECEDING": ql.Preceding, "NONE": ql.Unadjusted}


@given(
    st.dates(date(2026, 1, 1), date(2028, 1, 1)),
    st.integers(1, 800),
    *map(st.sampled_from, (["1M", "3M", "1Y", "2W"], list(CALENDARS), list(ROLLS))),
)
def test_dates_count_back_from_the_end_as_quantlibs_do(start, days, every, calendar, roll):
    end, shortest = start + timedelta(days), timedelta(1 if every == "2W" else 4)
    back = (ql.Date.from_date(end) - ql.Period(every) * count for count in range(1, 60))
    rolled = [
        CALENDARS[calendar].adjust(each, ROLLS[roll]).to_date() for each in back if each.to_date() >= start + shortest
    ]
    wanted = sorted({each for each in rolled if start + shortest <= each < end} | {end})
    assert hx.schedule(start, end, every, calendar, roll).tolist() == wanted


def test_business_days_leave_out_the_holidays_of_every_calendar():
    # Good Friday closes both, and Easter Monday only Frankfurt.
    days = call("HESTON_SCHEDULE", "2026-04-01", "2026-04-08", "1B", "NYSE + XETR")
    assert days == column(46114.0, 46119.0, 46120.0)
    assert call("HESTON_SCHEDULE", 46113.0, 46120.0, "1B", column("Holidays", 46115.0, "2026-04-06")) == days
    assert call("HESTON_SCHEDULE", "2026-04-01", "2026-04-08", "2B", "NYSE+XETR", date1904=True) == column(
        44652.0, 44658.0
    )


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("2026-04-01", "2026-01-01", "1M"), "must be after the start"),
        (("2026-01-01", "2026-04-01", "1M2D"), "whole months"),
        (("2026-01-01", "2026-04-01", "1M", "NYSEE"), 'calendar = "NYSEE"'),
        (("2026-01-01", "2026-04-01", "1M", None, "nearest"), "must be MODIFIED"),
        (("01/02/2026", "01/04/2026", "1M"), "day or its month first"),
        (("1990-01-01", "1991-01-01", "1M", "XETR"), "are known from"),
        ((0.5, "2026-04-01", "1M"), "must be a date"),
    ],
)
def test_what_cannot_be_scheduled_names_its_cause(arguments, words):
    assert words in fault(call("HESTON_SCHEDULE", *arguments))
