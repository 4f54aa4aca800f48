"""The quote table and what comes with it, as both a chain and an FX surface give them."""

import re
import warnings
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from heston_xl.core.arrays import Floats
from heston_xl.core.errors import AccuracyWarning, HestonError, Ifail

Table = dict[str, NDArray[Any]]

_SIDE = re.compile("^the (?:call|put) ")
_ROWS_SHOWN = 3


@dataclass(frozen=True, eq=False, repr=False)
class Quotes:
    """Three tables, each a dict of columns, and the spot. `dropped` counts rows from 1, titles and header included."""

    quotes: Table
    curve: Table
    dropped: Table
    spot: float

    @property
    def reasons(self) -> Table:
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
    """`doubts` are what had to be assumed. Any makes IFAIL 14."""

    result: Quotes
    doubts: list[str]

    @property
    def warning(self) -> HestonError | None:
        return HestonError(Ifail.INACCURATE, "; ".join(self.doubts)) if self.doubts else None

    def unwrap(self) -> Quotes:
        if self.warning:
            warnings.warn(str(self.warning), AccuracyWarning, stacklevel=3)
        return self.result


def unreadable(reason: str) -> HestonError:
    return HestonError(Ifail.MARKET_TABLE, reason)


def curve_table(expiries: Floats, forwards: Floats, rates: Floats, spot: float) -> Table:
    return {
        "expiry": expiries,
        "forward": forwards,
        "discount": np.exp(-rates * expiries),
        "rate": rates,
        "dividend": rates - np.log(forwards / spot) / expiries,
    }


def dropped_table(entries: list[tuple[int, str]]) -> Table:
    entries = sorted(entries)
    return {
        "row": np.array([row for row, _ in entries], np.int64),
        "reason": np.array([reason for _, reason in entries], np.str_),
    }
