"""One time step of a block of paths. A step has the rows of the model's intervals, and then PUSH.

Under QE, the Brownian motion of the variance has the drift push * sqrt(v). That only changes its speed of reversion,
and adds a multiple of the integrated variance to the log of the spot.
"""

import math

from heston_xl.core.arrays import Floats
from heston_xl.core.rows import DT, KAPPA, RHO, ROWS, SCALE, THETA, XI
from heston_xl.kernels.compile import routine
from heston_xl.kernels.elementary import bits_of, from_bits, log
from heston_xl.kernels.normal import upper_tail
from heston_xl.kernels.simulation.block import (
    CENTRE,
    CORRECTION,
    GROWTH,
    INTEGRATED,
    LOG_MEAN,
    NORMAL,
    PACKED,
    PATHS,
    PLACES,
    SPREAD,
    START,
    TAIL,
    VARIANCE,
    at,
)

PUSH = ROWS

# Andersen's switch between his two approximations, on the variance of v over its squared mean.
_CRITICAL_PSI = 1.5
# With more paths than this past the switch, packing them costs more than it saves. Vectorised loops take this many.
_MOST_PACKED, _VECTOR = 160, 8


@routine
def euler_step(rows: Floats, step: Floats, carry: float) -> None:
    """Premia's scheme with full truncation. The growth is divided by exp(carry * dt), which is the forward's."""
    dt, rho = step[DT], step[RHO]
    discount = math.exp(-carry * dt)
    trend, spot_shock = (1.0 + carry * dt) * discount, step[SCALE] * math.sqrt(dt) * discount
    reversion, theta = step[KAPPA] * dt, step[THETA]
    with_spot, apart = step[XI] * math.sqrt(dt) * rho, step[XI] * math.sqrt(dt * (1.0 - rho * rho))
    for i in range(PATHS):
        v, first, second = rows[at(VARIANCE, i)], rows[at(NORMAL, i)], rows[at(NORMAL + 1, i)]
        positive = 0.0 if v < 0.0 else v
        root = math.sqrt(positive)
        rows[at(GROWTH, i)] *= trend + spot_shock * root * first
        rows[at(VARIANCE, i)] = v + reversion * (theta - positive) + root * (with_spot * first + apart * second)


@routine
def euler_variance_step(rows: Floats, step: Floats) -> None:
    """The same step of the variance, with the log of the spot left to be integrated out."""
    dt, rho, s = step[DT], step[RHO], step[SCALE]
    reversion, theta, shock = step[KAPPA] * dt, step[THETA], step[XI] * math.sqrt(dt)
    explained, unexplained = rho * s * math.sqrt(dt), (1.0 - rho * rho) * s * s * dt
    for i in range(PATHS):
        v, z = rows[at(VARIANCE, i)], rows[at(NORMAL, i)]
        positive = 0.0 if v < 0.0 else v
        move = math.sqrt(positive) * z
        rows[at(LOG_MEAN, i)] += explained * (move - 0.5 * explained * positive)
        rows[at(SPREAD, i)] += unexplained * positive
        rows[at(VARIANCE, i)] = v + reversion * (theta - positive) + shock * move


@routine
def qe_step(rows: Floats, step: Floats) -> None:
    """Andersen (2008), with the martingale correction, arranged to hold as xi -> 0.

    The integrated variance is `width` * (v + next v) + `base`: the trapezoid rule, bent to have the exact mean. The
    correction's logarithms are left as a product, in CORRECTION. It is NaN if the step is too long to correct.
    """
    dt, s, xi, rho = step[DT], step[SCALE], step[XI], step[RHO]
    kappa, inflow = step[KAPPA] - xi * step[PUSH], step[KAPPA] * step[THETA]
    kept = math.exp(-kappa * dt)
    span = -math.expm1(-kappa * dt) / kappa if abs(kappa * dt) > 1e-30 else dt
    width = span / (1.0 + kept)
    base = inflow * ((dt - 2.0 * width) / kappa if abs(kappa * dt) > 1e-3 else kappa * dt * dt * dt / 12.0)
    # The next v has the mean m = m0 + kept * v, and the variance xi**2 * u, with u = u0 + u1 * v.
    m0, u0, u1 = inflow * span + 1e-150, 0.5 * inflow * span * span, kept * span
    # Andersen's A, times xi.
    slope = rho * s * (1.0 + (kappa - 0.5 * rho * s * xi) * width)
    # The ends of a step tell only the share 2 * width / dt of the variance's own noise. The spot keeps the rest.
    unexplained, lean = (1.0 - rho * rho * 2.0 * width / dt) * s * s, rho * s * step[PUSH]

    for i in range(PATHS):
        rows[at(START, i)] = rows[at(VARIANCE, i)]
    if xi * xi > 2.0 * _CRITICAL_PSI * inflow:
        _exponential_branch(rows, m0, kept, xi * xi * u0, xi * xi * u1, slope / xi)
    # The next v is (sqrt(centre) + xi sqrt(a) z)**2. In one loop, the roots and quotients would wait for each other.
    for i in range(PATHS):
        v = rows[at(VARIANCE, i)]
        m, u = m0 + kept * v, u0 + u1 * v
        rows[at(CENTRE, i)] = centre = math.sqrt(abs(m * m - 0.5 * xi * xi * u))
        rows[at(TAIL, i)] = 0.5 * u / (m + centre)
    for i in range(PATHS):
        v, z, centre, a = rows[at(VARIANCE, i)], rows[at(NORMAL, i)], rows[at(CENTRE, i)], rows[at(TAIL, i)]
        move = z * (xi * a * z + 2.0 * math.sqrt(a * centre))
        room = 1.0 - 2.0 * slope * xi * a
        following = abs(centre + xi * move)
        taken = v < 0.0
        rows[at(LOG_MEAN, i)] += 0.0 if taken else slope * (move - 2.0 * slope * a * centre / room)
        rows[at(CORRECTION, i)] *= 1.0 if taken else (room if room > 0.0 else math.nan)
        rows[at(VARIANCE, i)] = -v if taken else following
    for i in range(PATHS):
        rows[at(INTEGRATED, i)] = integrated = width * (rows[at(START, i)] + rows[at(VARIANCE, i)]) + base
        rows[at(SPREAD, i)] += unexplained * integrated
        rows[at(LOG_MEAN, i)] += lean * integrated


@routine
def _exponential_branch(rows: Floats, m0: float, m1: float, s0: float, s1: float, a: float) -> None:
    """Step the paths whose psi is high, and mark them as taken by the sign of their new variance."""
    count = 0
    for i in range(PATHS):
        v = rows[at(VARIANCE, i)]
        # A little under the switch, so that rounding loses no path.
        rows[at(TAIL, i)] = near = s0 + s1 * v > 0.999 * _CRITICAL_PSI * (m0 + m1 * v) * (m0 + m1 * v)
        count += near
    if count > _MOST_PACKED:
        _exponential_step(rows, PATHS, m0, m1, s0, s1, a)
        return
    count, packed = 0, rows[PACKED * PATHS :]
    for i in range(PATHS):
        rows[at(PLACES, count)] = from_bits(i)
        count += bits_of(rows[at(TAIL, i)]) != 0
    for n in range(count):
        i = bits_of(rows[at(PLACES, n)])
        packed[at(VARIANCE, n)], packed[at(NORMAL, n)] = rows[at(VARIANCE, i)], rows[at(NORMAL, i)]
        packed[at(LOG_MEAN, n)], packed[at(CORRECTION, n)] = rows[at(LOG_MEAN, i)], rows[at(CORRECTION, i)]
    _exponential_step(packed, (count + _VECTOR - 1) // _VECTOR * _VECTOR, m0, m1, s0, s1, a)
    for n in range(count):
        i = bits_of(rows[at(PLACES, n)])
        rows[at(VARIANCE, i)] = packed[at(VARIANCE, n)]
        rows[at(LOG_MEAN, i)], rows[at(CORRECTION, i)] = packed[at(LOG_MEAN, n)], packed[at(CORRECTION, n)]


@routine
def _exponential_step(rows: Floats, count: int, m0: float, m1: float, s0: float, s1: float, a: float) -> None:
    for i in range(min(count, PATHS)):
        rows[at(TAIL, i)] = upper_tail(rows[at(NORMAL, i)])
    for i in range(min(count, PATHS)):
        v = rows[at(VARIANCE, i)]
        m = m0 + m1 * v
        rows[at(TAIL, i)] = 2.0 * m * m / ((s0 + s1 * v + m * m) * rows[at(TAIL, i)]) + 1e-300
    for i in range(min(count, PATHS)):
        rows[at(TAIL, i)] = log(rows[at(TAIL, i)])
    for i in range(min(count, PATHS)):
        v, excess = rows[at(VARIANCE, i)], rows[at(TAIL, i)]
        m, variance = m0 + m1 * v, s0 + s1 * v
        mean_if_positive = 0.5 * (variance + m * m) / m
        following = (excess * mean_if_positive if excess > 0.0 else 0.0) + 1e-200
        room = 1.0 - a * mean_if_positive
        factor = room / (room + a * m)
        taken = variance > _CRITICAL_PSI * m * m
        rows[at(LOG_MEAN, i)] += a * following if taken else 0.0
        rows[at(CORRECTION, i)] *= (factor * factor if room > 0.0 else math.nan) if taken else 1.0
        rows[at(VARIANCE, i)] = -following if taken else v
