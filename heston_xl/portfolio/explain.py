"""The profit of each trade from one market to a later one, and where it came from."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from heston_xl.core import dates
from heston_xl.core.arrays import Floats
from heston_xl.core.errors import HestonError, Ifail
from heston_xl.portfolio.book import Book, Column, finite, unit_figures
from heston_xl.portfolio.market import Market
from heston_xl.portfolio.valuation import Faults, Positions, add_fault, engines_of, paths_of
from heston_xl.products.ageing import Trade
from heston_xl.products.bumps import LARGEST_NOISE, noise_warning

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
    (first, noise), (last, later_noise) = (_prices(trades, market, faults) for market in (before, after))
    # The later steps share their paths, so all the noise of a simulation falls in the first.
    paths, exact = paths_of(trades, after)[0], engines_of(trades, after) != "simulation"
    prices, paid = [first], [np.zeros(len(trades))]
    for market in (timed, spotted, curved, after):
        positions, price = Positions(trades, [market], before.day), last.copy()
        if market.key != after.key:
            price[exact] = _prices([trades[index] for index in np.flatnonzero(exact)], market, Faults())[0]
            found, failed = positions.values(frozen=paths, wanted=~exact | np.isnan(price))
            price[~exact] = found["price"][~exact]
        for index, fault in (positions.faults if market.key == after.key else failed).items():
            add_fault(faults, index, fault)
        prices.append(price)
        paid.append(positions.paid)
    values = np.add(prices, paid)
    units = dict(zip(PARTS, np.diff(values, axis=0), strict=True)) | {
        "profit": values[-1] - values[0],
        "paid": paid[-1],
    }
    largest, noise = np.max([abs(units[part]) for part in PARTS], axis=0), np.hypot(noise, later_noise)
    for index in np.flatnonzero(~exact & (noise > LARGEST_NOISE * largest) & (largest > 0)).tolist():
        add_fault(
            faults, index, HestonError(Ifail.INACCURATE, noise_warning("profit", units["profit"][index], noise[index]))
        )
    if greeks := {"delta": "delta", "gamma": "gamma_1pct"}.keys() & outputs:
        move = after.spot - before.spot
        figures = unit_figures(trades, timed, ("delta", "gamma_1pct"))
        for name, greek, factor in (("delta", "delta", move), ("gamma", "gamma_1pct", 50 * move**2 / before.spot)):
            units[name] = factor * np.array([each[greek][0] for each in figures])
            for index, each in enumerate(figures):
                if name in greeks and (own := each[greek][1]):
                    add_fault(faults, index, own)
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


def _prices(trades: list[Trade], market: Market, faults: Faults) -> Floats:
    """A row of prices as the book has them, and one of their errors."""
    figures = unit_figures(trades, market, ())
    for index, each in enumerate(figures):
        if fault := each["price"][1]:
            add_fault(faults, index, fault)
    return np.array([[each[name][0] for each in figures] for name in ("price", "error")])
