"""Broadcasts the per-option arguments as a spreadsheet does, and sorts the cells into options, blanks and faults."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from heston_xl.calibration import gaps
from heston_xl.core import limits, names, rules
from heston_xl.core.arrays import Bools, Floats
from heston_xl.core.errors import HestonError, Ifail
from heston_xl.core.options import CURVED_TERMS, Options, known_sign, sign_of, tabled
from heston_xl.core.rules import Rule
from heston_xl.sheet.cells import Block, CellError, InputError, is_blank
from heston_xl.sheet.curves import read_curve
from heston_xl.sheet.numbers import as_number, checked_number, is_label, looks_like_a_date, sheet_range

# Without one of these there is no option in that place, whatever the other arguments hold.
_DEFINING = ("strikes", "prices", "vols")
# In these, a vendor's mark for no quote is a blank.
_QUOTED = ("vols", "bid", "ask")
_CALL = Block("call_put", "C")
_SIGNS = {"C": 1.0, "P": -1.0}


class OptionCells(NamedTuple):
    """`options` has a column for each cell in `live`. Cells count row by row; any not live or faulty are blank."""

    height: int
    width: int
    options: Options
    live: Sequence[int]
    faults: dict[int, HestonError]


def read_option_cells(given: Mapping[str, Block], terms: Sequence[Rule]) -> OptionCells:
    """`terms` are the arguments, after call_put, that broadcast."""
    blocks = [given.get("call_put", _CALL), *[given[rule.name] for rule in terms]]
    # A fit's quotes are also searched for totals.
    if rules.VOLS not in terms and (plain := _read_plain(blocks, terms)):
        return plain
    curves = {rule: curve for rule in CURVED_TERMS if rule in terms and (curve := read_curve(given[rule.name]))}
    if not curves:
        return _read_ranges(blocks, terms)
    chain = read_option_cells({**given, **{rule.name: Block(rule.name, 0.0) for rule in curves}}, terms)
    return chain._replace(options=chain.options.under(curves))


def _read_plain(blocks: list[Block], terms: Sequence[Rule]) -> OptionCells | None:
    """The quick way, for single cells and ranges of numbers of one shape. None if any is bad, or they are not so."""
    shape = 1, 1
    if not blocks[0].single:
        return None
    try:
        columns: list[Any] = [_sign(blocks[0].cells[0], ())]
        for rule, block in zip(terms, blocks[1:], strict=True):
            cells, (low, high) = block.cells, sheet_range(rule)
            if not (block.tall or block.wide):
                cell = cells[0]
                columns.append(cell if type(cell) is float and low <= cell <= high else checked_number(cell, rule))
                continue
            if not block.plain or shape not in ((1, 1), (block.height, block.width)) or len(cells) == 1:
                return None
            shape, values = (block.height, block.width), np.fromiter(cells, np.float64, len(cells))
            if len(cells) > limits.MAX_RESULTS or not (
                rules.all_true(values >= low) and rules.all_true(values <= high)
            ):
                return None
            columns.append(values)
    except HestonError:
        return None  # The general way finds the fault that comes first.
    count = shape[0] * shape[1]
    return OptionCells(*shape, tabled(columns, tuple(terms), (count,)), range(count), {})


def _sign(cell: object, position: Sequence[int]) -> float:
    if isinstance(cell, CellError):
        raise InputError.of(cell, Ifail.CALL_PUT, rules.located("call_put", position))
    return sign_of("" if cell is None else cell, position)


def _read_ranges(blocks: list[Block], terms: Sequence[Rule]) -> OptionCells:
    shape = height, width = _fit_together(blocks)
    arguments = list(zip(blocks, (None, *terms), strict=True))
    headed = _blank_header([(block, rule) for block, rule in arguments if block.tall])
    values, blanks = zip(*(_read_block(block, rule) for block, rule in arguments), strict=True)
    table = np.empty((len(blocks), height, width))
    for row, block_values in enumerate(values):
        table[row] = block_values
    bad = np.logical_or.reduce(np.isnan(table))
    unquoted = _no_quotes(blocks, table, bad) if rules.VOLS in terms else np.False_
    if not (bad.any() or unquoted.any() or any(blank.any() for blank in blanks if blank.size > 1)):
        return OptionCells(
            height,
            width,
            Options(table.reshape(len(blocks), -1), tuple(terms), (height * width,)),
            range(height * width),
            {},
        )

    vacant = _vacant(blocks, blanks, shape) | unquoted
    if vacant.all():
        vacant[int(headed), 0] = False
    live = np.flatnonzero(~bad & ~vacant)
    faults: dict[int, HestonError] = {}
    unexplained = bad & ~vacant
    for row, (block, rule) in enumerate(arguments):
        failed = unexplained & np.isnan(table[row])
        unexplained &= ~failed
        indices = np.arange(len(block.cells)).reshape(block.height, block.width)
        sources = np.broadcast_to(indices, shape)[failed].tolist()
        none = block.name == "strikes" and blanks[row].all()
        found = {index: _no_strikes() if none else _fault_of(block, rule, index) for index in set(sources)}
        faults.update(zip(np.flatnonzero(failed).tolist(), map(found.__getitem__, sources), strict=True))
    options = Options(table.reshape(len(blocks), -1).take(live, axis=1), tuple(terms), (len(live),))
    return OptionCells(height, width, options, live.tolist(), faults)


def _blank_header(tall: Sequence[tuple[Block, Rule | None]]) -> bool:
    """If each tall range starts with a label, clear that row."""
    for block, rule in tall:
        if type(block.cells[0]) is float:
            return False
        filled = [cell for cell in block.cells[: block.width] if not is_blank(cell)]
        if not filled or not all(_is_heading(cell, rule) for cell in filled):
            return False
    for block, rule in tall:
        for place, label in enumerate(block.cells[: block.width] if rule not in (None, rules.RELATIVE_STRIKES) else ()):
            # One column may well serve two arguments, so only a unit is held against a label.
            below = block.cells[block.width + place :: block.width]
            names.require_fitting_label(label, block.name, Ifail.SHAPES, below, any_meaning=True)
        block.cells = [None] * block.width + block.cells[block.width :]
    return bool(tall)


def _is_heading(cell: object, rule: Rule | None) -> bool:
    is_a_date = rule is not None and rule.is_time and looks_like_a_date(cell)
    return is_label(cell) and known_sign(cell) is None and not is_a_date


def _no_strikes() -> HestonError:
    return HestonError(Ifail.NO_STRIKES, "strikes is blank, there must be at least one")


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


def _read_block(block: Block, rule: Rule | None) -> tuple[Floats, Bools]:
    """The values, with NaN for each that is bad or blank, and which are blank. `rule` is None for call_put."""
    cells = block.cells
    if rule is None:
        values = np.array([_SIGNS.get(cell, np.nan) if type(cell) is str else np.nan for cell in cells])
    else:
        values = np.array(cells if block.plain else [cell if type(cell) is float else np.nan for cell in cells])
        low, high = sheet_range(rule)
        values[(values < low) | (values > high)] = np.nan
    blank = np.zeros(len(cells), bool)
    for index in np.flatnonzero(np.isnan(values)).tolist():
        if is_blank(cells[index]) or (rule is not None and rule.name in _QUOTED and _is_missing(cells[index], rule)):
            blank[index] = True
            if rule is not None and rule.default is not None:
                values[index] = rule.default
        else:
            with suppress(HestonError):
                values[index] = _value_of(cells[index], rule, ())
    return values.reshape(block.height, block.width), blank.reshape(block.height, block.width)


def _value_of(cell: object, rule: Rule | None, position: Sequence[int]) -> float:
    return _sign(cell, position) if rule is None else checked_number(cell, rule, position)


def _fault_of(block: Block, rule: Rule | None, index: int) -> HestonError:
    """Worded only for a cell that is shown, as a range may hold a million spare blanks."""
    try:
        _value_of(block.cells[index], rule, block.position(index))
    except HestonError as fault:
        return fault.with_traceback(None)
    raise AssertionError("a cell that was refused has been read")


def _is_missing(cell: object, rule: Rule) -> bool:
    if gaps.is_missing(cell.code if isinstance(cell, CellError) else cell):
        return True
    with suppress(HestonError):
        return rule is rules.VOLS and bool(gaps.is_no_vol(np.array(as_number(cell, rule))))
    return False


def _no_quotes(blocks: list[Block], table: Floats, bad: Bools) -> Bools:
    """In a fit: the lines of totals, and whatever cannot be read but has no weight."""
    rows = {block.name: row for row, block in enumerate(blocks)}

    def numbers(name: str) -> Floats:
        """A total may be out of range."""
        block = blocks[rows[name]]
        read: Floats = table[rows[name]]
        if not np.isnan(read).any():
            return read
        plain = [cell if type(cell) is float else np.nan for cell in block.cells]
        return np.where(np.isnan(read), np.reshape(plain, (block.height, block.width)), read)

    found: Bools = gaps.totals(*map(numbers, ("strikes", "expiry", "vols"))) | (bad & (table[rows["weights"]] == 0))
    for block in blocks:
        if not block.single and (labels := set(filter(gaps.is_total_label, block.texts()))):
            labelled = [type(cell) is str and cell in labels for cell in block.cells]
            found |= np.reshape(labelled, (block.height, block.width))
    return found


def _vacant(blocks: list[Block], blanks: Sequence[Bools], shape: tuple[int, int]) -> Bools:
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
