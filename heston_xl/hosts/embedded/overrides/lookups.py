"""Lookups. The engine finds an exact match, but misses the nearest one among mixed or unsorted cells."""

import re
from bisect import bisect_left
from collections.abc import Callable
from functools import lru_cache
from typing import Any

from heston_xl.hosts.embedded.values import (
    NA,
    REF,
    VALUE,
    ResultError,
    Rows,
    UncalculableError,
    Whole,
    cells_of,
    require,
    size_of,
    sound,
    transposed,
)

_RANKS = {float: 0, int: 0, str: 1, bool: 2, dict: 3, type(None): 4}


@lru_cache(maxsize=256)
def wildcards(text: str) -> re.Pattern[str]:
    """Each stretch between stars takes its first match for good, so that no pattern is slow."""
    stretches = [""]
    for part in re.findall(r"~[*?~]|.", text, re.DOTALL):
        if part == "*":
            stretches.append("")
        else:
            stretches[-1] += "." if part == "?" else re.escape(part[-1])
    middle = "".join(f"(?>.*?{stretch})" for stretch in stretches[1:-1])
    return re.compile(stretches[0] + middle + (f".*{stretches[-1]}" if stretches[1:] else ""), re.I | re.DOTALL)


def _key(cell: Any) -> tuple[int, Any]:
    """Excel's order: numbers, text of either case, logicals, errors, blanks."""
    rank = _RANKS[type(cell)]
    return rank, cell.lower() if rank == 1 else cell if rank < 3 else 0


def _line(rows: Rows, otherwise: Any) -> list[Any]:
    require(1 in size_of(rows), otherwise)
    return list(cells_of(rows))


def _exact(sought: Any, cells: list[Any], as_pattern: bool) -> int | None:
    if as_pattern and isinstance(sought, str):
        pattern = wildcards(sought)
        return next((at for at, cell in enumerate(cells) if type(cell) is str and pattern.fullmatch(cell)), None)
    key = _key(sought)
    return next((at for at, cell in enumerate(cells) if _key(cell) == key), None)


def _last_not_above(sought: Any, cells: list[Any]) -> int | None:
    """Halves the range as Excel does, passing over cells of another kind."""
    key, low, high, found = _key(sought), 0, len(cells) - 1, None
    while low <= high:
        middle = (low + high) // 2
        at = next((at for at in range(middle, high + 1) if _RANKS[type(cells[at])] == key[0]), None)
        if at is None or _key(cells[at]) > key:
            high = middle - 1
        elif _key(cells[at]) == key:
            while at < high and _key(cells[at + 1]) == key:
                at += 1
            return at
        else:
            found, low = at, at + 1
    return found


def _last_not_below(sought: Any, cells: list[Any]) -> int | None:
    key, found = _key(sought), None
    for at, other in enumerate(map(_key, cells)):
        if other[0] == key[0]:
            if other <= key:
                return at if other == key else found
            found = at
    return found


def _position(sought: Any, cells: list[Any], kind: float) -> int:
    require(sought is not None, NA)
    if kind == 0:
        found = _exact(sought, cells, as_pattern=True)
    else:
        found = (_last_not_above if kind > 0 else _last_not_below)(sought, cells)
    if found is None:
        raise ResultError(NA)
    return found


def _in_table(sought: Any, rows: Rows, column: float, nearest: bool = True) -> Any:
    if size_of(rows) == (1, 1):
        require(not isinstance(sound(rows[0][0]), str) or rows[0][0] == sought, VALUE)
    row = rows[_position(sought, [row[0] for row in rows], nearest)]
    require(column >= 1, VALUE)
    require(column <= len(row), REF)
    return row[int(column) - 1]


def _lookup(sought: Any, rows: Rows, results: Rows | None = None) -> Any:
    lines = rows if len(rows[0]) > len(rows) else transposed(rows)
    at, shown = _position(sought, lines[0], 1), lines[-1] if results is None else _line(results, NA)
    if at >= len(shown):
        raise UncalculableError("gives LOOKUP fewer results than values to look among")
    return shown[at]


def _found(sought: Any, cells: list[Any], mode: float, order: float) -> int | None:
    """`mode` is 0 for a match, -1 or 1 for the next smaller or larger, and 2 for wildcards.

    `order` is 1 to search from the start and -1 from the end, and 2 or -2 for cells that rise or fall.
    """
    if mode == 3:
        raise UncalculableError("looks up a regular expression")
    require(mode in (-1, 0, 1, 2) and order in (-2, -1, 1, 2) and (mode, abs(order)) != (2, 2), VALUE)
    if order < 0:
        at = _found(sought, cells[::-1], mode, -order)
        return None if at is None else len(cells) - 1 - at
    key = _key(sought)
    if order == 2:
        at = bisect_left(cells, key, key=_key)
        if at < len(cells) and _key(cells[at]) == key:
            return at
        at -= mode < 0
        return at if mode and 0 <= at < len(cells) else None
    if (at := _exact(sought, cells, mode == 2)) is not None or mode in (0, 2):
        return at
    keys = {at: other for at, other in enumerate(map(_key, cells)) if other[0] != 3 and (other > key) == (mode > 0)}
    return (min if mode > 0 else max)(keys, key=keys.__getitem__, default=None)


def _xmatch(sought: Any, rows: Rows, mode: float = 0, order: float = 1) -> Any:
    at = _found(sought, _line(rows, VALUE), mode, order)
    return NA if at is None else at + 1.0


def _xlookup(sought: Any, rows: Rows, results: Rows, missing: Any = NA, mode: float = 0, order: float = 1) -> Any:
    cells, down = _line(rows, VALUE), len(rows[0]) == 1 and (len(rows) > 1 or len(results) == 1)
    require(len(cells) == size_of(results)[not down], VALUE)
    at = _found(sought, cells, mode, order)
    return missing if at is None else [results[at]] if down else [[row[at]] for row in results]


def _index(rows: Rows, row: float, column: float | None = None, area: float = 1) -> Any:
    if column is None:
        row, column = (1, row) if len(rows) == 1 else (row, 0)
    height, width = rows.size if isinstance(rows, Whole) else size_of(rows)
    require(row <= height and column <= width and area == 1, REF)
    if row > len(rows) or column > len(rows[0]):
        return None
    return [[cells[int(column) - 1]] if column else cells for cells in ([rows[int(row) - 1]] if row else rows)]


OVERRIDES: dict[str, Callable[..., Any]] = {
    "MATCH": lambda sought, rows, kind=1: _position(sought, _line(rows, NA), kind) + 1.0,
    "VLOOKUP": _in_table,
    "HLOOKUP": lambda sought, rows, *rest: _in_table(sought, transposed(rows), *rest),
    "LOOKUP": _lookup,
    "XMATCH": _xmatch,
    "XLOOKUP": _xlookup,
    "INDEX": _index,
}
