"""A quote table: its columns, the labels that they go by, and reading one in Python."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from heston_xl.calibration.gaps import filled_in, is_missing, is_total_label, left_out
from heston_xl.core import names, rules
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
# In each list an earlier label wins, so a table may hold a tenor beside its expiry.
_LABELS = {
    "expiry": "expiry expiries expiryyears maturity maturities timetoexpiry tenor term time years t ttm".split(),
    "strike": "strike strikes strikeprice k".split(),
    "call_put": "callput putcall cp optiontype type".split(),
    "bid": "bid bids".split(),
    "ask": "ask asks offer".split(),
    "vol": "vol vols midvol impliedvol impliedvolatility iv volatility marketvol".split(),
    "weight": "weight weights".split(),
    "forward": "forward forwards forwardprice fwd f".split(),
    "discount": "discount discounts discountfactor df".split(),
}
_MOST_LINES_ABOVE_LABELS = 50


def find_header(lines: Iterable[Sequence[Any]]) -> tuple[int, dict[str, int]]:
    """The line that holds the labels, and the place of each column in it. Other columns are ignored."""
    best: dict[str, int] = {}
    for index, line in enumerate(islice(lines, _MOST_LINES_ABOVE_LABELS)):
        words = [names.squeezed(cell[:60]) if isinstance(cell, str) else None for cell in line]
        labels = {name: next((word for word in known if word in words), None) for name, known in _LABELS.items()}
        places = {name: words.index(label) for name, label in labels.items() if label}
        if places.keys() >= set(NEEDED):
            if twice := [name for name in places if words.count(labels[name]) > 1]:
                raise HestonError(Ifail.MARKET_TABLE, f"quotes has two columns labelled {twice[0]}")
            return index, places
        best = max(best, places, key=len)
    lacking = f"no column labelled {' or '.join(name for name in NEEDED if name not in best)}" if best else "no header"
    reason = f"quotes has {lacking}: it needs {', '.join(NEEDED)}. HESTON_QUOTES makes them from a downloaded chain"
    raise HestonError(Ifail.MARKET_TABLE, reason)


def with_weights_left_open(options: Options) -> Options:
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
    labels = getattr(getattr(table, "dtype", None), "names", None) or getattr(table, "columns", None)
    if labels is not None or hasattr(table, "keys"):
        labels = list(table.keys() if labels is None else labels)
        columns = {name: _array(table[labels[place]]) for name, place in find_header([labels])[1].items()}
    else:
        rows = table.tolist() if isinstance(table, np.ndarray) else table
        if not isinstance(rows, list | tuple) or not all(isinstance(row, list | tuple) for row in rows):
            reason = "must be what quotes() returns, a dict of columns, a DataFrame, or rows under a header"
            raise HestonError(Ifail.MARKET_TABLE, f"quotes = {rules.shown(table)}, {reason}")
        header, places = find_header(rows)
        body = rows[header + 1 :]
        columns = {name: _array([row[at] if at < len(row) else None for row in body]) for name, at in places.items()}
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
