"""The time to each option's expiry, in years of 365 days."""

import math
from contextlib import suppress
from datetime import date
from itertools import chain
from typing import Any

import numpy as np

from heston_xl.chains import columns, symbols
from heston_xl.chains.listing import Listing
from heston_xl.chains.numbers import number
from heston_xl.chains.table import Note, unreadable
from heston_xl.core import dates, rules, tenors
from heston_xl.core.arrays import Floats
from heston_xl.core.dates import DAYS_A_YEAR, AmbiguousDateError, Moment
from heston_xl.core.errors import HestonError, Ifail
from heston_xl.core.names import squeezed
from heston_xl.core.tables import is_blank

# A download takes minutes, and may run over midnight.
LONGEST_DOWNLOAD = 0.5
_LONGEST_YEARS, _LONGEST_DAYS = 30, 20_000
# Days for which a vendor may go on listing what has expired.
_LONGEST_LISTED = 14
_SAMPLE = 1000
_FIRST_FRIDAY_EXPIRY = dates.serial_of(date(2015, 2, 1))
_BY_DAYS = "the expiries, less their days"
_NO_TODAY = Note("today", "none", "the quotes have times to expiry, and no date")


def span_of(serials: Floats) -> str:
    """The first and last of some dates, for a message."""
    return f"quotes from {dates.as_text(np.nanmin(serials))} to {dates.as_text(np.nanmax(serials))}"


def _read(listing: Listing, cells: list[Any], name: str) -> Floats:
    """A row of serial and offset for each cell."""
    titles = listing.titles
    others = chain(*(listing.cells.get(role, ()) for role in ("expiry", "today")), titles.todays, titles.expiries)
    return dates.read_moments(cells, name, Ifail.MARKET_TABLE, others)


def date_column(listing: Listing, role: str, name: str) -> Floats:
    """The serial and offset of each option's date in that role."""
    return _read(listing, listing.cells[role], name)


def years_to_expiry(
    listing: Listing, today: Moment | None, expiry: Moment | None, warnings: list[str]
) -> tuple[Floats, float, Note]:
    """The years, NaN where an expiry cannot be read; today's serial, if known; and its source. Adds to `warnings`."""
    source = "supplied"
    expiries = _expiry_dates(listing)
    if expiries is None:
        if (years := _stated_years(listing)) is not None:
            # The times need no date, so none that is missing or unclear is a fault.
            with suppress(HestonError):
                today, source = (today, source) if today else _today(listing, np.full(len(years), np.nan))
            return (years, today.serial, _note(today, source)) if today else (years, math.nan, _NO_TODAY)
        expiries = np.tile(expiry or _expiry_in_titles(listing), (len(listing.rows), 1))
    serials, offsets = expiries.T
    serials = _off_saturdays(serials)
    today, source = (today, source) if today else _today(listing, serials)
    years = dates.years_until(serials, today, offsets, np.where(_at_the_open(listing), dates.OPEN, dates.CLOSE))
    if not (years > 0).any():
        last = dates.as_text(np.nanmax(serials))
        raise unreadable(f"the last expiry, {last}, is not after today, {dates.as_text(today.serial)}")
    listing.passed_over += ["years", "time"] if source == _BY_DAYS else ["years", "time", "days"]
    warnings += _signs_of_a_paste(listing, serials, today)
    return years, today.serial, _note(today, source)


def _note(today: Moment, source: str) -> Note:
    minutes = round(today.serial % 1 * 1440 - 0.499)
    return Note(
        "today", dates.as_text(today.serial) + (f" {minutes // 60:02}:{minutes % 60:02}" if minutes else ""), source
    )


def _off_saturdays(serials: Floats) -> Floats:
    """Until February 2015 a monthly option in the US was dated the Saturday after the third Friday, when it settled."""
    early = np.unique(serials[(serials < _FIRST_FRIDAY_EXPIRY) & (serials % 7 == 0)])
    return np.asarray(serials - np.isin(serials, [each for each in early if 16 <= dates.as_date(each).day <= 22]))


def _signs_of_a_paste(listing: Listing, serials: Floats, today: Moment) -> list[str]:
    """A spreadsheet makes a whole date of part of one: "Jan 15" gets this year, and "Jun 2026" the first day."""
    days = [dates.as_date(serial) for serial in np.unique(np.floor(serials[np.isfinite(serials)])).tolist()]
    now = dates.as_date(today.serial)
    if (now - days[0]).days > _LONGEST_LISTED:
        return [f"the expiry {days[0]} is long before today, {now}: supply today, or the expiries with their years"]
    converted = not any(isinstance(cell, str) for cell in listing.cells.get("expiry", [""])[:_SAMPLE])
    if converted and len(days) > 1 and {day.day for day in days} in ({1}, {now.year % 100}):
        return [f"every expiry is on day {days[0].day} of its month: if they were months, supply their days"]
    return []


def _at_the_open(listing: Listing) -> Any:
    if "morning" in listing.cells:
        return listing.numbers("morning") == 1
    return np.array([symbols.settles_at_the_open(str(root).strip()) for root in listing.cells.get("root", [""])])


def _filled_down(cells: list[Any]) -> list[Any]:
    """Where an expiry is written once for its group, as in merged cells."""
    if 2 * sum(map(is_blank, cells[:_SAMPLE])) <= len(cells[:_SAMPLE]):
        return cells
    last = None
    return [last := last if is_blank(cell) else cell for cell in cells]


def _expiry_dates(listing: Listing) -> Floats | None:
    """From the column, or failing that from the symbols or the headings. None if none of them has dates."""
    found = np.full((len(listing.rows), 2), np.nan)
    if "expiry" in listing.cells:
        try:
            found = _read(listing, _filled_down(listing.cells["expiry"]), "the expiry")
        except AmbiguousDateError:
            if "symbol_expiry" not in listing.cells:
                raise
    if "symbol_expiry" in listing.cells:
        serials = np.array(listing.cells["symbol_expiry"])
        # Only a symbol that has an hour is in UTC, and it is exact where a spreadsheet has rounded a timestamp.
        in_utc = (serials % 1 > 0) & ~(abs(found[:, 0] - serials) > 0.5)
        found[in_utc, 1] = 0.0
        found[:, 0] = np.where(np.isnan(found[:, 0]) | in_utc, serials, found[:, 0])
    if "section" in listing.cells:
        found = _with_headings(listing, found)
    return None if np.isnan(found[:, 0]).all() else found


def _with_headings(listing: Listing, found: Floats) -> Floats:
    """A heading also puts right the year that a spreadsheet has given to "Jan 15" under it."""
    if np.isnan(found[:, 0]).all():
        return date_column(listing, "section", "the expiry")
    try:
        headings = date_column(listing, "section", "the expiry")
    except AmbiguousDateError:
        return found
    pairs = np.column_stack([found[:, 0], headings[:, 0]])
    for own, stated in np.unique(pairs[np.isfinite(pairs).all(axis=1)], axis=0).tolist():
        if abs(own - stated) > 1 and dates.as_text(own)[4:] == dates.as_text(stated)[4:]:
            found[(pairs == (own, stated)).all(axis=1), 0] = stated
    return found


def _stated_years(listing: Listing) -> Floats | None:
    """From a column of days, years or tenors."""
    for role, unit in (("days", DAYS_A_YEAR), ("years", 1)):
        if np.isfinite(values := listing.numbers(role)).any():
            return values / unit
    for role in ("expiry", "time"):
        if role not in listing.cells:
            continue
        cells, label = _filled_down(listing.cells[role]), rules.shown(listing.labels[role])
        as_tenors = np.array([tenors.years(cell) if isinstance(cell, str) else None for cell in cells], np.float64)
        values = np.array([number(cell, listing.mark) for cell in cells])
        # A larger number is a month, such as 202606.
        values[values > _LONGEST_DAYS] = np.nan
        stated = values[np.isfinite(values)]
        hint = listing.hint("expiry") or f", or {columns.hint(['days'], listing.labels[role])}"
        if len(stated) and not np.isfinite(as_tenors).any() and (stated.max() > _LONGEST_YEARS or not any(stated % 1)):
            raise unreadable(f"the column {label} could be in days or in years: name it days, or years{hint}")
        if np.isfinite(years := np.where(np.isnan(as_tenors), values, as_tenors)).any():
            return years
    if "expiry" in listing.cells:
        first = rules.shown(next((cell for cell in listing.cells["expiry"] if not is_blank(cell)), ""))
        raise unreadable(
            f"the expiry {first} is not a date with a day, a month and a year: supply it as 2025-03-21"
            + listing.hint("expiry")
        )
    return None


def _only_date(listing: Listing, texts: list[str], name: str) -> Moment | None:
    try:
        found = _read(listing, texts, name)
    except AmbiguousDateError:
        raise unreadable(f"the title's date {texts[0]} could be read in two ways: supply {name}") from None
    found = found[np.isfinite(found[:, 0])]
    if len(set(np.floor(found[:, 0]).tolist())) > 1:
        raise unreadable(f"the titles have several dates, {texts[0]} and {texts[-1]}: supply {name}")
    return Moment(*found[np.argmax(found[:, 0])].tolist()) if len(found) else None


def _expiry_in_titles(listing: Listing) -> Moment:
    found = _only_date(listing, listing.titles.expiries, "expiry")
    if found is None:
        raise unreadable(
            f"the chain does not say when its options expire: supply expiry, as a date{listing.hint('expiry')}"
        )
    return found


def _today(listing: Listing, expiries: Floats) -> tuple[Moment, str]:
    if "today" in listing.cells:
        found = date_column(listing, "today", "the quote date")
        found = found[np.isfinite(found[:, 0])]
        if len(found):
            if np.ptp(found[:, 0]) > LONGEST_DOWNLOAD:
                raise unreadable(f"the chain has {span_of(found[:, 0])}: supply today")
            middle = Moment(*found[np.argsort(found[:, 0])[len(found) // 2]].tolist())
            # A daily bar starts at midnight in New York, and its close is at the close.
            if squeezed(listing.labels["today"]) == "windowstart" and round(middle.serial % 1 * 24, 3) in (4, 5):
                middle = Moment(math.floor(middle.serial))
            return middle, listing.source(listing.layout.blocks[0].columns["today"])
    titles = listing.titles
    # With no column of expiries, a date without a label may well be the expiry.
    has_expiries = "section" not in listing.cells and len(set(np.floor(expiries[np.isfinite(expiries)]).tolist())) > 1
    if stated := _only_date(listing, titles.todays or (titles.unlabelled if has_expiries else []), "today"):
        return stated, "a title"
    counted = _counted_back(expiries, listing.numbers("days"))
    if counted is not None:
        return Moment(counted), _BY_DAYS
    if stated := _only_date(listing, titles.downloaded, "today"):
        return stated, "a note under the chain"
    # Years may be of 252, 360 or 365 days, so they give a hint and no more.
    likely = _counted_back(expiries, DAYS_A_YEAR * np.fmax(listing.numbers("years"), listing.numbers("time")))
    hint = "" if likely is None else f" (its times to expiry suggest {dates.as_text(likely)})"
    raise unreadable(f"the chain has no valuation date: supply today{hint}{listing.hint('today')}")


def _counted_back(expiries: Floats, days: Floats) -> float | None:
    """The one day from which `days` lead to all the expiries, if there is one."""
    starts = np.round(np.floor(expiries) - days)
    starts = starts[np.isfinite(starts)]
    return float(starts[0]) if len(starts) and np.ptp(starts) == 0 and starts[0] > 1 else None
