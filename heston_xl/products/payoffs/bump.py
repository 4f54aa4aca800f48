"""Whether the bump that gives a typed payoff's delta is too wide, as 1% is for an option with days to run."""

from collections.abc import Iterator

import numpy as np

from heston_xl.core.arrays import Floats
from heston_xl.engines.simulation.settings import Settings
from heston_xl.engines.simulation.sources import LEARNING_STREAM, philox_source
from heston_xl.products.payoffs.sampling import Sampler

DEFAULT_INC = 0.01
_MOST_PATHS = 8192
# A narrower bump shows a gross bias. A wider one shows a small bias, through much less noise.
_MULTIPLES = np.array([[0.25], [2.0]])
# Without a jump, a bump under this share of the deviation at expiry biases a delta only in the farthest wings.
_HARMLESS = 1 / 15
# A bias counts if it is this share of the delta's size, and so many errors both of itself and of the delta.
_MATERIAL, _ERRORS = 0.05, 4.0


def too_wide(
    sampler: Sampler, settings: Settings, drift: Floats, strikes: Floats, delta_errors: Floats
) -> Iterator[tuple[int, str]]:
    """Tries other bumps on the same paths. One wider than the default is the user's own measure of risk."""
    inc, plan, deviation = settings.inc, sampler.plan, sampler.deviation
    if inc > DEFAULT_INC or not plan.follows_the_spot or (inc < _HARMLESS * deviation and not plan.jumps.in_the_spot):
        return
    paths, memory = min(settings.paths, _MOST_PATHS), sampler.memory()
    (size, square), (change, variance) = np.zeros((2, len(strikes))), np.zeros((2, len(_MULTIPLES), len(strikes)))
    source = philox_source(settings.seed, LEARNING_STREAM, 0)
    for record, count, values in sampler.batches(source, paths, drift, strikes, inc):
        others = (
            sampler.values(record.ratios, record.variances, count, strikes, other, memory)
            for other in inc * _MULTIPLES[:, 0]
        )
        deltas = np.stack((values, *others))[:, :, 1, :count] * record.weights[:count] / paths
        size += abs(deltas[0]).sum(axis=-1)
        square += np.square(deltas[0]).sum(axis=-1)
        change += (deltas[1:] - deltas[0]).sum(axis=-1)
        variance += np.square(deltas[1:] - deltas[0]).sum(axis=-1)
    if plan.jumps.in_the_spot:
        # By chance too few paths may cross a jump under another bump to show its variance.
        variance = np.maximum(variance, abs(1 / _MULTIPLES - 1) * square)
    # The bias of a central difference grows as the square of the bump.
    bias = abs(change / (_MULTIPLES**2 - 1))
    shown = (abs(change) > _ERRORS * np.sqrt(variance)) & (bias > np.maximum(_MATERIAL * size, _ERRORS * delta_errors))
    reason = f"inc = {inc:g} is too wide for its delta: use an inc of about {min(inc / 4, _HARMLESS * deviation):.1g}"
    yield from ((index, reason) for index in np.flatnonzero(shown.any(axis=0) & (delta_errors > 0)).tolist())
