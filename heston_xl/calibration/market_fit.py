"""`fit`: a model from a table of market quotes, with how well it matches each."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from heston_xl.calibration import intervals, outliers
from heston_xl.calibration.diagnostics import diagnose
from heston_xl.calibration.events import check_events, implied_moves
from heston_xl.calibration.quote_table import ASK, BID, NONE, SIDED, read_quote_table
from heston_xl.calibration.quotes import Points, Quotes, Trial
from heston_xl.calibration.search import Search
from heston_xl.calibration.spreads import spread_weights
from heston_xl.calibration.start import flattened
from heston_xl.core import rules
from heston_xl.core.arrays import Bools, Floats
from heston_xl.core.errors import HestonError, Ifail
from heston_xl.core.model import Model, require_model
from heston_xl.core.options import Options
from heston_xl.core.outcome import report
from heston_xl.core.rows import KAPPA, THETA, XI
from heston_xl.core.today import as_of
from heston_xl.kernels.fourier.quadrature import VALUE

Table = dict[str, NDArray[Any]]


@dataclass(frozen=True, eq=False)
class MarketFit:
    """`rmse` and `max_error` are in vol (0.01 is one point), unweighted, over the quotes that have any weight.

    `inside` is the share of model prices within bid and ask, or NaN if no quote has both. `feller` is the least
    2 kappa theta / xi**2. `expiries` and `quotes` are dicts of columns. `moves` has the standard deviation of the log
    return over each event's day.
    """

    model: Model
    rmse: float
    max_error: float
    inside: float
    converged: bool
    feller: float
    expiries: Table
    quotes: Table
    # The default is on the class, where a fit that was pickled without it finds it.
    moves: tuple[float, ...] = ()

    def __repr__(self) -> str:
        figures = ", ".join(f"{name}={getattr(self, name):.4g}" for name in ("rmse", "max_error", "inside", "feller"))
        return f"MarketFit({self.model}, {figures}, converged={self.converged})"


def fit(
    quotes: object,
    ts: ArrayLike | str | None = None,
    start: Model | None = None,
    fixed: Iterable[str] | str | None = (),
    *,
    today: object = None,
    jumps: bool = False,
    events: ArrayLike | None = None,
) -> MarketFit:
    """Fit the vols of a quote table, weighted by their spreads, with outliers discounted.

    `quotes` is what `quotes` or `fx_quotes` returns, a dict of columns, a DataFrame, or rows under a header. It needs
    expiry, strike, forward and vol. `ts` is lengths, "AUTO", "FLAT" or "EACH": by default AUTO, or the intervals of a
    piecewise `start`. `start` and `fixed` are as in `calibrate`. `jumps` adds one set of jump parameters. `events` are
    the times of known news, such as earnings: each starts a day with a vol of its own. A date stands for its close.
    """
    if not (jumps is None or (isinstance(jumps, int | np.bool_) and jumps in (0, 1))):
        raise HestonError(Ifail.JUMPS, f"jumps = {rules.shown(jumps)}, must be True or False")
    with as_of(today):
        given = read_quote_table(quotes)
        times = () if events is None else tuple(rules.EVENTS.checked(events).ravel().tolist())
    result, warning = evaluate_fit(given, ts, start, fixed, bool(jumps), times)
    report({0: warning} if warning else {}, stacklevel=3)
    return result


def evaluate_fit(
    given: Options,
    ts: ArrayLike | str | None,
    start: Model | None,
    fixed: Iterable[str] | str | None,
    jumps: bool = False,
    events: Sequence[float] = (),
) -> tuple[MarketFit, HestonError | None]:
    """`given` has the rows of quote_table.TERMS. Returns the fit and, if anything about it is doubtful, IFAIL 14."""
    with np.errstate(all="ignore"):
        given = given.take(np.flatnonzero(given.expiries > 0))
        table = _as_table(given)
        quotes = Quotes(given.with_row(rules.WEIGHTS, table["weight"]))
        start = None if start is None else require_model(start)
        word = intervals.read_word(ts) if isinstance(ts, str) else intervals.AUTO if ts is None else None
        if word == intervals.FLAT and start is not None:
            start = flattened(start, float(quotes.expiries[-1]))
        # The intervals of an earlier fit with events hold those events' days, which are no longer where they were.
        if word == intervals.FLAT or (ts is None and start is not None and start.intervals.shape[1] > 1 and not events):
            lengths = None
        elif ts is None or word is not None:
            lengths = intervals.a_few(quotes) if word == intervals.AUTO else intervals.each_expiry(quotes)
        else:
            lengths = intervals.given_lengths(ts)
        warnings = check_events(np.array(events), quotes)
        search = Search(quotes, robust=True, start=start, jumps=jumps, times=events)
        found = search.run(lengths, fixed)
        rmse, largest, converged, warning = diagnose(quotes, found, search.iterations, warnings)

        model = found.trial.model
        _add_model(table, given, model)
        order = np.flatnonzero(table["weight"] > 0)[quotes.order]
        bids, asks, prices = (table[name][order] for name in ("bid", "ask", "model_price"))
        quoted, inside = ~np.isnan(bids + asks), (bids <= prices) & (prices <= asks)
        expiries = _by_expiry(quotes, model, found.errors, quoted, inside)
        share, feller = float(inside.sum() / quoted.sum()), _feller(model, float(quotes.expiries[-1]))
        moves = implied_moves(model, np.array(events))
    return MarketFit(model, rmse, largest, share, converged, feller, expiries, table, moves), warning


def _as_table(given: Options) -> Table:
    bids, asks = (np.where(given.row(rule) < 0, np.nan, given.row(rule)) for rule in (BID, ASK))
    vols, weights, forwards, discounts = map(given.row, (rules.VOLS, rules.WEIGHTS, rules.FORWARD, rules.DISCOUNT))
    if (weights == NONE).any():
        weights = spread_weights(given.expiries, given.strikes, forwards, discounts, vols, bids, asks)
    columns = given.expiries, given.strikes, given.signs, bids, asks, vols, weights, forwards, discounts
    return dict(zip("expiry strike call_put bid ask vol weight forward discount".split(), columns, strict=True))


def _add_model(table: Table, given: Options, model: Model) -> None:
    """Add model_vol and model_price, and settle call_put where it was not given."""
    points = Points(given)
    trial, back = Trial(points, model), np.argsort(points.order)
    strikes, forwards, discounts = table["strike"], table["forward"], table["discount"]
    time_value = discounts * np.minimum(strikes, forwards) * trial.results[VALUE, back]
    calls, puts = (time_value + discounts * np.maximum(sign * (forwards - strikes), 0.0) for sign in (1, -1))
    # The side whose price the quote is nearer to or, with no prices, the one that is out of the money.
    mids = np.nan_to_num(0.5 * (np.fmin(table["bid"], table["ask"]) + np.fmax(table["bid"], table["ask"])))
    is_call = np.where(given.row(SIDED) > 0, given.signs > 0, abs(calls - mids) <= abs(puts - mids))
    table["call_put"] = np.where(is_call, "C", "P")
    table["model_vol"] = np.where(trial.sound(), trial.vols, np.nan)[back]
    table["model_price"] = np.where(is_call, calls, puts)


def _by_expiry(quotes: Quotes, model: Model, errors: Floats, quoted: Bools, inside: Bools) -> Table:
    firsts, counts = quotes.edges[:-1], np.diff(quotes.edges)

    def total(values: Floats | Bools) -> Floats:
        return np.add.reduceat(values.astype(np.float64), firsts)

    return {
        "expiry": quotes.expiries[firsts],
        "count": counts,
        "rmse": np.sqrt(total(errors**2) / counts),
        "max_error": np.maximum.reduceat(abs(errors), firsts),
        "bias": total(errors) / counts,
        "inside": total(inside) / total(quoted),
        "wild": total(outliers.deviations(quotes, model, errors) > outliers.THRESHOLD).astype(np.int64),
    }


def _feller(model: Model, horizon: float) -> float:
    kappa, theta, xi = model.segments(horizon)[[KAPPA, THETA, XI]]
    return float(np.where(xi > 0, 2 * kappa * theta / xi**2, np.inf).min())
