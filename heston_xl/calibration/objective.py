"""What a fit minimises: the weighted squares of its vol errors, regularised by the prior."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from heston_xl.calibration.condensed import Condensed, is_dense
from heston_xl.calibration.prior import Prior
from heston_xl.calibration.quotes import Quotes, Trial
from heston_xl.calibration.solver import Point, minimise
from heston_xl.calibration.unknowns import Unknowns
from heston_xl.core.arrays import Floats

# The least noise in a quote. With no more expiries than intervals, some parameters rest on its last digits alone, and
# then it is what a market would round to.
_LEAST_NOISE, ROUNDING = 1e-6, 1e-4
MOST_EVALUATIONS = 1500
_CLOSE_ENOUGH = 2e-5
# The share of the cost that a step must gain: in a fit that only leads to another, and at most in a final one.
_ROUGH, _FINE = 1e-2, 2e-4
_FINEST, _FEW_UNKNOWNS = 1e-9, 13


class Fit(NamedTuple):
    """`errors` are the model's vols less the quotes. `quotes` have the weights that it was made with."""

    x: Floats
    objective: "Objective"
    quotes: Quotes
    trial: Trial
    errors: Floats
    converged: bool


class Objective:
    """The cost of values of `unknowns`. `on_step` is called at each iteration."""

    def __init__(self, unknowns: Unknowns, prior: Prior, on_step: Callable[[], None]) -> None:
        self.unknowns, self.prior, self._on_step = unknowns, prior, on_step
        self._latest: tuple[bytes, Trial | None] = b"", None

    def solve(self, quotes: Quotes, x: Floats, rough: bool) -> Fit:
        """The minimum that a search from `x` reaches, under the weights of `quotes`."""
        unknowns, solution = self.unknowns, None
        noise = _LEAST_NOISE if quotes.expiry_count > unknowns.interval_count else ROUNDING
        floor = quotes.count * noise**2
        if len(x):
            # The more unknowns, the longer the tail of steps that move them and change no vol.
            tolerance = _ROUGH if rough else min(_FINEST * max(len(x) / _FEW_UNKNOWNS, 1) ** 5, _FINE)
            search = partial(minimise, low=unknowns.low, high=unknowns.high, most_evaluations=MOST_EVALUATIONS)
            on_quotes = partial(self._point, quotes, floor)
            if is_dense(quotes):
                solution = search(partial(self._point, Condensed(quotes), floor), x, tolerance=tolerance)
                x = solution.x
            if solution is None or not abs(on_quotes(x).cost / solution.cost - 1) < max(tolerance, _FINE):
                solution = search(on_quotes, x, tolerance=tolerance)
                x = solution.x
        trial = self._trial(quotes, x)
        errors = trial.vols - quotes.vols
        matched = quotes.squares(errors) <= quotes.count * max(_CLOSE_ENOUGH, noise / 2) ** 2
        return Fit(x, self, quotes, trial, errors, solution is None or solution.converged or matched)

    def _trial(self, points: Quotes | Condensed, x: Floats) -> Trial:
        key, trial = self._latest
        if trial is None or trial.points.options is not points.options or key != x.tobytes():
            trial = Trial(points, self.unknowns.model(x))
            self._latest = x.tobytes(), trial
        return trial

    def _point(self, points: Quotes | Condensed, floor: float, x: Floats) -> Point:
        trial = self._trial(points, x)
        residuals = points.residuals(trial.vols)
        squares = float(residuals @ residuals) + points.leftover + floor
        penalty, slope, curvature = self.prior.at(x)

        def jacobian() -> Floats:
            self._on_step()
            of_vols = self.unknowns.jacobian(x, trial.gradients())
            of_vols[~np.isfinite(of_vols)] = 0.0
            return points.jacobian(of_vols)

        return Point(
            x, squares * (1 + penalty), squares, residuals, slope, curvature, squares / (1 + penalty), jacobian
        )
