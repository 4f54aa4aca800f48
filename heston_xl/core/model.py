"""The Heston model with piecewise-constant parameters, in its classic and its scaled form.

Both are one process. In each interval, dF/F = s sqrt(v) dW1 and dv = kappa (theta - v) dt + xi sqrt(v) dW2, with
correlation rho. The classic form has s = 1; the scaled form, which is S30NCF's, has theta = 1. Either may add Bates's
compensated lognormal jumps, or a leverage that multiplies s.
"""

from bisect import bisect_left
from functools import lru_cache
from itertools import accumulate
from typing import Any, Literal, NoReturn, Self

import numpy as np
from numpy.typing import ArrayLike

from heston_xl.core import limits, rules
from heston_xl.core.arrays import Floats
from heston_xl.core.errors import HestonError, Ifail
from heston_xl.core.leverage import NAMES as LEVERAGE_NAMES
from heston_xl.core.leverage import Leverage, read_leverage
from heston_xl.core.parameters import FORMS, JUMPS, PARAMETERS, Parameter, in_order_of_codes, parameters_of
from heston_xl.core.rows import DT, JUMP_RATE, ROWS, ROWS_WITH_JUMPS, V0
from heston_xl.core.rules import Rule
from heston_xl.core.timeline import SAME_TIME, changes_of, timeline


class _Form:
    """The rules of one form in the order that they are checked, and the row that each fills. Any other row is 1."""

    def __init__(self, name: str, with_jumps: bool) -> None:
        parameters, self.height = in_order_of_codes(name, with_jumps), ROWS_WITH_JUMPS if with_jumps else ROWS
        (self.initial,) = (parameter.rule for parameter in parameters if parameter.row == V0)
        self.rows = ((rules.TS, DT), *((each.rule, each.row) for each in parameters if each.row != V0))
        low, high = np.ones((2, self.height, 1))
        for rule, row in self.rows:
            low[row], high[row] = rule.low, rule.high
        self.bounds = lru_cache(maxsize=8)(lambda count: (low.repeat(count, 1), high.repeat(count, 1)))


_FORMS = {(name, with_jumps): _Form(name, with_jumps) for name in FORMS for with_jumps in (False, True)}
_JUMP_NAMES = tuple(each.name for each in JUMPS)


class Model:
    """An immutable Heston model.

    `kappa`, `theta`, `xi` and `rho` take one value for each interval, or one for all. `ts` holds the lengths of the
    intervals; the last one extends to any expiry, and those past the expiry are ignored.

    `jump_rate` (a year), `jump_mean` and `jump_vol` (of the log of a jump) are by interval too. Give all three or none.
    So too `local_until`, `local_spot` and `leverage`, with a value for each node. They read back as `leverage.columns`.

    The parameters read back as attributes under the names of the model's own form (`lam` for lambda): a float for
    `v0` and `var0`, otherwise a read-only array with one value for each interval.
    """

    __slots__ = ("_timed", "form", "initial_variance", "intervals", "leverage")

    form: Literal["classic", "scaled"]
    initial_variance: float
    intervals: Floats
    leverage: Leverage | None
    _timed: bool

    def __init__(
        self,
        v0: float,
        kappa: ArrayLike,
        theta: ArrayLike,
        xi: ArrayLike,
        rho: ArrayLike,
        ts: ArrayLike | None = None,
        jump_rate: ArrayLike | None = None,
        jump_mean: ArrayLike | None = None,
        jump_vol: ArrayLike | None = None,
        *,
        local_until: ArrayLike | None = None,
        local_spot: ArrayLike | None = None,
        leverage: ArrayLike | None = None,
    ) -> None:
        given: dict[str, object] = {"v0": v0, "kappa": kappa, "theta": theta, "xi": xi, "rho": rho}
        if not (jump_rate is jump_mean is jump_vol is None):
            given |= {"jump_rate": jump_rate, "jump_mean": jump_mean, "jump_vol": jump_vol}
        is_plain = local_until is local_spot is leverage is None
        local = None if is_plain else read_leverage(local_until, local_spot, leverage)
        self._fill("classic", given, ts, local)

    @classmethod
    def scaled(
        cls,
        ts: ArrayLike | None,
        alpha: ArrayLike,
        lam: ArrayLike,
        corr: ArrayLike,
        sigmat: ArrayLike,
        var0: float,
        jump_rate: ArrayLike | None = None,
        jump_mean: ArrayLike | None = None,
        jump_vol: ArrayLike | None = None,
        *,
        local_until: ArrayLike | None = None,
        local_spot: ArrayLike | None = None,
        leverage: ArrayLike | None = None,
    ) -> Self:
        """S30NCF's form: the variance is sigmat**2 times a process that starts at var0 and reverts to 1."""
        given: dict[str, object] = {"alpha": alpha, "lambda": lam, "corr": corr, "sigmat": sigmat, "var0": var0}
        if not (jump_rate is jump_mean is jump_vol is None):
            given |= {"jump_rate": jump_rate, "jump_mean": jump_mean, "jump_vol": jump_vol}
        is_plain = local_until is local_spot is leverage is None
        local = None if is_plain else read_leverage(local_until, local_spot, leverage)
        return cls.from_parameters("scaled", given, ts, local)

    @classmethod
    def from_parameters(
        cls, form: str, parameters: dict[str, Any], ts: ArrayLike | None = None, leverage: Leverage | None = None
    ) -> Self:
        """The inverse of `form`, `parameters`, `ts` and `leverage`."""
        model = object.__new__(cls)
        model._fill(form, parameters, ts, leverage)
        return model

    def _fill(self, form_name: str, parameters: dict[str, Any], ts: object, leverage: Leverage | None) -> None:
        with_jumps = not parameters.keys().isdisjoint(_JUMP_NAMES)
        if with_jumps and (missing := [name for name in _JUMP_NAMES if parameters.get(name) is None]):
            reason = f"the model has no {' or '.join(missing)}: give all of {', '.join(_JUMP_NAMES)}, or none"
            raise HestonError(Ifail.MODEL_TABLE, reason)
        form = _FORMS[form_name, with_jumps]
        given = (1.0 if ts is None else ts, *[parameters[rule.name] for rule, _ in form.rows[1:]])
        intervals = _interval_table(form, given)
        if ts is None and intervals.shape[1] > 1:
            reason = f"the parameters have {intervals.shape[1]} values, so ts must give the length of each interval"
            raise HestonError(Ifail.SHAPES, reason)
        initial_variance = _single(form.initial, parameters[form.initial.name])
        self._assign(form_name, initial_variance, intervals, ts is not None, leverage)
        if leverage and self.has_jumps:
            raise HestonError(Ifail.MODEL_TABLE, "the model has both jumps and a leverage: it may have only one")

    def with_values(self, initial_variance: float, intervals: Floats) -> "Model":
        """A model of this form that takes over `intervals`, unchecked: for a search that keeps within the rules."""
        model = object.__new__(Model)
        model._assign(self.form, initial_variance, intervals, self._timed or intervals.shape[1] > 1, self.leverage)
        return model

    def with_leverage(self, leverage: Leverage | None) -> "Model":
        """The same parameters under another leverage, or none. Unchecked, as `with_values` is."""
        model = object.__new__(Model)
        model._assign(self.form, self.initial_variance, self.intervals, self._timed, leverage)
        return model

    def in_units_of(self, unit: float) -> "Model":
        """For a spot that is divided by `unit`. Only a leverage depends on that."""
        return self.with_leverage(self.leverage.in_units_of(unit)) if self.leverage else self

    def _assign(
        self, form: str, initial_variance: float, intervals: Floats, timed: bool, leverage: Leverage | None
    ) -> None:
        intervals.setflags(write=False)
        assign = object.__setattr__
        assign(self, "form", form)
        assign(self, "initial_variance", initial_variance)
        assign(self, "intervals", intervals)
        assign(self, "leverage", leverage)
        assign(self, "_timed", timed)

    @property
    def ts(self) -> Floats | None:
        """The lengths of the intervals, or None for a flat model that was given none."""
        return self.intervals[DT] if self._timed else None

    @property
    def records(self) -> tuple[Parameter, ...]:
        """The record of each of `parameters`."""
        return parameters_of(self.form, len(self.intervals) > ROWS)

    @property
    def has_jumps(self) -> bool:
        """False if it has no jump parameters, or every rate is 0."""
        return len(self.intervals) > ROWS and bool(self.intervals[JUMP_RATE].any())

    def without_jumps(self, method: str) -> "Model":
        """For a `method` that cannot take jumps: the same process in Heston's rows alone, or IFAIL 21 if it jumps."""
        if len(self.intervals) == ROWS:
            return self
        if self.has_jumps:
            raise HestonError(Ifail.MODEL_TABLE, f"the model has a jump_rate above 0, and {method} cannot take jumps")
        return self.with_values(self.initial_variance, self.intervals[:ROWS].copy())

    def require_no_leverage(self, method: str) -> None:
        """For a `method` that cannot take a leverage: IFAIL 21 if there is one."""
        if self.leverage:
            raise HestonError(Ifail.MODEL_TABLE, f"the model has a leverage, and {method} cannot take one")

    @property
    def parameters(self) -> dict[str, Any]:
        """The parameters by their names in a model table."""
        return {
            each.name: self.initial_variance if each.row == V0 else self.intervals[each.row] for each in self.records
        }

    def segments(self, expiry: float) -> Floats:
        """A copy of `intervals` that ends at `expiry`: the last interval extended, or the surplus cut."""
        starts = [0.0, *accumulate(self.intervals[DT, :-1].tolist())]
        count = bisect_left(starts, expiry)
        segments = self.intervals[:, :count].copy()
        segments[DT, -1] = expiry - starts[count - 1]
        return segments

    def cut_at(self, dates: Floats) -> "Model":
        """The same process, with an interval that ends at each of `dates`, which ascend, and more after the last."""
        changes = changes_of(self.intervals)
        beyond = max(changes[np.isfinite(changes)].max(initial=0.0), dates[-1]) * 2 + 1
        return self.with_values(self.initial_variance, timeline(self.intervals, np.append(dates, beyond)).segments)

    def after(self, years: float) -> "Model":
        """The model as it stands that much later: its first intervals are used up, and today's variance stays."""
        changes = changes_of(self.intervals)
        used = int(np.searchsorted(changes, years + SAME_TIME, "right"))
        left = self.intervals[:, used:].copy()
        if used < len(changes):
            left[DT, 0] = changes[used] - years
        later = self.with_values(self.initial_variance, left)
        return later.with_leverage(self.leverage.after(years)) if self.leverage else later

    def __getattr__(self, name: str) -> Any:
        key = "lambda" if name == "lam" else name
        if key not in PARAMETERS:
            raise AttributeError(f"Model has no attribute {name!r}")
        if PARAMETERS[key] not in self.records:
            raise AttributeError(f"a {self.form} model has {', '.join(self.parameters)}, not {name}")
        return self.parameters[key]

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError("a Model is immutable: build a new one")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError("a Model is immutable: build a new one")

    def __reduce__(self) -> tuple[Any, ...]:
        return Model.from_parameters, (self.form, self.parameters, self.ts, self.leverage)

    def _identity(self) -> tuple[object, ...]:
        return self.form, self.initial_variance, self._timed, self.leverage, *self.intervals.ravel().tolist()

    def __eq__(self, other: object) -> bool:
        return self._identity() == other._identity() if isinstance(other, Model) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._identity())

    def __repr__(self) -> str:
        named = {name.replace("lambda", "lam"): value for name, value in self.parameters.items()}
        jumps = {name: named.pop(name) for name in _JUMP_NAMES if name in named}
        named = ({**named, "ts": self.ts} if self.form == "classic" else {"ts": self.ts, **named}) | jumps
        if self.leverage:
            named |= dict(zip(LEVERAGE_NAMES, self.leverage.columns, strict=True))
        listed = ", ".join(f"{name}={np.squeeze(value).tolist()}" for name, value in named.items())
        return f"Model({listed})" if self.form == "classic" else f"Model.scaled({listed})"


def require_model(model: object) -> Model:
    """A Model, or the one that a market carries."""
    model = model if isinstance(model, Model) else getattr(model, "model", model)
    if not isinstance(model, Model):
        raise HestonError(Ifail.MODEL_TABLE, f"model = {rules.shown(model)}, must be a heston_xl.Model")
    return model


def _interval_table(form: _Form, given: tuple[Any, ...]) -> Floats:
    columns, sizes = list(given), [1] * len(given)
    for place, value in enumerate(given):
        if type(value) is not float:
            columns[place] = column = _per_interval(form.rows[place][0], value)
            sizes[place] = len(column)
    count = max(sizes)
    limits.require_within("the number of intervals", count, limits.MAX_INTERVALS)
    table = form.bounds(count)[0].copy()  # A row that the form does not fill is 1.
    for place, (rule, row) in enumerate(form.rows):
        if sizes[place] != count and (size := sizes[place]) != 1:
            longest = form.rows[sizes.index(count)][0].name
            reason = f"{rule.name} has {size} values but {longest} has {count}: give one for each interval, or just one"
            raise HestonError(Ifail.SHAPES, reason)
        table[row] = columns[place]
    low, high = form.bounds(count)
    if not (rules.all_true(table >= low) and rules.all_true(table <= high)):
        for (rule, _), column in zip(form.rows, columns, strict=True):
            rule.checked(column)
    return table


def _per_interval(rule: Rule, value: object) -> Floats:
    values = rule.numbers(value)
    if values.ndim == 1 and len(values):
        return values
    if values.size == 0:
        raise HestonError(Ifail.NO_INTERVALS, f"{rule.name} is empty, there must be at least one interval")
    if values.ndim > 1 and max(values.shape) < values.size:
        size = " x ".join(map(str, values.shape))
        raise HestonError(Ifail.SHAPES, f"{rule.name} is {size}, must be one row or one column")
    return values.ravel()


def _single(rule: Rule, value: object) -> float:
    if type(value) is float and rule.low <= value <= rule.high:
        return value
    values = rule.checked(value)
    if values.size != 1:
        raise HestonError(Ifail.SHAPES, f"{rule.name} has {values.size} values, must be one: it is today's variance")
    return float(values.flat[0])
