"""The argument `today`. While it is in force, any time may be given as a date. Nothing reads the clock."""

import math
from contextlib import AbstractContextManager, nullcontext
from contextvars import ContextVar
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from heston_xl.core import tenors
from heston_xl.core.errors import HestonError, Ifail

if TYPE_CHECKING:
    from heston_xl.core.dates import Moment
    from heston_xl.core.rules import Rule

_NO_CHANGE = nullcontext()
_today: "ContextVar[Moment | None]" = ContextVar("today", default=None)

current = _today.get


class _AsOf:
    def __init__(self, today: "Moment") -> None:
        self._today = today

    def __enter__(self) -> None:
        self._token = _today.set(self._today)

    def __exit__(self, *raised: object) -> None:
        _today.reset(self._token)


def as_of(today: object) -> AbstractContextManager[None]:
    """Inside the block, dates are read as years from `today`. None leaves them refused."""
    if today is None:
        return _NO_CHANGE
    from heston_xl.core.dates import Moment, read_date

    found = read_date(today, "today", Ifail.EXPIRY)
    # One NaN object, so that equal moments are equal as keys.
    return _AsOf(Moment(found.serial) if math.isnan(found.offset) else found)


def years_to(cell: object, rule: "Rule", position: tuple[int, ...] = ()) -> float | None:
    """The years to a date, or None if `cell` is none or there is no `today`. A moment earlier today is now."""
    if (today := current()) is None:
        return None
    from heston_xl.core import dates, rules

    if type(cell) is float and cell < rules.LONGEST_TIME:
        return None
    where = rules.located(rule.name, position)
    serial, offset = dates.read_moments([cell], f"{where} =", rule.ifail)[0].tolist()
    if math.isnan(serial):
        return None
    years = _years(serial, None if math.isnan(offset) else offset, today)
    if years < 0 <= rule.low:
        if math.floor(serial) == math.floor(today.serial):
            return 0.0
        reason = f"{where} = {dates.as_text(serial)}, must not be before today = {dates.as_text(today.serial)}"
        raise HestonError(rule.ifail, reason)
    return years


@lru_cache(maxsize=4096)
def _years(serial: float, offset: float | None, today: "Moment") -> float:
    from heston_xl.core.dates import years_until

    return float(years_until(serial, today, math.nan if offset is None else offset))


def in_years(value: Any, rule: "Rule") -> Any:
    """`value` from Python, with years in place of its dates and tenors. Whatever else it holds is left as it is."""
    from heston_xl.core import dates, rules

    try:
        given = np.asarray(value)
    except ValueError:
        return value
    if given.dtype.kind in "fiu" and not (given >= rules.LONGEST_TIME).any():
        return value
    items = given.astype("datetime64[us]").astype(object) if given.dtype.kind == "M" else np.array(value, object)
    cells, known = dates.with_order_settled(items.ravel().tolist(), rule.name, rule.ifail), dict[Any, float | None]()
    for index, cell in enumerate(cells):
        if cell.__hash__ is not None and not isinstance(cell, bool):
            if cell not in known:
                tenor = tenors.years(cell) if isinstance(cell, str) else None
                known[cell] = years_to(cell, rule, rules.position_of(index, items.shape)) if tenor is None else tenor
            items.flat[index] = cell if known[cell] is None else known[cell]
    return items
