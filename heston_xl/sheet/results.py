"""Shapes a result for each option into cells."""

from collections.abc import Callable, Mapping, Sequence
from typing import cast

from heston_xl.core import limits
from heston_xl.core.arrays import Floats
from heston_xl.core.errors import HestonError, Ifail, OutputError
from heston_xl.core.options import Options
from heston_xl.core.outcome import Outcome
from heston_xl.core.rules import Rule
from heston_xl.sheet.cells import Block, Cell, Rows, Warned, error_cell
from heston_xl.sheet.option_cells import OptionCells, read_option_cells
from heston_xl.sheet.show import SPACER, STATUS, Show

Given = Mapping[str, Block]
Evaluate = Callable[[Options], Outcome]
# Reads the arguments that all options share. It is told the outputs that are wanted, and may skip the work of others.
Prepare = Callable[[Given, Sequence[str]], Evaluate]


def marked(output: str, value: Cell, fault: HestonError) -> Cell:
    """What the cell of one output shows after a fault."""
    if output in STATUS:
        return float(fault.ifail) if output == "ifail" else str(fault)
    if isinstance(fault, OutputError) and output != fault.output:
        return value
    if fault.ifail != Ifail.INACCURATE:
        return "" if output == SPACER else error_cell(fault)
    return Warned.of(value, str(fault)) if isinstance(value, float) else value


def failed(fault: HestonError, show: Show) -> Rows:
    """The result of a call that has no shape to fill. `ifail` and `message` still answer."""
    if not set(show.outputs) & set(STATUS):
        return [[error_cell(fault)]]
    cells = [marked(output, "", fault) for output in show.outputs]
    return [list(show.outputs), cells] if show.everything else [cells]


def beside(tables: Sequence[Rows], headers: Sequence[str] | None = None) -> Rows:
    """Tables side by side, each under its header if there are any, with blanks below the short ones."""
    if headers:
        tables = [
            [[header, *[""] * (len(table[0]) - 1)], *table] for header, table in zip(headers, tables, strict=True)
        ]
    rows: Rows = [[] for _ in range(max(map(len, tables)))]
    for table in tables:
        blank: list[Cell] = [""] * len(table[0])
        for number, row in enumerate(rows):
            row += table[number] if number < len(table) else blank
    return rows


def rank(fault: HestonError) -> int:
    """As in S30NCF, the lowest code is the one reported."""
    return fault.ifail


def for_each_option(given: Given, terms: Sequence[Rule], prepare: Prepare, show: Show, default: Sequence[str]) -> Rows:
    """The cells of a function with a result for each option."""
    chain = read_option_cells(given, terms)
    grid = chain.height > 1 and chain.width > 1
    outputs = show.outputs or (default[:1] if grid else default)
    if grid and len(outputs) > 1:
        reason = f"a {chain.height} x {chain.width} grid holds one output, but show names {len(outputs)}"
        return [[error_cell(HestonError(Ifail.SHAPES, reason))]]
    limits.require_within("results x outputs", chain.height * chain.width * len(outputs), limits.MAX_CELLS)

    values, faults = _evaluated(given, outputs, chain, prepare)
    if not faults and len(outputs) == 1 and outputs[0] in values and len(chain.live) == chain.height * chain.width:
        return cast(Rows, values[outputs[0]].reshape(chain.height, chain.width).tolist())
    columns = [_column(output, chain, values, faults) for output in outputs]
    if show.everything:
        columns = [[output, *column] for output, column in zip(outputs, columns, strict=True)]
    if grid:
        return [columns[0][start : start + chain.width] for start in range(0, len(columns[0]), chain.width)]
    return columns if chain.width > 1 else list(map(list, zip(*columns, strict=True)))


def _evaluated(
    given: Given, outputs: Sequence[str], chain: OptionCells, prepare: Prepare
) -> tuple[Mapping[str, Floats], dict[int, HestonError]]:
    try:
        evaluate = prepare(given, outputs)
        values, faults = evaluate(chain.options) if chain.live else Outcome({}, {})
    except HestonError as shared:
        if shared.ifail == Ifail.LIMIT:
            raise  # At once, and not after filling a million cells.
        own = {index: min(fault, shared, key=rank) for index, fault in chain.faults.items()}
        return {}, dict.fromkeys(chain.live, shared) | own
    return values, {chain.live[index]: fault for index, fault in faults.items()} | chain.faults


def _column(
    output: str, chain: OptionCells, values: Mapping[str, Floats], faults: dict[int, HestonError]
) -> list[Cell]:
    count = chain.height * chain.width
    found: list[Cell] = (
        values[output].tolist() if output in values else [0.0 if output == "ifail" else ""] * len(chain.live)
    )
    column = found
    if len(found) < count:
        column = [""] * count
        for index, value in zip(chain.live, found, strict=True):
            column[index] = value
    previous, cell = None, None
    for index, fault in faults.items():
        if fault is not previous or fault.ifail == Ifail.INACCURATE:
            previous, cell = fault, marked(output, column[index], fault)
        column[index] = cell  # type: ignore[assignment]
    return column
