"""A model's leverage at the nodes of a mesh."""

import numpy as np

from heston_xl.core.arrays import Floats, Ints
from heston_xl.core.leverage import Leverage
from heston_xl.kernels.grid.interpolation import POINTS, weights_at
from heston_xl.kernels.grid.layout import CURVATURE


def leverages_on(leverage: Leverage | None, logs: Floats, slices: Ints, shifts: Floats | None = None) -> Floats:
    """A row for each of `slices`, at the spots whose logs are `logs` plus its shift. With no leverage they are 1."""
    table = np.ones((len(slices), len(logs)))
    if leverage:
        from heston_xl.kernels.grid.leverage import fill_leverages

        shifts = np.zeros(len(slices)) if shifts is None else shifts
        fill_leverages(table, logs, slices, shifts, leverage.firsts, leverage.log_spots, leverage.log_values)
    return table


def gamma_factors(x: Floats, on_mesh: Floats, spots: Floats, exact: Floats) -> Floats:
    """What restores the detail that a mesh loses of gamma, which has the kinks of today's L, as L^2 gamma is smooth.

    `on_mesh` is L at the nodes x, and `exact` at the `spots`. Each factor is the true curvature over the one that would
    be read, for a function whose curvature is 1 / L^2.
    """
    weights, factors, widths = np.zeros((3, POINTS)), np.ones(len(spots)), np.diff(x)
    turns = (widths[1:] + widths[:-1]) / (2 * on_mesh[1:-1] ** 2)
    for index in np.flatnonzero((x[0] < spots) & (spots < x[-1])).tolist():
        first = weights_at(weights, x, spots[index])
        values = (turns[first : first + POINTS - 2].cumsum() * widths[first + 1 : first + POINTS - 1]).cumsum()
        factors[index] = 1 / (exact[index] ** 2 * (weights[CURVATURE, 2:] @ values))
    return factors
