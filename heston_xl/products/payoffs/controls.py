"""Controls for a payoff of which nothing is known: puts on its spots and returns, whose means the transform gives.

They are bounded, so they serve however heavy the tails are. Their means have no bias from the time steps, so they also
take out the part of a payoff's bias that they share.

A put cannot tell whether a path has already knocked out or been called. So a payoff with barriers also gets the gains
of hedges that stop at one. Their mean is 0, as the forward is a martingale.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from heston_xl.core.arrays import Floats, Ints
from heston_xl.core.rows import DT
from heston_xl.core.timeline import SAME_TIME
from heston_xl.engines.fourier.claims import Periods, value_claims
from heston_xl.engines.simulation.dated import TimeSteps
from heston_xl.engines.simulation.moments import cumulants
from heston_xl.kernels.payoffs import operations as op
from heston_xl.kernels.payoffs.controls import HEDGE_PHASES, fill_controls, fill_products, fit_slopes
from heston_xl.kernels.simulation.block import PATHS
from heston_xl.kernels.simulation.dated import Record
from heston_xl.products.payoffs.program import Plan

# Strikes are at these quantiles: of the spot at some earlier dates, and of the last spot or of the returns.
_FEW = np.array([0.02, 0.1, 0.25, 0.45, 0.65, 0.85, 0.98])
_MANY = np.array([0.01, 0.03, 0.06, 0.1, 0.15, 0.22, 0.3, 0.38, 0.46, 0.54, 0.62, 0.7, 0.8, 0.9, 0.96, 0.99])
_MOST_EARLIER_DATES = 5
# A hedge bends at these quantiles of the spots that it sees. Its barrier must stop this share of paths, and spare it.
_KNOTS, _LEAST_SHARE, _MOST_LEVELS = np.array([0.05, 0.2, 0.5, 0.8]), 0.03, 4
# Periods x segments. Past this the means of the returns' puts would take as long as the paths.
_MOST_WORK = 300_000
_AFTER_THE_START = np.array([0.0, 1.0])
# A mean serves if its error is under this. A control counts if it adds this share of its mean square to the others.
_EXACT, _DISTINCT = 1e-9, 1e-8


class Controls(NamedTuple):
    """As `fill_controls` takes them."""

    dates: Ints
    strikes: Floats
    of_returns: Floats
    barriers: Floats = np.array([0.0, np.inf])
    knots: Floats = np.empty(0)

    def on(self, steps: TimeSteps, record: Record, paths: int) -> Floats:
        """A row for each, and a column for each path of the variance, padded to whole blocks."""
        count = 1 + len(self.dates) + len(self.of_returns) + HEDGE_PHASES * len(self.knots)
        out = np.empty((count, -(-paths // (PATHS * record.branches)) * PATHS))
        fill_controls(record.ratios, record.weights, record.branches, np.exp(-steps.carries), *self, out)
        return out

    def means(self, steps: TimeSteps) -> Floats:
        """NaN for one that the transform cannot give. They are of the paths before any leverage."""
        times, count = np.cumsum(steps.segments[DT])[steps.ends - 1], len(self.dates)
        periods = np.arange(len(times)).repeat(len(self.of_returns))
        starts = np.append(np.zeros(count), np.append(0.0, times)[periods])
        ends = times[np.append(self.dates, periods)]
        strikes = np.append(self.strikes, np.tile(self.of_returns, len(times)))
        carries = np.append(np.cumsum(steps.carries)[self.dates], steps.carries[periods])
        puts, live = np.maximum(strikes - np.exp(carries), 0.0), np.flatnonzero(ends - starts > SAME_TIME)
        starts, ends, strikes = starts[live], ends[live], strikes[live]
        if len(live):
            found = value_claims(
                steps.model.with_leverage(None),
                -np.ones(len(live)),
                np.log(strikes) - carries[live],
                strikes,
                (ends, starts),
                lambda index: Periods(np.array([starts[index], ends[index]]), _AFTER_THE_START),
            )
            puts[live] = np.where(found.error < _EXACT * strikes, found.price, np.nan)
        of_returns, hedges = puts[count:].reshape(len(times), -1).sum(axis=0), np.zeros(HEDGE_PHASES * len(self.knots))
        return np.concatenate(([1.0], puts[:count], of_returns, hedges))


def controls_for(plan: Plan, steps: TimeSteps, ratios: Floats) -> Controls | None:
    """Struck where the paths go: `ratios` are a sample, with the axes date and path."""
    growths, last = ratios.cumprod(axis=0, dtype=np.float64), len(ratios) - 1
    on_spots = last and plan.operations & {op.GROWTH, op.INITIAL_GROWTH}
    on_returns = last and op.RETURNS in plan.operations and len(ratios) * steps.segments.shape[1] <= _MOST_WORK
    earlier = np.unique(np.linspace(0, last, _MOST_EARLIER_DATES + 1).astype(np.int64))[: -1 if on_spots else 0]
    at_last = _FEW if on_returns and not on_spots else _MANY
    strikes = np.append(_quantiles(growths[earlier], _FEW), _quantiles(growths[last], at_last))
    dates = np.append(earlier.repeat(len(_FEW)), np.full(len(at_last), last))
    of_returns = _quantiles(ratios.ravel(), _MANY) if on_returns else np.empty(0)
    every = np.append(strikes, of_returns)
    return Controls(dates, strikes, of_returns) if ((every > 1e-100) & (every < 1e100)).all() else None


def hedges_for(plan: Plan, steps: TimeSteps, ratios: Floats, units: Floats) -> Iterator[Controls]:
    """Hedges alone, for each level that may be a barrier: a number of the payoff's, times one of the `units`."""
    if len(ratios) < 2 or not (plan.discontinuous and plan.operations & {op.GROWTH, op.INITIAL_GROWTH}):
        return
    # A gain has no bound, so its variance must have one of its own.
    if not np.isfinite(cumulants(4.0, steps.segments, steps.model.initial_variance)[0, 0].real):
        return
    growths, none = ratios[:-1].cumprod(axis=0), np.empty(0)
    levels = np.unique(np.outer(units, np.append(1.0, plan.program.numbers)))
    levels = levels[(levels > growths.min()) & (levels < growths.max())]
    for level in levels[np.argsort(abs(np.log(levels)), kind="stable")[:_MOST_LEVELS]].tolist():
        for barriers, inside in (((0.0, level), growths < level), ((level, np.inf), growths > level)):
            alive = np.logical_and.accumulate(inside, axis=0)
            if _LEAST_SHARE < alive[-1].mean() < 1 - _LEAST_SHARE:
                knots = _quantiles(growths[alive], _KNOTS)
                yield Controls(none.astype(np.int64), none, none, np.array(barriers), np.append(knots, 2 * knots[-1]))


def _quantiles(values: Floats, levels: Floats) -> Floats:
    return np.sort(values)[..., (levels * values.shape[-1]).astype(np.int64)]


def products_of(rows: Floats, others: Floats) -> Floats:
    """rows @ others.T, with digits that do not depend on the threads of a BLAS."""
    products = np.empty((len(rows), len(others)))
    fill_products(np.ascontiguousarray(rows), np.ascontiguousarray(others), products)
    return products


def slopes_on(among: Floats, squares: Floats, with_values: Floats) -> tuple[Floats, int]:
    """Least squares: a row of slopes for each row of covariances `with_values`, and how many controls count.

    `among` are the controls' own covariances, and `squares` their mean squares: infinite for one to be left out.
    """
    slopes = np.array(with_values, order="C")
    return slopes, fit_slopes(np.array(among, order="C"), _DISTINCT * squares, slopes)
