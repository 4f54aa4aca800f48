"""The derivatives of K(z) to every parameter of every segment, in one pass back and one forward.

Within a segment D(t) = N(t) / Q(t), where N = D0 + beta phi(t) and Q = 1 + alpha phi(t) (see cumulant.py). A change
of c, b or q forces the linearised Riccati equation by 1, -D or D**2, and its propagator is exp(-d t) / Q**2. So each
derivative is a combination of the integrals J of the powers of phi, and those of the area under D, of the integrals H.
"""

import math

from heston_xl.core.arrays import Floats
from heston_xl.core.rows import JUMP_MEAN, JUMP_RATE, JUMP_VOL, KAPPA, RHO, ROWS_WITH_JUMPS, SCALE, THETA, XI
from heston_xl.kernels.compile import routine
from heston_xl.kernels.fourier import cumulant
from heston_xl.kernels.fourier.cumulant import ALPHA, AREA, DECAY, PHI, ROOT, D, K, M, Q, Z, jump_exponent, riccati_c
from heston_xl.kernels.fourier.lanes import LANES, complex_exp, get, norm, put, reciprocal, series, size, times
from heston_xl.kernels.fourier.segments import DRIFT, FORCING, LENGTH, QUADRATIC

# The complex rows that the pass back keeps for each segment: the derivatives of the new D, and of the area under D,
# to the incoming D, to b, to c and to q. The area's to q is kept times q.
_D_BY_D, _D_BY_B, _D_BY_C, _D_BY_Q, _AREA_BY_D, _AREA_BY_B, _AREA_BY_C, _AREA_BY_Q, _AREA = range(0, 18, 2)
_INCOMING, _J1, _J2, _H0, _H1 = range(18, 28, 2)
# The pass forward no longer needs those last rows. It leaves dK to the parameter of the model's row r in the complex
# row GRADIENT + 2 r, for each r but that of the lengths.
GRADIENT = _INCOMING - 2 * SCALE
TAPE = max(_H1 + 2, GRADIENT + 2 * ROWS_WITH_JUMPS) * LANES

_H0_SERIES = tuple((-1) ** n / math.factorial(n + 2) for n in range(11))
_H1_SERIES = tuple((-1) ** n * (n + 1) / math.factorial(n + 3) for n in range(11))
_SINH_GAP_SERIES = tuple(2 / math.factorial(2 * n + 3) for n in range(6))


@routine
def differentiate(rows: Floats, count: int, segments: Floats, intervals: Floats, v0: float, tape: Floats) -> None:
    """Fill K and D, which is dK/dv0, and the GRADIENT rows of each segment's part of `tape`. For Europeans only."""
    cumulant.start_at_expiry(rows, count)
    for n in range(len(segments) - 1, -1, -1):
        kept = tape[n * TAPE :]
        for i in range(count):
            put(kept, _INCOMING, i, get(rows, D, i))
        cumulant.step_back(rows, count, segments[n])
        _record(rows, count, segments[n], kept)
    for i in range(count):
        put(rows, K, i, get(rows, K, i) + times(v0, get(rows, D, i)))
        put(rows, M, i, complex(v0, 0.0))
    for n in range(len(segments)):
        _propagate(rows, count, segments[n], intervals[:, n], tape[n * TAPE :])
        if len(intervals) > JUMP_RATE:
            _differentiate_jumps(rows, count, segments[n, LENGTH], intervals[:, n], tape[n * TAPE :])


@routine
def _record(rows: Floats, count: int, segment: Floats, kept: Floats) -> None:
    q, forcing = segment[QUADRATIC], segment[FORCING]
    for i in range(count):
        d, decay, phi = get(rows, ROOT, i), get(rows, DECAY, i), get(rows, PHI, i)
        small, over_d = norm(d) < 1 / 16, reciprocal(d)
        h0, h1, j2 = series(d, _H0_SERIES), series(d, _H1_SERIES), decay * series(d * d, _SINH_GAP_SERIES)
        put(kept, _H0, i, h0 if small else (1.0 - phi) * over_d)
        put(kept, _H1, i, h1 if small else (1.0 - phi - phi + decay) * over_d * over_d)
        put(kept, _J1, i, phi - h0 if small else (phi - decay) * over_d)
        put(kept, _J2, i, j2 if small else (phi + decay * (phi - 2.0)) * over_d * over_d)
    for i in range(count):
        c, d0 = riccati_c(get(rows, Z, i), forcing, 1.0), get(kept, _INCOMING, i)
        alpha, beta = get(rows, ALPHA, i), c - d0 * (get(rows, ROOT, i) + get(rows, M, i))
        j0, j1, j2 = get(rows, PHI, i), get(kept, _J1, i), get(kept, _J2, i)
        h0, h1, area = get(kept, _H0, i), get(kept, _H1, i), get(rows, AREA, i)
        over_q = reciprocal(get(rows, Q, i))
        squared, q_low, q_high = over_q * over_q, j0 + alpha * j1, j1 + alpha * j2
        put(kept, _D_BY_D, i, squared * get(rows, DECAY, i))
        put(kept, _D_BY_C, i, squared * (q_low + alpha * q_high))
        put(kept, _D_BY_B, i, -squared * (d0 * q_low + beta * q_high))
        put(kept, _D_BY_Q, i, squared * (d0 * (d0 * j0 + beta * j1) + beta * (d0 * j1 + beta * j2)))
        by_d, by_c = over_q * j0, over_q * (h0 + alpha * h1)
        put(kept, _AREA_BY_D, i, by_d)
        put(kept, _AREA_BY_C, i, by_c)
        put(kept, _AREA_BY_B, i, -over_q * (d0 * h0 + beta * h1))
        # Scaling c and D0 up and q down scales the area. Where q is tiny, this difference is only rounding.
        put(kept, _AREA_BY_Q, i, c * by_c + d0 * by_d - area if q * size(area) > 1e-16 else 0j)
        put(kept, _AREA, i, area)


@routine
def _propagate(rows: Floats, count: int, segment: Floats, interval: Floats, kept: Floats) -> None:
    """The row M holds dK to the D that this segment puts out, and is left holding dK to the D that it takes in."""
    length, drift = segment[LENGTH], segment[DRIFT]
    s, kappa, theta, xi, rho = interval[SCALE], interval[KAPPA], interval[THETA], interval[XI], interval[RHO]
    drift_by_xi = 2.0 * drift / xi if xi > 1e-100 else 0.0
    for i in range(count):
        z, adjoint, area = get(rows, Z, i), get(rows, M, i), get(kept, _AREA, i)
        by_b = times(length, adjoint * get(kept, _D_BY_B, i) + times(drift, get(kept, _AREA_BY_B, i)))
        by_c = times(length, adjoint * get(kept, _D_BY_C, i) + times(drift, get(kept, _AREA_BY_C, i)))
        by_xi = times(xi * length, adjoint * get(kept, _D_BY_Q, i)) + times(drift_by_xi, get(kept, _AREA_BY_Q, i))
        by_skew = -z * by_b
        put(kept, GRADIENT + 2 * SCALE, i, times(rho * xi, by_skew) + times(s, z * (z - 1.0) * by_c))
        put(kept, GRADIENT + 2 * KAPPA, i, by_b + times(theta * length, area))
        put(kept, GRADIENT + 2 * THETA, i, times(kappa * length, area))
        put(kept, GRADIENT + 2 * XI, i, by_xi + times(rho * s, by_skew))
        put(kept, GRADIENT + 2 * RHO, i, times(xi * s, by_skew))
        put(rows, M, i, adjoint * get(kept, _D_BY_D, i) + times(drift, get(kept, _AREA_BY_D, i)))


@routine
def _differentiate_jumps(rows: Floats, count: int, length: float, interval: Floats, kept: Floats) -> None:
    jumps, mean, vol = interval[JUMP_RATE] * length, interval[JUMP_MEAN], interval[JUMP_VOL]
    compensator = math.expm1(mean + 0.5 * vol * vol)
    for i in range(count):
        z = get(rows, Z, i)
        moment = complex_exp(jump_exponent(z, mean, vol * vol))
        by_mean, by_vol = z * (moment - (1.0 + compensator)), times(vol, z * (z * moment - (1.0 + compensator)))
        put(kept, GRADIENT + 2 * JUMP_RATE, i, times(length, moment - 1.0 - times(compensator, z)))
        put(kept, GRADIENT + 2 * JUMP_MEAN, i, times(jumps, by_mean) if jumps else 0j)
        put(kept, GRADIENT + 2 * JUMP_VOL, i, times(jumps, by_vol) if jumps else 0j)
