"""The spot and the dates in the lines above a chain, and the headings between its sections."""

import math
import re
from collections.abc import Iterator, Sequence
from datetime import date
from typing import Any, NamedTuple

from heston_xl.chains.files import Rows
from heston_xl.chains.numbers import number
from heston_xl.chains.vocabulary import CALL, PUT
from heston_xl.core.dates import SerialFrom1904, moment
from heston_xl.core.tables import is_blank

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}\.?"
_DAY = (
    r"[0-9]{4}[-/.][0-9]{1,2}[-/.][0-9]{1,2}|[0-9]{1,2}[-/.][0-9]{1,2}[-/.](?:[0-9]{4}|[0-9]{2})"
    rf"|[0-9]{{1,2}}(?:st|nd|rd|th|\.)?[- ]?{_MONTH}[-, ]{{0,2}}(?:[0-9]{{4}}|[0-9]{{2}})"
    rf"|{_MONTH}[- ][0-9]{{1,2}}(?:st|nd|rd|th)?[-, ]{{1,2}}[0-9]{{4}}"
)
_CLOCK = r"(?:T|,? (?:at |@ )?)[0-9]{1,2}:[0-9]{2}(?::[0-9]{2})?(?: ?[ap]m\b)?(?:Z|[-+][0-9]{2}:[0-9]{2})?"
_DATE = re.compile(rf"(?<![0-9a-z])(?:{_DAY})(?![0-9])(?:{_CLOCK})?", re.IGNORECASE)
_NUMBER_AFTER_A_LABEL = re.compile(r"(?:date|today|expiry|expiration|as of)\W{1,4}([0-9][0-9.,]{4,20})", re.IGNORECASE)
_OF_EXPIRY = re.compile(r"\bexp(?!ort)|matur|verfall", re.IGNORECASE)
_OF_TODAY = re.compile(r"date|as o[fn]|today|valuation|quote|time|download|snapshot|updated|datum", re.IGNORECASE)
# When a file was made, or a dividend is paid, says nothing of when the quotes were good.
_OF_NEITHER = re.compile(r"export|print|generat|creat|divid|earning", re.IGNORECASE)
_SPOT = re.compile(
    r"(?:^|\| )(?:(?:underlying|index|stock|current) ?)?(?:spot|last|underlying|price|index|close)"
    r"(?: ?(?:price|value|level|index))?[ :=|]+(?:[A-Z^]+ )?\$?([0-9](?:[0-9.,'\u00a0\u202f]*[0-9])?)(?![-/0-9])"
    r"|\bspot(?: price)?[ :=|]+\$?([0-9](?:[0-9.,'\u00a0\u202f]*[0-9])?)",
    re.IGNORECASE,
)
_LONGEST = 400


class Titles(NamedTuple):
    """Dates are as they were written. `unlabelled` ones do not say what they are the date of."""

    spot: float
    todays: list[str]
    expiries: list[str]
    unlabelled: list[str]


def _line(row: Sequence[Any]) -> str:
    filled = [cell for cell in row if not is_blank(cell)]
    cells = [cell.isoformat() if isinstance(cell, date) else str(cell).strip() for cell in filled]
    for place, cell in enumerate(filled):
        if isinstance(cell, SerialFrom1904) and (
            len(filled) == 1 or _NUMBER_AFTER_A_LABEL.search(" | ".join(cells[max(place - 1, 0) : place + 1]))
        ):
            cells[place] = str(cell.from_1900)
    # An unquoted comma, as in August 20, 2023, splits a date over two cells.
    return re.sub(rf"(?i)({_MONTH} [0-9]{{1,2}}) \| ([0-9]{{4}})", r"\1, \2", " | ".join(cells)[:_LONGEST])


def _dates(line: str) -> Iterator[tuple[str, str]]:
    """Each date, with the text that leads up to it."""
    start = 0
    for found in _DATE.finditer(line):
        yield line[start : found.start()][-30:], found[0]
        start = found.end()
    for found in _NUMBER_AFTER_A_LABEL.finditer(line) if not start else ():
        if not math.isnan(moment(found[1], False).serial):
            yield line[: found.start(1)][-30:], found[1]


def read_titles(rows: Rows, mark: str | None) -> Titles:
    spots: list[float] = []
    todays: list[str] = []
    expiries: list[str] = []
    unlabelled: list[str] = []
    for line in map(_line, rows):
        for lead, text in _dates(line):
            lead = lead.rstrip(" |").rpartition("|")[2]
            if not _OF_NEITHER.search(lead):
                (expiries if _OF_EXPIRY.search(lead) else todays if _OF_TODAY.search(lead) else unlabelled).append(text)
        spots += [number(found[1] or found[2], mark) for found in _SPOT.finditer(_DATE.sub("", line))]
    return Titles(next((spot for spot in spots if spot > 0), math.nan), todays, expiries, unlabelled)


def heading(row: Sequence[Any]) -> tuple[str | None, int]:
    """The date, and the side, that a line between the quotes gives to those under it. None and 0 where it does not."""
    line = _line(row)
    sides = {CALL if word.lower() == "call" else PUT for word in re.findall(r"(?i)\b(call|put)s?\b", line)}
    dates = [
        text
        for lead, text in _dates(line)
        if _OF_EXPIRY.search(lead) or not (_OF_TODAY.search(lead) or _OF_NEITHER.search(lead))
    ]
    if not dates and re.fullmatch(r"[3-6][0-9]{4}(\.0)?", line):
        dates = [line]
    return dates[0] if len(dates) == 1 else None, sides.pop() if len(sides) == 1 else 0
