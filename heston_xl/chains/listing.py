"""A chain's cells with one option to a line, whichever way they were laid out."""

import re
from collections.abc import Sequence
from itertools import chain, compress
from typing import Any

import numpy as np

from heston_xl.calibration.gaps import is_total_label
from heston_xl.chains import columns, symbols
from heston_xl.chains.files import Rows
from heston_xl.chains.header import PREMIUMS, Layout
from heston_xl.chains.numbers import decimal_mark, is_ambiguous, numbers, vol_unit
from heston_xl.chains.table import Note, unreadable
from heston_xl.chains.titles import heading, read_titles
from heston_xl.chains.vocabulary import CALL, PUT, ROLES, label_of, side_of
from heston_xl.core import dates, rules
from heston_xl.core.arrays import Bools, Floats, Ints
from heston_xl.core.tables import is_blank

_SIDED_STRIKE = re.compile(r"([0-9][0-9.,]{0,20}) ?(C|P|CE|PE|Call|Put)")
_LONGEST_FOOTER, _SAMPLE = 5, 50


class Listing:
    """`cells` has a list for each role that the chain has a column for, and for what headings say: `section`.

    `rows` count from 1. `blocks` is 1 for the options on the right of a chain that is side by side. `other_rows` hold
    something, but no option. `passed_over` are roles whose columns turn out not to be needed.
    """

    def __init__(self, layout: Layout) -> None:
        rows, self.layout = layout.rows, layout
        body, first = rows[layout.header + 1 :], layout.origins[layout.header] + 1
        self.labels = {role: layout.text(place) for role, place in layout.blocks[0].columns.items()}
        self.passed_over: list[str] = []
        self.side_by_side = len(layout.blocks) == 2
        self.cells = {
            role: [row[place] for place in (block.columns[role] for block in layout.blocks) for row in body]
            for role in self.labels
        }
        if layout.quoted_as == "vol" and "strike" not in self.cells and "moneyness" in self.cells:
            self.cells["strike"], self.labels["strike"] = (
                self.cells["moneyness"],
                f"moneyness {self.labels['moneyness']}",
            )
        self._lines: Ints = np.tile(np.arange(layout.header + 1, len(rows)), len(layout.blocks))
        self.rows: Ints = np.array(layout.origins)[self._lines]
        self.blocks: Ints = np.repeat(np.arange(len(layout.blocks)), len(body))
        if not self.side_by_side and "strike" in self.cells:
            self._split_strikes()
        self.mark = decimal_mark(chain(*(self.cells.get(role, ()) for role in (*PREMIUMS, "strike"))))
        self.mark = self.mark or decimal_mark(chain(*map(self.column, self.places("spot")), self.cells.get("vol", ())))
        footer = [row for row in body[-_LONGEST_FOOTER:] if sum(not is_blank(cell) for cell in row) <= 2]
        self.titles = read_titles(rows[: layout.header], footer, self.mark)
        contracts = [symbols.contract(cell) for cell in self.cells.pop("symbol", ())]
        if contracts:
            roots, self.cells["symbol_expiry"], sides, strikes = map(list, zip(*contracts, strict=True))
            self.cells["root"] = roots
            if any(
                layout.labels[at].ranks[role] == columns.NAMED for role in ("days", "years") for at in self.places(role)
            ):
                del self.cells["symbol_expiry"]
        if "strike" not in self.cells and not contracts:
            raise unreadable(f"the header in row {first - 1} has no column for strike: {columns.hint(['strike'])}")
        self.strikes: Floats = self.numbers("strike") if "strike" in self.cells else np.array(strikes)
        self.sides: Ints = np.repeat([block.side for block in layout.blocks], len(body))
        # A column that serves both blocks cannot tell one from the other.
        own = {
            role
            for role in layout.blocks[0].columns
            if len({b.columns[role] for b in layout.blocks}) == len(layout.blocks)
        }
        if "type" in own or ("type" in self.cells and not self.side_by_side):
            typed = np.array([side_of(cell) for cell in self.cells["type"]])
            # The P of "PBid" is not for puts in a list that has both.
            has_both = not self.side_by_side and CALL in typed and PUT in typed
            self.sides = typed if has_both else np.where(self.sides, self.sides, typed)
        if "symbol" in own:
            self.sides = np.where(self.sides, self.sides, sides)
        listed = (self.strikes > 0) & ~np.isin(self._lines, _total_rows(rows, layout.header))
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
                    other_rows.append(layout.origins[index])
            sections.append((day, side))
        days, sides = zip(*sections * len(layout.blocks), strict=True)
        if headed:
            self.cells["section"] = list(days)
        if not self.side_by_side and not any(map(side_of, self.cells.get("type", ()))):
            self.sides = np.where(self.sides, self.sides, sides)
        return other_rows

    def keep(self, wanted: Bools) -> None:
        """Forgets the other options."""
        if not wanted.all():
            flags = wanted.tolist()
            self.cells = {role: list(compress(cells, flags)) for role, cells in self.cells.items()}
            self.rows, self.blocks = self.rows[wanted], self.blocks[wanted]
            self.strikes, self.sides, self._lines = self.strikes[wanted], self.sides[wanted], self._lines[wanted]

    def places(self, role: str) -> list[int]:
        """Of all the columns whose labels could have that role, the surest first."""
        labels = self.layout.labels
        return sorted(
            (at for at, label in enumerate(labels) if role in label.ranks), key=lambda at: labels[at].ranks[role]
        )

    def column(self, place: int, sampled: bool = False) -> list[Any]:
        """The cell of each option, or of a few of them, in any column."""
        lines = self._lines[:: len(self._lines) // _SAMPLE + 1] if sampled else self._lines
        return [self.layout.rows[line][place] for line in lines.tolist()]

    def unused(self) -> list[int]:
        """The columns that hold something, and have no role."""
        used = {place for block in self.layout.blocks for place in block.columns.values()}
        free = (place for place in range(len(self.layout.labels)) if place not in used)
        return [place for place in free if self.layout.text(place) or not all(map(is_blank, self.column(place, True)))]

    def source(self, place: int) -> str:
        """Such as `column C, "Strike"`."""
        text = self.layout.text(place)
        return self.layout.sources[place] + (f", {rules.shown(text)}" if text else "")

    def hint(self, role: str) -> str:
        """The `columns` that would supply a date, with the first unused column that has any."""
        for place in self.unused()[:: -1 if role == "expiry" else 1]:
            cells = self.column(place, True)
            if self.layout.text(place) and all(dates.moment(cell, False).serial > 0 for cell in cells):
                return f", or {columns.hint([role], self.layout.text(place))}"
        return ""

    def notes(self, sides: Ints) -> list[Note]:
        """The role of each column that has one. `sides` are those that the options were given."""
        layout, notes = self.layout, {}
        for index, block in enumerate(layout.blocks):
            own = sides[self.blocks == index]
            side = "" if not len(own) or not self.side_by_side else "call " if own[0] == CALL else "put "
            for role, place in block.columns.items():
                is_shared = all(each.columns[role] == place for each in layout.blocks)
                item = ("" if is_shared else side) + ROLES.get(role, role)
                notes[place, role] = Note(item, layout.text(place), layout.sources[place])
        return [notes[key] for key in sorted(notes)]

    def vols(self, warnings: list[str]) -> tuple[Floats, Note]:
        """As fractions, and what their unit was. Adds to `warnings`."""
        cells = self.cells["vol"]
        # No vol is in the thousands, so a comma is the decimal mark even in "19,660".
        values = numbers(cells, "," if any(map(is_ambiguous, cells)) else self.mark)
        signed = np.array(["%" in str(cell) for cell in cells])
        unit, guessed = vol_unit(values[~signed], "%" in self.labels["vol"])
        warnings += guessed
        return np.where(signed, values, values / unit), Note(
            "units", "vols in percent" if unit > 1 else "vols as fractions", "their size"
        )

    def numbers(self, role: str) -> Floats:
        """NaN where a cell is no number, or the chain has no such column."""
        if role not in self.cells:
            return np.full(len(self.rows), np.nan)
        cells = self.cells[role]
        values = numbers(cells, self.mark)
        unsettled = [index for index in np.flatnonzero(np.isnan(values)).tolist() if is_ambiguous(cells[index])]
        if unsettled and role == "strike" and _are_round([cells[index] for index in unsettled]):
            # Such as "4,500". Were it a decimal, parity would show it.
            return numbers(cells, ".")
        if unsettled:
            text = cells[unsettled[0]]
            reason = f"could be {text.replace(',', '.')} or {text.replace(',', '')}: supply it as a number"
            raise unreadable(f"the {role} {rules.shown(text)} in row {self.rows[unsettled[0]]} {reason}")
        return values


def _total_rows(rows: Rows, header: int) -> list[int]:
    """The last rows, if they are labelled as totals. A ticker such as MAX is in the rows above them too."""
    start = max(len(rows) - _LONGEST_FOOTER, header + 1)
    above = rows[max(start - 1, header + 1)]
    return [
        index
        for index in range(start, len(rows))
        if any(is_total_label(cell) and cell != other for cell, other in zip(rows[index], above, strict=True))
    ]


def _are_round(texts: Sequence[Any]) -> bool:
    return all(text.strip().endswith(("0", "5")) for text in texts)


def _or_else(found: tuple[str | None, int], before: tuple[str | None, int]) -> tuple[str | None, int]:
    return found[0] or before[0], found[1] or before[1]
