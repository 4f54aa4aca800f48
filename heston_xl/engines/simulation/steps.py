"""The time steps of a simulation, and how many to take by default."""

import math

import numpy as np

from heston_xl.core import limits
from heston_xl.core.arrays import Floats, Ints
from heston_xl.core.rows import DT, KAPPA, RHO, SCALE, THETA, XI
from heston_xl.core.timeline import expected_variances
from heston_xl.engines.simulation.settings import Settings
from heston_xl.kernels.simulation.schemes import PUSH

_FEWEST_STEPS = 8
# On fewer steps than these paths would get, the bias does not yet fall as their square.
_FEWEST_PATHS = 16_384
# The bias allowed to the worst strike, in standard errors. A step of Euler's buys less, so it is allowed more.
_QE_BIAS, _EULER_BIAS = 0.5, 0.7
_QE_GAINS = {"RM": 1.0, "PLAIN": 0.3, "CONDITIONAL": 2.0}
# About what a drift divides the variance of a typed payoff by.
_DRIFT_GAIN = 6
# Of the dates, the European rule is applied to the last, and then to each that is this many times earlier.
_EARLIER = 2.5


def time_steps(segments: Floats, steps: int) -> Floats:
    """A row for each of `steps` nearly equal steps, with the ends of the segments on the grid, and no push."""
    return rows_of_steps(segments, share_out(steps, segments[DT]))


def share_out(steps: int, weights: Floats) -> Ints:
    """`steps` in proportion to `weights`, but at least one for each."""
    spare = max(steps - len(weights), 0)
    claims = np.maximum(weights / weights.sum() * steps - 1, 0.0) + 1e-300
    counts: Ints = 1 + np.diff(np.rint(np.cumsum(claims) / claims.sum() * spare), prepend=0.0).astype(np.int64)
    return counts


def rows_of_steps(segments: Floats, counts: Ints) -> Floats:
    """A row for each step, where each segment is cut into its count of equal ones."""
    rows = np.zeros((counts.sum(), PUSH + 1))
    rows[:, :PUSH] = np.repeat(segments.T, counts, axis=0)
    rows[:, DT] /= np.repeat(counts, counts)
    return rows


def steps_needed(segments: Floats, v0: float, carry: float, settings: Settings, push: float = 0.0) -> float:
    """Steps that keep the bias under the sampling error. They depend on no strike, so a chain agrees with its cells.

    `push` is the most that a tilt changes the speed of reversion. The coefficients are a fit to the bias of price and
    delta, at the worst strike, that nine in ten random models stay under. The bias is in units of one path's deviation.
    """
    dt, expiry = segments[DT], segments[DT].sum()
    variances = expected_variances(segments, v0)[0] + 1e-300
    variance = variances.sum()
    # Without units: the mean reversion, and the variance of the variance, over the whole term.
    reversion = math.sqrt(expiry * (segments[KAPPA] ** 2 * dt).sum())
    roughness = expiry * ((segments[XI] * segments[SCALE]) ** 2 * dt).sum() / variance
    correlated = (segments[RHO] ** 2 * variances).sum() / variance
    skew, smoothness = math.sqrt(roughness * correlated), 1 / (1 + roughness / (1 + reversion))
    # The expiry over the life of the bursts of variance that shape the peak of the density.
    bursts = (segments[XI] ** 2 * dt).sum() / (v0 + (segments[KAPPA] * segments[THETA] * dt).sum() + 1e-300)
    quasi = settings.quasi_random * (settings.paths / 32_768) ** 0.25

    # Each gain is how much smaller the error is than the one to which the bias was fitted.
    if settings.scheme == "EULER":
        gain = max(1 / (1.3 * correlated + 0.03), 1.7) if settings.conditional else 1.0
        gain *= 1 + (27 if settings.conditional else 15) * smoothness * quasi
        root = math.sqrt(variance)
        bias = 6.9 * root + 19 * variance + 1.6 * skew + 0.16 * roughness / (1 + reversion) + 0.02 * bursts**2
        bias += 0.5 * reversion / (1 + reversion) + 2 * np.square(carry * expiry) / root
        return float(bias * gain * math.sqrt(settings.paths) / _EULER_BIAS + 4 * reversion)
    gain = _QE_GAINS[settings.method] * (1 + (1 + 6 * smoothness) * quasi)
    if settings.conditional:
        # Near perfect correlation the density has an edge, which the last normal no longer smooths.
        gain *= 1 + (0.1 / max(1 - correlated, 0.016)) ** 2
    bias = reversion * (0.1 * skew + reversion * (0.04 + 1.3 * skew / (1 + reversion + skew)))
    bias += 0.3 + 0.5 * bursts + 0.25 * bursts**2 + 0.004 * np.square(push * expiry)
    return math.sqrt(bias * gain * math.sqrt(max(settings.paths, _FEWEST_PATHS)) / _QE_BIAS)


def steps_between_dates(segments: Floats, ends: Ints, v0: float, settings: Settings) -> Floats:
    """The steps that each segment needs for European options to the dates, which come after the first `ends`."""
    dates, density = np.cumsum(segments[DT])[ends - 1], np.zeros(segments.shape[1])
    # What a plain simulation would need for the same error.
    plain = settings._replace(method="PLAIN", paths=settings.paths * (_DRIFT_GAIN if settings.method == "RM" else 1))
    last = len(dates) - 1
    while last >= 0:
        early = ends[last]
        needed = max(steps_needed(segments[:, :early], v0, 0.0, plain), _FEWEST_STEPS)
        density[:early] = np.maximum(density[:early], needed / dates[last])
        last = min(int(np.searchsorted(dates, dates[last] / _EARLIER, "right")), last) - 1
    steps: Floats = segments[DT] * density
    return steps


def steps_taken(needed: float, settings: Settings) -> int:
    """The user's steps, or else those that are `needed`, within the limits."""
    return settings.steps or (max(math.ceil(needed), _FEWEST_STEPS) if needed < limits.MAX_STEPS else limits.MAX_STEPS)
