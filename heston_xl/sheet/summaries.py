"""Shapes one summary of many options into cells."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from heston_xl.core.errors import HestonError, Ifail
from heston_xl.core.options import Options
from heston_xl.core.rules import Rule
from heston_xl.sheet.cells import Cell, Rows
from heston_xl.sheet.model_table import side_by_side
from heston_xl.sheet.option_cells import read_option_cells
from heston_xl.sheet.results import Given, marked, rank
from heston_xl.sheet.show import SPACER, Show


class Summary(NamedTuple):
    """A table by its columns, single figures about it, and IFAIL 14 if it applies. `others` are shown by name only."""

    table: Mapping[str, list[Cell]]
    figures: Mapping[str, Cell]
    warning: HestonError | None
    others: Mapping[str, Mapping[str, list[Cell]]] = {}
    # Those that are longer than a figure, and have no header.
    columns: Mapping[str, list[Cell]] = {}
    # Columns that follow `ifail` and `message` under "all", so that no released one moves.
    added: Mapping[str, list[Cell]] = {}


def whole_book(given: Given, terms: Sequence[Rule]) -> Options:
    """The options of a function that sums over them, so that a fault in one is a fault of all."""
    chain = read_option_cells(given, terms)
    if chain.faults:
        raise min((chain.faults[index] for index in sorted(chain.faults)), key=rank)
    return chain.options


def summarised(given: Given, summarise: Callable[[Given], Summary], show: Show, whole: str) -> Rows:
    """`whole` is the name under which `show` asks for the labelled table."""
    table, figures, fault, others, own, added = summarise(given)
    columns: dict[str, list[Cell]] = {**table, **own, **{name: [value] for name, value in figures.items()}}
    columns |= {"ifail": [0.0], "message": [""], **added}
    tables = {whole: table, **others} if table else {}
    outputs = tuple(columns) if show.everything else show.outputs or (whole,)
    wanted: list[tuple[str, list[Cell]]] = []
    for output in outputs:
        if output in tables and not show.everything:
            wanted += tables[output].items()
        elif output in columns or output == SPACER:
            wanted.append((output, columns.get(output, [""])))
        else:
            raise HestonError(Ifail.UNKNOWN_NAME, f"show names {output}, but this table has {', '.join(table)}")
    if fault:
        wanted = [(name, [marked(name, value, fault) for value in column]) for name, column in wanted]
    body = side_by_side([column for _, column in wanted])
    return [[name for name, _ in wanted], *body] if show.everything or tables.keys() & outputs else body
