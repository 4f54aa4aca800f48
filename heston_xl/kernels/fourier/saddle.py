"""Finds where on the real axis a contour should cross, from a table of the integrand that grows where it is needed.

For a strike at log-moneyness k, the log of the integrand at a real point a is height(a) - a k, with
height(a) = K(a) - log|a (a - 1)|. It is convex between the poles and the explosions, where the table holds infinity.
A contour that crosses `loss` above the lowest point sums terms that are exp(loss) times larger than they need be.
"""

import math

from heston_xl.core.arrays import Floats
from heston_xl.kernels.compile import inline, routine
from heston_xl.kernels.elementary import log
from heston_xl.kernels.fourier.cumulant import EXPLOSION, K, Z, cumulant
from heston_xl.kernels.fourier.lanes import LANES, VECTOR, at, get, put
from heston_xl.kernels.fourier.segments import Law, expected_variance

POINT, HEIGHT = range(2)
_REFINEMENTS = 24
# What one strike's search may add to the table, and room for many such searches.
SEARCH_ROOM = _REFINEMENTS * VECTOR
TABLE_CAPACITY = 8 * SEARCH_ROOM
# An option that is bounded by exp(NEGLIGIBLE) is worth zero in double precision.
NEGLIGIBLE = -700.0

_BETWEEN_POLES = (0.02, 0.15, 0.38, 0.62, 0.85, 0.98)
_RUNGS = (LANES - len(_BETWEEN_POLES)) // 2
_NEAREST_RUNG = 0.1
_FARTHEST_POINT = 1e30
_LARGEST_RISE = 3.0
# Jumps make walls, whose chord tells nothing of the ground beside them.
_WALL = 200.0


@routine
def start_table(table: Floats, rows: Floats, law: Law) -> int:
    """Fill in a geometric ladder on each side and a few points between the poles. Returns the table's size."""
    for n, point in enumerate((-math.inf, 0.0, 1.0, math.inf)):
        table[POINT, n], table[HEIGHT, n] = point, math.inf
    deviation = math.sqrt(expected_variance(law))
    farthest = max(10.0 / max(deviation, 1e-20), 2.0)
    ratio = math.exp(math.log(farthest / _NEAREST_RUNG) / (_RUNGS - 1))
    distance = _NEAREST_RUNG
    for n in range(_RUNGS):
        put(rows, Z, _RUNGS - 1 - n, complex(-distance, 0.0))
        put(rows, Z, LANES - _RUNGS + n, complex(1.0 + distance, 0.0))
        distance *= ratio
    for n, point in enumerate(_BETWEEN_POLES):
        put(rows, Z, _RUNGS + n, complex(point, 0.0))
    return _insert(table, 4, rows, LANES, law)


@routine
def _insert(table: Floats, entries: int, rows: Floats, count: int, law: Law) -> int:
    """Evaluate the ascending points in the row Z, and merge them into the table."""
    cumulant(rows, count, law)
    for i in range(count):
        a = rows[at(Z, i)]
        height = get(rows, K, i).real - log(abs(a * (a - 1.0)))
        finite = (rows[at(EXPLOSION, i)] < 1.0) & (abs(height) < math.inf)
        rows[at(K, i)] = height if finite else math.inf
    old = entries - 1
    for i in range(count - 1, -1, -1):
        while table[POINT, old] > rows[at(Z, i)]:
            table[POINT, old + i + 1], table[HEIGHT, old + i + 1] = table[POINT, old], table[HEIGHT, old]
            old -= 1
        table[POINT, old + i + 1], table[HEIGHT, old + i + 1] = rows[at(Z, i)], rows[at(K, i)]
    # Every moment beyond an infinite one is infinite, whatever the formula gave.
    entries += count
    for n in range(1, entries):
        if table[POINT, n - 1] > 1.0 and table[HEIGHT, n - 1] == math.inf:
            table[HEIGHT, n] = math.inf
        mirror = entries - n
        if table[POINT, mirror] < 0.0 and table[HEIGHT, mirror] == math.inf:
            table[HEIGHT, mirror - 1] = math.inf
    return entries


@inline
def level(table: Floats, n: int, k: float) -> float:
    """The log of the integrand of the strike k at the entry n."""
    height: float = table[HEIGHT, n]
    return height if height == math.inf else height - table[POINT, n] * k


@routine
def lowest(table: Floats, entries: int, k: float, rows: Floats, law: Law) -> tuple[int, int]:
    """The entry that is lowest for the strike k, refined until little is left to gain, and the table's new size."""
    refinements = 0
    while True:
        best, floor = 1, math.inf
        for n in range(1, entries - 1):
            if level(table, n, k) < floor:
                best, floor = n, level(table, n, k)
        a = table[POINT, best]
        exhausted = refinements == _REFINEMENTS or entries + VECTOR > TABLE_CAPACITY or abs(a) > _FARTHEST_POINT
        if exhausted or floor == math.inf or bound(table, best, k) < NEGLIGIBLE:
            return best, entries
        gap_below, gap_above = a - table[POINT, best - 1], table[POINT, best + 1] - a
        rise_below, rise_above = level(table, best - 1, k) - floor, level(table, best + 1, k) - floor
        if _unsettled(rise_above, gap_above, rise_below, gap_below):
            _spread_points(rows, a, table[POINT, best + 1])
        elif _unsettled(rise_below, gap_below, rise_above, gap_above):
            _spread_points(rows, table[POINT, best - 1], a)
        else:
            return best, entries
        entries = _insert(table, entries, rows, VECTOR, law)
        refinements += 1


@inline
def _unsettled(rise: float, gap: float, other_rise: float, other_gap: float) -> bool:
    """Whether a much lower point may hide on this side. By convexity the other side's slope bounds the fall."""
    if other_rise > _WALL:
        return rise > _LARGEST_RISE
    return other_rise / other_gap * gap > (1.0 if rise == math.inf else _LARGEST_RISE)


@routine
def _spread_points(rows: Floats, low: float, high: float) -> None:
    for i in range(VECTOR):
        if high == math.inf:
            point = low * (2 << i)
        elif low == -math.inf:
            point = high * (2 << (VECTOR - 1 - i))
        else:
            point = low + (high - low) * (i + 1) / (VECTOR + 1)
        put(rows, Z, i, complex(point, 0.0))


@inline
def bound(table: Floats, n: int, k: float) -> float:
    """The log of a Chernoff bound on the out-of-the-money value, or infinity if the point gives none."""
    a = table[POINT, n]
    if (a > 1.0 and k >= 0.0) or (a < 0.0 and k <= 0.0):
        return level(table, n, k) + max(k, 0.0) + math.log(abs(a))
    return math.inf


@routine
def rightmost_within(table: Floats, entries: int, best: int, k: float, loss: float) -> int:
    """The anchor that serves the strike k and the most strikes above it. It needs a finite neighbour."""
    ceiling = level(table, best, k) + loss
    for n in range(entries - 2, best, -1):
        if level(table, n, k) <= ceiling and min(table[HEIGHT, n - 1], table[HEIGHT, n + 1]) < math.inf:
            return n
    return best


@routine
def window_edge(table: Floats, anchor: int, direction: int, k: float, ceiling: float) -> float:
    """How far from the anchor the integrand stays under `ceiling`. A chord lies above it, so errs on the safe side."""
    n = anchor
    while level(table, n + direction, k) <= ceiling:
        n += direction
    inside, outside = level(table, n, k), level(table, n + direction, k)
    edge: float = table[POINT, n]
    if outside < math.inf:
        edge += (table[POINT, n + direction] - edge) * (ceiling - inside) / (outside - inside)
    return edge
