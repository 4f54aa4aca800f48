"""Values one unit of each trade: it ages into legs, and legs that can share work go to their engine together."""

import math
from collections.abc import Callable, Hashable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from heston_xl.core import dates, rules
from heston_xl.core.arrays import Bools, Floats, Ints
from heston_xl.core.errors import HestonError, Ifail
from heston_xl.core.options import Frozen, Options
from heston_xl.core.outcome import Outcome
from heston_xl.kernels import threads
from heston_xl.kernels.payoffs.sums import BATCHES
from heston_xl.portfolio.market import Market
from heston_xl.products.ageing import Trade
from heston_xl.products.bumps import Differences, Move, estimate
from heston_xl.products.contracts import Contracts
from heston_xl.products.registry import Product

# Options in one call of an engine: enough to share its work, and few enough for progress to show.
_PIECE = 500
_SUMMED = ("price", "error", "delta", "gamma", "gamma_error")

Faults = dict[int, HestonError]


def add_fault(faults: Faults, index: int, fault: HestonError) -> None:
    """The first stays, unless it is a warning and this is an error."""
    if index not in faults or faults[index].ifail == Ifail.INACCURATE != fault.ifail:
        faults[index] = fault


class _Legs(NamedTuple):
    """Of one product and its shared terms. `table` is their Options'; `owners` and `ids` their positions and trades."""

    product: Product
    terms: tuple[Any, ...]
    market: Market
    table: Floats
    weights: Floats
    owners: Ints
    ids: Ints

    @property
    def are_simulated(self) -> bool:
        return self.product.engine(self.market.model) == "simulation"

    def take(self, places: Ints | Bools | slice) -> "_Legs":
        table = np.ascontiguousarray(self.table[:, places])
        return self._replace(
            table=table, weights=self.weights[places], owners=self.owners[places], ids=self.ids[places]
        )


class Positions:
    """Each trade on each of `markets`, which differ only in their spots and closes. A trade's are neighbours.

    `paid` counts from the day `since`. A position that `floats` depends on the spot in a way that its legs do not show.
    """

    def __init__(self, trades: Sequence[Trade], markets: Sequence[Market], since: int | None = None) -> None:
        self.size = len(trades) * len(markets)
        self.statuses, self.paid, self.floats = [""] * self.size, np.zeros(self.size), np.zeros(self.size, bool)
        self.faults: Faults = {}
        groups: dict[Hashable, list[tuple[float, ...]]] = {}
        for number, market in enumerate(markets):
            past = market.past(since)
            first_drop = min(past.cash_dividends.times, default=math.inf)
            for index, trade in enumerate(trades):
                owner, past.read_the_spot = index * len(markets) + number, False
                try:
                    self.statuses[owner], legs, self.paid[owner] = past.aged(trade)
                except HestonError as fault:
                    self.faults[owner] = fault.with_traceback(None)
                    continue
                floats = past.read_the_spot
                for leg in legs:
                    # A proportional drop depends on the spot, so such legs cannot share a curve across markets.
                    drops = leg.expiry >= first_drop and not leg.product.takes_cash_dividends
                    floats |= drops
                    key = leg.product, leg.terms, number if drops else None
                    groups.setdefault(key, []).append((owner, index, leg.weight, *leg.row(market.spot)))
                self.floats[owner] = floats
        self._pieces = [piece for key, rows in groups.items() for piece in _pieces(key, rows, markets)]
        # The longest first, so that no core is left alone with it at the end.
        self._pieces.sort(key=lambda legs: not legs.are_simulated)
        self._batches = BATCHES if "simulation" in engines_of(trades, markets[0]) else 1

    def values(
        self,
        move: Move = Move(),  # noqa: B008
        greeks: bool = False,
        frozen: Frozen | None = None,
        wanted: Bools | None = None,
    ) -> Outcome:
        """Price, error, delta and gamma under the model and the rates of `move`, of the `wanted` positions or of all.

        `batches` has a row for each position, of its price from each batch of paths. It is NaN after an error.
        """
        pieces = self._pieces if wanted is None else [legs.take(wanted[legs.owners]) for legs in self._pieces]
        values = {name: np.zeros(self.size) for name in _SUMMED} | {"batches": np.zeros((self.size, self._batches))}
        faults = dict(self.faults)

        def evaluate(legs: _Legs) -> Outcome:
            market = legs.market.shifted(move.rate, move.dividend)
            dividend = market.dividend if legs.product.takes_cash_dividends else market.whole_dividend
            # A mesh does not serve far from where it was chosen, as paths do.
            kept = frozen._replace(ids=legs.ids) if frozen and (legs.are_simulated or not frozen.in_full) else None
            options = Options(legs.table.copy(), legs.product.rules, (len(legs.ids),), frozen=kept, greeks=greeks)
            options = options.under({rules.RATE: market.rate, rules.DIVIDEND: dividend})
            return Contracts(legs.product, options, move.model or market.model, legs.terms).evaluate(
                gamma=greeks and not (frozen and frozen.bumps)
            )

        for parts in threads.run(lambda legs: _apart(evaluate, legs), [legs for legs in pieces if len(legs.ids)]):
            for legs, (found, failed) in parts:
                with np.errstate(all="ignore"):
                    for name in found.keys() & _SUMMED:
                        weights = abs(legs.weights) if "error" in name else legs.weights
                        np.add.at(values[name], legs.owners, weights * found[name])
                    if "price_error" in found:
                        np.add.at(values["error"], legs.owners, abs(legs.weights) * found["price_error"])
                    if found:
                        batches = found["batches"] if "batches" in found else found["price"][:, None]
                        np.add.at(values["batches"], legs.owners, legs.weights[:, None] * batches)
                for index, fault in failed.items():
                    add_fault(faults, int(legs.owners[index]), fault)
        spoilt = [index for index, fault in faults.items() if fault.ifail != Ifail.INACCURATE]
        for column in values.values():
            column[spoilt] = np.nan
        return Outcome(values, faults)


def _pieces(key: Any, rows: list[tuple[float, ...]], markets: Sequence[Market]) -> list[_Legs]:
    (product, terms, number), columns = key, np.array(rows).T
    owners, ids = columns[:2].astype(np.int64)
    legs = _Legs(product, terms, markets[number or 0], columns[3:], columns[2], owners, ids)
    legs = legs.take(np.lexsort((owners, legs.table[1 + product.rules.index(rules.EXPIRY)])))
    return [legs.take(slice(first, first + _PIECE)) for first in range(0, len(rows), _PIECE)]


def _apart(evaluate: Callable[[_Legs], Outcome], legs: _Legs) -> list[tuple[_Legs, Outcome]]:
    """A fault of a whole call, such as a limit, is narrowed down by halves, so that it spoils only its own trade."""
    try:
        return [(legs, evaluate(legs))]
    except HestonError as fault:
        if len(legs.ids) == 1:
            return [(legs, Outcome({}, {0: fault}))]
    half = len(legs.ids) // 2
    return _apart(evaluate, legs.take(slice(half))) + _apart(evaluate, legs.take(slice(half, None)))


class Revaluation:
    """Trades of one engine: their `first` values, and `differences` on that mesh or those paths."""

    def __init__(self, trades: Sequence[Trade], market: Market, greeks: bool, bumped: bool = True) -> None:
        self.trades, self.market, self.positions = trades, market, Positions(trades, [market])
        self._frozen = Frozen(np.zeros(0, np.int64), {}) if bumped or self.positions.floats.any() else None
        self.first = self.positions.values(greeks=greeks, frozen=self._frozen)
        # Those of the bumps, which only a Greek that needs the bump shows.
        self.faults: Faults = {}
        self.differences = self.differences_of(None)

    @cached_property
    def to_spot(self) -> Floats:
        """Rows of delta, gamma and gamma's standard error. Where the legs do not tell them, the spot is bumped."""
        found, floats = (
            np.array([self.first.values[name] for name in ("delta", "gamma", "gamma_error")]),
            self.positions.floats,
        )
        if floats.any():
            slopes, curvatures = self.differences_of(floats).to_spot()
            found[0, floats] = estimate(slopes[floats] / self.market.spot)[0]
            found[1:, floats] = estimate(curvatures[floats] / self.market.spot**2)
        return found

    @cached_property
    def _unmoved(self) -> Floats:
        return self._bumped(self.positions, Move(), None)

    def differences_of(self, wanted: Bools | None) -> Differences:
        """For moves that change no trade but the `wanted` ones. Values include what is paid meanwhile."""

        def revalue(move: Move) -> Floats:
            if move == Move():
                return self._unmoved
            positions, market = self.positions, self.market
            if move.spot or move.years:
                later = market.rolled(
                    market.today + round(move.years * dates.DAYS_A_YEAR), market.spot * (1 + move.spot)
                )
                positions = Positions(self.trades, [later], market.day)
            found = self._bumped(positions, move, wanted) + positions.paid[:, None]
            return found if wanted is None else np.where(wanted[:, None], found, self._unmoved)

        return Differences(revalue, self.trades[0].product.engine(self.market.model))

    def _bumped(self, positions: Positions, move: Move, wanted: Bools | None) -> Floats:
        values, faults = positions.values(move, False, self._frozen and self._frozen._replace(bumps=True), wanted)
        self.faults |= {index: fault for index, fault in faults.items() if fault.ifail != Ifail.INACCURATE}
        return values["batches"]


def paths_of(trades: Sequence[Trade], market: Market) -> tuple[Frozen, Faults]:
    """The paths that each trade takes here, for `Positions.values` on other markets of that day; and its faults."""
    frozen, simulated = Frozen(np.zeros(0, np.int64), {}), engines_of(trades, market) == "simulation"
    faults = Positions(trades, [market]).values(frozen=frozen, wanted=simulated).faults if simulated.any() else {}
    return frozen._replace(bumps=True, in_full=True), faults


def engines_of(trades: Sequence[Trade], market: Market) -> NDArray[np.str_]:
    """That of each trade."""
    engines = {product: product.engine(market.model) for product in {trade.product for trade in trades}}
    return np.array([engines[trade.product] for trade in trades], np.str_)


def by_engine(trades: Sequence[Trade], market: Market) -> list[list[int]]:
    """The places of the trades of each engine, as their bumps differ in size."""
    engines = engines_of(trades, market)
    return [np.flatnonzero(engines == engine).tolist() for engine in np.unique(engines)]
