"""HESTON_WHY. Calc does not say which cell made a call, so this reads the cell's formula and makes the call again.

That works for a formula that is one call, whose arguments are references, names, constants, further such calls,
or arithmetic on those.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Collection
from importlib import import_module
from typing import Any

from .arithmetic import calculated
from .formulas import array_around, formula_of, split, with_bare_names
from .values import ERROR_NUMBERS

_CALL = re.compile(r"\+?\s*(\w+)\s*\((.*)\)", re.DOTALL)
_NUMBER = re.compile(r"[\d.]+(?:E[+-]?\d+)?", re.IGNORECASE)
_REFERENCE = re.compile(r"(?:\$?(?:'((?:[^']|'')+)'|([^'.$:]+))\.)?([$A-Z0-9]+(?::[$A-Z0-9]+)?)")
_CONSTANTS = {"": None, "TRUE()": 1.0, "FALSE()": 0.0, "TRUE": 1.0, "FALSE": 0.0}
_OF_NUMBERS = frozenset("ABS DATE EDATE EOMONTH EXP LN MAX MIN ROUND SQRT TODAY WORKDAY YEARFRAC".split())
_ERROR_RESULTS, _BAD_PARAMETER = 4, 504
_ERROR_IN_RANGE = (
    "Calc calls no function on a range that holds an error, such as the #N/A that ends a table in too large a range. "
    'Enter the table as IFNA(IF(ROW()*COLUMN();table);""), or put its call in place of the range.'
)


class _ErrorInRange(Exception):
    pass


class Explainer:
    """`call` takes a function's name and its arguments as Calc would pass them, and returns the worker's rows."""

    def __init__(self, document: Any, functions: Collection[str], call: Callable[..., Any], cannot_tell: str) -> None:
        self._document, self._functions, self._call, self._cannot_tell = document, functions, call, cannot_tell
        self._results: dict[tuple[int, int], Any] = {}

    def messages(self, cells: Any) -> list[list[str]]:
        area = cells.getRangeAddress()
        columns = range(area.EndColumn - area.StartColumn + 1)
        return [
            [self._message(cells.getCellByPosition(column, row)) for column in columns]
            for row in range(area.EndRow - area.StartRow + 1)
        ]

    def _message(self, cell: Any) -> str:
        formula, in_array = formula_of(cell)
        if not cell.getError() and not (formula.startswith("=") and "HESTON_" in formula.upper()):
            return ""
        corner, place = array_around(cell).getRangeAddress(), cell.getCellAddress()
        key = corner.StartRow, corner.StartColumn
        try:
            if key not in self._results:
                self._results[key] = self._repeated(
                    with_bare_names(formula[1:], self._functions), cell.getSpreadsheet(), in_array
                )
            rows = self._results[key]
            # An array formula repeats a single row or column.
            row = rows[place.Row - corner.StartRow if len(rows) > 1 else 0]
            result = row[place.Column - corner.StartColumn if len(row) > 1 else 0]
        except _ErrorInRange:
            return _ERROR_IN_RANGE if cell.getError() == _BAD_PARAMETER else self._cannot_tell
        except Exception:
            return self._cannot_tell
        result = result if isinstance(result, dict) else {"value": result, "message": ""}
        if "error" in result:
            shown = cell.getError() == ERROR_NUMBERS.get(result["error"])
            return str((shown and result["message"]) or self._cannot_tell)
        shown = not cell.getError() and result["value"] in (cell.getValue(), cell.getString())
        return str(result["message"] if shown else self._cannot_tell)

    def _repeated(self, text: str, sheet: Any, in_array: bool) -> Any:
        call = _CALL.fullmatch(text.strip())
        if not call or call[1] not in self._functions or call[1] == "HESTON_WHY":
            raise ValueError(text)
        texts = split(call[2], ";") if call[2] else []
        values = [self._value(argument, sheet, in_array) for argument in texts]
        # Calc passes a single blank cell as 0, and an omitted argument as nothing.
        return self._call(call[1], *(0.0 if value is None and given else value for value, given in zip(values, texts)))

    def _value(self, text: str, sheet: Any, in_array: bool) -> Any:
        return calculated(text, lambda operand: self._operand(operand, sheet, in_array), in_array)

    def _operand(self, text: str, sheet: Any, in_array: bool) -> Any:
        if text in _CONSTANTS:
            return _CONSTANTS[text]
        if re.fullmatch(r'"(?:[^"]|"")*"', text):
            return text[1:-1].replace('""', '"')
        if _NUMBER.fullmatch(text):
            return float(text)
        if text.startswith("{") and text.endswith("}"):
            rows = split(text[1:-1], "|")
            return tuple(tuple(self._value(item, sheet, in_array) for item in split(row, ";")) for row in rows)
        call = _CALL.fullmatch(text)
        if call and call[1] in _OF_NUMBERS:
            numbers = [self._value(part, sheet, in_array) for part in split(call[2], ";") if call[2]]
            return _of_calc(call[1], [0.0 + number for number in numbers], self._document)
        if call:
            return self._repeated(text, sheet, in_array)
        cells = self._cells(text, sheet)
        if cells.queryFormulaCells(_ERROR_RESULTS).getCount():
            raise _ErrorInRange if cells.Rows.Count * cells.Columns.Count > 1 else ValueError(text)
        rows = cells.getDataArray()
        if len(rows) * len(rows[0]) > 1:
            return rows
        return None if cells.getCellByPosition(0, 0).getType().value == "EMPTY" else rows[0][0]

    def _cells(self, text: str, sheet: Any) -> Any:
        for names in (sheet.NamedRanges, self._document.NamedRanges):
            if names.hasByName(text):
                return names.getByName(text).getReferredCells()
        reference = _REFERENCE.fullmatch(text)
        if not reference:
            raise ValueError(text)
        name = reference[2] or (reference[1] or "").replace("''", "'")
        return (self._document.Sheets.getByName(name) if name else sheet).getCellRangeByName(reference[3])


def _of_calc(name: str, numbers: list[float], document: Any) -> float:
    access = (
        import_module("uno").getComponentContext().ServiceManager.createInstance("com.sun.star.sheet.FunctionAccess")
    )
    access.setPropertyValue("NullDate", document.getPropertyValue("NullDate"))
    access.setPropertyValue("IsArrayFunction", False)
    return float(access.callFunction(name, tuple(numbers)))
