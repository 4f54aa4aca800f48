"""The number that gives a book a total value."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from heston_xl.core.errors import HestonError, Ifail
from heston_xl.portfolio.book import Book, evaluate_book, total
from heston_xl.portfolio.market import Market

# From the start, as factors on a level or as steps in the unit of an amount.
_FACTORS = (1.02, 1.05, 1.1, 1.2, 1.35, 1.5, 2.0, 3.0, 5.0, 10.0, 100.0, 1e4)
_STEPS = (0.1, 1.0, 10.0, 100.0, 1e3, 1e4, 1e6, 1e8, 1e11)
_MOST_ITERATIONS = 100


class Unknown(NamedTuple):
    """The `book` with a number in its cells that hold "?". A `level` is a positive start; an amount has none."""

    book: Callable[[float], Book]
    level: float | None


class _Trial(NamedTuple):
    at: float
    miss: float
    error: float
    warning: HestonError | None


def evaluate_solve(unknown: Unknown, market: Market, target: float) -> tuple[float, float, HestonError | None]:
    """The root that is nearest the start, its error, and any warning about the values at it."""

    def tried(at: float) -> _Trial:
        book = unknown.book(at)
        columns = evaluate_book(book, market, ("value", "error"))
        (value,), faults = total("value", columns["value"])
        if faults and faults[0].ifail != Ifail.INACCURATE:
            raise faults[0]
        rounding = 1e-14 * (abs(columns["value"].values).sum() + abs(target))
        return _Trial(at, value - target, columns["error"].values.sum() + rounding, faults.get(0))

    low, high = _bracket(tried, unknown.level, target)
    root = _root(tried, low, high)
    # Over a step that moves the value well clear of its own noise.
    step = max(
        1e-5 * (abs(root.at) + high.at - low.at), 20 * root.error * (high.at - low.at) / abs(high.miss - low.miss)
    )
    beside = tried(
        min(root.at + step, high.at) if root.at - low.at < high.at - root.at else max(root.at - step, low.at)
    )
    if abs(root.miss) > 4 * root.error + 1e-9 * abs(high.miss - low.miss):
        raise HestonError(
            Ifail.NOT_COMPUTABLE, f"there is no root: the total value jumps past the target at {root.at:.8g}"
        )
    change = abs(beside.miss - root.miss)
    error = (root.error + abs(root.miss)) * abs(beside.at - root.at) / change if change else high.at - low.at
    return root.at + 0.0, float(error), root.warning


def _outwards(level: float | None) -> Iterator[tuple[int, float]]:
    """Numbers ever farther from the start, each with its side."""
    yield 0, level or 0.0
    for distance in _FACTORS if level else _STEPS:
        for side in (1, -1):
            yield side, level * distance**side if level else side * distance


def _bracket(tried: Callable[[float], _Trial], level: float | None, target: float) -> tuple[_Trial, _Trial]:
    """Two neighbours between which the miss changes sign. A number at which a trade makes no sense is passed over."""
    trials: list[_Trial] = []
    faults: list[HestonError] = []
    for side, at in _outwards(level):
        try:
            trial = tried(at)
        except HestonError as fault:
            faults.append(fault)
            continue
        trials.insert(len(trials) if side > 0 else 0, trial)
        # A value that only fades into the target, as a worthless option's does into 0, has no root.
        clear = [each for each in trials if abs(each.miss) > each.error]
        for low, high in zip(clear, clear[1:], strict=False):  # noqa: RUF007
            if low.miss * high.miss < 0:
                return low, high
    if not trials:
        raise faults[0]
    values = np.array([trial.miss for trial in trials]) + target
    reason = (
        f"there is no root: from {trials[0].at:.6g} to {trials[-1].at:.6g}, the total value runs between "
        f"{values.min():.6g} and {values.max():.6g}, and does not cross the target of {target:.6g}"
    )
    raise HestonError(Ifail.NOT_COMPUTABLE, reason)


def _root(tried: Callable[[float], _Trial], low: _Trial, high: _Trial) -> _Trial:
    """Brent's method, which stops once the miss is well within the error of the value."""
    from scipy.optimize import brentq

    trials = {low.at: low, high.at: high}

    def miss(at: float) -> float:
        trial = trials[at] = trials.get(at) or tried(at)
        return trial.miss if abs(trial.miss) > trial.error / 10 else 0.0

    width = math.ulp(max(abs(low.at), abs(high.at)))
    return trials[brentq(miss, low.at, high.at, xtol=4 * width, maxiter=_MOST_ITERATIONS, disp=False)]
