"""The model as cells: reading a table as people lay it out, and laying one out."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from numbers import Real
from typing import Any

import numpy as np

from heston_xl.core import leverage, limits, names, rules, tables
from heston_xl.core.errors import HestonError, Ifail
from heston_xl.core.model import Model
from heston_xl.core.parameters import FORMS, JUMPS, in_order_of_codes
from heston_xl.core.rules import Rule
from heston_xl.sheet.cells import AmbiguousNumber, Block, Cell, CellError, InputError, Rows, is_blank, remembering
from heston_xl.sheet.intervals import line_of, numbers_of, one_value, require_equal_lengths
from heston_xl.sheet.numbers import DATE_HINT, UNTIL, as_number, is_words

_NAMES = {form: tuple(each.name for each in parameters) for form, parameters in FORMS.items()}
_JUMP_NAMES = tuple(each.name for each in JUMPS)
LABELS = {"classic": (*_NAMES["classic"], "ts", *_JUMP_NAMES), "scaled": ("ts", *_NAMES["scaled"], *_JUMP_NAMES)}
_RULES = {form: [each.rule for each in in_order_of_codes(form)] for form in FORMS}
_LAYOUT = (
    "Put the labels v0, kappa, theta, xi, rho (or alpha, lambda, corr, sigmat, var0) "
    "along the top or down the side, with ts for more than one interval"
)
# What HESTON_CALIBRATE and HESTON_FIT put beside the table under show="all".
_FIT_REPORT = frozenset(
    {"rmse", "maxerror", "iterations", "inside", "converged", "feller", "moves", "ifail", "message"}
)
_MARKET = names.vocabulary(*names.MARKET_COLUMNS)
_LEVERAGE = names.vocabulary(*leverage.NAMES)


def _unreadable(reason: str) -> HestonError:
    return HestonError(Ifail.MODEL_TABLE, f"{reason}. {_LAYOUT}")


@remembering
def read_model(block: Block) -> Model:
    """From a model table, or a market table."""
    form, table = _find_labels(block)
    nodes = _nodes_of(table, block.name)
    columns = _labelled_columns(table, block.name, nodes.places.values())
    for name in _NAMES[form]:
        if not columns.get(name):
            raise _unreadable(f"{block.name} has no {'value for ' if name in columns else ''}{name}")
    *varying, initial = _RULES[form]
    varying += [each.rule for each in JUMPS if columns.get(each.name)]
    times = "until" if columns.get("until") else "ts"
    lines = {name: columns[name] for name in (times, *(rule.name for rule in varying)) if columns.get(name)}
    count = max(map(len, lines.values()))
    limits.require_within("the number of intervals", count, limits.MAX_INTERVALS)
    if count > 1 and times not in lines:
        raise _unreadable(f"{block.name} has {count} intervals but no ts or until")
    ts = None if times not in lines else _lengths(times, lines[times], count > 1)
    values: dict[str, Any] = {rule.name: numbers_of(lines[rule.name], rule, count > 1) for rule in varying}
    values = {name: column[0] if len(column) == 1 else np.array(column) for name, column in values.items()}
    values[initial.name] = one_value(columns[initial.name], initial)
    require_equal_lengths(dict(lines), {name for name, line in lines.items() if len(line) == 1 and name != "until"})
    return Model.from_parameters(form, values, ts, _read_leverage(nodes))


def _nodes_of(table: tables.Table, name: str) -> tables.Table:
    """The columns of the leverage, under the same header."""
    found = tables.find_table([table.labels], _LEVERAGE)
    nodes = replace(table, places=found.places, missing=[], repeats=found.repeats)
    nodes.require_clear_labels(name, Ifail.MODEL_TABLE)
    return nodes


def _read_leverage(nodes: tables.Table) -> leverage.Leverage | None:
    if not nodes.places:
        return None
    lines = [line for line in zip(*nodes.columns(*leverage.NAMES), strict=True) if not all(map(is_blank, line))]
    limits.require_within("the number of nodes of the leverage", len(lines), limits.MAX_LEVERAGE_NODES)
    lines = lines[1:] if len(lines) > 1 and _is_note(lines[0]) else lines
    columns = ((rule, tables.trimmed([line[at] for line in lines])) for at, rule in enumerate(leverage.COLUMNS))
    return leverage.read_leverage(*(numbers_of(cells, rule, True) or None for rule, cells in columns))


def _lengths(label: str, cells: Sequence[Any], numbered: bool) -> list[float]:
    if label == "ts":
        return numbers_of(cells, rules.TS, numbered)
    ends = numbers_of(cells, UNTIL, numbered)
    if len(ends) > 1 and ends[0] > rules.LONGEST_TIME:
        raise HestonError(Ifail.TS, f"until(1) = {rules.shown(ends[0])} {DATE_HINT}")
    for index, (before, end) in enumerate(pairwise(ends), start=2):
        if end <= before:
            raise HestonError(Ifail.TS, f"until({index}) = {rules.shown(end)}, must be later than the one before it")
    return [end - before for before, end in pairwise([0.0, *ends])]


def _labelled_columns(table: tables.Table, title: str, taken: Collection[int]) -> dict[str, list[Any]]:
    """The cells under each label, without the empty lines and notes among them. `taken` are other columns in use."""
    for name, second in table.repeats.items():
        both = f"{rules.shown(table.label(name))} and {rules.shown(table.labels[second])}"
        raise _unreadable(f"{title} labels {name} twice, as {both}")
    market = tables.find_table([table.labels], _MARKET, ("today", "spot"))
    is_market = len(market.places) > 1 and not market.places.keys().isdisjoint(("today", "spot"))
    for label, cells in table.other_columns(but=(*taken, *(market.places.values() if is_market else ()))):
        _require_only_notes(title, label, cells)
    lines = list(zip(*table.columns(*table.places), strict=True))
    if lines and _is_note(lines[0]):
        for name, unit in zip(table.places, lines[0], strict=True):
            stated = names.unit(unit) if isinstance(unit, str) else None
            is_large = any(isinstance(cell, Real) and abs(float(cell)) > 1 for cell in table.column(name))
            if stated and (is_large or stated != "percent"):
                raise _unreadable(f"{title} gives {name} in {rules.shown(unit)}: use years, and fractions")
    if len(lines) > 1:
        lines = [line for line in lines if not all(map(is_blank, line))]
        lines = [line for line in lines if not _is_note(line)] or lines
    columns = {name: tables.trimmed([line[index] for line in lines]) for index, name in enumerate(table.places)}
    if columns.get("ts") and columns.get("until"):
        raise _unreadable(f"{title} gives the intervals twice, as ts and as until")
    return columns


def _is_note(line: Sequence[Any]) -> bool:
    """Such as a row of units, in which a dash stands for none."""
    filled = [cell for cell in line if not is_blank(cell)]
    return all(isinstance(cell, str) and (is_words(cell) or not names.squeezed(cell)) for cell in filled)


def _find_labels(block: Block) -> tuple[str, tables.Table]:
    """The form that has all its labels, or else the most."""
    rows, found = block.rows(), {}
    for either_way in (False, True):
        for form, needed in _NAMES.items():
            found[form] = tables.find_table(rows, names.parameter_vocabulary(form), needed, either_way)
            if not found[form].missing:
                return form, found[form]
    form = max(found, key=lambda form: len(found[form].places))
    if found[form].places:
        return form, found[form]
    for cell in block.cells:
        if isinstance(cell, CellError):
            raise InputError.of(cell, Ifail.MODEL_TABLE, block.name)
    raise _unreadable(
        f"{block.name} {'is blank' if block.empty() else 'has no labels, and numbers have no agreed order'}"
    )


def _require_only_notes(table: str, label: object, cells: Sequence[Any]) -> None:
    word = names.squeezed(label) if isinstance(label, str) else ""
    if isinstance(label, CellError):
        raise InputError.of(label, Ifail.MODEL_TABLE, f"a label in {table}")
    if word in _FIT_REPORT or not any(map(_is_number, tables.trimmed(cells))):
        return
    if word in names.AMBIGUOUS:
        raise _unreadable(f"{label} is the long-run variance in some books and the vol of vol in others")
    under = "with no label" if is_blank(label) else f"under the unknown label {rules.shown(label)}"
    raise _unreadable(f"{table} has numbers {under}")


def _is_number(cell: object) -> bool:
    return not isinstance(cell, bool) and isinstance(_as_result(cell, rules.TS), float)


def _as_result(cell: object, rule: Rule = rules.QUANTITY) -> Cell:
    """An input as an output. What is not a number stays as it is, for the function that reads the table to refuse."""
    if isinstance(cell, CellError):
        return cell
    if is_blank(cell):
        return ""
    try:
        value = as_number(cell, rule)
    except HestonError:
        if isinstance(cell, AmbiguousNumber):
            raise
        return str(cell).upper() if isinstance(cell, bool) else str(cell)
    return value if math.isfinite(value) else CellError("#NUM!")


def lay_out(form: str, given: Mapping[str, Block]) -> Rows:
    """A table of the arguments as they are. Only their lengths are checked, as a short column would seem to hold."""
    lines = {label: line_of(given[label]) for label in LABELS[form]}
    if not lines["ts"] and form == "classic":
        del lines["ts"]
    if not any(lines[name] for name in _JUMP_NAMES):
        lines = {label: line for label, line in lines.items() if label not in _JUMP_NAMES}
    initial = _RULES[form][-1].name
    require_equal_lengths(
        {label: line for label, line in lines.items() if label != initial},
        {label for label, line in lines.items() if given[label].single or not line},
    )
    read_as = {label: rules.TS if label == "ts" else rules.QUANTITY for label in lines}
    return under_labels({label: [_as_result(cell, read_as[label]) for cell in lines[label]] or [""] for label in lines})


def columns_of(model: Model, values: Mapping[str, Any]) -> dict[str, list[Cell]]:
    """`values`, one for each parameter, in the order of the model's table and beside its intervals and leverage."""
    named = {**values, "ts": model.ts}
    if model.leverage:
        named |= dict(zip(leverage.NAMES, model.leverage.columns, strict=True))
    labels = (*LABELS[model.form], *leverage.NAMES)
    return {label: np.ravel(named[label]).tolist() for label in labels if named.get(label) is not None}


def side_by_side(columns: Sequence[Sequence[Cell]]) -> Rows:
    """Columns as rows, with blanks under the short ones."""
    height = max(map(len, columns))
    return [[column[row] if row < len(column) else "" for column in columns] for row in range(height)]


def under_labels(columns: Mapping[str, Sequence[Cell]]) -> Rows:
    """Columns as rows under a header."""
    return [list(columns), *side_by_side(list(columns.values()))]
