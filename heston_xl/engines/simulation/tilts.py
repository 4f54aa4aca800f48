"""The drift of importance sampling under QE: a fixed set of exponential tilts, of which Robbins-Monro picks one.

A tilt by the power z weights the model's paths by exp(z X), where X is the log of the growth. That is a drift of the
variance's Brownian motion, (rho s z + xi D) sqrt(v), with D from the Riccati equation. It grows with v, so it makes
long bursts of variance common, as no constant shift does. A call under z >= 1 and a put under z <= 0 then have
bounded weighted payoffs, and the strike lies in the bulk of the paths, where the bias of the steps is least.
"""

import math
from typing import NamedTuple

import numpy as np

from heston_xl.core.arrays import Floats, Ints
from heston_xl.core.rows import DT, KAPPA, RHO, SCALE, XI
from heston_xl.engines.simulation.jumps import jump_table, tilted
from heston_xl.engines.simulation.moments import cumulants
from heston_xl.engines.simulation.sources import LEARNING_STREAM, philox_source
from heston_xl.engines.simulation.steps import time_steps
from heston_xl.kernels.simulation.block import MOST_CONTROLS, PATHS
from heston_xl.kernels.simulation.conditional import NO_TILT
from heston_xl.kernels.simulation.paths import Process
from heston_xl.kernels.simulation.payoffs import (
    FOURTHS,
    NO_DRIFT,
    NOTHING_KEPT,
    SQUARES,
    SUMS_WIDTH,
    TILT_MOMENT,
    simulate,
)
from heston_xl.kernels.simulation.schemes import PUSH

# The heights of tilts are in standard deviations: the root of twice the tilt's relative entropy.
_SPACING, _HIGHEST = 1.25, 36.0
# A tilt's moment must stay finite this much longer than the term, or its drift would change too fast for the steps.
_MARGIN = 1.05
# Reversion times term. Only a strike that a correlation of nearly 1 puts out of reach would ask for more.
_STRONGEST_PUSH = 500.0
_DISTANCES = np.geomspace(1e-6, 1e9, 64)
_TABLE = np.sin(np.linspace(0.0, math.pi / 2, 96)) ** 2
_BATCH, _ITERATIONS, _FEWEST_EFFECTIVE = 1024, 4, 8
LEARNING_PATHS = _BATCH * _ITERATIONS
_FEWEST_STEPS, _MOST_STEPS = 24, 400


class ExponentialTilt(NamedTuple):
    """`level` is K(power), and `centre` and `deviation` are those of X under the tilt. `push` is the most that it
    changes the speed of reversion.
    """

    height: float
    power: float
    level: float
    centre: float
    deviation: float
    push: float

    @property
    def entropy(self) -> float:
        return self.height**2 / 2


class Tilts:
    """The tilts for calls (`sign` 1) or for puts, of one expiry. They depend on no strike."""

    def __init__(self, sign: float, segments: Floats, v0: float) -> None:
        self.sign, self.segments, self.v0 = sign, segments, v0
        self._pole = max(sign, 0.0)
        self._distances = self._reach() * _TABLE
        self._tilts: dict[int, ExponentialTilt] = {}
        if not self._distances[-1]:
            self._heights = self._table_heights = np.zeros(1)
            return
        self._levels = cumulants(self._pole + sign * self._distances, segments, v0)[0].real
        self._slopes = np.gradient(self._levels, self._distances, edge_order=2)
        entropies = np.nan_to_num(self._distances * self._slopes - self._levels, posinf=0.0)
        self._table_heights = np.sqrt(2 * np.maximum.accumulate(np.maximum(entropies, 0.0)))
        top = min(self._table_heights[-1], _HIGHEST)
        self._heights = np.append(np.arange(0.0, max(top - _SPACING / 4, 1e-300), _SPACING), top)

    def _reach(self) -> float:
        """How far past the pole a tilt may go."""
        longer = self.segments.copy()
        longer[DT] *= _MARGIN
        reach, distances = 0.0, _DISTANCES
        skew = abs(longer[XI] * longer[RHO] * longer[SCALE]).max() * longer[DT].sum()
        for _ in range(3):
            levels = cumulants(self._pole + self.sign * distances, longer, self.v0)[0].real
            # A lower bound on the entropy, by convexity.
            entropies = np.append(0.0, np.diff(levels) / np.diff(distances) * distances[:-1] - levels[:-1])
            usable = np.isfinite(levels) & (entropies < _HIGHEST**2) & (distances * skew < _STRONGEST_PUSH)
            count = len(distances) if usable.all() else int(np.argmin(usable))
            reach = float(distances[count - 1]) if count else reach
            if count in (0, len(distances)):
                break
            distances = np.linspace(reach, distances[count], 32)
        return reach

    def at(self, number: int) -> ExponentialTilt:
        if number not in self._tilts:
            height = float(self._heights[number])
            distance = np.interp(height, self._table_heights, self._distances) if number else 0.0
            power = self._pole + self.sign * float(distance)
            nudge = 1e-3 * (self._distances[-1] * 1e-1 or 1.0)
            (level, moved), (today, _) = cumulants([power, power + 1j * nudge], self.segments, self.v0)
            variance = max(2 * (level - moved).real, 1e-300) / nudge**2
            xi, skew = self.segments[XI], self.segments[RHO] * self.segments[SCALE] * power
            push = max(abs(xi * skew).max(), abs(xi[0] * (skew[0] + xi[0] * today.real)))
            self._tilts[number] = ExponentialTilt(
                height, power, level.real, moved.imag / nudge, math.sqrt(variance), float(push)
            )
        return self._tilts[number]

    def process(self, tilt: ExponentialTilt, steps: int) -> Process:
        rows = time_steps(self.segments, steps)
        means = cumulants(tilt.power, rows.T[:PUSH], self.v0, by_segment=True)[2:, 0].real
        rows[:, PUSH] = rows[:, RHO] * rows[:, SCALE] * tilt.power + rows[:, XI] * means
        return Process(rows, self.v0, 0.0, False, True, jumps=tilted(jump_table(self.segments), tilt.power))

    def learn(self, contracts: Floats, seed: int) -> Ints:
        """The number of the tilt for each row (sign, forward, strike), on draws that the estimate never uses.

        With g the weighted payoff, the gradient to z of log E[g**2] is -E[(X - centre) g**2] / E[g**2].
        """
        if len(self._heights) == 1:
            return np.zeros(len(contracts), np.int64)
        heights = self._saddle_heights(self.sign * np.log(contracts[:, 2] / contracts[:, 1]))
        for iteration in range(_ITERATIONS):
            nearest = self._nearest(heights)
            for number in np.unique(nearest).tolist():
                tilt, members = self.at(number), np.flatnonzero(nearest == number)
                sums = self._sample(tilt, contracts[members], seed, iteration)
                weighted_mean = sums[:, TILT_MOMENT] / sums[:, SQUARES] - tilt.centre
                descent = np.clip(self.sign * weighted_mean / tilt.deviation, -2.0, 2.0)
                # The batch is the tilt's. Carry its gradient over to the option's own height, at a curvature of one.
                descent += tilt.height - heights[members]
                reliable = (sums[:, SQUARES] ** 2 > _FEWEST_EFFECTIVE * sums[:, FOURTHS]) & np.isfinite(descent)
                heights[members] += np.where(reliable, descent, 0.0) / (iteration + 2)
        return self._nearest(heights)

    def _saddle_heights(self, moneyness: Floats) -> Floats:
        """Where the bound on the weighted payoff is least."""
        distances = self._distances[1:]
        thresholds = np.maximum.accumulate(np.nan_to_num(self._slopes[1:] - np.log1p(1 / distances)))
        heights: Floats = np.interp(np.nan_to_num(moneyness), thresholds, self._table_heights[1:])
        return heights

    def _nearest(self, heights: Floats) -> Ints:
        return np.searchsorted((self._heights[1:] + self._heights[:-1]) / 2, heights).astype(np.int64)

    def _sample(self, tilt: ExponentialTilt, contracts: Floats, seed: int, iteration: int) -> Floats:
        speed = ((self.segments[KAPPA] + tilt.push) * self.segments[DT]).sum()
        process = self.process(tilt, int(np.fmin(_FEWEST_STEPS + 2 * speed, _MOST_STEPS)))
        source = philox_source(seed, LEARNING_STREAM, iteration * _BATCH // PATHS)
        weighting = NO_TILT._replace(power=tilt.power, level=tilt.level + tilt.entropy)
        sums = np.zeros((MOST_CONTROLS + 2 * len(contracts), SUMS_WIDTH))
        simulate(process, source, _BATCH, NO_DRIFT, weighting, contracts, 0.0, sums, NOTHING_KEPT)
        return sums[MOST_CONTROLS::2]
