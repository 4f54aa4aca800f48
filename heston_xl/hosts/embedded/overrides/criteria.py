"""SUMIF and its kin. The engine leaves errors out of a total, so that a failed price would go unseen."""

import math
import operator
import re
from collections.abc import Callable
from functools import partial
from typing import Any

from heston_xl.hosts.embedded import values
from heston_xl.hosts.embedded.overrides.lookups import wildcards
from heston_xl.hosts.embedded.values import (
    VALUE,
    Helpers,
    ResultError,
    Rows,
    UncalculableError,
    Whole,
    cells_of,
    is_number,
    require,
    size_of,
)

Test = Callable[[Any], object]

_CRITERION = re.compile(r"(<>|<=|>=|<|>|=|)(.*)", re.DOTALL)
_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


def _meant(helpers: Helpers, text: str) -> Any:
    try:
        return helpers.number(text)
    except ResultError:
        return {"TRUE": True, "FALSE": False, **values.ERRORS}.get(text.upper(), text)


def _equal_to(wanted: Any) -> Test:
    if isinstance(wanted, str):
        pattern = wildcards(wanted)
        return lambda cell: type(cell) is str and pattern.fullmatch(cell)
    if isinstance(wanted, dict):
        return lambda cell: type(cell) is dict and cell["kind"] == wanted["kind"]
    return lambda cell: cell == wanted and (type(cell) is bool) == (type(wanted) is bool)


def _test(helpers: Helpers, criterion: Any) -> Test:
    sign, wanted = "", 0.0 if criterion is None else criterion
    if isinstance(criterion, str):
        sign, text = _CRITERION.findall(criterion)[0]
        if not text:
            blanks = {"": (None, ""), "=": (None,)}.get(sign, ())
            return (lambda cell: cell is not None) if sign == "<>" else blanks.__contains__
        wanted = _meant(helpers, text)
    if order := _ORDERS.get(sign):
        if isinstance(wanted, str):
            return lambda cell: type(cell) is str and order(cell.lower(), wanted.lower())
        kinds = (float, int) if is_number(wanted) else (bool,) if isinstance(wanted, bool) else ()
        return lambda cell: type(cell) in kinds and order(cell, wanted)
    equal = _equal_to(wanted)
    if sign == "<>":
        return lambda cell: not equal(cell)
    return (lambda cell: equal(values.numeral(cell) if type(cell) is str else cell)) if is_number(wanted) else equal


def _true_size(rows: Rows) -> tuple[int, int]:
    return rows.size if isinstance(rows, Whole) else size_of(rows)


def _meeting(helpers: Helpers, pairs: tuple[Any, ...]) -> list[int]:
    """Which cells, row by row, meet every criterion. `pairs` has each range and then its criterion."""
    require(len(set(map(_true_size, pairs[::2]))) == 1, VALUE)
    chosen = list(range(math.prod(size_of(pairs[0]))))
    for rows, criterion in zip(pairs[::2], pairs[1::2], strict=True):
        cells, test = list(cells_of(rows)), _test(helpers, criterion)
        chosen = [index for index in chosen if test(cells[index])]
    return chosen


def _count(helpers: Helpers, *pairs: Any) -> float:
    blanks = math.prod(_true_size(pairs[0])) - math.prod(size_of(pairs[0]))
    return len(_meeting(helpers, pairs)) + blanks * all(_test(helpers, criterion)(None) for criterion in pairs[1::2])


def _of_several(reduce: Callable[[list[float]], float], helpers: Helpers, rows: Rows, *pairs: Any) -> float:
    require(_true_size(rows) == _true_size(pairs[0]), VALUE)
    cells = list(cells_of(rows))
    return reduce(values.numbers_in([[cells[index] for index in _meeting(helpers, pairs)]]))


def _of_one(
    reduce: Callable[[list[float]], float], helpers: Helpers, tested: Rows, criterion: Any, *rows: Rows
) -> float:
    if rows and _true_size(rows[0]) != _true_size(tested):
        # Excel would read cells that the formula does not name.
        raise UncalculableError("gives SUMIF or AVERAGEIF ranges of different sizes")
    return _of_several(reduce, helpers, rows[0] if rows else tested, tested, criterion)


def _mean(numbers: list[float]) -> float:
    return sum(numbers) / len(numbers)


WITH_ENGINE: dict[str, Callable[..., Any]] = {
    "COUNTIF": _count,
    "COUNTIFS": _count,
    "SUMIF": partial(_of_one, sum),
    "AVERAGEIF": partial(_of_one, _mean),
    "SUMIFS": partial(_of_several, sum),
    "AVERAGEIFS": partial(_of_several, _mean),
    "MAXIFS": partial(_of_several, partial(max, default=0.0)),
    "MINIFS": partial(_of_several, partial(min, default=0.0)),
}
