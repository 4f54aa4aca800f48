"""The formulas of a workbook, each read once, with the values that it had when it was saved."""

from dataclasses import dataclass
from functools import partial

from heston_xl.hosts.embedded.addresses import Area, address
from heston_xl.hosts.embedded.engine import Place, Value
from heston_xl.hosts.embedded.syntax import Parsed
from heston_xl.hosts.embedded.tables import plain_reference
from heston_xl.hosts.embedded.values import UncalculableError, cells_of
from heston_xl.hosts.embedded.workbook import Workbook
from heston_xl.hosts.embedded.worksheet import FormulaCell
from heston_xl.sheet import CellError

# Not #N/A, which formulas take for missing data.
UNKNOWN = CellError("#NAME?")


@dataclass(eq=False)
class Entry:
    """`area` is what it fills now. `offset` is how far it is from the cell that holds the text of a shared formula.

    `fault` says why it cannot be calculated, and completes "the formula ...".
    """

    sheet: str
    place: Place
    cell: FormulaCell
    area: Area
    saved: list[list[Value]] | None
    parsed: Parsed | None = None
    offset: tuple[int, int] = 0, 0
    fault: str = ""

    def __str__(self) -> str:
        return f"{self.sheet}!{address(*self.place[1:])}"

    @property
    def functions(self) -> set[str]:
        return self.parsed.functions if self.parsed else set()

    @property
    def has_value(self) -> bool:
        """#NAME? is what a program saves when it cannot calculate a formula either."""
        return self.saved is not None and self.saved[0][0] != UNKNOWN

    @property
    def kept(self) -> list[list[Value]]:
        return self.saved or [[UNKNOWN] * self.cell.area.width] * self.cell.area.height


def read_entries(workbook: Workbook) -> list[Entry]:
    """Every formula of the workbook, parsed."""
    entries: list[Entry] = []
    # The engine numbers the worksheets, and skips sheets that are only a chart.
    for number, (sheet, cells) in enumerate(workbook.formulas.items(), start=1):
        names = workbook.names_seen_from(sheet)
        own = [
            Entry(sheet, (number, *cell.area[:2]), cell, cell.area, workbook.sheets[sheet].values(cell.area))
            for cell in cells
        ]
        leaders: dict[str | None, Entry] = {}
        for entry in sorted(own, key=lambda entry: not entry.cell.element.text):
            _, row, column = entry.place
            key = entry.cell.element.get("si") if entry.cell.kind == "shared" else None
            if text := entry.cell.element.text:
                leaders[key] = entry
                plain = partial(plain_reference, tables=workbook.tables, sheet=sheet, row=row, column=column)
                try:
                    entry.parsed = Parsed(text.removeprefix("="), names, plain)
                except UncalculableError as fault:
                    entry.fault = str(fault)
            elif key is not None and (leader := leaders.get(key)):
                entry.parsed, entry.fault = leader.parsed, leader.fault
                entry.offset = row - leader.area.top, column - leader.area.left
            else:
                entry.fault = "is a data table" if entry.cell.kind == "dataTable" else "has lost its text"
        entries += own
    _forget_placeholders(workbook, entries)
    return entries


def _forget_placeholders(workbook: Workbook, entries: list[Entry]) -> None:
    """A writer that does not calculate saves 0, or nothing."""
    empty = [entry for entry in entries if all(cell in (None, 0, "") for cell in cells_of(entry.saved or []))]
    uncalculated = workbook.asks_for_calculation or (workbook.may_be_from_xlsxwriter and len(empty) == len(entries))
    for entry in empty:
        if uncalculated or (entry.saved and entry.saved[0][0] is None):
            entry.saved = None
