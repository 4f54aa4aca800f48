"""The entry point of the pricer. Threads that call it on the same arrays share the work between them.

The options fall into runs, each of one law. A thread takes the next run through a counter, without the GIL, whose
hand-over would cost as much as several runs. The runs do not depend on the threads, so neither do the digits.
"""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from heston_xl.core.arrays import Floats, Ints
from heston_xl.kernels.compile import inline, kernel, routine
from heston_xl.kernels.fourier import given, saddle
from heston_xl.kernels.fourier.chain import LARGEST_GROUP, value_expiry
from heston_xl.kernels.fourier.cumulant import D, K, Z, cumulant
from heston_xl.kernels.fourier.lanes import LANES, VECTOR, at, put
from heston_xl.kernels.fourier.quadrature import BLOCK, ERROR, NODE_ROWS
from heston_xl.kernels.fourier.segments import COEFFICIENTS, Law, expected_variance, fill_segments
from heston_xl.kernels.fourier.terms import (
    EXPIRY,
    LOG_MEAN_BY_V0,
    MONEYNESS,
    VARIANCE,
    assemble_prices,
    bounded,
    fill_terms,
)

# The shared counters: runs taken, options finished, prices with an IFAIL, and whether to stop.
TAKEN, FINISHED, FAULTY, STOPPED = range(4)
COUNTERS = 4

# Work is counted in strikes. A run costs this many more for each interval.
RUN_COST = 30
# After this much a call returns, so that Ctrl+C is seen.
_WORK_IN_A_CALL = 200_000
# Waiting here for another thread's last run is quicker than being woken for it.
_MOST_SPINS = 20_000
# Past this, a product that underflowed could have been a variance that matters.
_LARGEST_V0 = 1e150


def _atomic_add(typing_context: Any, counters: Any, index: Any, amount: Any) -> Any:
    """fetch_add(counters, index, amount): adds in one indivisible step, and returns the value before."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        return builder.atomic_rmw("add", builder.gep(data, [arguments[1]]), arguments[2], "seq_cst")

    return types.int64(counters, types.intp, types.int64), generate


fetch_add = intrinsic(_atomic_add)


@kernel
def value_options(
    options: Floats,
    in_spot_terms: bool,
    places: Ints,
    periods: Floats,
    intervals: Floats,
    v0: float,
    terms: Floats,
    results: Floats,
    prices: Floats,
    tally: Ints,
) -> bool:
    """Fill `terms` and `results` (see terms.py and quadrature.py). False means that there is more to do: call again.

    Their column n is the option places[n], in order of expiry and then of log-moneyness. With no places it is the
    option n, and STOPPED is set if that is not such an order. An option that cannot be valued has an infinite error.
    `prices` are in the order of the options.

    With any `periods` they are claims (see given.py), which come in order and have no `prices`. One kernel
    serves both, to compile once.
    """
    count, expiries = options.shape[1], options[given.FIRST_PERIOD if len(periods) else given.expiry_row(in_spot_terms)]
    segments = np.empty((intervals.shape[1] + len(periods), COEFFICIENTS))
    table = np.empty((2, saddle.TABLE_CAPACITY))
    rows = np.empty(NODE_ROWS * LANES)
    sums = np.empty((min(count, LARGEST_GROUP) // LANES + 1) * BLOCK)
    for n in range(1, 1 if len(places) else count):
        if expiries[n] < expiries[n - 1]:
            tally[STOPPED] = 1
    run = first = work = 0
    while work < _WORK_IN_A_CALL:
        taken = fetch_add(tally, TAKEN, 1)
        while run < taken and first < count:
            run, first = run + 1, _end_of_run(expiries, places, first)
        if fetch_add(tally, STOPPED, 0):
            return True
        if first == count:
            for _ in range(_MOST_SPINS):
                if fetch_add(tally, FINISHED, 0) == count:
                    break
            return True
        end = _end_of_run(expiries, places, first)
        if len(periods):
            own = periods[int(options[given.FIRST_PERIOD, first]) : int(options[given.END_PERIOD, first])]
            used, log_mean, log_mean_by_v0 = _fill_claim(own, intervals, v0, segments, rows)
        elif fill_terms(options, in_spot_terms, places, terms, first, end) or len(places):
            used = fill_segments(intervals, 0.0, terms[EXPIRY, first], 1.0, False, segments)
            log_mean = log_mean_by_v0 = 0.0
        else:
            tally[STOPPED] = 1
            return True
        law = Law(segments[:used], v0, log_mean, log_mean_by_v0)
        if len(periods):
            variance = expected_variance(law)
            for n in range(first, end):
                terms[MONEYNESS, n] = bounded(options[given.LOG_STRIKE, n] - log_mean)
                terms[LOG_MEAN_BY_V0, n], terms[VARIANCE, n] = log_mean_by_v0, variance
        for row in range(len(results)):
            for n in range(first, end):
                results[row, n] = math.inf if row == ERROR and used else 0.0
        if v0 <= _LARGEST_V0 and used:
            value_expiry(terms[MONEYNESS], first, end, (law, table, rows, sums), results)
        if not len(periods):
            fetch_add(tally, FAULTY, assemble_prices(terms, results, places, first, end, prices))
        fetch_add(tally, FINISHED, end - first)
        work += end - first + RUN_COST * (used + 1)
        run, first = run + 1, end
    return False


@routine
def _fill_claim(
    periods: Floats, intervals: Floats, v0: float, segments: Floats, rows: Floats
) -> tuple[int, float, float]:
    """Write its segments. Returns how many, and the log of its mean with the derivative of that to v0."""
    used, start, is_a_return = 0, 0.0, True
    for n in range(len(periods)):
        end, weight = periods[n, given.END], periods[n, given.WEIGHT]
        used += fill_segments(intervals, start, end, weight, periods[n, given.IN_SHARES] != 0.0, segments[used:])
        start, is_a_return = end, is_a_return and (weight == 0.0 or weight == 1.0)
    if is_a_return:
        return used, 0.0, 0.0
    for i in range(VECTOR):
        put(rows, Z, i, 1.0 + 0j)
    cumulant(rows, VECTOR, Law(segments[:used], v0, 0.0, 0.0))
    return used, rows[at(K, 0)], rows[at(D, 0)]


@inline
def _expiry(expiries: Floats, places: Ints, n: int) -> float:
    expiry: float = expiries[places[n] if len(places) else n]
    return expiry


@routine
def _end_of_run(expiries: Floats, places: Ints, first: int) -> int:
    end, last = first + 1, min(first + LARGEST_GROUP, len(expiries))
    while end < last and _expiry(expiries, places, end) == _expiry(expiries, places, first):
        end += 1
    return end
