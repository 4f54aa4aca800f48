"""Checks the per-option arguments, and broadcasts them into one table with a column for each option."""

import math
from collections.abc import Hashable, Mapping, Sequence
from functools import cache, lru_cache
from typing import Any, Literal, NamedTuple

import numpy as np

from heston_xl.core import limits, rules, today
from heston_xl.core.arrays import Floats, Ints
from heston_xl.core.curve import Curve, as_curve, flat_curve
from heston_xl.core.errors import HestonError, Ifail
from heston_xl.core.rules import Rule

# CE and PE are how Indian exchanges write a European call and put.
_SIGNS = {"C": 1.0, "CALL": 1.0, "CE": 1.0, "P": -1.0, "PUT": -1.0, "PE": -1.0}
_PLAIN_NUMBERS = frozenset((float, int, np.float64))

# Remembered, as NumPy takes as long over this as the kernel does over a few dozen strikes.
_broadcast_shapes = lru_cache(maxsize=64)(np.broadcast_shapes)

# The arguments that follow call_put, in spot terms and in S30NCF's forward terms. A function's own come after.
SPOT_TERMS = (rules.STRIKES, rules.SPOT, rules.RATE, rules.DIVIDEND, rules.EXPIRY)
FORWARD_TERMS = (rules.STRIKES, rules.FORWARD, rules.DISCOUNT, rules.S30NCF_EXPIRY)
# Those that may be a curve.
CURVED_TERMS = (rules.RATE, rules.DIVIDEND)


@cache
def _rows(terms: tuple[Rule, ...]) -> dict[str, int]:
    return {rule.name: row for row, rule in enumerate(terms, start=1)}


class Frozen(NamedTuple):
    """What the engines chose as they valued some options, so that a bump of those can reuse its mesh or its paths.

    `ids` tells the options apart, whichever of them are taken. `choices` is filled by the first valuation. The later
    ones are `bumps`: only their differences count, so an engine may do less work for them, and flags only errors.
    With `in_full` they are values in their own right, and a simulation takes all its paths for them.
    """

    ids: Ints
    choices: dict[Hashable, Any]
    bumps: bool = False
    in_full: bool = False


class Options(NamedTuple):
    """Checked options, read by name. Its columns run through `shape` in NumPy's `order`.

    `table` is for the kernels, and C-ordered: a row of signs (1 for a call, -1 for a put), then one for each term.
    A term that was given as a curve is among `curves`, and its row holds the zero rate to each option's expiry.
    """

    table: Floats
    terms: tuple[Rule, ...]
    shape: tuple[int, ...]
    order: Literal["C", "F"] = "C"
    curves: tuple[tuple[Rule, Curve], ...] = ()
    frozen: Frozen | None = None
    # False spares an engine the work of making its Greeks accurate. The price is the same either way.
    greeks: bool = True

    @property
    def is_bump(self) -> bool:
        return self.frozen is not None and self.frozen.bumps

    def has(self, term: Rule) -> bool:
        return term in self.terms or term.name in _rows(self.terms)

    def row(self, term: Rule) -> Floats:
        values: Floats = self.table[_rows(self.terms)[term.name]]
        return values

    @property
    def size(self) -> int:
        size: int = self.table.shape[1]
        return size

    @property
    def signs(self) -> Floats:
        signs: Floats = self.table[0]
        return signs

    @property
    def strikes(self) -> Floats:
        return self.row(rules.STRIKES)

    @property
    def spots(self) -> Floats:
        return self.row(rules.SPOT)

    @property
    def rates(self) -> Floats:
        return self.row(rules.RATE)

    @property
    def dividends(self) -> Floats:
        return self.row(rules.DIVIDEND)

    @property
    def expiries(self) -> Floats:
        return self.row(rules.EXPIRY)

    def given_curve(self, term: Rule) -> Curve | None:
        """None if the term was given as numbers. It is found by name, as a pickle holds copies of the rules."""
        return next((curve for rule, curve in self.curves if rule.name == term.name), None)

    def curve(self, term: Rule, index: int) -> Curve:
        """The whole curve of the rate or the dividend that one option follows: a flat one, if it was a number."""
        return self.given_curve(term) or flat_curve(float(self.row(term)[index]))

    def under(self, curves: Mapping[Rule, Curve]) -> "Options":
        """These options, with the rows of those terms filled in from their curves."""
        for term, curve in curves.items():
            self.row(term)[:] = curve.rate(self.expiries)
        return self._replace(curves=tuple(curves.items()))

    def take(self, indices: Ints | Sequence[int]) -> "Options":
        """Those options, as a flat list."""
        frozen = self.frozen and self.frozen._replace(ids=self.frozen.ids.take(indices))
        return self._replace(table=self.table.take(indices, axis=1), shape=(len(indices),), order="C", frozen=frozen)

    def with_row(self, term: Rule, values: Floats | float) -> "Options":
        """A copy in which one term has other values, unchecked."""
        changed = self._replace(table=self.table.copy())
        changed.row(term)[:] = values
        return changed


def describe(options: Options, index: int) -> str:
    """One option, as a message names it."""
    expiry = f"expiry {options.expiries[index]:.6g}"
    if not options.has(rules.STRIKES):
        return f"the contract with {expiry}"
    return f"the {'call' if options.signs[index] > 0 else 'put'} at strike {options.strikes[index]:.10g} and {expiry}"


def known_sign(call_put: object) -> float | None:
    """1 for a word that means a call, -1 for a put, and None for anything else."""
    if not isinstance(call_put, str):
        return None
    return _SIGNS.get(call_put) or _SIGNS.get(call_put.strip().upper().removesuffix("."))


def sign_of(call_put: object, position: Sequence[int] = ()) -> float:
    """As `known_sign`, with IFAIL 1 for anything else."""
    sign = known_sign(call_put)
    if sign is None:
        reason = f'{rules.located("call_put", position)} = {rules.shown(call_put)}, must be "C" or "P"'
        raise HestonError(Ifail.CALL_PUT, reason)
    return sign


def plain_sign(call_put: object, terms: Sequence[Rule], values: Sequence[Any]) -> float | None:
    """The sign of one option whose `values` are plain numbers in range, which need no more reading. Otherwise None."""
    for rule, value in zip(terms, values):  # noqa: B905
        if not (type(value) in _PLAIN_NUMBERS and rule.low <= value <= rule.high):
            return None
    return _SIGNS.get(call_put) if type(call_put) is str and today.current() is None else None


def read_options(call_put: object, terms: Sequence[Rule], values: Sequence[Any]) -> Options:
    """Broadcast `values`, one for each rule in `terms`, or raise the fault of the first bad one."""
    signs = (type(call_put) is str and _SIGNS.get(call_put)) or _signs(call_put)
    columns, curves, undated = [signs], {}, today.current() is None
    shape = () if isinstance(signs, float) else signs.shape
    for rule, value in zip(terms, values, strict=True):
        # Plain numbers skip NumPy, whose overhead would be most of the cost of one option.
        if type(value) in _PLAIN_NUMBERS and rule.low <= value <= rule.high and undated:
            columns.append(value)
            continue
        if rule in CURVED_TERMS and (curve := as_curve(value, rule)):
            curves[rule] = curve
            columns.append(0.0)
            continue
        column = rule.checked(value)
        if column.size == 0 and rule.ifail == Ifail.STRIKE:
            raise HestonError(Ifail.NO_STRIKES, "strikes is empty, there must be at least one")
        columns.append(column)
        shape = _broadcast(shape, rule.name, column.shape)
    options = tabled(columns, tuple(terms), shape)
    return options.under(curves) if curves else options


def tabled(columns: Sequence[float | Floats], terms: tuple[Rule, ...], shape: tuple[int, ...]) -> Options:
    """Options from their signs and the checked values of each term, which broadcast to `shape`."""
    count = math.prod(shape)
    if count == 1 and np.ndarray not in map(type, columns):
        return Options(np.array(columns, np.float64).reshape(-1, 1), terms, shape)
    if not shape:
        return tabled(columns, terms, (1,))._replace(shape=())
    if count == 0:
        raise HestonError(Ifail.SHAPES, f"the arguments broadcast to the empty shape {shape}")
    limits.require_within("the number of results", count, limits.MAX_RESULTS)
    # With expiries across a surface, its columns are in the kernel's order, and it needs no sorting.
    across = len(shape) == 2 and np.shape(columns[_rows(terms)[rules.EXPIRY.name]]) in ((shape[1],), (1, shape[1]))
    table = np.empty((len(columns), *(shape[::-1] if across else shape)))
    rows = table.swapaxes(1, 2) if across else table
    for row, entry in enumerate(columns):
        rows[row] = entry
    return Options(
        table if len(shape) == 1 else table.reshape(len(columns), count), terms, shape, "F" if across else "C"
    )


def _signs(call_put: object) -> float | Floats:
    if isinstance(call_put, str):
        return sign_of(call_put)
    words = np.array(call_put, object)
    try:
        known = {word: sign_of(word) for word in set(words.flat)}
    except (HestonError, TypeError):
        for index, word in enumerate(words.flat):
            sign_of(word, rules.position_of(index, words.shape))
        raise
    return np.array([known[word] for word in words.flat]).reshape(words.shape)


def _broadcast(so_far: tuple[int, ...], name: str, shape: tuple[int, ...]) -> tuple[int, ...]:
    if not so_far or so_far == shape:
        return shape
    try:
        return _broadcast_shapes(so_far, shape)
    except ValueError:
        reason = f"{name} has shape {shape}, which does not fit the shape {so_far} of the arguments before it"
        raise HestonError(Ifail.SHAPES, reason) from None
