"""`local_fit`: a leverage on top of a Heston model, so that it reprices the quotes."""

from dataclasses import dataclass

import numpy as np

from heston_xl.calibration import outliers
from heston_xl.calibration.fit_tables import Table, add_model, compare, rows_of, weighted_table, within_spread
from heston_xl.calibration.leverage_search import LeverageSearch, as_leverage
from heston_xl.calibration.market_fit import evaluate_fit
from heston_xl.calibration.quote_table import read_quote_table
from heston_xl.calibration.quotes import Quotes, Trial
from heston_xl.core import limits, rules
from heston_xl.core.arrays import Floats
from heston_xl.core.curve import Curve
from heston_xl.core.errors import HestonError, Ifail
from heston_xl.core.leverage import MIXING
from heston_xl.core.model import Model, require_model
from heston_xl.core.options import Options
from heston_xl.core.outcome import report
from heston_xl.core.rows import XI
from heston_xl.core.timeline import SAME_TIME
from heston_xl.core.today import as_of
from heston_xl.engines.grid.forward import Underlying
from heston_xl.engines.grid.problem import NO_CARRY
from heston_xl.engines.grid.surface import rough_values
from heston_xl.kernels.black.inverse import invert_black

MAX_EXPIRIES = 1_000
# The scaled form takes no vol of vol of 0. This is as good as none.
_LEAST_ALPHA = 1e-12
# An expiry is named if its rmse, without outliers and prices within the spread, is over this share of its vol.
_UNMATCHED, _MOST_NAMED = 0.03, 3


@dataclass(frozen=True, eq=False)
class LocalFit:
    """`model` has the leverage. The other fields are as a `MarketFit`'s, from other grids than the search used."""

    model: Model
    rmse: float
    max_error: float
    inside: float
    expiries: Table
    quotes: Table

    def __repr__(self) -> str:
        figures = ", ".join(f"{name}={getattr(self, name):.4g}" for name in ("rmse", "max_error", "inside"))
        return f"LocalFit({self.model.with_leverage(None)}, {self.model.leverage}, {figures})"


def local_fit(
    quotes: object, mixing: float | None = 1.0, model: Model | None = None, *, today: object = None
) -> LocalFit:
    """Fit dF/F = L(t, S) s sqrt(v) dW1 to a quote table, as `fit` takes it.

    `model` is the Heston model beneath, by default `fit`'s. `mixing`, from 0 to 1, multiplies its vol of vol.
    """
    with as_of(today):
        given = read_quote_table(quotes)
    shares = MIXING.checked(mixing)
    if shares.size != 1:
        raise HestonError(Ifail.SHAPES, f"mixing has {shares.size} values, must be one")
    result, warning = evaluate_local_fit(given, shares.item(), None if model is None else require_model(model))
    report({0: warning} if warning else {}, stacklevel=3)
    return result


def evaluate_local_fit(given: Options, mixing: float, beneath: Model | None) -> tuple[LocalFit, HestonError | None]:
    """`given` has the rows of quote_table.TERMS. Returns the fit and, if some quotes cannot be matched, IFAIL 14."""
    if beneath:
        beneath.require_no_leverage("the Heston model beneath a local fit")
    beneath = beneath.without_jumps("a local fit") if beneath else evaluate_fit(given, None, None, ())[0].model
    with np.errstate(all="ignore"):
        given = given.take(np.flatnonzero(given.expiries > SAME_TIME))
        table = weighted_table(given)
        quotes = Quotes(given.with_row(rules.WEIGHTS, table["weight"]))
        limits.require_within("the number of expiries in a local fit", quotes.expiry_count, MAX_EXPIRIES)
        heston = Trial(quotes, beneath)
        misses = heston.vols - quotes.vols
        # A leverage can bend to a single quote, so outliers are judged by the model that cannot.
        trust = np.maximum(outliers.weights(quotes, beneath, misses) ** 2, 1e-12)
        underlying = _underlying(quotes, _mixed(beneath, mixing))
        try:
            scale = float(np.median(quotes.vols / heston.vols))
            if not (1e-2 < scale < 1e2 and heston.sound().any()):
                raise ArithmeticError("the model's vols are nowhere near the quotes")
            slices = LeverageSearch(quotes.reweighted(trust), underlying, scale).run()
            model = underlying.model.with_leverage(as_leverage(slices))
            shares, vols = _repriced(given, underlying._replace(model=model))
        except ArithmeticError as fault:
            raise HestonError(Ifail.NOT_COMPUTABLE, f"no leverage can be fitted: {fault}") from None
        add_model(table, given, shares, vols)
        errors = np.nan_to_num(vols[rows_of(table, quotes)]) - quotes.vols
        inside, expiries = compare(table, quotes, errors, outliers.deviations(quotes, beneath, misses))
        rmse, largest = float(np.sqrt(np.mean(errors**2))), float(abs(errors).max())
        warning = _unmatched(quotes, np.where(within_spread(table, quotes), 0.0, errors), trust)
    return LocalFit(model, rmse, largest, inside, expiries, table), warning


def _mixed(model: Model, mixing: float) -> Model:
    intervals = model.intervals.copy()
    intervals[XI] = np.maximum(intervals[XI] * mixing, _LEAST_ALPHA * (model.form == "scaled"))
    return model.with_values(model.initial_variance, intervals)


def _underlying(quotes: Quotes, model: Model) -> Underlying:
    """Quotes have no spot, so it is where the first forwards lead back to. With one expiry, there is no dividend."""
    firsts = quotes.edges[:-1]
    times = quotes.expiries[firsts]
    logs = np.add.reduceat(np.log(quotes.options.row(rules.FORWARD)), firsts) / np.diff(quotes.edges)
    # The carry between two close expiries is mostly noise.
    later = min(int(times.searchsorted(2 * times[0])), len(times) - 1)
    if times[later] > 1.2 * times[0]:
        log_spot = logs[0] - (logs[later] - logs[0]) * times[0] / (times[later] - times[0])
    else:
        log_spot = logs[0] + np.log(quotes.options.row(rules.DISCOUNT)[0])
    apart = np.diff(times, prepend=0.0) > 1e-9 * times
    return Underlying(model, float(np.exp(log_spot)), Curve(times[apart], ((logs - log_spot) / times)[apart]), NO_CARRY)


def _repriced(given: Options, underlying: Underlying) -> tuple[Floats, Floats]:
    """The value of each quote's side that is out of the money, as a share of its upper bound, and its vol."""
    strikes = given.strikes / given.row(rules.FORWARD)
    shares, inverse = (
        rough_values(underlying, given.expiries, strikes) / np.minimum(strikes, 1.0),
        np.empty((2, given.size)),
    )
    invert_black(np.log(strikes), shares, inverse)
    return shares, inverse[0] / np.sqrt(given.expiries)


def _unmatched(quotes: Quotes, errors: Floats, trust: Floats) -> HestonError | None:
    firsts, weights = quotes.edges[:-1], trust * quotes.root_weights**2
    squares = np.add.reduceat(weights * (errors / quotes.vols) ** 2, firsts) / np.add.reduceat(weights, firsts)
    times = quotes.expiries[firsts][~(squares <= _UNMATCHED**2)]
    if not len(times):
        return None
    named = ", ".join(f"{time:.4g}" for time in times[:_MOST_NAMED])
    named += f" (and {len(times) - _MOST_NAMED} more)" * (len(times) > _MOST_NAMED)
    reason = (
        f"the vols at expiry {named} are missed by over {_UNMATCHED:.0%} of their size: they have arbitrage, among "
        "themselves or against an earlier expiry, or the vol of vol is too high for them"
    )
    return HestonError(Ifail.INACCURATE, reason)
