"""Broadcasts the per-option arguments as a spreadsheet does, and sorts the cells into options, blanks and faults."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from heston_xl import limits, rules
from heston_xl.arrays import Bools, Floats
from heston_xl.errors import HestonError, Ifail
from heston_xl.pricing.options import Options, sign_of
from heston_xl.rules import Rule
from heston_xl.sheet.cells import Block, CellError, InputError, is_blank
from heston_xl.sheet.numbers import checked_number, sheet_range

# Without one of these there is no option in that place, whatever the other arguments hold.
_DEFINING = ("strikes", "prices", "vols")
_CALL = Block("call_put", "C")


class Chain(NamedTuple):
    """`options` has a column for each cell in `live`. Cells count row by row; any not live or faulty are blank."""

    height: int
    width: int
    options: Options
    live: Sequence[int]
    faults: dict[int, HestonError]


def read_chain(given: Mapping[str, Block], terms: Sequence[Rule]) -> Chain:
    blocks = [given.get("call_put", _CALL), *(given[rule.name] for rule in terms)]
    if all(block.single for block in blocks):
        try:
            values = [_sign(blocks[0].cells[0], ())]
            for rule, block in zip(terms, blocks[1:], strict=True):
                cell, (low, high) = block.cells[0], sheet_range(rule)
                values.append(cell if type(cell) is float and low <= cell <= high else checked_number(cell, rule))
            return Chain(1, 1, Options(np.array(values).reshape(-1, 1), (1,)), (0,), {})
        except HestonError:
            pass  # The general way finds the fault that comes first.
    return _read_ranges(blocks, terms)


def _sign(cell: object, position: Sequence[int]) -> float:
    if isinstance(cell, CellError):
        raise InputError.of(cell, Ifail.CALL_PUT, rules.located("call_put", position))
    return sign_of("" if cell is None else cell, position)


def _read_ranges(blocks: list[Block], terms: Sequence[Rule]) -> Chain:
    height, width = _fit_together(blocks)
    table: Floats = np.empty((len(blocks), height, width))
    blanks, faulty = [], []
    for row, (block, rule) in enumerate(zip(blocks, (None, *terms), strict=True)):
        values, blank, faults = _read_block(block, rule)
        table[row] = values.reshape(block.height, block.width)
        blanks.append(blank.reshape(block.height, block.width))
        if faults is not None:
            faulty.append(faults.reshape(block.height, block.width))
    table = table.reshape(len(blocks), -1)
    if not faulty:
        return Chain(height, width, Options(table, (height, width)), range(height * width), {})

    if blanks[1].all():
        none = HestonError(Ifail.NO_STRIKES, "strikes is blank, there must be at least one")
        faulty.insert(int(_has_fault(table[0])), np.full((1, 1), none, object))
    vacant = _vacant(blocks, blanks, (height, width))
    first = np.full((height, width), None, object)
    for faults in reversed(faulty):
        np.copyto(first, faults, where=faults.astype(bool))
    if vacant.all():
        vacant[0, 0] = False
    bad = first.astype(bool)
    live, failed = np.flatnonzero(~bad & ~vacant), np.flatnonzero(bad & ~vacant)
    options = Options(table.take(live, axis=1), (len(live),))
    return Chain(height, width, options, live.tolist(), dict(zip(failed.tolist(), first.flat[failed], strict=True)))


def _has_fault(values: Floats) -> bool:
    return bool(np.isnan(values).any())


def _fit_together(blocks: list[Block]) -> tuple[int, int]:
    """Ranges may differ in length only by spare blanks at the end. The shorter are padded to the longest."""
    shape = max(block.height for block in blocks), max(block.width for block in blocks)
    for axis, along in enumerate(([b for b in blocks if b.tall], [b for b in blocks if b.wide])):
        lengths = [(block.height, block.width)[axis] for block in along]
        if len(set(lengths)) > 1:
            lengths = [
                shape[axis] if block.whole[axis] else length for block, length in zip(along, lengths, strict=True)
            ]
            used = [block.used()[axis] for block in along]
            if max(used) > min(lengths):
                long, short = along[used.index(max(used))], along[lengths.index(min(lengths))]
                reason = (
                    f"{long.name} is {long.size()} but {short.name} is {short.size()}: "
                    "ranges must have the same length, or be a column against a row"
                )
                raise HestonError(Ifail.SHAPES, reason)
    limits.require_within("the number of results", shape[0] * shape[1], limits.MAX_RESULTS)
    for block in blocks:
        wanted = shape[0] if block.tall else 1, shape[1] if block.wide else 1
        if wanted != (block.height, block.width):
            block.resize(*wanted)
    return shape


def _read_block(block: Block, rule: Rule | None) -> tuple[Floats, Bools, NDArray[np.object_] | None]:
    """The values, which of them are blank, and the fault of each bad one. `rule` is None for call_put."""
    cells, count = block.cells, len(block.cells)
    blank = np.zeros(count, bool)
    if rule is None:
        signs = {"C": 1.0, "P": -1.0}
        values = np.array([signs.get(cell, np.nan) if type(cell) is str else np.nan for cell in cells])
        doubtful = np.isnan(values)
    else:
        plain = set(map(type, cells)) == {float}
        values = np.array(cells if plain else [cell if type(cell) is float else np.nan for cell in cells])
        low, high = sheet_range(rule)
        doubtful = ~((values >= low) & (values <= high))
    faults: Any = None
    for index in doubtful.nonzero()[0].tolist():
        cell = cells[index]
        blank[index] = is_blank(cell) or (rule is rules.VOLS and _is_missing_quote(cell))
        try:
            position = block.position(index)
            values[index] = _sign(cell, position) if rule is None else checked_number(cell, rule, position)
        except HestonError as fault:
            faults = np.full(count, None, object) if faults is None else faults
            values[index], faults[index] = np.nan, fault.with_traceback(None)
    return values, blank, faults


def _is_missing_quote(cell: object) -> bool:
    """Terminals fill a missing quote with #N/A, as an error or as the start of a text."""
    return (cell.code if isinstance(cell, CellError) else cell if isinstance(cell, str) else "").startswith("#N/A")


def _vacant(blocks: list[Block], blanks: list[Bools], shape: tuple[int, int]) -> Bools:
    """Where there is no option: at a blank strike, or in a row or column in which all the ranges are blank."""
    vacant = np.zeros(shape, bool)
    for block, blank in zip(blocks, blanks, strict=True):
        if block.name in _DEFINING:
            vacant |= blank
    down = [blank.all(axis=1, keepdims=True) for block, blank in zip(blocks, blanks, strict=True) if block.tall]
    across = [blank.all(axis=0, keepdims=True) for block, blank in zip(blocks, blanks, strict=True) if block.wide]
    for lines in (down, across):
        if lines:
            vacant |= np.logical_and.reduce(lines)
    return vacant
