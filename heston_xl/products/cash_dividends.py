"""`cash_dividends`: the amounts by which the spot drops, and when."""

import re
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from heston_xl.core import limits, names, rules, tables
from heston_xl.core.arrays import Bools, Floats
from heston_xl.core.errors import HestonError, Ifail
from heston_xl.core.numerals import parse
from heston_xl.core.timeline import SAME_TIME

TIME = rules.finite("cash_dividends", Ifail.CONTRACT, is_time=True)
AMOUNT = rules.not_negative("cash_dividends", Ifail.CONTRACT)

_LABELS = names.vocabulary(
    "amount",
    ex_date=f"{names.SYNONYMS['ex_date']} extime ex exdiv exdividend time times years t tenor when date dates",
)
# A market table has `date` and `dividend` for other things, so these count only in a table of two columns.
_LOOSE_LABELS = {"dividend", "dividends", "div", "divs", "dps", "cash", "pershare", "dividendpershare", "size", "value"}
_PER_YEAR = {None: 1, "days": 365, "months": 12}


class CashDividends(NamedTuple):
    """Their times are in years, in any order."""

    times: tuple[float, ...] = ()
    amounts: tuple[float, ...] = ()

    def until(self, expiry: float) -> tuple[Floats, Floats]:
        """The times and amounts of those after today and up to `expiry`."""
        times, amounts = np.array(self.times), np.array(self.amounts)
        due = (times > SAME_TIME) & (times <= expiry + SAME_TIME) & (amounts > 0)
        return times[due], amounts[due]

    def after(self, years: float) -> "CashDividends":
        """The same dividends, seen that much later."""
        return self._replace(times=tuple(time - years for time in self.times))

    def fall_by(self, expiries: Floats) -> Bools:
        """Whether there is one after today and up to each expiry."""
        due: Bools = expiries + SAME_TIME >= min(self.until(np.inf)[0], default=np.inf)
        return due


NO_CASH = CashDividends()


def not_two_columns(size: str) -> HestonError:
    """IFAIL 26, for a table of that size with no header."""
    reason = f"cash_dividends is {size}, must be two columns: the time in years, and the amount"
    return HestonError(Ifail.CONTRACT, reason, malformed=True)


def _refused(reason: str) -> HestonError:
    return HestonError(Ifail.CONTRACT, f"cash_dividends {reason}", malformed=True)


def _named(label: str) -> tuple[str, int] | None:
    word = names.squeezed(re.sub(r"\(.*\)", "", label))
    loose = "ex_date" if word in ("days", "months") else "amount" if word in _LOOSE_LABELS else None
    return _LABELS(label) or ((loose, names.LAST_RANK) if loose else None)


def _is_words(cell: object) -> bool:
    return isinstance(cell, str) and parse(cell) is None and not any(map(str.isdigit, cell)) and bool(cell.strip())


def labelled_columns(rows: tables.Lines) -> tuple[list[Any], list[Any], int, int] | None:
    """The times and amounts under a header, the row of the first, and how many of the times' unit make a year.

    None if there is no header. One that does not say which column is which is refused.
    """
    table = tables.find_table(rows, _named, ("ex_date", "amount"), either_way=True)
    if table.missing:
        header = next((row for row in rows if not all(map(tables.is_blank, row))), ())
        if table.places or (header and all(map(_is_words, header))):
            shown = ", ".join(map(rules.shown, (table.labels if table.places else header)[:4]))
            raise _refused(f"has the header {shown}: label its columns time (or days, or ex_date) and amount")
        return None
    is_loose = _LABELS(table.label("amount")) is None
    if is_loose and any(isinstance(cell, Real) for _, cells in table.other_columns() for cell in cells):
        raise _refused(f"has other numbers beside {rules.shown(table.label('amount'))}: label the cash paid amount")
    unit = names.unit(table.label("ex_date"))
    converted = {"ex_date"} if unit in _PER_YEAR else set()
    table.require_clear_labels("cash_dividends", Ifail.CONTRACT, converted)
    times, amounts = table.columns("ex_date", "amount")
    return times, amounts, table.header + 1, _PER_YEAR.get(unit, 1)


def read_cash_dividends(rows: object) -> CashDividends:
    """From rows of time and amount, one such pair, or a table with a header. None is none."""
    lines: Any = tables.as_rows(rows) or rows
    per_year = 1
    is_nested = isinstance(lines, list | tuple) and all(isinstance(line, list | tuple) for line in lines)
    if is_nested and (labelled := labelled_columns(lines)):
        times, amounts, _, per_year = labelled
        rows = list(zip(times, amounts, strict=True))
    table = TIME.numbers(() if rows is None else rows)
    if not table.size:
        return CashDividends()
    if table.ndim not in (1, 2) or table.shape[-1] != 2:
        raise not_two_columns(" x ".join(map(str, table.shape)) or "one number")
    table = table.reshape(-1, 2) / (per_year, 1)
    limits.require_within("the number of cash dividends", len(table), limits.MAX_DATES)
    for column, rule in enumerate((TIME, AMOUNT)):
        for row in np.flatnonzero(~rule.admits(table[:, column])).tolist():
            raise rule.out_of_range(table[row, column], (row, column))
    return CashDividends(tuple(table[:, 0].tolist()), tuple(table[:, 1].tolist()))
