"""Where an American's boundary of exercise meets a variance of 0.

If the variance is often near 0, gamma has a narrow spike there. No formula says where that is, but a rough solve does.
"""

import math
from typing import NamedTuple

import numpy as np

from heston_xl.core.arrays import Floats
from heston_xl.core.rows import SCALE, XI
from heston_xl.engines.grid.problem import Problem
from heston_xl.engines.grid.spread import Spread

# Between these stiffnesses the spike comes to matter.
_MILD, _STIFF = 3.5, 6.0
# In deviations: a time value that counts as beside the boundary.
_BESIDE = 0.02


class Corner(NamedTuple):
    """In the log of the spot. `width` is how far the spot moves while today's variance falls to 0.

    `weight`, from 0 to 1, is how much it matters. Each is a continuous function of the inputs.
    """

    place: float
    width: float
    weight: float


def corner_matters(problem: Problem, spread: Spread) -> bool:
    """Whether it is worth a rough solve."""
    return problem.american and spread.stiffness > _MILD


def corner_of(problem: Problem, spread: Spread, x: Floats, values: Floats) -> Corner:
    """From today's `values` at a variance of 0: the middle of where delta turns, among the nodes near exercise."""
    model, deviation, inner, logs = problem.model, spread.deviation, x[1:-1], np.log(x)
    time_values = np.maximum(values[1:-1] - problem.sign * (inner - problem.strike), 0.0)
    nearness = np.exp(-time_values / (_BESIDE * deviation * inner))
    turns = nearness * np.maximum(np.diff(np.diff(values) / np.diff(x)), 0.0)
    sharpness = turns**2 / (logs[2:] - logs[:-2]) + 1e-300
    width = model.initial_variance * model.intervals[SCALE, 0] / (model.intervals[XI, 0] + 1e-300)
    need = min((spread.stiffness - _MILD) / (_STIFF - _MILD), 1.0)
    return Corner(
        float(sharpness @ logs[1:-1] / sharpness.sum()),
        deviation / (1 + deviation / (width + 1e-300)),
        need * math.sqrt(min(turns.sum(), 1.0)),
    )
