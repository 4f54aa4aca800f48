"""Turns a formula into instructions for the machine, and says what they cost and what their errors mean."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from heston_xl.core import limits
from heston_xl.core.arrays import Ints
from heston_xl.core.errors import HestonError
from heston_xl.kernels.payoffs import operations as op
from heston_xl.kernels.payoffs.machine import EACH_PATH, EACH_SPOT, EACH_STRIKE, FOLD, LENGTH, OPERATION, Program
from heston_xl.products.payoffs.functions import (
    FUNCTIONS,
    OPERATORS,
    Value,
    arithmetic,
    named,
    present_value,
    row_entries,
    single,
)
from heston_xl.products.payoffs.graph import Graph, Node
from heston_xl.products.payoffs.observations import Layout
from heston_xl.products.payoffs.syntax import Formula
from heston_xl.products.payoffs.tokens import Token, unreadable

# For one path. A row counts once for each date.
MAX_OPERATIONS, MAX_VALUES_HELD = 1_000_000, 200_000

# The time of an operation, in path-steps.
_COSTS = {op.POWER: 4.0, op.MOD: 4.0, op.ROUND: 4.0}
_COSTS |= dict.fromkeys((op.LN, op.EXP, op.SQRT, op.DIVIDE, op.PICK, op.FIND), 0.25)
_LEAST_COST = 1 / 16
_DISCONTINUOUS = (op.LESS, op.NOT_MORE, op.EQUAL, op.FIND, op.MOD, op.ROUND)


class Plan(NamedTuple):
    """A program for some number of dates, short of the market's numbers. `rows` is the memory that it needs.

    `costs` are in path-steps, for each stage. `discontinuous` says that it may jump as the spot moves. `slip` is a
    function that was given only what it passes over.
    """

    formula: Formula
    program: Program
    rows: int
    operations: frozenset[int]
    costs: tuple[float, ...]
    discontinuous: bool
    slip: Token | None

    @property
    def follows_the_spot(self) -> bool:
        return op.LEVEL in self.operations

    @property
    def follows_the_path(self) -> bool:
        return bool(self.operations & {op.GROWTH, op.INITIAL_GROWTH, op.FINAL_GROWTH, op.RETURNS, op.VARIANCES})

    @property
    def may_jump(self) -> bool:
        """With the spot, or with anything else."""
        return not self.operations.isdisjoint(_DISCONTINUOUS)

    def under_leverage(self) -> "Plan":
        """Then today's spot moves the whole path, and so whatever reads it."""
        if not self.follows_the_path:
            return self
        jumps = self.discontinuous or (op.RETURNS in self.operations and self.may_jump)
        return self._replace(operations=self.operations | {op.LEVEL}, discontinuous=jumps)

    def cost(self, strikes: int) -> float:
        """Of one path, in path-steps."""
        spots = 3 if self.follows_the_spot else 1
        return self.costs[EACH_PATH] + spots * (self.costs[EACH_SPOT] + strikes * (self.costs[EACH_STRIKE] + 0.25))

    def fault(self, error: float, where: str) -> HestonError:
        """From a value that the machine gave in place of a number."""
        origin, kind = divmod(int(np.float64(error).view(np.int64)) & 0xFFFFFFFF, 1 << op.KIND_BITS)
        tokens = [step.token for step in self.formula.steps if step.token.position == origin]
        what = f"{tokens[0]} gives {op.ERRORS[kind]}" if tokens else "it overflows"
        return unreadable(f"{what} {where}. Say with IF or IFERROR what is paid then")


@lru_cache(maxsize=64)
def plan_of(formula: Formula, layout: Layout, by_date: bool = False) -> Plan:
    """Its result is the present value or, `by_date`, the row of what is paid."""
    if layout.fixed and formula.reads("variances"):
        raise unreadable("it reads variances, which are not known at past dates: use returns")
    graph, dates = Graph(layout), layout.dates
    value, slip = _built(formula, graph)
    graph.origin = 0
    result = (row_entries if by_date else present_value)(graph, value)
    needed = {result}
    for place in range(result, -1, -1):
        if place in needed:
            needed.update(graph.nodes[place].operands)
    order = sorted(needed, key=lambda place: (graph.nodes[place].stage, place))
    instructions, starts, rows = _instructions(graph, order, result)

    stages = np.array([graph.nodes[place].stage for place in order])
    operations = instructions[:, OPERATION]
    sizes = instructions[:, LENGTH] * np.where(np.isin(operations, (op.FIND, op.FINAL_GROWTH)), dates, 1)
    limits.require_within("the operations of payoff on one path (a row counts its dates)", sizes.sum(), MAX_OPERATIONS)
    limits.require_within("the values that payoff holds at once (a row counts its dates)", rows, MAX_VALUES_HELD)
    times = sizes * [_COSTS.get(operation, _LEAST_COST) for operation in operations.tolist()]
    costs = np.bincount(stages, times, EACH_STRIKE + 1)
    cuts = np.searchsorted(stages, range(EACH_STRIKE + 2)).astype(np.int64)
    program = Program(instructions, cuts, np.array(list(graph.literals)), dates, starts[result], layout.fixed)
    discontinuous = any(_jumps(graph, place) for place in order)
    return Plan(formula, program, rows, frozenset(operations.tolist()), tuple(costs.tolist()), discontinuous, slip)


def _jumps(graph: Graph, place: int) -> bool:
    """Whether the node reads a test that jumps with the spot. IF(x>cap,cap,x) does not."""

    def outcomes(branch: int) -> tuple[int, ...]:
        node = graph.nodes[branch]
        return (branch, *node.operands) if node.operation in (op.CHOOSE, op.LARGER, op.SMALLER) else (branch,)

    node = graph.nodes[place]
    tests = [graph.nodes[operand] for operand in node.operands]
    if node.operation == op.CHOOSE and tests[0].operation in (op.LESS, op.NOT_MORE, op.EQUAL):
        (left, right), chosen, other = tests[0].operands, *map(outcomes, node.operands[1:])
        if (left in chosen and right in other) or (right in chosen and left in other):
            del tests[0]
    return any(test.operation in _DISCONTINUOUS and test.stage >= EACH_SPOT for test in tests)


def _built(formula: Formula, graph: Graph) -> tuple[Value, Token | None]:
    stack: list[Value] = []
    stored: dict[float, Value] = {}
    slip = None
    for action, token, number in formula.steps:
        graph.origin = token.position
        match action:
            case "number":
                stack.append(single(graph, graph.number(number)))
            case "name":
                stack.append(named(graph, token.word))
            case "store":
                stored[number] = stack.pop()
            case "load":
                stack.append(stored[number])
            case "negate":
                stack.append(arithmetic(op.SUBTRACT, graph, single(graph, graph.zero), stack.pop()))
            case "percent":
                stack.append(arithmetic(op.DIVIDE, graph, stack.pop(), single(graph, graph.number(100.0))))
            case "operator":
                stack[-2:] = [OPERATORS[token.kind](graph, *stack[-2:])]
            case "call":
                function, arguments = FUNCTIONS[token.word], stack[-int(number) :]
                if function.skips_logicals and any(value.logical == value.row == graph.one for value in arguments):
                    slip = slip or token
                stack[-int(number) :] = [function.build(graph, *arguments)]
    return stack.pop(), slip


def _instructions(graph: Graph, order: Sequence[int], result: int) -> tuple[Ints, dict[int, int], int]:
    """Also the first row of each node, and the number of rows. Rows are used again once nothing will read them."""

    def size(node: Node) -> int:
        return 2 if node.mode == FOLD else graph.dates if node.wide else 1

    last_reader = {operand: place for place in order for operand in graph.nodes[place].operands}
    free: dict[int, list[int]] = {}
    starts: dict[int, int] = {}
    instructions, rows = [], 0
    for place in order:
        node = graph.nodes[place]
        if free.get(size(node)):
            starts[place] = free[size(node)].pop()
        else:
            starts[place], rows = rows, rows + size(node)
        operands = [part for operand in node.operands for part in (starts[operand], graph.nodes[operand].wide)]
        # The loops read all three operands, so a missing one repeats the first.
        operands = (3 * (operands or [node.place, 0]))[:6]
        length = graph.dates if node.wide or node.mode == FOLD else 1
        instructions.append([node.operation, graph.origins[place], node.mode, length, starts[place], *operands])
        for operand in set(node.operands):
            # A later stage runs many times over the same rows of an earlier one.
            if last_reader[operand] == place and graph.nodes[operand].stage == node.stage and operand != result:
                free.setdefault(size(graph.nodes[operand]), []).append(starts[operand])
    return np.array(instructions, np.int64), starts, rows
