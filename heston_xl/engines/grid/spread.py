"""How far the spot and the variance can go, and how sharp a solution can be: the scales of the meshes.

Each is a continuous function of the inputs, so that the meshes are, and the prices too.
"""

import math
from typing import NamedTuple

import numpy as np

from heston_xl.core.arrays import Floats
from heston_xl.core.leverage import Leverage
from heston_xl.core.model import Model
from heston_xl.core.rows import DT, JUMP_RATE, KAPPA, RHO, SCALE, THETA, XI
from heston_xl.core.timeline import expected_variances, mean_variance, timeline
from heston_xl.engines.grid.leverage import leverages_on

# A model with no variance at all still needs a mesh.
_LEAST_VARIANCE, _LEAST_DEVIATION = 1e-10, 1e-6
# In the log of the spot. Nothing that far away can matter, and squares of it must stay in range.
FARTHEST = 30.0
# Logs of the spot at which a leverage is sampled, and the width that each stands for.
_ABOUT_THE_SPOT = 1e-3 * np.sinh(np.linspace(-9, 9, 37))
_WIDTHS = np.hypot(1e-3, _ABOUT_THE_SPOT)


class Spread(NamedTuple):
    """`deviation`, `core` and `reach` are in the log of the spot at expiry; the roots are of the model's variance.

    `core` is the width of the density's peak, far below the deviation where Feller's condition is badly broken.
    A path that goes beyond `reach` all but never comes back. `stiffness`, from 1 up, is how many times its own size the
    variance can move by the expiry.
    """

    deviation: float
    core: float
    reach: float
    usual_root: float
    highest_root: float
    highest_vol: float
    stiffness: float


def spread_of(model: Model, expiry: float, spot: float) -> Spread:
    """The scales up to `expiry`. The `spot` matters only to a leverage. Raises ArithmeticError if they overflow."""
    spread = _with_leverage(model, model.leverage, expiry, spot) if model.leverage else _spread_of(model, expiry)
    if not all(map(math.isfinite, spread)):
        raise ArithmeticError("the variance overflows")
    return spread


def _with_leverage(model: Model, leverage: Leverage, expiry: float, spot: float) -> Spread:
    """Heston's, with the scale s times a mean of the leverage near the spot. The reach takes a wider mean."""
    segments, ends, _ = timeline(model.intervals, np.append(leverage.changes[leverage.changes < expiry], expiry))
    slices, added = leverage.slices_at(ends - segments[DT] / 2), expected_variances(segments, model.initial_variance)[0]
    squares = leverages_on(leverage, _ABOUT_THE_SPOT + math.log(spot), slices) ** 2

    def mean_squares(variances: Floats) -> Floats:
        weights = _WIDTHS * np.exp(-0.5 * _ABOUT_THE_SPOT**2 / (variances.cumsum()[:, None] + 1e-10))
        return np.asarray((weights * squares).sum(axis=1) / weights.sum(axis=1))

    near = mean_squares(added * mean_squares(added))
    wider = math.sqrt((added @ mean_squares(9 * added * near) + 1e-300) / (added @ near + 1e-300))
    segments[SCALE] *= np.sqrt(near)
    spread = _spread_of(model.with_values(model.initial_variance, segments), expiry)
    widening = (1 + wider**8) ** (1 / 8)
    return spread._replace(reach=min(spread.reach * widening, FARTHEST), highest_vol=spread.highest_vol * widening)


def _spread_of(model: Model, expiry: float) -> Spread:
    mean = peak = supply = model.initial_variance
    tail = widest_tail = summed = variance = total_xi = reversion = largest_scale = 0.0
    for segment in model.segments(expiry).T.tolist():
        dt, scale, kappa, xi, rho = segment[DT], segment[SCALE], segment[KAPPA], segment[XI], segment[RHO]
        inflow = kappa * segment[THETA] * dt
        average, mean = mean_variance(mean, kappa * dt, inflow)
        summed += average * dt
        variance += scale * scale * average * dt
        supply += inflow
        # The variance has an exponential tail. A call sees it under the spot's own measure, where it may revert slower.
        slower = max(kappa - max(rho, 0.0) * xi * scale, 0.0)
        _, tail = mean_variance(tail, slower * dt, xi * xi / 2 * dt)
        total_xi += xi * scale * dt
        reversion += slower * dt
        peak, widest_tail, largest_scale = max(peak, mean), max(widest_tail, tail), max(largest_scale, scale)
    usual = max(summed / expiry, _LEAST_VARIANCE)
    deviation = max(math.sqrt(variance), _LEAST_DEVIATION)
    # For a large xi the density tends to a normal inverse Gaussian's, of width scale x supply / xi.
    sharpness = total_xi * usual / (max(supply, _LEAST_VARIANCE) * deviation)
    core = deviation / math.hypot(1, min(sharpness, 30.0))
    # About one over the length of the strip of finite moments.
    tail_length = total_xi / math.hypot(total_xi, 2 * reversion, 2 * math.pi)
    reach = min(4.5 * deviation + 12 * tail_length, FARTHEST)
    stiffness = math.hypot(1, min(total_xi / deviation, 100.0))
    highest_root = 1.6 * math.sqrt(max(peak, usual)) + math.sqrt(10 * widest_tail)
    if model.has_jumps:
        jumps = jumps_of(model, expiry)
        # While jumps are few, the peak is that of paths with none, which only the compensating drift moves.
        blur = math.hypot(jumps.deviation * jumps.number / (jumps.number + 5), jumps.drift / (2 + 2 * jumps.number))
        core, deviation = math.hypot(core, blur), math.hypot(deviation, jumps.deviation)
        reach = min(math.hypot(reach, jumps.reach) + abs(jumps.drift) / (1 + jumps.number), FARTHEST)
    return Spread(deviation, core, reach, math.sqrt(usual), highest_root, largest_scale * highest_root, stiffness)


class Jumps(NamedTuple):
    """Their expected `number`, and what they add to the log of the spot. `drift` is what compensates for them."""

    number: float
    deviation: float
    drift: float
    reach: float


@np.errstate(all="ignore")
def jumps_of(model: Model, expiry: float, share: float = 1.0) -> Jumps:
    """Up to `expiry`, or over a `share` of that time. The model has jump parameters."""
    segments = model.segments(expiry)
    rates, means, vols = segments[JUMP_RATE:]
    counts = share * rates * segments[DT]
    means, vols = means * (counts > 0), vols * (counts > 0)
    variance, drift = counts @ (means**2 + vols**2), -counts @ np.expm1(means + vols**2 / 2)
    # A rare jump reaches far beyond the deviation. Sizes are weighted by their share of the variance.
    size = math.sqrt(counts @ (means**2 + vols**2) ** 2 / variance) if variance else 0.0
    return Jumps(float(counts.sum()), math.sqrt(variance), float(drift), 5 * math.sqrt(variance) + 3 * size)
