"""Reads an FX surface: a row for each tenor, of the at-the-money vol, risk reversals and butterflies."""

import math
import re
from typing import Any, NamedTuple

import numpy as np

from heston_xl.chains import limits
from heston_xl.chains.files import Rows
from heston_xl.chains.numbers import decimal_mark, number, numbers
from heston_xl.chains.table import unreadable
from heston_xl.core import rules, tenors
from heston_xl.core.arrays import Floats
from heston_xl.core.curve import repeated_pillar
from heston_xl.core.limits import require_within
from heston_xl.core.names import squeezed
from heston_xl.core.tables import is_blank

ATM, REVERSAL, BUTTERFLY, CALL_VOL, PUT_VOL = "ATM", "risk reversal", "butterfly", "call", "put"

_KINDS = {
    REVERSAL: "rr riskreversal riskreversals riskrev reversal r",
    BUTTERFLY: "bf fly butterfly butterflies bfly str strangle ss b",
    CALL_VOL: "call c",
    PUT_VOL: "put p",
}
_KIND_OF = {word: kind for kind, words in _KINDS.items() for word in words.split()}
_ATM = re.compile(r"(?:atm[fs]?|atthemoney|dns|atmdns|straddle)(?:vol|vols|volatility|iv)?")
_WING = re.compile(r"([a-z]*?)(?:delta|d|δ)?([0-9]{1,2})(?:delta|d|δ)?([a-z]*?)(?:vol)?")
_QUALIFIERS = ("mid", "bid", "ask", "offer", "spread")
_TENOR_LABELS = "tenor tenors expiry expiries maturity term exp years t".split()
_OTHER_TENORS = {"sw": "1W", "tn": "2D"}
_LONGEST_YEARS = 50
# Between these an at-the-money vol could be a fraction (a coin's) or a percentage (a pegged currency's).
_SURELY_A_FRACTION, _SURELY_PERCENT = 0.5, 2.0

Key = tuple[str, int]


class Surface(NamedTuple):
    """`vols` has a column, as fractions, for each kind and delta in percent. `strays` are rows that have no tenor."""

    rows: list[int]
    expiries: Floats
    vols: dict[Key, Floats]
    strays: list[int]
    doubts: list[str]


def _label(cell: object) -> tuple[Key | None, str]:
    """What a column holds, and whether as mid, bid or ask."""
    word = squeezed(re.sub(r"\(.*\)|\.[0-9]$", "", cell[:60])) if isinstance(cell, str) else ""
    qualifier = next((each for each in _QUALIFIERS if word.endswith(each)), "")
    word = word.removesuffix(qualifier)
    if _ATM.fullmatch(word):
        return (ATM, 0), qualifier
    wing = _WING.fullmatch(word)
    if wing and wing[1] + wing[3] in _KIND_OF and 0 < int(wing[2]) < 50:
        return (_KIND_OF[wing[1] + wing[3]], int(wing[2])), qualifier
    return None, qualifier


def _header(grid: Rows) -> int | None:
    top = grid[: limits.MAX_ROWS_ABOVE_HEADER + 1]
    counts = [len(keys) * ((ATM, 0) in keys) for keys in ({_label(cell)[0] for cell in row} - {None} for row in top)]
    return counts.index(max(counts)) if any(counts) else None


def _upright(grid: Rows) -> Rows:
    """Tenors may run across."""
    across = any(len({_label(row[place])[0] for row in grid[:50] if place < len(row)} - {None}) > 2 for place in (0, 1))
    return [list(column) for column in zip(*grid, strict=False)] if across else grid


def has_surface(grid: Rows) -> bool:
    return _header(_upright(grid)) is not None


def _columns(header: list[Any], below: list[Any]) -> dict[Key, list[int]]:
    """The column of each mid, or those of its bid and ask. A label may span the bid and ask in the row below."""
    found: dict[Key, dict[str, int]] = {}
    key = None
    for place, (cell, lower) in enumerate(zip(header, below, strict=True)):
        under = _label(lower)[1]
        spanned = under and (is_blank(cell) or str(cell).startswith("Unnamed"))
        key, qualifier = (key, "") if spanned else _label(cell)
        if key is not None:
            side = (qualifier or under or "mid").replace("offer", "ask")
            if side in found.setdefault(key, {}):
                raise unreadable(f"the surface has two columns for {rules.shown(cell)}: supply one currency pair")
            found[key][side] = place
    columns = {}
    for key, sides in found.items():
        if "mid" not in sides and not {"bid", "ask"} <= sides.keys():
            raise unreadable(f"the surface has neither a mid nor both a bid and an ask for the {described(key)}")
        columns[key] = [sides["mid"]] if "mid" in sides else [sides["bid"], sides["ask"]]
    for kind, delta in columns:
        partner = {REVERSAL: BUTTERFLY, BUTTERFLY: REVERSAL}.get(kind)
        if partner and (partner, delta) not in columns:
            raise unreadable(f"the surface has a {described((kind, delta))} but no {partner}: supply it, or neither")
    return columns


def described(key: Key) -> str:
    return f"{key[1]}-delta {key[0]}" if key[1] else "at-the-money vol"


def _tenor(cell: object) -> float | None:
    return tenors.years(_OTHER_TENORS.get(squeezed(cell[:20]), cell)) if isinstance(cell, str) else None


def _expiries(header: list[Any], body: Rows, taken: set[int], mark: str | None) -> Floats:
    free = [place for place in range(len(header)) if place not in taken]
    counts = [sum(_tenor(row[place]) is not None for row in body) for place in free]
    labelled = [place for place in free if squeezed(str(header[place])[:20]) in _TENOR_LABELS]
    if not any(counts) and not labelled:
        raise unreadable("the surface has no column of tenors: supply one, with values such as 1W, 3M and 1Y")
    place = free[counts.index(max(counts))] if any(counts) else labelled[0]
    expiries = np.array([_tenor(row[place]) or number(row[place], mark) for row in body])
    if (expiries > _LONGEST_YEARS).any():
        shown = rules.shown(body[int(np.argmax(expiries > _LONGEST_YEARS))][place])
        raise unreadable(f"the surface has the expiry {shown}: supply years, or a tenor such as 90D")
    return expiries


def read_surface(grid: Rows) -> Surface:
    grid = _upright(grid)
    top = _header(grid)
    if top is None:
        raise unreadable("the surface has no header: supply one with ATM, and labels such as 25D RR and 25D BF")
    header, body = grid[top], grid[top + 1 :]
    if not body:
        raise unreadable(f"the surface has no rows under its header in row {top + 1}")
    require_within("the number of tenors", len(body), limits.MAX_TENORS)
    columns = _columns(header, body[0])
    taken = {place for places in columns.values() for place in places}
    # No vol is in the thousands, so a comma is the decimal mark even in "6,985".
    commas = (cell for row in body for place in taken if isinstance(cell := row[place], str) and "," in cell)
    mark = "," if any(math.isfinite(number(cell, ",")) for cell in commas) else "."
    expiries = _expiries(header, body, taken, decimal_mark(cell for row in body for cell in row))
    cells = {place: [row[place] for row in body] for place in taken}
    values = {place: numbers(column, mark) for place, column in cells.items()}
    dated = expiries > 0
    has_numbers = np.isfinite(list(values.values())).any(axis=0)
    rows = np.arange(top + 2, top + 2 + len(body))
    if not (dated & has_numbers).any():
        raise unreadable(f"the surface has no row with a tenor and a vol under its header in row {top + 1}")
    if repeated := repeated_pillar(expiries[dated]):
        first, second = rows[dated][list(repeated)]
        raise unreadable(f"rows {first} and {second} of the surface have the same tenor: supply one pair on one day")

    # A cell with its own sign is a fraction already.
    signed = {place: np.array(["%" in str(cell) for cell in column]) for place, column in cells.items()}
    level = columns[ATM, 0][0]
    unit, doubts = _unit(values[level][dated & ~signed[level]], "%" in str(header[level]))
    scaled = {place: np.where(signed[place], column, column / unit)[dated] for place, column in values.items()}
    vols = {key: np.mean([scaled[place] for place in places], axis=0) for key, places in columns.items()}
    return Surface(rows[dated].tolist(), expiries[dated], vols, rows[~dated & has_numbers].tolist(), doubts)


def _unit(levels: Floats, says_percent: bool) -> tuple[float, list[str]]:
    """100 if the vols are in percent, by the at-the-money ones that have no sign."""
    levels = levels[np.isfinite(levels)]
    level = float(np.median(levels)) if len(levels) else math.inf
    if level >= _SURELY_PERCENT or (says_percent and level > _SURELY_A_FRACTION):
        return 100.0, []
    if level <= _SURELY_A_FRACTION:
        return 1.0, []
    unit = 100.0 if level > 1 else 1.0
    return unit, [f"an at-the-money vol of {level:g} is taken as {level / unit:.2%}: supply vols as text with a % sign"]
