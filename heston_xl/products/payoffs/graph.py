"""The operations of a payoff as a graph, in which each is held once and constants are folded."""

import math
import operator
from typing import NamedTuple

from heston_xl.kernels.payoffs import operations as op
from heston_xl.kernels.payoffs.machine import BY_DATE, EACH_PATH, EACH_SPOT, EACH_STRIKE, FOLD, ONCE, SCAN
from heston_xl.products.payoffs.observations import LISTED_ROWS, LISTED_VALUES, Layout

_STAGES = {op.NUMBER: ONCE, op.LEVEL: EACH_SPOT, op.STRIKE: EACH_STRIKE}
_FOLDED = {op.ADD: operator.add, op.SUBTRACT: operator.sub, op.MULTIPLY: operator.mul}


class Node(NamedTuple):
    """`operands` are places in the graph. A node that is `wide` has a value for each date; any other serves for all.

    `mode` is the machine's. `place` is where NUMBER reads.
    """

    operation: int
    operands: tuple[int, ...]
    wide: bool
    stage: int
    mode: int = BY_DATE
    place: int = 0


class Graph:
    """Its methods return the place of a node. New nodes are marked with `origin`, a position in the text.

    A program's numbers are LISTED_ROWS, LISTED_VALUES, and then `literals`.
    """

    def __init__(self, layout: Layout) -> None:
        self.layout, self.dates, self.origin = layout, layout.dates, 0
        self.nodes: list[Node] = []
        self.origins: list[int] = []
        self.literals: dict[float, int] = {}
        self.constants: dict[int, float] = {}
        self._places: dict[Node, int] = {}
        rows = len(LISTED_ROWS) * self.dates
        self.listed = {name: self._listed(n * self.dates, wide=True) for n, name in enumerate(LISTED_ROWS)}
        self.listed |= {name: self._listed(rows + n, wide=False) for n, name in enumerate(LISTED_VALUES)}
        self._first_literal = rows + len(LISTED_VALUES)
        self.zero, self.one = self.number(0.0), self.number(1.0)

    def _add(self, node: Node) -> int:
        if node not in self._places:
            self._places[node] = len(self.nodes)
            self.nodes.append(node)
            self.origins.append(self.origin)
        return self._places[node]

    def _listed(self, place: int, wide: bool) -> int:
        return self._add(Node(op.NUMBER, (), wide, ONCE, place=place))

    def number(self, value: float) -> int:
        node = self._listed(self._first_literal + self.literals.setdefault(value, len(self.literals)), wide=False)
        self.constants[node] = value
        return node

    def read(self, operation: int) -> int:
        wide = operation in (op.GROWTH, op.RETURNS, op.VARIANCES)
        return self._add(Node(operation, (), wide, _STAGES.get(operation, EACH_PATH)))

    def apply(self, operation: int, *operands: int) -> int:
        if operation in _FOLDED and all(operand in self.constants for operand in operands):
            value = _FOLDED[operation](*(self.constants[operand] for operand in operands))
            if math.isfinite(value):
                return self.number(value)
        if operation == op.IS_ERROR and (self.nodes[operands[0]].operation < op.ADD or self._are_spots(operands[0])):
            return self.zero
        if operation == op.POWER and self.constants.get(operands[1]) == 2.0:
            return self.apply(op.MULTIPLY, operands[0], operands[0])
        if operation == op.PICK and self._are_spots(operands[0]):
            return self.at_spot(self.apply(op.PICK, self.read(op.GROWTH), operands[1]))
        each = operands[1:] if operation in (op.PICK, op.FIND) else operands
        wide = any(self.nodes[operand].wide for operand in each)
        return self._add(Node(operation, operands, wide, max(self.nodes[operand].stage for operand in operands)))

    def fold(self, operation: int, row: int) -> int:
        if operation == op.ADD and row in self.constants:
            return self.apply(op.MULTIPLY, row, self.number(float(self.dates)))
        if operation in (op.ADD, op.LARGER, op.SMALLER) and self._are_spots(row):
            return self.at_spot(self.fold(operation, self.read(op.GROWTH)))
        return self._add(Node(operation, (row,), False, self.nodes[row].stage, FOLD))

    def scan(self, operation: int, row: int) -> int:
        if self._are_spots(row):
            return self.at_spot(self.scan(operation, self.read(op.GROWTH)))
        return self._add(Node(operation, (row,), True, self.nodes[row].stage, SCAN))

    def by_date(self, past: int, future: int) -> int:
        """One row at the dates that are fixed, and another at the rest."""
        if self.layout.fixed in (0, self.dates):
            return past if self.layout.fixed else future
        return self.choose(self.listed["future"], future, past)

    def at_spot(self, growth: int) -> int:
        return self.apply(op.MULTIPLY, growth, self.read(op.LEVEL))

    def _are_spots(self, row: int) -> bool:
        """What is done to their growths instead need not be done again for each bump of the spot."""
        node = self.nodes[row]
        return node.operation == op.MULTIPLY and node.operands == (self.read(op.GROWTH), self.read(op.LEVEL))

    def first(self, row: int) -> int:
        return self._add(Node(op.COPY, (row,), False, self.nodes[row].stage)) if self.nodes[row].wide else row

    def choose(self, test: int, chosen: int, other: int) -> int:
        """An error in `test` is the result."""
        if test in self.constants:
            return chosen if self.constants[test] else other
        return self.apply(op.CHOOSE, test, chosen, other)

    def either(self, test: int, chosen: int, other: int) -> int:
        """As `choose`, where an error in `test` does not matter."""
        return chosen if chosen == other else self.choose(test, chosen, other)

    def negation(self, truth: int) -> int:
        return self.choose(truth, self.zero, self.one)

    def any_of(self, *truths: int) -> int:
        """Of truths that are never errors."""
        found = self.zero
        for truth in truths:
            found = truth if found in (self.zero, truth) else self.either(truth, self.one, found)
        return found
