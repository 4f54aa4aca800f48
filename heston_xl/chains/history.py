"""Of a chain that holds several days, or several snapshots of one, keeps the rows of today."""

import math
import re
from typing import Any

import numpy as np

from heston_xl.chains.listing import Listing
from heston_xl.chains.table import unreadable
from heston_xl.chains.times import LONGEST_DOWNLOAD, date_column, span_of
from heston_xl.core import dates, rules
from heston_xl.core.arrays import Floats
from heston_xl.core.dates import AmbiguousDateError, Moment
from heston_xl.core.tables import is_blank

_EXPIRY_ROLES = ("expiry", "symbol_expiry", "section", "days", "years", "time")
_SURELY_A_QUOTE_DATE = re.compile(r"quote.?date|valuation|as.?of|today|pricing|snapshot|business|data.?date", re.I)


def keep_one_day(listing: Listing, today: Moment | None, warnings: list[str]) -> list[int]:
    """Of a history of chains, keeps that of `today`. Returns the rows of other days."""
    if "today" not in listing.cells:
        return []
    try:
        stamps = date_column(listing, "today", "the quote date")[:, 0]
    except AmbiguousDateError:
        if len({str(cell).strip().partition(" ")[0] for cell in listing.cells["today"] if not is_blank(cell)}) > 1:
            raise
        return []
    days, dated = np.floor(stamps), np.isfinite(stamps)
    if not dated.any() or np.ptp(days[dated]) < 1:
        return []
    if not _repeats_contracts(listing):
        if np.ptp(stamps[dated]) <= LONGEST_DOWNLOAD:
            return []
        if _may_be_last_trades(listing, days, today):
            label = rules.shown(listing.labels["today"])
            warnings.append(f"{label} has {span_of(days)}, taken for last trades: if not, supply the rows of one day")
            return []
    if today is None:
        raise unreadable(f"the chain has {span_of(days)}: supply today")
    other = dated & (days != math.floor(today.serial))
    if other[dated].all():
        raise unreadable(f"the chain has {span_of(days)}, but none of today, {dates.as_text(today.serial)}")
    rows = listing.rows[other].tolist()
    listing.keep(~other)
    return [int(row) for row in rows]


def _may_be_last_trades(listing: Listing, days: Floats, today: Moment | None) -> bool:
    """Under a vague label, the dates of last trades differ from strike to strike, and none is after today."""
    if _SURELY_A_QUOTE_DATE.search(listing.labels["today"]) or (today and np.nanmax(days) > today.serial):
        return False
    expiries = [listing.cells[role] for role in _EXPIRY_ROLES if role in listing.cells]
    keys = [tuple(map(str, cells)) for _, *cells in zip(days, *expiries, strict=True)]
    return len({(key, day) for key, day in zip(keys, days.tolist(), strict=True) if day == day}) > len(set(keys))


def keep_latest(listing: Listing, today: Moment | None) -> list[int]:
    """Of a day's snapshots, keeps each contract's last, or its last by the hour of `today`. Returns the other rows."""
    if "today" not in listing.cells or not _repeats_contracts(listing):
        return []
    times = date_column(listing, "today", "the quote date")[:, 0]
    if not np.isfinite(times).all() or np.ptp(times) >= 1:
        return []
    end = today.serial + 1 / 86_400 if today and today.serial % 1 else math.inf
    if times.min() > end:
        raise unreadable("the chain's first snapshot is after the hour of today: supply a later one, or the date alone")
    keys = _contracts(listing)
    latest = {keys[index]: times[index] for index in np.argsort(times).tolist() if times[index] <= end}
    other = times != [latest.get(key, math.nan) for key in keys]
    rows = listing.rows[other].tolist()
    listing.keep(~other)
    return [int(row) for row in rows]


def _contracts(listing: Listing) -> list[tuple[Any, ...]]:
    """What tells one contract from another."""
    roles = (*_EXPIRY_ROLES, "root", "morning", "type", "adjusted")
    columns = [map(str, listing.cells[role]) for role in roles if role in listing.cells]
    return list(zip(listing.strikes.tolist(), listing.sides.tolist(), listing.blocks.tolist(), *columns, strict=True))


def _repeats_contracts(listing: Listing) -> bool:
    """Whether contracts come again under other dates."""
    keys = _contracts(listing)
    return len(set(keys)) < 0.9 * len(set(zip(keys, map(str, listing.cells["today"]), strict=True)))
