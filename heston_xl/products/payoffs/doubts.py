"""Which results of a typed payoff get IFAIL 14. There is no exact price to check them by, so the signs are indirect."""

from collections.abc import Iterator

import numpy as np

from heston_xl.core.arrays import Floats
from heston_xl.core.errors import HestonError, Ifail
from heston_xl.core.model import Model
from heston_xl.core.options import SPOT_TERMS, read_options
from heston_xl.engines.simulation import moments
from heston_xl.engines.simulation.dated import Grid
from heston_xl.engines.simulation.estimates import Estimates
from heston_xl.engines.simulation.grid import steps_needed
from heston_xl.engines.simulation.settings import Settings
from heston_xl.engines.simulation.sources import LEARNING_STREAM, philox_source
from heston_xl.kernels.simulation.payoffs import NO_DRIFT
from heston_xl.products.european.monte_carlo import evaluate_monte_carlo
from heston_xl.products.european.monte_carlo_faults import ENOUGH_STEPS, FEWEST_FOR_A_MEAN
from heston_xl.products.payoffs.sampling import Sampler

# The logs of two vast moves of the spot, between which the growth of a payoff is measured.
_FAR, _FARTHER, _FAR_PATHS = 20.0, 40.0, 64


def faults_of(
    sampler: Sampler,
    grid: Grid,
    strikes: Floats,
    model: Model,
    settings: Settings,
    found: Estimates,
    about_the_bump: dict[int, str],
) -> dict[int, HestonError]:
    reasons = about_the_bump | dict(_about_the_paths(sampler, settings, found))
    reasons |= dict(_about_the_tails(sampler, grid, strikes))
    expiry = float(sampler.market.times[-1])
    if slip := sampler.plan.slip:
        reason = f"as in Excel, {slip} passes over a row of TRUE and FALSE: to count them, multiply the row by 1"
        reasons = dict.fromkeys(range(len(strikes)), reason)
    elif sampler.plan.follows_the_path and (coarse := _about_the_steps(sampler, grid, model, settings)):
        reasons = dict.fromkeys(range(len(strikes)), coarse)
    named = "strike {:.10g} and " if sampler.plan.formula.reads("strike") else ""
    return {
        index: HestonError(
            Ifail.INACCURATE, f"the payoff at {named.format(strikes[index])}expiry {expiry:.6g}: {reason}"
        )
        for index, reason in reasons.items()
    }


def _about_the_steps(sampler: Sampler, grid: Grid, model: Model, settings: Settings) -> str | None:
    """Few steps are tried on a put, whose exact price is known."""
    advice = "leave steps blank" if settings.steps else "use fewer paths"
    if sampler.plan.jumps.in_a_move and grid.steps < ENOUGH_STEPS * grid.needed:
        return f"{grid.steps} steps are too few for a jump in a return, it may take {grid.needed:,}: {advice}"
    expiry = float(sampler.market.times[-1])
    plain = settings._replace(method="PLAIN", steps=grid.steps, confidence=0.999)
    with np.errstate(all="ignore"):
        needed = steps_needed(grid.segments, grid.v0, 0.0, plain)
    if grid.steps >= ENOUGH_STEPS * needed:
        return None
    if not evaluate_monte_carlo(read_options("P", SPOT_TERMS, (1.0, 1.0, 0.0, 0.0, expiry)), model, plain).faults:
        return None
    return f"{grid.steps} steps are too few, as even a European put misses its exact value on them: {advice}"


def _about_the_tails(sampler: Sampler, grid: Grid, strikes: Floats) -> Iterator[tuple[int, str]]:
    """A payoff that grows as a power of the spot has no standard error if twice that power has no mean."""
    record, _ = next(sampler.recorder.records(philox_source(0, LEARNING_STREAM, 0), _FAR_PATHS, NO_DRIFT))
    times, memory = sampler.market.times, sampler.memory()
    shares = np.diff(times, prepend=0.0)[:, None] / times[-1]
    for side in (1.0, -1.0):
        far, farther = (
            sampler.values(
                record.ratios * np.exp(side * move * shares), record.variances, _FAR_PATHS, strikes, 0.0, memory
            )
            for move in (_FAR, _FARTHER)
        )
        powers = np.log(np.fmax.reduce(abs(farther[:, 0]), axis=1) / np.fmax.reduce(abs(far[:, 0]), axis=1))
        powers = np.round(powers / (_FARTHER - _FAR), 1)
        for power in np.unique(powers[(powers > 0) & (powers < np.inf)]).tolist():
            if not np.isfinite(moments.cumulants(2 * side * power, grid.segments, grid.v0)[0, 0].real):
                reason = (
                    f"it grows without bound as the spot {'rises' if side > 0 else 'falls'}, where this model's tail "
                    "is too heavy for a standard error: cap it, or price the unbounded part exactly"
                )
                yield from ((index, reason) for index in np.flatnonzero(powers == power).tolist())


def _about_the_paths(sampler: Sampler, settings: Settings, found: Estimates) -> Iterator[tuple[int, str]]:
    deviation = sampler.deviation
    if not (sampler.plan.follows_the_path and deviation):
        return
    advice = "use more paths" + ", or the method RM" * (settings.method != "RM")
    varies, few = found.errors > 0, found.carrying_error < FEWEST_FOR_A_MEAN - 0.5
    for index in range(varies.shape[1]):
        # About so many paths cross a jump when the spot is bumped.
        crossing = (settings.paths if varies[1, index] else found.carrying_error[0, index]) * settings.inc / deviation
        if not varies[0, index]:
            yield index, f"every path pays the same, so the error is unknown: if some could pay otherwise, {advice}"
        elif few[0, index]:
            yield (
                index,
                f"only {found.carrying_error[0, index]:.0f} paths carry its error, too few to trust it: {advice}",
            )
        elif sampler.plan.jumps.in_the_spot and (crossing < 2 or (varies[1, index] and few[1, index])):
            yield index, f"too few paths carry its delta: use a larger inc, or {advice.removeprefix('use ')}"
