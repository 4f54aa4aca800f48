"""The trapezoid rule along one contour, for a group of strikes that share its nodes.

The integral of exp(K(z) - z k) / (2 pi i z (z - 1)) is, but for residues, the out-of-the-money value as a share of
its upper bound, the lesser of the discounted forward and strike. A derivative only multiplies the integrand.
"""

import math

import numpy as np

from heston_xl.core.arrays import Floats
from heston_xl.kernels.compile import inline, routine
from heston_xl.kernels.elementary import atan2, exp, log, separate_sincos
from heston_xl.kernels.fourier.contour import CONTOUR_ROWS, WEIGHT, Contour, place_nodes
from heston_xl.kernels.fourier.cumulant import DIP, JUMP_SIZE, JUMP_TERM, D, K, Z, cumulant, riccati_b, riccati_c
from heston_xl.kernels.fourier.lanes import LANES, at, get, norm, real_product, size, times, whole_vectors
from heston_xl.kernels.fourier.segments import DRIFT, FORCING, JUMPS, LENGTH, POWER, QUADRATIC, REVERSION, SKEW, Law

# The rows of the results. First the value, its error, and the contour that gave it, with its number of nodes.
VALUE, ERROR, CENTRE, SCALE, TILT, STEP, NODES = range(7)
PRICE_ROWS = 7
# Then its derivatives: S d/dS, S**2 d2/dS2, d/dv0, S d2/dS dv0, d2/dv0**2, and d/dT through the first segment.
BY_SPOT, BY_SPOT_TWICE, BY_V0, BY_SPOT_AND_V0, BY_V0_TWICE, BY_TIME, GAMMA_ERROR = range(7, 14)
GREEK_ROWS = 14
# A digital is made of the value and the first of them, and ERROR then covers both. Its gamma is S d/dS of the second.
BY_SPOT_THRICE, _DELTA_ALTERNATING = range(14, 16)
DIGITAL_ROWS = 16

# The rows of the running sums, which come in blocks of LANES strikes. Those of the derivatives are as in the results.
_SUM, _ALTERNATING, _MONEYNESS, _ROUNDING, _LAST_SIZE, _EARLIER_SUM, _DELTA_ROUNDING = range(PRICE_ROWS)
_GAMMA_ALTERNATING, _TERM = GAMMA_ERROR, DIGITAL_ROWS
BLOCK = (_TERM + 2) * LANES

_LOG_SIZE, _WEIGHT_SIZE, _PHASE = range(CONTOUR_ROWS, CONTOUR_ROWS + 3)
NODE_ROWS = CONTOUR_ROWS + 3

TARGET = 1e-9
_GAMMA_TARGET = 1e-7
_HALVINGS = 4
# Only the narrowest cones that jumps leave come near this.
_MOST_NODES_HALVED = 50_000
# The error falls geometrically, so a rule's is about the square of that of the rule with twice its step. Many strikes
# cannot all agree with that rule by chance, so they take a longer first step, and are credited with two digits.
# So is a value whose gamma agrees too, at the usual step.
_MANY_STRIKES, _LONGER_STEP, _CREDIT = 8, 4 / 3, 0.01
_FADED, _DIVERGED = -34.0, 20.0
_LONGEST_Y = 45.0
_EPSILON = 2.0**-52


@routine
def integrate(k: Floats, contour: Contour, law: Law, rows: Floats, sums: Floats, results: Floats, first: int) -> None:
    """Value the ascending strikes `k`, and keep each improvement in `results`, from the column `first` on."""
    outputs, greeks = len(results), len(results) >= GREEK_ROWS
    for block in range((len(k) + LANES - 1) // LANES):
        for n in range(outputs * LANES):
            sums[np.uint64(block * BLOCK + n)] = 0.0
    for n in range((len(k) + LANES - 1) // LANES * LANES):
        sums[_place(n, _MONEYNESS)] = k[min(n, len(k) - 1)]

    many = len(k) >= _MANY_STRIKES and k[0] < k[len(k) // 2] < k[len(k) - 1] and not greeks
    step, credit = (_LONGER_STEP * contour[3], _CREDIT) if many else (contour[3], 1.0)
    nodes = _sweep(k, contour, 0.0, step, 0, law, rows, sums, outputs)
    if nodes == 0:
        return
    apex = contour[0] + contour[1] * math.sin(contour[2])
    for _ in range(_HALVINGS):
        if _converged(k, apex, step, credit, sums, greeks):
            credit = _CREDIT if greeks else credit
            break
        if nodes > _MOST_NODES_HALVED:
            break
        for n in range(len(k)):
            sums[_place(n, _ALTERNATING)] = sums[_place(n, _SUM)]
            sums[_place(n, _DELTA_ALTERNATING)] = sums[_place(n, BY_SPOT)]
            sums[_place(n, _GAMMA_ALTERNATING)] = sums[_place(n, BY_SPOT_TWICE)]
        _sweep(k, contour, 0.5 * step, step, nodes, law, rows, sums, outputs)
        step, nodes, credit = 0.5 * step, 2 * nodes, 1.0

    last_z = contour[1] * math.cosh(step * nodes) if greeks else 0.0
    for n in range(len(k)):
        residue, slope = _residues(k[n], apex)
        value = step * sums[_place(n, _SUM)] + residue
        noise = _noise(sums, n, step, residue)
        error = credit * step * abs(sums[_place(n, _ALTERNATING)]) + noise + sums[_place(n, _LAST_SIZE)]
        unsummed = sums[_place(n, _LAST_SIZE)] * last_z
        if outputs == DIGITAL_ROWS:
            error += credit * step * abs(sums[_place(n, _DELTA_ALTERNATING)]) + unsummed
            error += 2.0 * _EPSILON * (step * sums[_place(n, _DELTA_ROUNDING)] + abs(slope))
        column = first + n
        improves, gamma_error = error < results[ERROR, column], 0.0
        if greeks:
            gamma_error = step * abs(sums[_place(n, _GAMMA_ALTERNATING)]) + unsummed * last_z
            improves |= error <= TARGET * value and gamma_error < results[GAMMA_ERROR, column]
        if not (improves and abs(value) < math.inf):
            continue
        results[VALUE, column] = min(value, 1.0) if value > noise else 0.0
        results[ERROR, column] = max(error, -value, value - 1.0) + (max(value, 0.0) if value <= noise else 0.0)
        results[CENTRE, column], results[SCALE, column], results[TILT, column] = contour[0], contour[1], contour[2]
        results[STEP, column], results[NODES, column] = step, nodes
        if greeks:
            for row in range(BY_SPOT, outputs):
                results[row, column] = step * sums[_place(n, row)]
            results[BY_SPOT, column] += slope
            results[GAMMA_ERROR, column] = gamma_error


@inline
def gamma_falls_short(results: Floats, n: int) -> bool:
    """Gamma's integrand is the slowest to fade, so its error stands for all the Greeks."""
    return not results[GAMMA_ERROR, n] <= max(1e-6 * results[BY_SPOT_TWICE, n], 1e-9)


@inline
def _place(strike: int, row: int) -> np.uint64:
    return at(row, (strike & -LANES) * (BLOCK // LANES) + (strike & (LANES - 1)))


@routine
def _residues(k: float, apex: float) -> tuple[float, float]:
    """What the poles between the contour and the out-of-the-money side add to the value, and to S d/dS of it."""
    if k >= 0.0:
        return (0.0, 0.0) if apex > 1.0 else (1.0 if apex > 0.0 else -math.expm1(k), 1.0)
    if apex > 1.0:
        return -math.expm1(-k), -math.exp(-k)
    return 1.0 if apex > 0.0 else 0.0, 0.0


@inline
def _noise(sums: Floats, n: int, step: float, residue: float) -> float:
    noise: float = 2.0 * _EPSILON * (step * sums[_place(n, _ROUNDING)] + abs(residue))
    return noise


@routine
def _converged(k: Floats, apex: float, step: float, credit: float, sums: Floats, greeks: bool) -> bool:
    """The alternating sum is the difference from the rule with twice the step, and so far exceeds our own error."""
    for n in range(len(k)):
        residue = _residues(k[n], apex)[0]
        noise = _noise(sums, n, step, residue)
        if (
            credit * step * abs(sums[_place(n, _ALTERNATING)])
            > 0.9 * TARGET * abs(step * sums[_place(n, _SUM)] + residue) + noise
        ):
            return False
        gamma_noise = noise / step * (1.0 + apex * apex)
        if (
            greeks
            and abs(sums[_place(n, _GAMMA_ALTERNATING)]) > _GAMMA_TARGET * sums[_place(n, BY_SPOT_TWICE)] + gamma_noise
        ):
            return False
    return True


@routine
def _sweep(
    k: Floats,
    contour: Contour,
    start: float,
    spacing: float,
    wanted: int,
    law: Law,
    rows: Floats,
    sums: Floats,
    outputs: int,
) -> int:
    """Add `wanted` nodes to the sums or, for zero, as many as it takes to fade. Returns how many, or 0 on failure."""
    limit = wanted if wanted else int(_LONGEST_Y / spacing)
    k_low, k_high = k[0], k[len(k) - 1]
    greeks = outputs >= GREEK_ROWS
    apex = peak = 0.0
    done = 0
    while done < limit:
        count = min(limit - done, LANES if done == 0 or wanted else LANES // 2)
        lanes = whole_vectors(count)
        place_nodes(rows, lanes, contour, start + spacing * done, spacing)
        cumulant(rows, lanes, law)
        _to_polar(rows, lanes)
        if not wanted:
            _measure_nodes(rows, lanes, greeks)
            if done == 0:
                apex, peak = rows[at(Z, 0)], rows[at(_LOG_SIZE, 0)]
            for i in range(count):
                moved = rows[at(Z, i)] - apex
                fade = rows[at(_LOG_SIZE, i)] - peak - moved * (k_low if moved > 0.0 else k_high)
                # At an atom, as when the variance can stay at zero, gamma's terms grow as exp(y) and the value's fade.
                if not fade < _DIVERGED + (spacing * (done + i) if greeks else 0.0):
                    return 0
                if fade < _FADED:
                    count, limit = i + 1, done + i + 1
                    break
        done += count
        if len(k) == 1 and not greeks:
            _add_nodes_alone(sums, rows, count, wanted == 0)
            continue
        for block in range((len(k) + LANES - 1) // LANES):
            strikes = whole_vectors(len(k) - block * LANES)
            _add_nodes(sums[block * BLOCK :], strikes, rows, count, wanted == 0, law, outputs)
    return done


@inline
def _measure_nodes(rows: Floats, count: int, greeks: bool) -> None:
    for i in range(count):
        z = get(rows, Z, i)
        squared = norm(get(rows, WEIGHT, i)) * (norm(z * (z - 1.0)) if greeks else 1.0)
        rows[at(_LOG_SIZE, i)] = rows[at(K, i)] + rows[at(DIP, i)] + 0.5 * log(squared)


@inline
def _to_polar(rows: Floats, count: int) -> None:
    """With the weight's angle in the phase, a term's real part takes one cosine."""
    for i in range(count):
        weight = get(rows, WEIGHT, i)
        rows[at(_WEIGHT_SIZE, i)] = math.sqrt(norm(weight))
        rows[at(_PHASE, i)] = rows[at(K + 1, i)] + atan2(weight.imag, weight.real)


@routine
def _add_nodes(block: Floats, strikes: int, rows: Floats, count: int, alternate: bool, law: Law, outputs: int) -> None:
    # Each batch is summed by itself, so that a long tail of small terms is not rounded against the total one by one.
    for i in range(strikes):
        block[at(_EARLIER_SUM, i)], block[at(_SUM, i)] = block[at(_SUM, i)], 0.0
    for node in range(count):
        z, exponent = get(rows, Z, node), get(rows, K, node)
        weight_size, phase = rows[at(_WEIGHT_SIZE, node)], rows[at(_PHASE, node)]
        sign = 1.0 if alternate and node % 2 == 0 else -1.0
        exponent_size, z_size = _exponent_size(rows, node), size(z)
        for i in range(strikes):
            k = block[at(_MONEYNESS, i)]
            block[at(_LAST_SIZE, i)] = weight_size * exp(exponent.real - (z.real - 1.0 if k >= 0.0 else z.real) * k)
        for i in range(strikes):
            k, modulus = block[at(_MONEYNESS, i)], block[at(_LAST_SIZE, i)]
            block[at(_TERM, i)] = term = modulus * separate_sincos(phase - z.imag * k)[1]
            block[at(_SUM, i)] += term
            block[at(_ALTERNATING, i)] += sign * term
            block[at(_ROUNDING, i)] += modulus * (exponent_size + z_size * abs(k))
        if outputs >= GREEK_ROWS:
            for i in range(strikes):
                sine = separate_sincos(phase - z.imag * block[at(_MONEYNESS, i)])[0]
                block[at(_TERM + 1, i)] = block[at(_LAST_SIZE, i)] * sine
            _add_derivatives(block, strikes, rows, node, sign, law)
        if outputs == DIGITAL_ROWS:
            cubic = z * z * (z - 1.0)
            for i in range(strikes):
                k, modulus = block[at(_MONEYNESS, i)], block[at(_LAST_SIZE, i)]
                block[at(BY_SPOT_THRICE, i)] += real_product(get(block, _TERM, i), cubic)
                block[at(_DELTA_ALTERNATING, i)] += sign * real_product(get(block, _TERM, i), z)
                block[at(_DELTA_ROUNDING, i)] += modulus * z_size * (exponent_size + z_size * abs(k))
    for i in range(strikes):
        block[at(_SUM, i)] += block[at(_EARLIER_SUM, i)]


@routine
def _add_nodes_alone(block: Floats, rows: Floats, count: int, alternate: bool) -> None:
    """As `_add_nodes` for the price of one strike, where it is the nodes that fill the vectors."""
    k = block[at(_MONEYNESS, 0)]
    shift = 1.0 if k >= 0.0 else 0.0
    for i in range(whole_vectors(count)):
        rows[at(_WEIGHT_SIZE, i)] *= exp(rows[at(K, i)] - (rows[at(Z, i)] - shift) * k)
    for i in range(whole_vectors(count)):
        rows[at(_PHASE, i)] = separate_sincos(rows[at(_PHASE, i)] - rows[at(Z + 1, i)] * k)[1]
    total, alternating, rounding = 0.0, block[at(_ALTERNATING, 0)], block[at(_ROUNDING, 0)]
    for node in range(count):
        modulus, cosine = rows[at(_WEIGHT_SIZE, node)], rows[at(_PHASE, node)]
        total += modulus * cosine
        alternating += modulus * (cosine if alternate and node % 2 == 0 else -cosine)
        rounding += modulus * (_exponent_size(rows, node) + size(get(rows, Z, node)) * abs(k))
    block[at(_SUM, 0)] += total
    block[at(_ALTERNATING, 0)], block[at(_ROUNDING, 0)] = alternating, rounding
    block[at(_LAST_SIZE, 0)] = rows[at(_WEIGHT_SIZE, count - 1)]


@inline
def _exponent_size(rows: Floats, node: int) -> float:
    """In roundings: what a term may be off by, apart from its strike."""
    roundings: float = 6.0 + 2.0 * size(get(rows, K, node)) + rows[at(JUMP_SIZE, node)]
    return roundings


@inline
def _add_derivatives(block: Floats, strikes: int, rows: Floats, node: int, sign: float, law: Law) -> None:
    z, d, today = get(rows, Z, node), get(rows, D, node), law.segments[0]
    jump_term = get(rows, JUMP_TERM, node) if today[JUMPS] > 0.0 else 0j
    b, c = riccati_b(z, today[REVERSION], today[SKEW]), riccati_c(z, today[FORCING], today[POWER])
    riccati = c - d * (b - times(today[QUADRATIC], d))
    by_time = times(1.0 / today[LENGTH], times(today[DRIFT], d) + times(law.v0, riccati) + jump_term)
    convexity, z_d, d_d = z * (z - 1.0), z * d, d * d
    for i in range(strikes):
        term = get(block, _TERM, i)
        block[at(BY_SPOT, i)] += real_product(term, z)
        block[at(BY_SPOT_TWICE, i)] += real_product(term, convexity)
        block[at(_GAMMA_ALTERNATING, i)] += sign * real_product(term, convexity)
        block[at(BY_V0, i)] += real_product(term, d)
        block[at(BY_SPOT_AND_V0, i)] += real_product(term, z_d)
        block[at(BY_V0_TWICE, i)] += real_product(term, d_d)
        block[at(BY_TIME, i)] += real_product(term, by_time)
