"""The time steps of a simulation, and how many to take by default."""

import numpy as np

from heston_xl.arrays import Floats
from heston_xl.model import DT
from heston_xl.pricing.simulation.settings import Settings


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
    return 32
