"""The spot and the dates in the lines above a chain, and the headings between its sections."""

import math
import re
from collections.abc import Iterator, Sequence
from datetime import date
from typing import Any, NamedTuple

from heston_xl.chains.files import Rows
from heston_xl.chains.numbers import number
from heston_xl.chains.spots import LIKELY, UNLABELLED, Spot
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
_FIGURE = re.compile(r"(?<![0-9a-z.,])\$?[0-9][0-9,']*[.,][0-9]+(?![0-9a-z%])", re.IGNORECASE)
_OF_SPOT = re.compile(r"(?:underlying|index|stock|current)? ?(?:spot|last|underlying|price|mark)(?: ?price)?", re.I)
_OF_ANOTHER_FIGURE = re.compile(r"high|low|open|prev|ch(?:an|n)?g|size|vol|strike|forward|fwd|fut|52", re.IGNORECASE)
_LONGEST = 400


class Titles(NamedTuple):
    """Dates are as they were written. `unlabelled` ones do not say what they are the date of.

    `downloaded` are the days, without their hours, in a note under the chain.
    """

    spots: list[Spot]
    todays: list[str]
    expiries: list[str]
    unlabelled: list[str]
    downloaded: list[str]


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


def _figures(rows: Rows, mark: str | None) -> Iterator[tuple[float, list[str], str]]:
    """Each number, the words before it and above it, and where it is."""
    for index, row in enumerate(rows):
        for place, cell in enumerate(row):
            near = [row[place - 1] if place else None, rows[index - 1][place] if index else None]
            words, where = [each.strip(" :=") for each in near if isinstance(each, str)], f"row {index + 1}"
            if (value := number(cell, mark)) > 0:
                yield value, words, where
            elif isinstance(cell, str):
                text = _DATE.sub("", cell[:_LONGEST])
                for found in _FIGURE.finditer(text):
                    if (value := number(found[0], mark)) > 0:
                        yield value, text[: found.start()].strip(" :=").split()[-1:], where


def _other_spots(rows: Rows, mark: str | None) -> list[Spot]:
    """Those under a label, between a bid and an ask, or with no label."""
    spots, quoted = [], {}
    for value, words, where in _figures(rows, mark):
        if sides := {"bid", "ask"} & {word.lower() for word in words}:
            quoted[sides.pop()] = value
            if len(quoted) == 2:
                spots.append(Spot((quoted.pop("bid") + quoted.pop("ask")) / 2, f"the bid and ask in {where}", LIKELY))
        elif any(map(_OF_SPOT.fullmatch, words)):
            spots.append(Spot(value, where))
        elif not any(map(_OF_ANOTHER_FIGURE.search, words)):
            spots.append(Spot(value, f"{where}, with no label", UNLABELLED))
    return spots


def read_titles(rows: Rows, footer: Rows, mark: str | None) -> Titles:
    """From the rows above the header, and those under the last option."""
    spots: list[Spot] = []
    todays: list[str] = []
    expiries: list[str] = []
    unlabelled: list[str] = []
    for index, line in enumerate(map(_line, rows), start=1):
        for lead, text in _dates(line):
            lead = lead.rstrip(" |").rpartition("|")[2]
            if not _OF_NEITHER.search(lead):
                (expiries if _OF_EXPIRY.search(lead) else todays if _OF_TODAY.search(lead) else unlabelled).append(text)
        values = [number(found[1] or found[2], mark) for found in _SPOT.finditer(_DATE.sub("", line))]
        spots += [Spot(value, f"row {index}") for value in values if value > 0]
    downloaded = [
        re.sub(f"(?i){_CLOCK}", "", text)
        for line in map(_line, footer)
        for lead, text in _dates(line)
        if _OF_TODAY.search(lead) and not (_OF_NEITHER.search(lead) or _OF_EXPIRY.search(lead))
    ]
    return Titles(spots + _other_spots(rows, mark), todays, expiries, unlabelled, downloaded)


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
