"""Reads the terms of one trade from its row, by what the registry says its product has."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache, lru_cache
from typing import Any

import numpy as np

from heston_xl.core import dates, limits, names, rules, tenors
from heston_xl.core.calendars import read_period, scheduled
from heston_xl.core.errors import HestonError, Ifail
from heston_xl.core.options import sign_of
from heston_xl.portfolio.market import Market
from heston_xl.products import registry
from heston_xl.products.ageing import Trade
from heston_xl.products.registry import Product
from heston_xl.products.terms import read_word
from heston_xl.sheet.cells import CellError, InputError
from heston_xl.sheet.numbers import checked_number
from heston_xl.sheet.slips import slip_of, slip_of_model

TERMS = (
    *("call_put", "strike", "expiry", "start", "dates", "lower", "upper"),
    *("knock", "knocked", "rebate", "pays", "average", "payoff"),
)
# What desks call a product, and any term that the name implies.
_OTHER_NAMES: dict[str, tuple[Product, dict[str, str]]] = {
    word: (product, implied)
    for words, product, implied in (
        ("vanilla", registry.EUROPEAN, {}),
        ("call europeancall", registry.EUROPEAN, {"call_put": "C"}),
        ("put europeanput", registry.EUROPEAN, {"call_put": "P"}),
        ("knockout ko", registry.BARRIER, {"knock": "OUT"}),
        ("knockin ki", registry.BARRIER, {"knock": "IN"}),
        ("onetouch doubleonetouch", registry.TOUCH, {"pays": "HIT EXPIRY"}),
        ("notouch doublenotouch dnt", registry.TOUCH, {"pays": "NO_TOUCH"}),
        ("binary", registry.DIGITAL, {}),
        ("varswap", registry.VARIANCE_SWAP, {}),
        ("volswap", registry.VOLATILITY_SWAP, {}),
        ("stock underlying", registry.SPOT, {}),
    )
    for word in words.split()
}
_TRADED = {names.squeezed(name): (each, dict[str, str]()) for name, each in registry.PRODUCTS.items() if each.traded}
_TRUTHS = dict.fromkeys(("true", "yes", "y", "1"), True) | dict.fromkeys(("false", "no", "n", "0"), False)
_START, _EXPIRY = (
    rules.finite(name, code, is_time=True) for name, code in (("start", Ifail.CONTRACT), ("expiry", Ifail.EXPIRY))
)
_IN_FIGURES = re.compile(r"\D*\d\d?[-/.] ?\d\d?[-/.]")
_SEPARATORS = (r"[;|\n]", ",", r"\s+")

Cells = dict[str, Any]


def _refused(reason: str) -> HestonError:
    return HestonError(Ifail.CONTRACT, reason, malformed=True)


def named_product(cell: object) -> tuple[Product, dict[str, str]]:
    """And the terms that its name implies, each as the words that it may be."""
    if cell is None:
        return registry.EUROPEAN, {}
    word = _squeezed(cell) if isinstance(cell, str) else ""
    if found := _TRADED.get(word) or _OTHER_NAMES.get(word):
        return found
    known = ", ".join(product.name for product, _ in _TRADED.values())
    raise _refused(f"product = {rules.shown(cell)}, must be among {known}")


@lru_cache(maxsize=256)
def _squeezed(text: str) -> str:
    return names.squeezed(text[:60]).removesuffix("option")


@cache
def _used_by(product: Product) -> frozenset[str]:
    own = {term.name for term in product.terms}
    flags = {"call_put": product.sided, "strike": product.strike, "expiry": product.expires, "knocked": "lower" in own}
    return frozenset({"start", *own, *(name for name, used in flags.items() if used)})


class TradeReader:
    """`columns` has the cells of each term, with None for a blank. `others` has the label and cells of the rest."""

    def __init__(
        self, market: Market, columns: Mapping[str, list[Any]], others: Sequence[tuple[Any, list[Any]]]
    ) -> None:
        self._market, self._now, self._columns = market, market.now, columns
        self._of_model = slip_of_model(market.model)
        self._known_until = market.last_closed
        self._terms = [(name, cells) for name, cells in columns.items() if name != "quantity"]
        self._others: dict[str, list[list[Any]]] = {}
        for label, cells in others:
            self._others.setdefault(names.squeezed(label) if isinstance(label, str) else "", []).append(cells)
        self._listed = {cell: _listed(cell) for cell in set(filter(_is_a_list, columns.get("dates", ())))}
        self._dated = [*(cell for name in ("expiry", "start") for cell in _distinct(columns.get(name, ())))]
        self._dated += [part for parts in self._listed.values() for part in parts]
        self._moments: dict[str, Any] = {}
        self._instants: dict[tuple[str, Any], float] = {}
        # The labels of the columns that some payoff names.
        self.named = {name for text in _distinct(columns.get("payoff", ())) for name in _free_names(text)} - {*TERMS}
        self._named_columns = [(name, cells) for name in self.named for cells in self._others.get(name, ())]

    def trade(self, row: int) -> tuple[Trade, HestonError | None]:
        """With a warning, if a term is likely to be in the wrong unit."""
        cells = {name: cell for name, column in self._terms if (cell := column[row]) is not None}
        for name, cell in cells.items():
            if type(cell) is CellError:
                raise InputError.of(cell, Ifail.TRADES, name)
        product, implied = named_product(cells.pop("product", None))
        terms: Cells = {}
        if product is registry.PAYOFF:
            terms = self._payoff(cells, row)
        else:
            cells |= {name: column[row] for name, column in self._named_columns if column[row] not in (None, "")}
        for name in cells.keys() - _used_by(product):
            # As a formula or a tick box leaves an empty cell.
            if cells[name] != 0:
                raise _refused(f"{name} = {rules.shown(cells[name])}, but {product.name} has no {name}: leave it blank")
        if implied:
            _imply(cells, implied, product)
        if product.sided:
            terms["sign"] = sign_of(cells.get("call_put", ""))
        if product.strike and "strike" not in terms:
            terms["strike"] = _number(cells.get("strike"), product.strike)
        if product.expires:
            terms["expiry"] = self._instant(cells.get("expiry"), _EXPIRY)
        start = self._instant(cells["start"], _START) if "start" in cells else self._now
        trade = Trade(product, start, has_start="start" in cells, **terms)
        if product.terms:
            trade = self._with_own_terms(trade, cells)
        return trade, slip_of(trade, self._market.spot) or self._of_model

    def _with_own_terms(self, trade: Trade, cells: Cells) -> Trade:
        terms: Cells = {}
        if trade.has_start and trade.start > trade.expiry:
            raise _refused(
                f"start, {dates.as_text(trade.start)}, must not be after expiry, {dates.as_text(trade.expiry)}"
            )
        for term in trade.product.terms:
            if term.kind == "word":
                terms[term.name] = read_word(term.name, cells.get(term.name), term.choices)
            elif term.rule and not term.rule.is_time:
                terms[term.name] = _number(cells.get(term.name), term.rule)
            elif term.kind == "dates":
                terms |= self._dates(trade, cells.get("dates", term.in_a_book), term.required)
        if "lower" in terms and "knocked" in cells:
            word = names.squeezed(rules.shown(cells["knocked"]))
            if word not in _TRUTHS:
                raise _refused(f"knocked = {rules.shown(cells['knocked'])}, must be TRUE, FALSE or blank")
            terms |= {"knocked": _TRUTHS[word], "known_until": self._known_until}
        return trade._replace(**terms)

    def _payoff(self, cells: Cells, row: int) -> Cells:
        """It takes from `cells` the terms that it names."""
        from heston_xl.products.payoffs.syntax import read_formula

        formula, named = read_formula(cells.get("payoff", ""), free_names=True), []
        for name in formula.free_names:
            word = names.squeezed(name)
            found = self._others.get(word) or ([self._columns[word]] if word in self._columns else [])
            if len(found) > 1:
                raise _refused(f"the payoff names {name}, but {len(found)} columns have that label")
            if found:
                named.append((name, checked_number(found[0][row], rules.finite(name, Ifail.PAYOFF))))
                cells.pop(word if word in ("lower", "upper", "rebate") else "", None)
        formula.given(named)  # It refuses a name that no column has.
        if formula.reads("strike"):
            return {"payoff": formula, "named": tuple(named)}
        if cells.get("strike"):
            raise _refused(f"strike = {rules.shown(cells['strike'])}, but the payoff has no strike: leave it blank")
        return {"payoff": formula, "named": tuple(named), "strike": 1.0}

    def _moment(self, cell: Any, column: str) -> dates.Moment:
        """The order of day and month is settled over its column, or failing that over the table."""
        if column not in self._moments:
            cells = [*_distinct(self._columns[column])]
            cells = [part for cell in cells for part in self._listed.get(cell, [cell])] if column == "dates" else cells
            try:
                found = dates.read_moments(cells, f"{column} =", Ifail.TRADES, self._dated).tolist()
                self._moments[column] = dict(zip(cells, found, strict=True))
            except dates.AmbiguousDateError as fault:
                self._moments[column] = fault
        known = self._moments[column]
        if not isinstance(known, HestonError):
            return dates.Moment(*known.get(cell, dates.NO_DATE))
        # One that is written otherwise stands, unless a spreadsheet may have swapped its day and month already.
        if "swapped" in known.reason or (isinstance(cell, str) and _IN_FIGURES.match(cell)):
            raise known.with_traceback(None)
        return dates.moment(cell, False)

    def _instant(self, cell: Any, rule: rules.Rule) -> float:
        """A date, or years or a tenor from today."""
        key = rule.name, cell
        if isinstance(cell, bool) or key not in self._instants:
            moment = dates.NO_DATE if cell is None or isinstance(cell, bool) else self._moment(cell, rule.name)
            if math.isnan(moment.serial):
                years = self._years(cell, rule)
            else:
                years = float(dates.years_until(moment.serial, self._market.today))
            self._instants[key] = self._now + years * dates.DAYS_A_YEAR
        return self._instants[key]

    def _years(self, cell: Any, rule: rules.Rule) -> float:
        try:
            years = checked_number(cell, rule)
        except HestonError:
            years = math.nan
        if not abs(years) <= limits.MAX_TRADE_YEARS:
            given = "is blank" if cell is None else f"= {rules.shown(cell)}"
            allowed = f"a date such as 2026-03-20, a tenor, or up to {limits.MAX_TRADE_YEARS} years"
            raise HestonError(rule.ifail, f"{rule.name} {given}, must be {allowed}", malformed=True)
        return years

    def _dates(self, trade: Trade, cell: Any, required: bool) -> Cells:
        start, end = math.floor(trade.start), math.floor(trade.expiry)
        if cell is None:
            if required:
                raise _refused("dates is blank, must be a tenor such as 1M, or dates")
            return {}
        if isinstance(cell, str) and tenors.parts(cell):
            period = read_period(cell, "dates")
            if end <= start and not trade.has_start:
                # With no start it has no earlier dates. A swap then has no return, so it needs one on its last day.
                if end < self._market.day or not trade.product.terms[0].in_a_book:
                    return {"dates": (end,)}
                raise _refused(f"a swap that expires today, {dates.as_text(end)}, needs its start")
            return {"dates": scheduled(start, end, period, self._market.calendar), "daily": period == (1, "B")}
        parts = self._listed.get(cell, [cell])
        limits.require_within("the number of dates", len(parts), limits.MAX_DATES)
        days = np.floor([self._moment(part, "dates").serial for part in parts])
        for part, day in zip(parts, days.tolist(), strict=True):
            if math.isnan(day):
                raise _refused(
                    f"dates has {rules.shown(part)}, must be a tenor such as 1M, or dates such as 2026-03-20"
                )
            if day > end or (trade.has_start and day < start):
                raise _refused(
                    f"dates has {dates.as_text(day)}, which is {'after expiry' if day > end else 'before start'}"
                )
        return {"dates": tuple(np.unique(days).astype(np.int64).tolist())}


def _distinct(cells: Sequence[Any]) -> list[Any]:
    return [cell for cell in dict.fromkeys(cell for cell in cells if cell.__hash__ is not None) if cell is not None]


def _is_a_list(cell: object) -> bool:
    return isinstance(cell, str) and not tenors.parts(cell)


def _listed(text: str) -> list[str]:
    """By the first separator that leaves nothing but dates: "Jun 15, 2026" is one, and "46188, 46279" is two."""
    text = text.strip(" {}[]()\"'")
    splits = [[part.strip() for part in re.split(separator, text) if part.strip()] for separator in _SEPARATORS]

    def are_dates(parts: list[str]) -> bool:
        either = ({dates.moment(part, order).serial for order in (True, False)} for part in parts[: limits.MAX_DATES])
        return all(not all(map(math.isnan, serials)) for serials in either)

    return max((parts for parts in splits if are_dates(parts)), key=len, default=max(splits[:2], key=len))


def _free_names(text: object) -> list[str]:
    from heston_xl.products.payoffs.syntax import read_formula

    try:
        return [names.squeezed(name) for name in read_formula(text, free_names=True).free_names]
    except HestonError:
        return []


def _imply(cells: Cells, implied: dict[str, str], product: Product) -> None:
    for name, allowed in implied.items():
        choices = next((term.choices for term in product.terms if term.name == name), ())
        given = cells.setdefault(name, allowed.split()[0])
        read = read_word(name, given, choices) if choices else "C" if sign_of(given) > 0 else "P"
        if read not in allowed.split():
            raise _refused(f"{name} = {rules.shown(given)}, but the name of the product says {allowed.split()[0]}")


def _number(cell: Any, rule: rules.Rule) -> float:
    if type(cell) is float and rule.low <= cell <= rule.high:
        return cell
    return checked_number(cell, replace(rule, name="strike") if rule.name == "strikes" else rule)
