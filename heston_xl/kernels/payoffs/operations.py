"""What the machine can do to one row of its memory, which holds a value for each of LANES paths.

The operands are x, y and z. A truth is 1 or 0. An error is a NaN, whose low bits say what it is and where it arose;
arithmetic hands these on. No value is infinite.
"""

import math
import sys

from heston_xl.core.arrays import Floats
from heston_xl.kernels.compile import inline, routine
from heston_xl.kernels.elementary import exp, from_bits, log

LANES = 64

# These read the market or the path. A GROWTH is a spot over today's, and LEVEL is today's spot.
NUMBER, GROWTH, INITIAL_GROWTH, FINAL_GROWTH, RETURNS, VARIANCES, LEVEL, STRIKE = range(8)
# These act on each date by itself. CHOOSE is y if x is not zero, and otherwise z. RESCUE is x or, for an error, y.
ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER, MOD, ROUND, LARGER, SMALLER, LESS, NOT_MORE, EQUAL = range(8, 20)
CHOOSE, RESCUE, IS_ERROR, ABS, SQRT, LN, EXP, COPY, BAD_VALUE, BAD_PLACE = range(20, 30)
# These search all the dates of x.
PICK, FIND = range(30, 32)

ERRORS = ("#NUM!", "#DIV/0!", "#VALUE!", "#REF!", "#N/A")
NUM, DIV, VALUE, REF, NA = range(len(ERRORS))
KIND_BITS = 3

_QUIET_NAN = 0x7FF8 << 48
# A spreadsheet compares 15 digits, so that 0.1 + 0.2 = 0.3.
_SAME = 2.0**-48
_SMALLEST = sys.float_info.min


@inline
def error(origin: int, kind: int) -> float:
    """The NaN for one of ERRORS, at a position in the text."""
    value: float = from_bits(_QUIET_NAN | (origin << KIND_BITS) | kind)
    return value


@inline
def finite(x: float, overflow: float) -> float:
    """`x`, or the error `overflow` if it is infinite."""
    return overflow if abs(x) == math.inf else x


@inline
def _equal(x: float, y: float) -> bool:
    return abs(x - y) <= _SAME * abs(x)


@inline
def _unless_error(x: float, y: float, value: float) -> float:
    return x if x != x else (y if y != y else value)


@inline
def apply(operation: int, origin: int, out: Floats, x: Floats, y: Floats, z: Floats) -> None:
    """`out` must be none of the operands, or the loops would not vectorise."""
    bad = error(origin, NUM)
    if operation == ADD:
        for i in range(LANES):
            out[i] = finite(x[i] + y[i], bad)
    elif operation == SUBTRACT:
        for i in range(LANES):
            out[i] = finite(x[i] - y[i], bad)
    elif operation == MULTIPLY:
        for i in range(LANES):
            out[i] = finite(x[i] * y[i], bad)
    elif operation == DIVIDE:
        for i in range(LANES):
            out[i] = _unless_error(x[i], y[i], error(origin, DIV) if y[i] == 0.0 else finite(x[i] / y[i], bad))
    elif operation in (POWER, MOD, ROUND):
        for i in range(LANES):
            out[i] = _unless_error(x[i], y[i], _scalar(operation, x[i], y[i], origin))
    elif operation in (LARGER, SMALLER):
        for i in range(LANES):
            out[i] = _unless_error(x[i], y[i], x[i] if (x[i] > y[i]) == (operation == LARGER) else y[i])
    elif operation in (LESS, NOT_MORE, EQUAL):
        if_equal, if_less = 1.0 * (operation != LESS), 1.0 * (operation != EQUAL)
        for i in range(LANES):
            out[i] = _unless_error(x[i], y[i], if_equal if _equal(x[i], y[i]) else (if_less if x[i] < y[i] else 0.0))
    elif operation == CHOOSE:
        for i in range(LANES):
            test, chosen, other = x[i], y[i], z[i]
            out[i] = test if test != test else (chosen if test != 0.0 else other)
    elif operation == RESCUE:
        for i in range(LANES):
            value, other = x[i], y[i]
            out[i] = value if value == value else other
    else:
        _apply_to_one(operation, origin, out, x)


@inline
def _apply_to_one(operation: int, origin: int, out: Floats, x: Floats) -> None:
    bad = error(origin, NUM)
    if operation == IS_ERROR:
        for i in range(LANES):
            out[i] = x[i] != x[i]
    elif operation == ABS:
        for i in range(LANES):
            out[i] = abs(x[i])
    elif operation == SQRT:
        for i in range(LANES):
            out[i] = bad if x[i] < 0.0 else math.sqrt(x[i])
    elif operation == LN:
        for i in range(LANES):
            out[i] = _unless_error(x[i], 0.0, bad if x[i] < _SMALLEST else log(x[i]))
    elif operation == EXP:
        for i in range(LANES):
            out[i] = _unless_error(x[i], 0.0, finite(exp(x[i]), bad))
    else:
        bad = error(origin, VALUE if operation == BAD_VALUE else REF)
        for i in range(LANES):
            out[i] = x[i] if operation == COPY else bad


@routine
def _scalar(operation: int, x: float, y: float, origin: int) -> float:
    """The operations that do not vectorise."""
    if operation == POWER:
        return _power(x, y, origin)
    if operation == MOD:
        return x % y if y else error(origin, DIV)
    scale = math.pow(10.0, min(abs(y) // 1.0, 308.0))
    size = abs(x) * scale if y > 0.0 else abs(x) / scale
    # Halves go away from zero, as does what is a half to 15 digits, such as 100 x 1.005.
    whole = (size * (1.0 + _SAME / 8) + 0.5) // 1.0
    rounded = math.copysign(whole / scale if y > 0.0 else whole * scale, x)
    return finite(rounded, error(origin, NUM)) if size * _SAME < 1.0 else x


@routine
def _power(x: float, y: float, origin: int) -> float:
    if x == 0.0 and y <= 0.0:
        return error(origin, NUM if y == 0.0 else DIV)
    size, parity = math.pow(abs(x), y), abs(y) % 2.0 if x < 0.0 else 0.0
    # An odd root of a negative number, such as (-8)^(1/3), has a value.
    if parity == 1.0 or (parity != 0.0 and abs(abs(1.0 / y) % 2.0 - 1.0) < 1e-12):
        size = -size
    elif parity != 0.0:
        size = math.inf
    return finite(size, error(origin, NUM))


@routine
def pick(origin: int, out: Floats, rows: Floats, stride: int, count: int, places: Floats) -> None:
    """The value at each place, counted from 1, among `count` that are `stride` apart. The place 0 gives the first."""
    for i in range(LANES):
        place = places[i]
        if 0.0 <= place < count + 1.0:
            out[i] = rows[max(int(place) - 1, 0) * stride + i]
        else:
            out[i] = _unless_error(place, 0.0, error(origin, VALUE if place < 0.0 else REF))


@routine
def find(origin: int, out: Floats, rows: Floats, stride: int, count: int, wanted: Floats, orders: Floats) -> None:
    """MATCH, which passes over errors. The order 0 seeks the first that is equal; others bisect a sorted row."""
    missing, sorted_rows = error(origin, NA), 0
    for i in range(LANES):
        out[i] = _unless_error(wanted[i], orders[i], missing)
        sorted_rows += orders[i] != 0.0
    for place in range(count, 0, -1):
        row = rows[(place - 1) * stride :]
        for i in range(LANES):
            out[i] = float(place) if _equal(wanted[i], row[i]) else out[i]
    for i in range(LANES if sorted_rows else 0):
        x, order, found = wanted[i], orders[i], 0
        if order == 0.0:
            continue
        low, high = 0, count - 1
        while low <= high:
            middle = place = (low + high) // 2
            while place < high and rows[place * stride + i] != rows[place * stride + i]:
                place += 1
            y = rows[place * stride + i]
            if _equal(x, y) or (y < x if order > 0.0 else y > x):
                found, low = place + 1, place + 1
            else:
                high = middle - 1
        out[i] = _unless_error(x, order, float(found) if found else missing)
