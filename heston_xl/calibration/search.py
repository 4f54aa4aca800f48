"""The stages of a fit, which `calibrate` and `fit` share: flat first, then the intervals, then a firmer pull."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from heston_xl.calibration import blas, wild
from heston_xl.calibration.fit import Fit, Fitter
from heston_xl.calibration.quotes import Quotes, Trial
from heston_xl.calibration.start import guess, in_form_of, on_intervals
from heston_xl.calibration.unknowns import Unknowns
from heston_xl.core import limits, names, progress, rules
from heston_xl.core.arrays import Floats
from heston_xl.core.errors import HestonError, Ifail
from heston_xl.core.model import Model
from heston_xl.core.parameters import FORMS
from heston_xl.core.rows import DT

# A piecewise fit leaves more open than a flat one, so its start pulls harder.
_SLACK_PULL, _FLAT_PULL, _PIECEWISE_PULL = 0.3, 1.0, 2.0
# The firmer pull may multiply the squares by this at most.
_DEAREST_PULL = 1.5
_STEADY_PULL = 4.0
# Those of a plain piecewise fit, to the user's start and to a flat fit. Workbooks hold its results, so they stay.
_PULL_OF_A_START, _PULL_OF_A_FLAT_FIT = 3.0, 5.0
# Over more intervals than this, those pulls would add up to a visibly worse fit.
_MOST_FIRM_INTERVALS = 10
# However alike its errors, a smile has a level, a slope and a curve.
_FACTS_IN_A_SMILE = 3
# In squares: a start this many times worse than a flat fit is doubted, and given up for a fit this much better.
_POOR_START, _CLEARLY_BETTER = 2.0, 1.1
_MOST_REWEIGHTINGS, _SETTLED_TRUST = 6, 0.1
# Among so few quotes a wild one can bend the fit until it looks tame. So doubt many at first, and take most back.
_FEW_QUOTES, _SEVERE_DOUBTS = 100, (1.0, 1.0, 1.0, 2.0)


class Manner(NamedTuple):
    """`robust` discounts wild quotes. `steady` gives up a little of the fit for parameters that stay put.

    `lenient` asks only for the quotes that a flat fit needs, and lets the pull settle the rest.
    """

    robust: bool = False
    steady: bool = False
    lenient: bool = False


class Search(progress.Listener):
    """It listens to the kernels' progress, which starts afresh at each step, so as to report its own instead."""

    def __init__(self, quotes: Quotes, manner: Manner) -> None:
        self.quotes, self.manner, self.iterations = quotes, manner, 0
        self._horizon = float(quotes.expiries[-1])
        self._listener, self._usual_iterations = progress.listener(), 1

    def compiling(self) -> None:
        self._listener.compiling()

    def run(self, lengths: Floats | None, start: Model | None, fixed: Iterable[str] | str | None) -> Fit:
        """`lengths` of None keeps the intervals of `start`."""
        first = self._guess() if start is None else start
        held = held_parameters(fixed, first.form)
        timed = first if lengths is None else on_intervals(first, lengths)
        unknowns = self._unknowns(timed, held)
        _check_size(self.quotes, unknowns, timed.intervals[DT], self.manner.lenient)
        self._usual_iterations = 15 + len(unknowns.start) // 3
        with progress.listening(self), blas.on_one_thread():
            if start is not None and len(unknowns.start):
                fit = self._from_start(unknowns, held)
            elif unknowns.intervals.any():
                flat = self.flat(held) if self.manner.robust else self._fit(self._unknowns(first, held))
                fit = self._fit(self._unknowns(in_form_of(timed, flat.trial.model, held, math.inf), held))
            else:
                fit = self._fit(unknowns)
        self._listener.advanced(100, 100)
        return fit

    def flat(self, held: set[str]) -> Fit:
        """A rough flat fit from the look of the quotes."""
        unknowns = Unknowns(self._guess(), held, self._horizon, tame=self.manner.steady)
        return self._rough(unknowns, unknowns.start, _FLAT_PULL)[1]

    def _guess(self) -> Model:
        return guess(self.quotes, wild.without_spikes(self.quotes) if self.manner.robust else self.quotes.vols)

    def _unknowns(self, start: Model, held: set[str]) -> Unknowns:
        return Unknowns(start, held, self._horizon, tame=self.manner.steady and self.quotes.expiry_count == 1)

    def _from_start(self, unknowns: Unknowns, held: set[str]) -> Fit:
        """A poor start can lead to a poor minimum, so a flat fit of our own is a second opinion."""
        flat = self.flat(set())
        own = self._unknowns(in_form_of(unknowns.template, flat.trial.model, held, self._horizon), held)
        # Drawn to yesterday's model alone, a steady fit would drift further each day, even on the same quotes.
        steadied = self.manner.steady and unknowns.intervals.any()
        fit = self._fit(unknowns.also_pulled_by(own) if steadied else unknowns, _PULL_OF_A_START)
        doubted = self._beats(flat.errors, fit.errors, _CLEARLY_BETTER)
        # Intervals can beat a flat fit and still be far from their best.
        if unknowns.intervals.any() and not doubted:
            at_start = Trial(self.quotes, unknowns.template).vols - self.quotes.vols
            doubted = self._beats(flat.errors, at_start, _POOR_START)
        if not doubted:
            return fit
        other = self._fit(own)
        return other if self._beats(other.errors, fit.errors, _CLEARLY_BETTER) else fit

    def _beats(self, errors: Floats, than: Floats, factor: float) -> bool:
        weights = self.quotes.root_weights**2
        if self.manner.robust:
            weights = weights * np.maximum(wild.trust(self.quotes, errors), wild.trust(self.quotes, than))
        # Within a hundredth of a vol point, there is nothing to choose.
        return bool(factor * (weights @ errors**2) + 1e-8 * self.quotes.count < weights @ than**2)

    def _fit(self, unknowns: Unknowns, plain_pull: float = _PULL_OF_A_FLAT_FIT) -> Fit:
        piecewise, x = bool(unknowns.intervals.any()), unknowns.start
        if piecewise or self.manner.robust:
            # A slack pull at first can find a far better fit further off, which a steady fit must not jump to.
            pull = _FLAT_PULL if not piecewise else _STEADY_PULL if self.manner.steady else _SLACK_PULL
            fitter, fit = self._rough(unknowns, x, pull)
            x = fit.x
            if self.manner.steady:
                return self._steadied(fitter, fit)
            if piecewise and (self.manner.robust or unknowns.intervals.max() >= _MOST_FIRM_INTERVALS):
                return self._firmed(fitter, fit)
            if piecewise:
                return fitter.solve(x, _FLAT_PULL if fitter.close_enough(fit) else plain_pull)
        else:
            fitter = Fitter(self.quotes, unknowns, self._count_step)
        return fitter.loosened(fitter.solve(x, _FLAT_PULL))

    def _firmed(self, fitter: Fitter, fit: Fit) -> Fit:
        if not fitter.close_enough(fit):
            firm = fitter.solve(fit.x, _PIECEWISE_PULL)
            if firm.squares < _DEAREST_PULL * fit.squares:
                return firm
        return fitter.solve(fit.x, _FLAT_PULL)

    def _steadied(self, fitter: Fitter, fit: Fit) -> Fit:
        """Pull as if there were only as many quotes as there are independent errors."""
        quotes = fitter.quotes
        least = min(_FACTS_IN_A_SMILE * quotes.expiry_count / quotes.count, 1.0)
        pull = _STEADY_PULL / math.sqrt(max(wild.independent_share(quotes, fit.errors), least))
        return fitter.solve(fit.x, _FLAT_PULL if fitter.close_enough(fit) else pull)

    def _rough(self, unknowns: Unknowns, x: Floats, pull: float) -> tuple[Fitter, Fit]:
        """A rough fit, and a fitter whose weights are those that it ended with."""
        quotes = self.quotes
        if not self.manner.robust:
            fitter = Fitter(quotes, unknowns, self._count_step)
            return fitter, fitter.solve(x, pull, rough=True)
        errors = Trial(quotes, unknowns.model(x)).vols - quotes.vols
        for doubtful in _SEVERE_DOUBTS if quotes.count < _FEW_QUOTES and not unknowns.intervals.any() else ():
            fitter = Fitter(quotes.reweighted(wild.trust(quotes, errors, doubtful)), unknowns, self._count_step)
            fit = fitter.solve(x, pull, rough=True)
            x, errors = fit.x, fit.errors
        trust = wild.trust(quotes, errors)
        for _ in range(_MOST_REWEIGHTINGS):
            fitter = Fitter(quotes.reweighted(trust), unknowns, self._count_step)
            fit = fitter.solve(x, pull, rough=True)
            x, before, trust = fit.x, trust, wild.trust(quotes, fit.errors)
            if abs(trust - before).max() < _SETTLED_TRUST:
                break
        return fitter, fit

    def _count_step(self) -> None:
        """The number of steps is not known beforehand, so progress slows as it nears the end."""
        self.iterations += 1
        self._listener.advanced(int(-99 * math.expm1(-self.iterations / self._usual_iterations)), 100)


def held_parameters(fixed: Iterable[str] | str | None, form: str) -> set[str]:
    entries = [fixed] if isinstance(fixed, str) or not isinstance(fixed, Iterable) else list(fixed)
    held = set()
    for entry in entries if fixed is not None else ():
        for word in names.split(entry, form) if isinstance(entry, str) else [entry]:
            name = names.parameter(word, form) if isinstance(word, str) else None
            if name not in (known := [each.name for each in FORMS[form]]):
                reason = f"fixed = {rules.shown(word)}, must be among {', '.join(known)}"
                raise HestonError(Ifail.UNKNOWN_NAME, reason)
            held.add(name)
    return held


def _check_size(quotes: Quotes, unknowns: Unknowns, lengths: Floats, lenient: bool) -> None:
    limits.require_within("the number of intervals of a fit", len(lengths), limits.MAX_FITTED_INTERVALS)
    limits.require_within("quotes x intervals", quotes.count * len(lengths), limits.MAX_QUOTES_TIMES_INTERVALS)
    # An interval in which no quote expires leans on the start, so it needs no quotes of its own.
    quoted = np.searchsorted(np.cumsum(lengths)[:-1] * (1 + 1e-12), quotes.expiries)
    needed = np.count_nonzero(np.bincount(quoted, minlength=len(lengths))[unknowns.intervals])
    if lenient:
        needed = np.count_nonzero(unknowns.intervals == 0)
    if quotes.count < needed:
        reason = f"too few quotes: {quotes.count} for {needed} parameters. Add quotes, or name some parameters in fixed"
        raise HestonError(Ifail.QUOTE, reason)
