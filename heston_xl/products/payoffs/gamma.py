"""Gamma with no bump, which stays steady for a payoff that jumps.

Given the variance path, the log of the spot at the first date is normal, and today's spot moves only its mean. So that
normal is integrated out, by the trapezoid rule against the derivatives of its density. The nodes are offset at random
on each path, which leaves the rule with no bias, whatever the payoff.
"""

import math
from collections.abc import Iterator

import numpy as np

from heston_xl.core.arrays import Floats
from heston_xl.engines.simulation.settings import Settings
from heston_xl.kernels.payoffs.operations import RETURNS
from heston_xl.kernels.simulation.dated import Record
from heston_xl.kernels.simulation.paths import Source
from heston_xl.kernels.simulation.payoffs import NO_DRIFT
from heston_xl.products.payoffs.valuer import Sampler, Scales, Terms

# A deviation apart, from the offset.
_NODES = range(-5, 5)
# The least deviation, as a share of `inc`. Where a correlation near 1 leaves less, the payoff is smoothed that much.
_LEAST_DEVIATION = 0.5


def gamma_of(sampler: Sampler, settings: Settings, contracts: Terms, units: Floats) -> Floats:
    """A row of gammas and one of their standard errors. `units` are the sizes of the payoffs."""
    plan, spots = sampler.plan, contracts.spots[:, None]
    if not plan.follows_the_spot:
        return np.zeros((2, len(spots)))

    def integrated(source: Source, paths: int) -> Iterator[tuple[Record, int, Floats]]:
        memory = sampler.memory()
        for record, count, own in sampler.batches(source, paths, NO_DRIFT, contracts, 0.0):
            (deviations, normals), first = record.first, record.ratios[:, 0]
            offsets, widths = normals % 1.0, np.maximum(deviations, _LEAST_DEVIATION * settings.inc)
            # The convexity keeps the mean of the ratio, where the width is not the deviation.
            centres, total = first * np.exp((deviations**2 - widths**2) / 2 - deviations * normals), np.zeros(own.shape)
            for node in _NODES:
                z = offsets + node
                first[:] = centres * np.exp(widths * z)
                weights = np.exp(-z * z / 2) * ((z * z - 1) / widths - z) / (widths * math.sqrt(2 * math.pi))
                values = sampler.values(record.ratios, record.variances, count, contracts, 0.0, memory)
                total += np.nan_to_num(values - own) * weights.ravel()[: own.shape[2]]
            yield record, count, total

    def differenced(source: Source, paths: int) -> Iterator[tuple[Record, int, Floats]]:
        memory, bump = sampler.memory(), 2 * settings.inc
        for record, count, own in sampler.batches(source, paths, NO_DRIFT, contracts, 0.0):
            moved = (contracts._replace(spots=contracts.spots * (1 + side * bump)) for side in (1, -1))
            up, down = (sampler.on(record, count, each, 0.0, memory) for each in moved)
            yield record, count, np.nan_to_num(up + down - 2 * own) / bump**2

    # The first return of a trade that is not yet struck moves with the normal, but not with the spot. Under a leverage
    # the spot at the first date is not lognormal.
    unstruck = RETURNS in plan.operations and sampler.observed.past is None
    scales = Scales(np.zeros((len(spots), 2)), np.stack((units, units), axis=1))
    found = sampler.average(
        differenced if unstruck or sampler.recorder.local else integrated, settings, scales, False
    ).estimates
    gammas: Floats = np.stack((found.means[0], found.errors[0])) / spots.T / spots.T
    return gammas
