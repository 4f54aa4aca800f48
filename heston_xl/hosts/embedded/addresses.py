"""A1-style addresses. Rows and columns count from 1."""

import re
from collections.abc import Iterator
from functools import cache, lru_cache, reduce
from itertools import product
from typing import NamedTuple

_CELL = re.compile(r"\$?([A-Za-z]{1,3})\$?([0-9]{1,7})")
_CORNER = r"(?:(\$?)([A-Z]{1,3}))?(?:(\$?)([0-9]{1,7}))?"
_REFERENCE = re.compile(rf"(?:'((?:[^']|'')+)'!|([^'!:]+)!)?{_CORNER}(?::{_CORNER})?", re.IGNORECASE)
LAST_ROW, LAST_COLUMN = 1_048_576, 16_384


@cache
def column_letters(column: int) -> str:
    letters = ""
    while column:
        column, letter = divmod(column - 1, 26)
        letters = chr(ord("A") + letter) + letters
    return letters


def address(row: int, column: int) -> str:
    """Such as B7."""
    return f"{column_letters(column)}{row}"


@cache
def column_number(letters: str) -> int:
    return reduce(lambda total, letter: 26 * total + ord(letter) - 64, letters.upper(), 0)


def row_and_column(text: str) -> tuple[int, int]:
    """Raises ValueError unless `text` is one cell."""
    if cell := _CELL.fullmatch(text):
        row, column = int(cell[2]), column_number(cell[1])
        if 1 <= row <= LAST_ROW and column <= LAST_COLUMN:
            return row, column
    raise ValueError(f"{text} is not the address of a cell")


class Area(NamedTuple):
    """A rectangle of cells."""

    top: int
    left: int
    height: int = 1
    width: int = 1

    @classmethod
    def of(cls, text: str) -> "Area":
        first, _, last = text.partition(":")
        (top, left), (bottom, right) = row_and_column(first), row_and_column(last or first)
        return cls(top, left, bottom - top + 1, right - left + 1)

    def cells(self) -> Iterator[tuple[int, int]]:
        return product(range(self.top, self.top + self.height), range(self.left, self.left + self.width))

    def __str__(self) -> str:
        last = address(self.top + self.height - 1, self.left + self.width - 1)
        return last if self.height == self.width == 1 else f"{address(self.top, self.left)}:{last}"


class Reference(NamedTuple):
    """Cells as a formula names them. `edges` are top, left, bottom and right, and `fixed` says which have a $."""

    text: str
    sheet: str | None
    edges: tuple[int, ...]
    fixed: tuple[bool, ...]
    whole_columns: bool
    whole_rows: bool

    @classmethod
    @lru_cache(maxsize=4096)
    def of(cls, text: str) -> "Reference | None":
        if not (found := _REFERENCE.fullmatch(text)):
            return None
        first, last = found.groups()[2:6], found.groups()[6:]
        if not (last[1] or last[3]):
            last = first if first[1] and first[3] else last
        if not (last[1] or last[3]) or (bool(first[1]), bool(first[3])) != (bool(last[1]), bool(last[3])):
            return None
        rows = int(first[3] or 1), int(last[3] or LAST_ROW)
        columns = column_number(first[1] or "A"), column_number(last[1] or "XFD")
        if min(rows) < 1 or max(rows) > LAST_ROW or max(columns) > LAST_COLUMN:
            return None
        fixed = tuple(mark != "" for mark in (first[2], first[0], last[2], last[0]))
        sheet = found[2] or (found[1] and found[1].replace("''", "'"))
        return cls(text, sheet, (rows[0], columns[0], rows[1], columns[1]), fixed, not first[3], not first[1])

    @property
    def moves(self) -> bool:
        return not all(self.fixed)

    @property
    def is_range(self) -> bool:
        """Whether it is several cells, here or where the formula is copied to."""
        return self.edges[:2] != self.edges[2:] or self.fixed[:2] != self.fixed[2:]

    def area(self, down: int = 0, across: int = 0) -> Area:
        """In a copy of the formula that far away."""
        steps = down, across, down, across
        top, left, bottom, right = (e + s * (not f) for e, s, f in zip(self.edges, steps, self.fixed, strict=True))
        return Area(min(top, bottom), min(left, right), abs(bottom - top) + 1, abs(right - left) + 1)

    def in_full(self) -> str:
        """With both corners, as the engine takes A:A to end at the last value in it."""
        if not (self.whole_columns or self.whole_rows):
            return self.text
        marks = ["$" * fixed for fixed in self.fixed]
        first, last = (f"{marks[n + 1]}{column_letters(self.edges[n + 1])}{marks[n]}{self.edges[n]}" for n in (0, 2))
        return f"{self.text[: self.text.rfind('!') + 1]}{first}:{last}"
