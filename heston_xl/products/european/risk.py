"""`risk`: the derivatives of a book to each parameter of the model in each interval."""

from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from heston_xl.core import rules
from heston_xl.core.arrays import Floats
from heston_xl.core.errors import HestonError, Ifail
from heston_xl.core.model import Model, require_model
from heston_xl.core.options import SPOT_TERMS, Options, read_options
from heston_xl.core.outcome import report
from heston_xl.core.rows import JUMP_RATE, V0
from heston_xl.core.today import as_of
from heston_xl.engines.fourier.valuation import is_small, prices_of, value
from heston_xl.kernels import threads
from heston_xl.kernels.fourier.quadrature import GREEK_ROWS
from heston_xl.kernels.fourier.runs import RUN_COST
from heston_xl.kernels.fourier.sensitivities import add_sensitivities
from heston_xl.kernels.fourier.terms import EXPIRY, FORWARD, MONEYNESS, STRIKE
from heston_xl.products.european.greeks import greeks_of

# The largest keeps Ctrl+C prompt.
_FEWEST_PIECES, _LARGEST_PIECE = 4, 50_000
# A contour bounds the jumps' terms only times their rate. The risk to a lower rate than this takes this rate's contour.
_LEAST_JUMP_RATE = 0.05


def risk(
    call_put: ArrayLike,
    strikes: ArrayLike,
    spot: ArrayLike,
    rate: ArrayLike,
    dividend: ArrayLike,
    expiry: ArrayLike,
    model: Model,
    quantity: ArrayLike = 1,
    *,
    today: object = None,
) -> dict[str, Any]:
    """The derivatives of sum(quantity * price), under the names of `model.parameters`.

    `v0` or `var0` has a float. Each of the others has an array with one value for each interval.
    """
    with as_of(today):
        book = read_options(call_put, (*SPOT_TERMS, rules.QUANTITY), (strikes, spot, rate, dividend, expiry, quantity))
    sensitivities, faults = evaluate_risk(book, require_model(model))
    report(faults, stacklevel=3)
    return sensitivities


def evaluate_risk(book: Options, model: Model) -> tuple[dict[str, Any], dict[int, HestonError]]:
    """`book` is in spot terms, with quantities."""
    quantities = book.row(rules.QUANTITY)
    valuation = value(book, model, GREEK_ROWS)
    faults = greeks_of(valuation, book, model).faults
    terms = valuation.terms
    with np.errstate(all="ignore"):
        weights = valuation.in_kernel_order(quantities) * np.minimum(terms[FORWARD], terms[STRIKE])
        total = gradients(terms, valuation.results, weights, model, summed=True).sum(axis=0)
        if len(model.intervals) > JUMP_RATE and model.intervals[JUMP_RATE].min() < _LEAST_JUMP_RATE:
            raised = model.intervals.copy()
            raised[JUMP_RATE] = np.maximum(raised[JUMP_RATE], _LEAST_JUMP_RATE)
            guide = value(book, model.with_values(model.initial_variance, raised), GREEK_ROWS)
            faults = prices_of(guide, book)[2] | faults
            total[JUMP_RATE] = gradients(terms, guide.results, weights, model, summed=True)[:, JUMP_RATE].sum(axis=0)
    if not np.isfinite(total).all():
        faults[len(quantities)] = HestonError(Ifail.NOT_COMPUTABLE, "the risk overflows: the inputs are too extreme")
    return {each.name: float(total[V0, 0]) if each.row == V0 else total[each.row] for each in model.records}, faults


def gradients(terms: Floats, results: Floats, weights: Floats, model: Model, summed: bool) -> Floats:
    """The weighted gradient of each option's value in the kernel's order, or a few partial sums of them."""
    intervals = model.intervals

    def work(piece: slice) -> Floats:
        out = np.zeros((1 if summed else piece.stop - piece.start, *intervals.shape))
        contours = np.ascontiguousarray(results[:, piece])
        expiries, k = terms[EXPIRY, piece], terms[MONEYNESS, piece]
        add_sensitivities(expiries, k, contours, weights[piece], intervals, model.initial_variance, out)
        return out

    if is_small(terms[EXPIRY], model):
        return work(slice(0, len(weights)))
    return np.concatenate(list(threads.run(work, _pieces(terms[EXPIRY], intervals.shape[1]))))


def _pieces(expiries: Floats, intervals: int) -> list[slice]:
    """Runs of about equal work. Options of one expiry share most of theirs."""
    work = np.cumsum(1 + RUN_COST * (intervals + 1) * (np.diff(expiries, prepend=0.0) != 0))
    piece = (work - 1) * max(_FEWEST_PIECES, work[-1] // _LARGEST_PIECE) // work[-1]
    cuts = np.flatnonzero(np.diff(piece)) + 1
    return [slice(start, stop) for start, stop in pairwise([0, *cuts.tolist(), len(expiries)])]
