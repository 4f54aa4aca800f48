"""References into Excel's tables, such as Book[Strike], as plain addresses. The engine does not load tables."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from heston_xl.hosts.embedded.addresses import Area, address
from heston_xl.hosts.embedded.package import Element

_REFERENCE = re.compile(r"([\w.\\]*)(\[.*\])?", re.DOTALL)
# An innermost pair of brackets. An apostrophe escapes the character after it.
_ITEM = re.compile(r"\[((?:'.|[^'\[\]])+)\]", re.DOTALL)


class Table(NamedTuple):
    """`parts` has the first and last row of #ALL, #DATA, #HEADERS and #TOTALS. Names are in upper case."""

    sheet: str
    columns: Mapping[str, int]
    parts: Mapping[str, tuple[int, int]]

    @classmethod
    def of(cls, sheet: str, definition: Element) -> "Table":
        top, left, height, _ = Area.of(definition.get("ref", ""))
        bottom = top + height - 1
        first, last = top + int(definition.get("headerRowCount", 1)), bottom - int(definition.get("totalsRowCount", 0))
        parts = {
            "#ALL": (top, bottom),
            "#DATA": (first, last),
            "#HEADERS": (top, first - 1),
            "#TOTALS": (last + 1, bottom),
        }
        names = (column.get("name", "").upper() for column in definition.iterfind("{*}tableColumns/{*}tableColumn"))
        return cls(sheet, {name: column for column, name in enumerate(names, start=left)}, parts)

    def holds(self, sheet: str, row: int, column: int) -> bool:
        top, bottom = self.parts["#ALL"]
        return sheet == self.sheet and top <= row <= bottom and column in self.columns.values()


def plain_reference(text: str, tables: Mapping[str, Table], sheet: str, row: int, column: int) -> str:
    """For a formula in that cell. What is not a reference into one of `tables` comes back as it is."""
    reference = _REFERENCE.fullmatch(text.upper()) if tables else None
    if not reference:
        return text
    around = (table for table in tables.values() if table.holds(sheet, row, column))
    table = tables.get(reference[1]) if reference[1] else next(around, None)
    if table is None:
        return text
    items = _ITEM.findall(reference[2] or "")
    data, parts = table.parts["#DATA"], [item for item in items if item.startswith("#")]
    try:
        columns = [table.columns[re.sub("'(.)", r"\1", item)] for item in items if item not in parts]
        spans = [(row, row) if part == "#THIS ROW" else table.parts[part] for part in parts] or [data]
    except KeyError:
        return "#REF!"
    if any(first > last for first, last in spans):
        return "#REF!"
    if "#THIS ROW" in parts and not data[0] <= row <= data[1]:
        return "#VALUE!"
    # This row stays relative, so that it moves down a shared formula.
    mark, columns = "" if "#THIS ROW" in parts else "$", columns or list(table.columns.values())
    corners = (min(spans)[0], min(columns)), (max(spans)[1], max(columns))
    cells = dict.fromkeys(re.sub(r"(\D+)", rf"$\1{mark}", address(*corner)) for corner in corners)
    return "'{}'!{}".format(table.sheet.replace("'", "''"), ":".join(cells))
