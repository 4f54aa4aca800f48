"""The time steps of a simulation, and how many to take by default."""

import math

import numpy as np

from heston_xl import limits
from heston_xl.arrays import Floats
from heston_xl.model import DT, KAPPA, RHO, SCALE, THETA, XI
from heston_xl.pricing.simulation.settings import Settings

_FEWEST_STEPS = 8
# The bias allowed to the worst strike, in standard errors. A step of Euler's buys less, so it is allowed more.
_QE_BIAS, _EULER_BIAS = 0.4, 0.7


def time_steps(segments: Floats, steps: int) -> Floats:
    """A row for each of `steps` nearly equal steps, with the ends of the segments on the grid."""
    lengths = segments[DT]
    spare = max(steps - len(lengths), 0)
    claims = np.maximum(lengths / lengths.sum() * steps - 1, 0.0) + 1e-300
    counts = 1 + np.diff(np.rint(np.cumsum(claims) / claims.sum() * spare), prepend=0.0).astype(np.int64)
    rows = np.ascontiguousarray(np.repeat(segments.T, counts, axis=0))
    rows[:, DT] /= np.repeat(counts, counts)
    return rows


def default_steps(segments: Floats, v0: float, carry: float, settings: Settings) -> int:
    """Steps that keep the bias under the sampling error. They depend on no strike, so a chain agrees with its cells.

    The coefficients are a fit to the bias of price and delta, at the worst strike within two deviations, that nine in
    ten of 160 random models stay under. The bias is in units of one Robbins-Monro path's deviation.
    """
    dt, expiry = segments[DT], segments[DT].sum()
    variances = _expected_variances(segments, v0) + 1e-300
    variance = variances.sum()
    # Without units: the mean reversion, and the variance of the variance, over the whole term.
    reversion = math.sqrt(expiry * (segments[KAPPA] ** 2 * dt).sum())
    roughness = expiry * ((segments[XI] * segments[SCALE]) ** 2 * dt).sum() / variance
    correlated = (segments[RHO] ** 2 * variances).sum() / variance
    skew, smoothness = math.sqrt(roughness * correlated), 1 / (1 + roughness / (1 + reversion))

    # How much smaller than Robbins-Monro's the error is.
    conditional = settings.method == "CONDITIONAL"
    gain = max(1 / (1.3 * correlated + 0.03), 1.7) if conditional else 1.0
    if settings.quasi_random:
        gain *= 1 + (27 if conditional else 15) * smoothness * (settings.paths / 32_768) ** 0.25
    precision = gain * math.sqrt(settings.paths)

    if settings.scheme == "EULER":
        root = math.sqrt(variance)
        bias = 6.9 * root + 19 * variance + 1.6 * skew + 0.16 * roughness / (1 + reversion)
        bias += 0.5 * reversion / (1 + reversion) + 2 * np.square(carry * expiry) / root
        steps = bias * precision / _EULER_BIAS + 4 * reversion
    else:
        bias = reversion * (0.12 + 0.4 * skew + 0.05 * reversion * (correlated + 0.05)) + 0.16 * roughness
        steps = math.sqrt(bias * precision / _QE_BIAS)
    return max(math.ceil(steps), _FEWEST_STEPS) if steps < limits.MAX_STEPS else limits.MAX_STEPS


def _expected_variances(segments: Floats, v0: float) -> Floats:
    """What each segment adds to the variance of the log of the forward."""
    variances, v = [], v0
    for segment in segments.T.tolist():
        reversion = segment[KAPPA] * segment[DT] + 1e-100
        lost = -math.expm1(-reversion)
        mean = v + (segment[THETA] - v) * (1 - lost / reversion)
        variances.append(segment[SCALE] * segment[SCALE] * segment[DT] * mean)
        v += (segment[THETA] - v) * lost
    return np.array(variances)
