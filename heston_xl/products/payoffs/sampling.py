"""Values a payoff on simulated paths."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from heston_xl.core.arrays import Floats
from heston_xl.core.errors import HestonError
from heston_xl.core.timeline import expected_variances
from heston_xl.engines.simulation.dated import Grid, Recorder
from heston_xl.engines.simulation.estimates import Estimates, estimate
from heston_xl.engines.simulation.settings import Settings
from heston_xl.engines.simulation.sources import Draws
from heston_xl.kernels import threads
from heston_xl.kernels.payoffs.machine import evaluate
from heston_xl.kernels.payoffs.operations import LANES, VARIANCES
from heston_xl.kernels.payoffs.sums import add_sums
from heston_xl.kernels.simulation.block import MOST_CONTROLS
from heston_xl.kernels.simulation.dated import Record
from heston_xl.kernels.simulation.paths import Source
from heston_xl.kernels.simulation.payoffs import SUMS_WIDTH
from heston_xl.products.payoffs.market import Market
from heston_xl.products.payoffs.program import Plan


class Valuer:
    """A payoff in one market. Its values have the axes strike, output (present value, delta) and path."""

    def __init__(self, plan: Plan, market: Market) -> None:
        self.plan, self.market = plan, market
        self.program = plan.under(market.dates, market.discounts[: len(market.dates)], market.discounts[-1])

    def memory(self) -> Floats:
        return np.empty(self.plan.rows * LANES)

    def values(
        self, ratios: Floats, variances: Floats, paths: int, strikes: Floats, inc: float, memory: Floats
    ) -> Floats:
        """`ratios` and `variances` are as in a record. The last axis is padded to whole lanes."""
        out = np.empty((len(strikes), 2, -(-paths // LANES) * LANES))
        inc *= self.plan.follows_the_spot
        evaluate(self.program, ratios, variances, paths, self.market.spot, inc, strikes, memory, out)
        return out


class Sampler(Valuer):
    def __init__(self, plan: Plan, market: Market, grid: Grid) -> None:
        super().__init__(plan, market)
        self.recorder = Recorder(grid, VARIANCES in plan.operations)
        self.deviation = math.sqrt(expected_variances(grid.segments, grid.v0)[0].sum())

    def batches(
        self, source: Source, paths: int, drift: Floats, strikes: Floats, inc: float
    ) -> Iterator[tuple[Record, int, Floats]]:
        memory = self.memory()
        for record, count in self.recorder.records(source, paths, drift):
            yield record, count, self.values(record.ratios, record.variances, count, strikes, inc, memory)


class Scales(NamedTuple):
    """A typical value and a typical distance from it, each with the axes strike and output."""

    centres: Floats
    units: Floats


def sample(
    sampler: Sampler, settings: Settings, drift: Floats, strikes: Floats, scales: Scales
) -> tuple[Estimates, dict[int, HestonError]]:
    """Estimates in the terms of `scales`, and a fault for each strike at which the payoff is an error on a path."""
    draws = Draws(sampler.recorder.process, settings, sampler.recorder.dates)
    shape = MOST_CONTROLS + 2 * len(strikes), SUMS_WIDTH
    centres, units = scales.centres.ravel(), scales.units.ravel()
    faults: dict[int, HestonError] = {}

    def work(number: int) -> tuple[Floats, dict[int, HestonError]]:
        sums, found = np.zeros(shape), dict[int, HestonError]()
        paths = draws.piece(number).paths
        for record, count, values in sampler.batches(draws.source(number), paths, drift, strikes, settings.inc):
            add_sums(values.reshape(len(centres), -1), record.weights, count, centres, units, sums)
            if np.isnan(sums).any():
                found = errors_among(sampler.plan, values[..., :count], "on some paths") | found
                if len(found) == len(strikes):
                    break
        return sums, found

    totals = np.zeros((draws.replicates, *shape))
    for number, (sums, found) in enumerate(threads.run(work, range(draws.count))):
        totals[draws.piece(number).replicate] += sums
        faults = found | faults
        if len(faults) == len(strikes):
            break
    return estimate(totals, draws.paths_each, np.ones(int(len(drift) > 0)), 1.0), faults


def errors_among(plan: Plan, values: Floats, where: str) -> dict[int, HestonError]:
    faults = {}
    for index in np.flatnonzero(np.isnan(values).any(axis=(1, 2))).tolist():
        output, path = divmod(int(np.isnan(values[index]).argmax()), values.shape[2])
        faults[index] = plan.fault(values[index, output, path], where + " when the spot is bumped for delta" * output)
    return faults
