"""Which simulated results get IFAIL 14 or 15. The exact price and delta only check a result; they never move it."""

from typing import NamedTuple

import numpy as np

from heston_xl.core import rules
from heston_xl.core.arrays import Bools, Floats
from heston_xl.core.errors import HestonError, Ifail
from heston_xl.core.model import Model
from heston_xl.core.options import Options, describe
from heston_xl.engines.simulation.estimates import Estimates, errors_to_cover
from heston_xl.engines.simulation.settings import Settings
from heston_xl.engines.simulation.sources import replicates
from heston_xl.kernels.simulation.conditional import SMALLEST_BUMP
from heston_xl.products.european.greeks import evaluate_greeks
from heston_xl.products.european.price import evaluate_price

# With fewer paths to carry the mean there is no error to speak of. With fewer to carry the error, it is unreliable.
FEWEST_FOR_A_MEAN, _FEWEST_FOR_AN_ERROR = 10, 30
# Steps are too few below this share of the default, where their bias may be a whole error.
_ENOUGH_STEPS = 0.7
# An unbiased estimate misses the exact value by this much about once in a million runs.
_IMPLAUSIBLE = 1 - 1e-6
_LEAST_CONFIDENCE = 0.95
_EXACT_TO = 1e-9


class Evidence(NamedTuple):
    """Results, and what is known of how they came about. All but the flags have a row for price and one for delta."""

    means: Floats
    errors: Floats
    simulated: Estimates
    by_parity: Bools
    in_the_money: Bools
    steps: Floats
    steps_needed: Floats


def faults_of(options: Options, model: Model, settings: Settings, evidence: Evidence) -> dict[int, HestonError]:
    """By the index of the option."""
    means, errors = evidence.means, evidence.errors
    coarse = evidence.steps < _ENOUGH_STEPS * evidence.steps_needed
    uneven = evidence.simulated.effective_error_paths < _FEWEST_FOR_AN_ERROR
    if_suspect, otherwise = (
        errors_to_cover(level, replicates(settings)[0])
        for level in (max(settings.confidence, _LEAST_CONFIDENCE), max(settings.confidence, _IMPLAUSIBLE))
    )
    exact, exact_errors = _exact(options, model, settings.inc)
    missed = abs(means - exact) > errors * np.where(coarse | uneven, if_suspect, otherwise) + exact_errors

    faults = {}
    for row, index in zip(*(axis[::-1].tolist() for axis in np.nonzero(missed)), strict=True):
        steps = evidence.steps[row, index], evidence.steps_needed[row, index]
        advice = _about_steps(*steps, settings) if coarse[row, index] else _about_paths(settings)
        reason = (
            f"the interval of the {('price', 'delta')[row]} of {describe(options, index)} misses the exact "
            f"{exact[row, index]:.6g}: {advice}"
        )
        faults[index] = HestonError(Ifail.INACCURATE, reason)
    # An option in the money that comes by parity owes next to nothing to those few paths.
    effective = np.where(evidence.by_parity & evidence.in_the_money, np.inf, evidence.simulated.effective_paths[0])
    for index in np.flatnonzero(effective < FEWEST_FOR_A_MEAN - 0.5).tolist():
        reason = f"only {effective[index]:.0f} paths carry {describe(options, index)}, too few for an error: "
        faults[index] = HestonError(Ifail.INACCURATE, reason + _about_paths(settings))
    for index in np.flatnonzero(means[0] < 0).tolist():
        reason = f"the price of {describe(options, index)} is lost in its error: {_about_paths(settings)}"
        faults.setdefault(index, HestonError(Ifail.INACCURATE, reason))
    for index in np.flatnonzero(~np.isfinite(means + errors).all(axis=0)).tolist():
        reason = f"the simulation of {describe(options, index)} overflowed: it needs more steps, or milder inputs"
        faults[index] = HestonError(Ifail.NOT_COMPUTABLE, reason)
    return faults


def _exact(options: Options, model: Model, inc: float) -> tuple[Floats, Floats]:
    """The price and the delta that the simulation estimates, and how far they may be off."""
    (price, error), greeks = evaluate_price(options, model).values.values(), evaluate_greeks(options, model)
    delta = greeks.values["delta"]
    delta_error = _EXACT_TO * abs(delta)
    delta_error[list(greeks.faults)] = np.inf
    if inc >= SMALLEST_BUMP:
        spot, ends = options.spots, []
        for bump in (inc, -inc):
            bumped = options.with_row(rules.SPOT, spot * (1 + bump))
            ends.append(evaluate_price(bumped, model).values)
        delta = (ends[0]["price"] - ends[1]["price"]) / (2 * inc * spot)
        delta_error = (ends[0]["error"] + ends[1]["error"]) / (2 * inc * spot) + _EXACT_TO * abs(delta)
    return np.stack((price, delta)), np.stack((error + _EXACT_TO * price, delta_error))


def _about_steps(steps: float, needed: float, settings: Settings) -> str:
    remedies = ["leave steps blank"] * (settings.steps is not None) + ["use the scheme QE"] * (settings.scheme != "QE")
    if settings.scheme == "QE" and not remedies:
        remedies = ["use fewer paths, or HESTON_PRICE"]
    return f"{steps:.0f} steps are too few, it may take {needed:,.0f}; {', or '.join(remedies)}"


def _about_paths(settings: Settings) -> str:
    return "use more paths" if (settings.method, settings.scheme) == ("RM", "QE") else "use the method RM with QE"
