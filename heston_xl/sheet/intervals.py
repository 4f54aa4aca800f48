"""Reads the term-structure arrays: a row or a column each, with one value for each interval."""

from collections.abc import Sequence
from typing import Any

from heston_xl.core import limits, names, rules
from heston_xl.core.errors import HestonError, Ifail
from heston_xl.core.rules import Rule
from heston_xl.sheet.cells import Block, is_blank
from heston_xl.sheet.numbers import checked_number, is_words


def line_of(block: Block) -> list[Any]:
    """The cells of a row or column, without spare blanks at its end or a label at its start."""
    if block.single:
        return [] if is_blank(block.cells[0]) else block.cells
    cells = block.cells
    if type(cells[-1]) is not float or (block.tall and block.wide):
        height, width = block.used()
        if height > 1 and width > 1:
            raise HestonError(Ifail.SHAPES, f"{block.name} is {block.size()}, must be one row or one column")
        cells = cells[:width] if height == 1 else cells[: height * block.width : block.width]
    if len(cells) > 1 and is_words(cells[0]):
        _check_label(block.name, cells[0])
        names.require_fitting_label(cells[0], block.name, Ifail.SHAPES, cells[1:])
        cells = cells[1:]
    limits.require_within("the number of intervals", len(cells), limits.MAX_INTERVALS)
    return cells


def _check_label(name: str, label: str) -> None:
    """The label of another parameter means that two ranges are swapped, or that end times stand for lengths."""
    named = {names.parameter(label, form) for form in ("classic", "scaled")} - {None}
    if named and not named & {names.parameter(name, form) for form in ("classic", "scaled")}:
        reason = f"the range given for {name} is labelled {rules.shown(label)}: check the order of the arguments"
        raise HestonError(Ifail.SHAPES, reason)


def require_equal_lengths(lines: dict[str, Sequence[Any]], holding: set[str]) -> None:
    """Those in `holding` have one value for all intervals. The others must agree."""
    longest = max(lines, key=lambda name: len(lines[name]))
    count = len(lines[longest])
    for name, line in lines.items():
        if len(line) != count and name not in holding:
            reason = (
                f"{name} has {len(line)} value{'s' * (len(line) != 1)} but {longest} has {count}: "
                "give one for each interval, or a single cell for all"
            )
            raise HestonError(Ifail.SHAPES, reason)


def numbers_of(cells: Sequence[Any], rule: Rule, numbered: bool) -> list[float]:
    """Each cell's value, or the fault of the first bad one. A message says which, if they are `numbered`."""
    return [
        cell
        if type(cell) is float and rule.low <= cell <= rule.high and not rule.is_date
        else checked_number(cell, rule, (index,) if numbered else ())
        for index, cell in enumerate(cells)
    ]


def read_arrays(blocks: Sequence[Block], terms: Sequence[Rule]) -> list[list[float]]:
    """The arrays that are given as arguments, in the order of their IFAIL codes."""
    lines = {block.name: line_of(block) for block in blocks}
    if "ts" in lines and not lines["ts"]:
        raise HestonError(Ifail.NO_INTERVALS, "ts is blank, there must be at least one interval")
    arrays = [numbers_of(lines[b.name] or [None], rule, not b.single) for b, rule in zip(blocks, terms, strict=True)]
    require_equal_lengths(dict(lines), {block.name for block in blocks if block.single})
    return arrays


def one_value(cells: Sequence[Any], rule: Rule) -> float:
    """Today's variance, which may be repeated down its column but cannot change."""
    values = numbers_of([cell for cell in cells if not is_blank(cell)] or [None], rule, False)
    if len(set(values)) > 1:
        raise HestonError(Ifail.SHAPES, f"{rule.name} has {len(values)} values, must be one: it is today's variance")
    return values[0]
