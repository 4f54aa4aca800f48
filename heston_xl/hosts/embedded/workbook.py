"""A workbook's sheets and defined names, and the inputs that a user sets in it."""

import math
import re
from collections import ChainMap
from collections.abc import Mapping
from functools import cache, cached_property

from heston_xl.core.numerals import parse
from heston_xl.hosts.embedded.addresses import Area
from heston_xl.hosts.embedded.package import Element, Package, children
from heston_xl.hosts.embedded.tables import Table
from heston_xl.hosts.embedded.worksheet import Worksheet, text_in
from heston_xl.hosts.files import HostError

_REFERENCE = re.compile(r"(?:'((?:[^']|'')+)'|([^!(,]+))!([^!]+)")
_TRUE = ("1", "true")


class Workbook:
    """`sheets` are the worksheets by name. `numbers` counts all sheets from 1, charts among them.

    `filtered` has the sheets on which a filter is at work. `changed` has the cells and names that were set anew.
    """

    def __init__(self, content: bytes, label: str) -> None:
        self.package = package = Package(content, label)
        main = [target for kind, target in package.related("").values() if kind == "officeDocument"]
        if not main or not children(root := package.xml(main[0]), "sheets"):
            raise package.damaged("it has no sheets")
        self._main, self._related = main[0], package.related(main[0])
        self._trees = {self._main: root}
        self.sheets: dict[str, Worksheet] = {}
        self.numbers: dict[str, int] = {}
        self.tables: dict[str, Table] = {}
        self.filtered: set[str] = set()
        self.changed: list[tuple[str, Area] | str] = []
        self.from_1904 = self._attribute("workbookPr", "date1904") in _TRUE
        self._strings = strings = cache(
            lambda: [text_in(item) for table in self._parts_of("sharedStrings") for item in table]
        )
        try:
            for number, entry in enumerate(root.iterfind("{*}sheets/{*}sheet"), start=1):
                link = next(str(value) for key, value in entry.items() if str(key).endswith("}id"))
                kind, part = self._related[link]
                self.numbers[entry.get("name", "")] = number
                if kind == "worksheet":
                    self._trees[part] = package.xml(part)
                    self.sheets[entry.get("name", "")] = Worksheet(self._trees[part], strings)
                    self._read_tables(entry.get("name", ""), part)
            self.formulas = {name: list(sheet.formulas()) for name, sheet in self.sheets.items()}
        except (StopIteration, LookupError, ValueError):
            raise package.damaged("a sheet or a cell's address cannot be read") from None
        self.names: list[Element] = root.findall("{*}definedNames/{*}definedName")

    def _read_tables(self, sheet: str, part: str) -> None:
        tables = [self.package.xml(table) for kind, table in self.package.related(part).values() if kind == "table"]
        self.tables |= {table.get("displayName", "").upper(): Table.of(sheet, table) for table in tables}
        if any(root.find("{*}autoFilter/{*}filterColumn/*") is not None for root in (self._trees[part], *tables)):
            self.filtered.add(sheet)

    def _attribute(self, element: str, name: str) -> str | None:
        return next((found.get(name) for found in children(self._trees[self._main], element)), None)

    def _parts_of(self, wanted: str) -> list[Element]:
        return [self.package.xml(part) for kind, part in self._related.values() if kind == wanted]

    def texts(self) -> list[str]:
        """Of all cells that hold text and no formula."""
        return self._strings() + [text_in(text) for sheet in self.sheets.values() for text in sheet.root.iter("{*}is")]

    @property
    def asks_for_calculation(self) -> bool:
        """As a file does whose writer cannot calculate."""
        on_load, on_save = (self._attribute("calcPr", name) for name in ("fullCalcOnLoad", "calcOnSave"))
        return on_load in _TRUE or on_save in ("0", "false")

    @property
    def may_be_from_xlsxwriter(self) -> bool:
        """It signs as a build of Excel 2007."""
        return self._attribute("fileVersion", "rupBuild") == "4505"

    def saved(self, compressed: bool = True) -> bytes:
        return self.package.saved(self._trees, compressed)

    def names_seen_from(self, sheet: str) -> Mapping[str, str]:
        """The definition of each name by its upper case. A sheet's own names hide the workbook's.

        What each sheet sees is there too, as SHEET!NAME.
        """
        return ChainMap(self._seen(sheet), self._qualified_names)

    @cached_property
    def _qualified_names(self) -> dict[str, str]:
        return {f"{sheet.upper()}!{key}": text for sheet in self.sheets for key, text in self._seen(sheet).items()}

    def _seen(self, sheet: str) -> dict[str, str]:
        scopes = (None, str(self.numbers[sheet] - 1))
        seen = [name for scope in scopes for name in self.names if name.get("localSheetId") == scope]
        return {name.get("name", "").upper(): name.text or "" for name in seen}

    def locate(self, target: str) -> tuple[str, Area] | Element:
        """The cells of `Sheet!A1` or of a defined name. For a name that is not a reference, its definition."""
        sheet, rest = self._split(target.strip())
        scope = None if sheet is None else str(self.numbers[sheet] - 1)
        named = [name for name in self.names if name.get("name", "").casefold() == rest.casefold()]
        named = [name for name in named if name.get("localSheetId") == scope] or named
        if len(named) > 1:
            raise HostError(f"{target} is a name on several sheets: give it as Sheet!{rest}")
        try:
            if named and not _REFERENCE.fullmatch(named[0].text or ""):
                return named[0]
            sheet, rest = self._split(named[0].text or "") if named else (sheet, rest)
            if sheet is not None:
                return sheet, Area.of(rest)
        except ValueError:
            pass
        known = sorted({name.get("name", "") for name in self.names if not name.get("name", "").startswith("_xl")})
        listed = f". The names are {', '.join(known[:40])}" if known else ""
        raise HostError(f"{target} is neither the name of a cell nor of the form Sheet!A1{listed}")

    def _split(self, text: str) -> tuple[str | None, str]:
        if not (reference := _REFERENCE.fullmatch(text)):
            return None, text
        wanted = reference[2] or reference[1].replace("''", "'")
        for name in self.sheets:
            if name.casefold() == wanted.casefold():
                return name, reference[3]
        raise HostError(f"there is no sheet {wanted}. The sheets are {', '.join(self.sheets)}")

    def set(self, target: str, text: str) -> None:
        """Put a number, TRUE or FALSE in a cell, or blank it. Anything else is text, even if it starts with =."""
        number = parse(text)
        if number is not None and not math.isfinite(number):
            raise HostError(f"{target}={text} is ambiguous or too large: write it with a point, and no commas")
        value = number if number is not None else {"TRUE": True, "FALSE": False, "": None}.get(text.upper(), text)
        found = self.locate(target)
        if not isinstance(found, tuple):
            if number is None:
                raise HostError(f"{target} names a value and not a cell, so it can only be set to a number")
            self.changed += [found.get("name", "").upper()] * (parse(found.text or "") != number)
            found.text = repr(number)
            return
        sheet, area = found
        if area.height * area.width != 1:
            raise HostError(f"{target} is the range {area}: set one cell at a time")
        self._remove_formula(target, sheet, (area.top, area.left))
        self.changed += [found] * (repr(self.sheets[sheet].read(area.top, area.left)) != repr(value))
        self.sheets[sheet].write(area.top, area.left, value, calculated=False)

    def _remove_formula(self, target: str, sheet: str, place: tuple[int, int]) -> None:
        for formula in [formula for formula in self.formulas[sheet] if place in formula.area.cells()]:
            if formula.element.get("ref"):
                raise HostError(f"{target} is part of an array or shared formula, and cannot be set alone")
            self.formulas[sheet].remove(formula)
            next(formula.element.iterancestors()).remove(formula.element)
            # Excel calls a file corrupt if its order of calculation lists a cell that has no formula.
            for kind, part in self._related.values():
                if kind == "calcChain":
                    self.package.drop(part, self._main)
