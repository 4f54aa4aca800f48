"""Learns a drift and controls for a payoff of which nothing is known but its values, on draws that are not used again.

With the weight as a control, a constant added to the payoff changes nothing. So what Robbins-Monro is given as a
path's gain is the distance of its payoff from a base, and that serves for a payoff of either sign.
"""

import math
from itertools import product
from typing import NamedTuple

import numpy as np

from heston_xl.core.arrays import Bools, Floats
from heston_xl.core.errors import HestonError
from heston_xl.engines.simulation.dated import UNDRIFTED, TimeSteps
from heston_xl.engines.simulation.drift import along, robbins_monro
from heston_xl.engines.simulation.settings import Settings
from heston_xl.engines.simulation.sources import LEARNING_STREAM, philox_source
from heston_xl.kernels.payoffs.operations import VARIANCES
from heston_xl.kernels.simulation.block import COMPONENTS, PATHS, PERIODS
from heston_xl.kernels.simulation.paths import Source, period_of
from heston_xl.kernels.simulation.payoffs import NO_DRIFT
from heston_xl.products.payoffs.controls import Controls, controls_for, hedges_for, products_of, slopes_on
from heston_xl.products.payoffs.valuer import Sampler, Scales, Terms

SAMPLE_PATHS, _PILOT = 1024, 4096
# About what learning takes for each strike.
LEARNING_PATHS = 16_384
# A value that this share of the paths pay is the base.
_COMMON = 0.05
# Where nearly all paths pay the base, others are sought this far away, in eight directions.
_FEWEST_HITS, _DISTANCES = 8, (2.0, 4.0, 6.0, 9.0)
_MULTIPLES = (0.25, 0.5, 0.75, 1.0, 1.25, 1.5)
# A drift is kept if it leaves at most these shares of the plain variance of the price and of the delta.
# Quasi-random points remove much of what a drift would, and lose a little by it.
_WORTHWHILE, _WORTHWHILE_IF_QUASI = np.array([0.8, 1.25]), np.array([0.125, 0.75])

# Controls are fitted on at least so many paths of the variance, and branches are tried on so many.
FEWEST_TRUNKS, _TRIAL_TRUNKS, _TRIAL_BRANCHES = 8192, 1024, 8
# Branches may cost this many times their trunk, and leave these multiples of the variances of the price and the delta.
_BRANCHING_COST, _BRANCHED = 2.0, np.array([1.0, 1.25])
# Where controls leave only this share of that, there are twice as many branches.
_SPARE = 0.25
# Hedges are kept if they leave at most this share of what the puts do.
_HEDGED = 0.8
# Past all that learning a drift may use.
_LAST_BLOCKS = 1024


class Batch(NamedTuple):
    """`normals` are undrifted, and `shifted` says which paths then had the drift."""

    values: Floats
    normals: Floats
    weights: Floats
    shifted: Bools


def _batch(sampler: Sampler, seed: int, first: int, paths: int, drift: Floats, contracts: Terms, inc: float) -> Batch:
    source = philox_source(seed, LEARNING_STREAM, first // PATHS)
    parts = [
        (values, record.normals[:, :count].copy(), record.weights[:count].copy())
        for record, count, values in sampler.batches(source, paths, drift, contracts, inc)
    ]
    values, normals, weights = (np.concatenate(columns, axis=-1) for columns in zip(*parts, strict=True))
    return Batch(values, normals, weights, np.arange(paths) % PATHS >= UNDRIFTED * PATHS)


def plain_sample(sampler: Sampler, seed: int, contracts: Terms, inc: float) -> Floats:
    """Plain values, sorted along the paths. An error is left for the estimate to meet, and is 0 here."""
    values = _batch(sampler, seed, 0, SAMPLE_PATHS, NO_DRIFT, contracts, inc).values
    return np.sort(np.where(np.isfinite(values), values, 0.0))


def scales_of(sample: Floats) -> Scales:
    """The median of a plain sample, and its range."""
    centres = sample[..., SAMPLE_PATHS // 2]
    reach = np.maximum(sample[..., -1] - centres, centres - sample[..., 0])
    return Scales(centres, np.where(reach > 1e-300, reach, np.where(abs(centres) > 1e-300, abs(centres), 1.0)))


def _residuals(values: Floats, controls: Floats, branches: int) -> tuple[Floats, int]:
    """Each row of `values` less its fit to the `controls`, by block, branch and path; and how many controls count."""
    values, controls = (rows.reshape(len(rows), -1, branches, PATHS) for rows in (values, controls))
    means = controls.mean(axis=2).reshape(len(controls), -1)
    centred, trunks = means - means.mean(axis=1, keepdims=True), values.mean(axis=2).reshape(len(values), -1)
    among, with_values = (products_of(rows, centred) for rows in (centred, trunks))
    slopes, used = slopes_on(among, np.square(means).sum(axis=1), with_values)
    return values - np.einsum("vc,c...->v...", slopes, controls), used


def _variances_left(values: Floats, controls: Floats, branches: int) -> tuple[Floats, Floats]:
    """Of each row of `values`, after the `controls`: the variance that branches share, and each one's own."""
    left, used = _residuals(values, controls, branches)
    own = left.var(axis=2, ddof=1).mean(axis=(1, 2))
    return left.mean(axis=2).var(axis=(1, 2), ddof=1 + used) - own / branches, own


class Learner:
    """For one contract, given its plain `sample`."""

    def __init__(self, sampler: Sampler, settings: Settings, contract: Terms, sample: Floats) -> None:
        self.sampler, self.settings, self.contract = sampler, settings, contract
        self.paths_used, self.scales = SAMPLE_PATHS, scales_of(sample)
        payoffs, counts = np.unique(sample[0], return_counts=True)
        self.hits = SAMPLE_PATHS - counts.max()
        if counts.max() >= _COMMON * SAMPLE_PATHS:
            self.base = payoffs[counts.argmax()]
        else:
            # The end of the shorter tail.
            self.base = min(payoffs[0], payoffs[-1], key=lambda end: abs(end - self.scales.centres[0]))

    def drift(self) -> Floats:
        """NO_DRIFT where none helps, or where learning overflows."""
        try:
            start = np.zeros(COMPONENTS) if self.hits >= _FEWEST_HITS else self._search()
            return self._best_multiple(robbins_monro(self._gains, start)) if len(start) else NO_DRIFT
        except HestonError:
            return NO_DRIFT

    def controls(self, drift: Floats, steps: TimeSteps) -> tuple[Controls | None, TimeSteps]:
        """With the most branches that leave the price and the delta as accurate as separate paths with no controls."""
        plan, settings = self.sampler.plan, self.settings
        if settings.quasi_random or settings.paths < FEWEST_TRUNKS:
            return None, steps
        source = philox_source(settings.seed, LEARNING_STREAM, _LAST_BLOCKS)
        # A branch is not worth its cost unless the steps of the variance cost more.
        most = min(settings.paths / FEWEST_TRUNKS, _BRANCHING_COST * steps.total / (plan.cost(1) + len(steps.ends)))
        if settings.generator != "PHILOX" or VARIANCES in plan.operations or steps.model.leverage:
            most = 1
        branches = 2 ** int(math.log2(min(max(most, 1), _TRIAL_BRANCHES)))
        sampler = Sampler(plan, self.sampler.observed, self.sampler.steps._replace(branches=branches))
        try:
            controls = self._controls(source, drift, steps)
            if controls is None or branches == 1:
                return controls, steps
            parts = [
                (values[0], record.weights[:count].copy(), controls.on(steps, record._replace(branches=1), count))
                for record, count, values in sampler.batches(source, _TRIAL_TRUNKS, drift, self.contract, settings.inc)
            ]
        except HestonError:
            return None, steps
        values, weights, rows = (np.concatenate(columns, axis=-1) for columns in zip(*parts, strict=True))
        values = np.nan_to_num((values - self.scales.centres[:, None]) / self.scales.units[:, None]) * weights
        allowed = np.add(*_variances_left(values, rows[:1], branches)) * _BRANCHED + self._rounding()
        shared, own = _variances_left(values, rows, branches)
        while branches > 1 and not (own + branches * shared <= allowed).all():
            branches //= 2
        if (own + 2 * branches * shared <= _SPARE * allowed).all():
            return controls, steps._replace(branches=2 * branches)
        # The controls take out most of the bias, and the error is no smaller than the steps were meant for.
        halved = steps._replace(counts=-(-steps.counts // 2)) if branches > 1 and not settings.steps else steps
        return controls, halved._replace(branches=branches)

    def _controls(self, source: Source, drift: Floats, steps: TimeSteps) -> Controls | None:
        """Puts, and the best of the hedges if it adds enough to them."""
        parts = [
            (record.ratios[: count // PATHS].copy(), record.weights[:count].copy(), values[0, :1], record)
            for record, count, values in self.sampler.batches(source, SAMPLE_PATHS, drift, self.contract, 0.0)
        ]
        ratios, weights, values, records = zip(*parts, strict=True)
        record, plan = records[0]._replace(ratios=np.vstack(ratios), weights=np.hstack(weights)), self.sampler.plan
        prices = np.nan_to_num((np.hstack(values) - self.scales.centres[0]) / self.scales.units[0]) * record.weights
        (strike,), (spot,), (initial,) = self.contract

        def variance_left(controls: Controls) -> float:
            left, used = _residuals(prices, controls.on(steps, record, SAMPLE_PATHS), 1)
            return float(left.var(ddof=1 + used))

        puts = controls_for(plan, steps, by_date := np.hstack([*record.ratios]))
        hedges = hedges_for(plan, steps, by_date, np.array([1.0, strike, initial]) / spot)
        if puts and (best := min(hedges, key=variance_left, default=None)):
            both = puts._replace(barriers=best.barriers, knots=best.knots)
            return both if variance_left(both) < _HEDGED * variance_left(puts) else puts
        return puts

    def _rounding(self) -> Floats:
        """Variances of no account: a delta that is only rounding has no say."""
        return np.array([0.0, np.square(1e-10 * self.scales.units[0] / self.contract.spots[0] / self.scales.units[1])])

    def _next(self, drift: Floats, paths: int, inc: float) -> Batch:
        self.paths_used += paths
        return _batch(self.sampler, self.settings.seed, self.paths_used - paths, paths, drift, self.contract, inc)

    def _gains(self, drift: Floats, paths: int) -> tuple[Floats, Floats]:
        """Of the drifted paths: their normals, and how far they pay from the base."""
        batch = self._next(drift, paths, 0.0)
        gains = abs(batch.values[0, 0, batch.shifted] - self.base) / self.scales.units[0]
        return batch.normals[:, batch.shifted], np.where(gains > 0, gains, -np.inf)

    def _search(self) -> Floats:
        """The drift, among the shortest that reach other payoffs, under which those add up to most."""
        axes = np.zeros((2, COMPONENTS))
        for which, count in enumerate((len(self.sampler.recorder.process.steps), self.sampler.recorder.dates)):
            periods = list({period_of(n, count)[0] for n in range(count)})
            axes[which, which * PERIODS + np.array(periods)] = 1 / math.sqrt(len(periods))
        directions = [
            (a * axes[0] + b * axes[1]) / math.hypot(a, b) for a, b in product((-1, 0, 1), repeat=2) if a or b
        ]
        for distance in _DISTANCES:
            totals = []
            for direction in directions:
                normals, gains = self._gains(distance * direction, PATHS)
                hits = gains > 0
                total = (gains[hits] * np.exp(-along(distance * direction, normals[:, hits]))).sum()
                totals.append(total * (hits.sum() >= _FEWEST_HITS))
            if max(totals) > 0:
                best: Floats = distance * directions[np.argmax(totals)]
                return best
        return NO_DRIFT

    def _best_multiple(self, drift: Floats) -> Floats:
        """One pilot run, reweighted, gives the variances that each multiple of `drift` would leave."""
        pilot, square = self._next(drift, _PILOT, self.settings.inc), float(np.square(drift).sum())
        values = np.nan_to_num((pilot.values[0] - self.scales.centres[:, None]) / self.scales.units[:, None])
        position = along(drift, pilot.normals) + pilot.shifted * square

        def variances(multiple: float) -> Floats:
            density = UNDRIFTED + (1 - UNDRIFTED) * np.exp(multiple * (position - 0.5 * multiple * square))
            chances = pilot.weights * density / (pilot.weights * density).sum()
            terms = np.vstack((values, np.ones(_PILOT))) / density
            terms -= (terms * chances).sum(axis=1, keepdims=True)
            with_control = (terms * terms[2] * chances).sum(axis=1)
            slopes = with_control[:2, None] / with_control[2] if multiple else 0.0
            left: Floats = (np.square(terms[:2] - slopes * terms[2]) * chances).sum(axis=1)
            return left

        allowed = variances(0.0) * (_WORTHWHILE_IF_QUASI if self.settings.quasi_random else _WORTHWHILE)
        allowed += self._rounding()
        good = [(left[0], multiple) for multiple in _MULTIPLES if ((left := variances(multiple)) <= allowed).all()]
        return min(good)[1] * drift if good and allowed[0] > 0 else NO_DRIFT
