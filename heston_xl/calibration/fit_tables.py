"""The tables that a fit to market quotes reports: the quotes beside the model's values, and the errors by expiry."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from heston_xl.calibration import outliers
from heston_xl.calibration.quote_table import ASK, BID, NONE, SIDED
from heston_xl.calibration.quotes import Quotes
from heston_xl.calibration.spreads import spread_weights
from heston_xl.core import rules
from heston_xl.core.arrays import Bools, Floats, Ints
from heston_xl.core.options import Options

Table = dict[str, NDArray[Any]]


def weighted_table(given: Options) -> Table:
    """The columns of the quotes, with weights from the spreads if none were given."""
    bids, asks = (np.where(given.row(rule) < 0, np.nan, given.row(rule)) for rule in (BID, ASK))
    vols, weights, forwards, discounts = map(given.row, (rules.VOLS, rules.WEIGHTS, rules.FORWARD, rules.DISCOUNT))
    if (weights == NONE).any():
        weights = spread_weights(given.expiries, given.strikes, forwards, discounts, vols, bids, asks)
    columns = given.expiries, given.strikes, given.signs, bids, asks, vols, weights, forwards, discounts
    return dict(zip("expiry strike call_put bid ask vol weight forward discount".split(), columns, strict=True))


def add_model(table: Table, given: Options, shares: Floats, vols: Floats) -> None:
    """Add model_vol and model_price, and settle call_put where it was not given.

    `shares` are the model's values out of the money, over their upper bounds.
    """
    strikes, forwards, discounts = table["strike"], table["forward"], table["discount"]
    time_value = discounts * np.minimum(strikes, forwards) * shares
    calls, puts = (time_value + discounts * np.maximum(sign * (forwards - strikes), 0.0) for sign in (1, -1))
    # The side whose price the quote is nearer to or, with no prices, the one that is out of the money.
    mids = np.nan_to_num(0.5 * (np.fmin(table["bid"], table["ask"]) + np.fmax(table["bid"], table["ask"])))
    is_call = np.where(given.row(SIDED) > 0, given.signs > 0, abs(calls - mids) <= abs(puts - mids))
    table["call_put"] = np.where(is_call, "C", "P")
    table["model_vol"] = vols
    table["model_price"] = np.where(is_call, calls, puts)


def rows_of(table: Table, quotes: Quotes) -> Ints:
    """The table's row for each of the quotes, which are those that have any weight."""
    return np.flatnonzero(table["weight"] > 0)[quotes.order]


def within_spread(table: Table, quotes: Quotes) -> Bools:
    """For each of the quotes, whether the model's price is from its bid to its ask."""
    bids, asks, prices = (table[name][rows_of(table, quotes)] for name in ("bid", "ask", "model_price"))
    return np.asarray((bids <= prices) & (prices <= asks))


def compare(table: Table, quotes: Quotes, errors: Floats, deviations: Floats) -> tuple[float, Table]:
    """The share of model prices within bid and ask, and the errors by expiry. `deviations` tell the outliers."""
    quoted, inside = ~np.isnan(table["bid"] + table["ask"])[rows_of(table, quotes)], within_spread(table, quotes)
    firsts, counts = quotes.edges[:-1], np.diff(quotes.edges)

    def total(values: Floats | Bools) -> Floats:
        return np.add.reduceat(values.astype(np.float64), firsts)

    return float(inside.sum() / quoted.sum()), {
        "expiry": quotes.expiries[firsts],
        "count": counts,
        "rmse": np.sqrt(total(errors**2) / counts),
        "max_error": np.maximum.reduceat(abs(errors), firsts),
        "bias": total(errors) / counts,
        "inside": total(inside) / total(quoted),
        "wild": total(deviations > outliers.THRESHOLD).astype(np.int64),
    }
