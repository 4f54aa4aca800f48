"""What a cell can hold, on the way in and on the way out."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, reduce, wraps
from operator import countOf, iconcat
from typing import Any, ParamSpec, Self, TypeVar, cast

import numpy as np

from heston_xl.core import date_system, today
from heston_xl.core.errors import HestonError, Ifail

# A range of this many rows or columns is a whole column or row, in today's files or in the old format.
_WHOLE_HEIGHTS, _WHOLE_WIDTH = (65_536, 1_048_576), 16_384
# A host need not send a million blanks. It may stop at a blank row or column, and put one of these in its last cell.
REST_OF_COLUMN, REST_OF_ROW = "\u2063column", "\u2063row"
_SEQUENCES = (list, tuple)


@dataclass(frozen=True)
class CellError:
    """A spreadsheet error. `code` is the text that the cell shows, such as "#NUM!"."""

    code: str
    ifail: int | None = None
    message: str = ""

    @classmethod
    def with_message(cls, code: str, message: str) -> Self:
        """For a host that carries only the text. One that is not ours is dropped."""
        ifail = re.match(r"IFAIL=(-?[0-9]+): ", message)
        return cls(code, int(ifail[1]), message) if ifail else cls(code)


class Warned(float):
    """A number that carries IFAIL 14."""

    message: str

    @classmethod
    def of(cls, value: float, message: str) -> Self:
        warned = cls(value)
        warned.message = message
        return warned


class AmbiguousNumber(str):
    """Text such as "1.125", whose `neighbour` has a decimal comma."""

    neighbour: str


Cell = float | str | CellError
Rows = list[list[Cell]]


class InputError(HestonError):
    """An error that was already in an input, and passes through as it is."""

    cell: CellError

    @classmethod
    def of(cls, cell: CellError, ifail: int, where: str) -> Self:
        if cell.ifail is not None and cell.message:
            fault = cls(cell.ifail, cell.message.removeprefix(f"IFAIL={cell.ifail}: "))
        else:
            fault = cls(ifail, f"{where} = {cell.code}, an error in the input")
        fault.cell = cell
        return fault


def error_cell(fault: HestonError) -> CellError:
    """The cell that shows a fault."""
    return fault.cell if isinstance(fault, InputError) else CellError(fault.cell_code, fault.ifail, str(fault))


def is_blank(cell: object) -> bool:
    """None, or nothing but spaces."""
    return cell is None or (isinstance(cell, str) and not cell.strip())


class SharedCells(list[Any]):
    """The cells of a range that many calls share. They are never changed, so the list itself is a key."""

    __hash__ = object.__hash__  # type: ignore[assignment]
    digest: bytes | None = None

    def _refuse(self, *arguments: Any, **options: Any) -> Any:
        raise TypeError("shared cells cannot be changed")

    __setitem__ = __delitem__ = __iadd__ = append = extend = insert = pop = remove = reverse = sort = _refuse


class Block:
    """One argument. `cells` runs row by row; `tall` and `wide` say along which axes it was a range.

    `whole` says along which it was a whole column or row, which is cut at its last value. `plain` says that it
    was given nothing but floats, which need no reading.
    """

    # As for a single cell, which most arguments are.
    height = width = 1
    tall = wide = False
    whole = False, False

    def __init__(self, name: str, given: Any) -> None:
        self.name, self.plain = name, type(given) is float
        self.cells: list[Any] = [given]
        if self.plain or given is None:
            return
        if isinstance(given, np.ndarray):
            self.cells[0] = given = given.tolist()
        if not isinstance(given, _SEQUENCES):
            return
        rows = given if given and isinstance(given[0], _SEQUENCES) else [given]
        try:
            self.width = len(rows[0]) or 1
            self.cells = reduce(iconcat, rows, []) or [None]
            even = countOf(map(len, rows), len(rows[0])) == len(rows)
        except TypeError:
            even = False
        self.plain = even and type(self.cells[0]) is float and countOf(map(type, self.cells), float) == len(self.cells)
        if not even or not (self.plain or set(map(type, rows)) <= set(_SEQUENCES) or len(rows) == 1):
            raise HestonError(Ifail.SHAPES, f"{name} has rows of unequal length")
        self.height = len(self.cells) // self.width
        self.tall, self.wide = self.height > 1, self.width > 1
        last = self.cells[-1] if type(self.cells[-1]) is str else ""
        self.whole = down, across = (
            self.height in _WHOLE_HEIGHTS or last == REST_OF_COLUMN,
            self.width == _WHOLE_WIDTH or last == REST_OF_ROW,
        )
        if last in (REST_OF_COLUMN, REST_OF_ROW):
            self.cells[-1] = None
        if down or across:
            height, width = self.used()
            self.resize(max(height, 1) if down else self.height, max(width, 1) if across else self.width)

    def named(self, name: str) -> "Block":
        """Another argument with the same cells."""
        other = object.__new__(Block)
        other.name, other.plain, other.cells, other.whole = name, self.plain, self.cells, self.whole
        other.height, other.width, other.tall, other.wide = self.height, self.width, self.tall, self.wide
        return other

    @property
    def single(self) -> bool:
        return not (self.tall or self.wide)

    def empty(self) -> bool:
        return not self.plain and all(map(is_blank, self.cells))

    def texts(self) -> set[str]:
        return set() if self.plain else {cell for cell in self.cells if type(cell) is str}

    def filled(self, ifail: Ifail) -> list[Any]:
        """The cells that are not blank. An error among them is raised, as `ifail` unless it is one of ours."""
        for cell in self.cells:
            if isinstance(cell, CellError):
                raise InputError.of(cell, ifail, self.name)
        return [cell for cell in self.cells if not is_blank(cell)]

    def only(self, ifail: Ifail) -> Any:
        """The one cell that is not blank, or None."""
        cells = self.filled(ifail)
        if len(cells) > 1:
            raise HestonError(ifail, f"{self.name} has {len(cells)} values, must be one", malformed=True)
        return cells[0] if cells else None

    def used(self) -> tuple[int, int]:
        """The height and width up to the last value."""
        end = len(self.cells)
        while end > 4096 and self.cells[end - 4096 : end].count(None) == 4096:
            end -= 4096
        while end and is_blank(self.cells[end - 1]):
            end -= 1
        width = self.width if end else 0
        while width and all(map(is_blank, self.cells[width - 1 : end : self.width])):
            width -= 1
        return -(-end // self.width), width

    def resize(self, height: int, width: int) -> None:
        """Cut it, or pad it with blanks."""
        self.plain &= height <= self.height and width <= self.width
        if width != self.width:
            padding = [None] * (width - self.width)
            self.cells = [cell for row in self.rows()[:height] for cell in row[:width] + padding]
        self.cells = self.cells[: height * width] + [None] * (height * width - len(self.cells))
        self.height, self.width = height, width

    def rows(self) -> list[list[Any]]:
        return [self.cells[start : start + self.width] for start in range(0, len(self.cells), self.width)]

    def position(self, index: int) -> tuple[int, ...]:
        """Where a cell is, as a message gives it."""
        row, column = divmod(index, self.width)
        return (row,) * self.tall + (column,) * self.wide

    def size(self) -> str:
        return f"{self.height} x {self.width}"


Blocks = ParamSpec("Blocks")
Read = TypeVar("Read")
# Not bool, as TRUE would be taken for a 1 that was read before.
_ORDINARY_CELLS, _LARGEST_REMEMBERED = {float, int, str, type(None)}, 2000


def remembering(read: Callable[Blocks, Read]) -> Callable[Blocks, Read]:
    """For a reader of blocks that many cells share, so that ordinary ones are read once."""

    @lru_cache(maxsize=32)
    def remembered(clock: object, *keys: tuple[Any, ...]) -> Read:
        blocks = (
            Block(name, [cells[n : n + width] for n in range(0, len(cells), width)]) for name, width, cells in keys
        )
        return cast(Callable[..., Read], read)(*blocks)

    @wraps(read)
    def reader(*blocks: Block) -> Read:
        keys = []
        for block in blocks:
            cells: Any = block.cells
            if type(cells) is not SharedCells:
                if len(cells) > _LARGEST_REMEMBERED or not (block.plain or set(map(type, cells)) <= _ORDINARY_CELLS):
                    return cast(Callable[..., Read], read)(*blocks)
                cells = tuple(cells)
            if len(cells) == 1 and (block.tall or block.wide):
                return cast(Callable[..., Read], read)(*blocks)
            keys.append((block.name, block.width, cells))
        return remembered((today.current(), date_system.offset()), *keys)

    return cast(Callable[Blocks, Read], reader)
