"""A quote table as cells: reading one, and laying out the tables that a fit returns."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from heston_xl.calibration.gaps import is_missing
from heston_xl.calibration.quote_table import (
    DEFAULTS,
    NEEDED,
    RULES,
    SIDED,
    TERMS,
    find_quotes,
    with_weights_left_open,
)
from heston_xl.core.errors import HestonError, Ifail
from heston_xl.core.options import Options
from heston_xl.sheet.cells import Block, Cell, CellError, InputError
from heston_xl.sheet.summaries import whole_book


def read_quote_table(block: Block) -> Options:
    """The rows that hold a quote. A message counts the rows of the whole range."""
    try:
        table = find_quotes(block.rows())
    except HestonError:
        block.filled(Ifail.MARKET_TABLE)  # An error from HESTON_QUOTES says more.
        raise
    below = {name: table.column(name) for name in table.places}
    blank = {name for name, column in below.items() if all(map(_is_blank, column))}
    below = {name: column for name, column in below.items() if name in NEEDED or name not in blank}
    if "vol" in blank:
        raise HestonError(Ifail.QUOTE, "too few quotes: there is no vol under the header")

    def column(name: str, body: list[Any]) -> Block:
        return Block(name, list(zip([None] * (table.header + 1) + body)))

    given = {
        rule.name: column(rule.name, below[name]) if name in below else Block(rule.name, DEFAULTS[name])
        for name, rule in RULES.items()
    }
    sides = below.get("call_put", [None] * len(below["vol"]))
    stated = [not _is_blank(side) for side in sides]
    given["call_put"] = column("call_put", [side if known else "C" for side, known in zip(sides, stated, strict=True)])
    given[SIDED.name] = column(SIDED.name, list(map(float, stated)))
    options = whole_book(given, TERMS)
    return options if "weight" in below else with_weights_left_open(options)


def _is_blank(cell: object) -> bool:
    return cell is None or is_missing(cell.code if isinstance(cell, CellError) else cell)


def download_rows(block: Block) -> list[list[Any]]:
    """An error among the quotes is one that is missing. One in place of them all passes through."""
    if CellError not in set(map(type, block.cells)):
        return block.rows()
    if all(isinstance(cell, CellError) for cell in block.cells):
        raise InputError.of(block.cells[0], Ifail.MARKET_TABLE, block.name)
    return [[cell.code if isinstance(cell, CellError) else cell for cell in row] for row in block.rows()]


def as_cell(value: float) -> Cell:
    """Blank for a figure that there is none of."""
    return float(value) if math.isfinite(value) else ""


def as_cells(table: Mapping[str, NDArray[Any]]) -> dict[str, list[Cell]]:
    """NumPy's columns as cells."""

    def cells(column: NDArray[Any]) -> list[Any]:
        plain = column.dtype.kind == "U" or (column.dtype.kind == "f" and np.isfinite(column).all())
        return column.tolist() if plain else list(map(as_cell, column.tolist()))

    return {name: cells(column) for name, column in table.items()}
