"""Which formulas read which cells. The engine cannot say, as it never sees a formula that it cannot calculate."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np

from heston_xl.hosts.embedded.addresses import Area
from heston_xl.hosts.embedded.entries import Entry


class _Readers:
    """Of the cells of one sheet. `guessed` may read any of them, by an address that is itself calculated."""

    def __init__(self) -> None:
        self.of_cells: dict[tuple[int, int], list[Entry]] = defaultdict(list)
        self.of_ranges: dict[Area, list[Entry]] = defaultdict(list)
        self.guessed: list[Entry] = []

    @cached_property
    def _ranges(self) -> tuple[list[list[Entry]], np.ndarray[tuple[int, ...], np.dtype[np.int32]]]:
        edges = [(top, left, top + height, left + width) for top, left, height, width in self.of_ranges]
        return list(self.of_ranges.values()), np.array(edges, dtype=np.int32).reshape(-1, 4).T.copy()

    def of(self, area: Area, passed: set[int]) -> Iterator[Entry]:
        """Leaves out the ranges in `passed`, and adds to it."""
        for cell in area.cells():
            yield from self.of_cells.get(cell, ())
        readers, (top, left, below, beyond) = self._ranges
        meet = (
            (top < area.top + area.height) & (below > area.top) & (left < area.left + area.width) & (beyond > area.left)
        )
        for index in set(np.flatnonzero(meet).tolist()) - passed:
            passed.add(index)
            yield from readers[index]


class Dependencies:
    """Which formulas read which cells."""

    def __init__(self, entries: list[Entry]) -> None:
        self._entries = entries

    @cached_property
    def _sheets(self) -> dict[str, _Readers]:
        """By their names in upper case. Under "" are the formulas that may read any sheet."""
        sheets: dict[str, _Readers] = defaultdict(_Readers)
        for entry in self._entries:
            if "INDIRECT" in entry.functions:
                sheets[""].guessed.append(entry)
            for reference in entry.parsed.references if entry.parsed else ():
                readers, area = sheets[(reference.sheet or entry.sheet).upper()], reference.area(*entry.offset)
                (readers.of_cells[area[:2]] if area[2:] == (1, 1) else readers.of_ranges[area]).append(entry)
                if not entry.functions.isdisjoint(("OFFSET", ":")):
                    readers.guessed.append(entry)
        return sheets

    def readers(self, areas: Iterable[tuple[str, Area]], guessing: bool = False) -> set[Entry]:
        """The formulas that read any of these cells themselves."""
        passed: dict[str, set[int]] = defaultdict(set)
        return {entry for sheet, area in areas for entry in self._of(sheet, area, guessing, passed)}

    def downstream(self, sources: Iterable[Entry], guessing: bool = False) -> dict[Entry, Entry]:
        """Every other formula that depends on one of `sources`, with such a source."""
        passed: dict[str, set[int]] = defaultdict(set)
        found = {source: source for source in sources}
        waiting = list(found)
        for entry in waiting:
            for reader in self._of(entry.sheet, entry.area, guessing, passed):
                if reader not in found:
                    found[reader] = found[entry]
                    waiting.append(reader)
        return {entry: source for entry, source in found.items() if entry is not source}

    def without_tails(self, entries: Iterable[Entry]) -> set[Entry]:
        """Those that lead to a circle among `entries`, and not those that only hang from one."""
        read: dict[Entry, list[Entry]] = {entry: [] for entry in entries}
        readers = {entry: self.readers([(entry.sheet, entry.area)]) & read.keys() for entry in read}
        for entry, others in readers.items():
            for other in others:
                read[other].append(entry)
        tails = [entry for entry, others in readers.items() if not others]
        for tail in tails:
            for entry in read[tail]:
                readers[entry].remove(tail)
                tails += [] if readers[entry] else [entry]
        return read.keys() - tails

    def _of(self, sheet: str, area: Area, guessing: bool, passed: dict[str, set[int]]) -> Iterator[Entry]:
        for name in (sheet.upper(), "") if guessing else ():
            if name not in passed:
                passed[name] = set()
                yield from self._sheets[name].guessed
        yield from self._sheets[sheet.upper()].of(area, passed[sheet.upper()])
