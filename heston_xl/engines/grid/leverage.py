"""A model's leverage at the nodes of a mesh."""

import numpy as np

from heston_xl.core.arrays import Floats, Ints
from heston_xl.core.leverage import Leverage


def leverages_on(leverage: Leverage | None, logs: Floats, slices: Ints, shifts: Floats | None = None) -> Floats:
    """A row for each of `slices`, at the spots whose logs are `logs` plus its shift. With no leverage they are 1."""
    table = np.ones((len(slices), len(logs)))
    if leverage:
        from heston_xl.kernels.grid.leverage import fill_leverages

        shifts = np.zeros(len(slices)) if shifts is None else shifts
        fill_leverages(table, logs, slices, shifts, leverage.firsts, leverage.log_spots, leverage.log_values)
    return table
