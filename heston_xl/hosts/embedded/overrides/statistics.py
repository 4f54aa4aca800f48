"""Totals that leave out hidden rows, and statistics whose cells the engine picks wrongly."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from heston_xl.hosts.embedded.values import (
    DIV0,
    NA,
    VALUE,
    Helpers,
    Rows,
    cells_of,
    is_number,
    numbers_in,
    require,
    sound,
)

_TOTALS = (
    "AVERAGE COUNT COUNTA MAX MIN PRODUCT STDEV.S STDEV.P SUM VAR.S VAR.P MEDIAN MODE.SNGL "
    "LARGE SMALL PERCENTILE.INC QUARTILE.INC PERCENTILE.EXC QUARTILE.EXC"
).split()
_LAST_SUBTOTAL, _FIRST_RANKED = 11, 14


class Placed(NamedTuple):
    """A cell that a total may leave out: its row is hidden, by a filter or by hand, or it is itself a subtotal."""

    value: Any
    hidden: bool = False
    filtered: bool = False
    subtotal: bool = False


def _placed(*arrays: Rows) -> list[Placed]:
    return [cell if isinstance(cell, Placed) else Placed(cell) for cell in cells_of(*arrays)]


def _total(helpers: Helpers, number: float, cells: list[Any], *rank: Any) -> Any:
    name = _TOTALS[int(number) - 1]
    return _modes([cells])[0] if name == "MODE.SNGL" else helpers.of_engine(name, [[*cells, None, None]], *rank)


def _subtotal(helpers: Helpers, number: float, *arrays: Rows) -> Any:
    require(1 <= number % 100 <= _LAST_SUBTOTAL and 0 < number < 200, VALUE)
    cells = (
        cell for cell in _placed(*arrays) if not (cell.subtotal or cell.filtered or (cell.hidden and number > 100))
    )
    return _total(helpers, number % 100, [cell.value for cell in cells])


def _aggregate(helpers: Helpers, number: float, option: float, *arrays: Rows) -> Any:
    """The bits of `option` leave out hidden rows, leave out errors, and keep subtotals."""
    ranked, bits = number >= _FIRST_RANKED, int(option)
    require(1 <= number <= len(_TOTALS) and 0 <= bits <= 7 and (len(arrays) == 2 or not ranked), VALUE)
    cells = [
        cell.value
        for cell in _placed(*arrays[: 1 if ranked else None])
        if not ((bits & 1 and cell.hidden) or (bits & 2 and type(cell.value) is dict) or (bits < 4 and cell.subtotal))
    ]
    if not ranked:
        return _total(helpers, number, cells)
    return [[_total(helpers, number, cells, rank.value) for rank in _placed([row])] for row in arrays[1]]


def _modes(*arrays: Rows) -> list[float]:
    counts = Counter(numbers_in(*arrays))
    most = max(counts.values(), default=0)
    require(most > 1, NA)
    return [number for number, count in counts.items() if count == most]


def _frequency(data: Rows, bins: Rows) -> Rows:
    """The bins keep their order, sorted or not."""
    edges = numbers_in(bins) or [0.0]
    order = [*sorted(range(len(edges)), key=edges.__getitem__), len(edges)]
    rising = sorted(edges)
    counts = Counter(order[bisect_left(rising, number)] for number in numbers_in(data))
    return [[float(counts[index])] for index in range(len(order))]


def _pairs(first: Rows, second: Rows) -> list[tuple[float, float]]:
    """A pair is left out if either is not a number."""
    cells = [list(map(sound, cells_of(rows))) for rows in (first, second)]
    require(len(cells[0]) == len(cells[1]), NA)
    return [(x, y) for x, y in zip(*cells, strict=True) if is_number(x) and is_number(y)]


def _over_pairs(term: Callable[[float, float], float], first: Rows, second: Rows) -> float:
    pairs = _pairs(first, second)
    require(pairs, DIV0)
    return sum(term(*pair) for pair in pairs)


def _t_test(helpers: Helpers, first: Rows, second: Rows, tails: float, kind: float) -> Any:
    if int(kind) == 1:
        pairs = _pairs(first, second)
        require(len(pairs) > 1, DIV0)
        first, second = ([[pair[side] for pair in pairs]] for side in (0, 1))
    return helpers.of_engine("T.TEST", first, second, tails, kind)


def _projected(name: str, helpers: Helpers, known_y: Rows, known_x: Rows | None = None, *others: Any) -> Any:
    """With no known x, the engine lays the results in a row, whatever the shape of the new x."""
    if known_x in (None, [[None]]):
        known_x = [
            [float(down * len(row) + across + 1) for across in range(len(row))] for down, row in enumerate(known_y)
        ]
    new_x = known_x if not others or others[0] == [[None]] else others[0]
    return helpers.of_engine(name, known_y, known_x, new_x, *others[1:])


def _of_all_values(name: str, helpers: Helpers, *arrays: Rows) -> Any:
    """Text counts as 0, and TRUE as 1."""
    cells = [0.0 if isinstance(cell, str) else float(sound(cell)) for cell in cells_of(*arrays) if cell is not None]
    return helpers.of_engine(name, [[*cells, None, None]])


_OF_ALL_VALUES = {"AVERAGEA": "AVERAGE", "MINA": "MIN", "MAXA": "MAX", "STDEVA": "STDEV.S", "STDEVPA": "STDEV.P"}
_OF_ALL_VALUES |= {"VARA": "VAR.S", "VARPA": "VAR.P"}

OVERRIDES: dict[str, Callable[..., Any]] = {
    **dict.fromkeys(("MODE", "MODE.SNGL"), lambda *arrays: _modes(*arrays)[0]),
    "MODE.MULT": lambda *arrays: [[number] for number in _modes(*arrays)],
    "FREQUENCY": _frequency,
    "SUMXMY2": partial(_over_pairs, lambda x, y: (x - y) ** 2),
    "SUMX2MY2": partial(_over_pairs, lambda x, y: x * x - y * y),
    "SUMX2PY2": partial(_over_pairs, lambda x, y: x * x + y * y),
}
WITH_ENGINE: dict[str, Callable[..., Any]] = {
    "SUBTOTAL": _subtotal,
    "AGGREGATE": _aggregate,
    **{name: partial(_projected, name) for name in ("TREND", "GROWTH")},
    **dict.fromkeys(("TTEST", "T.TEST"), _t_test),
    **{name: partial(_of_all_values, plain) for name, plain in _OF_ALL_VALUES.items()},
}
