"""Knows a range that it has seen lately, as thousands of cells may point at one table of thousands of rows.

Comparing the rows with a copy is many times quicker than reading them, or hashing them.
"""

from typing import Any, NamedTuple

from heston_xl.sheet.cells import Block, CellError, SharedCells

_COMPARABLE = {float, int, bool, str, type(None), CellError}
_MOST_OF_ONE_HEIGHT, _MOST_HEIGHTS = 16, 16
_MOST_CELLS, _MOST_NUMBERS = 500_000, 64


class _Seen(NamedTuple):
    """`bits` has the row, column and type of each 0 and 1, which equality does not tell from FALSE and TRUE."""

    rows: Any
    bits: list[tuple[int, int, type]]
    block: Block


# By height, the latest first. An entry is replaced and never changed, so threads need no lock.
_seen: dict[int, tuple[_Seen, ...]] = {}


def block_of(name: str, rows: list[Any] | tuple[Any, ...]) -> Block:
    """`Block(name, rows)`. Equal ranges share their cells, by which readers know them in turn."""
    for copy, bits, block in _seen.get(len(rows), ()):
        try:
            if rows != copy:
                continue
        except Exception:  # It holds something that cannot be compared, such as an array.
            break
        for row, column, kind in bits:
            if type(rows[row][column]) is not kind:
                break
        else:
            return block.named(name)
    block = Block(name, rows)
    if not rows or not isinstance(rows[0], list | tuple):
        return block
    if len(rows) * len(rows[0]) <= (_MOST_NUMBERS if block.plain else _MOST_CELLS) and (
        block.plain or set(map(type, block.cells)) <= _COMPARABLE
    ):
        block.cells = SharedCells(block.cells)
        _keep(rows, block.named(name))
    return block


def _keep(rows: list[Any] | tuple[Any, ...], block: Block) -> None:
    cells = block.cells
    bits = [(*divmod(index, block.width), type(cell)) for index, cell in enumerate(cells) if cell in {0, 1}]
    kept, room = [_Seen(type(rows)([row[:] for row in rows]), bits, block)], _MOST_CELLS
    for earlier in _seen.get(len(rows), ())[: _MOST_OF_ONE_HEIGHT - 1]:
        if (room := room - len(earlier.rows) * len(earlier.rows[0])) > 0:
            kept.append(earlier)
    if len(_seen) >= _MOST_HEIGHTS and len(rows) not in _seen:
        _seen.clear()
    _seen[len(rows)] = tuple(kept)
