"""The workbook of `heston-xl book`: the sheets Market, Book and Risk, on a user's own files."""

import re
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any, NamedTuple

from heston_xl.core import names
from heston_xl.core.date_system import DAYS_TO_1904
from heston_xl.core.dates import SerialFrom1904, serial_of
from heston_xl.core.tables import is_blank
from heston_xl.demo import book, chain, file, market, market_table, market_workings, risk
from heston_xl.hosts.embedded.recalculate import Recalculated
from heston_xl.sheet.marks import with_numbers_read
from heston_xl.sheet.trade_table import find_trades

Rows = Sequence[Sequence[Any]]

_NUMERIC = ("quantity", "strike", "lower", "upper", "rebate")
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_YEARS_OR_TENOR = re.compile(r"\s*[\d.,]*\s*[A-Za-z]*\s*")
# The input on the Market sheet for each option that it has one for.
_INPUTS = {"today": "MarketToday", "spot": "MarketGivenSpot", "rate": "MarketRate", "dividend": "MarketDividend"}
_INPUTS |= {"calendar": "MarketCalendar", "underlying": "MarketUnderlying"}


class Files(NamedTuple):
    """`market` and `before` are as HESTON_MARKET gave them, the first from any `download`, with the `options`."""

    trades: Rows
    market: Rows
    before: Rows
    market_name: str
    download: Rows
    is_fx: bool
    options: Mapping[str, Any]


def calculated(files: Files) -> Recalculated:
    """With the value of every formula, so that it reads well without the add-in."""
    trades, is_live = _trades(files.trades), _fits_the_market_sheet(files)
    room = max(book.ROOM, 6 * len(trades) // 5)
    height = max(market_table.HEIGHT, 6 * max(len(files.market), len(files.before)) // 5)

    def fill(workbook: Any) -> None:
        if is_live:
            chain.write(workbook, files.download)
            purpose = f"The download on the Chain sheet, from {files.market_name}, cleaned and fitted."
            market.write(workbook, purpose, _closes(files.market), _inputs(files), height)
        else:
            market_table.write(workbook, files.market, files.market_name, height)
        book.write(workbook, trades, room)
        risk.write(workbook, files.before, room, height)
        workbook.get_worksheet_by_name(book.NAME).activate()

    sheets = (*[chain.NAME] * is_live, market.NAME, book.NAME, risk.NAME)
    return file.with_values(file.built(sheets, fill), "the workbook of the book")


def _column(table: Rows, label: str) -> list[Any]:
    return [cell for row in table[1:] for name, cell in zip(table[0], row, strict=True) if name == label and cell != ""]


def _fits_the_market_sheet(files: Files) -> bool:
    """If the sheet cannot read the download as the command did, it has the market table as values."""
    return (
        bool(files.download)
        and files.options.keys() <= {*_INPUTS, "history"}
        and len(files.download[0]) <= chain.COLUMNS
        and len(_column(files.market, "expiry")) < market_workings.MOST_EXPIRIES
        and not any(isinstance(cell, SerialFrom1904) for row in files.download for cell in row)
    )


def _closes(table: Rows) -> Rows:
    return list(zip(_column(table, "date"), _column(table, "close"), strict=True))


def _inputs(files: Files) -> dict[str, Any]:
    """Numbers are taken from the table, where they have been read."""
    read = {name: _column(files.market, name)[0] for name in ("today", "spot", "rate", "dividend")}
    given = {_INPUTS[name]: read.get(name, text) for name, text in files.options.items() if name in _INPUTS}
    return given | ({"QuoteKind": "FX"} if files.is_fx else {})


def _trades(rows: Rows) -> Rows:
    """From the header down, with no blank row. A term that is plainly a number or a date becomes one."""
    table = find_trades(rows)
    lines = [line for line in table.lines[table.header + 1 :] if not all(map(is_blank, line))]
    columns, places = list(map(list, zip(*lines, strict=True))), table.places
    payoffs = " ".join(map(str, columns[places["payoff"]])) if "payoff" in places else ""
    named = set(map(names.squeezed, re.findall(r"\w+", payoffs)))
    # The decimal mark is the whole table's, as it is for HESTON_BOOK.
    shared = [place for place in range(len(columns)) if place not in map(places.get, ("id", "payoff", "dates"))]
    read = with_numbers_read([cell for place in shared for cell in columns[place]])
    for index, place in enumerate(shared):
        cells = read[index * len(lines) : (index + 1) * len(lines)]
        if place in map(places.get, ("expiry", "start")):
            columns[place] = _dated(cells)
        elif place in map(places.get, _NUMERIC) or (
            place not in places.values() and names.squeezed(str(table.labels[place])) in named
        ):
            columns[place] = cells
    return [table.labels, *zip(*columns, strict=True)]


def _dated(cells: list[Any]) -> list[Any]:
    """Among dates in another form, which may depend on each other, those in ISO's form stay text too."""
    texts = {cell for cell in cells if isinstance(cell, str) and not _YEARS_OR_TENOR.fullmatch(cell)}
    try:
        days = {text: serial_of(date.fromisoformat(text)) for text in texts if _ISO_DATE.fullmatch(text)}
    except ValueError:
        days = {}
    cells = [cell + DAYS_TO_1904 if isinstance(cell, SerialFrom1904) and cell > 1000 else cell for cell in cells]
    return [days.get(cell, cell) for cell in cells] if len(days) == len(texts) else cells
