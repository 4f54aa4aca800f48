"""A curve of continuous zero rates: interest, or a dividend yield."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from heston_xl.core import limits, names, rules, tables
from heston_xl.core.arrays import Floats
from heston_xl.core.errors import HestonError, Ifail
from heston_xl.core.rules import Rule

PILLAR = rules.not_negative("expiries", Ifail.MARKET_TABLE, is_time=True)
_ZERO_RATE = rules.finite("rates", Ifail.MARKET_TABLE)


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Curve:
    """Zero rates at pillars, in any order. Rate x time is linear between them, and the rate is flat outside them."""

    expiries: Floats
    rates: Floats

    def __init__(self, expiries: ArrayLike, rates: ArrayLike) -> None:
        times, values = PILLAR.checked(expiries).ravel(), _ZERO_RATE.checked(rates).ravel()
        if len(times) != len(values) or not len(times):
            reason = f"a curve has {len(times)} expiries and {len(values)} rates, must have one or more of each alike"
            raise HestonError(Ifail.MARKET_TABLE, reason)
        limits.require_within("the number of pillars", len(times), limits.MAX_PILLARS)
        if repeated := repeated_pillar(times):
            first, second = repeated
            reason = f"expiries({second + 1}) = {rules.shown(times[second])} repeats the pillar in row {first + 1}"
            raise HestonError(Ifail.MARKET_TABLE, reason)
        order = np.argsort(times)
        for name, column in (("expiries", times[order]), ("rates", values[order])):
            column.setflags(write=False)
            object.__setattr__(self, name, column)

    def rate(self, times: ArrayLike) -> Floats:
        """The zero rate to each time. At a pillar, and on a flat curve, it is the very number that was given."""
        pillars, rates = self.expiries, self.rates
        if len(rates) == 1:
            return np.full(np.shape(times), rates[0])
        within = np.clip(np.asarray(times, np.float64), pillars[0], pillars[-1])
        before = np.searchsorted(pillars, within, "right") - 1
        after = np.minimum(before + 1, len(pillars) - 1)
        with np.errstate(all="ignore"):
            share = (within - pillars[before]) / (pillars[after] - pillars[before]) * (pillars[after] / within)
            between = rates[before] + share * (rates[after] - rates[before])
        return np.where(within > pillars[before], between, rates[before])

    def integral(self, times: ArrayLike) -> Floats:
        """Rate x time, which is minus the log of the discount factor. Its slope changes only at the pillars."""
        return self.rate(times) * np.asarray(times, np.float64)

    def _identity(self) -> tuple[float, ...]:
        return *self.expiries.tolist(), *self.rates.tolist()

    def __eq__(self, other: object) -> bool:
        return self._identity() == other._identity() if isinstance(other, Curve) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._identity())

    def __reduce__(self) -> tuple[Any, ...]:
        return Curve, (self.expiries, self.rates)

    def __repr__(self) -> str:
        return f"Curve({self.expiries.tolist()}, {self.rates.tolist()})"


@lru_cache(maxsize=64)
def flat_curve(rate: float) -> Curve:
    """Remembered, as the options of a call mostly share their rates."""
    return Curve(1.0, rate)


def repeated_pillar(times: Floats) -> tuple[int, int] | None:
    """The places of the first two times that are the same, to rounding."""
    order = np.argsort(times, kind="stable")
    same = np.flatnonzero(np.diff(times[order]) <= 1e-12 * times[order][1:])
    if not len(same):
        return None
    first, second = sorted(order[same[0] : same[0] + 2].tolist())
    return first, second


def find_curve(rows: tables.Lines, name: str, either_way: bool = False) -> tables.Table | None:
    """The table with the columns `expiry` and `name`, which is rate or dividend. None if `rows` hold plain rates."""
    table = tables.find_table(rows, names.vocabulary("expiry", name), ("expiry", name), either_way)
    if not table.missing:
        table.require_clear_labels(f"the curve given for {name}", Ifail.MARKET_TABLE)
        return table
    if tables.find_table(rows, names.vocabulary("expiry"), ("expiry",), either_way).places:
        raise unreadable_curve(name, f"has no column labelled {name} beside its expiry")
    words = {names.squeezed(cell) for cell in table.labels if isinstance(cell, str) and cell.strip()[:1].isalpha()}
    if table.places and table.labels_across and len(rows) > 1 and len(words) > 1:
        raise unreadable_curve(name, "has no column labelled expiry")
    return None


def unreadable_curve(name: str, reason: str) -> HestonError:
    """IFAIL 27, for the argument `name`."""
    return HestonError(Ifail.MARKET_TABLE, f"the curve given for {name} {reason}")


def as_curve(value: Any, term: Rule) -> Curve | None:
    """A Curve, or any table by columns (a dict, a DataFrame) that has `expiry` and the term's name. Otherwise None."""
    if isinstance(value, Curve):
        return value
    if type(value) is np.ndarray and not value.dtype.names:
        return None
    if hasattr(value, "keys") and not hasattr(value, "columns") and "expiry" in list(value.keys()):
        value = dict(value)
    if (labels := tables.labels_of(value)) is None:
        return None
    table = find_curve([labels, []], term.name)
    if table is None:
        for label in labels:
            names.require_fitting_label(label, term.name, Ifail.MARKET_TABLE)
        return None
    times, rates = (value[table.label(name)] for name in ("expiry", term.name))
    if np.ndim(times) == np.ndim(rates) == 1:
        # In a market table they end in blanks, as other columns are longer.
        count = max(len(tables.trimmed(column)) for column in (times, rates))
        times, rates = list(times)[:count], list(rates)[:count]
    return Curve(times, rates)
