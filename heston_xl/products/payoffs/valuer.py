"""Values a payoff on simulated paths, and averages such values."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from heston_xl.core.arrays import Floats, Ints
from heston_xl.core.errors import HestonError
from heston_xl.engines.simulation.dated import Recorder, TimeSteps
from heston_xl.engines.simulation.driver import sum_over_paths
from heston_xl.engines.simulation.estimates import Estimates, estimate
from heston_xl.engines.simulation.settings import Settings
from heston_xl.engines.simulation.sources import ESTIMATE_STREAM, Draws
from heston_xl.kernels.payoffs.machine import Program, evaluate
from heston_xl.kernels.payoffs.operations import LANES, VARIANCES
from heston_xl.kernels.payoffs.sums import BATCHES, PRODUCTS, add_sums
from heston_xl.kernels.simulation.block import MOST_CONTROLS
from heston_xl.kernels.simulation.dated import Record
from heston_xl.kernels.simulation.paths import Source
from heston_xl.kernels.simulation.payoffs import NOTHING_KEPT, SQUARES, SUMS_WIDTH, TOTAL
from heston_xl.products.payoffs.controls import Controls, slopes_on
from heston_xl.products.payoffs.observations import Observations
from heston_xl.products.payoffs.program import Plan

# What controls leave of a payoff may lie in paths too rare to show. So this share of its own error is always allowed.
_LEAST_LEFT = 1 / 16

# From a source and a number of paths: each record, its number of paths, and values as `Valuer` gives them.
Integrand = Callable[[Source, int], Iterable[tuple[Record, int, Floats]]]


class Terms(NamedTuple):
    """Options that can share paths. `initials` are the spots at which they started, which no bump moves."""

    strikes: Floats
    spots: Floats
    initials: Floats

    def take(self, indices: Ints | Sequence[int]) -> "Terms":
        return Terms(*(column.take(indices) for column in self))


class Scales(NamedTuple):
    """A typical value and a typical distance from it, each with the axes contract and output."""

    centres: Floats
    units: Floats


class Valuer:
    """A payoff at its dates. Its values have the axes contract, output (present value, delta) and path."""

    def __init__(self, plan: Plan, observed: Observations, passed: int = 0) -> None:
        """A record starts with `passed` dates that are no longer among the times of `observed`."""
        self.plan, self.observed = plan, observed
        self._lead, self._programs = passed + (observed.layout.start == "future"), dict[float, Program]()

    def memory(self) -> Floats:
        return np.empty(self.plan.rows * LANES)

    def values(
        self, ratios: Floats, variances: Floats, paths: int, contracts: Terms, inc: float, memory: Floats
    ) -> Floats:
        """`ratios` and `variances` are as in a record. The last axis is padded to whole lanes."""
        out, first = np.empty((len(contracts.strikes), 2, -(-paths // LANES) * LANES)), 0
        inc *= self.plan.follows_the_spot
        for (spot, initial), alike in groupby(zip(contracts.spots.tolist(), contracts.initials.tolist(), strict=True)):
            part = slice(first, first := first + len(list(alike)))
            evaluate(
                self._program(initial), ratios, variances, paths, spot, inc, contracts.strikes[part], memory, out[part]
            )
        return out

    def _program(self, initial: float) -> Program:
        if initial not in self._programs:
            numbers = np.append(self.observed.numbers(initial), self.plan.program.numbers)
            self._programs[initial] = self.plan.program._replace(numbers=numbers, lead=self._lead)
        return self._programs[initial]


class Sampler(Valuer):
    """A payoff, and the steps on which its paths are simulated."""

    def __init__(self, plan: Plan, observed: Observations, steps: TimeSteps, paired: bool = False) -> None:
        super().__init__(plan, observed, len(steps.ends) - len(observed.times))
        self.steps, self.recorder = steps, Recorder(steps, VARIANCES in plan.operations, paired)

    def batches(
        self, source: Source, paths: int, drift: Floats, contracts: Terms, inc: float
    ) -> Iterator[tuple[Record, int, Floats]]:
        memory = self.memory()
        for record, count in self.recorder.records(source, paths, drift):
            yield record, count, self.on(record, count, contracts, inc, memory)

    def on(self, record: Record, paths: int, contracts: Terms, inc: float, memory: Floats) -> Floats:
        """The values on a record. Under a leverage, each spot has paths of its own."""
        if self.recorder.local is None:
            return self.values(record.ratios, record.variances, paths, contracts, inc, memory)
        out = np.empty((len(contracts.spots), 2, -(-paths // LANES) * LANES))

        def from_spot(alike: Terms, factor: float) -> Floats:
            moved = alike._replace(spots=alike.spots * factor)
            return self.values(*self.recorder.paths_from(record, moved.spots[0]), paths, moved, 0.0, memory)

        for spot in np.unique(contracts.spots).tolist():
            alike = contracts.take(places := np.flatnonzero(contracts.spots == spot))
            out[places] = from_spot(alike, 1.0)
            if inc:
                out[places, 1] = (from_spot(alike, 1 + inc) - from_spot(alike, 1 - inc))[:, 0] / (2 * inc * spot)
        return out

    def average(
        self,
        integrand: Integrand,
        settings: Settings,
        scales: Scales,
        drifted: bool,
        stream: int = ESTIMATE_STREAM,
        controls: Controls | None = None,
    ) -> "Averages":
        """Over the paths that `settings` ask for. If they are `drifted`, their weight is a control."""
        trunks = settings._replace(paths=self.recorder.trunks(settings.paths))
        draws = Draws(self.recorder.process, trunks, self.recorder.dates, stream)
        exact = controls.means(self.steps) if controls else np.empty(0)
        centres, units = scales.centres.ravel(), scales.units.ravel()
        errors: list[dict[int, HestonError]] = []

        def add(source: Source, paths: int, sums: Floats) -> None:
            for record, count, values in integrand(source, paths):
                rows = values.reshape(len(centres), -1)
                own = controls.on(self.steps, record, count) if controls else NOTHING_KEPT
                add_sums(rows, record.weights, count, record.branches, centres, units, own, sums)
                if np.isnan(sums[:, TOTAL]).any():
                    errors.append(errors_among(self.plan, values[..., :count], "on some paths"))
                    if len(errors[-1]) == len(scales.centres):
                        break

        sums = sum_over_paths(draws, add, len(scales.centres), PRODUCTS + len(exact), len(exact))
        sums, of_controls = np.split(sums, [MOST_CONTROLS + len(centres)], axis=1)
        found, slopes = estimate(sums, draws.paths_each, np.ones(int(drifted)), 1.0), np.empty((len(scales.centres), 0))
        if controls:
            found, batches, slopes = _controlled(found, sums[0], of_controls[0], exact)
        else:
            batches = _batch_means(sums[..., :PRODUCTS], drifted)
        paths = draws.replicates * draws.paths_each * self.recorder.branches
        plain = (found.plain_squares[0] - found.means[0] ** 2) / (paths - 1)
        faults: dict[int, HestonError] = {}
        # Whichever piece came first, the same error is reported.
        for index, fault in sorted(
            (entry for met in errors for entry in met.items()), key=lambda entry: -len(str(entry))
        ):
            faults[index] = fault
        return Averages(
            found._replace(means=scales.centres.T + scales.units.T * found.means, errors=scales.units.T * found.errors),
            np.where(plain > 0, np.fmin(plain / found.errors[0] ** 2, 1e300), 1.0),
            scales.centres[:, :1] + scales.units[:, :1] * batches,
            scales.units[:, :1] * slopes,
            faults,
        )


class Averages(NamedTuple):
    """`batches` has each contract's price from each of BATCHES independent parts of the paths.

    `slopes` has a row for each contract, of those of its price on the controls.
    """

    estimates: Estimates
    variance_ratios: Floats
    batches: Floats
    slopes: Floats
    faults: dict[int, HestonError]


def _controlled(found: Estimates, sums: Floats, of_controls: Floats, exact: Floats) -> tuple[Estimates, Floats, Floats]:
    """The estimates, the batches and the slopes of the prices, by least squares on controls with the `exact` means."""
    counts, rows, by_batch = sums[1, SUMS_WIDTH:PRODUCTS], sums[MOST_CONTROLS:], of_controls[:, SUMS_WIDTH:PRODUCTS]
    paths, products = counts.sum(), of_controls[:, PRODUCTS:]
    means, own = rows[:, TOTAL] / paths, by_batch.sum(axis=1) / paths
    among, squares = products / paths - own * own[:, None], np.diagonal(products) / paths
    covariances = rows[:, PRODUCTS:] / paths - means[:, None] * own
    slopes, used = slopes_on(among, np.where(np.isnan(exact), np.inf, squares), covariances)
    left = rows[:, SQUARES] / paths - means**2 - (slopes * covariances).sum(axis=1)
    errors = np.sqrt(np.maximum(left, 0.0) * paths) / (paths - 1 - used)
    misses = np.nan_to_num(by_batch - exact[:, None] * counts)
    totals = rows[:, SUMS_WIDTH:PRODUCTS] - (slopes[:, :, None] * misses).sum(axis=1)
    errors = np.hypot(errors.reshape(-1, 2).T, _LEAST_LEFT * found.errors)
    controlled = found._replace(means=(totals.sum(axis=1) / paths).reshape(-1, 2).T, errors=errors)
    return controlled, totals[::2] / counts, slopes[::2]


def _batch_means(sums: Floats, drifted: bool) -> Floats:
    """Quasi-random paths are independent only between replicates, so whole replicates make up their batches."""
    pooled = sums.sum(axis=0)
    totals = pooled[:, SUMS_WIDTH:]
    if len(sums) > 1:
        by_replicate = sums[:, :, SUMS_WIDTH:].sum(axis=2)
        totals = np.stack([by_replicate[batch::BATCHES].sum(axis=0) for batch in range(BATCHES)], axis=1)
    weights, counts, prices = totals[0], totals[1], totals[MOST_CONTROLS::2]
    mean, rows = weights.sum() / counts.sum(), pooled[MOST_CONTROLS::2]
    variance = pooled[0, SQUARES] - mean * weights.sum()
    if drifted and variance > 1e-9 * pooled[0, SQUARES]:
        prices = prices - ((rows[:, 0] - mean * rows[:, TOTAL]) / variance)[:, None] * (weights - counts)
    means: Floats = np.where(counts > 0, prices / counts, prices.sum(axis=1, keepdims=True) / counts.sum())
    return means


def errors_among(plan: Plan, values: Floats, where: str) -> dict[int, HestonError]:
    """A fault for each contract whose payoff is an error on some path."""
    faults = {}
    for index in np.flatnonzero(np.isnan(values).any(axis=(1, 2))).tolist():
        output, path = divmod(int(np.isnan(values[index]).argmax()), values.shape[2])
        faults[index] = plan.fault(values[index, output, path], where + " when the spot is bumped for delta" * output)
    return faults
