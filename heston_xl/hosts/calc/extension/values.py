"""Cell values as Calc's add-in interface carries them."""

from __future__ import annotations

import struct
from typing import Any

# Calc holds an error as a NaN with its number in the low bits.
ERROR_NUMBERS = {
    "#NUM!": 503,
    "#VALUE!": 519,
    "#N/A": 32767,
    "#DIV/0!": 532,
    "#REF!": 524,
    "#NAME?": 525,
    "#NULL!": 521,
}
_ERRORS = {code: struct.unpack("<d", struct.pack("<Q", 0x7FF8 << 48 | n))[0] for code, n in ERROR_NUMBERS.items()}
_WHOLE_HEIGHTS = (1_048_576, 16_777_216)


def from_calc(value: Any, zero_is_blank: bool, rest_of_column: str) -> Any:
    """A single blank cell arrives as 0. A whole column's million blanks do not go down the pipe."""
    if not isinstance(value, tuple):
        return None if zero_is_blank and value == 0 else value
    blank, end = ("",) * len(value[0]), len(value)
    if end not in _WHOLE_HEIGHTS or value[-1] != blank:
        return value
    while end > 1 and value[end - 1] == blank:
        end -= 1
    return [*value[:end], (*blank[1:], rest_of_column)]


def to_calc(rows: list[list[Any]]) -> tuple[tuple[Any, ...], ...]:
    """The worker's rows, without their messages."""
    return tuple(tuple(_plain(cell) if isinstance(cell, dict) else cell for cell in row) for row in rows)


def _plain(cell: dict[str, Any]) -> Any:
    return _ERRORS.get(cell["error"], _ERRORS["#VALUE!"]) if "error" in cell else cell["value"]
