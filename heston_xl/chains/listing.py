"""A chain's cells with one option to a line, whichever way they were laid out."""

import re
from collections.abc import Sequence
from itertools import chain, compress
from typing import Any

import numpy as np

from heston_xl.chains import symbols
from heston_xl.chains.files import Rows
from heston_xl.chains.layout import PREMIUMS, Layout, find_layout
from heston_xl.chains.numbers import decimal_mark, is_ambiguous, numbers
from heston_xl.chains.table import unreadable
from heston_xl.chains.titles import heading, read_titles
from heston_xl.chains.vocabulary import label_of, side_of
from heston_xl.core import rules
from heston_xl.core.arrays import Bools, Floats, Ints
from heston_xl.core.tables import is_blank

_SIDED_STRIKE = re.compile(r"([0-9][0-9.,]{0,20}) ?(C|P|CE|PE|Call|Put)")


class Listing:
    """`cells` has a list for each role that the chain has a column for, and for what headings say: `section`.

    `rows` count from 1. `blocks` is 1 for the options on the right of a chain that is side by side. `other_rows` hold
    something, but no option.
    """

    def __init__(self, rows: Rows) -> None:
        layout = find_layout(rows)
        body, first = rows[layout.header + 1 :], layout.header + 2
        self.labels = {role: str(rows[layout.header][place]) for role, place in layout.blocks[0].columns.items()}
        self.side_by_side = len(layout.blocks) == 2
        self.cells = {
            role: [row[place] for place in (block.columns[role] for block in layout.blocks) for row in body]
            for role in self.labels
        }
        self.rows: Ints = np.tile(np.arange(first, first + len(body)), len(layout.blocks))
        self.blocks: Ints = np.repeat(np.arange(len(layout.blocks)), len(body))
        if not self.side_by_side and "strike" in self.cells:
            self._split_strikes()
        self.mark = decimal_mark(chain(*(self.cells.get(role, ()) for role in (*PREMIUMS, "strike", "spot"))))
        self.titles = read_titles(rows[: layout.header], self.mark)
        contracts = [symbols.contract(cell) for cell in self.cells.pop("symbol", ())]
        if contracts:
            roots, self.cells["symbol_expiry"], sides, strikes = map(list, zip(*contracts, strict=True))
            self.cells["root"] = roots
        if "strike" not in self.cells and not contracts:
            raise unreadable(f"the header in row {first - 1} has no column for strike: supply one under that name")
        self.strikes: Floats = self.numbers("strike") if "strike" in self.cells else np.array(strikes)
        self.sides: Ints = np.repeat([block.side for block in layout.blocks], len(body))
        # A column that serves both blocks cannot tell one from the other.
        own = {role for role in self.labels if len({b.columns[role] for b in layout.blocks}) == len(layout.blocks)}
        if "type" in own or ("type" in self.cells and not self.side_by_side):
            self.sides = np.where(self.sides, self.sides, [side_of(cell) for cell in self.cells["type"]])
        if "symbol" in own:
            self.sides = np.where(self.sides, self.sides, sides)
        listed = self.strikes > 0
        self.other_rows = self._read_between(rows, layout, listed.reshape(-1, len(body)).max(axis=0))
        self.keep(listed)
        if not len(self.rows):
            raise unreadable(f"the chain has no strike that is a positive number under its header in row {first - 1}")

    def _split_strikes(self) -> None:
        """A strike may carry its side, as in 4,500.00C."""
        found = [isinstance(cell, str) and _SIDED_STRIKE.fullmatch(cell) for cell in self.cells["strike"]]
        if 2 * sum(map(bool, found)) > len(found):
            self.cells["strike"], self.cells["type"] = ([each and each[part] for each in found] for part in (1, 2))

    def _read_between(self, rows: Rows, layout: Layout, listed: Bools) -> list[int]:
        """Reads the rows that have no strike: headings, the header again, totals and notes."""
        day, side = None, 0
        for row in rows[: layout.header]:
            day, side = _or_else(heading(row), (day, side))
        header = [label_of(cell) for cell in rows[layout.header]]
        sections, other_rows, headed = [], [], False
        for index, is_listed in enumerate(listed.tolist(), start=layout.header + 1):
            if not is_listed and not all(map(is_blank, row := rows[index])):
                found = heading(row) if sum(not is_blank(cell) for cell in row) <= 3 else (None, 0)
                day, side = _or_else(found, (day, side))
                headed |= found[0] is not None
                if found == (None, 0) and [label_of(cell) for cell in row] != header:
                    other_rows.append(index + 1)
            sections.append((day, side))
        days, sides = zip(*sections * len(layout.blocks), strict=True)
        if headed:
            self.cells["section"] = list(days)
        if not self.side_by_side and not any(map(side_of, self.cells.get("type", ()))):
            self.sides = np.where(self.sides, self.sides, sides)
        return other_rows

    def keep(self, wanted: Bools) -> None:
        if not wanted.all():
            flags = wanted.tolist()
            self.cells = {role: list(compress(cells, flags)) for role, cells in self.cells.items()}
            self.rows, self.blocks = self.rows[wanted], self.blocks[wanted]
            self.strikes, self.sides = self.strikes[wanted], self.sides[wanted]

    def numbers(self, role: str) -> Floats:
        """NaN where a cell is no number, or the chain has no such column."""
        if role not in self.cells:
            return np.full(len(self.rows), np.nan)
        cells = self.cells[role]
        values = numbers(cells, self.mark)
        unsettled = [index for index in np.flatnonzero(np.isnan(values)).tolist() if is_ambiguous(cells[index])]
        if unsettled and (role == "spot" or (role == "strike" and _are_round([cells[index] for index in unsettled]))):
            # Such as "4,500". Were it a decimal, parity would show it.
            return numbers(cells, ".")
        if unsettled:
            text = cells[unsettled[0]]
            reason = f"could be {text.replace(',', '.')} or {text.replace(',', '')}: supply it as a number"
            raise unreadable(f"the {role} {rules.shown(text)} in row {self.rows[unsettled[0]]} {reason}")
        return values


def _are_round(texts: Sequence[Any]) -> bool:
    return all(text.strip().endswith(("0", "5")) for text in texts)


def _or_else(found: tuple[str | None, int], before: tuple[str | None, int]) -> tuple[str | None, int]:
    return found[0] or before[0], found[1] or before[1]
