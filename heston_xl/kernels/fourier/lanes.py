"""Complex arithmetic that vectorises, on the rows of one flat array.

Rows lie a fixed distance apart, so the compiler can prove that they do not overlap. A complex row takes two.
"""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from heston_xl.core.arrays import Floats
from heston_xl.kernels.compile import inline
from heston_xl.kernels.elementary import exp, sincos

LANES = 32
VECTOR = 8


@inline
def whole_vectors(count: int) -> int:
    """How many lanes to run for `count` values. A scalar remainder would cost more than the idle lanes."""
    return min((count + VECTOR - 1) & -VECTOR, LANES)


@inline
def at(row: int, lane: int) -> np.uint64:
    """Unsigned, as the test for a negative index would stop the vectoriser."""
    return np.uint64(row * LANES + lane)


@inline
def get(rows: Floats, row: int, lane: int) -> complex:
    """One lane of a complex row."""
    return complex(rows[at(row, lane)], rows[at(row + 1, lane)])


@inline
def put(rows: Floats, row: int, lane: int, value: complex) -> None:
    """Write one lane of a complex row."""
    rows[at(row, lane)] = value.real
    rows[at(row + 1, lane)] = value.imag


@inline
def times(factor: float, z: complex) -> complex:
    """A real times a complex, without the two products by zero."""
    return complex(factor * z.real, factor * z.imag)


@inline
def norm(z: complex) -> float:
    """|z|**2."""
    return z.real * z.real + z.imag * z.imag


@inline
def size(z: complex) -> float:
    """Between |z| and sqrt(2) |z|."""
    return abs(z.real) + abs(z.imag)


@inline
def real_product(a: complex, b: complex) -> float:
    """The real part of a b."""
    return a.real * b.real - a.imag * b.imag


@inline
def reciprocal(z: complex) -> complex:
    """1 / z, without the branches of Python's division. |z|**2 must not overflow."""
    scale = 1.0 / norm(z)
    return complex(z.real * scale, -z.imag * scale)


@inline
def complex_sqrt(z: complex) -> complex:
    """The principal root, kept just off zero so that it can be divided by."""
    larger = math.sqrt(0.5 * (math.sqrt(norm(z)) + abs(z.real))) + 1e-100
    smaller = 0.5 * abs(z.imag) / larger
    right = z.real >= 0.0
    return complex(larger if right else smaller, math.copysign(smaller if right else larger, z.imag))


@inline
def complex_exp(z: complex) -> complex:
    """exp(z), within the ranges of `exp` and `sincos`."""
    modulus = exp(z.real)
    sine, cosine = sincos(z.imag)
    return complex(modulus * cosine, modulus * sine)


def _unrolled_series(typing_context: Any, z: Any, coefficients: Any) -> Any:
    """series(z, coefficients): real coefficients, lowest power first, at two multiply-adds each (Knuth, 4.6.4)."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def multiply_add(a: Any, b: Any, c: Any) -> Any:
            return builder.fadd(builder.fmul(a, b, flags=("contract",)), c, flags=("contract",))

        point = context.make_complex(builder, types.complex128, arguments[0])
        x, y = point.real, point.imag
        trace, minus_norm = builder.fadd(x, x), builder.fneg(multiply_add(x, x, builder.fmul(y, y)))
        a, b, *rest = (builder.extract_value(arguments[1], n) for n in reversed(range(len(coefficients))))
        for coefficient in rest:
            a, b = multiply_add(trace, a, b), multiply_add(minus_norm, a, coefficient)
        total = context.make_complex(builder, types.complex128)
        total.real, total.imag = multiply_add(x, a, b), builder.fmul(y, a)
        return total._getvalue()

    return types.complex128(types.complex128, coefficients), generate


series = intrinsic(_unrolled_series)
