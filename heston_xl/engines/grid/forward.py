"""One forward march under a leverage, at any level of refinement.

Its x is the spot over its forward, so there is no drift and no discounting, and the leverage moves across the mesh.
"""

import math
from typing import NamedTuple

import numpy as np

from heston_xl.core.arrays import Floats, Ints
from heston_xl.core.curve import Curve
from heston_xl.core.model import Model
from heston_xl.core.timeline import SAME_TIME, changes_of
from heston_xl.engines.grid.coefficients import Coefficients
from heston_xl.engines.grid.leverage import leverages_on
from heston_xl.engines.grid.meshes import Axis, require_sound, variance_axis
from heston_xl.engines.grid.problem import NO_CARRY, Problem
from heston_xl.engines.grid.resolution import FORWARD
from heston_xl.engines.grid.spread import FARTHEST, spread_of
from heston_xl.kernels.grid import layout
from heston_xl.kernels.grid.forward import FIELDS, march_forward
from heston_xl.kernels.grid.interpolation import POINTS, weights_at
from heston_xl.kernels.grid.sweeps import empty_fields


class Underlying(NamedTuple):
    """All that a forward march starts from."""

    model: Model
    spot: float
    rate: Curve
    dividend: Curve

    def log_forwards(self, times: Floats) -> Floats:
        """To each time."""
        return math.log(self.spot) + self.rate.integral(times) - self.dividend.integral(times)


class ForwardMesh(NamedTuple):
    """The periods between `breaks` have `counts` steps at level 1, in the time asinh(sqrt(t / `soonest`)).

    Steps shrink to nothing at the end of a period, where a payoff has its kink, and the last may be a part of one. So
    the steps, like the nodes, move continuously with the model's parameters.
    """

    spots: Axis
    variances: Axis
    breaks: Floats
    counts: Floats
    soonest: float

    def work(self, level: int, expiry: float) -> float:
        """Nodes times steps, up to `expiry`."""
        steps = float(self.counts[self.breaks[:-1] < expiry].sum())
        return self.spots.cells * self.variances.cells * steps * level**3

    def after(self, years: float) -> "ForwardMesh":
        """The same mesh that much later. The steps of the periods that have passed go to the first one left."""
        passed = int(self.breaks[1:-1].searchsorted(years + SAME_TIME, "right"))
        counts = np.append(self.counts[: passed + 1].sum(), self.counts[passed + 1 :])
        return self._replace(breaks=np.append(0.0, self.breaks[passed + 1 :] - years), counts=counts)

    def places(self, times: Floats) -> Ints:
        """The break that is nearest to each time."""
        return ((self.breaks[:-1] + self.breaks[1:]) / 2).searchsorted(times)


def switches_of(model: Model, expiry: float) -> Floats:
    """The times before `expiry` at which the leverage changes."""
    return model.leverage.changes[model.leverage.changes < expiry - SAME_TIME] if model.leverage else np.zeros(0)


def forward_mesh(underlying: Underlying, expiries: Floats, log_strikes: Floats) -> ForwardMesh:
    """For options whose strikes are over their forwards. Raises ArithmeticError for scales that no mesh can hold."""
    model, soonest, last = underlying.model, float(expiries.min()), float(expiries.max())
    near, far = (spread_of(model, expiry, underlying.spot) for expiry in (soonest, last))
    low, high = (
        min(abs(float(side(initial=0.0))), FARTHEST) + far.reach for side in (log_strikes.min, log_strikes.max)
    )
    spots = Axis(np.array([(0.0, near.core, 1.0, 1.0)]), -low, high, 0.0, 1 / FORWARD.spots)
    variances = variance_axis(model.initial_variance, far, FORWARD)
    require_sound(spots, variances)
    changes = changes_of(model.intervals)
    times = np.sort(np.concatenate(([0.0], expiries, changes[changes < last], switches_of(model, last))))
    breaks = np.append(0.0, times[1:][np.diff(times) > SAME_TIME])
    stiffness = np.interp(np.log(breaks[1:]), np.log([soonest, last]), np.log([near.stiffness, far.stiffness]))
    counts = FORWARD.steps * (1 + FORWARD.stiff_steps * stiffness) * np.diff(np.arcsinh(np.sqrt(breaks / soonest)))
    return ForwardMesh(spots, variances, breaks, np.maximum(counts, FORWARD.least_steps), soonest)


class ForwardGrid:
    """One level of a mesh, up to its break `last`. `ends` has the number of steps up to each break."""

    def __init__(self, underlying: Underlying, mesh: ForwardMesh, level: int, last: int) -> None:
        self._model, self.logs = underlying.model, mesh.spots.nodes(level)
        self.x, self._v = np.exp(self.logs), mesh.variances.nodes(level) ** 2
        self._v[0], self._fields = 0.0, empty_fields(FIELDS, self.x, self._v)
        wanted, graded = mesh.counts[:last] * level, np.arcsinh(np.sqrt(mesh.breaks[: last + 1] / mesh.soonest))
        counts = np.ceil(wanted - 1e-6).astype(np.int64)
        self.ends, period = np.append(0, counts.cumsum()), np.arange(last).repeat(counts)
        shares = np.sin(math.pi / 2 * (np.arange(len(period)) - self.ends[period]) / wanted[period])
        times = mesh.soonest * np.sinh(np.append(graded[period] + shares * np.diff(graded)[period], graded[-1])) ** 2
        still = Problem(self._model, float(times[-1]), NO_CARRY, NO_CARRY, self.x, self.x)
        self.steps = np.zeros((len(times) - 1, layout.STEP_COLUMNS))
        self.steps[:, : layout.EXERCISE] = Coefficients(still).between(times)
        self.slices = self.steps[:, layout.LEVERAGE].astype(np.int64)
        self.log_forwards = underlying.log_forwards((times[1:] + times[:-1]) / 2)

    def start(self, in_spot: int = 0, in_variance: int = 0) -> Floats:
        """See `todays_chances`."""
        return todays_chances(self.x, self._v, 1.0, self._model.initial_variance, (in_spot, in_variance))

    def leverages(self) -> Floats:
        """The model's, with a row for each step."""
        return leverages_on(self._model.leverage, self.logs, self.slices, self.log_forwards)

    def march(self, chances: Floats, leverages: Floats, ends: Ints, first: int = 0) -> Floats:
        """Move `chances` on from step `first`. Gives those of each x after each of `ends` steps more.

        `leverages` has a row for each step that is taken.
        """
        sums = np.empty((len(ends), len(self.x)))
        self._fields[0] = chances
        march_forward(self._fields, self.x, self._v, self.steps[first:], leverages, (0, len(self.x) - 1), ends, sums)
        chances[:] = self._fields[0]
        return sums


def todays_chances(x: Floats, v: Floats, spot: float, variance: float, orders: tuple[int, int]) -> Floats:
    """A field of them, or of their derivative of those `orders` to the spot and to the variance."""
    chances: Floats = empty_fields(1, x, v)[0]
    chances[1 : len(x) + 1, 1 : len(v) + 1] = layout.TRICKLE
    along_x, along_v = np.zeros((2, 3, POINTS))
    i, j = weights_at(along_x, x, spot) + 1, weights_at(along_v, v, variance) + 1
    chances[i : i + POINTS, j : j + POINTS] += np.outer(along_x[orders[0]], along_v[orders[1]])
    return chances


def extrapolate_positive(coarse: Floats, fine: Floats, levels: tuple[int, int]) -> Floats:
    """Richardson's rule on the logs of option values, as an error far out of the money is one of the exponent."""
    ratios = np.clip(fine / np.maximum(coarse, 1e-300), 0.1, 10.0)
    values: Floats = np.maximum(fine, 0.0) * ratios ** (1 / ((levels[1] / levels[0]) ** 2 - 1))
    return values
