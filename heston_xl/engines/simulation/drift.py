"""Learns a shift of the normals by Robbins-Monro (Arouna, 2004), on draws that the estimate never uses.

With g the weighted payoff and Z the undrifted normals, the gradient of the log of the second moment is
-E[Z g**2] / E[g**2]. That ratio has no units, so the same gains serve at any level of the spot.
"""

import math
from collections.abc import Callable

import numpy as np

from heston_xl.core.arrays import Floats
from heston_xl.core.rows import DT, KAPPA, RHO, SCALE, THETA
from heston_xl.engines.simulation.sources import LEARNING_STREAM, philox_source
from heston_xl.kernels.simulation.block import COMPONENTS, FINAL, PATHS, PERIODS
from heston_xl.kernels.simulation.conditional import NO_TILT
from heston_xl.kernels.simulation.paths import Process, normals_per_step
from heston_xl.kernels.simulation.payoffs import SUMS_WIDTH, simulate

_BATCH, _ITERATIONS, _PILOT = 1024, 8, 4096
_LONGEST_STEP = 1.0
# With fewer paths in the money than this, a gradient is noise: follow the paths that came nearest instead.
_FEWEST_HITS, _SEARCHES, _NEAREST = 32, 16, 100
# Past this the weights underflow, and so does any price that needs them.
_LARGEST_DRIFT = 15.0
_SHRINKAGES = np.linspace(0.0, 1.0, 9)
_NO_OPTIONS, _NO_SUMS = np.empty((0, 3)), np.empty((0, SUMS_WIDTH))


class _Sampler:
    def __init__(self, process: Process, option: Floats, seed: int) -> None:
        self.process, self.seed, self.blocks_used = process, seed, 0
        self.sign, self.forward, self.strike = option.tolist()

    def sample(self, drift: Floats, paths: int) -> tuple[Floats, Floats]:
        """The undrifted normals by component, and by how much each path ended in the money."""
        kept = np.empty((COMPONENTS + 1, paths))
        source = philox_source(self.seed, LEARNING_STREAM, self.blocks_used)
        simulate(self.process, source, paths, drift, NO_TILT, _NO_OPTIONS, 0.0, _NO_SUMS, kept)
        self.blocks_used += paths // PATHS
        return kept[:COMPONENTS], self.sign * (self.forward * kept[COMPONENTS] - self.strike)


def learn_drift(process: Process, option: Floats, seed: int) -> Floats:
    """The drift for one option (sign, forward, strike). It is zero where learning fails."""
    sampler = _Sampler(process, option, seed)
    with np.errstate(all="ignore"):
        drift = _shrunk(sampler, robbins_monro(sampler.sample, _black_scholes_drift(process, option)))
    return drift if np.isfinite(drift).all() else np.zeros(COMPONENTS)


def robbins_monro(sample: Callable[[Floats, int], tuple[Floats, Floats]], drift: Floats) -> Floats:
    """Descends from `drift`. `sample` is as `_Sampler.sample`, with a gain of -inf for a path that tells nothing."""
    iterates: list[Floats] = []
    for _ in range(_ITERATIONS + _SEARCHES):
        normals, gains = sample(drift, _BATCH)
        if np.count_nonzero(gains > 0) < _FEWEST_HITS:
            nearest = np.argsort(gains)[-_NEAREST:]
            nearest = nearest[gains[nearest] != -np.inf]
            step = normals[:, nearest].mean(axis=1) if len(nearest) else 0.0 * drift
            drift = _bounded(drift + _bounded(step, _LONGEST_STEP), _LARGEST_DRIFT)
            continue
        squares = np.square(np.maximum(gains, 0.0) * np.exp(-along(drift, normals)))
        descent = (normals * squares).sum(axis=1) / squares.sum()
        drift = drift + _bounded(descent * 0.8 / (1 + len(iterates) / 4), _LONGEST_STEP)
        iterates.append(drift)
        if len(iterates) == _ITERATIONS:
            break
    average: Floats = np.mean(iterates[len(iterates) // 2 :], axis=0) if iterates else np.zeros(COMPONENTS)
    return average


def _shrunk(sampler: _Sampler, drift: Floats) -> Floats:
    """The multiple of `drift` with the least second moment in a pilot run.

    Under strong skew, the paths that a drift makes rare can carry most of the variance, and learning seldom meets
    them. So the pilot samples under a shorter drift, where they are common.
    """
    length = math.sqrt(float(np.square(drift).sum()))
    piloted = max(0.0, 1.0 - 1.0 / length) if length else 0.0
    normals, gains = sampler.sample(piloted * drift, _PILOT)
    hits = gains > 0
    if not hits.any():
        return drift
    position = along(drift, normals[:, hits]) + piloted * length**2
    both, squares = (_SHRINKAGES + piloted)[:, None], (_SHRINKAGES**2 + piloted**2)[:, None]
    moments = (np.square(gains[hits]) * np.exp(0.5 * squares * length**2 - both * position)).sum(axis=1)
    best: Floats = drift * _SHRINKAGES[np.argmin(moments)]
    return best


def along(drift: Floats, normals: Floats) -> Floats:
    """The inner product for each path. Not a matrix product, whose digits may depend on the threads of the BLAS."""
    product: Floats = np.einsum("c,cp->p", drift, normals)
    return product


def _bounded(vector: Floats, longest: float) -> Floats:
    return vector * (longest / max(math.hypot(*vector.tolist()), longest))


def _black_scholes_drift(process: Process, option: Floats) -> Floats:
    """The likeliest way to a payoff if the variance followed its mean."""
    direction, v, count = np.zeros(COMPONENTS), process.v0, len(process.steps)
    stepped_spot = normals_per_step(process) == 2
    for n, step in enumerate(process.steps.tolist()):
        variance = step[SCALE] * step[SCALE] * v * step[DT]
        v += (v - step[THETA]) * math.expm1(-step[KAPPA] * step[DT])
        explained = 1.0 if stepped_spot else step[RHO]
        direction[n * PERIODS // count] += variance * explained * abs(explained)
        direction[FINAL] += variance * (1 - explained**2)
    direction = np.sign(direction) * np.sqrt(abs(direction))
    deviation = np.sqrt(np.square(direction).sum())
    sign, forward, strike = option
    shifts = np.linspace(-_LARGEST_DRIFT, _LARGEST_DRIFT, 601)
    payoffs = sign * (forward * np.exp(deviation * (shifts - 0.5 * deviation)) - strike)
    if not (0 < deviation < np.inf and (payoffs > 0).any()):
        return np.zeros(COMPONENTS)
    drift: Floats = direction / deviation * shifts[np.argmax(np.log(np.maximum(payoffs, 0.0)) - 0.5 * shifts**2)]
    return drift
