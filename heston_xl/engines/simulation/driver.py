"""The one loop of every simulation: it spreads the pieces over the cores, and adds up their sums in a fixed order."""

from collections.abc import Callable

import numpy as np

from heston_xl.core.arrays import Floats
from heston_xl.engines.simulation.sources import Draws
from heston_xl.kernels import threads
from heston_xl.kernels.simulation.block import MOST_CONTROLS
from heston_xl.kernels.simulation.paths import Source
from heston_xl.kernels.simulation.payoffs import SUMS_WIDTH, TOTAL


def sum_over_paths(
    draws: Draws, add: Callable[[Source, int, Floats], None], options: int, width: int = SUMS_WIDTH, more_rows: int = 0
) -> Floats:
    """The table of sums of each replicate. `add` simulates some paths from a source, and adds them to a table.

    It stops early once every option has a NaN.
    """
    shape = MOST_CONTROLS + 2 * options + more_rows, width

    def work(number: int) -> Floats:
        sums = np.zeros(shape)
        add(draws.source(number), draws.piece(number).paths, sums)
        return sums

    totals = np.zeros((draws.replicates, *shape))
    for number, sums in enumerate(threads.run(work, range(draws.count))):
        totals[draws.piece(number).replicate] += sums
        if np.isnan(sums[MOST_CONTROLS : MOST_CONTROLS + 2 * options : 2, TOTAL]).all():
            break
    return totals
