"""Which columns of a chain hold its quotes and their terms, and which belong to its calls and to its puts."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from heston_xl.chains import columns, matrix, symbols
from heston_xl.chains.columns import NAMED, Assignment
from heston_xl.chains.files import Rows
from heston_xl.chains.header import TIMES, ColumnSet, Layout, find_header, header_of_prices, header_of_vols, lacking
from heston_xl.chains.numbers import numbers
from heston_xl.chains.table import unreadable
from heston_xl.chains.vocabulary import CALL, PUT, Label, side_of
from heston_xl.core.arrays import Floats
from heston_xl.core.names import squeezed
from heston_xl.core.tables import is_blank

_SHARED = ("strike", "moneyness", "type", *TIMES, "today", "forward", "rate", "dividend")
_NAMING = ("symbol", "name", "root", "morning", "adjusted", "size")
_ODD_CODES = 2
_LEAST_MULTIPLIER = 5


def has_chain(rows: Rows) -> int:
    """2 if they hold a chain of prices, 1 if only vols, and otherwise 0."""
    return 2 if header_of_prices(rows) else int(bool(header_of_vols(rows)) or matrix.has_matrix(rows))


def find_layouts(rows: Rows, assignments: Sequence[Assignment] = ()) -> Iterator[Layout]:
    """A layout for each set of columns that could hold the quotes, the likeliest first, and vols last."""
    layout = find_header(rows, assignments)
    body, labels, row = layout.rows[layout.header + 1 :], layout.labels, layout.origins[layout.header]
    if not body:
        raise unreadable(f"the chain has no rows under its header in row {row}")
    sample = body[:: len(body) // 200 + 1]
    shared = {role: _places(role, labels, sample) for role in (*_SHARED, *_NAMING)}
    if named := [role for role in TIMES if any(labels[place].ranks[role] == NAMED for place in shared[role])]:
        shared |= {role: [] for role in TIMES if role not in named}
    offered = _quoted_columns(labels, sample)
    if not offered or not (shared["strike"] or shared["symbol"] or shared["moneyness"]):
        raise unreadable(lacking(row, {role for label in labels for role in label.ranks}))
    for quoted in offered:
        role, places = next(iter(quoted.items()))
        count = len(places)
        if count > 2 or any(len(each) != count for each in quoted.values()):
            counts = " and ".join(f"{len(each)} columns of {name}" for name, each in quoted.items())
            raise unreadable(f"row {row} has {counts}: {columns.hint(list(quoted))}, or as call {role} and put {role}")
        if count == 2 and labels[places[0]].side == labels[places[1]].side != 0:
            raise unreadable(f"row {row} has two columns of {role} for the same options: {columns.hint([role])}")
        if role == "vol" and not any(map(shared.get, TIMES)):
            # Beside prices, a column of this name is the hour of a quote.
            quoted["time"] = [at for at in range(len(labels)) if squeezed(layout.text(at)) in ("time", "term")]
        blocks = []
        for index, side in enumerate(labels[place].side for place in places):
            own = {name: _own(each, labels, side, index, count) for name, each in (shared | quoted).items() if each}
            blocks.append(ColumnSet(own, side))
        yield layout._replace(blocks=tuple(blocks), quoted_as=role)


def _quoted_columns(labels: list[Label], sample: Rows) -> list[dict[str, list[int]]]:
    """The places of the bids and asks, or else of each kind of price, and of the vols."""
    both = {role: _places(role, labels, sample) for role in ("bid", "ask")}
    offered = [both] if all(both.values()) else []
    for role in ("price", "last", "vol"):
        left = labels
        while places := _places(role, left, sample):
            offered.append({role: places})
            left = [Label({}) if place in places else label for place, label in enumerate(left)]

    def is_named(quoted: dict[str, list[int]]) -> bool:
        return any(labels[places[0]].ranks[role] == NAMED for role, places in quoted.items())

    if any(labels[places[0]].ranks[role] == NAMED for role, places in both.items() if places):
        return [both] if all(both.values()) else []
    offered = [each for each in offered if is_named(each)] or offered
    values = [numbers([row[at] for at in next(iter(each.values())) for row in sample], ".") for each in offered]
    prices = [column for each, column in zip(offered, values, strict=True) if "vol" not in each]

    def order(index: int) -> tuple[bool, bool, bool]:
        # After the close, bids and asks may all be blank. A price that never changes is the underlying's.
        known = values[index][values[index] > 0]
        is_single = "bid" not in offered[index]
        is_empty = not len(known) or (
            is_single and "vol" not in offered[index] and len(known) > 3 and np.ptp(known) == 0
        )
        return (
            is_empty,
            "vol" in offered[index],
            is_single and any(_is_multiple(values[index], each) for each in prices),
        )

    offered = [offered[index] for index in sorted(range(len(offered)), key=order)]
    return [each for each in offered if "bid" not in offered[0] or each is offered[0] or "vol" in each]


def _is_multiple(column: Floats, other: Floats) -> bool:
    """Whether it is the value of a whole contract, where `other` is the price."""
    if len(column) != len(other) or not len(ratios := (column / other)[(column > 0) & (other > 0)]):
        return False
    multiplier = np.round(np.median(ratios))
    return bool(multiplier >= _LEAST_MULTIPLIER and np.median(abs(ratios / multiplier - 1)) < 1e-3)


def _own(options: list[int], labels: list[Label], side: int, index: int, count: int) -> int:
    named = [place for place in options if side and labels[place].side == side]
    return named[0] if named else options[index if len(options) == count else 0]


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
    "dividend": _holds_numbers,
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
        if role in label.ranks and (label.ranks[role] == NAMED or holds([row[place] for row in sample]))
    }
    if NAMED in ranks.values():
        sides = {labels[place].side for place, rank in ranks.items() if rank == NAMED}
        # Naming the calls' column leaves the puts' to its label.
        unnamed = set() if 0 in sides else {CALL, PUT} - sides
        ranks = {place: rank for place, rank in ranks.items() if rank == NAMED or labels[place].side in unnamed}
    elif role == "name":
        prices = _places("spot", [Label({"spot": 0} if "spot" in label.ranks else {}) for label in labels], sample)
        ranks = {place: rank for place, rank in ranks.items() if place not in prices}
    elif role == "type":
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
