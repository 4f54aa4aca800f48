"""Runs the Fourier kernel over checked options: puts them in order, shares out the work, and names the faults."""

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
from heston_xl.kernels.fourier.runs import FINISHED, RUN_COST, STOPPED, value_options
from heston_xl.kernels.fourier.terms import EXPIRY, MONEYNESS, assemble_prices, present_terms

AS_GIVEN = np.empty(0, np.int64)
_NO_PERIODS = np.empty((0, 3))
_NO_TALLY = np.zeros(3, np.int64)

# In the kernel's units of work, about half a millisecond.
SMALLEST_SHARED = 2_500


class Valuation(NamedTuple):
    """The kernel's `terms` and `results`, whose column n is the option `places[n]`; or n, if `places` is empty."""

    terms: Floats
    results: Floats
    places: Ints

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
    terms, results = np.empty((term_rows.TERM_ROWS, count)), np.empty((rows, count))
    # Options in order that end as they begin have one expiry. If they are out of order, the kernel stops at once.
    small = count == 1 or is_small(expiries := options.expiries, model, expiries.item(0) == expiries.item(-1))
    if not run_kernel(table, in_spot_terms, places, _NO_PERIODS, model, terms, results, small):
        places, small = kernel_order(options), is_small(options.expiries, model)
        run_kernel(table, in_spot_terms, places, _NO_PERIODS, model, terms, results, small)
    return Valuation(terms, results, places)


def run_kernel(
    table: Floats,
    in_spot_terms: bool,
    places: Ints,
    periods: Floats,
    model: Model,
    terms: Floats,
    results: Floats,
    small: bool,
) -> bool:
    """Call `value_options` until it is done, on every core unless the job is `small`. False if it was out of order."""
    if model.leverage:
        model.require_no_leverage("this function's Fourier method")
    tally = _NO_TALLY.copy()
    arguments = table, in_spot_terms, places, periods, model.intervals, model.initial_variance, terms, results, tally
    if small and value_options(*arguments):
        return not tally.item(STOPPED)
    return _run_on_every_core(arguments, tally, table.shape[1])


def _run_on_every_core(arguments: tuple[Any, ...], tally: Ints, count: int) -> bool:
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
    return bool(tally[FINISHED] == count)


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
    terms, results, places = valuation
    prices = np.empty((3, terms.shape[1]))
    faulty = assemble_prices(terms, results, places, prices)
    price, error = prices[term_rows.PRICE], prices[term_rows.ERROR]
    faults = {}
    if faulty:
        for index in np.flatnonzero(prices[term_rows.IFAIL]).tolist():
            if prices[term_rows.IFAIL, index] == Ifail.INACCURATE:
                reason = f"the price of {describe(options, index)} is good only to about {error[index]:.1e}"
                faults[index] = HestonError(Ifail.INACCURATE, reason)
            else:
                reason = f"the price of {describe(options, index)} cannot be computed: the inputs are too extreme"
                faults[index] = HestonError(Ifail.NOT_COMPUTABLE, reason)
    return price, error, faults
