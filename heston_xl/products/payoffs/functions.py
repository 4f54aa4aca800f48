"""What the operators and functions of a payoff mean in Excel, as operations of the graph."""

from collections.abc import Callable
from functools import partial, reduce
from typing import NamedTuple

from heston_xl.core.rules import FINITE_MAX
from heston_xl.kernels.payoffs import operations as op
from heston_xl.products.payoffs.graph import Graph

NAMES = {name.upper(): name for name in "spots returns variances dates initial final strike TRUE FALSE".split()}
_MOST_ARGUMENTS = 255


class Value(NamedTuple):
    """Three nodes: the `numbers`, which of them are `logical` (TRUE or FALSE), and whether they are a `row`.

    The last two can differ from path to path, as in IF(final>strike,spots,FALSE). A single value fills all the dates.
    """

    numbers: int
    logical: int
    row: int


def single(graph: Graph, node: int) -> Value:
    """One number."""
    return Value(node, graph.zero, graph.zero)


def named(graph: Graph, word: str) -> Value:
    """The value of one of NAMES."""
    if word in ("TRUE", "FALSE"):
        return Value(graph.one if word == "TRUE" else graph.zero, graph.one, graph.zero)
    node = _read(graph, word)
    return Value(node, graph.zero, graph.one if graph.nodes[node].wide else graph.zero)


def _read(graph: Graph, word: str) -> int:
    listed, start = graph.listed, graph.layout.start
    match word:
        case "DATES":
            return listed["dates"]
        case "INITIAL":
            return graph.at_spot(graph.read(op.INITIAL_GROWTH)) if start == "future" else listed["initial"]
        case "FINAL":
            return graph.at_spot(graph.read(op.FINAL_GROWTH))
        case "SPOTS":
            return graph.by_date(listed["spots"], graph.at_spot(graph.read(op.GROWTH)))
        case "RETURNS" if start == "past":
            # The next return is from the last fixing, so it moves with today's spot.
            spot = graph.at_spot(graph.apply(op.PICK, graph.read(op.GROWTH), graph.number(graph.layout.fixed + 1.0)))
            current = graph.apply(op.SUBTRACT, graph.apply(op.DIVIDE, spot, listed["last_fixing"]), graph.one)
            if graph.layout.fixed == graph.dates:
                return listed["returns"]
            return graph.choose(listed["next"], current, graph.by_date(listed["returns"], graph.read(op.RETURNS)))
    return graph.read({"RETURNS": op.RETURNS, "VARIANCES": op.VARIANCES, "STRIKE": op.STRIKE}[word])


def present_value(graph: Graph, value: Value) -> int:
    """A row is paid date by date, and a single value at the expiry. TRUE pays 1."""
    by_date = graph.fold(op.ADD, graph.apply(op.MULTIPLY, value.numbers, graph.listed["discounts"]))
    at_expiry = graph.apply(op.MULTIPLY, graph.first(value.numbers), graph.listed["discount"])
    return graph.choose(value.row, by_date, at_expiry)


def row_entries(graph: Graph, value: Value) -> int:
    """What is paid at each date, which is nothing if the value is a single one."""
    return graph.choose(value.row, value.numbers, graph.apply(op.MULTIPLY, graph.listed["dates"], graph.zero))


def arithmetic(operation: int, graph: Graph, *values: Value) -> Value:
    """An operation date by date, whose result is a row if any operand is."""
    numbers = graph.apply(operation, *(value.numbers for value in values))
    return Value(numbers, graph.zero, graph.any_of(*(value.row for value in values)))


def _compare(operation: int, graph: Graph, left: Value, right: Value) -> Value:
    """TRUE and FALSE are greater than any number."""
    numbers, _, row = arithmetic(operation, graph, left, right)
    if left.logical != right.logical:
        by_kind = graph.apply(operation, left.logical, right.logical)
        alike = graph.apply(op.EQUAL, left.logical, right.logical)
        numbers = graph.choose(alike, numbers, _unless_error(graph, numbers, by_kind))
    return Value(numbers, graph.one, row)


def _unless_error(graph: Graph, test: int, node: int) -> int:
    return graph.choose(test, node, node)


def _not(graph: Graph, value: Value) -> Value:
    return Value(graph.negation(value.numbers), graph.one, value.row)


def _if(graph: Graph, test: Value, chosen: Value, other: Value | None = None) -> Value:
    other = other or named(graph, "FALSE")
    row = graph.zero
    if (chosen.row, other.row) != (graph.zero, graph.zero):
        # An error as the test gives a single error.
        row = graph.choose(graph.first(test.numbers), chosen.row, other.row)
        row = row if row in graph.constants else graph.apply(op.RESCUE, row, graph.zero)
    return Value(
        graph.choose(test.numbers, chosen.numbers, other.numbers),
        graph.either(test.numbers, chosen.logical, other.logical),
        graph.any_of(test.row, row),
    )


def _if_error(graph: Graph, value: Value, other: Value) -> Value:
    failed = graph.apply(op.IS_ERROR, value.numbers)
    return Value(
        graph.apply(op.RESCUE, value.numbers, other.numbers),
        graph.either(failed, other.logical, value.logical),
        graph.any_of(value.row, graph.either(graph.first(failed), other.row, graph.zero)),
    )


def _gathered(graph: Graph, operation: int, neutral: float, values: tuple[Value, ...]) -> int:
    """All the numbers, combined. TRUE and FALSE count as 1 and 0 by themselves, but are passed over in a row."""
    parts = []
    for numbers, logical, row in values:
        kept = graph.choose(logical, _unless_error(graph, numbers, graph.number(neutral)), numbers)
        parts.append(graph.choose(row, graph.fold(operation, kept), graph.first(numbers)))
    return reduce(partial(graph.apply, operation), parts)


def _sum(graph: Graph, *values: Value) -> Value:
    return single(graph, _gathered(graph, op.ADD, 0.0, values))


def _running(operation: int, graph: Graph, value: Value) -> Value:
    """TRUE and FALSE count as 1 and 0."""
    return Value(graph.choose(value.row, graph.scan(operation, value.numbers), value.numbers), graph.zero, value.row)


def _each(values: tuple[Value, ...], change: Callable[[int], int]) -> list[Value]:
    return [value._replace(numbers=change(value.numbers)) for value in values]


def _size(graph: Graph, values: tuple[Value, ...]) -> int:
    """How many numbers there are, unless one is an error."""
    return _sum(graph, *_each(values, lambda _: graph.one)).numbers


def _or_zero(operation: int, neutral: float, graph: Graph, *values: Value) -> Value:
    """Of no numbers at all, MAX, MIN and PRODUCT are 0."""
    found = _gathered(graph, operation, neutral, values)
    if any(graph.zero in (value.logical, value.row) for value in values):
        return single(graph, found)
    return single(graph, graph.choose(_size(graph, values), found, _unless_error(graph, found, graph.zero)))


def _sum_of_squares(graph: Graph, *values: Value) -> Value:
    return _sum(graph, *_each(values, lambda node: graph.apply(op.MULTIPLY, node, node)))


def _count(graph: Graph, *values: Value) -> Value:
    sound = _each(values, lambda node: graph.negation(graph.apply(op.IS_ERROR, node)))
    # Where a value is an error, so may be the mark of whether it is logical.
    marks = [graph.either(value.numbers, value.logical, graph.zero) for value in sound]
    return _sum(graph, *(value._replace(logical=mark) for value, mark in zip(sound, marks, strict=True)))


def _average(graph: Graph, *values: Value) -> Value:
    return single(graph, graph.apply(op.DIVIDE, _sum(graph, *values).numbers, _size(graph, values)))


def _geometric_mean(graph: Graph, *values: Value) -> Value:
    logs = []
    for numbers, logical, row in values:
        # A FALSE that is passed over must not reach the logarithm.
        skipped = graph.either(row, logical, graph.zero)
        kept = graph.choose(skipped, _unless_error(graph, numbers, graph.one), numbers)
        logs.append(Value(graph.apply(op.LN, kept), logical, row))
    return arithmetic(op.EXP, graph, _average(graph, *logs))


def _sum_of_products(graph: Graph, *values: Value) -> Value:
    """TRUE and FALSE count as 0, and a row does not go with a single value."""
    factors = [graph.choose(v.logical, _unless_error(graph, v.numbers, graph.zero), v.numbers) for v in values]
    product, row = reduce(partial(graph.apply, op.MULTIPLY), factors), graph.any_of(*(value.row for value in values))
    total = graph.fold(op.ADD, product)
    for value in values if graph.dates > 1 else ():
        total = graph.choose(value.row, total, graph.apply(op.BAD_VALUE, graph.zero))
    return single(graph, graph.choose(row, total, graph.first(product)))


def _logic(operation: int, graph: Graph, *values: Value) -> Value:
    truths = [Value(graph.choose(value.numbers, graph.one, graph.zero), graph.zero, value.row) for value in values]
    return Value(_gathered(graph, operation, 0.0, tuple(truths)), graph.one, graph.zero)


def _index(graph: Graph, values: Value, place: Value, column: Value | None = None) -> Value:
    """The place 0 gives the whole row. With two places, the first is that of the row, and so 0 or 1."""
    if column:
        place = Value(_only_one(graph, place.numbers, column.numbers), graph.zero, graph.any_of(place.row, column.row))
    at = graph.choose(values.row, place.numbers, _only_one(graph, place.numbers, place.numbers))
    if at in graph.constants:
        whole = graph.one if 0 <= graph.constants[at] < 1 else graph.zero
    else:
        under_one = graph.apply(op.LESS, graph.first(at), graph.one)
        whole = graph.either(graph.apply(op.IS_ERROR, graph.apply(op.SQRT, graph.first(at))), graph.zero, under_one)
    whole = graph.either(place.row, graph.zero, graph.either(values.row, whole, graph.zero))

    def picked(node: int) -> int:
        return graph.choose(whole, node, graph.apply(op.PICK, node, at))

    logical = values.logical if values.logical in graph.constants else picked(values.logical)
    return Value(picked(values.numbers), logical, graph.any_of(place.row, whole))


def _only_one(graph: Graph, place: int, node: int) -> int:
    """`node`, or an error unless `place` is among one."""
    if 0 <= graph.constants.get(place, -1.0) < 2:
        return node
    within = graph.choose(graph.apply(op.LESS, place, graph.number(2.0)), node, graph.apply(op.BAD_PLACE, graph.zero))
    return graph.choose(graph.apply(op.LESS, place, graph.zero), graph.apply(op.BAD_VALUE, graph.zero), within)


def _match(graph: Graph, wanted: Value, values: Value, order: Value | None = None) -> Value:
    """A number never matches TRUE or FALSE."""
    order = order or single(graph, graph.one)
    passed_over = graph.apply(op.BAD_VALUE, graph.zero)

    def among(numbers: int) -> int:
        return graph.apply(op.FIND, numbers, wanted.numbers, order.numbers)

    found = graph.choose(
        wanted.logical,
        among(graph.choose(values.logical, values.numbers, passed_over)),
        among(graph.choose(values.logical, passed_over, values.numbers)),
    )
    found = graph.choose(
        values.row, found, _unless_error(graph, values.numbers, _unless_error(graph, found, graph.one))
    )
    return Value(found, graph.zero, graph.any_of(wanted.row, order.row))


class Function(NamedTuple):
    """One that `skips_logicals` makes nothing of a row of TRUE and FALSE."""

    build: Callable[..., Value]
    least: int = 1
    most: int = _MOST_ARGUMENTS
    skips_logicals: bool = False

    def counts(self) -> str:
        if self.least == self.most:
            return "1 argument" if self.least == 1 else f"{self.least} arguments"
        return f"{self.least} {'or' if self.most == self.least + 1 else 'to'} {self.most} arguments"


_of_numbers = partial(Function, skips_logicals=True)
FUNCTIONS = {
    "IF": Function(_if, 2, 3),
    "IFERROR": Function(_if_error, 2, 2),
    "AND": Function(partial(_logic, op.SMALLER)),
    "OR": Function(partial(_logic, op.LARGER)),
    "NOT": Function(_not, 1, 1),
    "MAX": _of_numbers(partial(_or_zero, op.LARGER, -FINITE_MAX)),
    "MIN": _of_numbers(partial(_or_zero, op.SMALLER, FINITE_MAX)),
    "SUM": _of_numbers(_sum),
    "SUMSQ": _of_numbers(_sum_of_squares),
    "SUMPRODUCT": _of_numbers(_sum_of_products),
    "PRODUCT": _of_numbers(partial(_or_zero, op.MULTIPLY, 1.0)),
    "AVERAGE": _of_numbers(_average),
    "GEOMEAN": _of_numbers(_geometric_mean),
    "COUNT": _of_numbers(_count),
    "ABS": Function(partial(arithmetic, op.ABS), 1, 1),
    "SQRT": Function(partial(arithmetic, op.SQRT), 1, 1),
    "LN": Function(partial(arithmetic, op.LN), 1, 1),
    "EXP": Function(partial(arithmetic, op.EXP), 1, 1),
    "MOD": Function(partial(arithmetic, op.MOD), 2, 2),
    "ROUND": Function(partial(arithmetic, op.ROUND), 2, 2),
    "CUMSUM": Function(partial(_running, op.ADD), 1, 1),
    "CUMMAX": Function(partial(_running, op.LARGER), 1, 1),
    "CUMMIN": Function(partial(_running, op.SMALLER), 1, 1),
    "INDEX": Function(_index, 2, 3),
    "MATCH": Function(_match, 2, 3),
}
OPERATORS: dict[str, Callable[[Graph, Value, Value], Value]] = {
    "+": partial(arithmetic, op.ADD),
    "-": partial(arithmetic, op.SUBTRACT),
    "*": partial(arithmetic, op.MULTIPLY),
    "/": partial(arithmetic, op.DIVIDE),
    "^": partial(arithmetic, op.POWER),
    "=": partial(_compare, op.EQUAL),
    "<": partial(_compare, op.LESS),
    "<=": partial(_compare, op.NOT_MORE),
    "<>": lambda graph, left, right: _not(graph, _compare(op.EQUAL, graph, left, right)),
    ">": lambda graph, left, right: _compare(op.LESS, graph, right, left),
    ">=": lambda graph, left, right: _compare(op.NOT_MORE, graph, right, left),
}
