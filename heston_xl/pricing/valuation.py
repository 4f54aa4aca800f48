"""Runs the Fourier kernel over checked options: puts them in order, cuts the work into pieces, names the faults."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from heston_xl import limits
from heston_xl.arrays import Floats, Ints
from heston_xl.errors import HestonError, Ifail
from heston_xl.kernels import threads
from heston_xl.kernels.fourier import terms as term_rows
from heston_xl.kernels.fourier.chain import value_options
from heston_xl.kernels.fourier.quadrature import PRICE_ROWS
from heston_xl.kernels.fourier.terms import EXPIRY, MONEYNESS, assemble_prices, present_terms
from heston_xl.model import Model
from heston_xl.pricing.options import Options, describe

_AS_GIVEN = np.empty(0, np.int64)

# Work is counted in strikes. An expiry costs this many for each interval, whatever its number of strikes.
_EXPIRY_COST = 30
# Under this, waking a thread costs more than it saves. The largest piece keeps Ctrl+C prompt.
_SMALLEST_PIECE, _LARGEST_PIECE = 2_500, 50_000
_PIECES = 4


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
        return values[..., self.places] if len(self.places) else values


def ordered_terms(options: Options) -> tuple[Floats, Ints]:
    terms = np.empty((term_rows.TERM_ROWS, options.table.shape[1]))
    if present_terms(options.table, terms):
        return terms, _AS_GIVEN
    places = np.lexsort((terms[MONEYNESS], terms[EXPIRY])).astype(np.int64, copy=False)
    return terms.take(places, axis=1), places


def value(options: Options, model: Model, rows: int = PRICE_ROWS) -> Valuation:
    count, intervals = options.table.shape[1], model.intervals
    limits.require_within("results x intervals", count * intervals.shape[1], limits.MAX_RESULTS_TIMES_INTERVALS)
    terms, places = ordered_terms(options)
    return Valuation(terms, value_terms(terms, model, rows), places)


def value_terms(terms: Floats, model: Model, rows: int = PRICE_ROWS) -> Floats:
    expiries, k = terms[EXPIRY], terms[MONEYNESS]

    def work(piece: slice) -> Floats:
        results = np.empty((rows, piece.stop - piece.start))
        value_options(expiries[piece], k[piece], model.intervals, model.initial_variance, results)
        return results

    parts = pieces(expiries, model.intervals.shape[1])
    return work(parts[0]) if len(parts) == 1 else np.concatenate(list(threads.run(work, parts)), axis=1)


def pieces(expiries: Floats, intervals: int) -> list[slice]:
    """Runs of about equal work, cut between expiries where that is possible."""
    count, expiry_cost = len(expiries), _EXPIRY_COST * (intervals + 1)
    if count * (1 if expiries[0] == expiries[-1] else expiry_cost) < 2 * _SMALLEST_PIECE:
        return [slice(0, count)]
    may_start = np.ones(count, bool)
    np.not_equal(expiries[1:], expiries[:-1], out=may_start[1:])
    may_start[::_SMALLEST_PIECE] |= count > 4 * _SMALLEST_PIECE or expiries[0] == expiries[-1]
    starts = np.flatnonzero(may_start)
    total = count + expiry_cost * len(starts)
    wanted = max(min(total // _SMALLEST_PIECE, _PIECES), total // _LARGEST_PIECE, 1)
    piece_of_start = (starts + expiry_cost * np.arange(len(starts))) * wanted // total
    cuts = starts[1:][piece_of_start[1:] != piece_of_start[:-1]]
    return [slice(start, stop) for start, stop in pairwise([0, *cuts.tolist(), count])]


def prices_of(valuation: Valuation, options: Options) -> tuple[Floats, Floats, dict[int, HestonError]]:
    """Prices, their errors, and IFAIL 14 or 15 for those that are short of accuracy."""
    prices = np.empty((3, options.table.shape[1]))
    faulty = assemble_prices(*valuation, prices)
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
