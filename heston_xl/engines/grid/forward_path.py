"""Knock-outs under so little volatility that the forward's path decides them. No mesh resolves so sharp a front."""

import numpy as np

from heston_xl.core.arrays import Floats
from heston_xl.core.model import Model
from heston_xl.core.timeline import expected_variances
from heston_xl.engines.grid.problem import Problem
from heston_xl.kernels.fourier.moments import fill_cumulants

# Of the log of the spot at expiry. With more, the grid does well.
_LARGEST_VARIANCE = 1e-5
# Chernoff's bound on a move of `gap` is exp(K(z) - z gap). These leave a chance of under 1e-7.
_EXPONENT, _LARGEST_CUMULANT = 30.0, 13.0
_POINTS = 257


def is_all_but_still(model: Model, expiry: float) -> bool:
    """Whether it has next to no volatility, and neither jumps nor a leverage that could add any."""
    variance = expected_variances(model.segments(expiry), model.initial_variance)[0].sum()
    return bool(variance < _LARGEST_VARIANCE) and not (model.has_jumps or model.leverage)


def along_the_forward(problem: Problem) -> Floats | None:
    """A row of values and one of their slopes, or None if chance may change the outcome at any of its spots."""
    model, expiry = problem.model, problem.expiry
    if len(problem.drops) or not is_all_but_still(model, expiry):
        return None
    times = problem.watch_dates
    if problem.always_watched:
        pillars = np.concatenate((problem.rate.expiries, problem.dividend.expiries))
        times = np.union1d(np.linspace(0, expiry, _POINTS), pillars[pillars < expiry])
    with np.errstate(all="ignore"):
        values, slopes, gaps = np.transpose([_outcome(problem, times, spot) for spot in problem.spots.tolist()])
        powers, cumulants = np.array([1, -1], np.complex128) * _EXPONENT / gaps.min(), np.empty((2, 2), np.complex128)
    if not np.isfinite(powers).all():
        return None
    fill_cumulants(powers, model.intervals.copy(), expiry, model.initial_variance, cumulants)
    return np.array([values, slopes]) if (cumulants[0].real < _LARGEST_CUMULANT).all() else None


def _outcome(problem: Problem, times: Floats, spot: float) -> tuple[float, float, float]:
    """The value, its slope, and the least move in the log of the spot that would change what is paid."""
    ends = np.append(times, problem.expiry)
    interest = problem.rate.integral(ends)
    logs = np.log(spot) + interest - problem.dividend.integral(ends)
    inside = np.minimum(logs[:-1] - np.log(problem.lower), np.log(problem.upper or np.inf) - logs[:-1])
    if (inside > 0).all():
        gain, discount = problem.sign * (np.exp(logs[-1]) - problem.strike), np.exp(-interest[-1])
        gap = min(inside.min(), abs(logs[-1] - np.log(problem.strike)) if problem.sign else np.inf)
        slope = problem.sign * (gain > 0) * np.exp(logs[-1]) / spot
        return discount * (problem.cash + max(gain, 0.0)), discount * slope, gap
    hit = int(np.argmax(inside <= 0))
    if not problem.always_watched:
        return problem.rebate * np.exp(-interest[hit]), 0.0, abs(inside[: hit + 1]).min()
    # The moment of the hit matters only through its discount factor, if the forward heads straight for the barrier.
    steps, earned = np.diff(logs[:-1]), interest[hit] - interest[hit - 1]
    is_straight = abs(steps.sum()) >= abs(steps).sum() * (1 - 1e-9)
    value = problem.rebate * np.exp(earned * inside[hit] / (inside[hit] - inside[hit - 1]) - interest[hit])
    return value, value * earned / (steps[hit - 1] * spot), min(inside[0], -inside[-1]) * is_straight
