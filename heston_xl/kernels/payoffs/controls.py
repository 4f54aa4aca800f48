"""Controls for any payoff: puts on the spot at some dates and on the return of every period, and gains of hedges."""

import math

import numpy as np

from heston_xl.core.arrays import Floats, Ints
from heston_xl.kernels.compile import kernel, routine
from heston_xl.kernels.simulation.block import PATHS
from heston_xl.kernels.simulation.payoffs import dot

# The last period, the rest of the last third, and all before it.
HEDGE_PHASES = 3


@kernel
def fill_controls(
    ratios: Floats,
    weights: Floats,
    branches: int,
    discounts: Floats,
    dates: Ints,
    strikes: Floats,
    of_returns: Floats,
    barriers: Floats,
    knots: Floats,
    out: Floats,
) -> None:
    """`out` has a column for each path of the variance, with the weighted means over its branches.

    Its rows are the weight; a put on the growth up to each of `dates`, which ascend, at each of `strikes`; and for each
    strike `of_returns` the sum of the puts on all the ratios.

    Then come the hedges, for each of HEDGE_PHASES and `knots`. Until the growth has left the `barriers`, a hedge holds
    as much of the forward as a put struck at its knot would pay. `discounts` take the carry out of each ratio.
    """
    growths, shares, alive, gains = np.empty(PATHS), np.empty(PATHS), np.empty(PATHS), np.empty(PATHS)
    last, low, high = ratios.shape[1] - 1, barriers[0], barriers[1]
    for block in range(out.shape[1] // PATHS * branches):
        start, own, n = block // branches * PATHS, weights[block * PATHS :], 0
        for row in range(0 if block % branches else len(out)):
            target = out[row, start:]
            for i in range(PATHS):
                target[i] = 0.0
        target = out[0, start:]
        for i in range(PATHS):
            growths[i], shares[i] = 1.0, own[i] / branches
            target[i] += shares[i]
            alive[i] = shares[i]
        for date in range(ratios.shape[1]):
            ratio, discount = ratios[block, date], discounts[date]
            if date and len(knots):
                for i in range(PATHS):
                    alive[i] = alive[i] if (low < growths[i]) & (growths[i] < high) else 0.0
                    gains[i] = alive[i] * (ratio[i] * discount - 1.0)
                phase = 2 if date == last else 1 if 3 * date > 2 * last else 0
                for place in range(len(knots)):
                    _add_puts(growths, knots[place], gains, out[len(out) - (phase + 1) * len(knots) + place, start:])
            for i in range(PATHS):
                growths[i] *= ratio[i]
            while n < len(dates) and dates[n] == date:
                _add_puts(growths, strikes[n], shares, out[1 + n, start:])
                n += 1
            for place in range(len(of_returns)):
                _add_puts(ratio, of_returns[place], shares, out[1 + len(dates) + place, start:])


@routine
def _add_puts(values: Floats, strike: float, shares: Floats, totals: Floats) -> None:
    for i in range(PATHS):
        gain = strike - values[i]
        totals[i] += shares[i] * (gain if gain > 0.0 else 0.0)


@kernel
def fill_products(rows: Floats, others: Floats, products: Floats) -> None:
    """Of each row with each of the others."""
    for n in range(len(rows)):
        for other in range(len(others)):
            products[n, other] = dot(rows[n], others[other], rows.shape[1])


@kernel
def fit_slopes(among: Floats, least: Floats, slopes: Floats) -> int:
    """Least squares by Cholesky's method, as the BLAS's digits may depend on its threads. Returns the controls used.

    The lower half of `among` has their covariances, and is overwritten. Each row of `slopes` comes as the covariances
    of a value with them. A control is left out unless it adds a variance of over `least` to those before it.
    """
    used = 0
    for n in range(len(among)):
        for other in range(n):
            among[n, other] = (among[n, other] - dot(among[n], among[other], other)) / among[other, other]
        left = among[n, n] - dot(among[n], among[n], n)
        among[n, n] = math.sqrt(left) if left > least[n] else math.inf
        used += left > least[n]
    for place in range(len(slopes)):
        row = slopes[place]
        for n in range(len(among)):
            row[n] = (row[n] - dot(among[n], row, n)) / among[n, n]
        for n in range(len(among) - 1, -1, -1):
            row[n] /= among[n, n]
            for other in range(n):
                row[other] -= among[n, other] * row[n]
    return used
