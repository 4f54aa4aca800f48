"""From a downloaded option chain to a quote table."""

from dataclasses import replace
from typing import Any

import numpy as np

from heston_xl.chains.chain import Supplied, read_chain
from heston_xl.chains.cleaning import Settings, clean
from heston_xl.chains.layout import has_chain
from heston_xl.chains.sources import read_rows
from heston_xl.chains.table import Cleaned, Quotes
from heston_xl.core import rules
from heston_xl.core.curve import Curve, as_curve
from heston_xl.core.dates import read_date
from heston_xl.core.errors import HestonError, Ifail
from heston_xl.core.rules import Rule

MIN_DAYS = rules.not_negative("min_days", Ifail.SETTING, default=5.0)
MIN_DELTA = Rule("min_delta", Ifail.SETTING, 0.0, 0.5, "must be from 0 to 0.5: a delta of 5 is 0.05", default=0.05)
_HIGHEST_RATE = 2.0


def quotes(
    chain: Any,
    today: Any = None,
    spot: Any = None,
    rate: Any = None,
    expiry: Any = None,
    min_days: float | None = 5.0,
    min_delta: float | None = 0.05,
) -> Quotes:
    """The out-of-the-money quotes of a download, with forwards and discount factors from put-call parity.

    `chain` is the path of a CSV or .xlsx file, a DataFrame, a dict of columns, or rows of cells. `today` and `expiry`
    are dates. `spot` is the underlying's price, its name in a chain of several, or both as a pair.
    """
    return evaluate_quotes(chain, today, spot, rate, expiry, min_days, min_delta).unwrap()


def evaluate_quotes(
    chain: Any, today: Any, spot: Any, rate: Any, expiry: Any, min_days: float | None, min_delta: float | None
) -> Cleaned:
    underlying, price = _name_and_price(spot)
    supplied = Supplied(
        None if today is None else read_date(today, "today", Ifail.MARKET_TABLE),
        None if expiry is None else read_date(expiry, "expiry", Ifail.MARKET_TABLE),
        underlying,
    )
    settings = Settings(
        None if price is None else one_number(price, rules.SPOT),
        None if rate is None else rate_curve(rate, rules.RATE),
        one_number(min_days, MIN_DAYS),
        one_number(min_delta, MIN_DELTA),
    )
    # What cannot be read is NaN until it is dropped.
    with np.errstate(all="ignore"):
        return clean(read_chain(read_rows(chain, "chain", has_chain), supplied), settings)


def _name_and_price(spot: Any) -> tuple[str | None, Any]:
    if isinstance(spot, tuple | list) and len(spot) == 2 and isinstance(spot[0], str):
        return spot[0], spot[1]
    return (spot, None) if isinstance(spot, str) else (None, spot)


def one_number(value: Any, rule: Rule) -> float:
    values = rule.checked(value)
    if values.size != 1:
        raise HestonError(Ifail.SHAPES, f"{rule.name} has {values.size} values, must be one")
    return float(values.item())


def rate_curve(value: Any, term: Rule) -> Curve:
    """A curve, or one rate as a flat one."""
    plausible = replace(term, low=-_HIGHEST_RATE, high=_HIGHEST_RATE, requirement="must be from -2 to 2: 5% is 0.05")
    return as_curve(value, term) or Curve([1.0], [one_number(value, plausible)])
