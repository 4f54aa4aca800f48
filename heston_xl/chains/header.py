"""Finds the header of a chain, which may take two rows, and says what a chain without one lacks."""

from collections.abc import Sequence
from itertools import takewhile
from typing import Any, NamedTuple

from heston_xl.chains import columns, limits, matrix, symbols
from heston_xl.chains.columns import NAMED, Assignment
from heston_xl.chains.files import Rows
from heston_xl.chains.table import column_letter, unreadable
from heston_xl.chains.vocabulary import Label, label_of
from heston_xl.core import rules
from heston_xl.core.tables import is_blank

PREMIUMS = ("bid", "ask", "price", "last")
TIMES = ("expiry", "days", "years", "time")
# A heading may come between the header and the first contract.
_ROWS_TO_A_CONTRACT = 4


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


def find_header(rows: Rows, assignments: Sequence[Assignment]) -> Layout:
    """A layout that has no blocks yet."""
    origins: Sequence[int] = range(1, len(rows) + 1)
    sources = [f"column {column_letter(place)}" for place in range(len(rows[0]))]
    found = header_of_prices(rows) or header_of_vols(rows)
    describes_a_list = any(each.role in (*PREMIUMS, "vol") for each in assignments)
    if found is None and not describes_a_list and (listed := matrix.read_matrix(rows)):
        rows, header, origins, sources = listed
        if (time := next((role for role in TIMES if role == rows[header][0]), None)) is None:
            raise unreadable(f"the matrix has its expiries in {rows[header][0]}: supply tenors such as 3M")
        own = [Label({role: NAMED}) for role in (time, "strike", "vol")]
        # Any price beside a matrix is the underlying's.
        beside = [label_of(cell).ranks.keys() - {*TIMES, "strike", "moneyness", "vol"} for cell in rows[header][3:]]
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


def _is_header(labels: Sequence[Label], two_sided: bool = False) -> bool:
    roles = {role for label in labels for role in label.ranks}
    if {"bid", "ask"} <= roles:
        return bool(roles & {"strike", "symbol"})
    one_price = bool(roles & {"price", "last"}) and not roles & {"bid", "ask"}
    return not two_sided and one_price and bool(roles & {"strike", "symbol"})


def header_of_prices(rows: Rows) -> tuple[int, list[Label]] | None:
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


def header_of_vols(rows: Rows) -> tuple[int, list[Label]] | None:
    """The first with vols and strikes, moneyness or contracts."""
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


def _what_is_missing(rows: Rows) -> str:
    def roles(row: list[Any]) -> set[str]:
        return {role for cell in row for role in label_of(cell).ranks}

    top = rows[: limits.MAX_ROWS_ABOVE_HEADER + 1]
    index = max(range(len(top)), key=lambda index: len(roles(top[index])))
    if len(roles(top[index])) < 2:
        first = next((cell for row in top for cell in row if not is_blank(cell)), "")
        reason = f"the chain has no header with strike, bid and ask: it begins with {rules.shown(first)}"
        return f"{reason}. If it has them under other names, {columns.hint(['strike', 'bid', 'ask'])}"
    return lacking(index + 1, roles(top[index]))


def lacking(row: int, roles: set[str]) -> str:
    """The refusal of a header that has only those roles."""
    missing = [] if roles & {"strike", "symbol"} else ["strike"]
    if roles & {"bid", "ask"} or not roles & {"price", "last", "vol"}:
        missing += [role for role in ("bid", "ask") if role not in roles]
    missing = missing or ["strike"]
    return f"the header in row {row} has no column for {' or '.join(missing)}: supply one, or {columns.hint(missing)}"
