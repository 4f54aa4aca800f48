"""From a downloaded option chain to a quote table."""

from dataclasses import replace
from typing import Any

import numpy as np

from heston_xl.chains.chain import Settings, Supplied, read_chain
from heston_xl.chains.cleaning import clean
from heston_xl.chains.columns import read_columns
from heston_xl.chains.layout import find_layouts, has_chain
from heston_xl.chains.sources import read_rows
from heston_xl.chains.table import Cleaned, NoSidesError, NotPricesError, Quotes
from heston_xl.core import rules
from heston_xl.core.curve import Curve, as_curve
from heston_xl.core.dates import Moment, read_date
from heston_xl.core.errors import HestonError, Ifail
from heston_xl.core.names import one_of
from heston_xl.core.rules import Rule
from heston_xl.core.today import as_of
from heston_xl.products.cash_dividends import CashDividends, read_cash_dividends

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
    *,
    dividend: Any = None,
    exercise: str | None = None,
    cash_dividends: Any = None,
    columns: Any = None,
) -> Quotes:
    """The out-of-the-money quotes of a download, with forwards and discount factors from put-call parity.

    `chain` is the path of a CSV or .xlsx file, a DataFrame, a dict of columns, or rows of cells. `today` and `expiry`
    are dates. `spot` is the underlying's price, its name in a chain of several, or both as a pair. `exercise`
    is EUROPEAN or AMERICAN. `columns` is a dict from what is needed, such as "call bid", to its header or letter.
    """
    return evaluate_quotes(
        chain, today, spot, rate, expiry, min_days, min_delta, dividend, exercise, cash_dividends, columns
    ).unwrap()


def evaluate_quotes(
    chain: Any,
    today: Any,
    spot: Any,
    rate: Any,
    expiry: Any,
    min_days: float | None,
    min_delta: float | None,
    dividend: Any = None,
    exercise: object = None,
    cash_dividends: Any = None,
    columns: Any = None,
) -> Cleaned:
    """As `quotes`, with its warnings beside the result. A date that has been read already is passed as a Moment."""
    underlying, price = _name_and_price(spot)
    supplied = Supplied(
        None if today is None else read_date(today, "today", Ifail.MARKET_TABLE),
        None if expiry is None else read_date(expiry, "expiry", Ifail.MARKET_TABLE),
        underlying,
    )
    with as_of(supplied.today):
        settings = Settings(
            None if price is None else one_number(price, rules.SPOT),
            None if rate is None else rate_curve(rate, rules.RATE),
            one_number(min_days, MIN_DAYS),
            one_number(min_delta, MIN_DELTA),
            None if dividend is None else rate_curve(dividend, rules.DIVIDEND),
            None if exercise is None else one_of(exercise, "exercise", ("EUROPEAN", "AMERICAN")),
        )
    assignments, failure = read_columns(columns), None
    rows = read_rows(chain, "chain", has_chain)
    # What cannot be read is NaN until it is dropped.
    with np.errstate(all="ignore"):
        try:
            for layout in find_layouts(rows, assignments):
                # A vendor's vols never hide a fault in the prices.
                if failure and layout.quoted_as == "vol" and not isinstance(failure, NoSidesError):
                    break
                try:
                    read = read_chain(layout, supplied)
                    return clean(read, settings._replace(cash=_cash(cash_dividends, read.today)))
                except (NotPricesError, NoSidesError) as fault:
                    failure = failure or fault
        except HestonError:
            if not isinstance(failure, NotPricesError):
                raise
    assert failure is not None
    raise HestonError(failure.ifail, failure.reason)


def _cash(given: Any, today: float) -> CashDividends:
    """Ex-dates count from the chain's own today, so a sheet passes a reader that waits for it."""
    if isinstance(given, CashDividends):
        return given
    with as_of(Moment(today) if today > 0 else None):
        return given() if callable(given) else read_cash_dividends(given)


def _name_and_price(spot: Any) -> tuple[str | None, Any]:
    if isinstance(spot, tuple | list) and len(spot) == 2 and isinstance(spot[0], str):
        return spot[0], spot[1]
    return (spot, None) if isinstance(spot, str) else (None, spot)


def one_number(value: Any, rule: Rule) -> float:
    """An argument that does not broadcast."""
    values = rule.checked(value)
    if values.size != 1:
        raise HestonError(Ifail.SHAPES, f"{rule.name} has {values.size} values, must be one")
    return float(values.item())


def rate_curve(value: Any, term: Rule) -> Curve:
    """A curve, or one rate as a flat one."""
    plausible = replace(term, low=-_HIGHEST_RATE, high=_HIGHEST_RATE, requirement="must be from -2 to 2: 5% is 0.05")
    return as_curve(value, term) or Curve([1.0], [one_number(value, plausible)])
