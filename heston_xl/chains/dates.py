"""Dates as vendors write them and as a spreadsheet leaves them. All become a spreadsheet's serial numbers."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from datetime import date, datetime, timedelta
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from dateutil import parser

from heston_xl.chains.grid import is_blank
from heston_xl.chains.numbers import number
from heston_xl.chains.table import unreadable
from heston_xl.core import rules
from heston_xl.core.errors import HestonError, Ifail

_DAY_ZERO, _UNIX_DAY_ZERO, _SECONDS = datetime(1899, 12, 30), 25_569, 86_400
# From 1954 to 2173.
_FIRST_SERIAL, _LAST_SERIAL = 20_000, 100_000
_IN_FIGURES = re.compile(r"(?<![0-9/.:-])([0-9]{1,2})([-/.]) ?([0-9]{1,2})\2 ?([0-9]{4}|[0-9]{2})(?![0-9])")
# Notes after a date: "(w)", "(8 days)", "Weeklys", and a zone's name, which says nothing certain of its offset.
_NOTES = re.compile(r"\([^()]*\)|\b(?:weekly|monthly|quarterly)s?\b|\b(?:[ECMP][DS]?T|[IBJ]ST|CES?T|HKT)\b|@", re.I)
_FOREIGN_MONTHS = (
    "janv januar jän ene gen,févr fév februar,mär mrz märz mars,avr abr,mai mag,juin juni giu,juil juli lug,août ago,"
    "set,okt oktober ott,,dez déc dezember dic"
).split(",")
_LONGEST = 80


class _Words(parser.parserinfo):  # type: ignore[misc,unused-ignore]
    MONTHS = [  # noqa: RUF012
        (*own, *foreign.split()) for own, foreign in zip(parser.parserinfo.MONTHS, _FOREIGN_MONTHS, strict=True)
    ]


_WORDS = _Words()


class Moment(NamedTuple):
    """`serial` is by the clock on the wall, and `offset` the days by which that is ahead of UTC, NaN if unknown."""

    serial: float
    offset: float = math.nan


NO_DATE = Moment(math.nan)


class AmbiguousDateError(HestonError):
    """Day and month could be either way round."""


def as_date(serial: float) -> date:
    return (_DAY_ZERO + timedelta(math.floor(serial))).date()


def as_text(serial: float) -> str:
    return as_date(serial).isoformat()


def serial_of(day: date) -> float:
    naive = day.replace(tzinfo=None) if isinstance(day, datetime) else datetime(day.year, day.month, day.day)
    return (naive - _DAY_ZERO) / timedelta(1)


def _of_date(day: date) -> Moment:
    offset = day.utcoffset() if isinstance(day, datetime) else None
    return Moment(serial_of(day), math.nan if offset is None else offset / timedelta(1))


def _of_number(value: float) -> Moment:
    """A serial number, yymmdd, yyyymmdd, or the time since 1970 in seconds or any thousandth of them."""
    if _FIRST_SERIAL <= value < _LAST_SERIAL:
        return Moment(value)
    if 1e5 <= value < 1e8 and value.is_integer():
        year, month, day = int(value) // 10_000, int(value) // 100 % 100, int(value) % 100
        try:
            return _of_date(date(year + 2000 * (year < 100), month, day))
        except ValueError:
            return NO_DATE
    for unit in (1, 1e3, 1e6, 1e9):
        if 3e8 <= value / unit < 6e9:
            return Moment(_UNIX_DAY_ZERO + value / unit / _SECONDS, 0.0)
    return NO_DATE


@lru_cache(maxsize=4096)
def _of_text(text: str, day_first: bool) -> Moment:
    text = _NOTES.sub(" ", unicodedata.normalize("NFKC", text)).strip(" '\"=\t")
    text = re.sub(r"^([0-9]{4}) ?[年년] ?([0-9]+) ?[月월] ?([0-9]+) ?[日일]", r"\1-\2-\3", text)
    if figures := _IN_FIGURES.search(text):
        day, month = (figures[1], figures[3]) if day_first else (figures[3], figures[1])
        year = int(figures[4]) + (0 if len(figures[4]) == 4 else 2000 if int(figures[4]) < 80 else 1900)
        text = f"{text[: figures.start()]} {year}-{month:0>2}-{day:0>2} {text[figures.end() :]}"
    try:
        # The parser fills what is missing from its default, so two defaults show whether anything is.
        first, second = (
            parser.parse(text, _WORDS, default=default, tzinfos=lambda _, offset: offset)
            for default in (datetime(2000, 1, 1), datetime(2004, 3, 2))
        )
        return _of_date(first) if first == second else NO_DATE
    except (ValueError, OverflowError, TypeError):
        return NO_DATE


def moment(cell: object, day_first: bool) -> Moment:
    if isinstance(cell, np.datetime64):
        cell = cell.astype("datetime64[us]").item()
    if is_blank(cell):
        return NO_DATE
    if isinstance(cell, date):
        found = _of_date(cell)
    elif not math.isnan(value := number(cell, None)):
        found = _of_number(value)
    else:
        found = _of_text(cell, day_first) if isinstance(cell, str) and len(cell) <= _LONGEST else NO_DATE
    return found if _FIRST_SERIAL <= found.serial < _LAST_SERIAL else NO_DATE


def _in_figures(cells: Iterable[Any]) -> list[re.Match[str]]:
    texts = dict.fromkeys(cell for cell in cells if isinstance(cell, str) and len(cell) <= _LONGEST)
    return [found for text in texts if (found := _IN_FIGURES.search(text))]


def _orders(written: Iterable[re.Match[str]]) -> set[bool]:
    """Whether the day comes first, by each date that shows it."""
    return {int(found[1]) > 12 for found in written if (int(found[1]) > 12) != (int(found[3]) > 12)}


def _day_first(cells: Sequence[Any], name: str, others: Iterable[Any]) -> bool:
    written = _in_figures(cells)
    if not written:
        return False
    orders = _orders(written) or _orders(_in_figures(others))
    # Nobody writes the month first with points.
    orders = orders or ({True} if all(found[2] == "." for found in written) else set())
    example = next((found for found in written if int(found[1]) != int(found[3])), None)
    if year_first := next((found for found in written if found[2] == "-" and len(found[4]) == 2), None):
        example, problem = year_first, "could begin or end with its year"
    elif _half_converted(cells, written):
        problem = "is text among dates whose day and month a spreadsheet may have swapped"
    elif example and len(orders) != 1:
        problem = "could have its day or its month first"
    else:
        return True in orders
    shown = rules.shown((example or written[0]).string)
    raise AmbiguousDateError(Ifail.MARKET_TABLE, f"{name} {shown} {problem}: supply it as year-month-day, in full")


def _half_converted(cells: Sequence[Any], written: list[re.Match[str]]) -> bool:
    """A spreadsheet of the other order converts 03/04/2025 wrongly, and leaves 21/03/2025 as text."""
    if any(max(int(found[1]), int(found[3])) <= 12 for found in written):
        return False
    converted = {moment(cell, False).serial for cell in _distinct(cells) if not _in_figures([cell])}
    days = [as_date(serial) for serial in converted if not math.isnan(serial)]
    return all(day.day <= 12 for day in days) and any(day.day != day.month for day in days)


def _distinct(cells: Sequence[Any]) -> list[Any]:
    try:
        return list(dict.fromkeys(cells))
    except TypeError:
        raise unreadable("a column of dates holds lists or tables") from None


def moments(cells: Sequence[Any], name: str, others: Iterable[Any] = ()) -> list[Moment]:
    """NO_DATE for a cell that is not one. `others` are the table's other dates, which may show their order."""
    distinct = _distinct(cells)
    day_first = _day_first(distinct, name, others)
    known = {cell: moment(cell, day_first) for cell in distinct}
    return [known[cell] for cell in cells]


def given_moment(cell: object, name: str) -> Moment:
    (found,) = moments([cell], f"{name} =")
    if math.isnan(found.serial):
        raise unreadable(f"{name} = {rules.shown(cell)}, must be a date such as 2025-03-21")
    return found
