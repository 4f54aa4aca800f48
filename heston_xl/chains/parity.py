"""Forwards and discount factors from put-call parity: C - P = discount x (forward - strike)."""

from typing import Any, NamedTuple

import numpy as np

from heston_xl.chains.chain import OptionChain
from heston_xl.chains.vocabulary import CALL, PUT
from heston_xl.core.arrays import Floats, Ints

# A pair is near the money up to this many times the least straddle, which is about 1.2 standard deviations away.
_REACH, _FEWEST, _MOST = 1.7, 6, 200
# A quote so many times wider than the tight ones is seldom centred on its value.
_WIDEST = 4
_TUKEY, _MAD_TO_DEVIATION = 4.685, 1.4826
# Mids are not known to better than this share of their spread, however well a few of them line up.
_LEAST_SCATTER = 0.05
# How far a zero rate is expected to wander over one unit of the root of time, and from zero.
_WANDER, _ANY_RATE = 0.01, 0.1
# A bend in parity counts if it is so large, as a rate, and so many standard errors.
_LEAST_BEND, _SURE = 0.01, 4


class Pairs(NamedTuple):
    """The strikes of one expiry that have both a call and a put. `gaps` are C - P, and `spreads` their width."""

    strikes: Floats
    gaps: Floats
    spreads: Floats
    straddles: Floats

    def take(self, which: Any) -> "Pairs":
        return Pairs(*(column[which] for column in self))


def _near_the_money(pairs: Pairs) -> Pairs:
    """Further out a pair is stale or wide, and an American one holds the value of early exercise.

    The money is where straddles are cheapest. Strikes left from before a split may be many, and agree with each other,
    but they hold the time value of an earlier day.
    """
    cheapest = np.argsort(pairs.straddles / pairs.strikes, kind="stable")[:3]
    distances = abs(np.log(pairs.straddles / np.median(pairs.straddles[cheapest])))
    count = min(max(np.count_nonzero(distances <= np.log(_REACH)), _FEWEST), _MOST)
    return pairs.take(np.sort(np.argsort(distances, kind="stable")[:count]))


def pairs_of(chain: OptionChain, members: Ints) -> Pairs:
    """The tight pairs near the money, among the options of one expiry."""
    calls, puts = (members[chain.sides[members] == side] for side in (CALL, PUT))
    strikes, first, second = np.intersect1d(chain.strikes[calls], chain.strikes[puts], return_indices=True)
    calls, puts = calls[first], puts[second]
    call_mids, put_mids = ((chain.bids[side] + chain.asks[side]) / 2 for side in (calls, puts))
    spreads = np.hypot(chain.asks[calls] - chain.bids[calls], chain.asks[puts] - chain.bids[puts])
    pairs = Pairs(strikes, call_mids - put_mids, spreads, call_mids + put_mids)
    if not len(strikes):
        return pairs
    pairs = _near_the_money(pairs)
    open_spreads = np.sort(pairs.spreads[pairs.spreads > 0])
    tight = max([*open_spreads[:3], 1e-3 * pairs.straddles.min()])
    # The floor keeps a locked market from taking all the weight.
    return pairs._replace(spreads=np.maximum(pairs.spreads, tight / 2)).take(pairs.spreads <= _WIDEST * tight)


def median_slope(pairs: Pairs) -> float:
    """Siegel's repeated median, which up to half of the pairs cannot spoil. It needs two."""
    count = len(pairs.strikes)
    others = ~np.eye(count, dtype=np.bool_)
    rises, runs = (np.subtract.outer(column, column)[others] for column in (pairs.gaps, pairs.strikes))
    return float(np.median(np.median((rises / runs).reshape(count, -1), axis=1)))


def _weights(residuals: Floats, spreads: Floats) -> Floats:
    """Tukey's biweight over the squared spread. A pair that is within its spread of the line always counts."""
    misses = abs(residuals) / spreads
    limit = max(_TUKEY * _MAD_TO_DEVIATION * float(np.median(misses)), 0.75)
    return (np.maximum(1 - (misses / limit) ** 2, 0) / spreads) ** 2


def discount_of(pairs: Pairs) -> tuple[float, float]:
    """The discount factor by these pairs alone, and its standard error, which is infinite if they cannot tell."""
    if len(pairs.strikes) < 2:
        return 1.0, np.inf
    slope: Any = median_slope(pairs)
    residuals = pairs.gaps - slope * pairs.strikes
    residuals -= np.median(residuals)
    for _ in range(4):
        weights = _weights(residuals, pairs.spreads)
        strikes = pairs.strikes - np.average(pairs.strikes, weights=weights)
        gaps = pairs.gaps - np.average(pairs.gaps, weights=weights)
        count, leverage = np.count_nonzero(weights), weights @ strikes**2
        if count < 2:
            return 1.0, np.inf
        slope = weights @ (strikes * gaps) / leverage
        residuals = gaps - slope * strikes
    # With few pairs the scatter is that of a mid anywhere in its spread, which counts as one more observation.
    scatter = max(np.sqrt((weights @ residuals**2 + 1 / 12) / (count - 1)), _LEAST_SCATTER)
    return (float(-slope), float(scatter / np.sqrt(leverage))) if 0.05 < -slope < 2 else (1.0, np.inf)


def shows_early_exercise(expiries: Floats, pairs: list[Pairs]) -> bool:
    """Whether C - P falls faster above the money than below it, as the puts' right to exercise makes it."""
    bends, errors = [], []
    for expiry, each in zip(expiries.tolist(), pairs, strict=True):
        half = len(each.strikes) // 2
        if half >= _FEWEST:
            below, above = (discount_of(each.take(part)) for part in (slice(half), slice(half, None)))
            bends.append((above[0] - below[0]) / expiry)
            errors.append(np.hypot(above[1], below[1]) / expiry)
    precisions = 1 / np.array(errors) ** 2
    total = float(precisions.sum())
    return total > 0 and bool(np.median(bends) > _LEAST_BEND and precisions @ bends > _SURE * np.sqrt(total))


def forward_of(pairs: Pairs, discount: float) -> float:
    """The robust mean of the forwards that the pairs imply."""
    forwards = pairs.strikes + pairs.gaps / discount
    forward: Any = np.median(forwards)
    for _ in range(4):
        forward = np.average(forwards, weights=_weights(discount * (forwards - forward), pairs.spreads))
    return float(forward)


def smooth_rates(expiries: Floats, pairs: list[Pairs]) -> tuple[Floats, Floats]:
    """Zero rates and their standard errors. A short expiry says little of its own, and takes its neighbours'.

    This is the mean of a random walk in the root of time, given each expiry's estimate with Student's errors.
    """
    discounts, errors = np.array([discount_of(each) for each in pairs]).T
    estimates, precisions = -np.log(discounts) / expiries, (discounts * expiries / errors) ** 2
    steps = np.diff(np.eye(len(expiries)), axis=0) / np.sqrt(np.diff(np.sqrt(expiries)) + 1e-6)[:, None] / _WANDER
    prior = steps.T @ steps + np.eye(len(expiries)) / _ANY_RATE**2 / len(expiries)
    weights = precisions
    for _ in range(5):
        covariance = np.linalg.inv(prior + np.diag(weights))
        rates = covariance @ (weights * estimates)
        weights = precisions * np.minimum(5 / (4 + precisions * (estimates - rates) ** 2), 1)
    return rates, np.sqrt(np.diag(covariance))
