"""Which days a market is open, and schedules of dates on them. A day is a whole serial number, counted from 1900."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from heston_xl.core import dates, limits, rules, tenors
from heston_xl.core.arrays import Ints
from heston_xl.core.errors import HestonError, Ifail
from heston_xl.core.schedule import SHORTEST_FIRST_DAYS
from heston_xl.core.tables import is_blank

ROLLS = ("MODIFIED", "FOLLOWING", "PRECEDING", "NONE")
_NUMPY_ROLLS: dict[str, Any] = {"MODIFIED": "modifiedfollowing", "FOLLOWING": "following", "PRECEDING": "preceding"}
_DAY_ZERO = np.datetime64("1899-12-30")
_CODES = re.compile(r"\s*[A-Za-z]\w{1,11}\s*(\+\s*[A-Za-z]\w{1,11}\s*)*")


class Calendar(NamedTuple):
    """Closed whenever one of `codes` is, and on `holidays`."""

    codes: tuple[str, ...] = ("WEEKDAYS",)
    holidays: tuple[int, ...] = ()

    def open_days(self, first: int, last: int) -> Ints:
        """From `first` to `last`, both included."""
        days = np.arange(first, last + 1, dtype=np.int64)
        return days[np.is_busday(as_datetimes(days), busdaycal=self._over(first, last))] if len(days) else days

    def rolled(self, days: Ints, roll: str) -> Ints:
        """Each of `days`, or the open day that stands for it."""
        if roll == "NONE" or not len(days):
            return days
        closed = self._over(int(days.min()), int(days.max()))
        return as_days(np.busday_offset(as_datetimes(days), 0, _NUMPY_ROLLS[roll], busdaycal=closed))

    def _over(self, first: int, last: int) -> np.busdaycalendar:
        return _business_days(self, dates.as_date(first).year, dates.as_date(last).year)


def as_datetimes(days: ArrayLike) -> NDArray[np.datetime64]:
    """Whole serial numbers as NumPy's dates."""
    return np.asarray(_DAY_ZERO + np.asarray(days, np.int64).astype("timedelta64[D]"))


def as_days(datetimes: NDArray[np.datetime64]) -> Ints:
    """The inverse of `as_datetimes`."""
    return np.asarray(datetimes.astype("datetime64[D]") - _DAY_ZERO).astype(np.int64)


@lru_cache(maxsize=256)
def _business_days(calendar: Calendar, first_year: int, last_year: int) -> np.busdaycalendar:
    weekend, closed = set[int](), [as_datetimes(calendar.holidays)]
    for code in calendar.codes:
        if code == "WEEKDAYS":
            weekend |= {5, 6}
        elif code != "NONE":
            # A roll may cross into the next year, or the last.
            exchange = _exchange(code, range(first_year - 1, last_year + 2))
            if first_year < exchange.start_year or last_year > exchange.end_year:
                known = f"{exchange.start_year} to {exchange.end_year}"
                reason = f"the holidays of {code} are known from {known}: give a range of holidays for other years"
                raise HestonError(Ifail.CONTRACT, reason)
            weekend |= exchange.weekend
            closed.append(np.array(list(exchange), "datetime64[D]"))
    return np.busdaycalendar([day not in weekend for day in range(7)], np.concatenate(closed))


def _exchange(code: str, years: Sequence[int]) -> Any:
    import holidays

    return holidays.financial_holidays(code, years=years)


def _is_exchange(code: str) -> bool:
    import holidays

    return code in holidays.list_supported_financial()


def read_calendar(cells: Sequence[Any], ifail: Ifail = Ifail.CONTRACT) -> Calendar:
    """Codes joined by +, or holidays, or the one and then the other. A range of holidays may have a label."""
    cells = [cell for cell in cells if not is_blank(cell)]
    limits.require_within("the number of holidays", len(cells), limits.MAX_DATES)
    codes = Calendar().codes
    if cells and isinstance(cells[0], str) and not re.search("[0-9]{2}", cells[0]):
        named = cells.pop(0)
        if not (cells and re.search("holiday|date|calendar", named, re.IGNORECASE)):
            codes = tuple(code.strip() for code in named.upper().split("+"))
            if not _CODES.fullmatch(named) or not all(c in ("WEEKDAYS", "NONE") or _is_exchange(c) for c in codes):
                allowed = "WEEKDAYS, NONE, an exchange's code such as NYSE or XETR, several joined by +, or holidays"
                raise HestonError(ifail, f"calendar = {rules.shown(named)}, must be {allowed}", malformed=True)
    days = dates.read_dates(cells, "the holiday", ifail)
    for index in np.flatnonzero(np.isnan(days)).tolist():
        raise HestonError(ifail, f"the holiday {rules.shown(cells[index])} is not a date", malformed=True)
    return Calendar(codes, tuple(np.unique(days.astype(np.int64)).tolist()))


def read_period(every: object, name: str) -> tuple[int, str]:
    """A tenor as a count of months (M), days (D) or business days (B)."""
    counts: dict[str, float] = {}
    for count, unit in tenors.parts(every) if isinstance(every, str) else ():
        kind, size = {"Y": ("M", 12), "W": ("D", 7)}.get(unit, (unit, 1))
        counts[kind] = counts.get(kind, 0.0) + count * size
    if len(counts) == 1:
        ((kind, count),) = counts.items()
        if count >= 1 and count.is_integer():
            return int(count), kind
    reason = f"{name} = {rules.shown(every)}, must be whole months, weeks, days or business days, such as 3M, 2W or 1B"
    raise HestonError(Ifail.CONTRACT, reason, malformed=True)


@lru_cache(maxsize=1024)
def scheduled(
    start: int, end: int, period: tuple[int, str], calendar: Calendar, roll: str = ROLLS[0]
) -> tuple[int, ...]:
    """The days after `start`, counted back from `end`, which is the last of them and never moves."""
    if end <= start:
        reason = f"the end, {dates.as_text(end)}, must be after the start, {dates.as_text(start)}"
        raise HestonError(Ifail.CONTRACT, reason)
    count, unit = period
    if unit == "B":
        days = calendar.open_days(start + 1, end - 1)[::-1][count - 1 :: count]
    else:
        days = np.arange(end - count, start, -count, dtype=np.int64) if unit == "D" else _months_back(start, end, count)
        days = np.unique(calendar.rolled(days, roll))
    days = np.sort(days[(days >= start + (SHORTEST_FIRST_DAYS if unit == "M" else 1)) & (days < end)])
    limits.require_within("the number of dates", len(days) + 1, limits.MAX_DATES)
    return (*days.tolist(), end)


def _months_back(start: int, end: int, months: int) -> Ints:
    """On the day of the month of `end`, or the last of a shorter month."""
    last = as_datetimes([end]).astype("datetime64[M]")
    back = last - np.arange(months, (end - start) // 28 + 2, months).astype("timedelta64[M]")
    days: Ints = np.minimum(as_days(back) + (end - as_days(last)), as_days(back + 1) - 1)
    return days[days >= start + SHORTEST_FIRST_DAYS]
