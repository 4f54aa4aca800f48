"""Formulas as Calc's API spells them, and entering again those that it loaded without knowing our functions."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from typing import Any

# A text, or one of our functions behind any prefix that Excel or Calc has given it.
_NAMES = re.compile(
    r"""("(?:[^"]|"")*")|(?:(?:'[^']*'|\[\d+\]|[\w.-]+\.xlam)[!.#$]*|[\w.]+\.)?(?<![\w])(heston_\w+)(?=\s*\()""",
    re.IGNORECASE,
)
_PIECES = re.compile(r""""(?:[^"]|"")*"|'(?:[^']|'')*'|.""", re.DOTALL)


def with_bare_names(formula: str, functions: Collection[str]) -> str:
    def bare(found: re.Match[str]) -> str:
        return found[2].upper() if found[2] and found[2].upper() in functions else found[0]

    return _NAMES.sub(bare, formula)


def split(text: str, separator: str) -> list[str]:
    """At each separator that is outside quotes and brackets. Raises ValueError if a bracket closes too soon."""
    parts, depth = [""], 0
    for piece in _PIECES.findall(text):
        depth += (piece in ("(", "{")) - (piece in (")", "}"))
        if depth < 0:
            raise ValueError(text)
        if piece == separator and not depth:
            parts.append("")
        else:
            parts[-1] += piece
    return [part.strip() for part in parts]


def array_around(cell: Any) -> Any:
    """The range of the array formula that a cell is in, or else the cell alone."""
    cursor = cell.getSpreadsheet().createCursorByRange(cell)
    cursor.collapseToCurrentArray()
    return cursor


def formula_of(cell: Any) -> tuple[str, bool]:
    """The formula, and whether it is an array formula. Unlike ArrayFormula, this reads as it must be written."""
    text: str = cell.getFormula()
    return (text[1:-1], True) if text.startswith("{=") else (text, False)


def _cells_with_ours(sheet: Any) -> Iterator[Any]:
    search = sheet.createSearchDescriptor()
    search.SearchString = "HESTON_"
    found = sheet.findAll(search)
    cells = found.getCells().createEnumeration() if found else None
    while cells and cells.hasMoreElements():
        yield cells.nextElement()


def enter_again(document: Any, functions: Collection[str]) -> None:
    was_modified, automatic = document.isModified(), document.isAutomaticCalculationEnabled()
    changed = False
    document.enableAutomaticCalculation(False)
    try:
        for names in (document.NamedRanges, *(sheet.NamedRanges for sheet in document.Sheets)):
            for name in names:
                if "HESTON_" in name.getContent().upper():
                    name.setContent(with_bare_names(name.getContent(), functions))
                    changed = True
        for sheet in document.Sheets:
            for cell in list(_cells_with_ours(sheet)):
                changed |= _enter_cell(cell, functions)
    finally:
        document.enableAutomaticCalculation(automatic)
    if changed:
        if automatic:
            document.calculateAll()
        document.setModified(was_modified)


def _enter_cell(cell: Any, functions: Collection[str]) -> bool:
    if cell.getType().value != "FORMULA":
        return False
    formula, is_array = formula_of(cell)
    if not is_array:
        cell.setFormula(with_bare_names(formula, functions))
        return True
    array = array_around(cell)
    corner, place = array.getRangeAddress(), cell.getCellAddress()
    if (corner.StartRow, corner.StartColumn) == (place.Row, place.Column):
        array.setArrayFormula(with_bare_names(formula, functions))
    return True
