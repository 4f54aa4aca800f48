"""Finds where a payoff may jump. A jump needs paths for its delta, and one in a short move of the spot needs steps."""

from collections.abc import Sequence
from typing import NamedTuple

from heston_xl.kernels.payoffs import operations as op
from heston_xl.kernels.payoffs.machine import EACH_SPOT
from heston_xl.products.payoffs.graph import Graph

_COMPARISONS = (op.LESS, op.NOT_MORE, op.EQUAL)
# Stands for a return or a variance, which tells of one moment all by itself.
_MOVE = frozenset({-1, -2})


class Jumps(NamedTuple):
    """`in_a_move` is a jump in a return, in a variance, or where the spot at one date passes that at another."""

    in_the_spot: bool
    in_a_move: bool


def jumps_of(graph: Graph, order: Sequence[int]) -> Jumps:
    """`order` has the nodes that the payoff needs, each after its operands."""
    # For each node, up to two of the single spots that it moves with.
    moments: dict[int, frozenset[int]] = {}
    tests = []
    for place in order:
        node = graph.nodes[place]
        found = frozenset().union(*(moments[operand] for operand in node.operands if not _is_test(graph, operand)))
        if node.operation in (op.RETURNS, op.VARIANCES):
            found = _MOVE
        elif node.folds and (node.operation not in (op.LARGER, op.SMALLER) or len(found) > 1):
            found = frozenset()
        elif node.operation in (op.GROWTH, op.FINAL_GROWTH) or (len(found) == 1 and _takes_one(graph, place)):
            found = frozenset({place})
        moments[place] = frozenset(sorted(found)[:2])
        tests += [
            operand for operand in node.operands if _is_test(graph, operand) and not _clamps(graph, place, operand)
        ]
    return Jumps(
        any(graph.nodes[test].stage >= EACH_SPOT for test in tests), any(len(moments[test]) > 1 for test in tests)
    )


def _is_test(graph: Graph, place: int) -> bool:
    return graph.nodes[place].operation in (*_COMPARISONS, op.FIND)


def _takes_one(graph: Graph, place: int) -> bool:
    return graph.nodes[place].folds or graph.nodes[place].operation in (op.PICK, op.COPY)


def _clamps(graph: Graph, place: int, test: int) -> bool:
    """Whether it is a cap or a floor, such as IF(returns>0.02,0.02,returns): a choice between the things compared."""

    def outcomes(branch: int) -> tuple[int, ...]:
        node = graph.nodes[branch]
        return (branch, *node.operands) if node.operation in (op.CHOOSE, op.LARGER, op.SMALLER) else (branch,)

    node = graph.nodes[place]
    if node.operation != op.CHOOSE or node.operands[0] != test or graph.nodes[test].operation == op.FIND:
        return False
    (left, right), chosen, other = graph.nodes[test].operands, *map(outcomes, node.operands[1:])
    return (left in chosen and right in other) or (right in chosen and left in other)
