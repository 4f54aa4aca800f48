"""The sinh contour z(y) = centre + scale * i sinh(y - i tilt), after Boyarchenko and Levendorskii (arXiv 1808.05295).

The trapezoid rule in y converges as fast as the integrand is analytic and bounded in a strip about the real y axis.
That strip is a fan of hyperbolas: they cross the real axis within a window, and leave it within a cone of angles.
"""

import math

from heston_xl.core.arrays import Floats
from heston_xl.kernels.compile import inline, routine
from heston_xl.kernels.elementary import exp
from heston_xl.kernels.fourier.cumulant import CUMULANT_ROWS, DIP, K, Z, cumulant
from heston_xl.kernels.fourier.lanes import VECTOR, at, get, norm, put, reciprocal
from heston_xl.kernels.fourier.segments import Law

# centre, scale, tilt, and the step in y.
Contour = tuple[float, float, float, float]

# The complex row of dz / (i pi z (z - 1) dy).
WEIGHT = CUMULANT_ROWS
CONTOUR_ROWS = WEIGHT + 2

# A Gaussian decays only within this angle of the vertical, and every Heston integrand starts out as one.
WIDEST_ANGLE = math.pi / 4
_SHARE_OF_CONE = 0.85
# The rule with twice the step, whose error is what we estimate, is then off by about exp(-_DIGITS) of the terms.
_DIGITS = 28.0
_PROBES = (0.0, *(2.0 ** (n * (0.5 + n / 6)) for n in range(1, 2 * VECTOR)))
_FADED = 25.0
# With jumps, a side of the cone is narrowed by this factor, at most so many times, while its edge rises by over _RISE.
_NARROWING, _MOST_NARROWINGS, _RISE = 0.65, 14, 1.0
_EDGE_NODES, _EDGE_SPACING, _EDGE_BATCHES = 2 * VECTOR, 0.4, 5


@routine
def far_slopes(rows: Floats, low: float, high: float, law: Law) -> tuple[float, float]:
    """(pivot, decay): up the vertical line, K changes by i pivot - decay per unit where the integrand fades away.

    Measured, not taken from the limit, which a segment with a small vol of vol may never come near.
    """
    middle = 0.5 * (low + high)
    top, far, before = 0.0, 0, (0j, 0j)
    for probe in range(len(_PROBES)):
        far = probe % VECTOR
        if probe:
            before = get(rows, Z, (probe - 1) % VECTOR), get(rows, K, (probe - 1) % VECTOR)
        if far == 0:
            for i in range(VECTOR):
                put(rows, Z, i, complex(middle, 0.5 * (high - low) * _PROBES[probe + i]))
            cumulant(rows, VECTOR, law)
        if probe == 0:
            top = get(rows, K, 0).real
        elif not get(rows, K, far).real > top - _FADED:
            break
    change = get(rows, K, far) - before[1]
    distance = get(rows, Z, far).imag - before[0].imag
    return change.imag / distance, max(-change.real / distance, 0.0)


@inline
def safe_angle(growth: float, decay: float) -> float:
    """How far the contour may lean to a side on which the integrand grows at the rate `growth`."""
    return WIDEST_ANGLE if not growth > decay else math.atan2(decay, growth)


@routine
def fit_contour(low: float, high: float, left: float, right: float) -> Contour:
    """The contour for the window from `low` to `high`, and the cone that leans by `left` and `right` at most."""
    tilt, half_angle = 0.5 * (right - left), 0.5 * (right + left) * _SHARE_OF_CONE
    scale = (high - low) / (math.sin(tilt + half_angle) - math.sin(tilt - half_angle))
    return low - scale * math.sin(tilt - half_angle), scale, tilt, math.pi * half_angle / _DIGITS


@routine
def place_nodes(rows: Floats, count: int, contour: Contour, first: float, spacing: float) -> None:
    """Fill the rows Z and WEIGHT for y = first, first + spacing, ..."""
    centre, scale, tilt, _ = contour
    across, up = scale * math.sin(tilt), scale * math.cos(tilt)
    for i in range(count):
        y = first + spacing * i
        growing = 0.5 * exp(y)
        cosh, sinh = growing + 0.25 / growing, growing - 0.25 / growing
        z = complex(centre + across * cosh, up * sinh)
        # The lower half of the contour mirrors the upper, and shares only the node at y = 0 with it.
        share = (0.5 if y == 0.0 else 1.0) / math.pi
        put(rows, Z, i, z)
        put(rows, WEIGHT, i, complex(share * up * cosh, -share * across * sinh) * reciprocal(z * (z - 1.0)))


@routine
def fit_contour_to_jumps(
    rows: Floats, low: float, high: float, left: float, right: float, k_low: float, k_high: float, law: Law
) -> Contour:
    """As `fit_contour`, in as much of the cone as keeps the integrands from k_low to k_high bounded.

    Off the vertical, the term of jumps that are nearly of one size grows doubly exponentially, and no slope foretells
    where. So each edge of the fan is followed until the bound on its humps has faded or risen.
    """
    for _ in range(_MOST_NARROWINGS):
        centre, scale, tilt, step = fit_contour(low, high, left, right)
        rises_left = rises_right = False
        for side in (-1.0, 1.0):
            edge = centre, scale, tilt + side * 0.5 * (right + left) * _SHARE_OF_CONE, step
            apex = top = first_weight = 0.0
            for node in range(_EDGE_BATCHES * _EDGE_NODES):
                i = node % _EDGE_NODES
                if i == 0:
                    place_nodes(rows, _EDGE_NODES, edge, _EDGE_SPACING * node, _EDGE_SPACING)
                    cumulant(rows, _EDGE_NODES, law)
                if node == 0:
                    apex, top, first_weight = rows[at(Z, 0)], rows[at(K, 0)], norm(get(rows, WEIGHT, 0))
                moved = rows[at(Z, i)] - apex
                rise = rows[at(K, i)] + rows[at(DIP, i)] - top - moved * (k_low if moved > 0.0 else k_high)
                # The weight may grow at first even on the vertical, so only its fall counts.
                rise += 0.5 * math.log(min(norm(get(rows, WEIGHT, i)) / first_weight, 1.0))
                if not rise < _RISE:
                    rises_left, rises_right = rises_left or side < 0.0, side > 0.0
                if not -_DIGITS < rise < _RISE:
                    break
        if not (rises_left or rises_right):
            break
        left, right = left * (_NARROWING if rises_left else 1.0), right * (_NARROWING if rises_right else 1.0)
    return fit_contour(low, high, left, right)
