"""The total value of a book after moves in the spot and in vol, each a full revaluation."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from heston_xl.core import limits
from heston_xl.core.arrays import Floats
from heston_xl.core.errors import HestonError, Ifail
from heston_xl.core.model import Model
from heston_xl.portfolio import vols
from heston_xl.portfolio.book import Book
from heston_xl.portfolio.market import Market
from heston_xl.portfolio.valuation import Faults, Positions, add_fault, engines_of, paths_of
from heston_xl.products import bumps
from heston_xl.products.ageing import Trade
from heston_xl.products.bumps import Move

SPOT_MOVES = (-0.2, -0.15, -0.1, -0.05, -0.02, 0.0, 0.02, 0.05, 0.1, 0.15, 0.2)
VOL_MOVES = (-0.05, -0.02, 0.0, 0.02, 0.05)
# Spots that share a solve or a set of paths. Memory depends on this, and not on the ladder.
_SPOTS_AT_ONCE = 16


class Ladder(NamedTuple):
    """Each has spot moves down and vol moves across. `faults` count the cells row by row."""

    change: Floats
    value: Floats
    delta: Floats
    spot_moves: Floats
    vol_moves: Floats
    faults: Faults


class _Totals:
    """Sums over a book, for some spots under one model."""

    def __init__(self, book: Book, market: Market) -> None:
        self.book, (self.trades, places) = book, book.distinct()
        self.paths, self._of_paths = paths_of(self.trades, market)
        self.quantities = book.quantities_of(places)
        self.rows = dict(zip(places[::-1], range(len(places))[::-1], strict=True))

    def of(self, positions: Positions, model: Model, greeks: bool) -> tuple[Floats, Floats, Faults]:
        """The value and the delta at each spot, and the faults by spot."""
        values, failed = positions.values(Move(model=model), greeks, self.paths)
        count, faults = positions.size // len(self.trades), Faults()
        for trade, fault in self._of_paths.items():
            for spot in range(count) if fault.ifail == Ifail.INACCURATE else ():
                add_fault(failed, trade * count + spot, fault)
        for index in sorted(failed):
            add_fault(faults, index % count, self.book.located(self.rows[index // count], failed[index]))
        return self.summed(values["price"]), self.summed(values["delta"]), faults

    def summed(self, units: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return self.quantities @ units.reshape(len(self.trades), -1)


def evaluate_ladder(
    book: Book, market: Market, spot_moves: Floats, vol_moves: Floats, days: int, with_delta: bool
) -> Ladder:
    """The spot moves at once, and stays there for `days`. `change` includes what is paid meanwhile."""
    limits.require_within("trades x cells", len(book.ids) * len(spot_moves) * len(vol_moves), limits.MAX_REVALUATIONS)
    warning = book.require_readable()
    later = market.rolled(market.today + days, market.spot)
    totals = _Totals(book, later)
    buckets = vols.Buckets(later, list(vols.covering(book.horizon(later)).values()))
    models = [_moved(buckets, move) for move in vol_moves.tolist()]
    values, deltas, paid = np.full((3, len(spot_moves), len(vol_moves)), np.nan)
    faults = Faults()
    for first in range(0, len(spot_moves), _SPOTS_AT_ONCE):
        rows = slice(first, first + _SPOTS_AT_ONCE)
        spots = market.spot * (1 + spot_moves[rows])
        positions = _positions(totals.trades, market, days, spots)
        paid[rows] = totals.summed(positions.paid)[:, None]
        for column, model in enumerate(models):
            if isinstance(model, HestonError):
                failed = dict.fromkeys(range(len(spots)), model)
            else:
                values[rows, column], deltas[rows, column], failed = totals.of(positions, model, with_delta)
                if with_delta and positions.floats.any():
                    deltas[rows, column] += _floating_delta(totals, market, days, spots, model, positions)
            faults |= {(first + row) * len(vol_moves) + column: fault for row, fault in failed.items()}
    centre = values[spot_moves == 0][:, vol_moves == 0] if not days else np.zeros(0)
    # From its own centre, if it has one, so that the change there is exactly 0.
    if centre.size and np.isfinite(centre).all():
        now = centre.item(0)
    else:
        (now,), _, failed = _Totals(book, market).of(Positions(totals.trades, [market]), market.model, False)
        if failed and failed[0].ifail != Ifail.INACCURATE:
            raise failed[0]
        warning = warning or failed.get(0)
    faults = (dict.fromkeys(range(values.size), warning) if warning else {}) | faults
    return Ladder(values + paid - now + 0.0, values, deltas, spot_moves, vol_moves, faults)


def _moved(buckets: vols.Buckets, move: float) -> Model | HestonError:
    try:
        return buckets.moved(move)
    except HestonError as fault:
        return fault


def _positions(trades: Sequence[Trade], market: Market, days: int, spots: Floats) -> Positions:
    return Positions(trades, [market.rolled(market.today + days, spot) for spot in spots.tolist()], market.day)


def _floating_delta(
    totals: _Totals, market: Market, days: int, spots: Floats, model: Model, positions: Positions
) -> Floats:
    """What the legs' own deltas miss, where the spot is also a fixing or sets a proportional dividend."""
    floats = positions.floats.reshape(len(totals.trades), -1).any(axis=1)
    engines, missed = engines_of(totals.trades, market), np.zeros(len(spots))
    for engine, step in bumps.SPOT_STEPS.items():
        if (wanted := floats & (engines == engine)).any():
            markets = [market.rolled(market.today + days, spot) for spot in spots.tolist()]
            nearby = [each.rolled(each.today, each.spot * (1 + side * step)) for each in markets for side in (-1, 0, 1)]
            found = Positions(totals.trades, nearby).values(
                Move(model=model), True, totals.paths, wanted.repeat(len(nearby))
            )
            prices, deltas = (found.values[name].reshape(len(wanted), -1, 3)[wanted] for name in ("price", "delta"))
            missed += totals.quantities[wanted] @ (
                (prices[..., 2] - prices[..., 0]) / (2 * step * spots) - deltas[..., 1]
            )
    return missed
