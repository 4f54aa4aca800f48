"""`cash_dividends`: the amounts by which the spot drops, and when."""

from typing import NamedTuple

import numpy as np

from heston_xl.core import limits, rules
from heston_xl.core.arrays import Bools, Floats
from heston_xl.core.errors import HestonError, Ifail
from heston_xl.core.timeline import SAME_TIME

TIME = rules.finite("cash_dividends", Ifail.CONTRACT, is_time=True)
AMOUNT = rules.not_negative("cash_dividends", Ifail.CONTRACT)


class CashDividends(NamedTuple):
    times: tuple[float, ...] = ()
    amounts: tuple[float, ...] = ()

    def until(self, expiry: float) -> tuple[Floats, Floats]:
        """The times and amounts of those after today and up to `expiry`."""
        times, amounts = np.array(self.times), np.array(self.amounts)
        due = (times > SAME_TIME) & (times <= expiry + SAME_TIME) & (amounts > 0)
        return times[due], amounts[due]

    def fall_by(self, expiries: Floats) -> Bools:
        """Whether there is one after today and up to each expiry."""
        due: Bools = expiries + SAME_TIME >= min(self.until(np.inf)[0], default=np.inf)
        return due


NO_CASH = CashDividends()


def not_two_columns(size: str) -> HestonError:
    reason = f"cash_dividends is {size}, must be two columns: the time in years, and the amount"
    return HestonError(Ifail.CONTRACT, reason, malformed=True)


def read_cash_dividends(rows: object) -> CashDividends:
    """From rows of time and amount, or one such pair. None is none."""
    table = TIME.numbers(() if rows is None else rows)
    if not table.size:
        return CashDividends()
    if table.ndim not in (1, 2) or table.shape[-1] != 2:
        raise not_two_columns(" x ".join(map(str, table.shape)) or "one number")
    table = table.reshape(-1, 2)
    limits.require_within("the number of cash dividends", len(table), limits.MAX_DATES)
    for column, rule in enumerate((TIME, AMOUNT)):
        for row in np.flatnonzero(~rule.admits(table[:, column])).tolist():
            raise rule.out_of_range(table[row, column], (row, column))
    return CashDividends(tuple(table[:, 0].tolist()), tuple(table[:, 1].tolist()))
