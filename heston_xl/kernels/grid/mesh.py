"""Places nodes at even steps of a stretched coordinate, which rises fastest at the clusters.

A cluster adds weight x asinh((distance / width)^power) to it. A power of 1 gives the usual sinh mesh; less grades the
mesh all the way into the place, for a solution that is singular there.
"""

import math

from heston_xl.core.arrays import Floats
from heston_xl.kernels.compile import kernel, routine
from heston_xl.kernels.grid.layout import PLACE, POWER, WEIGHT, WIDTH


@routine
def stretch(clusters: Floats, at: float) -> tuple[float, float]:
    """The stretched coordinate, and its slope."""
    total = slope = 0.0
    for k in range(len(clusters)):
        distance, power = at - clusters[k, PLACE], clusters[k, POWER]
        ratio = abs(distance) / clusters[k, WIDTH] + 1e-100
        raised = ratio if power == 1 else ratio**power
        root = math.sqrt(1 + raised * raised)
        total += clusters[k, WEIGHT] * math.copysign(math.log(raised + root), distance)
        slope += clusters[k, WEIGHT] * power * raised / (ratio * clusters[k, WIDTH] * root)
    return total, slope


@kernel
def stretched(clusters: Floats, at: float) -> float:
    """The stretched coordinate, for Python to call."""
    return stretch(clusters, at)[0]


@kernel
def unstretch(clusters: Floats, targets: Floats, lowest: float, highest: float, nodes: Floats) -> None:
    """Fill `nodes` with where the coordinate meets the ascending `targets`, by Newton's method within a bracket."""
    for i in range(len(targets)):
        low, high = nodes[i - 1] if i else lowest, highest
        at = min(2 * nodes[i - 1] - nodes[i - 2], high) if i > 1 else (low + high) / 2
        last_miss = math.inf
        for _ in range(200):
            reached, slope = stretch(clusters, at)
            miss = reached - targets[i]
            if miss > 0:
                high = at
            else:
                low = at
            ahead = at - miss / slope
            if abs(miss) < 1e-6:
                at = ahead
                break
            # About the cusp of a root, Newton's steps would go to and fro for ever.
            at = ahead if low < ahead < high and abs(miss) < last_miss / 2 else (low + high) / 2
            last_miss = abs(miss)
        nodes[i] = at
