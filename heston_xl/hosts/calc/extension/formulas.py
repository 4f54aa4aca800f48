"""Formulas as Calc's API spells them, and entering again those that it loaded without knowing our functions."""

from __future__ import annotations

import re
from collections.abc import Collection
from itertools import product
from typing import Any

# A text, or one of our functions behind any prefix that Excel or Calc has given it.
_NAMES = re.compile(
    r"""("(?:[^"]|"")*")|(?:(?:'[^']*'|\[\d+\]|[\w.-]+\.xlam)[!.#$]*|[\w.]+\.)?(?<![\w])(heston_\w+)(?=\s*\()""",
    re.IGNORECASE,
)
_PIECES = re.compile(r""""(?:[^"]|"")*"|'(?:[^']|'')*'|.""", re.DOTALL)
_FORMULA_CELLS = 16


def with_bare_names(formula: str, functions: Collection[str]) -> str:
    """The formula with no prefix before any of our functions."""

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


def _blocks_with_ours(sheet: Any) -> list[Any]:
    """Ranges in which each cell is a formula that mentions one of our functions."""
    search = sheet.createSearchDescriptor()
    search.SearchString = "HESTON_"
    found = sheet.findAll(search)
    formulas = found.queryContentCells(_FORMULA_CELLS) if found else None
    return [formulas.getByIndex(index) for index in range(formulas.getCount())] if formulas else []


def enter_again(document: Any, functions: Collection[str]) -> None:
    """Makes each formula and name that calls our functions calculate, and leaves the document unmodified."""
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
            for block in _blocks_with_ours(sheet):
                _enter_block(block, functions, sheet.isProtected())
                changed = True
    finally:
        document.enableAutomaticCalculation(automatic)
    if changed:
        if automatic:
            document.calculateAll()
        document.setModified(was_modified)


def _enter_block(block: Any, functions: Collection[str], protected: bool) -> None:
    """All at once where Calc allows it, as each cell on its own takes milliseconds."""
    rows = block.getFormulaArray()
    if not protected and all(text.startswith("=") for row in rows for text in row):
        block.setFormulaArray(tuple(tuple(with_bare_names(text, functions) for text in row) for row in rows))
        return
    origin = block.getRangeAddress()
    done: set[tuple[int, int]] = set()
    for r, row in enumerate(rows):
        for c, text in enumerate(row):
            if (origin.StartRow + r, origin.StartColumn + c) in done:
                continue
            cell = block.getCellByPosition(c, r)
            if text.startswith("="):
                cell.setFormula(with_bare_names(text, functions))
                continue
            array = array_around(cell)
            area = array.getRangeAddress()
            done.update(product(range(area.StartRow, area.EndRow + 1), range(area.StartColumn, area.EndColumn + 1)))
            if (area.StartRow, area.StartColumn) == (origin.StartRow + r, origin.StartColumn + c):
                array.setArrayFormula(with_bare_names(formula_of(cell)[0], functions))
