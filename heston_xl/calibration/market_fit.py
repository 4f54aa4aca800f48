"""`fit`: a model from a table of market quotes, with how well it matches each."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from heston_xl.calibration import intervals, outliers
from heston_xl.calibration.diagnostics import diagnose
from heston_xl.calibration.events import check_events, implied_moves
from heston_xl.calibration.fit_tables import Table, add_model, compare, weighted_table
from heston_xl.calibration.quote_table import read_quote_table
from heston_xl.calibration.quotes import Points, Quotes, Trial
from heston_xl.calibration.search import Search
from heston_xl.calibration.start import flattened
from heston_xl.core import rules
from heston_xl.core.errors import HestonError, Ifail
from heston_xl.core.model import Model, require_model
from heston_xl.core.options import Options
from heston_xl.core.outcome import report
from heston_xl.core.rows import KAPPA, THETA, XI
from heston_xl.core.today import as_of
from heston_xl.kernels.fourier.quadrature import VALUE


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
    """`given` has the rows of quote_table.TERMS. Returns the fit and, if anything about it needs a look, IFAIL 14."""
    with np.errstate(all="ignore"):
        given = given.take(np.flatnonzero(given.expiries > 0))
        table = weighted_table(given)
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
        points = Points(given)
        trial, back = Trial(points, model), np.argsort(points.order)
        add_model(table, given, trial.results[VALUE, back], np.where(trial.sound(), trial.vols, np.nan)[back])
        share, expiries = compare(table, quotes, found.errors, outliers.deviations(quotes, model, found.errors))
        feller, moves = _feller(model, float(quotes.expiries[-1])), implied_moves(model, np.array(events))
    return MarketFit(model, rmse, largest, share, converged, feller, expiries, table, moves), warning


def _feller(model: Model, horizon: float) -> float:
    kappa, theta, xi = model.segments(horizon)[[KAPPA, THETA, XI]]
    return float(np.where(xi > 0, 2 * kappa * theta / xi**2, np.inf).min())
