"""The engine's values, and how Excel turns one kind into another.

A value is a number, text, a logical, None for a blank, or a dict for an error. An array is a list of rows.
"""

import math
import re
from collections.abc import Iterator
from decimal import Decimal
from typing import Any, Protocol

Rows = list[list[Any]]

CODES = {
    "Null": "#NULL!",
    "Div": "#DIV/0!",
    "Value": "#VALUE!",
    "Ref": "#REF!",
    "Name": "#NAME?",
    "Num": "#NUM!",
    "Na": "#N/A",
    "Spill": "#SPILL!",
    "Calc": "#CALC!",
    "Circ": "#CIRC!",
    "NImpl": "#N/IMPL!",
    "Error": "#ERROR!",
}
ERRORS = {code: {"type": "Error", "kind": kind} for kind, code in CODES.items()}
DIV0, VALUE, REF, NUM, NA, CALC = (ERRORS[code] for code in "#DIV/0! #VALUE! #REF! #NUM! #N/A #CALC!".split())
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
# What a number or a date may look like under some regional settings.
NUMBER_OR_DATE = re.compile(
    r"(?=.*\d)(?!.*[-+]{2}| +\d{4}-)" + rf"([-+\d\s.,'/:()%$€£¥]|[ap]m|e[-+]?\d|{_MONTH})++", re.IGNORECASE
)
_NUMERAL = re.compile(r" *([+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?) *(%?) *")


class UncalculableError(Exception):
    """Its text completes "the formula ..."."""


class ResultError(Exception):
    """The function's result is this error value."""

    def __init__(self, value: Any) -> None:
        self.value = value


class Whole(Rows):
    """Whole columns or rows, cut after the last value. `size` is their true height and width."""

    size: tuple[int, int]


def require(holds: object, otherwise: Any = NUM) -> None:
    """Unless it holds, the function's result is the error `otherwise`."""
    if not holds:
        raise ResultError(otherwise)


def sound(value: Any) -> Any:
    """An error in an argument is the result."""
    require(type(value) is not dict, value)
    return value


def is_number(value: Any) -> bool:
    """A logical is not one."""
    return type(value) in (float, int)


def as_rows(value: Any) -> Rows:
    """A single value becomes one row of one cell."""
    return value if isinstance(value, list) else [[value]]


def size_of(rows: Rows) -> tuple[int, int]:
    """The height and the width."""
    return len(rows), len(rows[0])


def cells_of(*arrays: Rows) -> Iterator[Any]:
    """Row by row, one array after another."""
    return (cell for rows in arrays for row in rows for cell in row)


def numbers_in(*arrays: Rows) -> list[float]:
    """As SUM reads a range."""
    return [cell for cell in cells_of(*arrays) if type(cell) is float or is_number(sound(cell))]


def transposed(rows: Rows) -> Rows:
    """The columns as rows."""
    return [list(column) for column in zip(*rows, strict=True)]


def padded(rows: Rows, height: int, width: int, filler: Any = None) -> Rows:
    """Filled out to at least that size."""
    if width > len(rows[0]):
        rows = [row + [filler] * (width - len(row)) for row in rows]
    return rows + [[filler] * len(rows[0])] * (height - len(rows))


def fitted(value: Any, height: float, width: float, lacking: Any = NA) -> Rows:
    """As an array formula of that size shows it: a single row or column repeats, and what is lacking is #N/A."""
    rows, height, width = as_rows(value), int(height), int(width)
    rows = rows * height if len(rows) == 1 else rows[:height]
    if len(rows[0]) != width:
        rows = [row * width if len(row) == 1 else row[:width] for row in rows]
    return padded(rows, height, width, lacking)


def rounded(value: Any) -> Any:
    """To the 15 digits by which Excel compares numbers."""
    return float(f"{value:.15g}") if type(value) is float and not value.is_integer() else value


def numeral(text: str) -> float | None:
    """The number that text spells plainly, such as "-1.5e3" or "5%"."""
    found = _NUMERAL.fullmatch(text)
    value = float(found[1]) / (100 if found[2] else 1) if found else math.inf
    return value if math.isfinite(value) else None


def as_logical(value: Any) -> bool:
    """As Excel converts a value. Raises ResultError."""
    if isinstance(value, str):
        require(value.upper() in ("TRUE", "FALSE"), VALUE)
        return value.upper() == "TRUE"
    return bool(sound(value))


def as_text(value: Any) -> str:
    """As Excel's & writes a value. Raises ResultError."""
    if not is_number(sound(value)):
        return str(value).upper() if isinstance(value, bool) else value or ""
    digits = Decimal(f"{value + 0.0:.14e}").normalize()
    plain = f"{digits:f}"
    if len(plain.lstrip("-")) <= 20:
        return plain
    mantissa, _, exponent = f"{digits:E}".partition("E")
    return f"{mantissa}E{int(exponent):+03d}"


class Helpers(Protocol):
    """What an override may ask of the engine."""

    def of_engine(self, name: str, *arguments: Any) -> Any: ...

    def number(self, value: Any) -> float: ...
