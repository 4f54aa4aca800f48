"""The derivatives of values to the model's parameters, on the very nodes that gave the values."""

import numpy as np

from heston_xl.core.arrays import Floats
from heston_xl.core.rows import V0
from heston_xl.kernels.compile import kernel, routine, summing
from heston_xl.kernels.fourier.adjoint import GRADIENT, TAPE, differentiate
from heston_xl.kernels.fourier.contour import CONTOUR_ROWS, WEIGHT, place_nodes
from heston_xl.kernels.fourier.cumulant import D, K, Z
from heston_xl.kernels.fourier.lanes import LANES, at, complex_exp, get, put, times, whole_vectors
from heston_xl.kernels.fourier.quadrature import CENTRE, NODES, SCALE, STEP, TILT
from heston_xl.kernels.fourier.segments import COEFFICIENTS, fill_segments

_TERMS = CONTOUR_ROWS


@kernel
def add_sensitivities(
    expiries: Floats, k: Floats, results: Floats, weights: Floats, intervals: Floats, v0: float, out: Floats
) -> None:
    """Add weights[n] times the gradient of the value in results[:, n] to out[n], or to out[0] if there is no other.

    A gradient has the shape of `intervals`, with the derivative to v0 at [V0, 0].
    """
    segments = np.empty((intervals.shape[1], COEFFICIENTS))
    rows = np.empty((CONTOUR_ROWS + 2) * LANES)
    tape = np.empty(intervals.shape[1] * TAPE)
    first = 0
    while first < len(k):
        end = first + 1
        while end < len(k) and expiries[end] == expiries[first] and _same_contour(results, first, end):
            end += 1
        count = fill_segments(intervals, 0.0, expiries[first], 1.0, False, segments)
        step, nodes = results[STEP, first], int(results[NODES, first])
        contour = results[CENTRE, first], results[SCALE, first], results[TILT, first], step
        for done in range(0, nodes, LANES):
            used = min(nodes - done, LANES)
            place_nodes(rows, whole_vectors(used), contour, step * done, step)
            differentiate(rows, whole_vectors(used), segments[:count], intervals, v0, tape)
            for n in range(first, end):
                _add_terms(rows, whole_vectors(used), k[n], step * weights[n], len(out) > 1 or n == first)
                if len(out) > 1 or n == end - 1:
                    _add_gradient(rows, used, tape, count, out[n if len(out) > 1 else 0])
        first = end


@routine
def _same_contour(results: Floats, first: int, other: int) -> bool:
    same = True
    for row in range(CENTRE, NODES + 1):
        same &= results[row, first] == results[row, other]
    return same


@routine
def _add_terms(rows: Floats, count: int, k: float, weight: float, afresh: bool) -> None:
    shift = 1.0 if k >= 0.0 else 0.0
    for i in range(count):
        term = get(rows, WEIGHT, i) * complex_exp(get(rows, K, i) - times(k, get(rows, Z, i) - shift))
        put(rows, _TERMS, i, times(weight, term) + (0j if afresh else get(rows, _TERMS, i)))


@routine
def _add_gradient(rows: Floats, count: int, tape: Floats, segments: int, gradient: Floats) -> None:
    terms = rows[_TERMS * LANES :]
    gradient[V0, 0] += _real_dot(terms, rows[D * LANES :], count)
    for n in range(segments):
        for row in range(V0 + 1, len(gradient)):
            gradient[row, n] += _real_dot(terms, tape[n * TAPE + (GRADIENT + 2 * row) * LANES :], count)


@summing
def _real_dot(left: Floats, right: Floats, count: int) -> float:
    total = 0.0
    for i in range(count):
        total += left[at(0, i)] * right[at(0, i)] - left[at(1, i)] * right[at(1, i)]
    return total
