"""Elementary functions as branch-free polynomials, good to a few units in the last place.

A call to the C library stops the vectoriser; these inline into the loop. Each is a Taylor series, some of them
economised, after an exact reduction of its argument.
"""

import math
from functools import reduce
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from heston_xl.kernels.compile import inline

# Adding this rounds a number to a whole one, which then sits in the low bits of the sum.
_ROUNDER = 1.5 * 2.0**52
_EXPONENT_BIAS = 1023
_MANTISSA_BITS = 52

# ln 2 and pi / 2 in parts, the leading ones short enough that their multiples are exact without a fused multiply-add.
_LN2_HIGH = float.fromhex("0x1.62e42feep-1")
_LN2_LOW = float.fromhex("0x1.a39ef35793c76p-33")
_HALF_PI_HIGH = float.fromhex("0x1.921fb544p+0")
_HALF_PI_LOW = float.fromhex("0x1.0b4611a626331p-34")
_SQRT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_TAN_EIGHTH_PI = math.tan(math.pi / 8)


def _economised(series: list[float], terms: int, low: float, high: float) -> tuple[float, ...]:
    """Fewer terms, as good from `low` to `high`: each top power is traded for a Chebyshev polynomial's lower ones."""
    middle, quarter = (low + high) / 2, (high - low) / 4
    monic = [[2.0], [-middle, 1.0]]
    while len(monic) < len(series):
        older, last = [*monic[-2], 0.0, 0.0], [*monic[-1], 0.0]
        monic.append([last[n - 1] - middle * last[n] - quarter**2 * older[n] for n in range(len(last))])
    while len(series) > terms:
        series = [term - series[-1] * part for term, part in zip(series[:-1], monic[len(series) - 1], strict=False)]
    return tuple(series)


_EXP = _economised([1 / math.factorial(n) for n in range(16)], 12, -math.log(2) / 2, math.log(2) / 2)
_WIDE_SIN = _economised([(-1) ** (n + 1) / math.factorial(2 * n + 3) for n in range(14)], 8, 0.0, (math.pi / 2) ** 2)
_SIN = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(8))
_COS = tuple((-1) ** n / math.factorial(2 * n) for n in range(9))
_ATANH = tuple(1 / (2 * n + 1) for n in range(10))
_SHORT_ATANH, _SHORT_SIN, _SHORT_COS = _ATANH[:6], _SIN[:6], _COS[:7]
_ATAN = _economised([(-1) ** n / (2 * n + 1) for n in range(22)], 12, 0.0, _TAN_EIGHTH_PI**2)


def _reinterpretation(source: Any, target: Any) -> Any:
    def typer(typing_context: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.bitcast(arguments[0], context.get_value_type(target))

        return target(source), generate

    return intrinsic(typer)


bits_of = _reinterpretation(types.float64, types.int64)
from_bits = _reinterpretation(types.int64, types.float64)


def _unrolled_polynomial(typing_context: Any, x: Any, coefficients: Any) -> Any:
    """polynomial(x, coefficients): a tuple of two or more floats, lowest power first.

    Unrolled here because a loop inside a loop stops the vectoriser. The even and odd powers are two Horner chains,
    which the processor overlaps.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def multiply_add(a: Any, b: Any, c: Any) -> Any:
            return builder.fadd(builder.fmul(a, b, flags=("contract",)), c, flags=("contract",))

        variable = arguments[0]
        square = builder.fmul(variable, variable)
        terms = [builder.extract_value(arguments[1], n) for n in range(len(coefficients))]
        even, odd = (
            reduce(lambda total, term: multiply_add(total, square, term), reversed(terms[first::2])) for first in (0, 1)
        )
        return multiply_add(odd, variable, even)

    return types.float64(types.float64, coefficients), generate


polynomial = intrinsic(_unrolled_polynomial)


@inline
def exp(x: float) -> float:
    """Zero below -708, where the true value is about to go subnormal, and infinite above 709. NaN stays NaN."""
    rounded = x * (1 / math.log(2)) + _ROUNDER
    n = rounded - _ROUNDER
    power_of_two = from_bits((bits_of(rounded) + _EXPONENT_BIAS) << _MANTISSA_BITS)
    value: float = polynomial(x - n * _LN2_HIGH - n * _LN2_LOW, _EXP) * power_of_two
    value = 0.0 if x < -708.0 else value
    return math.inf if x > 709.0 else value


@inline
def log(x: float) -> float:
    """For positive, normal x. Infinity and NaN give NaN."""
    return _log_by_series(x, _ATANH) + 0.0 * x


@inline
def short_log(x: float) -> float:
    """To 1e-10 relative, which is finer than the 32 bits of a random draw."""
    return _log_by_series(x, _SHORT_ATANH)


@inline
def _log_by_series(x: float, series: tuple[float, ...]) -> float:
    bits = bits_of(x)
    n = (bits - _SQRT_HALF_BITS) >> _MANTISSA_BITS
    mantissa = from_bits(bits - (n << _MANTISSA_BITS))
    s = (mantissa - 1.0) / (mantissa + 1.0)
    # AVX2 cannot convert 64-bit integers, so go through the bits.
    exponent = from_bits(bits_of(_ROUNDER) + n) - _ROUNDER
    value: float = exponent * math.log(2) + 2.0 * s * polynomial(s * s, series)
    return value


@inline
def sincos(x: float) -> tuple[float, float]:
    """Sine and cosine. Past 1e6 the error grows to that of rounding x itself; past 1e15 the result means nothing."""
    rounded = x * (2 / math.pi) + _ROUNDER
    n = rounded - _ROUNDER
    quadrant = bits_of(rounded)
    r = x - n * _HALF_PI_HIGH - n * _HALF_PI_LOW
    sine, cosine = r * polynomial(r * r, _SIN), polynomial(r * r, _COS)
    odd = (quadrant & 1) != 0
    sine, cosine = (cosine if odd else sine), (sine if odd else cosine)
    return from_bits(bits_of(sine) ^ ((quadrant & 2) << 62)), from_bits(bits_of(cosine) ^ (((quadrant + 1) & 2) << 62))


@inline
def _wide_sin(r: float) -> float:
    """To a quarter turn either way. The first term is added last, so that it is not rounded."""
    sine: float = r + r * (r * r) * polynomial(r * r, _WIDE_SIN)
    return sine


@inline
def separate_sincos(x: float) -> tuple[float, float]:
    """As `sincos`, to 3e-16 absolute. Neither needs the other, so one that is not used costs nothing."""
    rounded = x * (1 / math.pi) + _ROUNDER
    n, flip = rounded - _ROUNDER, bits_of(rounded) << 63
    r = x - n * (2 * _HALF_PI_HIGH) - n * (2 * _HALF_PI_LOW)
    # The cosine's own series cancels near its zeros.
    rest = (_HALF_PI_HIGH - abs(r)) + _HALF_PI_LOW
    sine, cosine = _wide_sin(r), _wide_sin(rest)
    return from_bits(bits_of(sine) ^ flip), from_bits(bits_of(cosine) ^ flip)


@inline
def short_sincos_of_turns(turns: float) -> tuple[float, float]:
    """For up to half a turn either way, to 1e-10: a quarter of the angle, doubled twice."""
    r = turns * (math.pi / 2)
    sine, cosine = r * polynomial(r * r, _SHORT_SIN), polynomial(r * r, _SHORT_COS)
    sine, cosine = 2.0 * sine * cosine, 1.0 - 2.0 * sine * sine
    return 2.0 * sine * cosine, 1.0 - 2.0 * sine * sine


@inline
def atan2(y: float, x: float) -> float:
    """The angle of the point (x, y), which must not be the origin."""
    steep = abs(y) > abs(x)
    small, large = (abs(x) if steep else abs(y)), (abs(y) if steep else abs(x))
    turned = small > _TAN_EIGHTH_PI * large
    t = (small - large if turned else small) / (small + large if turned else large)
    angle: float = t * polynomial(t * t, _ATAN) + (math.pi / 4 if turned else 0.0)
    angle = math.pi / 2 - angle if steep else angle
    angle = math.pi - angle if x < 0.0 else angle
    return -angle if y < 0.0 else angle
