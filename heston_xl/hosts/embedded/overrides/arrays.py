"""Matrices, cutting and joining arrays, and choosing cell by cell."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from heston_xl.core import limits
from heston_xl.hosts.embedded import values
from heston_xl.hosts.embedded.values import (
    CALC,
    NA,
    NUM,
    VALUE,
    ResultError,
    Rows,
    cells_of,
    is_number,
    require,
    size_of,
    sound,
    transposed,
)


def _matrix(rows: Rows, square: bool = False) -> NDArray[np.float64]:
    require(all(is_number(sound(cell)) for cell in cells_of(rows)), VALUE)
    require(not square or len(rows) == len(rows[0]), VALUE)
    return np.array(rows, dtype=float)


def _product(left: Rows, right: Rows) -> Any:
    first, second = _matrix(left), _matrix(right)
    require(len(left[0]) == len(right), VALUE)
    require(len(left) * len(right[0]) <= limits.MAX_CELLS)
    with np.errstate(all="ignore"):
        product = first @ second
    require(np.isfinite(product).all())
    return product.tolist()


def _inverse(rows: Rows) -> Any:
    try:
        return np.linalg.inv(_matrix(rows, square=True)).tolist()
    except np.linalg.LinAlgError:
        raise ResultError(NUM) from None


def _unit(size: float) -> Any:
    require(size >= 1 and size * size <= limits.MAX_CELLS, VALUE)
    return np.eye(int(size)).tolist()


def _sum_of_products(*arrays: Rows) -> float:
    """The engine counts TRUE as 1, and repeats a row or a column to make it fit."""
    require(len(set(map(size_of, arrays))) == 1, VALUE)
    factors = [
        [cell if type(cell) is float or is_number(sound(cell)) else 0.0 for row in rows for cell in row]
        for rows in arrays
    ]
    return float(sum(map(math.prod, zip(*factors, strict=True))))


def _cut(rows: Rows, down: slice, across: slice) -> Rows:
    kept = [row[across] for row in rows[down]]
    require(kept and kept[0], CALC)
    return kept


def _take(rows: Rows, down: float, across: float = 1e7) -> Rows:
    return _cut(rows, *(slice(int(count), None) if count < 0 else slice(int(count)) for count in (down, across)))


def _drop(rows: Rows, down: float, across: float = 0) -> Rows:
    return _cut(rows, *(slice(int(count)) if count < 0 else slice(int(count), None) for count in (down, across)))


def _stacked(*arrays: Rows) -> Rows:
    width = max(len(rows[0]) for rows in arrays)
    return [row for rows in arrays for row in values.padded(rows, 0, width, NA)]


def _filtered(rows: Rows, tests: Rows, otherwise: Rows | None = None) -> Rows:
    down = size_of(tests) == (len(rows), 1)
    require(down or size_of(tests) == (1, len(rows[0])), VALUE)
    lines = zip(rows if down else transposed(rows), cells_of(tests), strict=True)
    kept = [line for line, test in lines if values.as_logical(test)]
    return (kept if down else transposed(kept)) or otherwise or [[CALC]]


def _unique(rows: Rows, across: bool = False, only_once: bool = False) -> Rows:
    """The engine tells "Call" from "CALL"."""
    alike: dict[str, Rows] = {}
    for line in transposed(rows) if across else rows:
        alike.setdefault(repr([float(cell) if is_number(cell) else cell for cell in line]).lower(), []).append(line)
    kept = [lines[0] for lines in alike.values() if len(lines) == 1 or not only_once]
    return (transposed(kept) if across else kept) or [[CALC]]


def _chosen(index: float, *choices: Any) -> Any:
    require(1 <= index <= len(choices), VALUE)
    return choices[int(index) - 1]


OVERRIDES: dict[str, Callable[..., Any]] = {
    "MMULT": _product,
    "MINVERSE": _inverse,
    "MDETERM": lambda rows: float(np.linalg.det(_matrix(rows, square=True))),
    "MUNIT": _unit,
    "SUMPRODUCT": _sum_of_products,
    "TAKE": _take,
    "DROP": _drop,
    "VSTACK": _stacked,
    "HSTACK": lambda *arrays: transposed(_stacked(*map(transposed, arrays))),
    "FILTER": _filtered,
    "UNIQUE": _unique,
    "IF": lambda test, then=True, otherwise=False: then if test else otherwise,
    "IFERROR": lambda value, otherwise: otherwise if type(value) is dict else value,
    "IFNA": lambda value, otherwise: otherwise if type(value) is dict and value["kind"] == NA["kind"] else value,
    "CHOOSE": _chosen,
    "ISNUMBER": is_number,
}
