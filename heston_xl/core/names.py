"""The labels that people give to the model's parameters and to the columns of tables, and the units in them."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from functools import cache, lru_cache
from numbers import Real
from typing import Any

import numpy as np

from heston_xl.core import rules
from heston_xl.core.errors import HestonError, Ifail
from heston_xl.core.numerals import parse
from heston_xl.core.parameters import FORMS, parameters_of

# The other labels of a column, after `squeezed`. An earlier one wins, so a table may hold a tenor beside its expiry.
SYNONYMS = {
    "expiry": "expiries expiryyears maturity maturities timetoexpiry tenor tenors term time years t ttm pillar "
    "expiration expirydate expirationdate maturitydate",
    "strike": "strikes strikeprice k",
    "call_put": "putcall cp optiontype type",
    "bid": "bids",
    "ask": "asks offer",
    "vol": "vols midvol impliedvol impliedvolatility iv volatility marketvol",
    "weight": "weights",
    "forward": "forwards forwardprice fwd f",
    "discount": "discounts discountfactor df",
    "rate": "rates zerorate interestrate",
    "dividend": "dividends dividendyield div",
    "today": "valuationdate asofdate asof pricingdate",
    "spot": "spotprice",
    "calendar": "holidays",
    "date": "dates",
    "close": "closes closingprice",
    "ex_date": "exdates exdividenddate exdivdate",
    "amount": "amounts cashamount cashdividend cashdividends dividendamount",
}
# The columns of a market table, beside the model's.
MARKET_COLUMNS = ("today", "spot", "calendar", "expiry", "rate", "dividend", "date", "close", "ex_date", "amount")
# Arguments and columns of one kind can stand in for each other, as a forward does for the spot of a future.
_KINDS = {
    "time": "expiry dates date start ts until ex_date today",
    "price": "strike strikes spot forward lower upper fixings close",
    "rate": "rate dividend",
    "discount": "discount",
    "vol": "vol vols",
}
_KIND = {name: kind for kind, members in _KINDS.items() for name in members.split()}
_UNITS = {
    "percent": r"%|(?<![a-z])(?:per ?cent(?:age)?|pct)(?![a-z])",
    "basis points": r"(?<![a-z])(?:bps?|basis points)(?![a-z])",
    # Not after a number: "3 months" is a tenor.
    "days": r"(?<![0-9a-z])(?<![0-9] )(?:days|dte)(?![a-z])|[(\[](?:d|day)[)\]]",
    "weeks": r"(?<![0-9a-z])(?<![0-9] )(?:weeks|wks)(?![a-z])|[(\[](?:w|week)[)\]]",
    "months": r"(?<![0-9a-z])(?<![0-9] )(?:months|mths)(?![a-z])|[(\[](?:m|month)[)\]]",
}
_REMARK = re.compile(r"[(\[] *(?:in )?(?:years?|yrs?|y|date|decimal|[$€£¥]|usd|eur|gbp|jpy|chf) *[)\]]")
# Behind every synonym.
LAST_RANK = 1000
# No vol is quoted as so small a percentage.
SURELY_A_FRACTION = 0.5

_TIMES = {
    "ts": "ts dt length lengths intervallength intervallengths duration tau τ",
    "until": "until end ends endtime endtimes",
}
_NAMES = {
    form: {word: name for name, words in _TIMES.items() for word in words.split()}
    | {word: each.name for each in parameters_of(form, with_jumps=True) for word in (each.name, *each.labels.split())}
    for form in FORMS
}
# A word that books use for two different parameters.
AMBIGUOUS = frozenset({"eta", "η"})


@lru_cache(maxsize=1024)
def squeezed(text: str) -> str:
    """Only the letters and digits, in lower case: "Vol of vol:" is "volofvol", and a subscript is a plain digit."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", text).casefold()))


def one_of(given: object, name: str, words: tuple[str, ...]) -> str:
    """The word that the argument `name` spells. None is the first."""
    found = [word for word in words if given is None or squeezed(word) == squeezed(str(given))]
    if not found:
        raise HestonError(Ifail.CONTRACT, f"{name} = {rules.shown(given)}, must be one of {', '.join(words)}", True)
    return found[0]


def _words(label: str) -> str:
    """In lower case, with a space where "expiryDays" has a capital."""
    return re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", unicodedata.normalize("NFKC", label)).casefold()


@lru_cache(maxsize=1024)
def unit(label: str) -> str | None:
    """The unit that a label states, if it is not ours: percent, basis points, days, weeks or months."""
    return next((name for name, form in _UNITS.items() if re.search(form, _words(label))), None)


@cache
def vocabulary(*columns: str, **synonyms: str) -> Callable[[str], tuple[str, int] | None]:
    """For `tables.find_table`. Each column goes by its own name and its SYNONYMS, or by the words given for it here.

    A label with a unit is known, and ranks last, so that it is refused if it is the only one and not passed over.
    """
    lists = {name: SYNONYMS.get(name, "") for name in columns} | synonyms
    known = {word: (name, rank) for name, words in lists.items() for rank, word in enumerate(words.split(), start=1)}
    known |= {squeezed(name): (name, 0) for name in lists}

    @lru_cache(maxsize=1024)
    def named(label: str) -> tuple[str, int] | None:
        words = _REMARK.sub("", _words(label))
        if (stated := unit(label)) is None:
            return known.get(squeezed(words))
        found = known.get(squeezed(re.sub(rf"(?:\bin )?(?:{_UNITS[stated]})", "", words)))
        return found and (found[0], found[1] + LAST_RANK)

    return named


def require_fitting_label(
    label: object, name: str, ifail: int, cells: Sequence[Any] = (), what: str = "", any_meaning: bool = False
) -> None:
    """Refuses a label over the argument or column `name` that has a unit we do not convert, or another meaning.

    `cells` are those under it: a unit does no harm to tenors, dates, text with its own % sign, or vols that are plainly
    fractions. `what` is the message's subject, if not the range given for `name`.
    """
    if not isinstance(label, str):
        return
    start = f"{what or f'the range given for {name}'} is labelled {rules.shown(label)}"
    kind, stated = _KIND.get(name), unit(label[:200])
    other = (vocabulary(*(each for each in _KIND if each in SYNONYMS))(label[:200]) or (name,))[0]
    if (
        kind
        and not any_meaning
        and len(squeezed(label)) > 1
        and (_KIND[other] != kind or (name, other) == ("rate", "dividend"))
    ):
        raise HestonError(ifail, f"{start}: check the order of the arguments", malformed=True)
    if stated is None or (stated in ("days", "weeks", "months") and kind not in ("time", None)):
        return
    values = [parse(cell) if isinstance(cell, str) and "%" not in cell else cell for cell in cells if cell is not None]
    numbers = [float(value) for value in values if isinstance(value, Real)]
    if values and (not numbers or (kind == "vol" and stated == "percent" and np.median(numbers) <= SURELY_A_FRACTION)):
        return
    advice = "give 5% as 0.05" if stated in ("percent", "basis points") else "give years, or tenors such as 90D"
    if kind == "price" or name == "amount":
        advice = "give it in money"
    raise HestonError(ifail, f"{start}, in {stated}: drop the unit, and {advice}", malformed=True)


@lru_cache(maxsize=1024)
def parameter(label: str, form: str) -> str | None:
    """The parameter of that form, or "ts" or "until", that a label names. One may explain another: "κ (kappa)"."""
    known = _NAMES[form]
    if re.search(r"%|bp|day|week|month", label.lower()):  # A unit that would change the values.
        return None
    if whole := known.get(squeezed(label)):
        return whole
    parts = [squeezed(part) for part in re.split(r"[()\[\]]", label)]
    found = {known[part] for part in parts if part in known}
    return found.pop() if len(found) == 1 and parts[0] in known else None


def parameter_vocabulary(form: str) -> Callable[[str], tuple[str, int] | None]:
    """For `tables.find_table`. No label of a parameter outranks another, so two of them are a repeat."""
    return lambda label: (name, 0) if (name := parameter(label, form)) else None


def split(text: str, form: str) -> list[str]:
    """The names in a list such as "kappa, vol of vol" or "kappa theta"."""
    entries = [entry.strip() for entry in re.split(r"[,;]", text)]
    return [word for entry in entries for word in ([entry] if parameter(entry, form) else entry.split())]
