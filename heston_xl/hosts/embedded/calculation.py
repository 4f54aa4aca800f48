"""Runs the engine on a workbook. A formula that it cannot calculate gets a fault, and stands at its saved value."""

import re
from collections import defaultdict
from collections.abc import Collection

from heston_xl.hosts.embedded.addresses import LAST_COLUMN, LAST_ROW, Area, Reference, column_letters
from heston_xl.hosts.embedded.dependencies import Dependencies
from heston_xl.hosts.embedded.engine import ENGINE_FAULTS, Engine
from heston_xl.hosts.embedded.entries import Entry
from heston_xl.hosts.embedded.formulas import Setting, rewritten, whole_call
from heston_xl.hosts.embedded.layout import Layout
from heston_xl.hosts.embedded.signatures import CUTTING_TEXT
from heston_xl.hosts.embedded.spills import MOST_SPILLED, tiles
from heston_xl.hosts.embedded.values import NUMBER_OR_DATE, UncalculableError, cells_of, size_of
from heston_xl.hosts.embedded.workbook import Workbook
from heston_xl.sheet import FUNCTIONS

# After so many rounds, a formula that fails is not waited for to see whether another was the cause.
_PATIENT_ROUNDS = 8
_MOST_NAMED = 50
_LITERAL = re.compile('"([^"]*)"')


class Calculation:
    """The values of the formulas must have been cleared from `workbook`."""

    def __init__(self, workbook: Workbook, entries: list[Entry], dependencies: Dependencies) -> None:
        self._workbook, self._entries, self._dependencies = workbook, entries, dependencies
        self._at = {entry.place: entry for entry in entries}
        self._tiled: dict[Entry, Area] = {}
        self._numbers_as_text = _may_have_numbers_as_text(workbook, entries)
        self._arrays_read = self._arrays_by_reader()
        content = self._for_engine()
        try:
            self.engine = Engine(content, workbook.from_1904)
        except Exception as refusal:
            raise workbook.package.damaged(str(refusal).splitlines()[0]) from None
        self.engine.names = dict.fromkeys(workbook.tables, False) | {
            name.get("name", "").upper(): Reference.of(name.text or "") is not None for name in workbook.names
        }
        self.engine.facts = Layout(workbook, entries).facts
        for entry in entries:
            if entry.fault:
                self._keep(entry, entry.fault)
            elif entry.parsed and not entry.functions.isdisjoint(FUNCTIONS) and not whole_call(entry.parsed):
                self.engine.opaque.update((entry.place[0], *cell) for cell in entry.area.cells())
            if not entry.cell.spills and entry.area.height * entry.area.width > MOST_SPILLED:
                self._tile(entry, entry.area)

    def _arrays_by_reader(self) -> dict[object, dict[Entry, None]]:
        """By the parsed text, which shared formulas have in common.

        The engine orders a formula after an array only if it names that array's first cell, and else can leave it
        stale. So each names them all, in a branch that is never taken.
        """
        found: dict[object, dict[Entry, None]] = defaultdict(dict)
        for array in self._entries:
            if array.area[2:] != (1, 1):
                for reader in self._dependencies.readers([(array.sheet, array.area)]) - {array}:
                    found[reader.parsed][array] = None
        return found

    def _text(self, entry: Entry, spilled: dict[str, str]) -> str:
        """Raises UncalculableError."""
        if entry.parsed is None:
            raise UncalculableError(entry.fault)
        number, is_array = entry.place[0], entry.cell.kind == "array"
        size = entry.area[2:] if is_array and not entry.cell.spills else None
        setting = Setting(number, not is_array, size, spilled, self._numbers_as_text)
        text = rewritten(entry.parsed, setting)
        if arrays := self._arrays_read.get(entry.parsed):
            text = f"CHOOSE(1,{text},{_first_cells(arrays)})"
        may_be_large = entry.cell.spills or entry.area.height * entry.area.width > MOST_SPILLED
        return f"HXL_SPILL({number},ROW(),COLUMN(),{text})" if may_be_large else text

    def _for_engine(self) -> bytes:
        """The file with its formulas rewritten. The workbook is left as it was."""
        elements = [entry.cell.element for entry in self._entries]
        originals = [(element, element.text, element.items()) for element in elements]
        faults: dict[object, str] = {}
        for entry in self._entries:
            try:
                if entry.cell.element.text:
                    entry.cell.element.text = self._text(entry, {})
            except UncalculableError as fault:
                faults[entry.parsed] = entry.fault = str(fault)
        for entry, element in zip(self._entries, elements, strict=True):
            entry.fault = entry.fault or faults.get(entry.parsed, "")
            if entry.fault:
                element.text = "0"
            if entry.fault or entry.cell.kind != "shared":
                element.attrib.clear()
        content = self._workbook.saved(compressed=False)
        for element, text, attributes in originals:
            element.text = text
            element.attrib.update(attributes)
        return content

    def run(self) -> None:
        """The readers of a spill that turns out otherwise than it was saved go again, after it."""
        saved = {entry: entry.area for entry in self._entries if entry.cell.spills}
        self._run_rounds()
        grown = [(entry.sheet, entry.area) for entry, area in saved.items() if not entry.fault and entry.area != area]
        if readers := [entry for entry in self._dependencies.readers(grown) if not entry.fault] if grown else []:
            self._arrays_read = self._arrays_by_reader()
            for entry in readers:
                if arrays := self._arrays_read.get(entry.parsed):
                    place = entry.sheet, *entry.place[1:]
                    text = (self.engine.book.get_formula(*place) or "").removeprefix("=")
                    self.engine.book.set_formula(*place, f"=CHOOSE(1,{text},{_first_cells(arrays)})")
            self._run_rounds()

    def _run_rounds(self) -> None:
        """Each finds the faults and the large spills that the one before laid bare."""
        places = [(entry.sheet, *entry.place[1:]) for entry in self._entries]
        rounds = 0
        while True:
            rounds += 1
            refused = self.engine.calculate(places)
            if self._tile_spills(rounds <= _PATIENT_ROUNDS):
                continue
            faults = {
                entry: why
                for entry, place in zip(self._entries, places, strict=True)
                if (why := self._fault(entry, refused.get(place)))
            }
            if faults:
                unknown = self._dependencies.downstream(e for e in self._entries if e.fault and not e.has_value)
                faults = {entry: why for entry, why in faults.items() if entry not in unknown}
            if not faults:
                break
            for entry in self._causes(faults) if rounds <= _PATIENT_ROUNDS else faults:
                self._keep(entry, faults[entry])
        for entry in self._entries:
            if entry.cell.spills and not entry.fault:
                extent = self.engine.extent(entry.sheet, *entry.place[1:])
                entry.area = self._tiled.get(entry) or (Area.of(extent) if extent else Area(*entry.place[1:]))

    def _causes(self, faults: dict[Entry, str]) -> Collection[Entry]:
        """The others may be sound once these stand at their saved values."""
        following = self._dependencies.readers((entry.sheet, entry.area) for entry in faults)
        return faults.keys() - following or self._dependencies.without_tails(faults) or faults

    def _fault(self, entry: Entry, refusal: str | None) -> str | None:
        if entry.fault:
            return None
        if why := self.engine.refusals.get(entry.place):
            return why
        if refusal is not None:
            return f"was refused by the engine: {refusal}"
        return ENGINE_FAULTS.get(getattr(self.engine.value(entry.sheet, *entry.place[1:]), "code", ""))

    def _keep(self, entry: Entry, why: str) -> None:
        entry.fault, entry.area = why, entry.cell.area
        self.engine.keep(entry.sheet, entry.place, entry.kept)

    def _tile_spills(self, may_grow: bool) -> bool:
        """Whether any tiles had to be laid or taken up."""
        large = {self._at[int(n), int(r), int(c)]: size_of(rows) for (n, r, c), rows in self.engine.large.rows.items()}
        changed = False
        for entry in [entry for entry in {**large, **self._tiled} if entry.cell.spills]:
            area = Area(*entry.place[1:], *large.get(entry, (1, 1)))
            if area != self._tiled.get(entry):
                changed = True
                if old := self._tiled.pop(entry, None):
                    self.engine.clear_tiles(entry.sheet, old)
                if entry in large and not entry.fault and not (may_grow and self._has_room(entry, area)):
                    self._keep(entry, ENGINE_FAULTS["#SPILL!"])
                elif entry in large:
                    self._tile(entry, area)
                self._redirect_readers(entry)
        return changed

    def _has_room(self, entry: Entry, area: Area) -> bool:
        if area.top + area.height - 1 > LAST_ROW or area.left + area.width - 1 > LAST_COLUMN:
            return False
        sheet, number = self._workbook.sheets[entry.sheet], entry.place[0]
        cells = (cell for cell in area.cells() if cell != area[:2])
        return not any((number, *cell) in self._at or sheet.read(*cell) is not None for cell in cells)

    def _tile(self, entry: Entry, area: Area) -> None:
        entry.area = self._tiled[entry] = area
        self.engine.lay_tiles(entry.sheet, entry.place[0], area)

    def _redirect_readers(self, spill: Entry) -> None:
        """To the engine, A1# is only the first tile."""
        ranges = {(entry.sheet.upper(), Area(*area[:2])): (entry.sheet, area) for entry, area in self._tiled.items()}
        for entry in self._dependencies.readers([(spill.sheet, Area(*spill.place[1:]))]):
            if entry.fault or not entry.parsed or "ANCHORARRAY" not in entry.functions:
                continue
            if entry.offset != (0, 0) and any(reference.moves for reference in entry.parsed.references):
                self._keep(entry, f"is a shared formula that reads a spill of over {MOST_SPILLED:,} cells")
                continue
            spilled = {
                reference.text: "'{}'!{}".format(found[0].replace("'", "''"), found[1])
                for reference in entry.parsed.references
                if (found := ranges.get(((reference.sheet or entry.sheet).upper(), reference.area())))
            }
            self.engine.book.set_formula(entry.sheet, *entry.place[1:], "=" + self._text(entry, spilled))


def _first_cells(arrays: Collection[Entry]) -> str:
    """As arguments: of every tile, or for very many, one range on each sheet that holds them all."""
    corners: dict[str, list[tuple[int, int]]] = defaultdict(list)
    for array in arrays:
        corners[array.sheet.replace("'", "''")] += [tile[:2] for tile in tiles(array.area)]
    named = []
    for sheet, cells in corners.items():
        rows, columns = zip(*cells, strict=True)
        ends = [[(min(rows), min(columns)), (max(rows), max(columns))]] if len(cells) > _MOST_NAMED else zip(cells)
        named += [f"'{sheet}'!" + ":".join(f"${column_letters(c)}${r}" for r, c in each) for each in ends]
    return ",".join(named)


def _may_have_numbers_as_text(workbook: Workbook, entries: list[Entry]) -> bool:
    saved = (cell for entry in entries for cell in cells_of(entry.saved or []) if isinstance(cell, str))
    texts = {
        *workbook.texts(),
        *saved,
        *(text for entry in entries for text in _LITERAL.findall(entry.cell.element.text or "")),
    }
    return any(map(NUMBER_OR_DATE.fullmatch, texts)) or any(entry.functions & CUTTING_TEXT for entry in entries)
