"""Reads a table of trades as a desk keeps one. A row that cannot be read spoils only itself."""

import math
import re
from difflib import get_close_matches
from typing import Any

import numpy as np

from heston_xl.calibration.gaps import is_total_label
from heston_xl.core import limits, names, rules, tables
from heston_xl.core.errors import HestonError, Ifail
from heston_xl.core.options import known_sign
from heston_xl.core.tables import is_blank
from heston_xl.portfolio.book import Book
from heston_xl.portfolio.market import Market
from heston_xl.portfolio.solve import Unknown
from heston_xl.products import registry
from heston_xl.sheet.cells import Block
from heston_xl.sheet.marks import with_numbers_read
from heston_xl.sheet.numbers import checked_number
from heston_xl.sheet.trade_terms import TERMS, TradeReader, named_product

_LABELS = names.vocabulary(
    "strike",
    "lower",
    "upper",
    "rebate",
    "pays",
    "knocked",
    id="tradeid dealid tradeno tradenumber ref reference trade deal",
    product="producttype instrumenttype instrument",
    quantity="qty units position size notional",
    call_put="putcall cp optiontype",
    type="",
    expiry="expiries expiration expirydate expirationdate maturity maturitydate enddate",
    start="startdate strikedate",
    dates="schedule fixingdates observationdates",
    knock="knocktype inout",
    average="averaging averagetype",
    payoff="formula",
)
_SPELT_OUT = {"lowerbarrier": "lower", "upperbarrier": "upper"}
# Labels that are no near miss of a term, and yet would change a value if they were meant as one.
_LOOK_LIKE_TERMS = {
    **dict.fromkeys(("barrier", "barrierlevel", "level", "ko", "ki", "knockout", "knockin"), "lower or upper"),
    **dict.fromkeys(("buysell", "bs", "side", "direction", "longshort", "multiplier", "contractsize"), "quantity"),
    **dict.fromkeys(("lots", "contracts", "amount", "nominal", "shares", "payout"), "quantity"),
    **dict.fromkeys(("style", "exercise", "exercisestyle"), "product"),
    **dict.fromkeys(("fixings", "frequency", "monitoring"), "dates"),
}
_OF_THE_UNDERLYING = ("underlying", "underlier", "ticker")
_NOTES = ("date", "tradedate", "days", "status", "notes", "note", "update", "trader")
_NO_VALUE = re.compile(r"\s*([-–—]+|n/?a)?\s*", re.IGNORECASE)
_UNKNOWN = ("?", "？")


def _label(text: str) -> tuple[str, int] | None:
    word = _SPELT_OUT.get(names.squeezed(text))
    return (word, 1) if word else _LABELS(text)


def find_trades(rows: tables.Lines) -> tables.Table:
    """The header of a table of trades, and the place of each term in it."""
    return tables.find_table(rows, _label)


def has_trades(rows: tables.Lines) -> bool:
    """Whether a sheet has the header of a table of trades."""
    places = find_trades(rows).places
    return bool(places.keys() & {"id", "product", "quantity"}) and len(places) > 1


def _unreadable(reason: str) -> HestonError:
    return HestonError(Ifail.TRADES, reason, malformed=True)


class TradeTable:
    """The cells of each trade, by term. `notes` has the other columns by their labels, which a payoff may name."""

    def __init__(self, block: Block) -> None:
        self._name, table = block.name, find_trades(block.rows())
        if not (len(table.places) > 1 or "product" in table.places):
            block.filled(Ifail.TRADES)
            raise _unreadable(f"{block.name} has no header, with labels such as product, call_put, strike and expiry")
        table.require_clear_labels(block.name, Ifail.TRADES)
        columns = {name: table.column(name) for name in table.places}
        others = [(label, cells) for label, cells in table.other_columns() if not all(map(is_blank, cells))]
        if "type" in columns:
            others += _place_types(columns, table.label("type"))
        for name in columns.keys() - {"id", "quantity"}:
            columns[name] = _without_dashes(columns[name])
        rows = _rows_of_trades(columns, [cells for _, cells in others], block.name)
        self._columns = {name: [cells[row] for row in rows] for name, cells in columns.items()}
        self._others = [(label, [cells[row] for row in rows]) for label, cells in others]
        self._read_numbers()
        ids = self._columns.pop("id", [None] * len(rows))
        self._ids = [float(count) if is_blank(each) else each for count, each in enumerate(ids, start=1)]
        self._places = [
            table.where(row) if is_blank(each) else f"trade {rules.shown(each)} in {table.where(row)}"
            for row, each in zip(rows, ids, strict=True)
        ]

    def _read_numbers(self) -> None:
        """Together, as one column may show the decimal mark of another."""
        numeric = [cells for name, cells in self._columns.items() if name not in ("id", "payoff", "dates")]
        numeric += [cells for _, cells in self._others]
        read = with_numbers_read([cell for cells in numeric for cell in cells])
        for place, cells in enumerate(numeric):
            cells[:] = read[place * len(cells) : (place + 1) * len(cells)]

    def book(self, market: Market, unknown: float | None = None) -> Book:
        """`unknown` is put in each cell that holds "?"."""

        def given(cells: list[Any]) -> list[Any]:
            return cells if unknown is None else [unknown if _is_unknown(cell) else cell for cell in cells]

        columns = {name: given(cells) for name, cells in self._columns.items()}
        others = [(label, given(cells)) for label, cells in self._others]
        reader, count = TradeReader(market, columns, others), len(self._ids)
        book = Book(self._ids, np.ones(count), [None] * count, {}, self._places)
        for row, quantity in enumerate(columns.get("quantity", [1.0] * count)):
            try:
                if not is_blank(quantity):
                    book.quantities[row] = (
                        quantity
                        if type(quantity) is float and math.isfinite(quantity)
                        else checked_number(quantity, rules.QUANTITY)
                    )
                book.trades[row], warning = reader.trade(row)
            except HestonError as fault:
                warning = fault
            if warning:
                book.faults[row] = book.located(row, warning)
        for row, reason in self._suspects(reader.named):
            book.faults.setdefault(row, book.located(row, HestonError(Ifail.INACCURATE, reason)))
        return book

    def _suspects(self, named: set[str]) -> list[tuple[int, str]]:
        """The rows with a value in a column that is taken for notes, and may not be meant so."""
        found = []
        for label, cells in self._others:
            word = names.squeezed(label) if isinstance(label, str) else ""
            filled = [row for row, cell in enumerate(_without_dashes(cells)) if cell is not None]
            if word in _OF_THE_UNDERLYING and len({names.squeezed(str(cells[row])) for row in filled}) > 1:
                reason = f"the column {rules.shown(label)} has several names, but a book is on one underlying"
            elif word not in named and (term := self._term_meant(word)):
                reason = f"the column {rules.shown(label)} is not used: if it is a term, it goes in {term}"
            else:
                continue
            found += [(row, reason) for row in filled]
        return found

    def _term_meant(self, word: str) -> str | None:
        terms = {names.squeezed(term): term for term in ("quantity", "product", *TERMS)}
        if word in _NOTES or not word:
            return None
        if synonym := _label(word):
            # It lost to a better label, which is no slip.
            return None if synonym[0] in ("id", *self._columns) else synonym[0]
        close = get_close_matches(word[:40], terms, 1, 0.75)
        return _LOOK_LIKE_TERMS.get(word) or (terms[close[0]] if close else None)

    def unknown(self, market: Market) -> Unknown:
        """For HESTON_SOLVE."""
        cells = {**{f" {label}": column for label, column in self._others}, **self._columns}
        marked = [(name, row) for name, column in cells.items() for row, cell in enumerate(column) if _is_unknown(cell)]
        if not marked:
            raise _unreadable(f'{self._name} has no cell that holds "?", for the number to solve for')
        for name, row in marked:
            if name in TERMS and name not in ("strike", "lower", "upper", "rebate"):
                raise _unreadable(f'{self._places[row]}: "?" can stand only for a number, and not for {name}')
        levels = [(name, row) for name, row in marked if name in ("strike", "lower", "upper")]
        level = None
        if levels:
            name, row = levels[0]
            product = named_product(self._columns.get("product", [None] * (row + 1))[row])[0]
            level = {registry.FORWARD_START: 1.0, registry.VARIANCE_SWAP: 0.2, registry.VOLATILITY_SWAP: 0.2}.get(
                product, market.spot
            )
        return Unknown(lambda number: self.book(market, number), level)


def _is_unknown(cell: object) -> bool:
    return isinstance(cell, str) and cell.strip() in _UNKNOWN


def _without_dashes(cells: list[Any]) -> list[Any]:
    """With None for each blank, and for each dash that stands for one."""
    empty = {cell for cell in {cell for cell in cells if isinstance(cell, str)} if _NO_VALUE.fullmatch(cell)}
    return [None if (cell in empty if isinstance(cell, str) else is_blank(cell)) else cell for cell in cells]


def _place_types(columns: dict[str, list[Any]], label: str) -> list[tuple[Any, list[Any]]]:
    """A column "type" holds calls and puts, or products. Beside both of those it is a note."""
    cells = columns.pop("type")
    sided = all(known_sign(cell) or is_blank(cell) or is_total_label(cell) for cell in cells)
    for name in ("call_put", "product")[not sided :]:
        if name not in columns:
            columns[name] = cells
            return []
    return [(label, cells)]


def _rows_of_trades(columns: dict[str, list[Any]], others: list[list[Any]], name: str) -> list[int]:
    """Not those that are blank, hold only an id or notes, repeat the header, or are totals."""
    terms = [cells for each, cells in columns.items() if each not in ("id", "quantity")]
    count = len(next(iter(columns.values())))
    quantities, rows = columns.get("quantity", [None] * count), list[int]()
    sides = [columns.get(each, [None] * count) for each in ("call_put", "product")]
    for row, cells in enumerate(zip(*terms, strict=True) if terms else [()] * count):
        filled = len(cells) - cells.count(None)
        if filled > 2 and known_sign(sides[0][row]):
            rows.append(row)
            continue
        if not filled and _without_dashes([quantities[row]]) == [None]:
            continue
        texts = [
            cell for column in (*columns.values(), *others) if isinstance(cell := column[row], str) and cell.strip()
        ]
        is_a_product = _names_a_product(sides[1][row])
        is_total = any(is_total_label(text.split()[0]) or is_total_label(text) for text in texts) or (
            not filled and not texts and _is_the_sum(quantities, rows, row)
        )
        is_header = len(texts) > 1 and all(map(_label, texts[:2]))
        # A note across the table lands in its first column, whatever that is.
        is_note = filled == len(texts) == 1 and is_blank(quantities[row]) and len(texts[0].split()) > 2
        if is_a_product or not (is_total or is_header or is_note):
            rows.append(row)
    limits.require_within("the number of trades", len(rows), limits.MAX_TRADES)
    if not rows:
        raise _unreadable(f"{name} has no trade under its header")
    return rows


def _names_a_product(cell: object) -> bool:
    try:
        return cell is not None and bool(named_product(cell))
    except HestonError:
        return False


def _is_the_sum(quantities: list[Any], rows: list[int], row: int) -> bool:
    *parts, whole = with_numbers_read([quantities[each] for each in (*rows, row)])
    numbers = [part for part in parts if isinstance(part, int | float)]
    return isinstance(whole, int | float) and len(numbers) > 1 and math.isclose(math.fsum(numbers), whole, abs_tol=1e-9)
