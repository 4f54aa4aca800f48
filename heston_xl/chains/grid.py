"""Whatever holds a download (a path, a DataFrame, a dict of columns, rows of cells), as rows of one length."""

import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from heston_xl.chains.files import Grid, read_file, require_size, split_text
from heston_xl.chains.table import unreadable
from heston_xl.core import rules


def is_blank(cell: object) -> bool:
    if isinstance(cell, str):
        return not cell.strip()
    # NaN, and pandas' own marks for what is missing.
    return cell is None or (isinstance(cell, float) and cell != cell) or type(cell).__name__ in ("NAType", "NaTType")


def as_grid(given: Any, name: str, is_wanted: Callable[[Grid], bool]) -> Grid:
    """`name` is the argument's. `is_wanted` picks among the sheets of a workbook."""
    rows = read_file(Path(given), is_wanted) if isinstance(given, str | os.PathLike) else _rows_of(given, name)
    while rows and all(map(is_blank, rows[-1])):
        rows.pop()
    if not rows:
        raise unreadable(f"{name} is empty")
    if _is_unsplit(rows):
        rows = split_text("\n".join(row[0] if row and isinstance(row[0], str) else "" for row in rows)) or rows
    width = max(map(len, rows))
    require_size(len(rows), width)
    return [row if len(row) == width else row + [None] * (width - len(row)) for row in rows]


def _is_unsplit(rows: Grid) -> bool:
    """A spreadsheet leaves each line in one cell when the separator is not its own."""
    return all(is_blank(cell) for row in rows for cell in row[1:])


def _rows_of(given: Any, name: str) -> Grid:
    if hasattr(given, "columns") or isinstance(given, Mapping):
        return _from_columns(given, name)
    if isinstance(given, np.ndarray) and given.dtype.names:
        return _from_columns({label: given[label] for label in given.dtype.names}, name)
    rows: list[Any] = list(given) if isinstance(given, Iterable) else [None]
    if rows and all(isinstance(row, Mapping) for row in rows):
        labels = list(dict.fromkeys(label for row in rows for label in row))
        return [labels, *([row.get(label) for label in labels] for row in rows)]
    if not all(isinstance(row, list | tuple | np.ndarray) for row in rows):
        raise unreadable(f"{name} = {rules.shown(given)}, must be a path, a DataFrame, a dict of columns or rows")
    return [list(row) for row in rows]


def _from_columns(table: Any, name: str) -> Grid:
    if hasattr(table, "reset_index"):
        require_size(*table.shape)
        # An index may hold the strikes or the tenors.
        if table.index.dtype.kind != "i" or table.index.name is not None:
            table = table.reset_index(allow_duplicates=True)
    pairs = table.items() if hasattr(table, "items") else ((label, table[label]) for label in table.columns)
    columns = [
        [" ".join(map(str, label)) if isinstance(label, tuple) else label, *_cells(column, f"{name}[{label!r}]")]
        for label, column in pairs
    ]
    if len(set(map(len, columns))) > 1:
        raise unreadable(f"the columns of {name} have unequal lengths")
    return [list(row) for row in zip(*columns, strict=True)]


def _cells(column: Any, name: str) -> list[Any]:
    if isinstance(column, str) or not isinstance(column, Iterable):
        raise unreadable(f"{name} = {rules.shown(column)}, must be a column")
    holds_dates = isinstance(column, np.ndarray) and column.dtype.kind == "M"
    return list(np.asarray(column, "datetime64[us]").tolist() if holds_dates else column)
