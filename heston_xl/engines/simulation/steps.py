"""The time steps of a simulation, and how many to take by default."""

import math
from operator import mul
from typing import NamedTuple

import numpy as np

from heston_xl.core import limits
from heston_xl.core.arrays import Floats, Ints
from heston_xl.core.rows import DT, KAPPA, RHO, SCALE, THETA, XI
from heston_xl.core.timeline import expected_variances
from heston_xl.engines.simulation.settings import Settings
from heston_xl.kernels.simulation.schemes import PUSH

_FEWEST_STEPS = 8
# On fewer steps than these paths would get, the bias does not yet fall as their square.
FEWEST_PATHS = 16_384
# The bias allowed to the worst strike, in standard errors. A step of Euler's buys less, so it is allowed more.
QE_BIAS, EULER_BIAS = 0.5, 0.7
# About what a drift divides the variance of a typed payoff by.
_DRIFT_GAIN = 6
# Of the dates, the European rule is applied to the last, and then to each that is this many times earlier.
_EARLIER = 2.5


class Fit(NamedTuple):
    """The bias of price and delta at the worst strike, in units of one path's deviation, that nine models in ten stay
    under; and the gains, by which other settings make the error smaller. tools/fit_steps.py fits them.
    """

    qe_bias: tuple[float, ...] = (0.1, 0.04, 1.3, 0.3, 0.5, 0.25, 0.004)
    qe_gains: tuple[float, ...] = (0.3, 2.0, 6.0, 0.1)
    euler_bias: tuple[float, ...] = (6.9, 19.0, 1.6, 0.16, 0.02, 0.5, 2.0)
    euler_gains: tuple[float, ...] = (1.3, 0.03, 1.7, 27.0, 15.0)


FIT = Fit()


def time_steps(segments: Floats, steps: int) -> Floats:
    """A row for each of `steps` nearly equal steps, none of which spans two segments, with no push."""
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
    rows[:, :PUSH] = np.repeat(segments[:PUSH].T, counts, axis=0)
    rows[:, DT] /= np.repeat(counts, counts)
    return rows


def _dimensionless(segments: Floats, v0: float) -> tuple[float, float, float, float, float]:
    """Over the whole term: the variance of the log of the spot, the mean reversion, the variance of the variance, the
    mean of rho**2, and the term over the life of the bursts of variance that shape the peak of the density.
    """
    dt, expiry = segments[DT], segments[DT].sum()
    variances = expected_variances(segments, v0)[0] + 1e-300
    variance = variances.sum()
    return (
        variance,
        math.sqrt(expiry * (segments[KAPPA] ** 2 * dt).sum()),
        expiry * ((segments[XI] * segments[SCALE]) ** 2 * dt).sum() / variance,
        (segments[RHO] ** 2 * variances).sum() / variance,
        (segments[XI] ** 2 * dt).sum() / (v0 + (segments[KAPPA] * segments[THETA] * dt).sum() + 1e-300),
    )


def steps_needed(
    segments: Floats, v0: float, carry: float, settings: Settings, push: float = 0.0, fit: Fit = FIT
) -> float:
    """Steps that keep the bias under the sampling error. They depend on no strike, so a chain agrees with its cells.

    `push` is the most that a tilt changes the speed of reversion.
    """
    variance, reversion, roughness, correlated, bursts = _dimensionless(segments, v0)
    expiry, root, skew = segments[DT].sum(), math.sqrt(variance), math.sqrt(roughness * correlated)
    smoothness = 1 / (1 + roughness / (1 + reversion))
    quasi = settings.quasi_random * (settings.paths / 32_768) ** 0.25

    if settings.scheme == "EULER":
        residual, perfect, least, quasi_conditional, quasi_gain = fit.euler_gains
        gain = max(1 / (residual * correlated + perfect), least) if settings.conditional else 1.0
        gain *= 1 + (quasi_conditional if settings.conditional else quasi_gain) * smoothness * quasi
        terms = root, variance, skew, roughness / (1 + reversion), bursts**2, reversion / (1 + reversion)
        bias = sum(map(mul, fit.euler_bias, (*terms, np.square(carry * expiry) / root)))
        return float(bias * gain * math.sqrt(settings.paths) / EULER_BIAS + 4 * reversion)
    plain, conditional, quasi_gain, edge = fit.qe_gains
    gain = {"RM": 1.0, "PLAIN": plain, "CONDITIONAL": conditional}[settings.method]
    gain *= 1 + (1 + quasi_gain * smoothness) * quasi
    if settings.conditional:
        # Near perfect correlation the density has an edge, which the last normal no longer smooths.
        gain *= 1 + (edge / max(1 - correlated, 0.016)) ** 2
    terms = (
        reversion * skew,
        reversion * reversion,
        reversion * reversion * skew / (1 + reversion + skew),
        1.0,
        bursts,
        bursts**2,
    )
    bias = sum(map(mul, fit.qe_bias, (*terms, np.square(push * expiry))))
    return math.sqrt(bias * gain * math.sqrt(max(settings.paths, FEWEST_PATHS)) / QE_BIAS)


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
