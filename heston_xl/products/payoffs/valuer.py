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
from heston_xl.kernels.payoffs.sums import BATCHES, add_sums
from heston_xl.kernels.simulation.block import MOST_CONTROLS
from heston_xl.kernels.simulation.dated import Record
from heston_xl.kernels.simulation.paths import Source
from heston_xl.kernels.simulation.payoffs import SQUARES, SUMS_WIDTH, TOTAL
from heston_xl.products.payoffs.observations import Observations
from heston_xl.products.payoffs.program import Plan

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
            yield record, count, self.values(record.ratios, record.variances, count, contracts, inc, memory)

    def average(
        self, integrand: Integrand, settings: Settings, scales: Scales, drifted: bool, stream: int = ESTIMATE_STREAM
    ) -> "Averages":
        """Over the paths that `settings` ask for. If they are `drifted`, their weight is a control."""
        draws = Draws(self.recorder.process, settings, self.recorder.dates, stream)
        centres, units = scales.centres.ravel(), scales.units.ravel()
        errors: list[dict[int, HestonError]] = []

        def add(source: Source, paths: int, sums: Floats) -> None:
            for record, count, values in integrand(source, paths):
                add_sums(values.reshape(len(centres), -1), record.weights, count, centres, units, sums)
                if np.isnan(sums[:, TOTAL]).any():
                    errors.append(errors_among(self.plan, values[..., :count], "on some paths"))
                    if len(errors[-1]) == len(scales.centres):
                        break

        sums = sum_over_paths(draws, add, len(scales.centres), SUMS_WIDTH + BATCHES)
        found = estimate(sums, draws.paths_each, np.ones(int(drifted)), 1.0)
        plain = (found.plain_squares[0] - found.means[0] ** 2) / (draws.replicates * draws.paths_each - 1)
        faults: dict[int, HestonError] = {}
        # Whichever piece came first, the same error is reported.
        for index, fault in sorted(
            (entry for met in errors for entry in met.items()), key=lambda entry: -len(str(entry))
        ):
            faults[index] = fault
        return Averages(
            found._replace(means=scales.centres.T + scales.units.T * found.means, errors=scales.units.T * found.errors),
            np.where(plain > 0, np.fmin(plain / found.errors[0] ** 2, 1e300), 1.0),
            scales.centres[:, :1] + scales.units[:, :1] * _batch_means(sums, drifted),
            faults,
        )


class Averages(NamedTuple):
    """`batches` has each contract's price from each of BATCHES independent parts of the paths."""

    estimates: Estimates
    variance_ratios: Floats
    batches: Floats
    faults: dict[int, HestonError]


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
