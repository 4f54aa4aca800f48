"""The free parameters of a fit as one vector, each through the transform of its record."""

from collections.abc import Collection, Mapping
from typing import Literal

import numpy as np

from heston_xl.core.arrays import Floats, Ints
from heston_xl.core.model import Model
from heston_xl.core.parameters import PARAMETERS, Parameter
from heston_xl.core.rows import DT, V0
from heston_xl.core.rules import located
from heston_xl.core.timeline import between

# In the search's variables: how far inside its bounds a start is put, and how near to one counts as on it.
_MARGIN, _ON_A_BOUND = 2.0, 1e-3
_LEAST_SLOPE = 0.01


class Unknowns:
    """The parameters of `template` that are not `fixed`, in the intervals that begin before `horizon`.

    Each has an unknown for each interval, unless `ties` has its name. That gives a label to each interval, and those
    with the same label share one unknown, even past the horizon.
    """

    def __init__(
        self, template: Model, fixed: Collection[str], horizon: float, ties: Mapping[str, Ints] | None = None
    ) -> None:
        self.template, self.interval_count = template, template.segments(horizon).shape[1]
        self._spans: list[tuple[Parameter, slice]] = []
        self.parameters: list[Parameter] = []
        # An entry is a place in the model's table, and the unknown that fills it.
        entries: list[tuple[int, int, int]] = []
        for parameter in (PARAMETERS[name] for name in template.parameters if name not in fixed):
            labels, first = (ties or {}).get(parameter.name), len(self.parameters)
            sharing: dict[int, list[int]] = {}
            for interval in range(1 if parameter.row == V0 else template.intervals.shape[1]):
                sharing.setdefault(interval if labels is None else labels[interval], []).append(interval)
            for group in (group for group in sharing.values() if group[0] < self.interval_count):
                entries += [(parameter.row, interval, len(self.parameters)) for interval in group]
                self.parameters.append(parameter)
            self._spans.append((parameter, slice(first, len(self.parameters))))
        self._rows, self._intervals, self._owners = np.array(entries, np.intp).reshape(-1, 3).T
        self._firsts = np.flatnonzero(np.diff(self._owners, prepend=-1))
        self._bounds = np.reshape([each.bounds for each in self.parameters], (-1, 2)).T
        self.low, self.high = (self._through("forward", bound) for bound in self._bounds)

    def _through(self, way: Literal["forward", "inverse", "slope"], values: Floats) -> Floats:
        mapped = np.empty(len(values))
        for parameter, span in self._spans:
            mapped[span] = getattr(parameter.transform, way)(values[span])
        return mapped

    def of(self, model: Model) -> Floats:
        """The unknowns at the values of `model`, which has the template's form, in the middle of each interval."""
        table = between(model.intervals, np.cumsum(self.template.intervals[DT]))
        table[V0] = model.initial_variance
        x = self._through("forward", table[self._rows, self._intervals][self._firsts].clip(*self._bounds))
        # On a bound such as a variance of zero or a correlation of 1, a search would have no slope to follow.
        inwards = np.select([x <= self.low, x >= self.high], [_MARGIN, -_MARGIN])
        return np.where(self._through("slope", x) < _LEAST_SLOPE, x + inwards, x)

    def model(self, x: Floats) -> Model:
        """The template with these values of the unknowns."""
        table = self.template.intervals.copy()
        # Gradients have today's variance in the row of the lengths.
        table[V0] = self.template.initial_variance
        table[self._rows, self._intervals] = self._through("inverse", x).clip(*self._bounds)[self._owners]
        initial_variance = float(table[V0, 0])
        table[DT] = self.template.intervals[DT]
        return self.template.with_values(initial_variance, table)

    def jacobian(self, x: Floats, gradients: Floats) -> Floats:
        """Derivatives to the unknowns, from `gradients`, which are to the entries of the model's table."""
        columns = gradients[:, self._rows, self._intervals]
        if len(self._owners) > len(x):
            columns = np.add.reduceat(columns, self._firsts, axis=1)
        chained: Floats = columns * self._through("slope", x)
        return chained

    def on_bounds(self, x: Floats) -> list[str]:
        """Those that ended on a bound, as a message gives them."""
        found = []
        for index in np.flatnonzero(np.minimum(x - self.low, self.high - x) < _ON_A_BOUND):
            parameter, upper = self.parameters[index], bool(self.high[index] - x[index] < _ON_A_BOUND)
            by_interval = parameter.row != V0 and self.template.intervals.shape[1] > 1
            name = located(parameter.name, (self._intervals[self._firsts[index]],) if by_interval else ())
            found.append(f"{name} is on its {'upper' if upper else 'lower'} bound of {parameter.bounds[upper]:g}")
        return found
