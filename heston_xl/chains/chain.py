"""Reads a download into the options of one underlying on one day."""

from collections import Counter
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from heston_xl.chains import columns, symbols
from heston_xl.chains.header import PREMIUMS, Layout
from heston_xl.chains.history import keep_latest, keep_one_day
from heston_xl.chains.listing import Listing
from heston_xl.chains.numbers import numbers
from heston_xl.chains.spots import LABELLED, LIKELY, STEADY, UNLABELLED, Spot, SpotColumn
from heston_xl.chains.table import NoSidesError, Note, NotPricesError, unreadable
from heston_xl.chains.times import years_to_expiry
from heston_xl.chains.vocabulary import CALL, PUT
from heston_xl.core import rules
from heston_xl.core.arrays import Bools, Floats, Ints
from heston_xl.core.curve import Curve
from heston_xl.core.dates import Moment
from heston_xl.core.errors import Ifail
from heston_xl.core.names import squeezed
from heston_xl.core.tables import is_blank
from heston_xl.products.cash_dividends import NO_CASH, CashDividends

_NOUNS = {CALL: "the call", PUT: "the put", 0: "the option"}
_NO_PRICE = {"", "na", "nan", "none", "null"}
_MOST_NAMES_SHOWN = 6
# The share of steps in strike that raise the price, less the share that lower it.
_CLEAR_TREND = 0.4


class Supplied(NamedTuple):
    """What the user says of a chain. None is what the chain must hold itself."""

    today: Moment | None = None
    expiry: Moment | None = None
    underlying: str | None = None


class Settings(NamedTuple):
    """What the user says of the market, and of the cuts. `exercise` is None if it was left out."""

    spot: float | None
    rate: Curve | None
    min_days: float
    min_delta: float
    dividend: Curve | None = None
    exercise: str | None = None
    cash: CashDividends = NO_CASH


@dataclass
class OptionChain:
    """An element for each option. `reasons` is blank for one that is still in; `others` are rows that hold none.

    `forwards`, `rates` and `dividends` are what the chain states, or NaN. Without a spread,
    `bids` and `asks` are the same price or vol, and `quoted_as` says which.
    """

    rows: Ints
    sides: Ints
    expiries: Floats
    strikes: Floats
    bids: Floats
    asks: Floats
    spot_columns: list[SpotColumn]
    titled_spots: list[Spot]
    forwards: Floats
    rates: Floats
    dividends: Floats
    today: float
    quoted_as: str
    strike_label: str
    others: list[tuple[int, str]]
    warnings: list[str]
    notes: list[Note]
    unused: dict[str, Note]

    def __post_init__(self) -> None:
        self.live: Bools = np.ones(len(self.rows), np.bool_)
        self.reasons: NDArray[np.object_] = np.full(len(self.rows), "", object)

    @property
    def mids(self) -> Floats:
        return 0.5 * self.bids + 0.5 * self.asks

    def drop(self, which: Any, reason: str) -> None:
        """`which` is a mask or indices, and `reason` completes "the call ...". An option keeps its first reason."""
        chosen = np.zeros_like(self.live)
        chosen[which] = True
        self.reasons[chosen & self.live] = reason
        self.live &= ~chosen

    def pass_over(self, *roles: str) -> None:
        """Reports the columns that have those roles as not used, since something else served."""
        passed = {note.source: note._replace(item="not used") for note in self.notes if note.item in roles}
        self.unused |= {f"{source}, {rules.shown(note.taken)}": note for source, note in passed.items()}
        self.notes = [note for note in self.notes if note.item not in roles]

    def dropped(self) -> list[tuple[int, str]]:
        """The row and the reason of all that was left out."""
        out = ~self.live
        entries = zip(self.rows[out].tolist(), self.sides[out].tolist(), self.reasons[out], strict=True)
        return self.others + [
            (row, f"{_NOUNS[side * (self.quoted_as != 'vol')]} {reason}") for row, side, reason in entries
        ]

    def require_some(self) -> None:
        if not self.live.any():
            counts = Counter(self.reasons.tolist()).most_common(3)
            told = ", ".join(f"{reason} ({count:,})" for reason, count in counts)
            raise NotPricesError(Ifail.MARKET_TABLE, f"no quote of the chain can be used. Most often the option {told}")


def read_chain(layout: Layout, supplied: Supplied) -> OptionChain:
    """With the options that lack a side, an expiry or a quote already dropped."""
    listing = Listing(layout)
    warnings: list[str] = []
    others = [(row, "the row has no strike") for row in listing.other_rows]
    others += [(row, "the option is on another underlying") for row in _keep_underlying(listing, supplied.underlying)]
    others += [(row, "the option was quoted on another day") for row in keep_one_day(listing, supplied.today, warnings)]
    others += [(row, "the option was quoted at another time") for row in keep_latest(listing, supplied.today)]
    expiries, today, dated = years_to_expiry(listing, supplied.today, supplied.expiry, warnings)
    bid, ask = ("bid", "ask") if layout.quoted_as == "bid" else (layout.quoted_as,) * 2
    units = []
    if bid == "vol":
        bids, unit = listing.vols(warnings)
        asks, units = bids, [unit]
    else:
        bids, asks = listing.numbers(bid), listing.numbers(ask)
    sides = _sides(listing, expiries, asks)
    chain = OptionChain(
        rows=listing.rows,
        sides=sides,
        expiries=expiries,
        strikes=listing.strikes,
        bids=bids,
        asks=asks,
        spot_columns=_spots(listing),
        titled_spots=listing.titles.spots,
        forwards=listing.numbers("forward"),
        rates=listing.numbers("rate"),
        dividends=listing.numbers("dividend"),
        today=today,
        quoted_as=bid,
        strike_label=listing.labels.get("strike", ""),
        others=others,
        warnings=warnings,
        notes=[dated, *(note for note in listing.notes(sides) if note.item != "today"), *units],
        unused={listing.source(at): Note("not used", layout.text(at), layout.sources[at]) for at in listing.unused()},
    )
    chain.pass_over(*listing.passed_over)
    chain.drop(chain.sides == 0, "is marked neither call nor put")
    chain.drop(np.isnan(expiries), "has no expiry that can be read")
    chain.drop(_adjusted(listing), "is an adjusted contract")
    chain.drop(expiries <= 0, "has expired")
    for role, values in ((bid, bids), (ask, asks)):
        name, cells = "price" if role == "last" else role, listing.cells[role]
        junk = [index for index in np.flatnonzero(np.isnan(values)).tolist() if not _says_no_price(cells[index])]
        chain.drop(junk, f"has {'an' if name == 'ask' else 'a'} {name} that is not a number")
        chain.drop(~(values > 0), f"has no {name}")
    chain.drop(bids > asks, "has a bid above its ask")
    return chain


def _spots(listing: Listing) -> list[SpotColumn]:
    """Of each column that has a spot's label, or holds one number throughout."""
    layout, mark = listing.layout, listing.mark or "."
    labelled = {place: numbers(listing.column(place), mark) for place in listing.places("spot")}
    named = [place for place in labelled if layout.labels[place].ranks["spot"] == columns.NAMED]
    found = [SpotColumn(labelled[place], listing.source(place), LABELLED) for place in named or labelled]
    if named:
        return [SpotColumn(found[0].values, found[0].source, columns.NAMED)]
    for bid, ask in zip(listing.places("spot_bid"), listing.places("spot_ask"), strict=False):
        mids = (numbers(listing.column(bid), mark) + numbers(listing.column(ask), mark)) / 2
        found.append(SpotColumn(mids, f"{listing.source(bid)} and {listing.source(ask)}", LIKELY))
    for place in listing.unused():
        values, roles = numbers(listing.column(place, sampled=True), mark), layout.labels[place].ranks.keys()
        if (
            not roles & {"spot", columns.IGNORE}
            and len(values) > 1
            and values.min() > 0
            and np.ptp(values) <= STEADY * values[0]
        ):
            rank = LIKELY if roles & set(PREMIUMS[2:]) else UNLABELLED
            found.append(SpotColumn(np.full(len(listing.rows), np.median(values)), listing.source(place), rank))
    return found


def _says_no_price(cell: object) -> bool:
    return is_blank(cell) or (isinstance(cell, str) and squeezed(cell[:20]) in _NO_PRICE)


def _keep_underlying(listing: Listing, wanted: str | None) -> list[int]:
    """Keeps the options of one underlying. Returns the rows of the others."""
    role = "name" if "name" in listing.cells else "root"
    cells = ["" if is_blank(cell) else str(cell).strip().removesuffix(".0") for cell in listing.cells.get(role, ())]
    keys = {text: _key(text, role == "root") for text in dict.fromkeys(cells)}
    names = {key: text for text, key in reversed(keys.items()) if key}
    listed = ", ".join(sorted(rules.shown(name) for name in names.values())[:_MOST_NAMES_SHOWN])
    listed += ", ..." * (len(names) > _MOST_NAMES_SHOWN)
    if wanted is None:
        if len(names) > 1:
            raise unreadable(f"the chain has {len(names)} underlyings ({listed}): supply the name of one as spot")
        return []
    if not names:
        raise rules.SPOT.not_a_number(wanted)
    if (key := _key(wanted, role == "root")) not in names:
        raise unreadable(f"the chain has no underlying {rules.shown(wanted)}: it has {listed}")
    chosen = np.array([keys[cell] == key for cell in cells])
    rows = listing.rows[~chosen].tolist()
    listing.keep(chosen)
    return [int(row) for row in rows]


def _key(name: str, is_root: bool) -> str:
    key = squeezed(name[:100]).upper()
    return symbols.family(key) if is_root or key.isalpha() else key


def _adjusted(listing: Listing) -> Bools:
    """Contracts that deliver something else since a split or a merger, unless the chain is of those alone."""
    roots = [str(root).strip() for root in listing.cells.get("root", [""] * len(listing.rows))]
    adjusted = np.array([root[:1].isalpha() and root[-1].isdigit() for root in roots])
    if "adjusted" in listing.cells:
        adjusted |= listing.numbers("adjusted") > 0
        adjusted |= [str(cell).lower() == "true" for cell in listing.cells["adjusted"]]
    sizes = listing.numbers("size")
    if usual := Counter(sizes[(sizes > 0) & ~adjusted].tolist()).most_common(1):
        adjusted |= (sizes > 0) & (sizes != usual[0][0])
    return np.zeros_like(adjusted) if adjusted.all() else adjusted


def _one_side(listing: Listing, expiries: Floats, asks: Floats) -> int:
    """CALL if prices only fall as strikes rise, PUT if they only rise, and otherwise 0."""
    own = np.flatnonzero(asks > 0)
    own = own[np.lexsort((listing.strikes[own], expiries[own]))]
    steps = np.sign(np.diff(asks[own]))[np.diff(expiries[own]) == 0]
    return 0 if len(steps) < 3 or abs(steps.sum()) <= 0.9 * abs(steps).sum() else PUT if steps.sum() > 0 else CALL


def _sides(listing: Listing, expiries: Floats, asks: Floats) -> Ints:
    """Where no word says it: a call is worth less as its strike rises, and a put more."""

    def trend(which: Bools) -> float:
        own = np.flatnonzero(which & (asks > 0))
        own = own[np.lexsort((listing.strikes[own], expiries[own]))]
        return float(np.sign(np.diff(asks[own]))[np.diff(expiries[own]) == 0].sum() / max(len(own), 1))

    sides = listing.sides
    if listing.layout.quoted_as == "vol":
        # A vol needs no side. Of two side by side, the calls' is on the left as a rule.
        return np.where(sides, sides, np.where(listing.blocks == 0, CALL, PUT))
    if listing.side_by_side:
        left = CALL if trend(listing.blocks == 0) <= trend(listing.blocks == 1) else PUT
        return np.where(sides, sides, np.where(listing.blocks == 0, left, -left))
    if sides.any():
        return sides
    codes = np.array([str(cell) for cell in listing.cells.get("type", ())])
    trends = {code: trend(codes == code) for code, _ in Counter(codes.tolist()).most_common(2)}
    if not trends and not listing.places("vol") and (side := _one_side(listing, expiries, asks)):
        return np.full(len(sides), side)
    if not trends or min(trends.values()) > -_CLEAR_TREND or max(trends.values()) < _CLEAR_TREND:
        reason = "the chain does not say which options are calls: supply a column type, of C and P"
        raise NoSidesError(Ifail.MARKET_TABLE, f"{reason}, or {columns.hint(['type'])}")
    return np.select([codes == code for code in trends], [PUT if each > 0 else CALL for each in trends.values()])
