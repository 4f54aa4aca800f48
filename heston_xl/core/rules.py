"""What each numeric argument may be, and the message when it is not. Python and the sheet share these."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from heston_xl.core import today
from heston_xl.core.arrays import Bools, Floats
from heston_xl.core.errors import HestonError, Ifail

# S30NCF's "safe range": the smallest normal number and its reciprocal.
SAFE_MIN = sys.float_info.min
SAFE_MAX = 1 / SAFE_MIN
FINITE_MAX = sys.float_info.max
# In years. A larger number is a date.
LONGEST_TIME = 1000.0

_LONGEST_VALUE_SHOWN = 40
_FLOAT = np.dtype(np.float64)


def shown(value: object) -> str:
    """A value as a message quotes it."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if isinstance(value, int) and abs(value) > FINITE_MAX:
        return "a number too large to hold"
    text = value if isinstance(value, str) else repr(value)
    if len(text) > _LONGEST_VALUE_SHOWN:
        text = text[:_LONGEST_VALUE_SHOWN] + "..."
    return f'"{text}"' if isinstance(value, str) else text


def located(name: str, position: Sequence[int] = ()) -> str:
    """`corr(2)` for the zero-based position (1,). Messages count from 1, as NAG's and spreadsheets do."""
    return f"{name}({', '.join(str(index + 1) for index in position)})" if len(position) else name


def position_of(flat_index: int, shape: tuple[int, ...]) -> tuple[int, ...]:
    """Where an element sits, leaving out axes of length one: a row and a column both take one index."""
    return tuple(int(i) for i, length in zip(np.unravel_index(flat_index, shape), shape, strict=True) if length > 1)


@dataclass(frozen=True, slots=True, eq=False)
class Rule:
    """The closed range of one argument. NaN is in no range.

    A sheet may give one that `is_time` as a tenor, and not one that `is_money` as a percentage. `default` is what a
    blank cell or None stands for, if anything.
    """

    name: str
    ifail: Ifail
    low: float
    high: float
    requirement: str
    is_time: bool = False
    default: float | None = None
    is_money: bool = False

    @property
    def is_date(self) -> bool:
        """Whether it is a time from today, as the length of an interval is not."""
        return self.is_time and self.name != "ts"

    def admits(self, values: Floats) -> Bools:
        return (values >= self.low) & (values <= self.high)

    def out_of_range(self, value: float, position: Sequence[int] = ()) -> HestonError:
        return HestonError(self.ifail, f"{located(self.name, position)} = {shown(value)}, {self.requirement}")

    def not_a_number(self, value: object, position: Sequence[int] = ()) -> HestonError:
        reason = f"{located(self.name, position)} = {shown(value)}, must be a number"
        if self.is_date and isinstance(value, date | str) and today.current() is None:
            reason += ": a date needs today"
        return HestonError(self.ifail, reason, malformed=True)

    def numbers(self, value: object) -> Floats:
        """`value` as an array, range unchecked. Text, booleans and dates, which NumPy would convert, are refused."""
        if self.is_time and today.current() and self.is_date:
            value = today.in_years(value, self)
        if type(value) is np.ndarray and value.dtype is _FLOAT:
            return value
        if type(value) is float:
            return np.array(value)
        try:
            array = np.asarray(value)
        except ValueError:
            raise HestonError(Ifail.SHAPES, f"{self.name} has rows of unequal length") from None
        if array.dtype.kind in "fiu" and _holds_only_numbers(value):
            return array.astype(np.float64, copy=False)
        if array.dtype.kind in "mM" and array.size:
            raise self.not_a_number(str(array.flat[0]))
        return self._numbers_one_by_one(value)

    def checked(self, value: object) -> Floats:
        """`value` as an array, or the fault of its first bad element."""
        values = self.numbers(value)
        if not (all_true(values >= self.low) and all_true(values <= self.high)):
            first = int(np.argmin(self.admits(values)))
            raise self.out_of_range(values.flat[first], position_of(first, values.shape))
        return values

    def _numbers_one_by_one(self, value: object) -> Floats:
        items = np.array(value.tolist() if hasattr(value, "mask") and isinstance(value, np.ndarray) else value, object)
        values = np.empty(items.shape)
        for index, item in enumerate(items.flat):
            if isinstance(item, np.ndarray):
                item = item.item()
            if item is None and self.default is not None:
                item = self.default
            if isinstance(item, bool) or not isinstance(item, Real | Decimal):
                raise self.not_a_number(item, position_of(index, items.shape))
            try:
                values.flat[index] = float(item)
            except (OverflowError, ValueError):
                values.flat[index] = np.nan
        return values


def all_true(flags: Bools) -> bool:
    """Several times quicker than `flags.all()` on the few values of a usual call."""
    return b"\0" not in flags.tobytes()


def _holds_only_numbers(value: object) -> bool:
    """False for what a numeric dtype can hide: True among the numbers of a list, or a masked element."""
    if isinstance(value, list | tuple):
        kinds = set(map(type, value))
        return kinds <= {float, int} or all(map(_holds_only_numbers, value))
    if isinstance(value, np.ndarray):
        return value.dtype.kind != "b" and not (hasattr(value, "mask") and value.mask.any())
    return not isinstance(value, bool | np.bool_)


def positive(name: str, ifail: Ifail, high: float = SAFE_MAX, **traits: Any) -> Rule:
    """The rule of a number in S30NCF's safe range."""
    return Rule(name, ifail, SAFE_MIN, high, f"must be positive (from {SAFE_MIN:.1e} to {high:.1e})", **traits)


def not_negative(name: str, ifail: Ifail, **traits: Any) -> Rule:
    """The rule of a number that may be 0."""
    return Rule(name, ifail, 0.0, FINITE_MAX, "must be zero or more, and finite", **traits)


def finite(name: str, ifail: Ifail, is_time: bool = False) -> Rule:
    """The rule of any number but infinity and NaN."""
    return Rule(name, ifail, -FINITE_MAX, FINITE_MAX, "must be a finite number", is_time)


STRIKES = positive("strikes", Ifail.STRIKE)
# Those that need not be levels of the spot: a share of it, a payoff's own number, a swap's vol, and a forward's price.
RELATIVE_STRIKES = positive("strikes", Ifail.STRIKE)
VOL_STRIKES = Rule("strikes", Ifail.STRIKE, 0.0, 5.0, "must be a vol from 0 to 5, and not a percentage: 20% is 0.2")
FORWARD_STRIKES = not_negative("strikes", Ifail.STRIKE, is_money=True)
DELTAS = Rule("deltas", Ifail.STRIKE, -1.0, 1.0, "must be from -1 to 1: a delta of 25 is 0.25")
FORWARD = positive("forward", Ifail.UNDERLYING)
SPOT = positive("spot", Ifail.UNDERLYING)
DISCOUNT = positive("discount", Ifail.DISCOUNTING)
RATE = finite("rate", Ifail.DISCOUNTING)
DIVIDEND = finite("dividend", Ifail.DISCOUNTING)
EXPIRY = not_negative("expiry", Ifail.EXPIRY, is_time=True)
S30NCF_EXPIRY = positive("expiry", Ifail.EXPIRY, FINITE_MAX, is_time=True)
EVENTS = not_negative("events", Ifail.EXPIRY, is_time=True)
DATES = finite("dates", Ifail.CONTRACT, is_time=True)

TS = positive("ts", Ifail.TS, is_time=True)

QUANTITY = finite("quantity", Ifail.QUOTE)
PRICES = finite("prices", Ifail.QUOTE)
WEIGHTS = not_negative("weights", Ifail.QUOTE)
VOLS = Rule("vols", Ifail.QUOTE, 1e-4, 5.0, "must be from 0.0001 to 5, and not a percentage: 20% is 0.2")
