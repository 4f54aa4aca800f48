"""Finds a chain's header, and which columns belong to its calls and to its puts."""

from collections import Counter
from collections.abc import Callable, Sequence
from itertools import takewhile
from typing import Any, NamedTuple

import numpy as np

from heston_xl.chains import limits, symbols
from heston_xl.chains.files import Rows
from heston_xl.chains.numbers import numbers
from heston_xl.chains.table import unreadable
from heston_xl.chains.vocabulary import CALL, PUT, Label, label_of, side_of
from heston_xl.core import rules
from heston_xl.core.tables import is_blank

PREMIUMS = ("bid", "ask", "price", "last")
_SHARED = ("strike", "type", "expiry", "days", "years", "time", "today", "spot", "forward", "rate")
_NAMING = ("symbol", "name", "root", "morning", "adjusted", "size")
# A heading may come between the header and the first contract.
_ROWS_TO_A_CONTRACT = 4
_ODD_CODES = 2


class ColumnSet(NamedTuple):
    """The column of each role for one option a row. `side` is 0 unless the labels say it."""

    columns: dict[str, int]
    side: int


class Layout(NamedTuple):
    """`header` counts from 0. There are two `blocks` where calls and puts are side by side."""

    header: int
    blocks: list[ColumnSet]


def has_chain(rows: Rows) -> bool:
    return _header(rows) is not None


def find_layout(rows: Rows) -> Layout:
    found = _header(rows)
    if found is None:
        raise unreadable(_what_is_missing(rows))
    header, labels = found
    body = rows[header + 1 :]
    if not body:
        raise unreadable(f"the chain has no rows under its header in row {header + 1}")
    sample = body[:: len(body) // 200 + 1]
    places = {role: _places(role, labels, sample) for role in (*PREMIUMS, *_SHARED, *_NAMING)}
    offered = [roles for roles in (("bid", "ask"), ("price",), ("last",)) if all(map(places.get, roles))]
    # After the close, bids and asks may all be blank.
    filled = [roles for roles in offered if _holds_numbers([row[at] for at in places[roles[0]] for row in sample], 0)]
    quoted = (filled or offered)[0]
    count = len(places[quoted[0]])
    if count > 2 or len(places[quoted[-1]]) != count:
        counts = " and ".join(f"{len(places[role])} columns of {role}" for role in quoted)
        raise unreadable(f"row {header + 1} has {counts}: supply one of each, or one for calls and one for puts")
    blocks = []
    for index, first in enumerate(places[quoted[0]]):
        side = labels[first].side
        columns = {
            role: _own(options, labels, side, index, count)
            for role, options in places.items()
            if options and (role in quoted or role not in PREMIUMS)
        }
        blocks.append(ColumnSet(columns, side))
    if count == 2 and blocks[0].side == blocks[1].side != 0:
        raise unreadable(f"row {header + 1} has two columns of {quoted[0]} for the same options: supply one")
    return Layout(header, blocks)


def _own(options: list[int], labels: list[Label], side: int, index: int, count: int) -> int:
    named = [place for place in options if side and labels[place].side == side]
    return named[0] if named else options[index if len(options) == count else 0]


def _is_header(labels: Sequence[Label], two_sided: bool = False) -> bool:
    roles = {role for label in labels for role in label.ranks}
    if {"bid", "ask"} <= roles:
        return bool(roles & {"strike", "symbol"})
    one_price = bool(roles & {"price", "last"}) and not roles & {"bid", "ask"}
    return not two_sided and one_price and bool(roles & {"strike", "symbol"})


def _header(rows: Rows) -> tuple[int, list[Label]] | None:
    """The first with premiums and strikes or contracts: a title may be a table of the underlying's own quote."""
    top = rows[: limits.MAX_ROWS_ABOVE_HEADER + 2]
    for index, (row, below) in enumerate(zip(top, [*top[1:], []], strict=True)):
        labels, lower = ([label_of(cell) for cell in each] for each in (row, below))
        two_rows = sum(bool(label.ranks) for label in lower) > 1 and not _is_header(lower, two_sided=True)
        if two_rows and _is_header(merged := _merged(row, below, lower)):
            index, labels = index + 1, merged
        if any(role in label.ranks for label in labels for role in PREMIUMS):
            labels = _with_symbols(labels, rows[index + 1 : index + 1 + _ROWS_TO_A_CONTRACT])
            # "Call" and "Put" may be the names of prices, or stand over the header.
            if _is_header(labels) and (_is_header(labels, two_sided=True) or not _is_over_a_header(rows, index)):
                return index, labels
    return None


def _is_over_a_header(rows: Rows, index: int) -> bool:
    below = [[label_of(cell) for cell in row] for row in rows[index + 1 : index + 2]]
    return any(_is_header(labels, two_sided=True) for labels in below)


def _with_symbols(labels: list[Label], below: Rows) -> list[Label]:
    """A column of contracts is known by what it holds, whatever its name."""
    below = list(takewhile(lambda row: not any("bid" in label_of(cell).ranks for cell in row), below))
    places = {place for row in below for place, cell in enumerate(row) if symbols.contract(cell).side}
    return [Label({"symbol": 0}, label.side) if place in places else label for place, label in enumerate(labels)]


def _merged(above: list[Any], row: list[Any], labels: list[Label]) -> list[Label]:
    """Reads a header of two rows: "Strike" over a blank, or "Bid" over "Price" and "Size"."""
    merged, group = [], None
    for upper, cell, label in zip(above, row, labels, strict=False):
        group = group if is_blank(upper) else upper
        joined = label_of(upper) if is_blank(cell) else label_of(f"{group} {cell}")
        merged.append(Label(joined.ranks, label.side) if joined.ranks else label)
    return merged


def _holds_numbers(cells: list[Any], above: float = -np.inf) -> bool:
    return bool((numbers(cells, ".") > above).any())


def _holds_sides(cells: list[Any]) -> bool:
    """Words for them, or two codes such as 1 and -1. A row of units or totals may hold something else."""
    counts = sorted(Counter(str(cell) for cell in cells if not is_blank(cell)).values(), reverse=True)
    return any(map(side_of, cells)) or (len(counts) > 1 and sum(counts[2:]) <= _ODD_CODES < counts[1])


def _holds_names(cells: list[Any]) -> bool:
    """A few names that repeat, as opposed to a code for each contract, or the underlying's price."""
    names = [str(cell) for cell in cells if not is_blank(cell)]
    return len(set(names)) <= max(3, len(names) // 3) and not symbols.are_contracts(cells)


# What a column must hold to play a role whose names are also used for other things.
_HOLDS: dict[str, Callable[[list[Any]], bool]] = {
    "type": _holds_sides,
    "symbol": symbols.are_contracts,
    "name": _holds_names,
    "spot": _holds_numbers,
    "forward": _holds_numbers,
    "rate": _holds_numbers,
    "expiry": lambda cells: not all(map(is_blank, cells)),
    "today": lambda cells: not all(map(is_blank, cells)),
}


def _places(role: str, labels: list[Label], sample: Rows) -> list[int]:
    """The columns with the surest name for a role."""
    holds = _HOLDS.get(role, bool)
    ranks = {
        place: label.ranks[role]
        for place, label in enumerate(labels)
        if role in label.ranks and holds([row[place] for row in sample])
    }
    if role == "name":
        prices = _places("spot", [Label({"spot": 0} if "spot" in label.ranks else {}) for label in labels], sample)
        ranks = {place: rank for place, rank in ranks.items() if place not in prices}
    if role == "type":
        ranks = {place: rank for place, rank in ranks.items() if any(side_of(row[place]) for row in sample)} or ranks
    sided = {place: rank for place, rank in ranks.items() if labels[place].side}
    if {labels[place].side for place in sided} == {CALL, PUT}:
        best = [min((p for p in sided if labels[p].side == side), key=sided.__getitem__) for side in (CALL, PUT)]
        return sorted(best)
    best = [place for place, rank in ranks.items() if rank == min(ranks.values())]
    # Of a symbol and a description that name the same contracts, one will do.
    if role == "symbol" and len({tuple(symbols.contract(row[place]).side for row in sample) for place in best}) == 1:
        return best[:1]
    return best


def _what_is_missing(rows: Rows) -> str:
    def roles(row: list[Any]) -> set[str]:
        return {role for cell in row for role in label_of(cell).ranks}

    top = rows[: limits.MAX_ROWS_ABOVE_HEADER + 1]
    index = max(range(len(top)), key=lambda index: len(roles(top[index])))
    missing = [role for role in ("strike", "bid", "ask") if role not in roles(top[index])]
    if len(roles(top[index])) < 2:
        first = next((cell for row in top for cell in row if not is_blank(cell)), "")
        return f"the chain has no header with strike, bid and ask: it begins with {rules.shown(first)}"
    return f"the header in row {index + 1} has no column for {' or '.join(missing)}: supply one under that name"
