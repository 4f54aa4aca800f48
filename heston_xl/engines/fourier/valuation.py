"""Runs the Fourier kernel over checked options: puts them in order, shares out the work, and names the faults."""

import threading
from struct import Struct
from typing import Any, NamedTuple

import numpy as np

from heston_xl.core import limits, progress, rules
from heston_xl.core.arrays import Floats, Ints
from heston_xl.core.errors import HestonError, Ifail
from heston_xl.core.model import Model
from heston_xl.core.options import Options, describe
from heston_xl.kernels import threads
from heston_xl.kernels.fourier import terms as term_rows
from heston_xl.kernels.fourier.quadrature import PRICE_ROWS
from heston_xl.kernels.fourier.runs import COUNTERS, FAULTY, FINISHED, RUN_COST, STOPPED, value_options
from heston_xl.kernels.fourier.terms import EXPIRY, MONEYNESS, present_terms

AS_GIVEN = np.empty(0, np.int64)
_NO_PERIODS = np.empty((0, 3))
_NO_TALLY = np.zeros(COUNTERS, np.int64)

# In the kernel's units of work, about half a millisecond.
SMALLEST_SHARED = 2_500


class Valuation(NamedTuple):
    """The kernel's `terms` and `results`, whose column n is the option `places[n]`; or n, if `places` is empty.

    `prices` are in the order of the options, and so many are `faulty`.
    """

    terms: Floats
    results: Floats
    places: Ints
    prices: Floats
    faulty: int

    def in_given_order(self, values: Floats) -> Floats:
        """`values`, whose last axis is in the kernel's order, in the order of the options."""
        if not len(self.places):
            return values
        given = np.empty_like(values)
        given[..., self.places] = values
        return given

    def in_kernel_order(self, values: Floats) -> Floats:
        """The inverse of `in_given_order`."""
        return values[..., self.places] if len(self.places) else values


def terms_of(options: Options) -> Floats:
    """The rows of kernels/fourier/terms.py, in the order of the options."""
    terms = np.empty((term_rows.TERM_ROWS, options.size))
    present_terms(options.table, options.has(rules.SPOT), terms)
    return terms


def kernel_order(options: Options) -> Ints:
    """The places of the options in order of expiry, and then of log-moneyness."""
    terms = terms_of(options)
    return np.lexsort((terms[MONEYNESS], terms[EXPIRY])).astype(np.int64, copy=False)


def value(options: Options, model: Model, rows: int = PRICE_ROWS) -> Valuation:
    """The integrals of European options: with GREEK_ROWS, their derivatives too."""
    table, in_spot_terms, places = options.table, options.has(rules.SPOT), AS_GIVEN
    count = table.shape[1]
    limits.require_work_within(count, model.intervals.shape[1])
    terms, results, prices = np.empty((term_rows.TERM_ROWS, count)), np.empty((rows, count)), np.empty((3, count))
    # Options in order that end as they begin have one expiry. If they are out of order, the kernel stops at once.
    small = count == 1 or is_small(expiries := options.expiries, model, expiries.item(0) == expiries.item(-1))
    tally = run_kernel(table, in_spot_terms, places, _NO_PERIODS, model, terms, results, small, prices)
    if tally.item(STOPPED):
        places, small = kernel_order(options), is_small(options.expiries, model)
        tally = run_kernel(table, in_spot_terms, places, _NO_PERIODS, model, terms, results, small, prices)
    return Valuation(terms, results, places, prices, tally.item(FAULTY))


class _LoneArrays(threading.local):
    """The arrays for one option, kept by each thread, as making them would take longer than its integral."""

    def __init__(self) -> None:
        table, terms, results, prices = (np.empty((rows, 1)) for rows in (6, term_rows.TERM_ROWS, PRICE_ROWS, 3))
        self.arrays: tuple[Any, ...] = table, terms, results, prices, _NO_TALLY.copy()


_lone, _fill_table, _clear_tally = _LoneArrays(), Struct("6d").pack_into, Struct(f"{_NO_TALLY.nbytes}x").pack_into


def lone_price(sign: float, terms: tuple[float, ...], model: Model) -> np.float64 | None:
    """What `value` gives for one option in checked spot terms, with no leverage. None if it has an IFAIL."""
    table, own_terms, results, prices, tally = _lone.arrays
    _fill_table(table, 0, sign, *terms)
    _clear_tally(tally, 0)
    value_options(
        table, True, AS_GIVEN, _NO_PERIODS, model.intervals, model.initial_variance, own_terms, results, prices, tally
    )
    return None if tally.item(FAULTY) else prices[term_rows.PRICE, 0]


def run_kernel(
    table: Floats,
    in_spot_terms: bool,
    places: Ints,
    periods: Floats,
    model: Model,
    terms: Floats,
    results: Floats,
    small: bool,
    prices: Floats = _NO_PERIODS,
) -> Ints:
    """Call `value_options` until it is done, on every core unless the job is `small`. Returns its counters."""
    if model.leverage:
        model.require_no_leverage("this function's Fourier method")
    tally, intervals, v0 = _NO_TALLY.copy(), model.intervals, model.initial_variance
    arguments = table, in_spot_terms, places, periods, intervals, v0, terms, results, prices, tally
    if not (small and value_options(*arguments)):
        _run_on_every_core(arguments, tally, table.shape[1])
    return tally


def _run_on_every_core(arguments: tuple[Any, ...], tally: Ints, count: int) -> None:
    def help_out() -> None:
        while not value_options(*arguments):
            pass

    helpers = threads.start_helpers(help_out)
    try:
        while not value_options(*arguments):
            progress.listener().advanced(int(tally[FINISHED]), count)
    except BaseException:
        tally[STOPPED] = 1
        raise
    if tally[FINISHED] < count:
        threads.join(helpers)


def is_small(expiries: Floats, model: Model, one_expiry: bool = False) -> bool:
    """Whether waking a thread would cost more than it saves."""
    count, run_cost = len(expiries), RUN_COST * (model.intervals.shape[1] + 1)
    if count == 1 or count * run_cost < SMALLEST_SHARED:
        return True
    if count >= SMALLEST_SHARED:
        return False
    runs = 1 if one_expiry else 1 + np.count_nonzero(expiries[1:] != expiries[:-1])
    return bool(count + run_cost * runs < SMALLEST_SHARED)


def prices_of(valuation: Valuation, options: Options) -> tuple[Floats, Floats, dict[int, HestonError]]:
    """Prices, their errors, and IFAIL 14 or 15 for those that are short of accuracy."""
    prices = valuation.prices
    price, error = prices[term_rows.PRICE], prices[term_rows.ERROR]
    faults = {}
    if valuation.faulty:
        for index in np.flatnonzero(prices[term_rows.IFAIL]).tolist():
            if prices[term_rows.IFAIL, index] == Ifail.INACCURATE:
                reason = f"the price of {describe(options, index)} is good only to about {error[index]:.1e}"
                faults[index] = HestonError(Ifail.INACCURATE, reason)
            else:
                reason = f"the price of {describe(options, index)} cannot be computed: the inputs are too extreme"
                faults[index] = HestonError(Ifail.NOT_COMPUTABLE, reason)
    return price, error, faults
