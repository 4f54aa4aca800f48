"""Runs the add-in's own VBA, as read back from the .xlam, in an interpreter over a small model of a worksheet.

Only the module that loads xlwings' DLL is replaced: its XLPy here is xlwings' real dispatcher.
"""

import re

from oletools.olevba import VBA_Parser
from pyopenvba.exceptions import VBARuntimeError
from pyopenvba.interpreter import EMPTY, MISSING, HostBridge, Interpreter, VBAArray, VBAErrorValue, VBAObject

from heston_xl.hosts.calc.extension.formulas import split
from heston_xl.hosts.embedded.addresses import Area, row_and_column
from tests.support.windows import ERROR_BASE

CODES = {2007: "#DIV/0!", 2015: "#VALUE!", 2036: "#NUM!", 2042: "#N/A"}
LAST_ROW, LAST_COLUMN = 1_048_576, 16_384


def read_modules(xlam):
    """By olevba, which shares no code with the writer."""
    parser = VBA_Parser("heston-xl.xlam", data=xlam)
    found = {name.rpartition(".")[0]: source for _, _, name, source in parser.extract_macros()}
    return {name: re.sub(r"(?m)^Attribute .*\n", "", source.replace("\r\n", "\n")) for name, source in found.items()}


class Thing(VBAObject):
    """An object whose members are the entries of `members()`. A callable takes the arguments."""

    def __init__(self, **members):
        self.fixed = members

    def members(self):
        return self.fixed

    def vba_member(self, name):
        return None

    def vba_set(self, name, value, *_, **__):
        self.fixed[name] = value

    def vba_get(self, name, args=(), named=None):
        members = {key.lower(): value for key, value in self.members().items()}
        if name.lower() not in members:
            raise VBARuntimeError(438, name)
        found = members[name.lower()]
        return found(*args, **(named or {})) if type(found).__name__ in ("function", "method") else found


def array(rows, base):
    bounds = [(base, base + len(rows) - 1), (base, base + len(rows[0]) - 1)]
    return VBAArray(bounds, items=[cell for column in zip(*rows, strict=True) for cell in column])


def rows_of(value):
    if not isinstance(value, VBAArray):
        return [[value]]
    height = 1 if value.dimensions == 1 else value.bounds[0][1] - value.bounds[0][0] + 1
    return [value.items[row::height] for row in range(height)]


def to_com(value):
    if isinstance(value, VBAArray):
        rows = tuple(tuple(map(to_com, row)) for row in rows_of(value))
        return rows[0] if value.dimensions == 1 else rows
    return ERROR_BASE + value.number if isinstance(value, VBAErrorValue) else None if value is EMPTY else value


def from_com(value):
    if not isinstance(value, list):
        return value
    return array(value, 0) if isinstance(value[0], list) else VBAArray([(0, len(value) - 1)], items=list(value))


class Range(Thing):
    def __init__(self, sheet, area):
        self.sheet, self.area = sheet, area

    def value(self):
        top, left, height, width = self.area
        assert height * width < 10_000, "a whole column crossed to Python"
        rows = [[self.sheet.values.get((top + r, left + c), EMPTY) for c in range(width)] for r in range(height)]
        return rows[0][0] if height * width == 1 else array(rows, 1)

    def members(self):
        sheet, (top, left, height, width) = self.sheet, self.area
        owner, formula = sheet.formulas.get((top, left), (None, ""))
        several = owner is not None and owner.height * owner.width > 1
        spilling = {
            "HasSpill": several,
            "SpillParent": lambda: Range(sheet, Area(owner.top, owner.left)),
            "Formula2": formula,
        }
        return {
            "Value2": self.value,
            "Areas": Thing(Count=1),
            "Rows": Thing(Count=height),
            "Columns": Thing(Count=width),
            "Row": top,
            "Column": left,
            "Address": str(self.area),
            "Worksheet": sheet,
            "Cells": lambda r, c: Range(sheet, Area(top + int(r) - 1, left + int(c) - 1)),
            "Resize": lambda rows, columns=width: Range(sheet, Area(top, left, int(rows), int(columns))),
            "HasFormula": bool(formula),
            "Formula": formula,
            "HasArray": several and not sheet.spills,
            "CurrentArray": lambda: Range(sheet, owner),
            **(spilling if sheet.spills else {}),
        }


class Excel(Thing, HostBridge):
    """One worksheet. With `spills` its arrays are dynamic; without, it is Excel 2016 with Ctrl+Shift+Enter."""

    def __init__(self, xlam, server, spills):
        self.server, self.spills, self.values, self.formulas = server, spills, {}, {}
        self.volatile, self.help, self.calls = False, {}, 0
        self.globals = {
            "application": Thing(Volatile=self._set_volatile, MacroOptions=self._register),
            "thisworkbook": Thing(Name="heston-xl.xlam"),
            "dispatcher": Thing(CallUDF=self._call_udf),
        }
        self.vba = Interpreter(self)
        for name, source in read_modules(xlam).items():
            if name == "HestonServer":
                source = "Public Function XLPy() As Object\n    Set XLPy = Dispatcher\nEnd Function\n"
            if name.startswith("Heston"):
                self.vba.add_module(source, name=name)

    def global_object(self, name):
        return self.globals[name.lower()] if name.lower() in self.globals else super().global_object(name)

    def members(self):
        bottom, right = (max(place[axis] for place in self.values) for axis in (0, 1))
        return {
            "Rows": Thing(Count=LAST_ROW),
            "Columns": Thing(Count=LAST_COLUMN),
            "UsedRange": lambda: Range(self, Area(1, 1, bottom, right)),
            "Evaluate": lambda text: VBAErrorValue(2015) if len(text) > 255 else self._term(text),
        }

    def _set_volatile(self, wanted):
        self.volatile = bool(wanted)

    def _register(self, **named):
        named = {name.lower(): value for name, value in named.items()}
        self.help[named["macro"].rpartition("!")[2]] = named

    def _call_udf(self, module, name, arguments):
        self.calls += 1
        if self.server is None:
            raise VBARuntimeError(462, "The remote server machine does not exist or is unavailable")
        return from_com(self.server.CallUDF(module, name, to_com(arguments)))

    def _term(self, text):
        if call := re.fullmatch(r"(HESTON_\w+)\((.*)\)", text):
            return self.vba.run(call[1], [self._term(part) for part in split(call[2], ",") if call[2]])
        if text.startswith("{"):
            rows = [[self._term(item) for item in split(row, ",")] for row in split(text[1:-1], ";")]
            return array(rows, 1) if len(rows) > 1 else VBAArray([(1, len(rows[0]))], items=rows[0])
        if text.startswith('"'):
            return text[1:-1]
        if whole := re.fullmatch(r"([A-Z]+):\1", text):
            return Range(self, Area(*row_and_column(f"{whole[1]}1"), LAST_ROW, 1))
        if re.fullmatch(r"[A-Z]+\d+(:[A-Z]+\d+)?", text):
            return Range(self, Area.of(text))
        constants = {"": MISSING, "NA()": VBAErrorValue(2042), "1/0": VBAErrorValue(2007), "TRUE": True}
        return constants[text] if text in constants else float(text)

    def enter(self, row, column, formula):
        """Calculate a formula into the sheet, and return what its cells show."""
        rows = rows_of(self._term(formula.removeprefix("=")))
        area = Area(row, column, len(rows), len(rows[0]))
        self.values.update(zip(area.cells(), (cell for line in rows for cell in line), strict=True))
        self.formulas.update(dict.fromkeys(area.cells(), (area, formula)))
        return [[CODES[cell.number] if isinstance(cell, VBAErrorValue) else cell for cell in line] for line in rows]
