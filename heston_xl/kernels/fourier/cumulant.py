"""K(z) = log E[exp(z X)] = C + D v0, for the X of segments.py, at up to LANES points at once.

Each segment has its own length t as the unit of time. Counted back from the expiry, D' = c - b D + q D**2 and
C' = kappa theta t D, where

    b = (kappa - rho xi s w z) t,    c = s**2 w z (w z - 1) t / 2,    q = xi**2 t / 2,    d = sqrt(b**2 - 4 q c).

Over one segment, with m, p = (b -+ d) / 2, r = m / q, E = exp(-d), phi = (1 - E) / d and alpha = m - q D:

    Q = 1 + (m - q D) phi,    D <- (c phi + D (E - m phi)) / Q,    integral of D = r + (D - r) phi log(Q) / (Q - 1).

Each stage is its own short loop, as the processor overlaps the iterations of a short loop and not of a long one.
"""

import math

from heston_xl.core.arrays import Floats
from heston_xl.kernels.compile import inline, routine
from heston_xl.kernels.elementary import atan2, exp, log, sincos
from heston_xl.kernels.fourier.lanes import (
    at,
    complex_exp,
    complex_sqrt,
    get,
    norm,
    put,
    reciprocal,
    series,
    size,
    times,
)
from heston_xl.kernels.fourier.segments import (
    COMPENSATOR,
    DRIFT,
    FORCING,
    JUMPS,
    LINEAR,
    MEAN_OF_JUMP,
    POWER,
    QUADRATIC,
    REVERSION,
    SKEW,
    SQUARE,
    VARIANCE_OF_JUMP,
    Law,
)

# Complex rows. Z is the input; K and D are the results; the others describe the segment that was stepped last.
Z, K, D, ROOT, DECAY, PHI, PHI_GAP, M, R, Q, ALPHA, LOG_Q, AREA, JUMP_TERM = range(0, 28, 2)
# Above 1 where z is real and its moment is infinite.
EXPLOSION = 28
# Jumps of nearly one size make |exp(K)| dip and rise again along a contour. With DIP added, Re K is a smooth bound on
# those humps. JUMP_SIZE is the size of the jumps' terms before they cancel, for the rounding error.
DIP, JUMP_SIZE = 29, 30
CUMULANT_ROWS = 31

# Below these squared sizes of d and of w = Q - 1, a series takes over from a formula that cancels.
_SMALL_ROOT, _SMALL_CHANGE = 1 / 16, 1 / 1024
_PHI_GAP_SERIES = tuple((-1) ** n / math.factorial(n + 2) for n in range(11))
_LOG_GAP_SERIES = tuple((-1) ** n / (n + 2) for n in range(11))


@routine
def cumulant(rows: Floats, count: int, law: Law) -> None:
    """Fill the rows K, D, EXPLOSION, DIP and JUMP_SIZE for the points in the row Z."""
    segments, v0, log_mean, log_mean_by_v0 = law
    start_at_expiry(rows, count)
    for n in range(len(segments) - 1, -1, -1):
        step_back(rows, count, segments[n])
    for i in range(count):
        z, d = get(rows, Z, i), get(rows, D, i)
        put(rows, K, i, get(rows, K, i) + times(v0, d) - times(log_mean, z))
        put(rows, D, i, d - times(log_mean_by_v0, z))


@inline
def start_at_expiry(rows: Floats, count: int) -> None:
    """Clear the rows that `step_back` adds to."""
    for i in range(count):
        put(rows, K, i, 0j)
        put(rows, D, i, 0j)
        rows[at(EXPLOSION, i)] = rows[at(DIP, i)] = rows[at(JUMP_SIZE, i)] = 0.0


@inline
def riccati_b(z: complex, reversion: float, skew: float) -> complex:
    """The coefficient b of a segment."""
    return complex(reversion - skew * z.real, -skew * z.imag)


@inline
def riccati_c(z: complex, forcing: float, w: float) -> complex:
    """The coefficient c of a segment."""
    return times(forcing, z * complex(w * z.real - 1.0, w * z.imag))


@routine
def step_back(rows: Floats, count: int, segment: Floats) -> None:
    """Take D and C (in the row K) from the end of a segment to its start."""
    reversion, skew, q, forcing = segment[REVERSION], segment[SKEW], segment[QUADRATIC], segment[FORCING]
    linear, square, drift, over_q = segment[LINEAR], segment[SQUARE], segment[DRIFT], 1.0 / q
    power = segment[POWER]

    for i in range(count):
        z = get(rows, Z, i)
        varying = z * complex(linear + square * z.real, square * z.imag)
        put(rows, ROOT, i, complex_sqrt(complex(reversion * reversion + varying.real, varying.imag)))

    for i in range(count):
        put(rows, DECAY, i, complex_exp(-get(rows, ROOT, i)))

    cancelled = 0
    for i in range(count):
        d = get(rows, ROOT, i)
        phi = (1.0 - get(rows, DECAY, i)) * reciprocal(d)
        put(rows, PHI, i, phi)
        put(rows, PHI_GAP, i, 1.0 - phi)
        cancelled |= norm(d) < _SMALL_ROOT
    for i in range(count if cancelled else 0):
        d = get(rows, ROOT, i)
        small, gap = norm(d) < _SMALL_ROOT, d * series(d, _PHI_GAP_SERIES)
        put(rows, PHI, i, 1.0 - gap if small else get(rows, PHI, i))
        put(rows, PHI_GAP, i, gap if small else get(rows, PHI_GAP, i))

    for i in range(count):
        b, c = riccati_b(get(rows, Z, i), reversion, skew), riccati_c(get(rows, Z, i), forcing, power)
        d, phi, q_d = get(rows, ROOT, i), get(rows, PHI, i), times(q, get(rows, D, i))
        # One of m and p may have cancelled. Their product is q c, so take it from the other.
        p_is_larger = b.real * d.real + b.imag * d.imag >= 0.0
        larger = times(0.5, b + d if p_is_larger else b - d)
        ratio = c * reciprocal(larger)
        smaller = times(q, ratio)
        m = smaller if p_is_larger else larger
        decay = get(rows, DECAY, i)
        put(rows, M, i, m)
        put(rows, R, i, ratio if p_is_larger else times(over_q, larger))
        put(rows, ALPHA, i, m - q_d)
        put(rows, Q, i, (1.0 + 0j if p_is_larger else decay) + (smaller - q_d) * phi)

    winding = 0
    for i in range(count):
        d, q_end = get(rows, ROOT, i), get(rows, Q, i)
        angle = atan2(q_end.imag, q_end.real)
        put(rows, LOG_Q, i, complex(0.5 * log(norm(q_end)), angle))
        # For real z, Q exp(d / 2) is real, and the moment explodes when it passes through zero.
        rows[at(EXPLOSION, i)] += abs(angle + 0.5 * d.imag) + (2.0 if abs(d.imag) >= 2 * math.pi else 0.0)
        winding |= _may_wind(d, get(rows, ALPHA, i), angle)
    if winding:
        _count_turns(rows, count)

    cancelled = 0
    for i in range(count):
        phi = get(rows, PHI, i)
        w = get(rows, ALPHA, i) * phi
        kept = phi * (get(rows, LOG_Q, i) * reciprocal(w))
        put(rows, AREA, i, get(rows, D, i) * kept + get(rows, R, i) * (1.0 - kept))
        cancelled |= norm(w) < _SMALL_CHANGE
    for i in range(count if cancelled else 0):
        phi = get(rows, PHI, i)
        w = get(rows, ALPHA, i) * phi
        gap = phi * (w * series(w, _LOG_GAP_SERIES))
        area = get(rows, D, i) * (phi - gap) + get(rows, R, i) * (get(rows, PHI_GAP, i) + gap)
        put(rows, AREA, i, area if norm(w) < _SMALL_CHANGE else get(rows, AREA, i))

    for i in range(count):
        c, phi = riccati_c(get(rows, Z, i), forcing, power), get(rows, PHI, i)
        numerator = c * phi + get(rows, D, i) * (get(rows, DECAY, i) - get(rows, M, i) * phi)
        put(rows, K, i, get(rows, K, i) + times(drift, get(rows, AREA, i)))
        put(rows, D, i, numerator * reciprocal(get(rows, Q, i)))

    if segment[JUMPS] > 0.0:
        _add_jumps(rows, count, segment)


@inline
def jump_exponent(z: complex, mean: float, variance: float) -> complex:
    """log E[exp(z J)] for a normal J."""
    return z * complex(mean + 0.5 * variance * z.real, 0.5 * variance * z.imag)


@routine
def _add_jumps(rows: Floats, count: int, segment: Floats) -> None:
    jumps, compensator = segment[JUMPS], segment[COMPENSATOR]
    mean, variance = segment[MEAN_OF_JUMP], segment[VARIANCE_OF_JUMP]
    for i in range(count):
        z = get(rows, Z, i)
        exponent = jump_exponent(z, mean, variance)
        modulus, (sine, cosine) = exp(exponent.real), sincos(exponent.imag)
        term = times(jumps, complex(modulus * cosine - 1.0, modulus * sine) - times(compensator, z))
        put(rows, JUMP_TERM, i, term)
        put(rows, K, i, get(rows, K, i) + term)
        rows[at(DIP, i)] += jumps * modulus * (1.0 - cosine)
        rows[at(JUMP_SIZE, i)] += jumps * (modulus * (1.0 + size(exponent)) + abs(compensator) * size(z))


@inline
def _may_wind(d: complex, alpha: complex, angle: float) -> bool:
    """Q(t) is a multiple of 1 - g exp(-d t), with g = alpha / (alpha + d). It can circle zero only if |g| > 1."""
    return (norm(alpha) > norm(alpha + d)) & (abs(angle) + abs(d.imag) > math.pi)


@routine
def _count_turns(rows: Floats, count: int) -> None:
    """Move log Q from the principal branch to the one that is continuous in time."""
    for i in range(count):
        d, alpha, log_q = get(rows, ROOT, i), get(rows, ALPHA, i), get(rows, LOG_Q, i)
        if not _may_wind(d, alpha, log_q.imag):
            continue
        over_g = (alpha + d) * reciprocal(alpha)
        log_g = complex(-0.5 * math.log(norm(over_g) + 1e-300), -math.atan2(over_g.imag, over_g.real))
        # Until this time the spiral g exp(-d t) is outside the unit circle; on either side, principal angles do.
        crossing = min(log_g.real / d.real, 1.0) if d.real > 0.0 else 1.0
        at_crossing = log_g - times(crossing, d)
        angle = _angle_of_one_minus_exp(-at_crossing) - _angle_of_one_minus_exp(-log_g) - crossing * d.imag
        if crossing < 1.0:
            angle += _angle_of_one_minus_exp(log_g - d) - _angle_of_one_minus_exp(at_crossing)
        turns = math.floor((angle - log_q.imag) / (2 * math.pi) + 0.5)
        put(rows, LOG_Q, i, complex(log_q.real, log_q.imag + 2 * math.pi * turns))


@routine
def _angle_of_one_minus_exp(exponent: complex) -> float:
    value = 1.0 - complex_exp(exponent)
    return math.atan2(value.imag, value.real)
