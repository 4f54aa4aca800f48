"""`monte_carlo`: prices and deltas by simulation, with their errors and confidence intervals."""

from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import ArrayLike

from heston_xl.core import limits
from heston_xl.core.arrays import Floats, Ints
from heston_xl.core.model import Model, require_model
from heston_xl.core.options import SPOT_TERMS, Options, read_options
from heston_xl.core.outcome import Outcome, apart_from_expired, payoff_and_slope
from heston_xl.core.today import as_of
from heston_xl.engines.fourier.valuation import terms_of
from heston_xl.engines.simulation.estimates import Estimates, errors_to_cover
from heston_xl.engines.simulation.european import plan, sample
from heston_xl.engines.simulation.settings import Settings, read_settings
from heston_xl.engines.simulation.sources import replicates
from heston_xl.kernels.fourier import terms as term_rows
from heston_xl.products.european.monte_carlo_faults import Evidence, faults_of

_DEFAULTS = Settings()
_ROUNDING = 8 * 2.0**-52
# The variance ratio up to which the default steps of Premia's algorithm are enough.
_PLANNED_RATIO = 50.0


@dataclass(frozen=True)
class MonteCarloResult:
    """Each output has the broadcast shape of the options. Errors are standard errors.

    `variance_ratio` is the variance of a plain simulation with as many paths, over the variance of this one.
    """

    price: Floats
    price_error: Floats
    delta: Floats
    delta_error: Floats
    price_low: Floats
    price_high: Floats
    delta_low: Floats
    delta_high: Floats
    variance_ratio: Floats
    steps: Ints


OUTPUTS = tuple(field.name for field in fields(MonteCarloResult))


def monte_carlo(
    call_put: ArrayLike,
    strikes: ArrayLike,
    spot: ArrayLike,
    rate: ArrayLike,
    dividend: ArrayLike,
    expiry: ArrayLike,
    model: Model,
    paths: int = _DEFAULTS.paths,
    steps: int | None = None,
    generator: str = _DEFAULTS.generator,
    inc: float = _DEFAULTS.inc,
    confidence: float = _DEFAULTS.confidence,
    seed: int = _DEFAULTS.seed,
    method: str = _DEFAULTS.method,
    scheme: str = _DEFAULTS.scheme,
    *,
    today: object = None,
) -> MonteCarloResult:
    """Simulate European options, by default with Robbins-Monro importance sampling. See docs/monte-carlo.md.

    The default `steps` keeps the bias under the sampling error. `inc` is the relative bump of a central-difference
    delta, and 0 its limit. The same `seed` gives the same digits on any number of threads.
    """
    with as_of(today):
        options = read_options(call_put, SPOT_TERMS, (strikes, spot, rate, dividend, expiry))
    model = require_model(model)
    settings = read_settings(
        paths=paths,
        steps=steps,
        generator=generator,
        inc=inc,
        confidence=confidence,
        seed=seed,
        method=method,
        scheme=scheme,
    )
    values = evaluate_monte_carlo(options, model, settings).unwrap(options)
    return MonteCarloResult(**{**values, "steps": values["steps"].astype(np.int64)})  # type: ignore[arg-type]


def evaluate_monte_carlo(options: Options, model: Model, settings: Settings, most_work: float = np.inf) -> Outcome:
    """All of OUTPUTS. `most_work` caps the path-steps of the whole call."""
    if model.leverage:
        from heston_xl.products.simulated import simulated_european

        return apart_from_expired(options, lambda live: simulated_european(live, model, settings, most_work), _settled)
    return apart_from_expired(options, lambda live: _simulated(live, model, settings, most_work), _settled)


def _settled(options: Options) -> Outcome:
    (price, delta), none = payoff_and_slope(options), np.zeros(options.size)
    outputs = price, none, delta, none, price, price, delta, delta, none + 1, none
    return Outcome(dict(zip(OUTPUTS, outputs, strict=True)), {})


def _simulated(options: Options, model: Model, settings: Settings, most_work: float) -> Outcome:
    count = options.size
    limits.require_work_within(count, model.intervals.shape[1])
    terms = terms_of(options)
    # Each has a row for the price and one for the delta.
    found = Estimates(*np.empty((len(Estimates._fields), 2, count)))
    sides, steps, steps_needed, second_moments = np.empty((4, 2, count))
    with np.errstate(all="ignore"):
        # Payoffs are in units of the larger present value, so that their squares are safe at any scale.
        unit = np.maximum(terms[term_rows.FORWARD], terms[term_rows.STRIKE])
        sign, forward, strike = options.signs, terms[term_rows.FORWARD] / unit, terms[term_rows.STRIKE] / unit
        for run in plan(options, np.stack((sign, forward, strike), 1), model, settings, most_work):
            rows, columns = np.nonzero(run.gives)
            places = rows, run.members[columns]
            for whole, part in zip(found, sample(run, settings), strict=True):
                whole[places] = part[rows, columns]
            sides[places], second_moments[places] = run.contracts[columns, 0], run.second_moment
            steps[places], steps_needed[places] = len(run.process.steps), run.steps_needed

        by_parity = sides != sign
        means = found.means + np.where(by_parity, sign * np.stack((forward - strike, np.ones(count))), 0.0)
        errors = np.maximum(found.errors, _ROUNDING * by_parity)
        # (S - K)**2 is the square of the call's payoff plus that of the put's.
        other_side = forward**2 * second_moments[0] - strike * (2 * forward - strike) - found.plain_squares[0]
        known = by_parity[0] & np.isfinite(other_side)
        plain = np.where(known, other_side - means[0] ** 2, found.plain_squares[0] - found.means[0] ** 2)
        plain /= np.prod(replicates(settings)) - 1
        ratios = np.where(plain > 0, np.fmin(plain / errors[0] / errors[0], 1e300), 1.0)
        if settings.method == "RM" and not settings.conditional:
            # Euler's bias falls as 1 / steps, and in a wing the drift leaves less error to hide it.
            steps_needed *= np.fmin(np.maximum(np.sqrt(ratios / _PLANNED_RATIO), 1.0), limits.MAX_STEPS)

        scales = np.stack((unit, terms[term_rows.FORWARD] / options.spots))
        means, errors = means * scales, errors * scales
        widths = errors * errors_to_cover(settings.confidence, replicates(settings)[0])
        low, high = means - widths, means + widths
        outputs = means[0], errors[0], means[1], errors[1], low[0], high[0], low[1], high[1], ratios, steps[0]
        in_the_money = sign * (forward - strike) > 0
        evidence = Evidence(means, errors, found, by_parity[0], in_the_money, steps, steps_needed)
        return Outcome(dict(zip(OUTPUTS, outputs, strict=True)), faults_of(options, model, settings, evidence))
