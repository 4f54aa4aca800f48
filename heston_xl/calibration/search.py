"""The one fitting routine: a flat fit from the look of the quotes, and from that the model that was asked for."""

import math
from collections.abc import Collection, Iterable, Sequence

import numpy as np

from heston_xl.calibration import blas, events, outliers
from heston_xl.calibration.objective import ROUNDING, Fit, Objective
from heston_xl.calibration.prior import Prior, rise_strength, strength
from heston_xl.calibration.quotes import Quotes
from heston_xl.calibration.start import as_scaled, flattened, guess, on_intervals, with_jumps_of
from heston_xl.calibration.unknowns import Unknowns
from heston_xl.core import limits, names, progress, rules
from heston_xl.core.arrays import Floats
from heston_xl.core.errors import HestonError, Ifail
from heston_xl.core.model import Model
from heston_xl.core.parameters import JUMPS

_MOST_REWEIGHTINGS, _SETTLED = 6, 0.1
# Among so few quotes an outlier can bend the fit until it is hidden. So discount many at first, and take most back.
_FEW_QUOTES, _STRICT_THRESHOLDS = 100, (1.0, 1.0, 1.0, 2.0)
# A search leaves the flat fit under no stronger a prior, so that no ridge keeps it from a much better minimum.
_FIRST_STRENGTH = 0.004


class Search(progress.Listener):
    """A fit to `quotes`, which discounts outliers if it is `robust`. It has the form of `start`, if there is one.

    It fits `jumps` if asked or if the start has them, and events at `times`, which make the form the scaled one.
    It listens to the kernels' progress, which starts afresh at each step, so as to report its own instead.
    """

    def __init__(
        self, quotes: Quotes, robust: bool, start: Model | None = None, jumps: bool = False, times: Sequence[float] = ()
    ) -> None:
        if start:
            start.require_no_leverage("a fit of its parameters")
        self.quotes, self.robust, self.iterations = quotes, robust, 0
        self._events, self._horizon = np.sort(times), float(quotes.expiries[-1])
        vols = outliers.without_spikes(quotes) if robust else quotes.vols
        form = "scaled" if len(times) else "classic" if start is None else start.form
        self.guess = guess(quotes, vols, form, jumps or (start is not None and JUMPS[0] in start.records))
        self.start = start and with_jumps_of(self.guess, as_scaled(start) if len(times) else start)
        self._one_set_of_jumps, self._jumps = jumps, jumps or (start is not None and start.has_jumps)
        self._listener, self._usual_iterations = progress.listener(), 1

    def compiling(self) -> None:
        self._listener.compiling()

    def run(self, lengths: Floats | None, fixed: Iterable[str] | str | None) -> Fit:
        """`lengths` of None keeps the intervals of the start."""
        # A start whose jump rate is 0 is Heston's, and stays so.
        held = _fixed_names(fixed, self.guess) | {each.name for each in JUMPS if not self._jumps}
        if len(self._events) and "sigmat" in held:
            raise HestonError(Ifail.UNKNOWN_NAME, "fixed names sigmat, which is what a fit of events must move")
        shape = on_intervals(self.start or self.guess, lengths)
        unknowns, intervals = self._unknowns(shape, shape, held), shape.segments(self._horizon).shape[1]
        _check_size(self.quotes, unknowns)
        self._usual_iterations = 15 + len(unknowns.parameters) // 3
        flat_only = self.start is None and lengths is None
        with progress.listening(self), blas.on_one_thread():
            fit = self.flat_fit(held, intervals, rough=not flat_only)
            if not flat_only:
                fit = self._from_flat(fit, self._unknowns(shape, self.start or fit.trial.model, held), intervals)
        self._listener.advanced(100, 100)
        return fit

    def _unknowns(self, shape: Model, values: Model, held: Collection[str]) -> Unknowns:
        """On the intervals of `shape`, cut at the events. What is not fitted is taken from `values`."""
        lengths, ties = shape.ts, {}
        if len(self._events):
            lengths, parts, numbers = events.cut(shape, self._events, self._horizon)
            ties = dict.fromkeys(shape.parameters, parts) | {"sigmat": np.where(numbers > 0, -numbers, parts)}
        template = on_intervals(values, lengths)
        for each in (each for each in template.records if each in JUMPS):
            # Intervals share a jump parameter unless the start gives them different ones.
            row = template.intervals[each.row]
            ties[each.name] = np.unique(row * (not self._one_set_of_jumps), return_inverse=True)[1]
        return Unknowns(template, held, self._horizon, ties)

    def flat_fit(self, held: Collection[str] = (), intervals: int = 1, rough: bool = True) -> Fit:
        """A fit that is flat but for its events, from the guess, under the prior of one with this many `intervals`."""
        flat = flattened(self.start or self.guess, self._horizon)
        unknowns = self._unknowns(flat, flat, held)
        x = unknowns.of(events.guessed(self.guess, self._events, self._horizon) if len(self._events) else self.guess)
        prior = Prior.around(x, unknowns, strength(self.quotes, intervals, self._jumps), self._rise_strength(1))
        objective = Objective(unknowns, prior, self._count_step)
        if not self.robust:
            return objective.solve(self.quotes, x, rough)
        fit = self._reweighted_fit(objective, x, _STRICT_THRESHOLDS if self.quotes.count < _FEW_QUOTES else ())
        return fit if rough else objective.solve(fit.quotes, fit.x, rough=False)

    def _from_flat(self, flat: Fit, unknowns: Unknowns, intervals: int) -> Fit:
        quotes, x, prior = self.quotes, unknowns.of(flat.trial.model), flat.objective.prior
        full = strength(quotes, intervals, self._jumps)
        easing = min(_FIRST_STRENGTH / full, 1.0)
        if intervals > 1:
            prior = Prior.around(x, unknowns, full, self._rise_strength(intervals))
        if self.start is not None:
            start = unknowns.of(unknowns.template)
            errors = flat.errors, quotes.errors(unknowns.model(start))
            if self.robust:
                quotes = quotes.reweighted(np.maximum(*(outliers.weights(quotes, self.start, each) for each in errors)))
            flat_squares, squares = (quotes.squares(each) + quotes.count * ROUNDING**2 for each in errors)
            prior = prior.with_start(start, squares, flat_squares)
            # A poor start can lead to a poor minimum, so the search sets out from the better of the two.
            if squares <= flat_squares:
                x, easing = start, 1.0
        first = Objective(unknowns, prior.eased(easing), self._count_step)
        fit = self._reweighted_fit(first, x) if self.robust else first.solve(quotes, x, rough=True)
        return Objective(unknowns, prior, self._count_step).solve(fit.quotes, fit.x, rough=False)

    def _rise_strength(self, intervals: int) -> float:
        return rise_strength(self.quotes, intervals, self._jumps, len(self._events) > 0)

    def _reweighted_fit(self, objective: Objective, x: Floats, strict: tuple[float, ...] = ()) -> Fit:
        """Rough fits that discount outliers, under the `strict` thresholds and then until the weights settle."""
        quotes, model = self.quotes, objective.unknowns.model(x)
        errors = quotes.errors(model)
        for threshold in (*strict, *[outliers.THRESHOLD] * _MOST_REWEIGHTINGS):
            weights = outliers.weights(quotes, model, errors, threshold)
            fit = objective.solve(quotes.reweighted(weights), x, rough=True)
            x, errors = fit.x, fit.errors
            if threshold not in strict and abs(outliers.weights(quotes, model, errors) - weights).max() < _SETTLED:
                break
        return fit

    def _count_step(self) -> None:
        """The number of steps is not known beforehand, so progress slows as it nears the end."""
        self.iterations += 1
        self._listener.advanced(int(-99 * math.expm1(-self.iterations / self._usual_iterations)), 100)


def _fixed_names(fixed: Iterable[str] | str | None, model: Model) -> set[str]:
    entries = [fixed] if isinstance(fixed, str) or not isinstance(fixed, Iterable) else list(fixed)
    held = set()
    for entry in entries if fixed is not None else ():
        for word in names.split(entry, model.form) if isinstance(entry, str) else [entry]:
            name = names.parameter(word, model.form) if isinstance(word, str) else None
            if name not in model.parameters:
                reason = f"fixed = {rules.shown(word)}, must be among {', '.join(model.parameters)}"
                raise HestonError(Ifail.UNKNOWN_NAME, reason)
            held.add(name)
    return held


def _check_size(quotes: Quotes, unknowns: Unknowns) -> None:
    """The quotes must settle a flat model. What they leave open in the intervals, the prior settles."""
    intervals, needed = unknowns.template.intervals.shape[1], len(set(unknowns.parameters))
    limits.require_within("the number of intervals of a fit", intervals, limits.MAX_FITTED_INTERVALS)
    limits.require_within("quotes x intervals", quotes.count * intervals, limits.MAX_QUOTES_TIMES_INTERVALS)
    if quotes.count < needed:
        reason = f"too few quotes: {quotes.count} for {needed} parameters. Add quotes, or name some parameters in fixed"
        raise HestonError(Ifail.QUOTE, reason)
