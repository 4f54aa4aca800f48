"""From the sums over paths to estimates, standard errors and the width of intervals."""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from heston_xl.core.arrays import Floats
from heston_xl.kernels.simulation.block import MOST_CONTROLS
from heston_xl.kernels.simulation.payoffs import CUBES, FOURTHS, JUMP_PART, PLAIN, SQUARES, TOTAL

# A variance under this share of the mean square is lost in the rounding of the sums.
_ROUNDING = 1e-12


class Estimates(NamedTuple):
    """Each has a row for the payoff and one for the delta, and a column for each option.

    `effective_paths` and `effective_error_paths` are Kish's effective sample sizes: of the sum, and of the sum of
    squared deviations.
    """

    means: Floats
    errors: Floats
    plain_squares: Floats
    effective_paths: Floats
    effective_error_paths: Floats


def estimate(sums: Floats, paths_each: int, control_means: Floats, scale: float, unseen: float = 0.0) -> Estimates:
    """`sums` has the kernel's table for each replicate. `control_means` are exact, and `scale` is the weights' unit.

    The errors allow for one path, with a number of jumps that was not drawn. It is taken to miss by `unseen` times the
    deviation, or the part of the value that jumps add.
    """
    replicates, paths, controls = len(sums), len(sums) * paths_each, len(control_means)
    pooled = sums.sum(axis=0) / paths
    means, squares = pooled[:, TOTAL], pooled[:, SQUARES]
    raw_variances, run_means = squares - means**2, sums[..., TOTAL] / paths_each
    run_means[:, :controls] -= control_means
    # A replicate takes its slopes from the others. Its own paths would bias it by as much as a quasi-random error.
    fitted = pooled[None] if replicates == 1 else (paths * pooled - sums) / (paths - paths_each)
    covariances = fitted[..., :controls] - fitted[..., TOTAL, None] * fitted[:, None, :controls, TOTAL]
    variances = raw_variances
    # Regress on one control at a time, each made uncorrelated with those before it.
    for control in range(controls):
        own = covariances[:, control, control, None]
        slopes = covariances[..., control] / np.where(own > 1e-9 * squares[control], own, np.inf)
        run_means = run_means - slopes * run_means[:, control, None]
        variances = variances - slopes[0] * covariances[0, :, control]
        covariances = covariances - slopes[..., None] * covariances[:, None, control]

    if replicates > 1:
        squared_errors = run_means.var(axis=0, ddof=1) / replicates
    else:
        squared_errors = np.maximum(variances, 0.0) / (paths - 1 - controls)
    squared_errors += (np.maximum(raw_variances, 0.0) + pooled[:, JUMP_PART] ** 2) * (unseen / paths) ** 2
    estimates = run_means.mean(axis=0)
    errors = np.sqrt(np.maximum(squared_errors, _ROUNDING * squares / paths))
    fourths = pooled[:, FOURTHS] - means * (4 * pooled[:, CUBES] - means * (6 * squares - 3 * means**2))
    # Paths that hardly differ leave only rounding in the fourth moment.
    even = raw_variances < 1e-6 * squares
    columns = (
        scale * estimates,
        scale * errors,
        scale * pooled[:, PLAIN],
        paths * np.where(squares > 0, means**2 / squares, 0.0),
        paths * np.where(even, 1.0, np.where(fourths > 0, raw_variances**2 / fourths, 0.0)),
    )
    return Estimates(*(column[MOST_CONTROLS:].reshape(-1, 2).T for column in columns))


def errors_to_cover(confidence: float, replicates: int) -> float:
    """The half-width of an interval in standard errors: Student's t over scrambles, otherwise the normal law."""
    if replicates == 1:
        return -NormalDist().inv_cdf((1 - confidence) / 2)
    from scipy.special import stdtrit

    return -float(stdtrit(replicates - 1, (1 - confidence) / 2))
