"""As much of Excel's workbooks, sheets and ranges as the add-in's VBA uses.

Where Excel may do either of two things, this does the one that is harder on the add-in.
"""

import re
from dataclasses import dataclass

from pyopenvba.exceptions import VBARuntimeError
from pyopenvba.interpreter import EMPTY, MISSING, NOTHING, NULL, VBAErrorValue

from heston_xl.hosts.calc.extension.formulas import split
from heston_xl.hosts.embedded.addresses import Area, row_and_column
from tests.support.vba_values import Thing, Things, array, rows_of, vector

CODES = {2007: "#DIV/0!", 2015: "#VALUE!", 2029: "#NAME?", 2036: "#NUM!", 2042: "#N/A"}
LAST_ROW, LAST_COLUMN = 1_048_576, 16_384
LONGEST = 255
WHOLE_CELL, IN_PART = 1, 2
PLAIN, ARRAY, SPILL = "plain", "array", "spill"


def refused(what):
    return VBARuntimeError(1004, what)


@dataclass(eq=False)
class Entry:
    """A formula. One that another program wrote is not `bound` to the add-in until it is entered again."""

    area: Area
    text: str
    kind: str
    bound: bool = True
    volatile: bool = False


def _holds(area, place):
    return 0 <= place[0] - area.top < area.height and 0 <= place[1] - area.left < area.width


class Range(Thing):
    def __init__(self, sheet, area, *others):
        self.sheet, self.area, self.areas = sheet, area, (area, *others)
        self.place = area.top, area.left
        self.entry = sheet.formulas.get(self.place)

    def _each(self, read):
        top, left, height, width = self.area
        assert height * width < 10_000, "a whole column crossed to Python"
        rows = [[read((top + r, left + c)) for c in range(width)] for r in range(height)]
        return rows[0][0] if height * width == 1 else array(rows, 1)

    def _formula(self, place):
        """The cells of a spill, but for the first, have none."""
        entry = self.sheet.formulas.get(place)
        return entry.text if entry and (entry.kind != SPILL or place == entry.area[:2]) else ""

    def _text(self, place):
        return self._formula(place) or str(self.sheet.values.get(place, ""))

    def _entries(self):
        formulas = self.sheet.formulas.items()
        return list(dict.fromkeys(entry for place, entry in formulas if any(_holds(a, place) for a in self.areas)))

    def _has_array(self):
        met = [self.entry] if self.area.height * self.area.width == 1 else self._entries()
        arrays = [entry for entry in met if entry and entry.kind == ARRAY]
        return bool(arrays) and (True if arrays == [self.entry] else NULL)

    def _current_array(self):
        return self if self.sheet.excel.calculating else Range(self.sheet, self.entry.area)

    def _formula_cells(self, kind):
        if self.sheet.protected or self.sheet.excel.in_protected_view or not self.sheet.formulas:
            raise refused("SpecialCells")
        return Range(self.sheet, *(entry.area for entry in self._entries()))

    def _find(self, **options):
        self.sheet.excel.find_dialog.update(options)
        self.sheet.excel.searching_the_workbook = False
        return NOTHING

    def _replace(self, what, replacement, **options):
        """One cell stands for its sheet, and the user's last search may have been of the whole workbook.

        Its options stay in the Find dialog, and it skips hidden rows.
        """
        dialog = self.sheet.excel.find_dialog
        dialog.update(options, what=what)
        if dialog["lookat"] == WHOLE_CELL or not what:
            return True
        if self.place not in self.sheet.formulas:
            self.sheet.values[self.place] = self.sheet.values[self.place].replace(what, replacement)
        sought = re.sub("~(.)", r"\1", what)
        alone = sum(area.height * area.width for area in self.areas) == 1
        sheets = self.sheet.book.sheets if self.sheet.excel.searching_the_workbook else [self.sheet] * alone
        for within in [sheet.used() for sheet in sheets] or [self]:
            for entry in within._entries():
                hidden = any(row in within.sheet.hidden for row, _ in entry.area.cells())
                if sought in entry.text and not within.sheet.protected and not hidden:
                    within.sheet.write(entry.area, entry.text.replace(sought, replacement), entry.kind)
        return True

    def vba_set(self, name, value, *_, **__):
        sheet, kinds = self.sheet, {"Formula": PLAIN, "FormulaArray": ARRAY}
        if name in ("NumberFormat", "Value2"):
            (sheet.values if name == "Value2" else sheet.formats)[self.place] = value
            return
        if name == "Hidden":
            (sheet.hidden.add if value else sheet.hidden.discard)(self.area.top)
            return
        if sheet.excel.spills:
            kinds["Formula2"] = SPILL if self.entry.kind == SPILL else PLAIN
        if name not in kinds:
            raise VBARuntimeError(438, name)
        if (kinds[name] == ARRAY and len(value) > LONGEST) or (kinds[name] != ARRAY and self.entry.kind == ARRAY):
            raise refused(name)
        sheet.write(self.entry.area if kinds[name] == SPILL else self.area, value, kinds[name])

    def members(self):
        sheet, (top, left, height, width) = self.sheet, self.area
        spilling = {
            "HasSpill": bool(self.entry) and self.entry.kind == SPILL,
            "SpillParent": lambda: Range(sheet, Area(*self.entry.area[:2])),
            "Formula2": lambda: self._each(self._text),
        }
        return {
            "Value2": lambda: self._each(lambda place: sheet.values.get(place, EMPTY)),
            "Areas": lambda: Things([Range(sheet, area) for area in self.areas]),
            "Rows": Thing(Count=height),
            "Columns": Thing(Count=width),
            "CountLarge": height * width,
            "EntireRow": self,
            "Hidden": top in sheet.hidden,
            "Row": top,
            "Column": left,
            "Address": str(self.area),
            "Worksheet": sheet,
            "NumberFormat": sheet.formats.get(self.place, "General"),
            "Cells": lambda r, c: Range(sheet, Area(top + int(r) - 1, left + int(c) - 1)),
            "Offset": lambda r, c: Range(sheet, Area(top + int(r), left + int(c), height, width)),
            "Resize": lambda rows, columns=width: Range(sheet, Area(top, left, int(rows), int(columns))),
            "HasFormula": bool(self._formula(self.place)),
            "Formula": lambda: self._each(self._text),
            "HasArray": self._has_array,
            "CurrentArray": self._current_array,
            "SpecialCells": self._formula_cells,
            "Find": self._find,
            "Replace": self._replace,
            **(spilling if sheet.excel.spills else {}),
        }


class Sheet(Thing):
    """`entered` lists each formula that the add-in entered, by its range."""

    def __init__(self, book, name):
        self.book, self.excel, self.name, self.protected = book, book.excel, name, False
        self.values, self.formulas, self.formats, self.entered, self.hidden = {}, {}, {}, [], set()

    def used(self):
        bottom, right = (max((place[axis] for place in self.values), default=1) for axis in (0, 1))
        return Range(self, Area(1, 1, bottom, right))

    def members(self):
        def between(first, last):
            (top, left), (bottom, right) = first.place, last.place
            return Range(self, Area(top, left, bottom - top + 1, right - left + 1))

        return {
            "Name": self.name,
            "ProtectContents": self.protected,
            "Rows": Thing(Count=LAST_ROW),
            "Columns": Thing(Count=LAST_COLUMN),
            "UsedRange": self.used,
            "Cells": lambda r, c: Range(self, Area(int(r), int(c))),
            "Range": lambda first, last=None: between(first, last) if last else Range(self, Area.of(first)),
            "Parent": self.book,
            "Evaluate": self._evaluate,
        }

    def _evaluate(self, text):
        """A function that it calls has no calling cell."""
        caller, self.excel.caller = self.excel.caller, None
        value = VBAErrorValue(2015) if len(text) > LONGEST else self._term(text.removeprefix("="))
        self.excel.caller = caller
        return value

    def _term(self, text):
        if call := re.fullmatch(r"@?(HESTON_\w+)\((.*)\)", text, re.IGNORECASE):
            return self.excel.vba.run(call[1], [self._term(part) for part in split(call[2], ",") if call[2]])
        if text.startswith("{"):
            rows = [[self._term(item) for item in split(row, ",")] for row in split(text[1:-1], ";")]
            return array(rows, 1) if len(rows) > 1 else vector(rows[0], 1)
        if text.startswith('"'):
            return text[1:-1]
        if whole := re.fullmatch(r"([A-Z]+):\1", text):
            return Range(self, Area(*row_and_column(f"{whole[1]}1"), LAST_ROW, 1))
        if re.fullmatch(r"[A-Z]+\d+(:[A-Z]+\d+)?", text):
            return Range(self, Area.of(text))
        if len(terms := split(text, "-")) == 2 and terms[0]:
            first, second = (
                term.vba_get("Value2") if isinstance(term, Range) else term for term in map(self._term, terms)
            )
            return first - second
        errors = {"NA()": VBAErrorValue(2042), "1/0": VBAErrorValue(2007)}
        constants = {"": MISSING, "TRUE": True, "TODAY()": self.excel.today, **errors}
        if text in constants:
            return constants[text]
        return float(text) if re.fullmatch(r"[-+.\dE]+", text) else VBAErrorValue(2029)

    def calculate(self, entry):
        """An ordinary formula shows its first cell. An array formula repeats a single row or column."""
        excel = self.excel
        excel.calculating, excel.volatile = True, "TODAY()" in entry.text
        excel.caller = Range(self, Area(*entry.area[:2]))
        rows = rows_of(self._term(entry.text.removeprefix("=")) if entry.bound else VBAErrorValue(2029))
        excel.calculating, excel.caller, entry.volatile = False, None, excel.volatile
        if not entry.area.height:
            entry.area = entry.area._replace(height=len(rows), width=len(rows[0]))
        for row, column in entry.area.cells():
            r, c = (row - entry.area.top) * (len(rows) > 1), (column - entry.area.left) * (len(rows[0]) > 1)
            self.values[row, column] = rows[r][c] if r < len(rows) and c < len(rows[0]) else VBAErrorValue(2042)
            self.formulas[row, column] = entry

    def load(self, where, text, kind=PLAIN, bound=False, saved=None):
        """A formula as a file holds it, with the value that was saved."""
        entry = Entry(Area.of(where), text, kind, bound)
        self.formulas.update(dict.fromkeys(entry.area.cells(), entry))
        self.values.update(dict.fromkeys(entry.area.cells(), VBAErrorValue(2029) if saved is None else saved))

    def write(self, area, text, kind):
        if self.protected or self.excel.busy:
            raise refused("cannot be changed")
        assert not self.excel.application.fixed["EnableEvents"], "the user's Worksheet_Change would run"
        self.entered.append(str(area))
        self.book.fixed["Saved"] = False
        if self.formats.get(area[:2]) == "@":
            del self.formulas[area[:2]]
            self.values[area[:2]] = text
        else:
            self.calculate(Entry(area, text, kind))

    def shown(self, where):
        rows = rows_of(Range(self, Area.of(where)).vba_get("Value2"))
        return [[CODES[cell.number] if isinstance(cell, VBAErrorValue) else cell for cell in row] for row in rows]

    def entry(self, where):
        return self.formulas[Area.of(where)[:2]]


class Book(Thing):
    """`links` are the paths of other files. A call through one of them reads 'path'!NAME( until it is changed."""

    def __init__(self, excel, *sheets, links=()):
        super().__init__(Name="book.xlsx", Saved=True, Date1904=False)
        self.excel, self.links, self.names, self.changes_links = excel, list(links), {}, True
        self.sheets = [Sheet(self, name) for name in sheets]

    def define(self, name, formula):
        self.names[name] = Thing(Name=name, RefersTo=formula)

    def _change_link(self, old, new, kind):
        assert not self.excel.application.fixed["DisplayAlerts"]
        if not self.changes_links or self.excel.busy:
            raise refused("ChangeLink")
        self.links[self.links.index(old)] = new
        prefix = "'" + old.replace("'", "''") + "'!"
        for sheet in self.sheets:
            for entry in dict.fromkeys(sheet.formulas.values()):
                if prefix in entry.text:
                    sheet.calculate(Entry(entry.area, entry.text.replace(prefix, ""), entry.kind))

    def members(self):
        return {
            **self.fixed,
            "Worksheets": Things(self.sheets),
            "Names": Things(list(self.names.values())),
            "LinkSources": lambda kind: vector(self.links, 1) if self.links else EMPTY,
            "ChangeLink": self._change_link,
        }
