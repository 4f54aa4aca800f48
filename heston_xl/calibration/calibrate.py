"""`calibrate`: a flat or piecewise model from implied vols."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from heston_xl.calibration.diagnostics import diagnose, outlier_warnings
from heston_xl.calibration.gaps import filled_in, left_out
from heston_xl.calibration.intervals import given_lengths
from heston_xl.calibration.quotes import QUOTE_TERMS, Quotes
from heston_xl.calibration.search import Search
from heston_xl.core import rules
from heston_xl.core.errors import HestonError, Ifail
from heston_xl.core.model import Model, require_model
from heston_xl.core.options import Options, read_options
from heston_xl.core.outcome import report
from heston_xl.core.today import as_of

_PRESENT = rules.finite("the gaps in vols", Ifail.QUOTE)


@dataclass(frozen=True)
class Calibration:
    """`rmse` and `max_error` are in vol (0.01 is one point), unweighted, over the quotes that have any weight."""

    model: Model
    rmse: float
    max_error: float
    iterations: int
    converged: bool


def calibrate(
    strikes: ArrayLike,
    spot: ArrayLike,
    rate: ArrayLike,
    dividend: ArrayLike,
    expiry: ArrayLike,
    vols: ArrayLike,
    ts: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    start: Model | None = None,
    fixed: Iterable[str] | str | None = (),
    *,
    today: object = None,
) -> Calibration:
    """Minimise sum(weights * (model vol - vols)**2). A vol that is None, masked or 0 is left out.

    `ts` asks for a piecewise fit. The result has the form of `start`, jumps included, and its intervals unless `ts` is
    given. `fixed` names parameters to hold at their starting values. AccuracyWarning names what needs a look: no
    convergence, an outlier, a parameter on a bound, or expiries that look like days.
    """
    weights = 1.0 if weights is None else weights
    absent = left_out(strikes, expiry, vols, weights)
    quoted, present = (vols, 1.0) if absent is None else (filled_in(vols, absent, 0.2), 1.0 * ~absent)
    given = (strikes, spot, rate, dividend, expiry, quoted, weights, present)
    with as_of(today):
        quotes = read_options("C", (*QUOTE_TERMS, _PRESENT), given)
    quotes.row(rules.WEIGHTS)[:] *= quotes.row(_PRESENT)
    calibration, warning = evaluate_calibration(quotes, ts, start, fixed)
    report({0: warning} if warning else {}, stacklevel=3)
    return calibration


def evaluate_calibration(
    given: Options, ts: ArrayLike | None, start: Model | None, fixed: Iterable[str] | str | None
) -> tuple[Calibration, HestonError | None]:
    """`given` has the rows of QUOTE_TERMS. Returns the fit and, if anything about it needs a look, IFAIL 14."""
    with np.errstate(all="ignore"):
        quotes = Quotes(given)
        search = Search(quotes, robust=False, start=None if start is None else require_model(start))
        fit = search.run(None if ts is None else given_lengths(ts), fixed)
        rmse, largest, converged, warning = diagnose(quotes, fit, search.iterations, outlier_warnings(quotes, fit))
    return Calibration(fit.trial.model, rmse, largest, search.iterations, converged), warning
