"""From the cells of each function of a book to its result, before that is laid out for a sheet or for Python."""

import math
import re
from collections.abc import Callable, Collection
from typing import Any

import numpy as np

from heston_xl.core import calendars, dates, limits, rules
from heston_xl.core.arrays import Floats
from heston_xl.core.errors import HestonError, Ifail
from heston_xl.core.rules import Rule
from heston_xl.core.today import as_of
from heston_xl.portfolio import ladder, vols
from heston_xl.portfolio.book import Book, Column, evaluate_book
from heston_xl.portfolio.buckets import RISKS, Smile, evaluate_buckets, hedge_of
from heston_xl.portfolio.explain import evaluate_explain
from heston_xl.portfolio.market import Market
from heston_xl.portfolio.solve import evaluate_solve
from heston_xl.products.terms import read_word
from heston_xl.sheet.cells import Block
from heston_xl.sheet.market_table import read_market
from heston_xl.sheet.numbers import checked_number, is_words, looks_like_a_date
from heston_xl.sheet.results import Given
from heston_xl.sheet.trade_table import TradeTable

_TARGET = rules.Rule("target", Ifail.QUOTE, -rules.FINITE_MAX, rules.FINITE_MAX, "must be a finite number", default=0.0)
_SPOT_MOVES = Rule("spot_moves", Ifail.UNDERLYING, -0.999999, 4.0, "must be over -1 and up to 4: 5% is 0.05")
_VOL_MOVES = Rule("vol_moves", Ifail.QUOTE, -0.99, 0.99, "must be under 1 in size: a point is 0.01")
_DAYS = Rule("days", Ifail.SETTING, 0.0, 36_500.0, "must be a whole number from 0 to 36,500", default=0.0)
_TENORS = Rule("tenors", Ifail.CONTRACT, 1e-3, 100.0, "must be from half a day to 100 years", is_time=True)


def schedule_of(given: Given) -> tuple[int, ...]:
    """HESTON_SCHEDULE's days."""
    cells = [given[name].only(Ifail.CONTRACT) for name in ("start", "end")]
    settled = dates.with_order_settled(cells, "start or end", Ifail.CONTRACT)
    start, end = (
        math.floor(dates.read_date("" if cell is None else cell, name, Ifail.CONTRACT).serial)
        for name, cell in zip(("start", "end"), settled, strict=True)
    )
    period = calendars.read_period(given["every"].only(Ifail.CONTRACT) or "", "every")
    roll = given["roll"].only(Ifail.CONTRACT)
    roll = re.sub("(?i)modified[ _-]?following", "MODIFIED", roll) if isinstance(roll, str) else roll
    calendar = calendars.read_calendar(given["calendar"].filled(Ifail.CONTRACT))
    return calendars.scheduled(start, end, period, calendar, read_word("roll", roll, calendars.ROLLS))


def _book_on(given: Given, name: str = "market") -> tuple[Book, Market]:
    table, market = TradeTable(given["trades"]), read_market(given[name])
    return table.book(market), market


def book_of(given: Given, outputs: Collection[str]) -> dict[str, Column]:
    """Those columns of HESTON_BOOK."""
    return evaluate_book(*_book_on(given), outputs)


def explain_of(given: Given, outputs: Collection[str]) -> dict[str, Column]:
    """Those columns of HESTON_EXPLAIN. The trades are read as of the earlier market."""
    return evaluate_explain(*_book_on(given, "before"), read_market(given["after"]), outputs)


def solve_of(given: Given) -> tuple[float, float, HestonError | None]:
    """The solution, its error, and any warning."""
    table, market = TradeTable(given["trades"]), read_market(given["market"])
    return evaluate_solve(table.unknown(market), market, checked_number(given["target"].only(Ifail.QUOTE), _TARGET))


def _line(block: Block, rule: Rule, most: int) -> list[tuple[Any, float]]:
    """Each cell of a row or a column with its number. A label may lead, and one text may list several."""
    height, width = block.used()
    if height > 1 and width > 1:
        raise HestonError(Ifail.SHAPES, f"{block.name} is {block.size()}, must be one row or one column")
    cells = block.cells[:width] if height == 1 else block.cells[: height * block.width : block.width]
    if len(cells) == 1 and rule.is_time and isinstance(cells[0], str) and not looks_like_a_date(cells[0]):
        cells = [part.strip() for part in re.split("[,;]", cells[0])]
    if len(cells) > 1 and is_words(cells[0]) and not looks_like_a_date(cells[0]):
        cells = cells[1:]
    limits.require_within(f"the number of {block.name}", len(cells), most)
    return [(cell, checked_number(cell, rule, (index,) * (len(cells) > 1))) for index, cell in enumerate(cells)]


def _moves(block: Block, rule: Rule, most: int, default: tuple[float, ...]) -> Floats:
    return np.array([move for _, move in _line(block, rule, most)] or default)


def ladder_of(given: Given, with_delta: bool) -> ladder.Ladder:
    """With only one kind of move given, there is none of the other."""
    neither = given["spot_moves"].empty() and given["vol_moves"].empty()
    spot_moves = _moves(
        given["spot_moves"], _SPOT_MOVES, limits.MAX_SPOT_MOVES, ladder.SPOT_MOVES if neither else (0.0,)
    )
    vol_moves = _moves(given["vol_moves"], _VOL_MOVES, limits.MAX_VOL_MOVES, ladder.VOL_MOVES if neither else (0.0,))
    days = checked_number(given["days"].only(Ifail.SETTING), _DAYS)
    if not days.is_integer():
        raise _DAYS.out_of_range(days)
    return ladder.evaluate_ladder(*_book_on(given), spot_moves, vol_moves, int(days), with_delta)


def buckets_of(given: Given) -> tuple[dict[str, list[Any]], HestonError | None, Callable[[], dict[str, list[Any]]]]:
    """The table, any warning, and a function that works out the hedge."""
    book, market = _book_on(given)
    with as_of(dates.Moment(market.today)):
        tenors = sorted(_line(given["tenors"], _TENORS, limits.MAX_TENORS), key=lambda tenor: tenor[1])
    tenors = tenors or list(vols.covering(book.horizon(market)).items())
    labels, times = [cell if isinstance(cell, str | float) else str(cell) for cell, _ in tenors], [t for _, t in tenors]
    for index in np.flatnonzero(np.diff(times) < _TENORS.low).tolist():
        raise HestonError(Ifail.CONTRACT, f"tenors has {labels[index]} and {labels[index + 1]}, which are one time")
    smile = Smile(market, times)
    risks, warning = evaluate_buckets(book, smile)
    table = {"tenor": labels, **dict(zip(RISKS, risks.tolist(), strict=True))}
    return table, warning, lambda: hedge_of(book, smile, risks, [rules.shown(each).strip('"') for each in labels])
