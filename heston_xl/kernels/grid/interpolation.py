"""Values between the nodes, by Lagrange's polynomials. x is the spot and v the variance."""

import numpy as np

from heston_xl.core.arrays import Floats
from heston_xl.kernels.compile import kernel, routine
from heston_xl.kernels.grid.layout import CURVATURE, SLOPE, VALUE, VARIANCE_SLOPE

POINTS = 6


@routine
def fill_weights(weights: Floats, nodes: Floats, at: float) -> int:
    """The weights of POINTS nodes in the value, slope and curvature, and the first of them. Linear past the ends."""
    low, high = 0, len(nodes) - 1
    while high - low > 1:
        middle = (low + high) // 2
        if nodes[middle] <= at:
            low = middle
        else:
            high = middle
    first = max(0, min(low + 1 - POINTS // 2, len(nodes) - POINTS))
    if nodes[low] <= at <= nodes[high]:
        low, high = first, first + POINTS - 1
    for k in range(first, first + POINTS):
        value, slope, curvature = 1.0 if low <= k <= high else 0.0, 0.0, 0.0
        for other in range(low, high + 1):
            if other != k:
                rise = 1 / (nodes[k] - nodes[other])
                factor = (at - nodes[other]) * rise
                curvature = curvature * factor + 2 * slope * rise
                slope = slope * factor + value * rise
                value *= factor
        weights[VALUE, k - first], weights[SLOPE, k - first], weights[CURVATURE, k - first] = value, slope, curvature
    return first


@kernel
def weights_at(weights: Floats, nodes: Floats, at: float) -> int:
    """`fill_weights`, for Python to call."""
    return fill_weights(weights, nodes, at)


@kernel
def read_off(u: Floats, x: Floats, v: Floats, spots: Floats, variance: float, readings: Floats) -> None:
    """Fill a column of `readings` for each of `spots`, from the field u."""
    in_x, in_v = np.zeros((3, POINTS)), np.zeros((3, POINTS))
    column = fill_weights(in_v, v, variance) + 1
    for point in range(len(spots)):
        row = fill_weights(in_x, x, spots[point]) + 1
        value = slope = curvature = variance_slope = 0.0
        for i in range(POINTS):
            for j in range(POINTS):
                node = u[row + i, column + j]
                value += in_x[VALUE, i] * in_v[VALUE, j] * node
                slope += in_x[SLOPE, i] * in_v[VALUE, j] * node
                curvature += in_x[CURVATURE, i] * in_v[VALUE, j] * node
                variance_slope += in_x[VALUE, i] * in_v[SLOPE, j] * node
        readings[VALUE, point], readings[SLOPE, point] = value, slope
        readings[CURVATURE, point], readings[VARIANCE_SLOPE, point] = curvature, variance_slope
