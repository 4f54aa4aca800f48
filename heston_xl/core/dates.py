"""Dates as vendors write them and as a spreadsheet leaves them, and the years between them.

All become serial numbers that count from 1900. One that is read from a cell, or given back to one, counts as its
workbook does: so read a date once, and pass it on as a `Moment`.
"""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import date, datetime, timedelta
from decimal import Decimal
from functools import cache, lru_cache
from itertools import chain
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from heston_xl.core import date_system, rules
from heston_xl.core.arrays import Floats
from heston_xl.core.errors import HestonError
from heston_xl.core.numerals import parse
from heston_xl.core.tables import is_blank

DAYS_A_YEAR = 365
CLOSE, OPEN = 16 / 24, 9.5 / 24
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
_ISO = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")
_LONGEST = 80


class SerialFrom1904(float):
    """A number in a file that counts its days from 1904. As a date it is 1,462 days later than it seems."""

    @property
    def from_1900(self) -> float:
        return self + date_system.DAYS_TO_1904


class Moment(NamedTuple):
    """`serial` is by the clock on the wall, and `offset` the days by which that is ahead of UTC, NaN if unknown."""

    serial: float
    offset: float = math.nan


NO_DATE = Moment(math.nan)


class AmbiguousDateError(HestonError):
    """Day and month could be either way round."""


def as_date(serial: float) -> date:
    """The day of a serial number."""
    return (_DAY_ZERO + timedelta(math.floor(serial))).date()


def as_text(serial: float) -> str:
    """Such as 2026-03-20, for a message."""
    return as_date(serial).isoformat()


def for_cell(serial: float) -> float:
    """A serial number as the calling workbook counts."""
    return serial - date_system.offset()


def serial_of(day: date) -> float:
    """The serial number of a date, or of a time by the clock on the wall."""
    naive = day.replace(tzinfo=None) if isinstance(day, datetime) else datetime(day.year, day.month, day.day)
    return (naive - _DAY_ZERO) / timedelta(1)


def _of_date(day: date) -> Moment:
    offset = day.utcoffset() if isinstance(day, datetime) else None
    return Moment(serial_of(day), math.nan if offset is None else offset / timedelta(1))


def _of_number(value: float) -> Moment:
    """A serial number, yymmdd, yyyymmdd, or the time since 1970 in seconds or any thousandth of them."""
    serial = value.from_1900 if isinstance(value, SerialFrom1904) else value + date_system.offset()
    if _FIRST_SERIAL <= serial < _LAST_SERIAL:
        return Moment(serial)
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


@cache
def _parser() -> Any:
    from dateutil import parser

    months = [(*own, *other.split()) for own, other in zip(parser.parserinfo.MONTHS, _FOREIGN_MONTHS, strict=True)]
    return parser.parser(type("Words", (parser.parserinfo,), {"MONTHS": months})())


@lru_cache(maxsize=4096)
def _of_text(text: str, day_first: bool) -> Moment:
    text = _NOTES.sub(" ", unicodedata.normalize("NFKC", text)).strip(" '\"=\t")
    text = re.sub(r"^([0-9]{4}) ?[年년] ?([0-9]+) ?[月월] ?([0-9]+) ?[日일]", r"\1-\2-\3", text)
    if figures := _IN_FIGURES.search(text):
        day, month = (figures[1], figures[3]) if day_first else (figures[3], figures[1])
        year = int(figures[4]) + (0 if len(figures[4]) == 4 else 2000 if int(figures[4]) < 80 else 1900)
        text = f"{text[: figures.start()]} {year}-{month:0>2}-{day:0>2} {text[figures.end() :]}"
    try:
        if _ISO.fullmatch(text.strip()):
            return _of_date(date.fromisoformat(text.strip()))
        # The parser fills what is missing from its default, so two defaults show whether anything is.
        first, second = (
            _parser().parse(text, default=default, tzinfos=lambda _, offset: offset)
            for default in (datetime(2000, 1, 1), datetime(2004, 3, 2))
        )
        return _of_date(first) if first == second else NO_DATE
    except (ValueError, OverflowError, TypeError):
        return NO_DATE


def _number(cell: object) -> float | None:
    if isinstance(cell, str):
        # A leading apostrophe and ="..." are how exports keep a spreadsheet from converting a cell.
        return parse(cell.strip(" '\"="))
    if isinstance(cell, Real | Decimal) and not isinstance(cell, bool):
        with suppress(OverflowError, ValueError):
            return cell if isinstance(cell, float) else float(cell)
    return None


def moment(cell: object, day_first: bool) -> Moment:
    """One cell whose order of day and month is known. NO_DATE if it is not a date."""
    if isinstance(cell, Moment):
        return cell
    if isinstance(cell, np.datetime64):
        cell = cell.astype("datetime64[us]").item()
    if is_blank(cell) or (isinstance(cell, str) and len(cell) > _LONGEST):
        return NO_DATE
    found = NO_DATE
    if isinstance(cell, date):
        found = _of_date(cell)
    elif isinstance(cell, str) and _ISO.fullmatch(cell):
        with suppress(ValueError):
            found = _of_date(date.fromisoformat(cell))
    elif (value := _number(cell)) is not None:
        found = _of_number(value)
    elif isinstance(cell, str):
        found = _of_text(cell, day_first)
    return found if _FIRST_SERIAL <= found.serial < _LAST_SERIAL else NO_DATE


def _in_figures(cells: Iterable[Any]) -> list[re.Match[str]]:
    texts = dict.fromkeys(cell for cell in cells if isinstance(cell, str) and len(cell) <= _LONGEST)
    return [found for text in texts if (found := _IN_FIGURES.search(text))]


def _orders(written: Iterable[re.Match[str]]) -> set[bool]:
    """Whether the day comes first, by each date that shows it."""
    return {int(found[1]) > 12 for found in written if (int(found[1]) > 12) != (int(found[3]) > 12)}


def _day_first(cells: Sequence[Any], name: str, ifail: int, others: Iterable[Any]) -> bool:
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
    raise AmbiguousDateError(ifail, f"{name} {shown} {problem}: supply it as year-month-day, in full", malformed=True)


def _half_converted(cells: Sequence[Any], written: list[re.Match[str]]) -> bool:
    """A spreadsheet of the other order converts 03/04/2025 wrongly, and leaves 21/03/2025 as text."""
    if any(max(int(found[1]), int(found[3])) <= 12 for found in written):
        return False
    converted = {moment(cell, False).serial for cell in cells if not _in_figures([cell])}
    days = [as_date(serial) for serial in converted if not math.isnan(serial)]
    return all(day.day <= 12 for day in days) and any(day.day != day.month for day in days)


def read_moments(cells: Sequence[Any], name: str, ifail: int, others: Iterable[Any] = ()) -> Floats:
    """As `read_dates`, with a row of serial and offset for each cell."""
    try:
        distinct = list(dict.fromkeys(cells))
    except TypeError:
        raise HestonError(ifail, "a column of dates holds lists or tables", malformed=True) from None
    day_first = _day_first(distinct, name, ifail, others)
    known = {cell: moment(cell, day_first) for cell in distinct}
    return np.fromiter(chain.from_iterable(map(known.__getitem__, cells)), np.float64).reshape(-1, 2)


def read_dates(cells: Sequence[Any], name: str, ifail: int, others: Iterable[Any] = ()) -> Floats:
    """A column of cells as serial dates, with NaN for each that is blank or is no date, such as a time in years.

    A date is a serial number, 20260320, a time since 1970, text, or one of Python's, NumPy's or pandas'. The order of
    day and month is settled over the column, or failing that by `others`, the table's other dates. If it cannot be,
    AmbiguousDateError has the code `ifail`, and its message begins with `name`.
    """
    return read_moments(list(cells), name, ifail, others)[:, 0]


def with_order_settled(cells: list[Any], name: str, ifail: int) -> list[Any]:
    """The cells, with each date such as 03/04/2026 written year first, so that it can be read on its own."""
    if not (written := _in_figures(cells)):
        return cells
    day_first, settled = _day_first(cells, f"{name} =", ifail, ()), {}
    for found in written:
        if not math.isnan(serial := moment(found[0], day_first).serial):
            settled[found.string] = found.string.replace(found[0], as_text(serial))
    return [settled.get(cell, cell) if isinstance(cell, str) else cell for cell in cells]


def read_date(cell: object, name: str, ifail: int) -> Moment:
    """One argument that must be a date."""
    found = Moment(*read_moments([cell], f"{name} =", ifail)[0].tolist())
    if math.isnan(found.serial):
        raise HestonError(ifail, f"{name} = {rules.shown(cell)}, must be a date such as 2025-03-21", malformed=True)
    return found


def years_until(
    expiries: ArrayLike, today: Moment | float, offsets: ArrayLike = math.nan, hours: ArrayLike = CLOSE
) -> Floats:
    """The years of 365 days from `today` to serial dates, negative for those that are past.

    Two dates without a time of day are whole days apart. If today has one and an expiry has none, it is at the close.
    `offsets` are the expiries' from UTC, and `hours` when those without a time of day settle.
    """
    serials = np.asarray(expiries, np.float64)
    now, offset = today if isinstance(today, Moment) else Moment(today)
    has_clock = serials % 1 > 0
    start = now if now % 1 else now + np.where(has_clock, serials % 1, CLOSE)
    shift = np.where(has_clock & bool(now % 1), np.nan_to_num(offset - np.asarray(offsets)), 0.0)
    days = np.where(has_clock, serials, serials + np.asarray(hours)) - start + shift
    # To the second, so that one moment written in two ways is one expiry.
    return np.asarray(np.round(days * _SECONDS) / _SECONDS / DAYS_A_YEAR)
