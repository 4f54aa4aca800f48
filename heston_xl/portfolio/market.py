"""All that a book is valued on, and the same market later or moved."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from heston_xl.core import dates, rules
from heston_xl.core.arrays import Floats
from heston_xl.core.calendars import Calendar
from heston_xl.core.curve import Curve
from heston_xl.core.errors import HestonError, Ifail
from heston_xl.core.model import Model
from heston_xl.core.timeline import SAME_TIME
from heston_xl.products.ageing import History, Series

# How long a proportional dividend takes to drop: 30 seconds. The last pillar keeps the drops from growing with time.
_DROP_YEARS, _LAST_PILLAR = 1e-6, 2 * rules.LONGEST_TIME


@dataclass(frozen=True, eq=False)
class Market:
    """`today` is a serial date, with or without a time of day. The curves' pillars are in years from it."""

    today: float
    spot: float
    rate: Curve
    dividend: Curve
    model: Model
    calendar: Calendar = Calendar()  # noqa: RUF009
    history: Series = Series()  # noqa: RUF009
    cash_dividends: Series = Series()  # noqa: RUF009

    @property
    def day(self) -> int:
        """Today, without its time."""
        return math.floor(self.today)

    @property
    def now(self) -> float:
        """Today as an instant. A date alone is at the close, so that days are whole."""
        return self.today if self.today % 1 else self.today + dates.CLOSE

    @property
    def last_closed(self) -> int:
        """Today if the history has its close, or else yesterday."""
        return self.day - (not self.past().has_closed)

    @cached_property
    def key(self) -> tuple[object, ...]:
        """Equal for markets that value alike."""
        columns = (column.tobytes() for column in (*self.history, *self.cash_dividends))
        return self.today, self.spot, self.rate, self.dividend, self.model, self.calendar, *columns

    def past(self, since: int | None = None) -> History:
        """What trades age by. Payments are counted from the day `since`, or from today."""
        known = self.history, self.cash_dividends, self.calendar, self.model
        return History(self.now, self.spot, *known, self.day if since is None else since)

    def on(self, today: float) -> "Market":
        """With another date. A later one uses up the model's first intervals; the curves keep their tenors."""
        moved = replace(self, today=today)
        years = round(moved.now - self.now, 9) / dates.DAYS_A_YEAR
        return replace(moved, model=self.model.after(years)) if years > 0 else moved

    def rolled(self, today: float, spot: float) -> "Market":
        """As it would be on a later day, had it closed today as it stands, and at `spot` on each day between."""
        if math.floor(today) == self.day:
            return replace(self.on(today), spot=spot)
        past, between = self.past(), np.arange(self.day + 1, math.floor(today), dtype=np.int64)
        days, closes = past.with_today
        history = Series(np.append(days, between), np.append(closes, np.full(len(between), spot)))
        return replace(self.on(today), spot=spot, history=history)

    def shifted(self, rate: float, dividend: float) -> "Market":
        """With its curves moved in parallel."""
        if not (rate or dividend):
            return self
        rates, dividends = (Curve(c.expiries, c.rates + by) for c, by in ((self.rate, rate), (self.dividend, dividend)))
        return replace(self, rate=rates, dividend=dividends)

    def drops(self) -> tuple[Floats, Floats]:
        """The time of each cash dividend to come, and minus the log of what it leaves of the forward."""
        times, amounts = self.past().cash_dividends.until(math.inf)
        left = 1 - np.cumsum(amounts * np.exp(self.dividend.integral(times) - self.rate.integral(times))) / self.spot
        if len(left) and left[-1] <= 0:
            raise HestonError(Ifail.MARKET, f"the cash dividends are worth more than the spot of {self.spot:.10g}")
        return times, -np.diff(np.log(left), prepend=0.0)

    @cached_property
    def whole_dividend(self) -> Curve:
        """The yield, with each cash dividend as the proportional drop that gives the same forward."""
        times, drops = self.drops()
        if not len(times):
            return self.dividend
        pillars = np.concatenate((self.dividend.expiries, times - 2 * _DROP_YEARS, times - _DROP_YEARS, [_LAST_PILLAR]))
        pillars = np.sort(pillars)
        pillars = pillars[np.diff(pillars, prepend=0.0) > SAME_TIME]
        dropped = np.append(0.0, np.cumsum(drops))[np.searchsorted(times - 1.5 * _DROP_YEARS, pillars)]
        return Curve(pillars, self.dividend.rate(pillars) + dropped / pillars)

    def forwards(self, times: Floats) -> Floats:
        """Of the spot, after any cash dividends."""
        return self.spot * np.exp(self.rate.integral(times) - self.whole_dividend.integral(times))
