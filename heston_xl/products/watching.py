"""Whether the barriers of a running trade have been hit, and when they are still to be watched."""

import math
from typing import NamedTuple

import numpy as np

from heston_xl.core import rules
from heston_xl.core.arrays import Bools, Floats, Ints
from heston_xl.core.errors import HestonError, Ifail
from heston_xl.core.schedule import Schedule
from heston_xl.products.ageing import History, Trade, missing_close

_LONG_AGO = 0


class Watch(NamedTuple):
    """`hit` is the day of the first, or None. While a hit can still come it `is_open`, on `schedule` or always."""

    hit: int | None
    is_open: bool
    schedule: Schedule | None


def watch(trade: Trade, past: History) -> Watch:
    """`knocked` overrules the closes, but not a spot that is past a barrier now."""
    _check_barriers(trade)
    if trade.dates is not None:
        fixed, schedule = past.split(trade, trade.dates)
        hit = _first_hit(trade, past, np.array(fixed, np.int64), np.array(fixed, np.int64))
        return Watch(hit, hit is None and bool(schedule.times), schedule)
    start, last = math.floor(trade.start), min(math.floor(trade.expiry), past.today)
    if start > past.today:
        reason = "start is after today, and a barrier that is watched from a later day needs dates, such as 1B"
        raise HestonError(Ifail.CONTRACT, reason)
    # Without a start, the trade has no past of its own: it is watched on whatever closes have come since it was read.
    needed = past.calendar.open_days(start + 1, last if trade.has_start else start)
    hit = _first_hit(
        trade, past, past.known.between(start + (not trade.has_start), last).days, needed[needed < past.today]
    )
    is_over = past.is_over(trade)
    if hit is None and not is_over and _beyond(trade, np.array(past.spot)):
        hit = past.today
    return Watch(hit, hit is None and not is_over, None)


def _check_barriers(trade: Trade) -> None:
    if not (trade.lower or trade.upper):
        raise HestonError(Ifail.CONTRACT, "lower and upper are both blank or 0, at least one barrier is needed")
    if trade.lower >= trade.upper > 0:
        reason = f"lower = {rules.shown(trade.lower)}, must be below upper = {rules.shown(trade.upper)}"
        raise HestonError(Ifail.CONTRACT, reason)


def _beyond(trade: Trade, spots: Floats) -> Bools:
    return (spots <= trade.lower) | (spots >= (trade.upper or math.inf))


def _first_hit(trade: Trade, past: History, days: Ints, needed: Ints) -> int | None:
    """Among `days`. A missing close on one that is `needed` matters unless a hit is known, and long enough ago."""
    if trade.knocked is False:
        days, needed = days[days > trade.known_until], needed[needed > trade.known_until]
    days = days[past.has_close(days)]
    hits = days[_beyond(trade, past.closes(days))]
    hit = int(hits[0]) if len(hits) else None
    if trade.knocked:
        return _LONG_AGO if hit is None else hit
    if hit is None or hit >= past.since:
        missing = needed[~past.has_close(needed) & (needed < (hit or math.inf))]
        if len(missing):
            raise missing_close(missing)
    return hit
