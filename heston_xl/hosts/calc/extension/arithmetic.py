"""The operators in an argument, for HESTON_WHY. Calc gives a function no way to evaluate a formula."""

from __future__ import annotations

import operator
import re
from collections.abc import Callable
from typing import Any

_TOKENS = re.compile(r""""(?:[^"]|"")*"|'(?:[^']|'')*'|[\d.]+E[+-]\d+|[\w$.]+|.""", re.DOTALL)
# From the loosest to the tightest. A sign binds tighter than all of them, so -2^2 is 4.
_LEVELS = ("&", "+-", "*/", "^")
_OPERATORS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv, "^": operator.pow}


def calculated(text: str, operand: Callable[[str], Any], in_array: bool) -> Any:
    """A value or rows of them. `operand` gives those of a text with no operator, with None for a blank cell.

    Raises an exception wherever Calc might do otherwise, as with text for a number.
    """
    text = text.strip()

    def inner(part: str) -> Any:
        return calculated(part, operand, in_array)

    outside = _outside_brackets(text)
    for level in _LEVELS:
        for at in reversed(outside):
            before = text[:at].rstrip()
            if text[at] in level and before and before[-1] not in "&+-*/^":
                return _applied(text[at], inner(before), inner(text[at + 1 :]), in_array)
    if text.startswith("+"):
        return inner(text[1:])
    if text.startswith("-"):
        return _applied("-", 0.0, inner(text[1:]), in_array)
    if text.endswith("%"):
        return _applied("/", inner(text[:-1]), 100.0, in_array)
    return inner(text[1:-1]) if text.startswith("(") and not outside else operand(text)


def _outside_brackets(text: str) -> list[int]:
    """Where each token starts that is neither a bracket nor inside one."""
    starts, depth = [], 0
    for token in _TOKENS.finditer(text):
        step = (token[0] in ("(", "{")) - (token[0] in (")", "}"))
        starts += [] if depth or step else [token.start()]
        depth += step
    return starts


def _applied(sign: str, left: Any, right: Any, in_array: bool) -> Any:
    sides = [side if isinstance(side, (tuple, list)) else ((side,),) for side in (left, right)]
    height, width = max(map(len, sides)), max(len(side[0]) for side in sides)
    if height * width == 1:
        return _result(sign, sides[0][0][0], sides[1][0][0])
    # Outside an array formula, Calc would take one cell of a range.
    if not in_array:
        raise ValueError(sign)

    def cell(rows: Any, r: int, c: int) -> Any:
        return rows[r if len(rows) > 1 else 0][c if len(rows[0]) > 1 else 0]

    return tuple(
        tuple(_result(sign, *(cell(side, r, c) for side in sides)) for c in range(width)) for r in range(height)
    )


def _result(sign: str, left: Any, right: Any) -> Any:
    if sign == "&":
        return "".join(
            side if isinstance(side, str) else "" if side is None else f"{side:.15g}" for side in (left, right)
        )
    # Adding to 0 refuses text, and makes 0 of a blank.
    return float(_OPERATORS[sign](0.0 + (left or 0.0), 0.0 + (right or 0.0)))
