"""Reads an FX surface: a row for each tenor, of the at-the-money vol, risk reversals and butterflies."""

import math
import re
from typing import Any, NamedTuple

import numpy as np

from heston_xl.chains import limits
from heston_xl.chains.files import Rows
from heston_xl.chains.numbers import decimal_mark, number, numbers, vol_unit
from heston_xl.chains.table import Note, column_letter, unreadable
from heston_xl.core import names, rules, tables, tenors
from heston_xl.core.arrays import Floats
from heston_xl.core.curve import repeated_pillar
from heston_xl.core.errors import Ifail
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
_ATM = re.compile(r"(?:(?:atm|atthemoney)(?:f|s|forward|fwd|spot|dns)?|dns|straddle)(?:vols?|volatility|iv)?")
_CURRENCY = (
    "(?:usd|eur|jpy|gbp|chf|aud|cad|nzd|sek|nok|dkk|cn[hy]|hkd|sgd|inr|krw|brl|mxn|zar|try|pln|huf|czk|ils|twd|xa[ug]"
    "|btc|eth)"
)
_PAIR = re.compile(rf"(?<![a-z])({_CURRENCY})[/ -]?({_CURRENCY})(?![a-z])", re.IGNORECASE)
_ONE_CURRENCY = re.compile(rf"(?<![a-z]){_CURRENCY}(?![a-z])", re.IGNORECASE)
# Columns of numbers that are plainly not vols.
_MARKET_DATA = re.compile(
    r"spot|forward|fwd|outright|points|pips|rate|depo|yield|date|days|spread|years|^#$|^index$|^unnamed", re.I
)
_WING = re.compile(r"([a-z]*?)(?:delta|d|δ)?([0-9]{1,2})(?:delta|d|δ)?([a-z]*?)(?:vol)?")
_QUALIFIERS = ("mid", "bid", "ask", "offer", "spread")
_TENOR = names.vocabulary(expiry=f"{names.SYNONYMS['expiry']} exp")
_OTHER_TENORS = {"sw": "1W", "tn": "2D"}
_LONGEST_YEARS = 50

Key = tuple[str, int]


class Surface(NamedTuple):
    """`vols` has a column, as fractions, for each kind and delta in percent. `dropped` is by row and reason.

    `atm` is where the label of the at-the-money vol puts its strike, if it says: NEUTRAL, FORWARD or SPOT.
    """

    rows: list[int]
    expiries: Floats
    vols: dict[Key, Floats]
    atm: str | None
    dropped: list[tuple[int, str]]
    notes: list[Note]
    warnings: list[str]


def _word(cell: object) -> str:
    """A label without its remark, its currency, and what pandas adds to one that repeats."""
    text = re.sub(r"\(.*\)|\.[0-9]$", "", cell[:60]) if isinstance(cell, str) else ""
    return squeezed(_ONE_CURRENCY.sub("", _PAIR.sub("", text)))


def _label(cell: object) -> tuple[Key | None, str]:
    """What a column holds, and whether as mid, bid or ask."""
    word = _word(cell)
    qualifier = next((each for each in _QUALIFIERS if word.endswith(each)), "")
    word = word.removesuffix(qualifier)
    if _ATM.fullmatch(word):
        return (ATM, 0), qualifier
    wing = _WING.fullmatch(word)
    if wing and wing[1] + wing[3] in _KIND_OF and 0 < int(wing[2]) < 50:
        return (_KIND_OF[wing[1] + wing[3]], int(wing[2])), qualifier
    return None, qualifier


def _named(label: str) -> tuple[str, int] | None:
    key = _label(label)[0]
    return None if key is None else (described(key), 0)


def _find_surface(rows: Rows) -> tables.Table | None:
    """Tenors may run down or across."""
    table = tables.find_table(rows, _named, either_way=True, depth=limits.MAX_ROWS_ABOVE_HEADER + 1)
    return table if described((ATM, 0)) in table.places else None


def has_surface(rows: Rows) -> bool:
    """Whether they have an at-the-money vol under a label."""
    return _find_surface(rows) is not None


def _atm_strike(label: object) -> str | None:
    text = squeezed(str(label)[:60])
    endings = {"NEUTRAL": "dns|neutral", "FORWARD": "atmf|forward|fwd", "SPOT": "atms(?!traddle)|spot"}
    return next((strike for strike, ending in endings.items() if re.search(ending, text)), None)


def _require_foreign_options(lines: tables.Lines, labels: list[Any]) -> None:
    """A call on the second currency of a pair is a put on the first."""
    pairs = (found for line in lines for cell in line if isinstance(cell, str) and (found := _PAIR.search(cell[:200])))
    if pair := next(pairs, None):
        for label in labels:
            if pair[2].lower() in _ONE_CURRENCY.findall(_PAIR.sub("", str(label)).lower()):
                reason = f"is an option on the second currency of {pair[0]}: supply calls and puts on {pair[1]}"
                raise unreadable(f"{rules.shown(label)} {reason}")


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
    """Such as "25-delta call"."""
    return f"{key[1]}-delta {key[0]}" if key[1] else "at-the-money vol"


def _tenor(cell: object) -> float | None:
    return tenors.years(_OTHER_TENORS.get(squeezed(cell[:20]), cell)) if isinstance(cell, str) else None


def _expiries(header: list[Any], body: Rows, taken: set[int], mark: str | None) -> tuple[int, Floats]:
    """The place of the tenors, and their years."""
    free = [place for place in range(len(header)) if place not in taken]
    counts = [sum(_tenor(row[place]) is not None for row in body) for place in free]
    labelled = [place for place in free if _TENOR(str(header[place])[:60])]
    if not any(counts) and not labelled:
        raise unreadable("the surface has no column of tenors: supply one, with values such as 1W, 3M and 1Y")
    place = free[counts.index(max(counts))] if any(counts) else labelled[0]
    names.require_fitting_label(header[place], "expiry", Ifail.MARKET_TABLE, [row[place] for row in body], "the expiry")
    expiries = np.array([_tenor(row[place]) or number(row[place], mark) for row in body])
    if (expiries > _LONGEST_YEARS).any():
        shown = rules.shown(body[int(np.argmax(expiries > _LONGEST_YEARS))][place])
        raise unreadable(f"the surface has the expiry {shown}: supply years, or a tenor such as 90D")
    return place, expiries


def read_surface(rows: Rows) -> Surface:
    """Every column of numbers is used, or is named in `dropped`."""
    table = _find_surface(rows)
    if table is None:
        raise unreadable("the surface has no header: supply one with ATM, and labels such as 25D RR and 25D BF")
    top, header, body = table.header, list(table.labels), [list(line) for line in table.lines[table.header + 1 :]]
    if not body:
        raise unreadable(f"the surface has no rows under its header in row {top + 1}")
    require_within("the number of tenors", len(body), limits.MAX_TENORS)
    columns = _columns(header, body[0])
    taken = {place for places in columns.values() for place in places}
    # No vol is in the thousands, so a comma is the decimal mark even in "6,985".
    commas = (cell for row in body for place in taken if isinstance(cell := row[place], str) and "," in cell)
    mark = "," if any(math.isfinite(number(cell, ",")) for cell in commas) else "."
    sided = [header[places[0]] for (kind, _), places in columns.items() if kind in (CALL_VOL, PUT_VOL)]
    _require_foreign_options(table.lines[: top + 1], sided)
    tenor, expiries = _expiries(header, body, taken, decimal_mark(cell for row in body for cell in row))
    cells = {place: [row[place] for row in body] for place in taken}
    values = {place: numbers(column, mark) for place, column in cells.items()}
    dated = expiries > 0
    has_numbers = np.isfinite(list(values.values())).any(axis=0)
    counted = np.arange(top + 2, top + 2 + len(body))
    if not (dated & has_numbers).any():
        raise unreadable(f"the surface has no row with a tenor and a vol under its header in row {top + 1}")
    if repeated := repeated_pillar(expiries[dated]):
        first, second = counted[dated][list(repeated)]
        raise unreadable(f"rows {first} and {second} of the surface have the same tenor: supply one pair on one day")

    # A cell with its own sign is a fraction already.
    signed = {place: np.array(["%" in str(cell) for cell in column]) for place, column in cells.items()}
    level = columns[ATM, 0][0]
    unit, warnings = vol_unit(values[level][dated & ~signed[level]], "%" in str(header[level]))
    scaled = {place: np.where(signed[place], column, column / unit)[dated] for place, column in values.items()}
    vols = {key: np.mean([scaled[place] for place in places], axis=0) for key, places in columns.items()}
    dropped = [(row, "the row has no tenor") for row in counted[~dated & has_numbers].tolist()]

    def note(item: str, place: int) -> Note:
        source = f"column {column_letter(place)}" if table.labels_across else f"row {place + 1}"
        return Note(item, "" if is_blank(header[place]) else str(header[place]), source)

    notes = [note("expiry", tenor), *(note(described(key), at) for key, places in columns.items() for at in places)]
    notes.append(Note("units", "vols in percent" if unit > 1 else "vols as fractions", "the at-the-money vols"))
    for place in sorted(set(range(len(header))) - {tenor, *taken}):
        if not all(is_blank(row[place]) for row in body):
            notes.append(unused := note("not used", place))
            if np.isfinite(numbers([row[place] for row in body], mark)[dated]).any():
                reason = f"the numbers in {unused.source}, {rules.shown(unused.taken)}, are not used"
                dropped.append((top + 1, reason))
                is_index = not unused.taken and place < tenor
                if not is_index and not _MARKET_DATA.search(unused.taken or "?"):
                    warnings.append(f"{reason}: if they are vols, label them as ATM, 25D RR, 25D BF or 25D call")
    atm = _atm_strike(header[level])
    return Surface(counted[dated].tolist(), expiries[dated], vols, atm, dropped, notes, warnings)
