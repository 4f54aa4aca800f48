"""Which results of a typed payoff get IFAIL 14. There is no exact price to check them by, so the signs are indirect."""

from collections.abc import Iterator

import numpy as np

from heston_xl.core.arrays import Floats
from heston_xl.core.errors import HestonError, Ifail
from heston_xl.core.rows import SCALE
from heston_xl.engines.simulation import moments
from heston_xl.engines.simulation.estimates import Estimates
from heston_xl.engines.simulation.leverage import far_leverage
from heston_xl.engines.simulation.settings import Settings
from heston_xl.engines.simulation.sources import LEARNING_STREAM, philox_source
from heston_xl.kernels.simulation.jumps import EXPECTED
from heston_xl.kernels.simulation.payoffs import NO_DRIFT
from heston_xl.products.european.monte_carlo_faults import FEWEST_FOR_A_MEAN
from heston_xl.products.payoffs import bump
from heston_xl.products.payoffs.payments import payments
from heston_xl.products.payoffs.valuer import Sampler, Terms

# In standard errors.
_FLAGGED_BIAS = 1.5
# The logs of two vast moves of the spot, between which the growth of a payoff is measured.
_FAR, _FARTHER, _FAR_PATHS = 20.0, 40.0, 64


def reasons_to_flag(
    sampler: Sampler, settings: Settings, drift: Floats, contracts: Terms, found: Estimates
) -> dict[int, str]:
    """By the index of the contract: any but a bias from the steps."""
    reasons = dict(bump.too_wide(sampler, settings, drift, contracts, found.errors[1]))
    reasons |= dict(_about_the_paths(sampler, settings, contracts, found))
    return reasons | dict(_about_the_tails(sampler, contracts))


def warnings_about(
    sampler: Sampler, settings: Settings, contracts: Terms, reasons: dict[int, str], biases: Floats
) -> dict[int, HestonError]:
    """By the index of the contract. `biases` are those of the steps, in standard errors."""
    reasons = dict(reasons)
    advice = "leave steps blank" if settings.steps else "use fewer paths"
    for index in np.flatnonzero(biases > _FLAGGED_BIAS).tolist():
        bias = f"they bias it by about {biases[index]:.0f} standard errors"
        reasons[index] = f"{sampler.steps.total:,} steps are too few, as {bias}: {advice}"
    if slip := sampler.plan.slip:
        reason = f"as in Excel, {slip} passes over a row of TRUE and FALSE: to count them, multiply the row by 1"
        reasons = dict.fromkeys(range(len(biases)), reason)
    named, expiry = "strike {:.10g} and " if sampler.plan.formula.reads("strike") else "", sampler.observed.times[-1]
    return {
        index: HestonError(
            Ifail.INACCURATE, f"the payoff at {named.format(contracts.strikes[index])}expiry {expiry:.6g}: {reason}"
        )
        for index, reason in reasons.items()
    }


def _about_the_tails(sampler: Sampler, contracts: Terms) -> Iterator[tuple[int, str]]:
    """A payoff that grows as a power of the spot has no standard error if twice that power has no mean."""
    record, _ = next(sampler.recorder.records(philox_source(0, LEARNING_STREAM, 0), _FAR_PATHS, NO_DRIFT))
    steps, times, memory = sampler.steps, sampler.observed.times, sampler.memory()
    shares = np.diff(times, prepend=0.0)[:, None] / times[-1]
    for side in (1.0, -1.0):
        far, farther = (
            sampler.values(
                record.ratios * np.exp(side * move * shares), record.variances, _FAR_PATHS, contracts, 0.0, memory
            )
            for move in (_FAR, _FARTHER)
        )
        powers = np.log(np.fmax.reduce(abs(farther[:, 0]), axis=1) / np.fmax.reduce(abs(far[:, 0]), axis=1))
        powers = np.round(powers / (_FARTHER - _FAR), 1)
        segments = steps.segments.copy()
        segments[SCALE] *= far_leverage(steps.model.leverage, segments, side) if steps.model.leverage else 1.0
        for power in np.unique(powers[(powers > 0) & (powers < np.inf)]).tolist():
            if not np.isfinite(moments.cumulants(2 * side * power, segments, steps.model.initial_variance)[0, 0].real):
                reason = (
                    f"it grows without bound as the spot {'rises' if side > 0 else 'falls'}, where this model's tail "
                    "is too heavy for a standard error: cap it, or price the unbounded part exactly"
                )
                yield from ((index, reason) for index in np.flatnonzero(powers == power).tolist())


def _about_the_paths(
    sampler: Sampler, settings: Settings, contracts: Terms, found: Estimates
) -> Iterator[tuple[int, str]]:
    deviation, observed = sampler.steps.deviations[-1], sampler.observed
    jumps = settings.paths * sampler.recorder.process.jumps[:, EXPECTED].sum()
    if not (sampler.plan.follows_the_path and (deviation or jumps)):
        return
    advice = "use more paths" + ", or the method RM" * (settings.method != "RM")
    effective = found.effective_error_paths
    varies, few = found.errors > 0, effective < FEWEST_FOR_A_MEAN - 0.5
    for index in range(varies.shape[1]):
        # About so many paths cross a jump when the spot is bumped.
        crossing = (settings.paths if varies[1, index] else effective[0, index]) * settings.inc / deviation
        if not varies[0, index]:
            past, strike = observed.past, contracts.strikes[index]
            if past and past.dates and payments(sampler.plan.formula, past, strike, (), observed.dates).certain:
                continue
            yield index, f"every path pays the same, so the error is unknown: if some could pay otherwise, {advice}"
        elif 0 < jumps < FEWEST_FOR_A_MEAN:
            yield index, f"only about {jumps:.1g} paths jump, too few to trust its error: {advice}"
        elif few[0, index]:
            yield index, f"only {effective[0, index]:.0f} paths carry its error, too few to trust it: {advice}"
        elif settings.inc and sampler.plan.discontinuous and (crossing < 2 or (varies[1, index] and few[1, index])):
            yield index, f"too few paths carry its delta: use a larger inc, or {advice.removeprefix('use ')}"
