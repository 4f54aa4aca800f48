"""A book's risk to the market's vols by tenor, with no refit, and the options that cancel it.

In each bucket s, rho and xi are three levers. They move the at-the-forward vol, the risk reversal and the butterfly of
its own tenor and of later ones, so the book's derivatives to the levers give its derivatives to those figures.
"""

import math
from collections.abc import Sequence
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from heston_xl.core import dates
from heston_xl.core.arrays import Floats
from heston_xl.core.errors import HestonError, Ifail
from heston_xl.core.outcome import gravest
from heston_xl.core.rows import RHO, SCALE, XI
from heston_xl.core.timeline import SAME_TIME
from heston_xl.portfolio.book import Book, evaluate_book, total
from heston_xl.portfolio.market import Market
from heston_xl.portfolio.valuation import Revaluation, by_engine
from heston_xl.portfolio.vols import POINT, Buckets
from heston_xl.products import bumps, registry
from heston_xl.products.ageing import Trade
from heston_xl.products.bumps import Differences, Move

RISKS = ("vega", "risk_reversal", "butterfly")
# The row of each lever, and the size of its step for a simulation: in the atanh of rho, and the log of the others.
_LEVERS = ((SCALE, bumps.VARIANCE_SIZE), (RHO, 0.15), (XI, 0.15))
# From the vols of the 25-delta put, the forward and the 25-delta call, to the three figures.
_FIGURES = np.array([[0.0, 1.0, 0.0], [-1.0, 0.0, 1.0], [0.5, -1.0, 0.5]])
_D1 = np.array([[-1.0], [0.0], [1.0]]) * NormalDist().inv_cdf(0.25)
_WING = np.array([[1.0], [0.0], [1.0]])
_WORST_CONDITION = 1e9


class Risk(NamedTuple):
    """`risks` has a row for each of RISKS, and a column for each tenor."""

    risks: Floats
    warning: HestonError | None


class Smile:
    """The three quoted points at each tenor, and how the levers move them."""

    def __init__(self, market: Market, tenors: Sequence[float]) -> None:
        self.buckets = buckets = Buckets(market, tenors)
        self._roots = roots = np.sqrt(buckets.tenors)
        vols = np.tile(buckets.at_the_forward, (3, 1))
        # Newton's method on the vol at the strike that this same vol gives a delta of 25.
        for _ in range(50):
            self.log_strikes = _WING * vols * roots * (0.5 * vols * roots - _D1)
            found, shift = buckets.vols(buckets.model, self.log_strikes), 1e-4 * vols * roots
            skews = (buckets.vols(buckets.model, self.log_strikes + shift) - found) / shift
            # A strike follows its vol, so a move at a fixed strike is this much larger at a fixed delta.
            self._gains = 1 / (1 - np.minimum(skews * _WING * roots * (vols * roots - _D1), 0.9))
            if abs(found - vols).max() < 1e-10:
                return
            vols = np.clip(vols + (found - vols) * self._gains, vols / 2, vols * 2)
        raise HestonError(Ifail.NOT_COMPUTABLE, "the model's smile has no strike with a delta of 25 at some tenor")

    def _lever(self, bucket: int, row: int, step: float) -> Move:
        model, inside = self.buckets.model, self.buckets.bucket_of == bucket
        intervals = model.intervals.copy()
        old = intervals[row, inside]
        # A correlation of 1 in size has no slope in its atanh, so the step is never quite 0.
        moved = np.clip(old + step * np.maximum(1 - old**2, 0.02), -1, 1) if row == RHO else old * math.exp(step)
        intervals[row, inside] = moved
        return Move(model=model.with_values(model.initial_variance, intervals))

    def by_levers(self, differences: Sequence[Differences]) -> Floats:
        """Derivatives to each lever of each bucket, along the first axis. Each bucket has its own `differences`."""
        return np.array(
            [
                each.slope(lambda step, bucket=bucket, row=row: self._lever(bucket, row, step), size, True)  # type: ignore[misc]
                for row, size in _LEVERS
                for bucket, each in enumerate(differences)
            ]
        )

    def risks(self, valuation: Revaluation, quantities: Floats | None = None) -> Floats:
        """For a point of each figure: with the axes figure, tenor, trade (unless `quantities` sum them) and batch."""
        buckets = self.buckets
        years = (np.array([trade.expiry for trade in valuation.trades]) - buckets.market.now) / dates.DAYS_A_YEAR
        starts = np.append(0.0, buckets.tenors[:-1])
        slopes = self.by_levers([valuation.differences_of(years > start + SAME_TIME) for start in starts])
        slopes = slopes if quantities is None else np.einsum("ltb,t->lb", slopes, quantities)

        # By the very steps that the trades take, so that what those steps miss cancels for a vanilla.
        def figures(move: Move) -> Floats:
            return np.asarray(_FIGURES @ (self._gains * buckets.vols(move.model or buckets.model, self.log_strikes)))

        jacobian = self.by_levers([Differences(figures, valuation.differences.engine)] * len(starts)).reshape(
            len(slopes), -1
        )
        sizes = abs(jacobian).max(axis=1, keepdims=True)
        if not (sizes > 1e-7).all() or np.linalg.cond(jacobian / sizes) > _WORST_CONDITION:
            reason = "the model's smile cannot be moved at every tenor, as when xi is 0: vega_1pt is in HESTON_BOOK"
            raise HestonError(Ifail.NOT_COMPUTABLE, reason)
        solved: Floats = np.linalg.solve(jacobian, slopes.reshape(len(slopes), -1))
        return POINT * solved.reshape(len(RISKS), len(starts), *slopes.shape[1:])


def evaluate_buckets(book: Book, smile: Smile) -> Risk:
    """No trade is left out, so the fault of any is raised."""
    warning, (trades, places) = book.require_readable(), book.distinct()
    quantities, (risks, errors) = (
        book.quantities_of(places),
        np.zeros((2, len(RISKS), len(smile.buckets.tenors))),
    )
    for kind in by_engine(trades, smile.buckets.market):
        valuation = Revaluation([trades[index] for index in kind], smile.buckets.market, greeks=False)
        with np.errstate(all="ignore"):
            means, noise = bumps.estimate(smile.risks(valuation, quantities[kind]))
        for index, fault in sorted((valuation.faults | valuation.first.faults).items()):
            found = _unless_an_error(book.located(places.index(kind[index]), fault))
            warning = warning or found
        if not np.isfinite(means).all():
            raise gravest(valuation.faults) or HestonError(Ifail.NOT_COMPUTABLE, "the risk is too large to hold")
        risks, errors = risks + means, errors + noise
    # A bucket with next to no risk may be all noise and do no harm, so each is held to the largest of its kind.
    for name, own, noise in zip(RISKS, abs(risks).max(axis=1), errors.max(axis=1), strict=True):
        if not warning and noise > bumps.LARGEST_NOISE * own:
            warning = HestonError(Ifail.INACCURATE, bumps.noise_warning(f"largest {name}", own, noise))
    return Risk(risks + 0.0, warning)


def _unless_an_error(fault: HestonError) -> HestonError:
    if fault.ifail != Ifail.INACCURATE:
        raise fault
    return fault


def hedge_of(book: Book, smile: Smile, risks: Floats, labels: Sequence[str]) -> dict[str, list[Any]]:
    """A table of trades: at each tenor a 25-delta put, a call at the forward and a 25-delta call; and the spot."""
    buckets, market = smile.buckets, smile.buckets.market
    days = np.floor(market.now + buckets.tenors * dates.DAYS_A_YEAR - dates.CLOSE + 1e-6).astype(np.int64)
    days = market.calendar.rolled(days, "PRECEDING")
    # Where tenors are too close for each to have a day of its own, the expiries are in years.
    is_dated = bool((np.diff(days, prepend=market.day) > 0).all())
    instants = days + dates.CLOSE if is_dated else market.now + buckets.tenors * dates.DAYS_A_YEAR
    strikes = buckets.forwards * np.exp(smile.log_strikes)
    kinds = (("25D put", -1.0), ("ATF call", 1.0), ("25D call", 1.0))
    rows = [(tenor, kind) for tenor in range(len(days)) for kind in range(len(kinds))]
    options = [Trade(registry.EUROPEAN, market.now, instants[t], kinds[k][1], float(strikes[k, t])) for t, k in rows]
    quantities = np.linalg.solve(
        smile.risks(Revaluation(options, market, False)).reshape(len(rows), -1), -risks.ravel()
    )
    hedged = Book(
        [*book.ids, *rows],
        np.append(book.quantities, quantities),
        [*book.trades, *options],
        {},
        [*book.places, *["the hedge"] * len(rows)],
    )
    (delta,), faults = total("delta", evaluate_book(hedged, market, ["delta"])["delta"])
    for fault in faults.values():
        _unless_an_error(fault)
    return {
        "id": [*(f"{labels[t]} {kinds[k][0]}" for t, k in rows), "delta"],
        "product": [*["EUROPEAN"] * len(rows), "SPOT"],
        "quantity": [*(quantities + 0.0).tolist(), -float(delta) + 0.0],
        "call_put": [*("C" if kinds[k][1] > 0 else "P" for _, k in rows), ""],
        "strike": [*(option.strike for option in options), ""],
        "expiry": [*(dates.as_date(days[t]) if is_dated else float(buckets.tenors[t]) for t, _ in rows), ""],
    }
