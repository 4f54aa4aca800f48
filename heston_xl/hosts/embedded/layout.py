"""What the engine does not know about cells: which are in hidden rows, and which hold formulas."""

from functools import cached_property
from typing import Any

from heston_xl.hosts.embedded.engine import Place
from heston_xl.hosts.embedded.entries import Entry
from heston_xl.hosts.embedded.overrides.statistics import Placed
from heston_xl.hosts.embedded.values import Rows
from heston_xl.hosts.embedded.workbook import Workbook


class Layout:
    """Answers the engine's questions about the cells of one workbook."""

    def __init__(self, workbook: Workbook, entries: list[Entry]) -> None:
        self._workbook, self._entries = workbook, entries
        self._names = dict(enumerate(workbook.sheets, start=1))

    def facts(self, fact: str, rows: Rows, corner: Place) -> Rows:
        """`rows` are the values of the cells from `corner` on."""
        number, top, left = corner
        answer = {"rows": self._placed, "formulas": self._is_formula}[fact]
        return [
            [answer(cell, (number, row, column)) for column, cell in enumerate(cells, start=left)]
            for row, cells in enumerate(rows, start=top)
        ]

    def _placed(self, cell: Any, place: Place) -> Placed:
        # On a sheet with a filter at work, Excel takes every hidden row for a filtered one.
        hidden, entry = place[1] in self._hidden[place[0]], self._formulas.get(place)
        subtotal = entry is not None and not entry.functions.isdisjoint(("SUBTOTAL", "AGGREGATE"))
        return Placed(cell, hidden, hidden and self._names[place[0]] in self._workbook.filtered, subtotal)

    def _is_formula(self, _: Any, place: Place) -> bool:
        return place in self._formulas

    @cached_property
    def _hidden(self) -> dict[int, set[int]]:
        return {number: self._workbook.sheets[name].hidden_rows() for number, name in self._names.items()}

    @cached_property
    def _formulas(self) -> dict[Place, Entry]:
        return {
            (entry.place[0], *cell): entry
            for entry in self._entries
            for cell in ([entry.place[1:]] if entry.cell.spills else entry.area.cells())
        }
