"""A matrix of vols, with strikes or moneyness one way and tenors or dates the other, as a list of them."""

import math
import re
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from heston_xl.chains import limits
from heston_xl.chains.files import Rows
from heston_xl.chains.numbers import decimal_mark, number
from heston_xl.chains.table import column_letter, unreadable
from heston_xl.chains.vocabulary import label_of
from heston_xl.core import dates, names, tenors
from heston_xl.core.tables import is_blank

# Both in one label, as in Bloomberg's 30DAY_IMPVOL_110.0%MNY_DF, or 3M 90%.
_TENOR_IN_LABEL = re.compile(r"(?<![0-9.a-z])[0-9]{1,4} ?(?:days?|d|wks?|w|mths?|mo?|yrs?|y)(?![a-z])", re.IGNORECASE)
_PERCENT_IN_LABEL = re.compile(r"[0-9]{1,3}(?:[.,][0-9]{1,4})? ?%")
_OF_FORWARD = re.compile(r"k ?/ ?f|(?:forward|fwd)[ -]?moneyness|of (?:the )?(?:forward|fwd)", re.IGNORECASE)
_OF_MONEYNESS = re.compile(r"moneyness|mny|k ?/ ?s|of (?:the )?spot", re.IGNORECASE)
_NOT_READ = re.compile(r"(?<![a-z])(?:delta|log|ln)(?![a-z])", re.IGNORECASE)
_CORNERS = {"strike", "moneyness", "days", "years"}
# From 2000 to 2064.
_FIRST_SERIAL, _LAST_SERIAL = 36_526, 60_000


class Matrix(NamedTuple):
    """`rows` are the titles, a header, and a row for each vol, which begins with its time, its strike and itself.

    `origins` has the row that each came from, and `sources` where each column was.
    """

    rows: Rows
    header: int
    origins: list[int]
    sources: list[str]


def _is_time(cell: Any) -> bool:
    """A tenor or a date, and not a number that could be a strike."""
    if isinstance(cell, str) and math.isnan(number(cell, ".")):
        return tenors.years(cell) is not None or any(dates.moment(cell, first).serial > 0 for first in (True, False))
    return isinstance(cell, date | np.datetime64) and not is_blank(cell)


def _is_level(cell: Any) -> bool:
    return not math.isnan(number(cell, ".")) or (isinstance(cell, str) and names.squeezed(cell[:9]) == "atm")


def _both(cell: Any) -> tuple[str, str] | None:
    if not isinstance(cell, str) or not (percent := _PERCENT_IN_LABEL.search(cell[:80])):
        return None
    tenor = _TENOR_IN_LABEL.search(_PERCENT_IN_LABEL.sub(" ", cell[:80]))
    return (tenor[0], percent[0]) if tenor else None


def _find_axis(rows: Rows) -> tuple[int, list[int]] | None:
    """The first row that is headings for the numbers under it, and their places."""
    top = rows[: limits.MAX_ROWS_ABOVE_HEADER + 1]
    for index, row in enumerate(top[:-1]):
        has_corner = is_blank(row[0]) or label_of(row[0]).ranks.keys() & _CORNERS
        for is_heading, fewest in (
            (_both, 2),
            (_is_time, 1),
            (_is_level, 2 if has_corner else 3),
        ):
            places = [place for place, cell in enumerate(row) if is_heading(cell)]
            if len(places) < fewest:
                continue
            body = [line for line in rows[index + 1 : index + 6] if not all(is_blank(line[at]) for at in places)]
            has_numbers = 2 * sum(_is_level(line[at]) for line in body for at in places) >= len(body) * len(places) > 0
            # Cells under labels, or under others like them, are values.
            is_covered = index > 0 and 2 * sum(not is_blank(top[index - 1][at]) for at in places) > len(places)
            is_value = (is_covered and is_heading is not _both) or (is_heading is _is_level and any(map(_is_time, row)))
            if has_numbers and not is_value and (is_heading is _both or _side(row, body, places) is not None):
                return index, places
    return None


def _side(header: list[Any], body: Rows, places: list[int]) -> int | None:
    """The column of the other axis: times if there are any, and dates before tenors, as they are exact."""
    left = range(places[0]) or range(places[-1] + 1, len(header))

    def mostly(test: Any) -> list[int]:
        return [place for place in left if 2 * sum(test(line[place]) for line in body) > len(body)]

    if not _is_time(header[places[0]]) and (times := mostly(_is_time)):
        dated = [at for at in times if "expiry" in label_of(header[at]).ranks and not tenors.years(str(body[-1][at]))]
        return (dated or [at for at in times if "today" not in label_of(header[at]).ranks] or times)[0]
    levels = mostly(_is_level) if len(body) > 1 or not _is_time(header[places[0]]) else []
    labelled = [place for place in levels if label_of(header[place]).ranks.keys() - {"spot", "forward", "rate"}]
    return next(iter(labelled or levels), None)


def has_matrix(rows: Rows) -> bool:
    """Whether `read_matrix` would find one."""
    return _find_axis(rows) is not None


def _times_run_across(across: list[Any], down: list[Any], corner: Any) -> bool:
    def evidence(cells: list[Any]) -> int:
        values = [value for cell in cells if (value := number(cell, ".")) > 0]
        are_serials = all(_FIRST_SERIAL < each < _LAST_SERIAL for each in values) and any(each % 50 for each in values)
        return 2 if any(map(_is_time, cells)) else -2 if any("%" in str(cell) for cell in cells) else int(are_serials)

    def span(cells: list[Any]) -> float:
        values = [value for cell in cells if (value := number(cell, ".")) > 0] or [1.0]
        return math.log(max(values) / min(values))

    if evidence(across) != evidence(down):
        return evidence(across) > evidence(down)
    # The corner labels the column under it, and so does the first part of "Strike \ Years".
    if roles := label_of(re.split(r"\\| / |/(?=\w\w)", str(corner))[0]).ranks.keys():
        return bool(roles & {"strike", "moneyness"})
    if max(span(across), span(down)) < 1.5 * min(span(across), span(down)):
        raise unreadable("the matrix could have its expiries down or across: label its first column years, or strike")
    return span(across) > span(down)


def _level_label(levels: list[Any], words: str) -> str:
    if found := _NOT_READ.search(words):
        raise unreadable(
            f"the matrix is by {found[0]}: supply strikes or moneyness, or use HESTON_FX_QUOTES for deltas"
        )
    if _OF_FORWARD.search(words):
        return "forward moneyness"
    if _OF_MONEYNESS.search(words) or any("%" in str(cell) for cell in levels):
        return "moneyness"
    return "strike" if "strike" in words.lower() or "k" in re.split(r"\W+", words.lower()) else "strike or moneyness"


def _levels(cells: list[Any]) -> list[Any]:
    """ATM is 100%, and a moneyness such as -10% is counted from there."""
    mark = decimal_mark(cells)
    values = np.array([number(cell, mark) for cell in cells])
    known = values[np.isfinite(values)]
    if len(known) and known.min() < 0:
        whole = 1.0 if abs(known).max() < 1 else 100.0
        cells = [whole + value if value == value else cell for cell, value in zip(cells, values.tolist(), strict=True)]
    else:
        middle = np.median(known) if len(known) else 1.0
        whole = 1.0 if middle < 2 else 100.0 if 70 < middle < 130 else math.nan
    return [whole if isinstance(cell, str) and names.squeezed(cell[:9]) == "atm" else cell for cell in cells]


def read_matrix(rows: Rows) -> Matrix | None:
    """None if there is none. Columns beside it, such as a date or a forward, come along."""
    if (found := _find_axis(rows)) is None:
        return None
    top, places = found
    header, body = rows[top], rows[top + 1 :]
    across, in_header = [header[place] for place in places], f"row {top + 1}"
    side = (
        None if _both(across[0]) else _side(header, [line for line in body[:5] if _is_level(line[places[0]])], places)
    )
    corner = "" if side is None or is_blank(header[side]) else str(header[side])
    words = " ".join([*(cell for row in rows[:top] for cell in row if isinstance(cell, str)), corner])
    if side is None:
        times, levels = ([pair[part] for pair in map(_both, across) if pair] for part in (0, 1))
        pairs, sources = [list(zip(times, levels, strict=True))] * len(body), [in_header, in_header]
    else:
        down, sources = [line[side] for line in body], [in_header, f"column {column_letter(side)}"]
        if _times_run_across(across, down, corner):
            levels, pairs = down, [[(time, level) for time in across] for level in _levels(down)]
        else:
            levels, read = across, _levels(across)
            pairs, sources = [[(time, level) for level in read] for time in down], sources[::-1]
    unit = names.unit(corner) if names.unit(corner) != "percent" else None
    time_label = unit or ("years" if re.search(r"(?i)year", corner) else "expiry")
    kept = [place for place in range(len(header)) if place not in (*places, side)]
    listed = [[time_label, _level_label(levels, words), "vol", *(header[place] for place in kept)]]
    origins = list(range(1, top + 2))
    for index, (line, own) in enumerate(zip(body, pairs, strict=True), start=top + 2):
        beside = [line[place] for place in kept]
        vols = [[*pair, line[at], *beside] for at, pair in zip(places, own, strict=True) if not is_blank(line[at])]
        # A note under the matrix may hold its date.
        listed += vols or [[None, None, None if side is None else line[side], *beside]]
        origins += [index] * max(len(vols), 1)
    sources.append(f"columns {column_letter(places[0])} to {column_letter(places[-1])}")
    return Matrix(rows[:top] + listed, top, origins, sources + [f"column {column_letter(place)}" for place in kept])
