"""Values claims on the exponential of a weighted log return: digitals, forward starts and geometric Asians."""

import math
from collections.abc import Callable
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
from heston_xl.core.rules import all_true
from heston_xl.engines.fourier.valuation import AS_GIVEN, SMALLEST_SHARED, run_kernel
from heston_xl.kernels.fourier import given
from heston_xl.kernels.fourier.claims import CLAIM_ROWS, Payment, assemble_claims
from heston_xl.kernels.fourier.quadrature import DIGITAL_ROWS, GREEK_ROWS
from heston_xl.kernels.fourier.runs import RUN_COST
from heston_xl.kernels.fourier.terms import TERM_ROWS

# What is paid, as the kernel's polynomial.
DIFFERENCE, CASH, ASSET = (0.0, 1.0), (1.0, -1.0), (1.0, 0.0)

_ACCURATE, _USABLE = 1e-9, 1e-4
# The Greeks may have three digits fewer.
_GREEKS_ALLOWANCE = 1e-3


class Periods(NamedTuple):
    """The weight of the log return over each period, from today to the last of `ends`."""

    ends: Floats
    weights: Floats


class Claims(NamedTuple):
    """The rows that kernels/fourier/claims.py describes."""

    price: Floats
    error: Floats
    vega: Floats
    by_forward: Floats
    by_forward_twice: Floats
    density: Floats
    moneyness: Floats
    share: Floats
    share_error: Floats
    price_relative_error: Floats
    density_relative_error: Floats


def value_claims(
    model: Model,
    signs: Floats,
    log_strikes: Floats,
    units: Floats,
    keys: tuple[Floats, ...],
    periods_of: Callable[[int], Periods],
    payment: Payment = DIFFERENCE,
    in_shares: bool = False,
) -> Claims:
    """Claims with the same `keys` have the same periods. `units` is the present value of the strike or the cash."""
    count, intervals = len(log_strikes), model.intervals.shape[1]
    limits.require_work_within(count, intervals)
    order = np.lexsort((log_strikes, *keys)).astype(np.int64, copy=False)
    runs = [(periods_of(order[first]), slice(first, end)) for first, end in pairwise(bounds_of_runs(keys, order))]
    table, periods, row = np.empty((3, count)), np.empty((sum(len(own.ends) for own, _ in runs), 3)), 0
    table[given.LOG_STRIKE], periods[:, given.IN_SHARES] = log_strikes[order], in_shares
    for (ends, weights), run in runs:
        first, row = row, row + len(ends)
        table[given.FIRST_PERIOD, run], table[given.END_PERIOD, run] = first, row
        periods[first:row, given.END], periods[first:row, given.WEIGHT] = ends, weights
    terms, results = (
        np.empty((TERM_ROWS, count)),
        np.empty((GREEK_ROWS if payment == DIFFERENCE else DIGITAL_ROWS, count)),
    )
    small = count == 1 or count + RUN_COST * (len(periods) + len(runs) * intervals) < SMALLEST_SHARED
    run_kernel(table, False, AS_GIVEN, periods, model, terms, results, small)
    claims, by_vol = np.empty((CLAIM_ROWS, count)), 2.0 * math.sqrt(model.initial_variance) / model.intervals[SCALE, 0]
    assemble_claims(terms, results, order, signs, log_strikes, units, payment, by_vol, claims)
    return Claims(*claims)


def bounds_of_runs(keys: tuple[Floats, ...], order: Ints) -> list[int]:
    """Where each run of the same keys starts in that order, and where the last ends."""
    if len(order) == 1:
        return [0, 1]
    starts = np.zeros(len(order) + 1, bool)
    starts[0] = starts[-1] = True
    for key in keys:
        ordered = key[order]
        starts[1:-1] |= ordered[1:] != ordered[:-1]
    bounds: list[int] = starts.nonzero()[0].tolist()
    return bounds


def outcome_of(options: Options, claims: Claims, **others: Floats) -> Outcome:
    """The price, error and vega with the `others`, and IFAIL 14 or 15 for those that are short of digits."""
    table = np.array([claims.price, claims.error, claims.vega, *others.values()]) + 0.0
    relative_errors = np.maximum(claims.price_relative_error, _GREEKS_ALLOWANCE * claims.density_relative_error)
    outcome = Outcome(dict(zip(("price", "error", "vega", *others), table, strict=True)), {})
    if all_true(np.isfinite(table)) and all_true(relative_errors <= _ACCURATE):
        return outcome
    finite = np.isfinite(abs(table).max(axis=0))
    for index in (~(finite & (relative_errors <= _ACCURATE))).nonzero()[0].tolist():
        option = describe(options, index)
        if not (finite[index] and relative_errors[index] <= _USABLE):
            ifail, reason = Ifail.NOT_COMPUTABLE, f"{option} cannot be valued: the inputs are too extreme"
        elif claims.price_relative_error[index] > _ACCURATE:
            ifail, reason = Ifail.INACCURATE, f"the price of {option} is good only to about {claims.error[index]:.1e}"
        else:
            ifail, reason = Ifail.INACCURATE, f"the derivatives of {option} have fewer than six good digits"
        outcome.faults[index] = HestonError(ifail, reason)
    return outcome
