"""Times as a desk writes them: "3M", "2 W", "1Y6M"."""

import re
import unicodedata
from functools import lru_cache

# Each unit as a fraction of a year, so that "18M" is the very number that 18 / 12 is.
_YEARS = {"D": (1, 365), "B": (1, 252), "W": (7, 365), "M": (1, 12), "Y": (1, 1)}
_WORDS = "d day days b bd w wk wks week weeks m mo mos mth mths month months y yr yrs year years"
_UNITS = {word: word[0].upper() for word in _WORDS.split()}
# Three digits after a comma could be thousands.
_PART = re.compile(r"([0-9]{1,6}(?:\.[0-9]{1,16}|,[0-9]{1,2})?|\.[0-9]{1,16})\s*([a-z]{1,6})\s*")
_OVERNIGHT = ("on", "o/n")
_LONGEST = 60


def years(text: str) -> float | None:
    """The time that a tenor stands for, or None if `text` is not one."""
    found = parts(text)
    return sum(count * _YEARS[unit][0] / _YEARS[unit][1] for count, unit in found) if found else None


def parts(text: str) -> tuple[tuple[float, str], ...]:
    """The count and the unit (D, B, W, M or Y) of each part of a tenor. None of them, if `text` is not one."""
    return _parts(text) if len(text) <= _LONGEST else ()


@lru_cache(maxsize=1024)
def _parts(text: str) -> tuple[tuple[float, str], ...]:
    text = unicodedata.normalize("NFKC", text).strip().casefold()
    if text in _OVERNIGHT:
        text = "1d"
    found = _PART.findall(text)
    if _PART.sub("", text) or any(word not in _UNITS for _, word in found):
        return ()
    return tuple((float(count.replace(",", ".")), _UNITS[word]) for count, word in found)
