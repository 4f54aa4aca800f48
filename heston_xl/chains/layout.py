"""Finds a chain's header, and which columns belong to its calls and to its puts."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import takewhile
from typing import Any, NamedTuple

import numpy as np

from heston_xl.chains import columns, limits, matrix, symbols
from heston_xl.chains.columns import NAMED, Assignment
from heston_xl.chains.files import Rows
from heston_xl.chains.numbers import numbers
from heston_xl.chains.table import column_letter, unreadable
from heston_xl.chains.vocabulary import CALL, PUT, Label, label_of, side_of
from heston_xl.core import rules
from heston_xl.core.arrays import Floats
from heston_xl.core.names import squeezed
from heston_xl.core.tables import is_blank

PREMIUMS = ("bid", "ask", "price", "last")
_TIMES = ("expiry", "days", "years", "time")
_SHARED = ("strike", "moneyness", "type", *_TIMES, "today", "forward", "rate", "dividend")
_NAMING = ("symbol", "name", "root", "morning", "adjusted", "size")
# A heading may come between the header and the first contract.
_ROWS_TO_A_CONTRACT = 4
_ODD_CODES = 2
_LEAST_MULTIPLIER = 5


class ColumnSet(NamedTuple):
    """The column of each role for one option a row. `side` is 0 unless the labels say it."""

    columns: dict[str, int]
    side: int


class Layout(NamedTuple):
    """One way to read `rows`. `header` counts from 0. There are two `blocks` where calls and puts are side by side.

    `quoted_as` is bid, price, last or vol. `origins` has the number that each row goes by in the user's table, and
    `sources` says where each column is in it.
    """

    rows: Rows
    header: int
    labels: list[Label]
    origins: Sequence[int]
    sources: list[str]
    blocks: tuple[ColumnSet, ...] = ()
    quoted_as: str = ""

    def text(self, place: int) -> str:
        """A column's label as it was written, which may be in the row above a blank."""
        above = self.rows[max(self.header - 1, 0)]
        is_heading = sum(not is_blank(cell) for cell in above) < 2
        cells = self.rows[self.header][place], None if is_heading else above[place]
        return next((str(cell).strip() for cell in cells if not is_blank(cell)), "")


def has_chain(rows: Rows) -> int:
    """2 if they hold a chain of prices, 1 if only vols, and otherwise 0."""
    return 2 if _header(rows) else int(bool(_header_of_vols(rows)) or matrix.has_matrix(rows))


def _find_header(rows: Rows, assignments: Sequence[Assignment]) -> Layout:
    """A layout that has no blocks yet."""
    origins: Sequence[int] = range(1, len(rows) + 1)
    sources = [f"column {column_letter(place)}" for place in range(len(rows[0]))]
    found = _header(rows) or _header_of_vols(rows)
    describes_a_list = any(each.role in (*PREMIUMS, "vol") for each in assignments)
    if found is None and not describes_a_list and (listed := matrix.read_matrix(rows)):
        rows, header, origins, sources = listed
        if (time := next((role for role in _TIMES if role == rows[header][0]), None)) is None:
            raise unreadable(f"the matrix has its expiries in {rows[header][0]}: supply tenors such as 3M")
        own = [Label({role: NAMED}) for role in (time, "strike", "vol")]
        # Any price beside a matrix is the underlying's.
        beside = [label_of(cell).ranks.keys() - {*_TIMES, "strike", "moneyness", "vol"} for cell in rows[header][3:]]
        found = header, own + [Label({"spot" if role in PREMIUMS[2:] else role: 0 for role in each}) for each in beside]
    if found is None and not assignments:
        raise unreadable(_what_is_missing(rows))
    if found is None:
        header = columns.find_header(rows, assignments)
        if header < 0:
            rows, header, origins = [[None] * len(sources), *rows], 0, range(len(rows) + 1)
        labels = _merged(rows[max(header - 1, 0)], rows[header], [label_of(cell) for cell in rows[header]])
        found = header, _with_symbols(labels, rows[header + 1 : header + 1 + _ROWS_TO_A_CONTRACT])
    header, labels = found
    if assignments:
        letters = {source.removeprefix("column "): place for place, source in enumerate(sources)}
        lines = rows[max(header - 1, 0) : header + 1][::-1]
        labels = columns.assigned(labels, lines, letters, assignments)
    return Layout(rows, header, labels, origins, sources)


def find_layouts(rows: Rows, assignments: Sequence[Assignment] = ()) -> Iterator[Layout]:
    """A layout for each set of columns that could hold the quotes, the likeliest first, and vols last."""
    layout = _find_header(rows, assignments)
    body, labels, row = layout.rows[layout.header + 1 :], layout.labels, layout.origins[layout.header]
    if not body:
        raise unreadable(f"the chain has no rows under its header in row {row}")
    sample = body[:: len(body) // 200 + 1]
    shared = {role: _places(role, labels, sample) for role in (*_SHARED, *_NAMING)}
    if named := [role for role in _TIMES if any(labels[place].ranks[role] == NAMED for place in shared[role])]:
        shared |= {role: [] for role in _TIMES if role not in named}
    offered = _quoted_columns(labels, sample)
    if not offered or not (shared["strike"] or shared["symbol"] or shared["moneyness"]):
        raise unreadable(_lacking(row, {role for label in labels for role in label.ranks}))
    for quoted in offered:
        role, places = next(iter(quoted.items()))
        count = len(places)
        if count > 2 or any(len(each) != count for each in quoted.values()):
            counts = " and ".join(f"{len(each)} columns of {name}" for name, each in quoted.items())
            raise unreadable(f"row {row} has {counts}: {columns.hint(list(quoted))}, or as call {role} and put {role}")
        if count == 2 and labels[places[0]].side == labels[places[1]].side != 0:
            raise unreadable(f"row {row} has two columns of {role} for the same options: {columns.hint([role])}")
        if role == "vol" and not any(map(shared.get, _TIMES)):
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


def _header_of_vols(rows: Rows) -> tuple[int, list[Label]] | None:
    for index, row in enumerate(rows[: limits.MAX_ROWS_ABOVE_HEADER + 1]):
        labels = [label_of(cell) for cell in row]
        if any("vol" in label.ranks for label in labels):
            labels = _with_symbols(labels, rows[index + 1 : index + 1 + _ROWS_TO_A_CONTRACT])
            roles = {role for label in labels for role in label.ranks}
            if roles & {"strike", "moneyness", "symbol"} and not roles & {"bid", "ask"}:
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


def _what_is_missing(rows: Rows) -> str:
    def roles(row: list[Any]) -> set[str]:
        return {role for cell in row for role in label_of(cell).ranks}

    top = rows[: limits.MAX_ROWS_ABOVE_HEADER + 1]
    index = max(range(len(top)), key=lambda index: len(roles(top[index])))
    if len(roles(top[index])) < 2:
        first = next((cell for row in top for cell in row if not is_blank(cell)), "")
        reason = f"the chain has no header with strike, bid and ask: it begins with {rules.shown(first)}"
        return f"{reason}. If it has them under other names, {columns.hint(['strike', 'bid', 'ask'])}"
    return _lacking(index + 1, roles(top[index]))


def _lacking(row: int, roles: set[str]) -> str:
    missing = [] if roles & {"strike", "symbol"} else ["strike"]
    if roles & {"bid", "ask"} or not roles & {"price", "last", "vol"}:
        missing += [role for role in ("bid", "ask") if role not in roles]
    missing = missing or ["strike"]
    return f"the header in row {row} has no column for {' or '.join(missing)}: supply one, or {columns.hint(missing)}"
