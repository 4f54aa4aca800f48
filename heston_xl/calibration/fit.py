"""Least squares on vol errors, with a pull towards the start.

The pull is a prior: a parameter may be off its start by a factor of about exp(_FREEDOM / pull), and the quotes are as
noisy as the fit's own errors. So it vanishes for quotes that the model can match, and settles what they leave open.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from heston_xl.calibration.condensed import Condensed, is_dense
from heston_xl.calibration.quotes import Quotes, Trial
from heston_xl.calibration.solver import Point, minimise
from heston_xl.calibration.unknowns import Unknowns
from heston_xl.core.arrays import Floats

_FREEDOM = 2.0
# The least noise in a quote. With no more expiries than intervals, some parameters rest on its last digits alone, and
# then it is what a market would round to.
_LEAST_NOISE, _ROUNDING = 1e-6, 1e-4
MOST_EVALUATIONS = 1500
# With so few quotes, the pull could cost a visible part of a flat fit: at most this share of it.
_FEW_QUOTES, _LARGEST_COST = 60, 0.08
_CLOSE_ENOUGH = 2e-5
# The share of the cost that a step must gain: in a fit that only leads to another, and at most in a final one.
_ROUGH, _FINE = 1e-2, 2e-4
_FINEST, _FEW_UNKNOWNS = 1e-9, 13
# Few quotes are cheap to fit, and their cost may have a long plateau before a far better minimum.
_ROUGH_IF_SPARSE = 1e-3


class Fit(NamedTuple):
    """`errors` are the model's vols less the quotes, and `squares` is their weighted sum of squares."""

    x: Floats
    unknowns: Unknowns
    trial: Trial
    errors: Floats
    squares: float
    converged: bool


class Fitter:
    def __init__(self, quotes: Quotes, unknowns: Unknowns, on_step: Callable[[], None]) -> None:
        self.quotes, self.unknowns, self._on_step = quotes, unknowns, on_step
        self._noise = _LEAST_NOISE if quotes.expiry_count > 1 + unknowns.intervals.max(initial=0) else _ROUNDING
        self._condensed = Condensed(quotes) if is_dense(quotes) and len(unknowns.start) else None
        self._latest: tuple[bytes, Trial | None] = b"", None

    def at(self, x: Floats, converged: bool = True) -> Fit:
        trial = self._trial(self.quotes, x)
        residuals = self.quotes.residuals(trial.vols)
        return Fit(x, self.unknowns, trial, trial.vols - self.quotes.vols, float(residuals @ residuals), converged)

    def solve(self, x: Floats, pull: float, rough: bool = False) -> Fit:
        """Minimise (squares + floor) * (1 + |stiffness * (x - start)|**2): the posterior, with the noise unknown."""
        if not len(x):
            return self.at(x)
        unknowns = self.unknowns
        # The more unknowns, the longer the tail of steps that move them and change no vol.
        tolerance = min(_FINEST * max(len(x) / _FEW_UNKNOWNS, 1) ** 5, _FINE)
        if rough:
            tolerance = _ROUGH_IF_SPARSE if self._condensed is None and unknowns.intervals.any() else _ROUGH
        stiffness = pull / (_FREEDOM * math.sqrt(self.quotes.count)) * unknowns.firmness
        search = partial(minimise, low=unknowns.low, high=unknowns.high, most_evaluations=MOST_EVALUATIONS)
        on_quotes = partial(self._point, self.quotes, stiffness**2)
        solution = None
        if self._condensed is not None:
            solution = search(partial(self._point, self._condensed, stiffness**2), x, tolerance=tolerance)
            x = solution.x
        if solution is None or not abs(on_quotes(x).cost / solution.cost - 1) < max(tolerance, _FINE):
            solution = search(on_quotes, x, tolerance=tolerance)
        fit = self.at(solution.x)
        return fit._replace(converged=solution.converged or self.close_enough(fit))

    def close_enough(self, fit: Fit) -> bool:
        return bool(fit.squares <= self.quotes.count * max(_CLOSE_ENOUGH, self._noise / 2) ** 2)

    def loosened(self, fit: Fit) -> Fit:
        """For a flat fit to few quotes, weaken the pull until it is near the best there is."""
        if self.quotes.count >= _FEW_QUOTES or self.close_enough(fit):
            return fit
        ladder = [fit]
        for pull in (0.5, 0.25, 0.1, 0.02):
            ladder.append(self.solve(ladder[-1].x, pull))
        best = min(rung.squares for rung in ladder)
        return next(rung for rung in ladder if rung.squares <= best * (1 + _LARGEST_COST) or self.close_enough(rung))

    def _trial(self, points: Quotes | Condensed, x: Floats) -> Trial:
        key, trial = self._latest
        if trial is None or trial.points is not points or key != x.tobytes():
            trial = Trial(points, self.unknowns.model(x))
            self._latest = x.tobytes(), trial
        return trial

    def _point(self, points: Quotes | Condensed, stiffness: Floats, x: Floats) -> Point:
        trial, offsets = self._trial(points, x), x - self.unknowns.start
        residuals = points.residuals(trial.vols)
        squares = float(residuals @ residuals) + points.leftover + self.quotes.count * self._noise**2
        strain = 1 + float(stiffness @ offsets**2)

        def jacobian() -> Floats:
            self._on_step()
            of_vols = self.unknowns.jacobian(x, trial.gradients())
            of_vols[~np.isfinite(of_vols)] = 0.0
            return points.jacobian(of_vols)

        return Point(x, squares * strain, squares, residuals, offsets, stiffness * (squares / strain), jacobian)
