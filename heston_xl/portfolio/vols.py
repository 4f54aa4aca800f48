"""The one meaning of a move in vol: each tenor's at-the-forward vol moves, through the scale s of its bucket."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from heston_xl.core import rules, tenors
from heston_xl.core.arrays import Floats
from heston_xl.core.errors import HestonError, Ifail
from heston_xl.core.model import Model
from heston_xl.core.options import SPOT_TERMS, read_options
from heston_xl.core.rows import SCALE
from heston_xl.core.timeline import SAME_TIME, changes_of
from heston_xl.portfolio.market import Market
from heston_xl.products.european.vols import evaluate_implied_vol

TENORS = {label: tenors.years(label) or 0.0 for label in ("1M", "3M", "6M", "1Y", "2Y", "3Y", "5Y", "10Y")}
POINT = 0.01
_STEP, _SOLVED = 1e-5, 1e-10
# The least factor on a bucket's s. Below it, the bucket adds no variance to speak of.
_LEAST_FACTOR = 1e-3


def covering(years: float) -> dict[str, float]:
    """The default tenors, as far as the first that covers that time."""
    count = 1 + sum(tenor < years - SAME_TIME for tenor in TENORS.values())
    return dict(list(TENORS.items())[:count])


class Buckets:
    """The market's `model` cut at tenors. A bucket runs from the tenor before to its own, and the last has no end."""

    def __init__(self, market: Market, times: Sequence[float]) -> None:
        self.market, self.tenors = market, np.array(times)
        self.model = market.model.cut_at(self.tenors)
        starts = np.append(0.0, changes_of(self.model.intervals))
        self.bucket_of = np.searchsorted(self.tenors[:-1], starts + 2 * SAME_TIME)
        self.forwards = market.forwards(self.tenors)

    def vols(self, model: Model, log_strikes: Floats | float = 0.0, count: int | None = None) -> Floats:
        """At the first `count` tenors, and at strikes over the forward whose logs run along the last axis by tenor."""
        market, strikes = self.market, self.forwards[:count] * np.exp(log_strikes)
        terms = strikes, market.spot, market.rate, market.whole_dividend, self.tenors[:count]
        options = read_options("C", SPOT_TERMS, terms)
        values, faults = evaluate_implied_vol(options, model)
        values["vol"][[index for index, fault in faults.items() if fault.ifail != Ifail.INACCURATE]] = np.nan
        return values["vol"].reshape(options.shape, order=options.order)

    def scaled(self, factors: Floats) -> Model:
        """With a factor on s in each bucket."""
        intervals = self.model.intervals.copy()
        intervals[SCALE] *= factors[self.bucket_of]
        return self.model.with_values(self.model.initial_variance, intervals)

    @cached_property
    def at_the_forward(self) -> Floats:
        """The unmoved vols. IFAIL 15 if the model gives none."""
        vols = self.vols(self.model)
        if not (vols > 0).all():
            tenor = self.tenors[np.argmin(vols > 0)]
            raise HestonError(Ifail.NOT_COMPUTABLE, f"vol cannot be moved: the model gives none at {tenor:.4g} years")
        return vols

    @cached_property
    def _direction(self) -> Floats:
        """The derivative of the log of each bucket's factor to the move. A tenor depends on no later bucket."""
        steps = np.eye(len(self.tenors)) * _STEP
        slopes = np.array(
            [self.vols(self.scaled(np.exp(step))) - self.vols(self.scaled(np.exp(-step))) for step in steps]
        )
        return np.asarray(
            np.linalg.solve(np.tril(slopes.T) / (2 * _STEP), np.ones(len(self.at_the_forward))), np.float64
        )

    def nudged(self, move: float) -> Model:
        """The model after a small move, to first order."""
        return self.scaled(np.exp(move * self._direction))

    def moved(self, move: float) -> Model:
        """The model after that move exactly. IFAIL 15 for a fall that leaves some bucket with less than no variance."""
        if not move:
            return self.market.model
        squares = np.ones(len(self.tenors))
        for bucket, wanted in enumerate(self.at_the_forward + move):
            squares[bucket:] = self._square_for(squares, bucket, wanted, move)
        return self.scaled(np.sqrt(squares))

    def _square_for(self, squares: Floats, bucket: int, wanted: float, move: float) -> float:
        """The variance is nearly linear in the square of the factor, so the secant method is quick."""

        def miss(square: float) -> float:
            trial = np.append(squares[:bucket], np.full(len(squares) - bucket, square))
            return float(self.vols(self.scaled(np.sqrt(trial)), count=bucket + 1)[-1] ** 2 / wanted**2 - 1)

        before, square = float(squares[bucket]), float(squares[bucket]) * (1.1 if move > 0 else 0.9)
        missed = miss(before) if wanted > 0 else np.nan
        for _ in range(60):
            now = miss(square) if np.isfinite(missed) else np.nan
            if abs(now) < _SOLVED:
                return square
            if not np.isfinite(now) or now == missed:
                break
            step = now * (square - before) / (now - missed)
            before, missed, square = square, now, max(square - step, square / 20, _LEAST_FACTOR**2)
        vol, tenor = self.at_the_forward[bucket], self.tenors[bucket]
        reason = f"the model cannot reach a move in vol of {rules.shown(move)}, from {vol:.2%} at {tenor:.4g} years"
        raise HestonError(Ifail.NOT_COMPUTABLE, reason)
