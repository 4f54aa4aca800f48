"""The quote table and what comes with it, as both a chain and an FX surface give them."""

import math
import re
from dataclasses import dataclass
from typing import Any, NamedTuple
from warnings import warn

import numpy as np
from numpy.typing import NDArray

from heston_xl.core.arrays import Floats
from heston_xl.core.errors import AccuracyWarning, HestonError, Ifail

Columns = dict[str, NDArray[Any]]

_SIDE = re.compile("^the (?:call|put) ")
_ROWS_SHOWN = 3


class Note(NamedTuple):
    """A row of `reading`: what was needed, what was taken for it, and where from."""

    item: str
    taken: str
    source: str


@dataclass(frozen=True, eq=False, repr=False)
class Quotes:
    """Tables, each a dict of columns, and the spot. `dropped` counts rows from 1, titles and header included.

    `today` is a serial date with any time of day, counted from 1900. It is NaN if the quotes have times and no date.
    """

    quotes: Columns
    curve: Columns
    dropped: Columns
    spot: float
    today: float = math.nan
    notes: tuple[Note, ...] = ()

    @property
    def reading(self) -> Columns:
        """What was taken from where, and which columns were not used."""
        return {name: np.array([getattr(note, name) for note in self.notes], np.str_) for name in Note._fields}

    @property
    def reasons(self) -> Columns:
        """`dropped` in short: how many for each reason, commonest first, and the first of their rows."""
        rows: dict[str, list[int]] = {}
        for row, reason in zip(self.dropped["row"].tolist(), self.dropped["reason"].tolist(), strict=True):
            rows.setdefault(_SIDE.sub("the option ", reason), []).append(row)
        reasons = sorted(rows, key=lambda reason: -len(rows[reason]))
        return {
            "count": np.array([len(rows[reason]) for reason in reasons], np.int64),
            "reason": np.array(reasons, np.str_),
            "rows": np.array([_first_few(rows[reason]) for reason in reasons], np.str_),
        }

    def __repr__(self) -> str:
        kept, expiries, dropped = len(self.quotes["vol"]), len(self.curve["expiry"]), len(self.dropped["row"])
        return f"<Quotes: {kept} at {expiries} expiries, {dropped} dropped, spot {self.spot:.10g}>"


def _first_few(rows: list[int]) -> str:
    rows = sorted(set(rows))
    return ", ".join(map(str, rows[:_ROWS_SHOWN])) + ", ..." * (len(rows) > _ROWS_SHOWN)


class Cleaned(NamedTuple):
    """`warnings` are what had to be assumed. Any makes IFAIL 14."""

    result: Quotes
    warnings: list[str]

    @property
    def warning(self) -> HestonError | None:
        return HestonError(Ifail.INACCURATE, "; ".join(self.warnings)) if self.warnings else None

    def unwrap(self) -> Quotes:
        """The result, with any warning issued as Python's."""
        if self.warning:
            warn(str(self.warning), AccuracyWarning, stacklevel=3)
        return self.result


class NotPricesError(HestonError):
    """The columns that were taken for the prices cannot be. Others may."""


class NoSidesError(HestonError):
    """Nothing says which prices are of calls. Vols would need no sides."""


def column_letter(place: int) -> str:
    """A for 0, and AA for 26."""
    return (column_letter(place // 26 - 1) if place >= 26 else "") + chr(ord("A") + place % 26)


def unreadable(reason: str) -> HestonError:
    """IFAIL 27."""
    return HestonError(Ifail.MARKET_TABLE, reason)


def curve_table(expiries: Floats, forwards: Floats, rates: Floats, spot: float) -> Columns:
    """The output `curve`, with the dividend yields that lead from the spot to the forwards."""
    return {
        "expiry": expiries,
        "forward": forwards,
        "discount": np.exp(-rates * expiries),
        "rate": rates,
        "dividend": rates - np.log(forwards / spot) / expiries,
    }


def dropped_table(entries: list[tuple[int, str]]) -> Columns:
    """The output `dropped`, from pairs of row and reason."""
    entries = sorted(entries)
    return {
        "row": np.array([row for row, _ in entries], np.int64),
        "reason": np.array([reason for _, reason in entries], np.str_),
    }
