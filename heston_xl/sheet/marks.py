"""Settles text that could mean two things by the text around it: "1.125", which may be 1125, and "03/04/2026"."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import Any

from heston_xl.core.errors import Ifail
from heston_xl.sheet.cells import AmbiguousNumber, Block, SharedCells, error_cell, remembering

_EITHER = re.compile(r"\s*[-+\u2212(]?[1-9][0-9]{0,2}\.[0-9]{3}[-)]?\s*")
_POINT_GROUPS = re.compile(r"\W*[1-9][0-9]{0,2}(\.[0-9]{3})+(,[0-9]*|\.[0-9]{3})\W*")
_DECIMAL_COMMA = re.compile(r"\W*(0,[0-9]+|[0-9]+,([0-9]{1,2}|[0-9]{4,}))\W*")
_DECIMAL_POINT = re.compile(r"\W*[0-9,]*\.[0-9]+\W*")
_IN_FIGURES = re.compile(r"\D*[0-9]{1,2}[-/.] ?[0-9]{1,2}[-/.]")
_LONGEST = 40


def settle_marks(blocks: Sequence[Block]) -> None:
    """A point is a thousands mark where its own range uses it only so. On weaker signs the cell is ambiguous."""
    if not any(map(_may_be_either, blocks)):
        return
    texts = [[text for text in block.texts() if len(text) < _LONGEST] for block in blocks]
    for block, own in zip(blocks, texts, strict=True):
        if not own or not (either := set(filter(_EITHER.fullmatch, own))):
            continue
        grouped = _first(_POINT_GROUPS, own)
        settled: dict[str, str] = {}
        if grouped and not _first(_DECIMAL_POINT, set(own) - either):
            settled = {text: text.replace(".", "") for text in either}
        elif neighbour := _first(_DECIMAL_COMMA, own) or _first(_POINT_GROUPS, (t for each in texts for t in each)):
            for text in either:
                settled[text] = ambiguous = AmbiguousNumber(text)
                ambiguous.neighbour = neighbour
        block.cells = [settled.get(cell, cell) if type(cell) is str else cell for cell in block.cells]


def _may_be_either(block: Block) -> bool:
    if len(block.cells) > 1:
        return _holds_either(block)
    return type(cell := block.cells[0]) is str and "." in cell


@remembering
def _holds_either(block: Block) -> bool:
    return any(map(_EITHER.fullmatch, block.texts()))


def with_numbers_read(cells: list[Any]) -> list[Any]:
    """For a table that may come from a text file: each number as one, by the decimal mark of the whole table.

    Percentages, and text that could be two numbers, are left for the reader of each column to take or refuse.
    """
    from heston_xl.chains.numbers import decimal_mark, is_ambiguous, number

    texts = list(dict.fromkeys(cell for cell in cells if isinstance(cell, str)))
    mark = decimal_mark(texts)
    read = {text: number(text, mark) for text in texts if "%" not in text and (mark or not is_ambiguous(text))}
    read = {text: value for text, value in read.items() if not math.isnan(value)}
    return [read.get(cell, cell) if isinstance(cell, str) else cell for cell in cells] if read else cells


def settle_dates(block: Block) -> None:
    """Where the order of day and month cannot be told, each date that needs it becomes an error."""
    if not block.plain and (settled := _with_dates_settled(block)):
        block.cells = settled


@remembering
def _with_dates_settled(block: Block) -> SharedCells | None:
    """None if no cell changes."""
    if not block.texts():
        return None
    from heston_xl.core.dates import AmbiguousDateError, with_order_settled

    ifail = Ifail.EXPIRY if block.name == "expiry" else Ifail.CONTRACT
    try:
        cells = with_order_settled(block.cells, block.name, ifail)
    except AmbiguousDateError as fault:
        cells = [error_cell(fault) if _IN_FIGURES.match(str(cell)) else cell for cell in block.cells]
    return None if cells is block.cells else SharedCells(cells)


def _first(form: re.Pattern[str], texts: Iterable[str]) -> str | None:
    return min(filter(form.fullmatch, texts), default=None)
