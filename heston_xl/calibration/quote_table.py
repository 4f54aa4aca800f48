"""A quote table: its columns, the labels that they go by, and reading one in Python."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from heston_xl.calibration.gaps import filled_in, is_missing, is_total_label, left_out
from heston_xl.core import names, rules, tables
from heston_xl.core.arrays import Bools
from heston_xl.core.errors import HestonError, Ifail
from heston_xl.core.options import Options, read_options

# A table of options holds no NaN, so this stands for no bid or ask, and for a weight that is left to the spread.
NONE = -1.0
BID, ASK = (replace(rules.finite(name, Ifail.QUOTE), default=NONE) for name in ("bid", "ask"))
# 1 where the table says whether it is a call or a put.
SIDED = rules.finite("sided", Ifail.CALL_PUT)
# The rule of each column. The first four are the pricer's forward terms.
RULES = {
    "strike": rules.STRIKES,
    "forward": rules.FORWARD,
    "discount": rules.DISCOUNT,
    "expiry": rules.EXPIRY,
    "vol": rules.VOLS,
    "weight": rules.WEIGHTS,
    "bid": BID,
    "ask": ASK,
}
TERMS = (*RULES.values(), SIDED)
DEFAULTS = {"discount": 1.0, "weight": 1.0, "bid": NONE, "ask": NONE}

NEEDED = ("expiry", "strike", "forward", "vol")
_LABELS = names.vocabulary(*RULES, "call_put")


def find_quotes(rows: tables.Lines) -> tables.Table:
    """The quote table among `rows`. Other columns are ignored."""
    table = tables.find_table(rows, _LABELS, NEEDED)
    if table.missing:
        lacking = f"no column labelled {' or '.join(table.missing)}" if table.places else "no header"
        reason = f"quotes has {lacking}: it needs {', '.join(NEEDED)}. HESTON_QUOTES makes them from a downloaded chain"
        raise HestonError(Ifail.MARKET_TABLE, reason)
    # Weights count only against each other, so they may be in any unit.
    table.require_clear_labels("quotes", Ifail.MARKET_TABLE, converted=("weight",))
    return table


def with_weights_left_open(options: Options) -> Options:
    """For a table with no weights, so that the fit takes them from the spreads."""
    return options.with_row(rules.WEIGHTS, NONE)


def read_quote_table(quotes: object) -> Options:
    """The rows that hold a quote, with the rows of TERMS."""
    columns = _columns(getattr(quotes, "quotes", quotes))
    columns = {name: column for name, column in columns.items() if name in NEEDED or not _blank(column).all()}
    given: dict[str, Any] = {**DEFAULTS, "call_put": None, **columns}
    unsided = _blank(given["call_put"])
    for name, filler in (("bid", NONE), ("ask", NONE), ("call_put", "C")):
        given[name] = filled_in(given[name], _blank(given[name]), filler)

    absent = np.zeros(max(map(np.size, columns.values())), bool)
    if (gaps := left_out(given["strike"], given["expiry"], given["vol"], given["weight"])) is not None:
        absent |= gaps
    for column in columns.values():
        if column.dtype == object:
            absent |= np.reshape([is_total_label(cell) for cell in column.flat], column.shape)
    if absent.any():
        given = {name: filled_in(cells, absent, "C" if name == "call_put" else 1.0) for name, cells in given.items()}
    options = read_options(given["call_put"], TERMS, (*(given[name] for name in RULES), 1.0 * ~unsided))
    options = options.take(np.flatnonzero(~absent))
    return options if "weight" in columns else with_weights_left_open(options)


def _blank(column: object) -> Bools:
    cells = np.asarray(column)
    if cells.dtype != object:
        return np.asarray(cells != cells)
    blank = [cell is None or is_missing(cell) or (isinstance(cell, float) and math.isnan(cell)) for cell in cells.flat]
    return np.array(blank, bool).reshape(cells.shape)


def _columns(table: Any) -> dict[str, Any]:
    """Arrays of one length, or single values, by the names of the columns."""
    labels = tables.labels_of(table)
    if labels is None and hasattr(table, "keys"):
        labels = list(table.keys())
    if labels is not None:
        # Only a unit in a label makes the values matter to the search.
        has_unit = any(isinstance(label, str) and names.unit(label) for label in labels)
        found = find_quotes((has_unit and tables.as_rows(table)) or [labels])
        columns = {name: _array(table[found.label(name)]) for name in found.places}
    else:
        rows = table.tolist() if isinstance(table, np.ndarray) else table
        if not isinstance(rows, list | tuple) or not all(isinstance(row, list | tuple) for row in rows):
            reason = "must be what quotes() returns, a dict of columns, a DataFrame, or rows under a header"
            raise HestonError(Ifail.MARKET_TABLE, f"quotes = {rules.shown(table)}, {reason}")
        found = find_quotes(rows)
        columns = {name: _array(found.column(name)) for name in found.places}
    longest = max(columns, key=lambda name: columns[name].size)
    for name, column in columns.items():
        if column.shape not in ((), (columns[longest].size,)):
            reason = f"{name} has shape {column.shape}: each column of quotes must be a list as long as {longest}"
            raise HestonError(Ifail.SHAPES, reason)
        if not column.size:
            raise HestonError(Ifail.QUOTE, "too few quotes: there is none under the header")
    return columns


def _array(column: Any) -> Any:
    if isinstance(column, np.ma.MaskedArray):
        return np.array(column.tolist(), object)
    array = np.asarray(column) if hasattr(column, "dtype") else np.array(column, object)
    return array.astype(object) if array.dtype.kind in "US" else array
