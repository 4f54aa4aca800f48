"""How a fit ended: its errors, and all that its user should know before trusting it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from heston_xl.calibration import wild
from heston_xl.calibration.fit import Fit
from heston_xl.calibration.quotes import Quotes, Trial
from heston_xl.calibration.search import Manner, Search
from heston_xl.calibration.start import guess
from heston_xl.core.arrays import Floats
from heston_xl.core.errors import HestonError, Ifail

_MOST_NAMED = 3
_USUAL_YEARS = frozenset({*range(1, 11), 12, 15, 20, 25, 30, 40, 50})
# A quote is named if it is off by this many deviations and by this share of the vol. Half as much earns a closer look.
_WILD_DEVIATIONS, _WILD_SHARE = 8.0, 0.1
# With fewer, a flat model can pass through any quote but one.
_FEWEST_TO_JUDGE = 7
_TOO_MANY_TO_BEND = 60


class Verdict(NamedTuple):
    rmse: float
    max_error: float
    converged: bool
    warning: HestonError | None


def judge(quotes: Quotes, fit: Fit, iterations: int, doubts: Sequence[str] = ()) -> Verdict:
    """`doubts` join those of every fit in one IFAIL 14, with causes before their effects."""
    unsound, in_days = int(np.count_nonzero(~fit.trial.sound())), _in_days(quotes.expiries[quotes.edges[:-1]])
    if unsound == quotes.count:
        reason = "the model gives no vol at any quote: check the spot, rates and expiry"
        raise HestonError(Ifail.NOT_COMPUTABLE, ". ".join([reason, *in_days]))
    rmse, largest = float(np.sqrt(np.mean(fit.errors**2))), float(abs(fit.errors).max())
    reasons, converged = [*in_days, *doubts], fit.converged and not unsound
    if not converged:
        cause = f"the model gives no vol at {unsound} of the quotes" if unsound else f"it took {iterations} iterations"
        reasons.append(f"the fit did not converge ({cause}): this is its best model, with an rmse of {rmse:.3g}")
    if bounded := fit.unknowns.on_bounds(fit.x):
        reasons.append(f"{_listed(bounded)}: the quotes ask for more than the model may give")
    return Verdict(rmse, largest, converged, HestonError(Ifail.INACCURATE, "; ".join(reasons)) if reasons else None)


def _listed(items: Sequence[str]) -> str:
    more = len(items) - _MOST_NAMED
    return ", ".join(items[:_MOST_NAMED]) + (f" (and {more} more)" if more > 0 else "")


def _in_days(expiries: Floats) -> list[str]:
    """A doubt, if nobody quotes these `expiries` in years."""
    shortest, longest, listed = expiries[0], expiries[-1], set(expiries.tolist())
    whole = bool((expiries == np.round(expiries)).all())
    # Those who quote decades quote ten or twenty years too.
    odd = longest > 12 and not (listed & {10, 15, 20} and (listed <= _USUAL_YEARS or len(listed & {1, 2, 3, 4, 5}) > 3))
    if not (longest > max(_USUAL_YEARS) or shortest > 20 or (whole and odd)):
        return []
    return [f"the expiries run to {longest:g} years: are they days? If so, divide them by 365"]


def wild_quotes(quotes: Quotes, fit: Fit) -> list[str]:
    """A doubt, if a few quotes are far from what the others imply. Least squares bends to them, which can hide them."""
    if quotes.count < _FEWEST_TO_JUDGE or not (abs(fit.errors) > 0.25 * _WILD_SHARE * quotes.vols).any():
        return []
    if quotes.count >= _TOO_MANY_TO_BEND:
        unbent = Trial(quotes, guess(quotes, wild.without_spikes(quotes))).vols - quotes.vols
        if not any((_wildness(quotes, errors) > 0.5).any() for errors in (fit.errors, unbent)):
            return []
    others = Search(quotes, Manner(robust=True)).flat(set())
    wildness = _wildness(quotes, others.errors) * others.trial.sound()
    named = [
        f"the vol {quotes.vols[index]:.4g} at strike {quotes.options.strikes[index]:.10g} and expiry "
        f"{quotes.expiries[index]:.6g} is far from the {others.trial.vols[index]:.3g} that the other quotes imply"
        for index in np.argsort(-wildness)[: np.count_nonzero(wildness > 1)]
    ]
    return [f"{_listed(named)}: correct it, give it a weight of 0, or use HESTON_FIT"] if named else []


def _wildness(quotes: Quotes, errors: Floats) -> Floats:
    """Above 1 for a quote that is to be named."""
    share = abs(errors) / np.minimum(quotes.vols, quotes.vols + errors)
    wildness: Floats = np.minimum(wild.deviations(quotes, errors) / _WILD_DEVIATIONS, share / _WILD_SHARE)
    return wildness
