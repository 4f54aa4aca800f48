"""A book: a value and Greeks for each row of a table of trades."""

import math
import threading
from collections import OrderedDict
from collections.abc import Callable, Collection, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from heston_xl.core import dates
from heston_xl.core.arrays import Floats
from heston_xl.core.errors import HestonError, Ifail, OutputError
from heston_xl.core.outcome import gravest
from heston_xl.core.rows import JUMP_MEAN, JUMP_RATE, JUMP_VOL, RHO, SCALE, XI
from heston_xl.portfolio import vols
from heston_xl.portfolio.market import Market
from heston_xl.portfolio.valuation import Faults, Positions, Revaluation, add_fault, by_engine, paths_of
from heston_xl.products import bumps
from heston_xl.products.ageing import Trade
from heston_xl.products.bumps import Move

_BASIS_POINT = 1e-4
# Gauss-Hermite nodes over the size of a jump.
_JUMP_NODES = 15
# The most trades whose figures are remembered: about 150 MB.
_REMEMBERED = 250_000


class Book(NamedTuple):
    """A row each. One that cannot be read has a fault and no trade. `places` say where each is in its table."""

    ids: list[Any]
    quantities: Floats
    trades: list[Trade | None]
    faults: Faults
    places: list[str]

    def distinct(self) -> tuple[list[Trade], list[int]]:
        """Each different trade once, and its place among them for each row: -1 for one that has none."""
        numbers: dict[Trade, int] = {}
        places = [-1 if trade is None else numbers.setdefault(trade, len(numbers)) for trade in self.trades]
        return list(numbers), places

    def quantities_of(self, places: list[int]) -> Floats:
        """Of each different trade, where every row has one."""
        return np.bincount(places, self.quantities).astype(np.float64)

    def require_readable(self) -> HestonError | None:
        """For a figure of the whole book: raises the first error among its rows, or gives the first warning."""
        fault = gravest(self.faults)
        if fault and fault.ifail != Ifail.INACCURATE:
            raise fault
        return fault

    def horizon(self, market: Market) -> float:
        """The years to its last expiry."""
        return horizon(filter(None, self.trades), market)

    def located(self, row: int, fault: HestonError) -> HestonError:
        """The fault, with the row that it is about."""
        found = type(fault)(fault.ifail, f"{self.places[row]}: {fault.reason}", fault.malformed)
        vars(found).update({name: value for name, value in vars(fault).items() if name != "reason"})
        return found


class Column(NamedTuple):
    """One figure for each row, and the faults of some. After IFAIL 14 a figure stands."""

    values: Any
    faults: Faults


def horizon(trades: Iterable[Trade], market: Market) -> float:
    """The years to the last expiry."""
    last = max((trade.expiry for trade in trades if trade.expiry < math.inf), default=0.0)
    return (last - market.now) / dates.DAYS_A_YEAR


def _gamma(valuation: Revaluation) -> tuple[Floats, Floats]:
    _, gammas, errors = valuation.to_spot
    return gammas * (valuation.market.spot / 100), errors * (valuation.market.spot / 100)


def _vega(valuation: Revaluation) -> tuple[Floats, Floats]:
    buckets = vols.Buckets(valuation.market, list(vols.covering(horizon(valuation.trades, valuation.market)).values()))
    size = min(vols.POINT, buckets.at_the_forward[0] / 10)
    return bumps.estimate(vols.POINT * valuation.differences.slope(lambda move: Move(model=buckets.nudged(move)), size))


def _to_curve(name: str) -> Callable[[Revaluation], tuple[Floats, Floats]]:
    def greek(valuation: Revaluation) -> tuple[Floats, Floats]:
        slopes = valuation.differences.slope(lambda shift: Move()._replace(**{name: shift}), bumps.RATE_SIZE)  # type: ignore[arg-type]
        return bumps.estimate(_BASIS_POINT * slopes)

    return greek


def _minimum_variance_delta(valuation: Revaluation) -> tuple[Floats, Floats]:
    """The covariance of the value with the spot, over the spot's variance: of the diffusion, and of any jumps."""
    model, spot = valuation.market.model, valuation.market.spot
    v0, first = model.initial_variance, model.intervals[:, 0]
    unit, scale = max(v0, 1e-6), first[SCALE] * (model.leverage.at(0.0, spot) if model.leverage else 1.0)
    slopes = valuation.differences.slope(
        lambda share: Move(model=model.with_values(max(v0 + share * unit, 0.0), model.intervals)),
        2 * bumps.VARIANCE_SIZE,
    )
    delta = valuation.to_spot[0][:, None] + slopes * (first[RHO] * first[XI] / (scale * spot * unit))
    if not (model.has_jumps and first[JUMP_RATE]):
        return bumps.estimate(delta)
    nodes, weights = np.polynomial.hermite_e.hermegauss(_JUMP_NODES if first[JUMP_VOL] else 1)
    jumps, rates = np.expm1(first[JUMP_MEAN] + first[JUMP_VOL] * nodes), first[JUMP_RATE] * weights / weights.sum()
    market, diffusion = valuation.market, first[SCALE] ** 2 * v0
    jumped = [market.rolled(market.today, spot * (1 + jump)) for jump in (0.0, *jumps.tolist())]
    paths = paths_of(valuation.trades, market)[0]
    values = (
        Positions(valuation.trades, jumped).values(frozen=paths).values["batches"].reshape(len(delta), len(jumped), -1)
    )
    with_jumps = np.einsum("tjb,j->tb", values[:, 1:] - values[:, :1], rates * jumps) / spot
    return bumps.estimate((diffusion * delta + with_jumps) / (diffusion + rates @ jumps**2))


# Each gives a figure for one unit of each trade, and its standard error.
_GREEKS: dict[str, Callable[[Revaluation], tuple[Floats, Floats]]] = {
    "delta": lambda valuation: bumps.estimate(valuation.to_spot[0][:, None]),
    "gamma_1pct": _gamma,
    "vega_1pt": _vega,
    "theta_1d": lambda valuation: bumps.estimate(valuation.differences.change(Move(years=1 / dates.DAYS_A_YEAR))),
    "rho_1bp": _to_curve("rate"),
    "dividend_1bp": _to_curve("dividend"),
    "minimum_variance_delta": _minimum_variance_delta,
}
_TO_THE_SPOT = {"delta", "gamma_1pct", "minimum_variance_delta"}

# Of one unit of a trade, by name: a figure, and its fault if it has one.
Figures = dict[str, tuple[Any, HestonError | None]]
_known: OrderedDict[tuple[object, ...], dict[Trade, Figures]] = OrderedDict()
_lock = threading.Lock()


def forget() -> None:
    """All that is remembered of earlier books."""
    with _lock:
        _known.clear()


def _remembered(market: Market, room: int) -> dict[Trade, Figures]:
    """The figures on this market. Those of the markets longest unused give way, to leave `room` for more."""
    with _lock:
        _known[market.key] = _known.pop(market.key, {})
        while _known and (len(_known) > 16 or room + sum(map(len, _known.values())) > _REMEMBERED):
            _known.popitem(last=False)
        return _known.setdefault(market.key, {})


def unit_figures(trades: Sequence[Trade], market: Market, greeks: Collection[str]) -> list[Figures]:
    """The status, price, error and `greeks` of each. Only what is not yet known on this market is worked out."""
    known, needed = _remembered(market, len(trades)), {"price", *greeks}
    figures = [known.get(trade, {}) for trade in trades]
    new = [index for index, each in enumerate(figures) if not needed <= each.keys()]
    for kind in by_engine([trades[index] for index in new], market):
        places = [new[place] for place in kind]
        for index, found in zip(places, _figures([trades[index] for index in places], market, greeks), strict=True):
            known[trades[index]] = figures[index] = figures[index] | found
    return figures


def _figures(trades: Sequence[Trade], market: Market, greeks: Collection[str]) -> list[Figures]:
    valuation = Revaluation(trades, market, bool(_TO_THE_SPOT & {*greeks}), bool({*greeks} - {"delta", "gamma_1pct"}))
    values, faults = valuation.first
    columns = {name: Column(values[name].tolist(), faults) for name in ("price", "error")}
    columns["status"] = Column(valuation.positions.statuses, valuation.positions.faults)
    for name in greeks:
        columns[name] = _greek(valuation, name)
    rows = (zip(column.values, map(column.faults.get, range(len(trades))), strict=True) for column in columns.values())
    return [dict(zip(columns, row, strict=True)) for row in zip(*rows, strict=True)]


def _greek(valuation: Revaluation, name: str) -> Column:
    faults = dict(valuation.first.faults)
    try:
        with np.errstate(all="ignore"):
            means, errors = _GREEKS[name](valuation)
    except HestonError as fault:
        means, errors = np.full((2, len(valuation.trades)), np.nan)
        valuation.faults = dict.fromkeys(range(len(means)), fault)
    sizes = valuation.first.values["price"] / (valuation.market.spot if name in _TO_THE_SPOT else 1.0)
    for index in np.flatnonzero(bumps.too_noisy(name, means, errors, sizes)).tolist():
        add_fault(faults, index, HestonError(Ifail.INACCURATE, bumps.noise_warning(name, means[index], errors[index])))
    for index in np.flatnonzero(~np.isfinite(means)).tolist():
        cause = valuation.faults.get(index) or HestonError(Ifail.NOT_COMPUTABLE, "the inputs are too extreme")
        add_fault(faults, index, OutputError.of(name, cause.ifail, f"there is no {name}: {cause.reason}"))
    return Column(means.tolist(), faults)


def evaluate_book(book: Book, market: Market, outputs: Collection[str]) -> dict[str, Column]:
    """Those columns. `value`, `error` and the Greeks are the position's."""
    trades, places = book.distinct()
    figures = unit_figures(trades, market, [name for name in _GREEKS if name in outputs])
    columns = {}
    for name in outputs:
        if name == "id":
            columns[name] = Column(book.ids, {})
            continue
        found = [each["price" if name == "value" else name] for each in figures]
        values, faults = [found[place][0] if place >= 0 else math.nan for place in places], dict(book.faults)
        for row, place in enumerate(places):
            if place >= 0 and (fault := found[place][1]):
                add_fault(faults, row, book.located(row, fault))
        factors = {"price": 1.0, "error": abs(book.quantities)}.get(name, book.quantities)
        columns[name] = Column(values, faults) if name == "status" else finite(book, name, values, factors, faults)
    return columns


def finite(book: Book, name: str, values: Any, factors: Any, faults: Faults) -> Column:
    """`values` times `factors`, with a fault for any that overflows."""
    with np.errstate(all="ignore"):
        scaled = np.asarray(values, np.float64) * factors + 0.0
    for row in np.flatnonzero(~np.isfinite(scaled)).tolist():
        add_fault(faults, row, book.located(row, HestonError(Ifail.NOT_COMPUTABLE, f"its {name} is too large to hold")))
    return Column(scaled, faults)


def total(name: str, column: Column) -> Column:
    """One row. No trade is left out, so the fault of any is the fault of the sum."""
    if name == "id":
        return Column(["total"], {})
    faults = {0: fault} if (fault := gravest(column.faults)) else {}
    with np.errstate(all="ignore"):
        return (
            Column([""], faults) if name in ("status", "price") else Column(np.array([np.sum(column.values)]), faults)
        )
