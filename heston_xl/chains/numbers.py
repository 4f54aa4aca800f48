"""Columns of numbers. Text such as "1,250" is settled by the rest of its column, or failing that by the others."""

import math
import re
from collections.abc import Iterable, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from heston_xl.core.arrays import Floats
from heston_xl.core.names import SURELY_A_FRACTION
from heston_xl.core.numerals import parse

_CURRENCY = r"(?:[A-Z]{0,2}\$|[€£¥₹₩₿]|Rs\.?|USD[TC]?|EUR|GBP|JPY|CHF|INR|AUD|CAD|HKD|BTC|ETH)"
# A leading apostrophe and ="..." are how exports keep a spreadsheet from converting a cell.
# An s after a price marks a settlement.
_DECORATION = re.compile(rf"""^(?:'|="|{_CURRENCY}\s*)|(?:"|\s*{_CURRENCY}|(?<=[0-9])s)$""")
_EITHER = re.compile(r"[-+\u2212]?[1-9][0-9]{0,2}[.,][0-9]{3}\s*%?")
_PLAIN = re.compile(r"-?[0-9]{1,15}(?:\.[0-9]{1,2}|\.[0-9]{4,20})?")
_BARE = re.compile(r"-?(?!0[0-9]|[0-9]{16})[0-9][0-9.,]{0,24}(?:[eE][-+][0-9]{1,2})?")
_LAKHS = re.compile(r"-?[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}(?:\.[0-9]*)?")
_OTHER_MARK = {".": ",", ",": "."}
_LONGEST = 60
# From SURELY_A_FRACTION to this, a vol could be a fraction (a coin's) or a percentage (a pegged currency's).
_SURELY_PERCENT = 2.0


def _bare(text: str) -> str:
    text = _DECORATION.sub("", text.strip()) if len(text) <= _LONGEST else ""
    return text.replace(",", "") if _LAKHS.fullmatch(text) else text


def _shown_mark(text: str) -> str | None:
    """The decimal mark that this text alone proves."""
    text = _bare(text)
    last = text[max(text.rfind("."), text.rfind(","), 0) :][:1]
    if last not in _OTHER_MARK or _EITHER.fullmatch(text) or parse(text) is None:
        return None
    return last if text.count(last) == 1 else _OTHER_MARK[last]


def decimal_mark(cells: Iterable[Any]) -> str | None:
    """The mark of most of the first cells that prove one."""
    votes = {".": 0, ",": 0}
    for cell in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell) and (mark := _shown_mark(cell)):
            votes[mark] += 1
            if votes[mark] == 25:
                break
    return None if votes["."] == votes[","] else max(votes, key=votes.__getitem__)


def is_ambiguous(cell: object) -> bool:
    """Whether it cannot be read without knowing the mark. A point is taken for one unless there is a sign against."""
    return isinstance(cell, str) and "," in cell and _EITHER.fullmatch(_bare(cell)) is not None


def number(cell: object, mark: str | None) -> float:
    """NaN for what is not a finite number."""
    value: float | None = None
    if isinstance(cell, str):
        if _PLAIN.fullmatch(cell):
            return float(cell)
        text = _bare(cell)
        if mark and _EITHER.fullmatch(text):
            text = text.replace(_OTHER_MARK[mark], "").replace(",", ".")
        value = parse(text)
    elif isinstance(cell, Real | Decimal) and not isinstance(cell, bool):
        try:
            value = float(cell)
        except (OverflowError, ValueError):
            return math.nan
    return value if value is not None and math.isfinite(value) else math.nan


def is_bare_number(cell: object, mark: str | None) -> bool:
    """Text that loses nothing by becoming a number: no unit, no leading zero, and not a long code."""
    return isinstance(cell, str) and _BARE.fullmatch(cell) is not None and not math.isnan(number(cell, mark))


def numbers(cells: Sequence[Any], usual_mark: str | None) -> Floats:
    """`usual_mark` is that of the whole table."""
    mark = decimal_mark(cells) or usual_mark
    texts = {text: number(text, mark) for text in {cell for cell in cells if isinstance(cell, str)}}
    values = np.array(
        [
            cell if type(cell) is float else texts[cell] if isinstance(cell, str) else number(cell, mark)
            for cell in cells
        ]
    )
    return np.where(np.isfinite(values), values, np.nan)


def vol_unit(levels: Floats, says_percent: bool) -> tuple[float, list[str]]:
    """100 if vols that have no % sign are in percent, or else 1, and a warning if that is a guess."""
    levels = levels[levels > 0]
    level = float(np.median(levels)) if len(levels) else math.inf
    if level >= _SURELY_PERCENT or (says_percent and level > SURELY_A_FRACTION):
        return 100.0, []
    if level <= SURELY_A_FRACTION:
        return 1.0, []
    unit = 100.0 if level > 1 else 1.0
    return unit, [f"a vol of {level:g} is taken as {level / unit:.2%}: supply vols as text with a % sign"]
