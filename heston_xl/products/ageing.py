"""How a trade ages: from its terms and the closes so far, to what it has paid and what is left to price.

A day is a whole serial number. An instant is one with a time of day, on the clock of `History.now`.
"""

import math
from bisect import bisect_right
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from heston_xl.core import dates
from heston_xl.core.arrays import Bools, Floats, Ints
from heston_xl.core.calendars import Calendar
from heston_xl.core.errors import HestonError, Ifail
from heston_xl.core.model import Model
from heston_xl.core.options import tabled
from heston_xl.core.schedule import Schedule
from heston_xl.products import registry
from heston_xl.products.cash_dividends import CashDividends
from heston_xl.products.contracts import Contracts
from heston_xl.products.registry import Product

if TYPE_CHECKING:
    from heston_xl.products.payoffs.syntax import Formula

LIVE, EXPIRED, KNOCKED_IN, KNOCKED_OUT = "LIVE", "EXPIRED", "KNOCKED_IN", "KNOCKED_OUT"


class Trade(NamedTuple):
    """The terms of one unit. `start` and `expiry` are instants, and `dates` are days. `sign` is 1 for a call.

    `knocked` overrules the closes up to the day `known_until`. Without `has_start`, the start is when it was read.
    `daily` marks the dates 1B. `named` has the values of the names in its payoff.
    """

    product: Product
    start: float
    expiry: float = math.inf
    sign: float = 1.0
    strike: float = 1.0
    has_start: bool = False
    dates: tuple[int, ...] | None = None
    daily: bool = False
    lower: float = 0.0
    upper: float = 0.0
    rebate: float = 0.0
    knock: str = ""
    knocked: bool | None = None
    known_until: int = 0
    pays: str = ""
    average: str = ""
    payoff: "Formula | None" = None
    named: tuple[tuple[str, float], ...] = ()


class Leg(NamedTuple):
    """`weight` contracts of a product, as its evaluator takes them. `own` has the rows that follow the expiry's."""

    product: Product
    expiry: float
    sign: float = 1.0
    strike: float = 1.0
    own: tuple[float, ...] = ()
    terms: tuple[Any, ...] = ()
    weight: float = 1.0

    def row(self, spot: float) -> tuple[float, ...]:
        """Its column of Options, with rates of 0."""
        return self.sign, *(self.strike,) * bool(self.product.strike), spot, 0.0, 0.0, self.expiry, *self.own


class Aged(NamedTuple):
    """The `legs` are worth what is paid from today on. `paid` was paid before today, and since `History.since`."""

    status: str
    legs: tuple[Leg, ...] = ()
    paid: float = 0.0


class Series(NamedTuple):
    """Closes or cash dividends, by ascending day."""

    days: Ints = np.zeros(0, np.int64)
    values: Floats = np.zeros(0)

    def between(self, first: float, last: float) -> "Series":
        """Both included."""
        chosen = slice(self.days.searchsorted(first), self.days.searchsorted(last, "right"))
        return Series(self.days[chosen], self.values[chosen])


class History:
    """What is known at the instant `now`. Payments count as `paid` from the day `since`.

    `read_the_spot` is set whenever the spot stands in for today's close.
    """

    def __init__(
        self, now: float, spot: float, history: Series, dividends: Series, calendar: Calendar, model: Model, since: int
    ) -> None:
        self.now, self.today, self.since, self.spot = now, math.floor(now), since, spot
        self.known, self.dividends = history.between(0, self.today), dividends
        self.calendar, self.model = calendar, model
        self.has_closed = bool(len(self.known.days) and self.known.days[-1] == self.today)
        self.read_the_spot = False

    def aged(self, trade: Trade) -> Aged:
        """By its product's own rule."""
        if trade.expiry < self.since:
            return Aged(EXPIRED)
        aged: Aged = trade.product.age(trade, self)
        return aged._replace(status=EXPIRED) if trade.expiry < self.today else aged

    def years(self, instant: float) -> float:
        """From now. The rounding keeps whole days whole."""
        return round(instant - self.now, 9) / dates.DAYS_A_YEAR

    def left(self, trade: Trade) -> float:
        """The years to its expiry, or 0."""
        return max(self.years(trade.expiry), 0.0)

    def is_over(self, trade: Trade) -> bool:
        """Whether the close of its expiry day is behind us."""
        return trade.expiry < self.today + self.has_closed

    def split(self, trade: Trade, days: Sequence[int]) -> tuple[Sequence[int], Schedule]:
        """Those of `days` that are today or before, and the times of the others."""
        count, last = bisect_right(days, self.today), math.floor(trade.expiry)
        return days[:count], Schedule(
            tuple(self.years(trade.expiry if d == last else d + dates.CLOSE) for d in days[count:])
        )

    def closes(self, days: Sequence[int] | Ints) -> Floats:
        """IFAIL 30 if one is missing. Today's is the spot until the history has it."""
        wanted, (known, values) = np.asarray(days, np.int64), self.with_today
        if len(missing := wanted[~self.has_close(wanted)]):
            raise missing_close(missing)
        self.read_the_spot |= not self.has_closed and self.today in wanted
        return values[known.searchsorted(wanted)]

    def has_close(self, days: Ints) -> Bools:
        """For each of `days`, none of which is after today."""
        found: Bools = self.with_today.days[self.with_today.days.searchsorted(days)] == days
        return found

    def close(self, instant: float) -> float:
        """On the day of that instant."""
        return float(self.closes([math.floor(instant)])[0])

    @cached_property
    def with_today(self) -> Series:
        """The closes, with the spot for today's if need be."""
        if self.has_closed:
            return self.known
        return Series(np.append(self.known.days, self.today), np.append(self.known.values, self.spot))

    @cached_property
    def cash_dividends(self) -> CashDividends:
        """Those still to come."""
        days, amounts = self.dividends.between(self.today + 1, math.inf)
        return CashDividends(tuple(self.years(day + dates.CLOSE) for day in days.tolist()), tuple(amounts.tolist()))

    def paying(self, amount: float, instant: float, status: str = LIVE) -> Aged:
        """A trade of which one known payment is left, or was the last."""
        if instant < self.today or not amount:
            return Aged(status, (), amount * (instant >= self.since))
        return Aged(status, (Leg(registry.CASH, max(self.years(instant), 0.0), weight=amount),))

    def holding(self, trade: Trade, leg: Leg, status: str = LIVE) -> Aged:
        """A trade that has become `leg`. Once it is over, it pays what that is worth at the close of its expiry day."""
        if not self.is_over(trade):
            return Aged(status, (leg,))
        options = tabled(leg._replace(expiry=0.0).row(self.close(trade.expiry)), leg.product.rules, (1,))
        payoff = Contracts(leg.product, options, self.model, leg.terms).evaluate().values["price"].item()
        return self.paying(leg.weight * payoff, trade.expiry, status)


def missing_close(days: Ints) -> HestonError:
    """IFAIL 30, which names the first."""
    more = f", nor on {len(days) - 1} more of the days needed" if len(days) > 1 else ""
    return HestonError(Ifail.MARKET, f"the market's history has no close on {dates.as_text(days[0])}{more}")
