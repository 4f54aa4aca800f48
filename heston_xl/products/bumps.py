"""Greeks by differences, for any product. Each bump reuses the mesh or the paths of the first valuation."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from heston_xl.core import rules
from heston_xl.core.arrays import Bools, Floats
from heston_xl.core.curve import Curve
from heston_xl.core.model import Model
from heston_xl.core.options import CURVED_TERMS, Options
from heston_xl.core.rows import SCALE
from heston_xl.core.timeline import SAME_TIME
from heston_xl.products.registry import Engine

# Sizes for a simulation: as large as leaves the difference near the derivative, since noise falls with the size.
VARIANCE_SIZE, RATE_SIZE = 0.05, 0.005
# The share of such a size that each engine takes. Even a frozen grid has noise, of up to 1e-8 of the spot where the
# variance is stiff and exercise switches nodes on and off.
_SHARES: dict[Engine, float] = {"simulation": 1.0, "grid": 0.1, "transform": 1e-4}
# Of the spot: large enough for a second difference.
SPOT_STEPS: dict[Engine, float] = {"simulation": 0.01, "grid": 2e-3, "transform": 2e-4}
# A simulated Greek is flagged if its standard error is over this share of it.
LARGEST_NOISE = 0.2


class Move(NamedTuple):
    """A change of the market. `spot` is relative, the rates shift in parallel, and `model` takes the model's place."""

    spot: float = 0.0
    years: float = 0.0
    rate: float = 0.0
    dividend: float = 0.0
    model: Model | None = None


def moved_options(options: Options, move: Move) -> Options:
    """As time passes, the zero rate to each pillar and to the expiry holds still, as it does for a European."""
    moved, curves = options.with_row(rules.SPOT, options.spots * (1 + move.spot)), {}
    for term in options.terms:
        if term.is_time:
            moved.row(term)[:] = np.maximum(options.row(term) - move.years, 0.0)
    for term, shift in zip(CURVED_TERMS, (move.rate, move.dividend), strict=True):
        moved.row(term)[:] += shift
        if curve := options.given_curve(term):
            pillars = np.union1d(curve.expiries, options.expiries)
            pillars = pillars[(pillars > move.years) & (np.diff(pillars, append=np.inf) > SAME_TIME)]
            pillars = pillars if len(pillars) else np.array([move.years + 1.0])
            curves[term] = Curve(pillars - move.years, curve.rate(pillars) + shift)
    return moved.under(curves)


class Differences:
    """`revalue` gives a row of values for each contract after a move: one, or one for each batch of paths.

    So do the methods, and `estimate` makes a mean and a standard error of any sum of them.
    """

    def __init__(self, revalue: Callable[[Move], Floats], engine: Engine) -> None:
        self._revalue, self.engine = revalue, engine

    @cached_property
    def _unmoved(self) -> Floats:
        return self._revalue(Move())

    def change(self, move: Move) -> Floats:
        """In value."""
        return self._revalue(move) - self._unmoved

    def slope(self, move: Callable[[float], Move], size: float, one_sided: bool = False) -> Floats:
        """The derivative along `move`. A transform steps only one way, and so does a grid if `one_sided`."""
        step = size * _SHARES[self.engine]
        if self.engine == "transform" or (one_sided and self.engine == "grid"):
            return self.change(move(step)) / step
        return (self._revalue(move(step)) - self._revalue(move(-step))) / (2 * step)

    def to_spot(self) -> tuple[Floats, Floats]:
        """The first and second derivatives to a relative move in the spot."""
        step = SPOT_STEPS[self.engine]
        up, down = self.change(Move(spot=step)), self.change(Move(spot=-step))
        return (up - down) / (2 * step), (up + down) / step**2

    def to_todays_vol(self, model: Model) -> Floats:
        """The derivative to s sqrt(v0), moved through v0."""
        v0 = model.initial_variance
        slope = self.slope(lambda h: Move(model=model.with_values(v0 * (1 + h) ** 2, model.intervals)), VARIANCE_SIZE)
        return slope / (model.intervals[SCALE, 0] * np.sqrt(v0)) if v0 else 0.0 * slope


def estimate(samples: Floats) -> tuple[Floats, Floats]:
    """The mean over the last axis, and its standard error."""
    count = samples.shape[-1]
    errors = samples.std(axis=-1, ddof=1) / np.sqrt(count) if count > 1 else np.zeros(samples.shape[:-1])
    return samples.mean(axis=-1) + 0.0, errors


def too_noisy(name: str, means: Floats, errors: Floats, sizes: Floats) -> Bools:
    """Which simulated Greeks to flag. A hedger leans on gamma, so that has half the allowance.

    `sizes` are the values in the Greek's own unit, beside which an error may be mere rounding.
    """
    noisy: Bools = errors > LARGEST_NOISE / (2 if name.startswith("gamma") else 1) * abs(means)
    return noisy & (errors > 1e-10 * abs(sizes))


def noise_warning(name: str, mean: float, error: float) -> str:
    """The reason that goes with `too_noisy`."""
    return f"the simulated {name} of {mean:.3g} has a standard error of {error:.2g}"
