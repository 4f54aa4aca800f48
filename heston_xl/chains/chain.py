"""Reads a download into the options of one underlying on one day."""

from collections import Counter
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from heston_xl.chains import symbols
from heston_xl.chains.files import Rows
from heston_xl.chains.listing import Listing
from heston_xl.chains.table import unreadable
from heston_xl.chains.times import keep_latest, keep_one_day, years_to_expiry
from heston_xl.chains.vocabulary import CALL, PUT
from heston_xl.core import rules
from heston_xl.core.arrays import Bools, Floats, Ints
from heston_xl.core.dates import Moment
from heston_xl.core.names import squeezed
from heston_xl.core.tables import is_blank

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


@dataclass
class OptionChain:
    """An element for each option. `reasons` is blank for one that is still in; `others` are rows that hold none.

    `spots`, `forwards` and `rates` are what the chain states, or NaN. Without a spread, `bids` and `asks` are the same
    price, and `quoted_as` says which.
    """

    rows: Ints
    sides: Ints
    expiries: Floats
    strikes: Floats
    bids: Floats
    asks: Floats
    spots: Floats
    forwards: Floats
    rates: Floats
    today: float
    quoted_as: str
    strike_label: str
    others: list[tuple[int, str]]
    warnings: list[str]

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

    def dropped(self) -> list[tuple[int, str]]:
        out = ~self.live
        entries = zip(self.rows[out].tolist(), self.sides[out].tolist(), self.reasons[out], strict=True)
        return self.others + [(row, f"{_NOUNS[side]} {reason}") for row, side, reason in entries]

    def require_some(self) -> None:
        if not self.live.any():
            counts = Counter(self.reasons.tolist()).most_common(3)
            told = ", ".join(f"{reason} ({count:,})" for reason, count in counts)
            raise unreadable(f"no quote of the chain can be used. Most often the option {told}")


def read_chain(rows: Rows, supplied: Supplied) -> OptionChain:
    listing = Listing(rows)
    warnings: list[str] = []
    others = [(row, "the row has no strike") for row in listing.other_rows]
    others += [(row, "the option is on another underlying") for row in _keep_underlying(listing, supplied.underlying)]
    others += [(row, "the option was quoted on another day") for row in keep_one_day(listing, supplied.today, warnings)]
    others += [(row, "the option was quoted at another time") for row in keep_latest(listing, supplied.today)]
    expiries, today = years_to_expiry(listing, supplied.today, supplied.expiry, warnings)
    bid, ask = ("bid", "ask") if "bid" in listing.cells else ("price" if "price" in listing.cells else "last",) * 2
    bids, asks = listing.numbers(bid), listing.numbers(ask)
    spots = listing.numbers("spot")
    chain = OptionChain(
        rows=listing.rows,
        sides=_sides(listing, expiries, asks),
        expiries=expiries,
        strikes=listing.strikes,
        bids=bids,
        asks=asks,
        spots=spots if (spots > 0).any() else np.full(len(bids), listing.titles.spot),
        forwards=listing.numbers("forward"),
        rates=listing.numbers("rate"),
        today=today,
        quoted_as=bid,
        strike_label=listing.labels.get("strike", ""),
        others=others,
        warnings=warnings,
    )
    chain.drop(chain.sides == 0, "is marked neither call nor put")
    chain.drop(np.isnan(expiries), "has no expiry that can be read")
    chain.drop(_adjusted(listing), "is an adjusted contract")
    chain.drop(expiries <= 0, "has expired")
    for role, values in ((bid, bids), (ask, asks)):
        name, cells = "price" if bid == ask else role, listing.cells[role]
        junk = [index for index in np.flatnonzero(np.isnan(values)).tolist() if not _says_no_price(cells[index])]
        chain.drop(junk, f"has {'an' if name == 'ask' else 'a'} {name} that is not a number")
        chain.drop(~(values > 0), f"has no {name}")
    chain.drop(bids > asks, "has a bid above its ask")
    return chain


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


def _sides(listing: Listing, expiries: Floats, asks: Floats) -> Ints:
    """Where no word says it: a call is worth less as its strike rises, and a put more."""

    def trend(which: Bools) -> float:
        own = np.flatnonzero(which & (asks > 0))
        own = own[np.lexsort((listing.strikes[own], expiries[own]))]
        return float(np.sign(np.diff(asks[own]))[np.diff(expiries[own]) == 0].sum() / max(len(own), 1))

    sides = listing.sides
    if listing.side_by_side:
        left = CALL if trend(listing.blocks == 0) <= trend(listing.blocks == 1) else PUT
        return np.where(sides, sides, np.where(listing.blocks == 0, left, -left))
    if sides.any():
        return sides
    codes = np.array([str(cell) for cell in listing.cells.get("type", ())])
    trends = {code: trend(codes == code) for code, _ in Counter(codes.tolist()).most_common(2)}
    if not trends or min(trends.values()) > -_CLEAR_TREND or max(trends.values()) < _CLEAR_TREND:
        raise unreadable("the chain does not say which options are calls: supply a column type, of C and P")
    return np.select([codes == code for code in trends], [PUT if each > 0 else CALL for each in trends.values()])
