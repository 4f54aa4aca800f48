"""Whatever holds a table (a path, a DataFrame, a dict of columns, rows of cells), as rows of one length."""

import os
from collections.abc import Callable, Iterable, Mapping
from itertools import zip_longest
from pathlib import Path
from typing import Any, cast

import numpy as np

from heston_xl.chains.files import CHAIN, Rows, TableKind, read_file, split_text
from heston_xl.core import rules
from heston_xl.core.tables import is_blank, without_padding


def read_rows(given: Any, name: str, is_wanted: Callable[[Rows], int] = bool, kind: TableKind = CHAIN) -> Rows:
    """`name` is the argument's, for messages. `is_wanted` picks among the sheets of a workbook.

    The labels of a dict or a DataFrame become the first row. A CSV file's cells are all text.
    """
    is_path = isinstance(given, str | os.PathLike)
    rows = read_file(Path(given), is_wanted, kind) if is_path else _rows_of(given, name, kind)
    rows = cast(Rows, without_padding(rows))
    while rows and all(map(is_blank, rows[-1])):
        rows.pop()
    if not rows:
        raise kind.unreadable(f"{name} is empty")
    if _is_unsplit(rows):
        rows = split_text("\n".join(row[0] if row and isinstance(row[0], str) else "" for row in rows), kind) or rows
    width = max(map(len, rows))
    kind.require_size(len(rows), width)
    return [row if len(row) == width else row + [None] * (width - len(row)) for row in rows]


def _is_unsplit(rows: Rows) -> bool:
    """A spreadsheet leaves each line in one cell when the separator is not its own."""
    in_one_column = all(is_blank(cell) for row in rows for cell in row[1:])
    return in_one_column and 2 * sum(isinstance(cell, str) for row in rows for cell in row[:1]) > len(rows)


def _rows_of(given: Any, name: str, kind: TableKind) -> Rows:
    if hasattr(given, "columns") or isinstance(given, Mapping):
        return _from_columns(given, name, kind)
    if isinstance(given, np.ndarray) and given.dtype.names:
        return _from_columns({label: given[label] for label in given.dtype.names}, name, kind)
    rows: list[Any] = list(given) if isinstance(given, Iterable) else [None]
    if rows and all(isinstance(row, Mapping) for row in rows):
        labels = list(dict.fromkeys(label for row in rows for label in row))
        return [labels, *([row.get(label) for label in labels] for row in rows)]
    if not all(isinstance(row, list | tuple | np.ndarray) for row in rows):
        raise kind.unreadable(f"{name} = {rules.shown(given)}, must be a path, a DataFrame, a dict of columns or rows")
    return [list(row) for row in rows]


def _from_columns(table: Any, name: str, kind: TableKind) -> Rows:
    if hasattr(table, "reset_index"):
        kind.require_size(*table.shape)
        # An index may hold the strikes or the tenors.
        if table.index.dtype.kind != "i" or table.index.name is not None:
            table = table.reset_index(allow_duplicates=True)
    pairs = table.items() if hasattr(table, "items") else ((label, table[label]) for label in table.columns)
    columns = [
        [" ".join(map(str, label)) if isinstance(label, tuple) else label, *_cells(column, f"{name}[{label!r}]", kind)]
        for label, column in pairs
    ]
    if len(set(map(len, columns))) > 1 and not kind.ragged:
        raise kind.unreadable(f"the columns of {name} have unequal lengths")
    return [list(row) for row in zip_longest(*columns)]


def _cells(column: Any, name: str, kind: TableKind) -> list[Any]:
    if isinstance(column, str) or not isinstance(column, Iterable):
        if kind.ragged:
            return [column]
        raise kind.unreadable(f"{name} = {rules.shown(column)}, must be a column")
    holds_dates = isinstance(column, np.ndarray) and column.dtype.kind == "M"
    return list(np.asarray(column, "datetime64[us]").tolist() if holds_dates else column)
