"""The bias that the time steps leave in any payoff, from pilot runs on two sizes of step and the same normals."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from heston_xl.core.arrays import Floats
from heston_xl.engines.simulation.settings import Settings
from heston_xl.engines.simulation.sources import PILOT_STREAM
from heston_xl.kernels.simulation.block import PATHS
from heston_xl.kernels.simulation.dated import Record
from heston_xl.kernels.simulation.paths import Source
from heston_xl.products.payoffs.controls import Controls
from heston_xl.products.payoffs.valuer import Averages, Sampler, Scales, Terms

# In standard errors of the result: the bias that more steps are taken for; a bound on it that ends the pilot; and the
# noise that the pilot aims at.
TOLERANCE, _HARMLESS, _NOISE = 0.7, 1.5, 1.2
# In the pilot's own errors: a bias that is worth more paths, one that is taken as real at the end, and a sure one.
_SUSPECT, _LIKELY, _SURE = 1.5, 2.0, 3.5
# The pilot starts with this share of the paths, and doubles. It takes them all only for a suspect bias.
_FIRST_SHARE, _MOST_SHARE, _MOST_SHARE_IF_FINAL = 1 / 32, 1 / 2, 1 / 8
_FEWEST_PATHS = 2 * PATHS


class Bias(NamedTuple):
    """For each contract, in standard errors of its result: the bias if one was found, or else 0; and a bound."""

    found: Floats
    bound: Floats


def step_bias(
    sampler: Sampler,
    settings: Settings,
    drift: Floats,
    contracts: Terms,
    found: Averages,
    controls: Controls | None,
    final: bool,
) -> Bias:
    """The bias is taken to fall as the step. `found` are the prices. Only what their `controls` leave counts.

    Half as many steps show it through the least noise, but overstate it if it falls faster. So where the steps are
    `final`, and a bias would be flagged, they are compared with twice as many.
    """
    pilot = partial(_pilot, sampler, settings, drift, contracts, found, controls)
    if final:
        return pilot(finer=True, share=_MOST_SHARE_IF_FINAL)
    bias = pilot(finer=False, share=_MOST_SHARE)
    if sampler.plan.may_jump and not bias.found.all():
        # Where a payoff jumps, its bias may rise before it falls, and fewer steps can have just as much.
        return bias._replace(found=np.where(bias.found > 0, bias.found, pilot(finer=True, share=0.0).found))
    return bias


def _pilot(
    sampler: Sampler,
    settings: Settings,
    drift: Floats,
    contracts: Terms,
    found: Averages,
    controls: Controls | None,
    finer: bool,
    share: float,
) -> Bias:
    """Against twice as many steps if `finer`, or else half. It takes up to `share` of the paths to cut its noise."""
    steps, errors, slopes = sampler.steps, found.estimates.errors[0], found.slopes
    counts = steps.counts if finer else -(-steps.counts // 2)
    coarse = Sampler(sampler.plan, sampler.observed, steps._replace(counts=counts), paired=True)
    fine = Sampler(sampler.plan, sampler.observed, steps._replace(counts=2 * counts))
    units = errors * steps.total / fine.steps.total
    most = settings.paths * share

    (totals, variances), drawn = np.zeros((2, len(errors))), 0
    bias, active = Bias(*np.zeros((2, len(errors)))), np.flatnonzero(errors > 0)
    while len(active):
        paths = drawn or max(fine.recorder.trunks(int(settings.paths * _FIRST_SHARE)), _FEWEST_PATHS) * steps.branches
        some = contracts.take(active)

        def differences(
            source: Source, paths: int, some: Terms = some, own: Floats = slopes[active]
        ) -> Iterator[tuple[Record, int, Floats]]:
            runs = (each.batches(source, paths, drift, some, 0.0) for each in (coarse, fine))
            for (record, count, values), (other, _, finer) in zip(*runs, strict=True):
                # An error on some path is left for the estimate to meet.
                change = values - finer
                change[~np.isfinite(change)] = 0.0
                if controls:
                    moved = controls.on(steps, record, count) - controls.on(steps, other, count)
                    shared = np.einsum("nc,cp->np", own, moved)
                    record, count, change = _by_trunk(record, count, change)
                    change[:, 0] -= shared[:, : change.shape[2]]
                yield record, count, change

        scales = Scales(np.zeros((len(active), 2)), np.repeat(units[active, None], 2, axis=1))
        pilot = settings._replace(paths=paths, generator="PHILOX")
        tested = fine.average(differences, pilot, scales, False, PILOT_STREAM + drawn.bit_length()).estimates
        totals[active] += paths * tested.means[0] / units[active]
        variances[active] += np.square(paths * tested.errors[0] / units[active])
        drawn += paths

        size, noise = abs(totals[active]) / drawn, np.sqrt(variances[active]) / drawn
        last = 2 * drawn > settings.paths
        real = (size > TOLERANCE) & (size > (_LIKELY if last and not finer else _SURE) * noise)
        bias.found[active], bias.bound[active] = size * real, size + 2 * noise
        unsettled = (size + noise > _HARMLESS) & ((size > _SUSPECT * noise) | (noise > _NOISE) & (2 * drawn <= most))
        active = active[unsettled & ~real & (not last)]
    return bias


def _by_trunk(record: Record, count: int, values: Floats) -> tuple[Record, int, Floats]:
    """As if each path of the variance had one branch, of weight 1, that paid the weighted mean of its own."""
    weighted = values * record.weights[: values.shape[2]]
    if record.branches > 1:
        weighted = weighted.reshape(len(values), 2, -1, record.branches, PATHS).mean(axis=3).reshape(len(values), 2, -1)
    return record._replace(weights=np.ones(count), branches=1), count // record.branches, weighted
