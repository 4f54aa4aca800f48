"""The cells of one worksheet's XML: finding its formulas, and writing values while keeping all else."""

import math
import re
from bisect import bisect
from collections.abc import Callable, Iterator
from typing import NamedTuple

from lxml import etree

from heston_xl.hosts.embedded.addresses import Area, address, row_and_column
from heston_xl.hosts.embedded.engine import Value
from heston_xl.hosts.embedded.package import Element, children
from heston_xl.sheet import CellError

_STORABLE_ERRORS = {"#NULL!", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#N/A"}
# What XML cannot hold, and text that would be taken for its escape.
_ESCAPED = re.compile("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
_ESCAPE = re.compile("_x([0-9A-Fa-f]{4})_")
_PRESERVE_SPACE = {"{http://www.w3.org/XML/1998/namespace}space": "preserve"}


class FormulaCell(NamedTuple):
    """`area` is what its result filled when it was saved. A formula that `spills` may fill another next time."""

    area: Area
    element: Element
    kind: str
    spills: bool


def _is_formula(element: Element) -> bool:
    return bool(element.text or element.get("t"))


def stored(value: Value) -> Value:
    """As a file holds it."""
    if isinstance(value, CellError):
        return CellError(value.code if value.code in _STORABLE_ERRORS else "#VALUE!")
    return CellError("#NUM!") if isinstance(value, float) and not math.isfinite(value) else value


def text_in(element: Element) -> str:
    """Of a string with its runs of formatting, without its phonetic guide."""
    return "".join(part.text or "" for path in ("{*}t", "{*}r/{*}t") for part in element.iterfind(path))


class Worksheet:
    """`strings` gives the workbook's shared strings."""

    def __init__(self, root: Element, strings: Callable[[], list[str]]) -> None:
        self.root, self._strings = root, strings
        self._namespace = root.tag[: root.tag.rfind("}") + 1]
        self._value_tags = f"{self._namespace}v", f"{self._namespace}is"
        self._data = children(root, "sheetData")[0]
        self._rows: dict[int, Element] = {}
        self._cells: dict[tuple[int, int], Element] = {}
        row = 0
        for line in children(self._data, "row"):
            row, column = int(line.get("r", row + 1)), 0
            self._rows[row] = line
            line.set("r", str(row))
            for cell in children(line, "c"):
                if cell.get("r") is None:
                    cell.set("r", address(row, column + 1))
                column = row_and_column(cell.get("r", ""))[1]
                self._cells[row, column] = cell

    def formulas(self) -> Iterator[FormulaCell]:
        for place, cell in list(self._cells.items()):
            element = cell.find(f"{self._namespace}f")
            if element is not None and _is_formula(element):
                kind = element.get("t", "normal")
                filled = element.get("ref") if kind in ("array", "dataTable") else None
                spills = kind == "array" and cell.get("cm") is not None
                yield FormulaCell(Area.of(filled) if filled else Area(*place), element, kind, spills)

    def read(self, row: int, column: int) -> Value:
        """None for a cell with no value, or with one that cannot be read."""
        if (cell := self._cells.get((row, column))) is None:
            return None
        kind, holder = cell.get("t"), next((child for child in cell if child.tag in self._value_tags), None)
        if holder is None:
            return None
        text = text_in(holder) if kind == "inlineStr" else holder.text or ""
        try:
            if kind in ("s", "str", "inlineStr"):
                text = self._strings()[int(text)] if kind == "s" else text
                return _ESCAPE.sub(lambda code: chr(int(code[1], 16)), text)
            return CellError(text) if kind == "e" else text in ("1", "true") if kind == "b" else float(text)
        except (ValueError, IndexError):
            return None

    def values(self, area: Area) -> list[list[Value]]:
        top, left, height, width = area
        return [[self.read(top + down, left + across) for across in range(width)] for down in range(height)]

    def hidden_rows(self) -> set[int]:
        return {row for row, line in self._rows.items() if line.get("hidden") in ("1", "true")}

    def clear(self, area: Area) -> None:
        """Remove the values in `area`, and keep its formulas and styles."""
        for place in area.cells():
            if (cell := self._cells.get(place)) is not None:
                self._clear(cell)

    def _clear(self, cell: Element) -> None:
        for child in list(cell) if len(cell) else ():
            # Excel puts an empty formula in each cell of a volatile array, which would block its result.
            if child.tag in self._value_tags or (child.tag == f"{self._namespace}f" and not _is_formula(child)):
                cell.remove(child)
        for attribute in ("t", "vm"):
            if cell.get(attribute):
                del cell.attrib[attribute]

    def write(self, row: int, column: int, value: Value, calculated: bool = True) -> None:
        if (cell := self._cells.get((row, column))) is not None:
            self._clear(cell)
        if (value := stored(value)) is None:
            return
        cell = self._cell(row, column)
        if isinstance(value, CellError):
            kind, text = "e", value.code
        elif isinstance(value, str):
            kind, text = "str" if calculated else "inlineStr", _ESCAPED.sub(lambda c: f"_x{ord(c[0]):04X}_", value)
        else:
            kind, text = ("b", str(int(value))) if isinstance(value, bool) else ("", repr(value).removesuffix(".0"))
        holder = etree.SubElement(cell, self._value_tags[kind == "inlineStr"])
        if len(cell) > 1:
            cell.insert(len(children(cell, "f")), holder)
        (
            etree.SubElement(holder, f"{self._namespace}t", _PRESERVE_SPACE) if kind == "inlineStr" else holder
        ).text = text
        if kind:
            cell.set("t", kind)

    def forget_dimension(self) -> None:
        """The stated extent is optional, and some readers stop at it."""
        for dimension in children(self.root, "dimension"):
            self.root.remove(dimension)

    def _cell(self, row: int, column: int) -> Element:
        if row not in self._rows:
            line = etree.Element(f"{self._namespace}row", r=str(row))
            if row - 1 in self._rows:
                self._rows[row - 1].addnext(line)
            else:
                self._data.insert(bisect(sorted(self._rows), row), line)
            self._rows[row] = line
        if (row, column) not in self._cells:
            line = self._rows[row]
            line.attrib.pop("spans", "")
            cell = self._cells[row, column] = etree.SubElement(line, f"{self._namespace}c", r=address(row, column))
            if (row, column - 1) in self._cells:
                self._cells[row, column - 1].addnext(cell)
            else:
                columns = [row_and_column(other.get("r", ""))[1] for other in children(line, "c")[:-1]]
                line.insert(bisect(columns, column), cell)
            self.forget_dimension()
        return self._cells[row, column]
