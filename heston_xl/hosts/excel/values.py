"""Cell values as COM carries them."""

from collections.abc import Sequence
from typing import Any

from heston_xl import sheet
from heston_xl.sheet.cells import Cell, CellError, Rows

CATEGORY = "Heston"
# The numbers of VBA's CVErr.
ERROR_NUMBERS = {
    "#NULL!": 2000,
    "#DIV/0!": 2007,
    "#VALUE!": 2015,
    "#REF!": 2023,
    "#NAME?": 2029,
    "#NUM!": 2036,
    "#N/A": 2042,
    "#GETTING_DATA": 2043,
    "#SPILL!": 2045,
    "#CALC!": 2050,
}
# Follows the code in an error's text. It is invisible, and tells an error from a user's text that looks like one.
MARK = "\u2063"
# One of these follows the arguments, however many the add-in knows of. An add-in from an earlier `install` sends none.
FROM_1900, FROM_1904 = f"{MARK}1900", f"{MARK}1904"

_CODES = {number: code for code, number in ERROR_NUMBERS.items()}
_ERROR_BASE, _MISSING = -2146828288, -2147352572
# A longer text in an array makes Excel show #VALUE! for the whole array.
_LONGEST_TEXT = 255


def call_from_excel(name: str, given: Sequence[Any]) -> Rows:
    """`sheet.call` on arguments as COM brings them, in the date system that follows them."""
    last = given[-1] if given and type(given[-1]) is str else None
    arguments = given[:-1] if last in (FROM_1900, FROM_1904) else given
    return sheet.call(name, *map(from_excel, arguments), date1904=last == FROM_1904)


def from_excel(value: Any) -> Any:
    """Excel's numbers are floats. Its errors arrive as large negative integers, which would pass for numbers."""
    if isinstance(value, tuple | list):
        return value if _is_plain(value) else [cell if type(cell) is float else from_excel(cell) for cell in value]
    if type(value) is int and 2000 <= value - _ERROR_BASE < 2100:
        return CellError(_CODES.get(value - _ERROR_BASE, "#VALUE!"))
    if isinstance(value, str) and MARK in value:
        code, _, message = value.partition(MARK)
        return CellError.with_message(code, message.strip()) if code in ERROR_NUMBERS else value
    return None if type(value) is int and value == _MISSING else value


def _is_plain(rows: Any) -> bool:
    """Whether a range has no error of either kind, found with no call for each cell."""
    if not rows or type(rows[0]) is not tuple:
        return False
    cells = [cell for row in rows for cell in row if type(cell) is not float and cell is not None]
    try:
        return MARK not in "".join(cells)
    except TypeError:
        return False


def to_excel(rows: Rows) -> list[list[float | str]]:
    """Errors become marked text, which the add-in's VBA turns back."""
    return [[float(cell) if isinstance(cell, float) else _text(cell) for cell in row] for row in rows]


def _text(cell: Cell) -> str:
    text = f"{cell.code}{MARK} {cell.message}".rstrip() if isinstance(cell, CellError) else str(cell)
    return text if len(text) <= _LONGEST_TEXT else text[: _LONGEST_TEXT - 3] + "..."
