"""`variance`: the fair strikes of variance and volatility swaps."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from heston_xl.core.arrays import Floats
from heston_xl.core.errors import HestonError, Ifail
from heston_xl.core.model import Model
from heston_xl.core.options import Options, describe
from heston_xl.core.outcome import Outcome, in_parts
from heston_xl.core.rows import DT, JUMP_MEAN, JUMP_RATE, JUMP_VOL, RHO, ROWS, SCALE
from heston_xl.core.schedule import Schedule
from heston_xl.core.timeline import SAME_TIME, expected_variances
from heston_xl.kernels.fourier.moments import fill_cumulants
from heston_xl.kernels.fourier.returns import MEAN, MEAN_SQUARE, return_moments
from heston_xl.products import registry
from heston_xl.products.contracts import read_contracts
from heston_xl.products.results import AllGreeks
from heston_xl.products.timeline import (
    by_expiry,
    curved_carry,
    flat_carry,
    no_date_left,
    require_periods_within,
)

# The trapezoid rule in log(u), with u in units of 1 / E[V]. Its error and both its tails are under 1e-14.
_STEP = 0.28
_NODES = np.exp(_STEP * np.arange(-240, 272))
_WEIGHTS = _STEP / (2.0 * np.sqrt(math.pi * _NODES))


@dataclass(frozen=True)
class FairStrikes(AllGreeks):
    """Both are annual, and decimals: 0.04 and 0.2 for a steady 20%. The Greeks are those of `variance`."""

    variance: Floats
    volatility: Floats

    @cached_property
    def error(self) -> Floats:
        """The standard error of `variance`, which is 0 unless a leverage has it simulated."""
        return self._output("error")


def variance(
    spot: ArrayLike,
    rate: ArrayLike,
    dividend: ArrayLike,
    expiry: ArrayLike,
    model: Model,
    dates: ArrayLike | str | None = None,
    *,
    today: object = None,
) -> FairStrikes:
    """With `dates`, `variance` is the mean of sum(log return**2) / expiry, from today through them to the expiry.

    `volatility` is always sampled continuously.
    """
    contracts = read_contracts(registry.VARIANCE, **locals())
    values = contracts.evaluate().unwrap(contracts.options)
    return FairStrikes.of(contracts, {name: values[name] for name in ("variance", "volatility")})


def evaluate_variance(options: Options, model: Model, schedule: Schedule | None, gamma: bool = False) -> Outcome:
    if model.leverage:
        return in_parts(options, options.expiries, lambda part: _under_leverage(part, model, schedule, gamma))
    require_periods_within(model, (options.expiries,), schedule)
    variances, volatilities = np.empty((2, options.size))
    carry, faults = np.empty(0) if schedule is None else flat_carry(options), {}
    with np.errstate(all="ignore"):
        for expiry, places in by_expiry(options):
            if expiry <= SAME_TIME:
                volatility = model.intervals[SCALE, 0] * math.sqrt(model.initial_variance)
                variances[places] = volatility**2 + _jump_variances(model.intervals)[0]
                volatilities[places] = volatility
                continue
            segments = model.segments(expiry)
            diffusion = expected_variances(segments, model.initial_variance)[0].sum()
            total = diffusion + segments[DT] @ _jump_variances(segments)
            variances[places] = total / expiry
            volatilities[places] = _mean_root(segments, model.initial_variance, expiry, total) / math.sqrt(expiry)
            if schedule is None:
                continue
            if not len(dates := schedule.until(expiry)):
                faults.update(dict.fromkeys(places.tolist(), no_date_left(expiry)))
                continue
            ends = dates if dates[-1] == expiry else np.append(dates, expiry)
            variances[places] = _squared_returns(model, ends, carry[places], curved_carry(options, ends)) / expiry
    for index in (~(np.isfinite(variances) & np.isfinite(volatilities))).nonzero()[0].tolist():
        reason = f"{describe(options, index)} cannot be valued: the inputs are too extreme"
        faults.setdefault(index, HestonError(Ifail.NOT_COMPUTABLE, reason))
    return Outcome({"variance": variances, "volatility": volatilities, "error": np.zeros(options.size)}, faults)


def _under_leverage(options: Options, model: Model, schedule: Schedule | None, gamma: bool) -> Outcome:
    """For one expiry."""
    from heston_xl.products.simulated import simulated_variance

    if options.expiries[0] > SAME_TIME or model.leverage is None:
        return simulated_variance(options, model, schedule, gamma)
    vols = model.leverage.at(0.0, options.spots) * model.intervals[SCALE, 0] * math.sqrt(model.initial_variance)
    return Outcome({"variance": vols**2, "volatility": vols, "error": np.zeros(options.size)}, {})


def _jump_variances(intervals: Floats) -> Floats:
    """What jumps add to the annual variance in each interval."""
    if len(intervals) == ROWS:
        return np.zeros(intervals.shape[1])
    rates = intervals[JUMP_RATE]
    return np.where(rates > 0, rates * (intervals[JUMP_MEAN] ** 2 + intervals[JUMP_VOL] ** 2), 0.0)


def moments_of_returns(model: Model, ends: Floats) -> Floats:
    """The rows MEAN and MEAN_SQUARE, of the forward's log return from today or the end before to each of `ends`."""
    model.require_no_leverage("a swap's formula")
    moments = np.empty((2, len(ends)))
    return_moments(model.intervals, model.initial_variance, ends, moments)
    return moments


def _squared_returns(model: Model, ends: Floats, flat: Floats, curved: Floats) -> Floats:
    """The mean of their sum. A return of the spot is that of the forward, plus the carry in its two parts."""
    moments, lengths, drifts = moments_of_returns(model, ends), np.diff(ends, prepend=0.0), np.diff(curved, prepend=0.0)
    at_no_flat_carry = moments[MEAN_SQUARE].sum() + drifts @ (drifts + 2.0 * moments[MEAN])
    total: Floats = at_no_flat_carry + flat * (2.0 * lengths @ (moments[MEAN] + drifts) + flat * (lengths @ lengths))
    return total


def _mean_root(segments: Floats, v0: float, expiry: float, mean: float) -> float:
    """E[sqrt(V)] for the quadratic variation V: the integral of (1 - E[exp(-u V)]) / (2 sqrt(pi) u**1.5).

    With no correlation, the diffusion's cumulant at z is the log of its part of that transform at u = z (1 - z) / 2.
    """
    if mean == 0:
        return 0.0
    uncorrelated = segments[:ROWS].copy()
    uncorrelated[RHO] = 0.0
    twice_u = 2.0 * _NODES / mean
    root, is_real = np.sqrt(abs(0.25 - twice_u)), twice_u <= 0.25
    points = np.empty(len(root), np.complex128)
    points.real, points.imag = np.where(is_real, twice_u / (0.5 + root), 0.5), np.where(is_real, 0.0, -root)
    cumulants = np.empty((2, len(points)), np.complex128)
    fill_cumulants(points, uncorrelated, expiry, v0, cumulants)
    log_transform = cumulants[0].real
    for segment in segments.T[segments[JUMP_RATE] > 0] if len(segments) > ROWS else ():
        # E[exp(-u J**2)] for a normal J.
        widening = twice_u * segment[JUMP_VOL] ** 2
        exponent = -0.5 * (twice_u * segment[JUMP_MEAN] ** 2 / (1.0 + widening) + np.log1p(widening))
        log_transform += segment[JUMP_RATE] * segment[DT] * np.expm1(exponent)
    return float(np.sqrt(mean) * (_WEIGHTS @ -np.expm1(log_transform)))
