"""The profit of each trade from one market to a later one, and where it came from."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from heston_xl.core import dates
from heston_xl.core.arrays import Floats
from heston_xl.core.errors import HestonError, Ifail
from heston_xl.portfolio.book import Book, Column, finite, unit_figures
from heston_xl.portfolio.market import Market
from heston_xl.portfolio.valuation import Faults, Positions, add_fault
from heston_xl.products.ageing import Trade

PARTS = ("time", "spot", "rates", "vol")


def evaluate_explain(book: Book, before: Market, after: Market, outputs: Collection[str]) -> dict[str, Column]:
    """Each of PARTS is a full revaluation, with what has been paid. `delta` and `gamma` estimate the spot's part."""
    if after.now < before.now and (after.day < before.day or (after.today % 1 and before.today % 1)):
        reason = (
            f"after is of {dates.as_text(after.today)}, must not be earlier than before, {dates.as_text(before.today)}"
        )
        raise HestonError(Ifail.MARKET, reason)
    timed = before.rolled(after.today, before.spot)
    spotted = replace(timed, spot=after.spot, history=after.history)
    curved = replace(after, model=timed.model)
    trades, places = book.distinct()
    # `knocked` is taken to be up to date.
    trades = [trade._replace(known_until=after.day - (not after.past().has_closed)) for trade in trades]
    faults = Faults()
    worth = [_worth(trades, market, before.day, faults) for market in (before, timed, spotted, curved, after)]
    values = np.array([price + paid for price, paid in worth])
    units = dict(zip(PARTS, np.diff(values, axis=0), strict=True)) | {
        "profit": values[-1] - values[0],
        "paid": worth[-1][1],
    }
    if greeks := {"delta": "delta", "gamma": "gamma_1pct"}.keys() & outputs:
        move = after.spot - before.spot
        figures = unit_figures(trades, timed, ("delta", "gamma_1pct"))
        for name, greek, factor in (("delta", "delta", move), ("gamma", "gamma_1pct", 50 * move**2 / before.spot)):
            units[name] = factor * np.array([each[greek][0] for each in figures])
            for index, each in enumerate(figures):
                if name in greeks and (fault := each[greek][1]):
                    add_fault(faults, index, fault)
    by_row = dict(book.faults)
    for row, place in enumerate(places):
        if place in faults:
            add_fault(by_row, row, book.located(row, faults[place]))
    return {
        name: Column(book.ids, {})
        if name == "id"
        else finite(book, name, np.append(units[name], np.nan)[places], book.quantities, dict(by_row))
        for name in outputs
    }


def _worth(trades: list[Trade], market: Market, since: int, faults: Faults) -> tuple[Floats, Floats]:
    """The price of each, and what it has paid."""
    prices, positions = [each["price"] for each in unit_figures(trades, market, ())], Positions(trades, [market], since)
    for index, (_, fault) in enumerate(prices):
        for each in filter(None, (fault, positions.faults.get(index))):
            add_fault(faults, index, each)
    return np.array([price for price, _ in prices]), positions.paid
