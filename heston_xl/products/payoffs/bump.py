"""The bump that gives a typed payoff's delta: its default, and whether it is too wide."""

from collections.abc import Iterator

import numpy as np

from heston_xl.core.arrays import Floats
from heston_xl.engines.simulation.dated import TimeSteps
from heston_xl.engines.simulation.settings import Settings
from heston_xl.engines.simulation.sources import LEARNING_STREAM, philox_source
from heston_xl.products.payoffs.valuer import Sampler, Terms

SMALLEST_INC, _WIDEST_INC = 1e-6, 0.01
# Controls leave too little error to hide a bias from the default. Without a jump, a narrower bump adds no noise.
NARROWING = 16.0
_MOST_PATHS = 8192
# A narrower bump shows a gross bias. A wider one shows a small bias, through much less noise.
_MULTIPLES = np.array([[0.25], [2.0]])
# Without a jump, a bump under this share of the deviation at expiry biases a delta only in the farthest wings.
_HARMLESS = 1 / 15
# And this share of the deviation to the first date biases the delta of a jump there by about 0.3%.
_HARMLESS_AT_FIRST = 1 / 8
# A bias counts if it is this share of the delta's size, and so many errors both of itself and of the delta.
_MATERIAL, _ERRORS = 0.05, 4.0


def default_inc(steps: TimeSteps) -> float:
    """1%, or less where the spot moves little up to the first date or the expiry."""
    deviations = steps.deviations
    inc = min(_WIDEST_INC, _HARMLESS * deviations[-1], _HARMLESS_AT_FIRST * deviations[0])
    return float(inc) if inc > SMALLEST_INC else SMALLEST_INC


def too_wide(
    sampler: Sampler, settings: Settings, drift: Floats, contracts: Terms, delta_errors: Floats
) -> Iterator[tuple[int, str]]:
    """Tries other bumps on the same paths. One wider than 1% is the user's own measure of risk."""
    inc, plan, deviation = settings.inc, sampler.plan, sampler.steps.deviations[-1]
    if (
        not 0 < inc <= _WIDEST_INC
        or not plan.follows_the_spot
        or (inc <= _HARMLESS * deviation and not plan.discontinuous)
    ):
        return
    sampler = Sampler(plan, sampler.observed, sampler.steps.coarse())
    paths, memory = min(settings.paths, _MOST_PATHS), sampler.memory()
    (size, square), (change, variance) = (
        np.zeros((2, len(delta_errors))),
        np.zeros((2, len(_MULTIPLES), len(delta_errors))),
    )
    source = philox_source(settings.seed, LEARNING_STREAM, 0)
    for record, count, values in sampler.batches(source, paths, drift, contracts, inc):
        others = (sampler.on(record, count, contracts, other, memory) for other in inc * _MULTIPLES[:, 0])
        deltas = np.stack((values, *others))[:, :, 1, :count] * record.weights[:count] / paths
        size += abs(deltas[0]).sum(axis=-1)
        square += np.square(deltas[0]).sum(axis=-1)
        change += (deltas[1:] - deltas[0]).sum(axis=-1)
        variance += np.square(deltas[1:] - deltas[0]).sum(axis=-1)
    if plan.discontinuous:
        # By chance too few paths may cross a jump under another bump to show its variance.
        variance = np.maximum(variance, abs(1 / _MULTIPLES - 1) * square)
    # The bias of a central difference grows as the square of the bump.
    bias = abs(change / (_MULTIPLES**2 - 1))
    shown = (abs(change) > _ERRORS * np.sqrt(variance)) & (bias > np.maximum(_MATERIAL * size, _ERRORS * delta_errors))
    reason = f"inc = {inc:g} is too wide for its delta: use an inc of about {min(inc / 4, _HARMLESS * deviation):.1g}"
    yield from ((index, reason) for index in np.flatnonzero(shown.any(axis=0) & (delta_errors > 0)).tolist())
