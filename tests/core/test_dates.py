"""Dates in cells, and the years between them."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
import xlsxwriter

import heston_xl as hx
from heston_xl import sheet
from heston_xl.core import date_system, dates

MARCH_20 = 46101.0  # Of 2026, as a spreadsheet counts.


def test_every_way_to_write_a_date_gives_its_serial():
    cells = [46101, "46101", 20260320, "2026-03-20", "20 Mar 2026", "20/03/2026", dt.date(2026, 3, 20)]
    cells += [np.datetime64("2026-03-20"), pd.Timestamp("2026-03-20")]
    assert dates.read_dates(cells, "expiry", 29).tolist() == [MARCH_20] * len(cells)


def test_what_is_no_date_is_nan():
    assert np.isnan(dates.read_dates([None, "", 0.5, "3M", True, pd.NaT, "2026-02-30", "Mar 2026"], "expiry", 29)).all()


def test_a_column_settles_day_and_month_or_is_refused():
    assert dates.read_dates(["03/04/2026", "20/03/2026"], "expiry", 29).tolist() == [MARCH_20 + 14, MARCH_20]
    with pytest.raises(hx.HestonError, match=r'IFAIL=29: expiry "03/04/2026" could have its day or its month first'):
        dates.read_dates(["03/04/2026"], "expiry", 29)


def test_days_are_whole_unless_today_has_an_hour():
    assert dates.years_until([MARCH_20 + 73, MARCH_20 - 365], MARCH_20).tolist() == [0.2, -1.0]
    assert dates.years_until(MARCH_20, MARCH_20 + 10 / 24) == pytest.approx(6 / 24 / 365)


def test_only_serials_count_from_1904():
    with date_system.counting_from_1904():
        assert dates.read_dates([MARCH_20 - 1462, "2026-03-20", 20260320], "expiry", 29).tolist() == [MARCH_20] * 3
        assert dates.for_cell(MARCH_20) == MARCH_20 - 1462


def chain(expiry):
    return [["expiry", "strike", "call bid", "call ask", "put bid", "put ask"], [expiry, 100.0, 5.9, 6.1, 4.9, 5.1]]


@pytest.mark.parametrize("expiry", ["2026-09-18", MARCH_20 + 182 - 1462])
def test_a_1904_workbook_has_the_same_expiry(expiry):
    rows = sheet.call("HESTON_QUOTES", chain(expiry), MARCH_20 - 1462, 100, 0.03, *[None] * 3, "expiry", date1904=True)
    assert rows == [[182 / 365]]


@pytest.mark.parametrize("look", ["yyyy-mm-dd", "0"])
@pytest.mark.parametrize("titled", [False, True])
def test_a_1904_file_has_the_same_expiry(tmp_path, look, titled):
    with xlsxwriter.Workbook(tmp_path / "chain.xlsx", {"date_1904": True}) as book:
        page, style = book.add_worksheet(), book.add_format({"num_format": look})
        for index, row in enumerate(chain("2026-09-18"), start=1):
            page.write_row(index, 0, row)
        page.write(0, 0, "Date" if titled else "")
        page.write(*((0, 1, MARCH_20 - 1462) if titled else (2, 0, MARCH_20 + 182 - 1462)), style)
    quotes = hx.quotes(tmp_path / "chain.xlsx", None if titled else MARCH_20, 100, 0.03)
    assert quotes.quotes["expiry"].tolist() == [182 / 365]
