"""From the sums over paths to estimates, standard errors and the width of intervals."""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from heston_xl.arrays import Floats
from heston_xl.kernels.simulation.payoffs import EXTRA, FEATURES, TOTAL

# Fitting the controls on fewer paths would bias the estimate by more than a small part of its error.
_FEWEST_PATHS_FOR_CONTROLS = 1000


class Estimates(NamedTuple):
    """One row for each option; `means` and `errors` have the columns payoff and delta."""

    means: Floats
    errors: Floats
    variance_ratio: Floats
    hits: Floats


def estimate(sums: Floats, paths_each: int, control_means: Floats) -> Estimates:
    """`sums` has the axes replicate, option, and the kernel's two. `control_means` are those known exactly."""
    replicates, paths = len(sums), len(sums) * paths_each
    pooled = sums.sum(axis=0) / paths
    means, products = pooled[..., TOTAL], pooled[..., : len(FEATURES)]
    products = products + np.tril(products, -1).swapaxes(1, 2)
    covariance = products - means[:, :, None] * means[:, None, :]
    variances = covariance[:, (0, 1), (0, 1)]
    run_means = sums[..., TOTAL] / paths_each
    estimates = run_means[..., :2]
    if paths >= _FEWEST_PATHS_FOR_CONTROLS:
        # Regress on one control at a time, each made uncorrelated with those before it.
        for control, known in enumerate(control_means, start=2):
            run_means[..., control] -= known
        for control in range(2, 2 + len(control_means)):
            own = covariance[:, control, control, None]
            varies = own > 1e-12 * products[:, control, control, None]
            slopes = np.where(varies, covariance[:, control] / own, 0.0)
            run_means = run_means - slopes * run_means[..., control, None]
            covariance = covariance - slopes[:, :, None] * covariance[:, None, control]
        variances, estimates = covariance[:, (0, 1), (0, 1)], run_means[..., :2]

    if replicates > 1:
        squared_errors = estimates.var(axis=0, ddof=1) / replicates
    else:
        squared_errors = np.maximum(variances, 0.0) / (paths - 1)
    plain = np.maximum(pooled[:, 0, EXTRA] - means[:, 0] ** 2, 0.0) / (paths - 1)
    ratio = np.where(plain > 0, plain / np.maximum(squared_errors[:, 0], 1e-16 * plain), 1.0)
    return Estimates(estimates.mean(axis=0), np.sqrt(squared_errors), ratio, pooled[:, 1, EXTRA] * paths)


def errors_to_cover(confidence: float, replicates: int) -> float:
    """The half-width of an interval in standard errors: Student's t over scrambles, otherwise the normal law."""
    if replicates == 1:
        return -NormalDist().inv_cdf((1 - confidence) / 2)
    from scipy.special import stdtrit

    return -float(stdtrit(replicates - 1, (1 - confidence) / 2))
