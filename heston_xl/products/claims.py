"""Values claims on the exponential of a weighted log return: digitals, forward starts and geometric Asians."""

import math
from collections.abc import Callable, Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from heston_xl.core import limits
from heston_xl.core.arrays import Floats, Ints
from heston_xl.core.errors import HestonError, Ifail
from heston_xl.core.model import Model
from heston_xl.core.options import Options, describe
from heston_xl.core.outcome import Outcome
from heston_xl.core.rows import SCALE
from heston_xl.kernels import threads
from heston_xl.kernels.transforms import inversion
from heston_xl.kernels.transforms.assembly import CLAIM_ROWS, assemble_claims

# What is paid, as the kernel's polynomial.
DIFFERENCE, CASH, ASSET = (0.0, 1.0), (1.0, -1.0), (1.0, 0.0)

_LONGEST_RUN = 4096
# Work is counted in strikes. A period or an interval costs this many, and a thread is given this much at a time.
_PERIOD_COST, _BATCH = 10, 4000
_ACCURATE, _USABLE = 1e-9, 1e-4
# The Greeks may have three digits fewer.
_GREEKS_ALLOWANCE = 1e-3


class Periods(NamedTuple):
    """The weight of the log return over each period, from today to the last of `ends`."""

    ends: Floats
    weights: Floats


# Claims that have the same periods: those from one place to another in the sorted order.
_Run = tuple[Periods, int, int]


class Claims(NamedTuple):
    """The rows that assembly.py describes."""

    price: Floats
    error: Floats
    vega: Floats
    by_forward: Floats
    by_forward_twice: Floats
    density: Floats
    moneyness: Floats
    share: Floats
    share_error: Floats
    price_doubt: Floats
    density_doubt: Floats


def value_claims(
    model: Model,
    signs: Floats,
    log_strikes: Floats,
    units: Floats,
    keys: tuple[Floats, ...],
    periods_of: Callable[[int], Periods],
    payment: tuple[float, float] = DIFFERENCE,
    in_shares: bool = False,
) -> Claims:
    """Claims with the same `keys` have the same periods. `units` is the present value of the strike or the cash."""
    count, intervals, v0 = len(log_strikes), model.intervals, model.initial_variance
    limits.require_work_within(count, intervals.shape[1])
    order = np.lexsort((log_strikes, *keys)).astype(np.int64, copy=False)
    ascending, results = log_strikes[order], np.empty((inversion.RESULT_ROWS, count))

    def invert(batch: list[_Run]) -> None:
        for (ends, weights), first, end in batch:
            inversion.value_claims(intervals, v0, ends, weights, in_shares, payment, ascending, results, first, end)

    runs = ((periods_of(order[first]), first, end) for first, end in pairwise(_bounds(keys, order)))
    for _ in threads.run(invert, _batches(runs, intervals.shape[1])):
        pass
    claims, by_vol = np.empty((CLAIM_ROWS, count)), 2.0 * math.sqrt(v0) / intervals[SCALE, 0]
    assemble_claims(results, order, signs, log_strikes, units, payment, by_vol, claims)
    return Claims(*claims)


def _bounds(keys: tuple[Floats, ...], order: Ints) -> list[int]:
    """Where each run of the same keys starts in that order, and where the last ends."""
    starts = np.zeros(len(order) + 1, bool)
    starts[::_LONGEST_RUN] = starts[-1] = True
    for key in keys if len(order) > 1 else ():
        ordered = key[order]
        starts[1:-1] |= ordered[1:] != ordered[:-1]
    bounds: list[int] = starts.nonzero()[0].tolist()
    return bounds


def _batches(runs: Iterable[_Run], intervals: int) -> list[list[_Run]]:
    batches: list[list[_Run]] = []
    work = _BATCH
    for periods, first, end in runs:
        if work >= _BATCH:
            batches.append([])
            work = 0
        batches[-1].append((periods, first, end))
        work += end - first + _PERIOD_COST * (len(periods.ends) + intervals)
    return batches


def outcome_of(options: Options, claims: Claims, **others: Floats) -> Outcome:
    """The price, error and vega with the `others`, and IFAIL 14 or 15 for those that are short of digits."""
    table = np.array([claims.price, claims.error, claims.vega, *others.values()]) + 0.0
    doubts = np.maximum(claims.price_doubt, _GREEKS_ALLOWANCE * claims.density_doubt)
    finite = np.isfinite(abs(table).max(axis=0))
    faults = {}
    for index in (~(finite & (doubts <= _ACCURATE))).nonzero()[0].tolist():
        option = describe(options, index)
        if not (finite[index] and doubts[index] <= _USABLE):
            ifail, reason = Ifail.NOT_COMPUTABLE, f"{option} cannot be valued: the inputs are too extreme"
        elif claims.price_doubt[index] > _ACCURATE:
            ifail, reason = Ifail.INACCURATE, f"the price of {option} is good only to about {claims.error[index]:.1e}"
        else:
            ifail, reason = Ifail.INACCURATE, f"the derivatives of {option} have fewer than six good digits"
        faults[index] = HestonError(ifail, reason)
    return Outcome(dict(zip(("price", "error", "vega", *others), table, strict=True)), faults)
