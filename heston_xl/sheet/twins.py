"""The Python twins of the functions that take tables. A table is a path, a DataFrame, a dict of columns, or rows.

They turn their arguments into cells, so that Python and a sheet read a table alike.
"""

import os
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from heston_xl.chains.files import TableKind
from heston_xl.chains.fx_surface import has_surface
from heston_xl.chains.layout import has_chain
from heston_xl.chains.sources import read_rows
from heston_xl.core import calendars, limits, tables
from heston_xl.core.arrays import Floats
from heston_xl.core.curve import Curve
from heston_xl.core.errors import HestonError, Ifail
from heston_xl.core.model import Model
from heston_xl.core.outcome import report
from heston_xl.portfolio.book import Column
from heston_xl.sheet import portfolio
from heston_xl.sheet.cells import Block
from heston_xl.sheet.functions import FUNCTIONS
from heston_xl.sheet.functions.portfolio import BOOK_DEFAULT, EXPLAIN_DEFAULT
from heston_xl.sheet.market_table import is_market, market_columns, market_from
from heston_xl.sheet.model_table import columns_of, under_labels
from heston_xl.sheet.trade_table import has_trades

_TRADES = TableKind("table of trades", "Trades", Ifail.TRADES, 2 * limits.MAX_TRADES)
_MARKET = TableKind("market", "Market", Ifail.MARKET, ragged=True)


def trade_rows(trades: Any, name: str = "trades") -> list[list[Any]]:
    """The cells of a table of trades, wherever it is."""
    return _plain(read_rows(trades, name, has_trades, _TRADES))


def market_rows(market: Any, name: str = "market") -> list[list[Any]]:
    """The cells of a market or a download, wherever it is."""
    return _plain(
        read_rows(market, name, lambda rows: is_market(rows) or has_chain(rows) or has_surface(rows), _MARKET)
    )


def table_rows(table: Any, name: str) -> list[list[Any]]:
    """The cells of a part of a market, such as its history."""
    return _plain(read_rows(table, name, kind=_MARKET))


def _plain(rows: list[list[Any]]) -> list[list[Any]]:
    def plain(cell: Any) -> Any:
        cell = cell.astype("datetime64[us]").item() if isinstance(cell, np.datetime64) else cell
        cell = cell.item() if isinstance(cell, np.generic) else cell
        if isinstance(cell, list | tuple | np.ndarray):
            return ";".join(str(plain(each)) for each in cell)
        return None if tables.is_blank(cell) else cell

    return [[cell if type(cell) is str else plain(cell) for cell in row] for row in rows]


def _cells(name: str, value: Any) -> Block:
    if name == "trades":
        return Block(name, trade_rows(value))
    if isinstance(value, Model):
        value = under_labels(columns_of(value, value.parameters))
    elif isinstance(value, Curve):
        value = [["expiry", name], *zip(value.expiries.tolist(), value.rates.tolist(), strict=True)]
    elif name == "history" and hasattr(value, "to_frame"):
        value = value.to_frame("close").rename_axis("date")
    is_a_path = isinstance(value, os.PathLike) or (isinstance(value, str) and name in (*_FILES, "history"))
    if name in _FILES and value is not None:
        return Block(name, market_rows(value, name))
    if is_a_path or isinstance(value, Mapping) or hasattr(value, "columns"):
        return Block(name, table_rows(value, name))
    if isinstance(value, str) or not hasattr(value, "__len__"):
        return Block(name, _plain([[value]]))
    rows = [list(row) if isinstance(row, list | tuple | np.ndarray) else [row] for row in value]
    is_one_pair = name in ("history", "cash_dividends", "spot") and len(rows) == 2 and len(rows[0]) == 1
    return Block(name, _plain([[*rows[0], *rows[1]]] if is_one_pair else rows) or None)


_FILES = ("source", "market", "before", "after")


def _given(**arguments: Any) -> dict[str, Block]:
    return {name: _cells(name, value) for name, value in arguments.items()}


def _warn(warning: HestonError | None) -> None:
    report({0: warning} if warning else {}, stacklevel=4)


class Table(dict[str, Any]):
    """A dictionary of columns, which are also its attributes. `others` are outputs that it does not list.

    Any that is given as a function is worked out when it is first read.
    """

    def __init__(self, columns: Mapping[str, Any], **others: Callable[[], Any]) -> None:
        super().__init__(columns)
        self._outputs = {**columns, **others}

    def __getitem__(self, name: str) -> Any:
        found = super().__getitem__(name) if name in self else self._outputs[name]
        if callable(found):
            found = (self if name in self else self._outputs)[name] = found()
        return found

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name not in self._outputs:
            raise AttributeError(f"this table has no {name}")
        return self[name]

    # So that dict() and pandas read it through __getitem__, as they do any other mapping.
    def __iter__(self) -> Iterator[str]:
        return iter(list(self.keys()))

    get, items, values = Mapping.get, Mapping.items, Mapping.values  # type: ignore[assignment]

    def copy(self) -> dict[str, Any]:
        return dict(self)

    def __repr__(self) -> str:
        return repr(dict(self))

    def __reduce__(self) -> tuple[Any, ...]:
        return Table, (dict(self),)


def _array(cells: Sequence[Any]) -> NDArray[Any]:
    kinds = set(map(type, cells))
    return np.array(cells, None if kinds <= {float, int} or len(kinds) == 1 else object)


def _as_datetime(serial: float) -> np.datetime64:
    day = calendars.as_datetimes([serial // 1])[0]
    return day + np.timedelta64(round(serial % 1 * 86_400), "s") if serial % 1 else day  # type: ignore[no-any-return]


def schedule(start: Any, end: Any, every: str, calendar: Any = None, roll: str | None = None) -> NDArray[np.datetime64]:
    """The dates after `start`, counted back from `end` by months, weeks, days or business days. See docs/book.md."""
    return calendars.as_datetimes(portfolio.schedule_of(_given(**locals())))


def market(
    source: Any = None,
    today: Any = None,
    spot: Any = None,
    rate: Any = None,
    dividend: Any = None,
    model: Any = None,
    history: Any = None,
    cash_dividends: Any = None,
    calendar: Any = None,
) -> Table:
    """A market table, from a download or another market, with any part replaced. Its `model` is a Model."""
    found, warning = market_from(_given(**locals()))
    _warn(warning)
    columns = {name: _array(cells) for name, cells in market_columns(found, _as_datetime).items()}
    return Table(columns, model=lambda: found.model)


def _by_trade(
    name: str, default: Sequence[str], at_once: Sequence[str], evaluate: Callable[[Collection[str]], dict[str, Column]]
) -> Table:
    """The default columns that are not worked out `at_once` come together, as they share their work."""
    found = evaluate(at_once)

    def column(output: str, stacklevel: int = 5) -> Any:
        if output not in found:
            found.update(evaluate([each for each in default if each not in at_once] if output in default else [output]))
        values, faults = found[output]
        report(faults, stacklevel)
        return _array(values) if isinstance(values, list) else values

    def table_of(read: Callable[[str], Any], outputs: list[str], **others: Callable[[], Any]) -> Table:
        columns = {output: partial(read, output) for output in outputs}
        return Table({output: columns.pop(output) for output in default if output in columns}, **columns, **others)

    outputs = [output for output in FUNCTIONS[name].outputs if output != "total"]
    sums = [output for output in outputs if output not in ("id", "status", "price")]
    table = table_of(column, outputs, total=lambda: table_of(lambda output: float(table[output].sum()), sums))
    table[sums[0]] = column(sums[0], 4)
    return table


def book(trades: Any, market: Any) -> Table:
    """A row for each trade: its status, value and Greeks. `total` has their sums. See docs/book.md."""
    return _by_trade(
        "HESTON_BOOK", BOOK_DEFAULT, ("id", "status", "value"), partial(portfolio.book_of, _given(**locals()))
    )


def explain(trades: Any, before: Any, after: Any) -> Table:
    """A row for each trade: its profit between two markets, and the parts of it. `total` has their sums."""
    return _by_trade(
        "HESTON_EXPLAIN", EXPLAIN_DEFAULT, (*EXPLAIN_DEFAULT, "paid"), partial(portfolio.explain_of, _given(**locals()))
    )


class Solution(float):
    """The number that was solved for, with its `error`."""

    error: float

    @property
    def solution(self) -> float:
        """As a plain number."""
        return float(self)


def solve(trades: Any, market: Any, target: float | None = 0.0) -> Solution:
    """The number that, put in each cell of `trades` that holds "?", makes their total value `target`."""
    number, error, warning = portfolio.solve_of(_given(**locals()))
    _warn(warning)
    found = Solution(number)
    found.error = error
    return found


@dataclass(frozen=True, eq=False)
class Ladder:
    """Spot moves run down, and vol moves across. As an array, it is its `change`."""

    change: Floats
    value: Floats
    spot_moves: Floats
    vol_moves: Floats

    def __array__(self, dtype: Any = None, copy: Any = None) -> NDArray[Any]:
        return np.array(self.change, dtype)

    @cached_property
    def delta(self) -> Floats:
        """The total delta after each move. It is worked out when it is first read."""
        found = portfolio.ladder_of(vars(self)["_given"], with_delta=True)
        report(found.faults, stacklevel=4)
        return found.delta


def ladder(trades: Any, market: Any, spot_moves: Any = None, vol_moves: Any = None, days: int | None = 0) -> Ladder:
    """The book revalued after each move in the spot (0.05 is 5% up) and in vol (0.01 is a point), and `days` later."""
    given = _given(**locals())
    found = portfolio.ladder_of(given, with_delta=False)
    report(found.faults, stacklevel=3)
    result = Ladder(found.change, found.value, found.spot_moves, found.vol_moves)
    vars(result)["_given"] = given
    return result


def buckets(trades: Any, market: Any, tenors: Any = None) -> Table:
    """A row for each tenor: `vega`, `risk_reversal` and `butterfly`, for a vol point. `hedge` is a table of trades."""
    table, warning, hedge = portfolio.buckets_of(_given(**locals()))
    _warn(warning)
    columns = {name: _array(cells) for name, cells in table.items()}
    return Table(
        columns,
        hedge=lambda: Table({name: _array([None if c == "" else c for c in cells]) for name, cells in hedge().items()}),
    )
