"""Values the strikes of one expiry in a few groups, each on the contour that suits it."""

import math

from heston_xl.core.arrays import Floats
from heston_xl.kernels.compile import routine
from heston_xl.kernels.fourier import saddle
from heston_xl.kernels.fourier.contour import WIDEST_ANGLE, far_slopes, fit_contour, fit_contour_to_jumps, safe_angle
from heston_xl.kernels.fourier.lanes import LANES
from heston_xl.kernels.fourier.quadrature import (
    BY_SPOT,
    DIGITAL_ROWS,
    ERROR,
    GREEK_ROWS,
    TARGET,
    VALUE,
    gamma_falls_short,
    integrate,
)
from heston_xl.kernels.fourier.saddle import bound, level, lowest, rightmost_within, start_table, window_edge
from heston_xl.kernels.fourier.segments import Law, has_jumps

# The log of the cancellation that a strike accepts to share a contour, and how much more a window's edges may add.
_GROUP_LOSS = 4.0
_EDGE_LOSS = 2.5
LARGEST_GROUP = 32 * LANES
# An error this small, as a share of the forward, is not worth another contour.
_IMMATERIAL = 1e-31
# A digital is flagged at the target itself, so it aims at this share of it.
_DIGITAL_MARGIN = 0.1

# The law of one expiry, and the space to work in (table, rows, sums).
Work = tuple[Law, Floats, Floats, Floats]


@routine
def value_expiry(k: Floats, first: int, end: int, work: Work, results: Floats) -> None:
    """Improve the columns `first` to `end` of `results`, for at most LARGEST_GROUP ascending log-moneynesses k."""
    law, table, rows, _ = work
    entries = start_table(table, rows, law)
    # Those before `shared` have had a shared contour. Any that it left short of the target gets its own.
    shared = first
    while first < end:
        alone = first < shared
        if alone and not _falls_short(results, first):
            first += 1
            continue
        if entries > saddle.TABLE_CAPACITY - 4 * saddle.SEARCH_ROOM:
            entries = start_table(table, rows, law)
        last = first if alone else end - 1
        last, entries = _value_group(k, first, last, alone, entries, work, results)
        if alone:
            first += 1
        else:
            shared = last + 1


@routine
def _falls_short(results: Floats, n: int) -> bool:
    if len(results) >= GREEK_ROWS and gamma_falls_short(results, n):
        return True
    value = results[VALUE, n]
    if len(results) == DIGITAL_ROWS:
        value = _DIGITAL_MARGIN * min(abs(results[BY_SPOT, n]), abs(results[BY_SPOT, n] - value))
    return not results[ERROR, n] <= max(TARGET * value, _IMMATERIAL)


@routine
def _value_group(
    k: Floats, first: int, last: int, alone: bool, entries: int, work: Work, results: Floats
) -> tuple[int, int]:
    """Value the strike `first` and as many up to `last` as can share its contour. Returns the last, and `entries`."""
    law, table, rows, sums = work
    best, entries = lowest(table, entries, k[first], rows, law)
    floor_first = floor_last = level(table, best, k[first])
    if not abs(floor_first) < math.inf:
        return first, entries
    if bound(table, best, k[first]) < saddle.NEGLIGIBLE:
        results[ERROR, first] = math.exp(saddle.NEGLIGIBLE)
        return first, entries

    loss = 0.0 if first == last else _GROUP_LOSS
    anchor = rightmost_within(table, entries, best, k[first], loss)
    point, height = table[saddle.POINT, anchor], table[saddle.HEIGHT, anchor]
    # The loss is convex in k, so the strikes that the anchor serves are a run, whose end bisection finds.
    served, beyond, trial = first, last + 1, last
    while beyond - served > 1:
        best, entries = lowest(table, entries, k[trial], rows, law)
        if height - point * k[trial] <= level(table, best, k[trial]) + loss:
            served, floor_last = trial, level(table, best, k[trial])
        else:
            beyond = trial
        trial = (served + beyond) // 2
    last = served
    while table[saddle.POINT, anchor] < point:
        anchor += 1

    allowed = _EDGE_LOSS + (0.0 if alone else _GROUP_LOSS)
    low, high = -math.inf, math.inf
    for strike, floor in ((k[first], floor_first), (k[last], floor_last)):
        low = max(low, window_edge(table, anchor, -1, strike, floor + allowed))
        high = min(high, window_edge(table, anchor, 1, strike, floor + allowed))
    if not low < high:
        return last, entries

    # Far out, strikes below the pivot decay to the left and those above it to the right.
    pivot, decay = far_slopes(rows, low, high, law)
    right = safe_angle(pivot - k[first], decay)
    while right + safe_angle(k[last] - pivot, decay) < WIDEST_ANGLE:
        last -= 1
    left = safe_angle(k[last] - pivot, decay)
    jumps = has_jumps(law)
    if jumps:
        left = right = WIDEST_ANGLE
    for lean_left, lean_right in ((left, right), (WIDEST_ANGLE, 0.0), (0.0, WIDEST_ANGLE)):
        if jumps:
            contour = fit_contour_to_jumps(rows, low, high, lean_left, lean_right, k[first], k[last], law)
        else:
            contour = fit_contour(low, high, lean_left, lean_right)
        integrate(k[first : last + 1], contour, law, rows, sums, results, first)
        if not (alone and _falls_short(results, first)):
            break
    return last, entries
