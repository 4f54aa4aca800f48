"""The sample book, and shorthand for small ones."""

from datetime import date, timedelta
from pathlib import Path

from heston_xl.sheet import CellError, call
from heston_xl.sheet.twins import market_rows, trade_rows

_DATA = Path(__file__).parents[1] / "data"
TRADES_FILE, MARKET_FILE = _DATA / "book_trades.csv", _DATA / "book_market.csv"
TRADES, MARKET = trade_rows(TRADES_FILE), market_rows(MARKET_FILE)
TODAY = date(2026, 3, 16)


def day(count):
    """So many days after the sample's today, as text."""
    return (TODAY + timedelta(count)).isoformat()


def table(*trades):
    """From a dict for each trade."""
    labels = list(dict.fromkeys(["product", *(label for trade in trades for label in trade)]))
    return [labels, *([trade.get(label) for label in labels] for trade in trades)]


def sample(*ids):
    return [TRADES[0], *(row for row in TRADES if row[0] in ids)]


def market(source=MARKET, **parts):
    names = "today spot rate dividend model history cash_dividends calendar".split()
    return checked(call("HESTON_MARKET", source, *map(parts.get, names)))


def checked(rows):
    assert not [cell for row in rows for cell in row if isinstance(cell, CellError)]
    return rows


def figures(trades, on, name="value"):
    return [cell for (cell,) in checked(call("HESTON_BOOK", trades, on, name))]


def total(trades, on, name="value"):
    return figures(trades, on, f"total, {name}")[0]


def message(trades, on=MARKET):
    """Of the first trade."""
    return call("HESTON_BOOK", trades, on, "value, message")[0][-1]
