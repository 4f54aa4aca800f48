"""Labelled tables as people lay them out: the one search for a header, and the columns under it."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

import numpy as np

from heston_xl.core import names, rules
from heston_xl.core.errors import HestonError

Lines = Sequence[Sequence[Any]]
# What a label names, and how surely: of two labels for one column the lower rank wins. None for any other text.
Vocabulary = Callable[[str], tuple[str, int] | None]

MOST_LINES_ABOVE_HEADER = 50
_LONGEST_LABEL = 200


def is_blank(cell: object) -> bool:
    """None, spaces, NaN, and pandas' own marks for what is missing."""
    if isinstance(cell, str):
        return not cell.strip()
    return cell is None or (isinstance(cell, float) and cell != cell) or type(cell).__name__ in ("NAType", "NaTType")


def trimmed(cells: Sequence[Any]) -> list[Any]:
    """Without the blanks at the end, of which a short column in a market table has thousands."""
    kept, step = list(cells), 256
    with suppress(TypeError):
        while len(kept) >= step and set(kept[-step:]) <= {None, ""}:
            del kept[-step:]
    while kept and is_blank(kept[-1]):
        kept.pop()
    return kept


@dataclass(frozen=True)
class Table:
    """`lines` are the rows, or the columns if the labels run down the side. `header` counts them from 0.

    `places` has the place in a line of each column that was found, and `missing` the needed ones that were not.
    `repeats` has the place of a second, equally good label for a column.
    """

    lines: Lines
    header: int
    labels_across: bool
    places: dict[str, int]
    missing: list[str]
    repeats: dict[str, int]

    @property
    def labels(self) -> Sequence[Any]:
        """The header, as it was written."""
        return self.lines[self.header] if self.lines else ()

    def label(self, name: str) -> str:
        """A column's label, as it was written."""
        return str(self.labels[self.places[name]])

    def column(self, name: str) -> list[Any]:
        """All the cells under a label, blanks too, or none if there is no such column. See `trimmed`."""
        return self._under(self.places[name]) if name in self.places else []

    def other_columns(self, but: Collection[int] = ()) -> Iterator[tuple[Any, list[Any]]]:
        """The label and cells of each column that was not asked for, for the caller to use, refuse or take as notes."""
        taken = {*self.places.values(), *but}
        for place in range(max(map(len, self.lines), default=0)):
            if place not in taken:
                yield self.labels[place] if place < len(self.labels) else None, self._under(place)

    def columns(self, *wanted: str) -> list[list[Any]]:
        """Those columns, cut at the last line in which any of them has a value."""
        found = [trimmed(self.column(name)) for name in wanted]
        return [column + [None] * (max(map(len, found)) - len(column)) for column in found]

    def where(self, index: int) -> str:
        """Such as "row 7", for the cell at `index` in a column."""
        return f"{'row' if self.labels_across else 'column'} {self.header + index + 2}"

    def require_clear_labels(self, name: str, ifail: int, converted: Collection[str] = ()) -> None:
        """Refuses a label given twice, or one with a unit that is not `converted`. `name` is the table's."""
        for column, second in self.repeats.items():
            both = f"{rules.shown(self.label(column))} and {rules.shown(self.labels[second])}"
            raise HestonError(ifail, f"{name} has two columns labelled {column}: it labels it twice, as {both}", True)
        for column in self.places:
            if column not in converted and names.unit(self.label(column)):
                names.require_fitting_label(
                    self.label(column), column, ifail, self.column(column), f"{column} in {name}"
                )

    def _under(self, place: int) -> list[Any]:
        body = self.lines[self.header + 1 :]
        try:
            return [line[place] for line in body]
        except IndexError:
            return [line[place] if place < len(line) else None for line in body]


def find_table(
    rows: Lines,
    vocabulary: Vocabulary,
    needed: Collection[str] = (),
    either_way: bool = False,
    depth: int = MOST_LINES_ABOVE_HEADER,
) -> Table:
    """The table under the first line that has all the `needed` labels, or else under the line that has the most.

    `vocabulary` is as a rule `names.vocabulary(...)`. With `either_way` the labels may also run down the side. It never
    raises: look at `missing`, and call `require_clear_labels`.
    """
    rows = without_padding(rows)
    best = Table(rows, 0, True, {}, list(needed), {})
    for across in (True, False) if either_way else (True,):
        lines = rows if across else list(zip_longest(*rows))
        for index, line in enumerate(lines[:depth]):
            places, repeats = _places(line, vocabulary)
            missing = [name for name in needed if name not in places]
            if needed and not missing:
                return Table(lines, index, across, places, missing, repeats)
            if len(places) > len(best.places):
                best = Table(lines, index, across, places, missing, repeats)
    return best


def _places(line: Sequence[Any], vocabulary: Vocabulary) -> tuple[dict[str, int], dict[str, int]]:
    found: dict[str, list[tuple[int, int]]] = {}
    for place, cell in enumerate(line):
        if isinstance(cell, str) and 0 < len(cell) <= _LONGEST_LABEL and (named := vocabulary(cell)):
            found.setdefault(named[0], []).append((named[1], place))
    for each in found.values():
        each.sort()
    repeats = {name: each[1][1] for name, each in found.items() if len(each) > 1 and each[0][0] == each[1][0]}
    return {name: each[0][1] for name, each in found.items()}, repeats


def labels_of(table: Any) -> list[Any] | None:
    """The labels of a dict of columns, a DataFrame or a record array. None for anything else."""
    labels = getattr(getattr(table, "dtype", None), "names", None) or getattr(table, "columns", None)
    return list(labels) if labels is not None else list(table) if isinstance(table, Mapping) else None


def as_rows(table: Any) -> list[list[Any]] | None:
    """Such a table as rows under a header. A single value is a column of one."""
    if (labels := labels_of(table)) is None:
        return None
    # By place, as a DataFrame may have a label twice.
    columns = [table.iloc[:, at] if hasattr(table, "iloc") else table[label] for at, label in enumerate(labels)]
    cells = [column if np.iterable(column) and not isinstance(column, str) else [column] for column in columns]
    return [labels, *map(list, zip_longest(*cells))]


def _is_not_available(cell: object) -> bool:
    code = getattr(cell, "code", cell)
    return isinstance(code, str) and code == "#N/A" and getattr(cell, "ifail", None) is None


def without_padding(rows: Lines) -> Lines:
    """Cuts off the #N/A that an array formula leaves at the right and the bottom of too large a range.

    Only whole lines go: a #N/A among values is an error in the table.
    """
    last = next((row for row in reversed(rows) if not all(map(is_blank, row))), ())
    if not any(map(_is_not_available, last)):
        return rows
    columns = _cut(list(zip_longest(*_cut(rows))))
    return [list(row) for row in zip(*columns, strict=True)]


def _cut(lines: Lines) -> Lines:
    """Without the last lines, if they are blank or have #N/A wherever the table has a column."""
    end = len(lines)
    while end and all(is_blank(cell) or _is_not_available(cell) for cell in lines[end - 1]):
        end -= 1
    # A title or a note is alone in its line, and has no padding beside it.
    counts = [
        sum(not is_blank(cell) for cell in column)
        for column in zip_longest(*lines[: min(end, MOST_LINES_ABOVE_HEADER)])
    ]
    used = [place for place, count in enumerate(counts) if count >= min(2, max(counts)) and count]
    for index in range(len(lines), end, -1):
        line = lines[index - 1]
        if not all(map(is_blank, line)) and not all(at < len(line) and _is_not_available(line[at]) for at in used):
            return lines[:index]
    return lines[:end] or lines
