"""A market as cells: reading its table, putting one together from parts or a download, and laying one out."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import zip_longest
from typing import Any

import numpy as np

from heston_xl.core import dates, limits, names, rules, tables
from heston_xl.core.calendars import read_calendar
from heston_xl.core.curve import Curve
from heston_xl.core.errors import HestonError, Ifail
from heston_xl.core.rules import Rule
from heston_xl.core.today import as_of
from heston_xl.portfolio.market import Market
from heston_xl.products.ageing import Series
from heston_xl.sheet.cells import Block, CellError, InputError
from heston_xl.sheet.curves import read_curve
from heston_xl.sheet.marks import with_numbers_read
from heston_xl.sheet.model_table import columns_of, read_model
from heston_xl.sheet.numbers import checked_number, is_words
from heston_xl.sheet.quote_table import download_rows

_COLUMNS = names.vocabulary(*names.MARKET_COLUMNS)
_MODEL = names.vocabulary(v0="var0", kappa="lambda", xi="alpha")
_CLOSE = rules.positive("close", Ifail.MARKET, is_money=True)
_AMOUNT = rules.not_negative("amount", Ifail.MARKET, is_money=True)
# The labels of each series as an argument of its own, where they cannot be taken for another column's.
_SERIES = {
    "history": ("date", _CLOSE, names.vocabulary(date="dates day", close=f"{names.SYNONYMS['close']} price spot last")),
    "cash_dividends": (
        "ex_date",
        _AMOUNT,
        names.vocabulary(
            ex_date=f"{names.SYNONYMS['ex_date']} date dates", amount=f"{names.SYNONYMS['amount']} dividend dividends"
        ),
    ),
}
_ABOUT_A_TABLE = (Ifail.SHAPES, Ifail.MODEL_TABLE, Ifail.CONTRACT, Ifail.MARKET_TABLE)

Parts = dict[str, Any]


def _unreadable(reason: str) -> HestonError:
    return HestonError(Ifail.MARKET, reason, malformed=True)


@contextmanager
def _as_a_fault_of_the_market() -> Iterator[None]:
    try:
        yield
    except HestonError as fault:
        if isinstance(fault, InputError) or fault.ifail not in _ABOUT_A_TABLE:
            raise
        raise _unreadable(fault.reason) from None


def is_market(rows: tables.Lines) -> bool:
    """Whether it is meant as a market table, sound or not, and not as a download."""
    table = tables.find_table(rows, _COLUMNS, ("today", "spot"), either_way=True)
    has_model = any(isinstance(label, str) and _MODEL(label) for label in table.labels)
    has_strikes = any(isinstance(label, str) and "strike" in label.lower() for label in table.labels)
    return (has_model or not table.missing) and len(table.places) > 1 and not has_strikes


def read_market(block: Block) -> Market:
    """From a market table."""
    if not is_market(block.rows()):
        block.filled(Ifail.MARKET)  # An error from HESTON_MARKET says more.
        labels = "today, spot, expiry, rate, dividend and the model's"
        raise _unreadable(f"{block.name} must be a table from HESTON_MARKET, or one with the labels {labels}")
    return _whole(_parts_of(block), block.name)


def _whole(parts: Parts, name: str) -> Market:
    if missing := [part for part in ("today", "spot", "rate", "dividend", "model") if part not in parts]:
        advice = ": give 0 for none" if {*missing} <= {"rate", "dividend"} else ""
        raise _unreadable(f"{name} has no {', '.join(missing)}{advice}")
    return Market(**parts)


def _parts_of(block: Block) -> Parts:
    """Those that the table has."""
    with _as_a_fault_of_the_market():
        block = _cleaned(block)
        table = tables.find_table(block.rows(), _COLUMNS, ("today", "spot"), either_way=True)
        table.require_clear_labels(block.name, Ifail.MARKET)
        columns = {
            name: _filled(name, table.column(name)) for name in ("today", "spot", "calendar", "rate", "dividend")
        }
        parts = {
            name: _READERS[name](Block(name, cells))
            for name in ("today", "spot", "calendar")
            if (cells := columns[name])
        }
        for part, (label, rule, _) in _SERIES.items():
            if {label, rule.name} & table.places.keys():
                parts[part] = _series(table, label, rule, block.name)
        with as_of(dates.Moment(parts["today"]) if "today" in parts else None):
            for name in ("rate", "dividend"):
                is_flat = len(columns[name]) == 1 and not _filled(name, table.column("expiry"))
                if columns[name]:
                    parts[name] = _curve(Block(name, columns[name] if is_flat else block.rows()))
            others = [[label, *tables.trimmed(cells)] for label, cells in table.other_columns()]
            if not all(_is_note(cell) for column in others for cell in column[1:]):
                parts["model"] = read_model(Block(block.name, list(map(list, zip_longest(*others)))))
    return parts


def _is_note(cell: object) -> bool:
    return tables.is_blank(cell) or is_words(cell)


def _filled(name: str, cells: Sequence[Any]) -> list[Any]:
    return Block(name, tables.trimmed(cells) or None).filled(Ifail.MARKET)


def _cleaned(block: Block) -> Block:
    rows = tables.without_padding(block.rows())
    cells, width = with_numbers_read([cell for row in rows for cell in row]), len(rows[0])
    return Block(block.name, [cells[start : start + width] for start in range(0, len(cells), width)])


def _one(block: Block) -> Any:
    """A value may be repeated down its column."""
    cells = block.filled(Ifail.MARKET)
    if others := [cell for cell in cells[1:] if cell != cells[0]]:
        both = f"{rules.shown(cells[0])} and {rules.shown(others[0])}"
        raise _unreadable(f"{block.name} has different values, such as {both}, must have one")
    return cells[0]


def _curve(block: Block) -> Curve:
    rule = rules.RATE if block.name == "rate" else rules.DIVIDEND
    return read_curve(block) or Curve(1.0, checked_number(_one(block), rule))


def _series(table: tables.Table, label: str, rule: Rule, name: str) -> Series:
    """A date with no value is passed over, so that the dates may run ahead of the closes."""
    if not table.places.keys() >= {label, rule.name}:
        raise _unreadable(f"{name} has only one of the columns {label} and {rule.name}, which go together")
    when, cells = table.columns(label, rule.name)
    limits.require_within(f"the number of rows of {rule.name}", len(cells), limits.MAX_CLOSES)
    others = [
        cell
        for each in table.places.keys() & {"today", "date", "ex_date"}
        for cell in tables.trimmed(table.column(each))
    ]
    days, found = np.floor(dates.read_dates(when, f"the {label}", Ifail.MARKET, others)).tolist(), dict[float, float]()
    for index, (day, cell) in enumerate(zip(days, cells, strict=True)):
        if tables.is_blank(cell) or (math.isnan(day) and is_words(cell) and _is_note(when[index])):
            continue
        try:
            if math.isnan(day):
                raise _unreadable(
                    f"{label} = {rules.shown(getattr(when[index], 'code', when[index]) or '')}, must be a date"
                )
            if rule is _CLOSE and isinstance(cell, CellError) and cell.code == "#N/A":
                continue  # A vendor's mark for a day with no close.
            value = cell if type(cell) is float and 0 < cell < math.inf else checked_number(cell, rule)
            if rule is _CLOSE and found.get(day, value) != value:
                raise _unreadable(f"{dates.as_text(day)} has two closes, {found[day]:.10g} and {value:.10g}")
        except HestonError as fault:
            raise HestonError(Ifail.MARKET, f"{name}, {table.where(index)}: {fault.reason}", fault.malformed) from None
        found[day] = value if rule is _CLOSE else found.get(day, 0.0) + value
    return Series(np.array(sorted(found), np.int64), np.array([found[day] for day in sorted(found)]))


def _series_argument(block: Block) -> Series:
    """Two columns, or any table with their labels."""
    label, rule, vocabulary = _SERIES[block.name]
    rows: list[Any] = _cleaned(block).rows()
    table = tables.find_table(rows, vocabulary, (label, rule.name))
    if table.missing and len(rows[0]) == 2 and not any(is_words(cell) for cell in rows[0][1:]) and not table.places:
        table = replace(table, header=-1, places={label: 0, rule.name: 1})
    elif table.missing:
        block.filled(Ifail.MARKET)
        raise _unreadable(f"{block.name} must be two columns, or a table with the labels {label} and {rule.name}")
    else:
        table.require_clear_labels(block.name, Ifail.MARKET)
    return _series(table, label, rule, block.name)


_READERS: dict[str, Callable[[Block], Any]] = {
    "today": lambda block: dates.read_date(_one(block), "today", Ifail.MARKET).serial,
    "spot": lambda block: checked_number(_one(block), rules.SPOT),
    "rate": _curve,
    "dividend": _curve,
    "model": read_model,
    "history": _series_argument,
    "cash_dividends": _series_argument,
    "calendar": lambda block: read_calendar(block.filled(Ifail.MARKET), Ifail.MARKET),
}


def market_from(given: Mapping[str, Block]) -> tuple[Market, HestonError | None]:
    """From the arguments of HESTON_MARKET, with any warning about a download or its fit."""
    source = given["source"]
    is_download = not source.empty() and not is_market(source.rows())
    parts = {} if is_download or source.empty() else _parts_of(source)
    underlying = given["spot"].cells[0] if is_download and is_words(given["spot"].cells[0]) else None
    blocks = {**given, "spot": Block("spot", given["spot"].cells[1:] or None)} if underlying else given
    with _as_a_fault_of_the_market():
        own = {name: _READERS[name](blocks[name]) for name in ("today", "spot") if not blocks[name].empty()}
        today = (parts | own).get("today")
        with as_of(today and dates.Moment(today)):
            own |= {
                name: read(blocks[name])
                for name, read in _READERS.items()
                if name not in own and not blocks[name].empty()
            }
    if is_download:
        from heston_xl.portfolio.download import market_of_download

        return market_of_download(download_rows(source), own, underlying)
    market = _whole(parts | own, "the market")
    if "today" in parts and "model" not in own:
        market = replace(market, today=parts["today"]).on(market.today)
    return market, None


def market_columns(market: Market, as_date: Callable[[float], Any]) -> dict[str, list[Any]]:
    """Its table. `as_date` gives what stands for a serial date."""
    curves = {"rate": market.rate, "dividend": market.dividend}
    # A pillar that is added to a curve leaves it as it is, so one column of expiries serves both.
    pillars = np.sort(
        np.concatenate([curve.expiries for curve in curves.values() if len(curve.expiries) > 1] or [np.ones(1)])
    )
    pillars = pillars[np.diff(pillars, prepend=-1.0) > 1e-10]
    columns: dict[str, list[Any]] = {
        "today": [as_date(market.today)],
        "spot": [market.spot],
        "calendar": ["+".join(market.calendar.codes), *map(as_date, market.calendar.holidays)],
        "expiry": pillars.tolist(),
        **{name: curve.rate(pillars).tolist() for name, curve in curves.items()},
    }
    columns |= columns_of(market.model, market.model.parameters)
    for part, (label, rule, _) in _SERIES.items():
        days, values = getattr(market, part)
        if len(days):
            columns |= {label: list(map(as_date, days.tolist())), rule.name: values.tolist()}
    return columns
