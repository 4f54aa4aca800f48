"""The intervals of a fit: lengths that the user gives, or those that AUTO, FLAT and EACH stand for."""

import numpy as np
from numpy.typing import ArrayLike

from heston_xl.calibration.quotes import Quotes
from heston_xl.core import names, rules
from heston_xl.core.arrays import Floats
from heston_xl.core.errors import HestonError, Ifail
from heston_xl.core.model import Model
from heston_xl.core.rows import DT

AUTO, FLAT, EACH = WORDS = ("AUTO", "FLAT", "EACH")

# Fixed tenors, and not the best ends for today's quotes, so that an interval means the same thing tomorrow.
_TENORS = (14 / 365, 0.25, 1.0)
_FEWEST_INTERVALS = 3
_QUOTES_IN_AN_INTERVAL = 5


def given_lengths(ts: ArrayLike) -> Floats:
    """The user's `ts`, checked as a model checks it."""
    lengths: Floats = Model(v0=0.0, kappa=0.0, theta=0.0, xi=0.0, rho=0.0, ts=ts).intervals[DT]
    return lengths


def read_word(ts: str) -> str:
    """The one of WORDS that `ts` spells, or IFAIL 7."""
    word = names.squeezed(ts).upper()
    if word not in WORDS:
        reason = f"ts = {rules.shown(ts)}, must be {', '.join(WORDS)} or the lengths of the intervals"
        raise HestonError(Ifail.TS, reason, malformed=True)
    return word


def each_expiry(quotes: Quotes) -> Floats:
    """Intervals that end at each expiry."""
    return _ending_at(quotes.expiries[quotes.edges[:-1]])


def a_few(quotes: Quotes) -> Floats:
    """Intervals that end at the expiries nearest to _TENORS and at the last, each with enough quotes of its own."""
    expiries, quoted_by = quotes.expiries[quotes.edges[:-1]], quotes.edges[1:]
    ends = [len(expiries) - 1]

    def add(end: int) -> None:
        if np.diff(quoted_by[sorted([*ends, end])], prepend=0).min() >= _QUOTES_IN_AN_INTERVAL:
            ends[:] = sorted([*ends, end])

    for tenor in _TENORS:
        add(int(np.argmin(abs(np.log(expiries / tenor)))))
    # A chain that spans few of the tenors has its longest run of expiries halved.
    for _ in range(_FEWEST_INTERVALS - len(ends)):
        runs = np.diff(ends, prepend=-1)
        add(ends[int(np.argmax(runs))] - int(runs.max()) // 2)
    return _ending_at(expiries[ends])


def _ending_at(ends: Floats) -> Floats:
    lengths: Floats = np.diff(ends, prepend=0.0)
    return lengths
