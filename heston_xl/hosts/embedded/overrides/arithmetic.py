"""Rounding to a multiple, and functions of whole numbers."""

import math
import random
from collections.abc import Callable
from functools import partial
from typing import Any

from heston_xl.core import limits
from heston_xl.hosts.embedded.values import DIV0, NUM, VALUE, Helpers, Rows, cells_of, require, rounded

_LARGEST_WHOLE = 2**53


def _multiple(direction: Callable[[float], int], number: float, step: float) -> float:
    """4.35 is a multiple of 0.05, though their quotient falls short of 87 in its last bit."""
    return direction(rounded(number / step)) * step if number and step else 0.0


def _signed(direction: Callable[[float], int], number: float, step: float) -> float:
    require(step or not number or direction is math.ceil, DIV0)
    require(not number > 0 > step)
    return _multiple(direction, number, step)


def _unsigned(direction: Callable[[float], int], number: float, step: float = 1, mirrored: float = 0) -> float:
    return _multiple(direction, number, -abs(step) if mirrored and number < 0 else abs(step))


def _gamma(x: float) -> float:
    require(x > 0 or x % 1)
    return math.gamma(x)


def _of_whole_numbers(function: Callable[..., int], helpers: Helpers, *arrays: Rows) -> float:
    """A blank cell is left out if it is an argument by itself, and is 0 in a range."""
    numbers = []
    for cell in cells_of(*(rows for rows in arrays if rows != [[None]])):
        require(not isinstance(cell, bool), VALUE)
        numbers.append(helpers.number(cell))
    require(numbers or function is _multinomial, VALUE)
    require(all(0 <= number <= _LARGEST_WHOLE for number in numbers))
    result = function(*map(int, numbers))
    require(result <= _LARGEST_WHOLE or function is _multinomial)
    return float(result)


def _multinomial(*counts: int) -> int:
    require(sum(counts) < 10_000)
    return math.factorial(sum(counts)) // math.prod(map(math.factorial, counts))


def _random(low: float, high: float, whole: bool = True) -> float:
    """The engine draws by the cell's address, so every call that is handed on to it would get the same."""
    require(low <= high, NUM if whole else VALUE)
    return (
        float(random.randint(math.ceil(low), max(math.ceil(low), math.floor(high))))
        if whole
        else random.uniform(low, high)
    )


def _random_array(height: float = 1, width: float = 1, low: float = 0, high: float = 1, whole: bool = False) -> Rows:
    require(min(height, width) >= 1 and height * width <= limits.MAX_CELLS, VALUE)
    return [[_random(low, high, whole) for _ in range(int(width))] for _ in range(int(height))]


OVERRIDES: dict[str, Callable[..., Any]] = {
    "FLOOR": partial(_signed, math.floor),
    "CEILING": partial(_signed, math.ceil),
    **dict.fromkeys(("FLOOR.MATH", "FLOOR.PRECISE"), partial(_unsigned, math.floor)),
    **dict.fromkeys(("CEILING.MATH", "CEILING.PRECISE", "ISO.CEILING"), partial(_unsigned, math.ceil)),
    "RANDBETWEEN": _random,
    "RANDARRAY": _random_array,
    "GAMMA": _gamma,
    "COTH": lambda x: 1 / math.tanh(x),
    "FISHERINV": math.tanh,
}
WITH_ENGINE: dict[str, Callable[..., Any]] = {
    "GCD": partial(_of_whole_numbers, math.gcd),
    "LCM": partial(_of_whole_numbers, math.lcm),
    "MULTINOMIAL": partial(_of_whole_numbers, _multinomial),
}
