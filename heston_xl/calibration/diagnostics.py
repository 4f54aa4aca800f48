"""How a fit ended: its errors, and all that its user should know before trusting it."""

from collections.abc import Sequence

import numpy as np

from heston_xl.calibration import outliers
from heston_xl.calibration.objective import Fit
from heston_xl.calibration.quotes import Quotes
from heston_xl.calibration.search import Search
from heston_xl.core.arrays import Floats
from heston_xl.core.errors import HestonError, Ifail
from heston_xl.core.model import Model

_MOST_NAMED = 3
_USUAL_YEARS = frozenset({*range(1, 11), 12, 15, 20, 25, 30, 40, 50})
# A quote is named if it is off by this many deviations and by this share of the vol. Half as much earns a closer look.
_OUTLIER_DEVIATIONS, _OUTLIER_SHARE = 8.0, 0.1
_TOO_MANY_TO_BEND = 60


def diagnose(
    quotes: Quotes, fit: Fit, iterations: int, warnings: Sequence[str] = ()
) -> tuple[float, float, bool, HestonError | None]:
    """The rmse, the largest error, whether it converged, and one IFAIL 14 for `warnings` and its own, causes first."""
    unsound, in_days = int(np.count_nonzero(~fit.trial.sound())), _in_days(quotes.expiries[quotes.edges[:-1]])
    if unsound == quotes.count:
        reason = "the model gives no vol at any quote: check the spot, rates and expiry"
        raise HestonError(Ifail.NOT_COMPUTABLE, ". ".join([reason, *in_days]))
    rmse, largest = float(np.sqrt(np.mean(fit.errors**2))), float(abs(fit.errors).max())
    reasons, converged = [*in_days, *warnings], fit.converged and not unsound
    if not converged:
        cause = f"the model gives no vol at {unsound} of the quotes" if unsound else f"it took {iterations} iterations"
        reasons.append(f"the fit did not converge ({cause}): this is its best model, with an rmse of {rmse:.3g}")
    if bounded := fit.objective.unknowns.on_bounds(fit.x):
        reasons.append(f"{_listed(bounded)}: the quotes ask for more than the model may give")
    return rmse, largest, converged, HestonError(Ifail.INACCURATE, "; ".join(reasons)) if reasons else None


def _listed(items: Sequence[str]) -> str:
    more = len(items) - _MOST_NAMED
    return ", ".join(items[:_MOST_NAMED]) + (f" (and {more} more)" if more > 0 else "")


def _in_days(expiries: Floats) -> list[str]:
    """A warning, if nobody quotes these `expiries` in years."""
    shortest, longest, listed = expiries[0], expiries[-1], set(expiries.tolist())
    whole = bool((expiries == np.round(expiries)).all())
    # Those who quote decades quote ten or twenty years too.
    odd = longest > 12 and not (listed & {10, 15, 20} and (listed <= _USUAL_YEARS or len(listed & {1, 2, 3, 4, 5}) > 3))
    if not (longest > max(_USUAL_YEARS) or shortest > 20 or (whole and odd)):
        return []
    return [f"the expiries run to {longest:g} years: are they days? If so, divide them by 365"]


def outlier_warnings(quotes: Quotes, fit: Fit) -> list[str]:
    """A warning, if a few quotes are far from what the others imply. Least squares bends to them, and can hide them."""
    model = fit.trial.model
    # With fewer, a flat model can pass through any quote but one.
    if quotes.count < len(model.parameters) + 2 or not (abs(fit.errors) > 0.25 * _OUTLIER_SHARE * quotes.vols).any():
        return []
    search = Search(quotes, robust=True, jumps=model.has_jumps)
    if quotes.count >= _TOO_MANY_TO_BEND:
        unbent = quotes.errors(search.guess)
        if not any((_severity(quotes, model, errors) > 0.5).any() for errors in (fit.errors, unbent)):
            return []
    others = search.flat_fit()
    severity = _severity(quotes, model, others.errors) * others.trial.sound()
    named = [
        f"the vol {quotes.vols[index]:.4g} at strike {quotes.options.strikes[index]:.10g} and expiry "
        f"{quotes.expiries[index]:.6g} is far from the {others.trial.vols[index]:.3g} that the other quotes imply"
        for index in np.argsort(-severity)[: np.count_nonzero(severity > 1)]
    ]
    return [f"{_listed(named)}: correct it, give it a weight of 0, or use HESTON_FIT"] if named else []


def _severity(quotes: Quotes, model: Model, errors: Floats) -> Floats:
    """Above 1 for a quote that is to be named."""
    share = abs(errors) / np.minimum(quotes.vols, quotes.vols + errors)
    severity: Floats = np.minimum(
        outliers.deviations(quotes, model, errors) / _OUTLIER_DEVIATIONS, share / _OUTLIER_SHARE
    )
    return severity
