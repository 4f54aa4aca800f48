"""The profit of each trade from one market to a later one, and where it came from."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from heston_xl.core import dates
from heston_xl.core.arrays import Floats
from heston_xl.core.errors import HestonError, Ifail
from heston_xl.portfolio.book import Book, Column, Figures, finite, unit_figures
from heston_xl.portfolio.market import Market
from heston_xl.portfolio.valuation import Faults, Positions, add_fault, engines_of, paths_of
from heston_xl.products.ageing import Series, Trade
from heston_xl.products.bumps import LARGEST_NOISE, noise_warning

PARTS = ("time", "spot", "rates", "vol")


def evaluate_explain(book: Book, before: Market, after: Market, outputs: Collection[str]) -> dict[str, Column]:
    """Each of PARTS is a full revaluation, with what has been paid. `delta` and `gamma` estimate the spot's part."""
    if after.now < before.now and (after.day < before.day or (after.today % 1 and before.today % 1)):
        days = f"after is of {dates.as_text(after.today)}, and before of {dates.as_text(before.today)}"
        raise HestonError(Ifail.MARKET, f"{days}: after must not be earlier")
    after = _with_close_of(before, after)
    timed = before.rolled(after.today, before.spot)
    steps = timed, replace(timed, spot=after.spot, history=after.history), replace(after, model=timed.model), after
    (trades, places), faults = book.distinct(), Faults()
    # `knocked` is taken to be up to date.
    trades = [each if each.knocked is None else each._replace(known_until=after.last_closed) for each in trades]
    units = _parts(trades, before, steps, faults)
    if "delta" in outputs or "gamma" in outputs:
        move, figures = after.spot - before.spot, unit_figures(trades, timed, ("delta", "gamma_1pct"))
        units["delta"] = move * _read(figures, "delta", faults if "delta" in outputs else {})
        units["gamma"] = 50 * move**2 / before.spot * _read(figures, "gamma_1pct", faults if "gamma" in outputs else {})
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


def _with_close_of(before: Market, after: Market) -> Market:
    """A trade with no start is struck on the earlier day, whose close is its spot until a history has it."""
    days, closes = after.history
    if after.day == before.day or before.day in days:
        return after
    place, close = days.searchsorted(before.day), before.past().close(before.day)
    return replace(after, history=Series(np.insert(days, place, before.day), np.insert(closes, place, close)))


def _parts(trades: list[Trade], before: Market, steps: Sequence[Market], faults: Faults) -> dict[str, Floats]:
    """The steps share the paths of the last, so all the noise of a simulation falls in the first."""
    first, last = (unit_figures(trades, market, ()) for market in (before, steps[-1]))
    paths, simulated = paths_of(trades, steps[-1])[0], engines_of(trades, before) == "simulation"
    simulated |= engines_of(trades, steps[-1]) == "simulation"
    values, at_last = [_read(first, "price", faults)], _read(last, "price", faults)
    for market in steps:
        positions, prices = Positions(trades, [market], before.day), at_last.copy()
        failed = positions.faults
        if market.key != steps[-1].key:
            others = unit_figures([trades[index] for index in np.flatnonzero(~simulated)], market, ())
            prices[~simulated] = _read(others, "price", {})
            found, failed = positions.values(frozen=paths, wanted=simulated | np.isnan(prices))
            prices[simulated] = found["price"][simulated]
        for index, fault in failed.items():
            add_fault(faults, index, fault)
        values.append(prices + positions.paid)
    parts, profits = np.diff(values, axis=0), values[-1] - values[0]
    largest, noise = abs(parts).max(axis=0), np.hypot(_read(first, "error", {}), _read(last, "error", {}))
    for index in np.flatnonzero(simulated & (noise > LARGEST_NOISE * largest) & (largest > 0)).tolist():
        add_fault(faults, index, HestonError(Ifail.INACCURATE, noise_warning("profit", profits[index], noise[index])))
    return {"profit": profits, **dict(zip(PARTS, parts, strict=True)), "paid": positions.paid}


def _read(figures: Sequence[Figures], name: str, faults: Faults) -> Floats:
    for index, each in enumerate(figures):
        if fault := each[name][1]:
            add_fault(faults, index, fault)
    return np.array([each[name][0] for each in figures])
