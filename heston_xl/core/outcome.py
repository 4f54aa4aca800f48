"""What an evaluation returns: its values, and a fault for each option that has one.

The sheet shows faults cell by cell. The Python functions raise or warn through `Outcome.unwrap`.
"""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from heston_xl.core.arrays import Bools, Floats
from heston_xl.core.errors import AccuracyWarning, HestonError, Ifail
from heston_xl.core.options import Options
from heston_xl.core.rules import all_true


class Outcome(NamedTuple):
    """`values` has a flat array for each output; `faults` is keyed by the option's index in them.

    IFAIL 14 leaves an option's values standing. After any other fault they mean nothing.
    """

    values: dict[str, Floats]
    faults: dict[int, HestonError]

    def unwrap(self, options: Options) -> dict[str, Floats]:
        """The values in the caller's shape. Call it straight from the public function, which a warning points past."""
        if self.faults:
            report(self.faults, stacklevel=4)
        if not options.shape:
            return {name: values[0] for name, values in self.values.items()}
        if len(options.shape) == 1:
            return dict(self.values)
        return {name: values.reshape(options.shape, order=options.order) for name, values in self.values.items()}

    def beside(self, other: "Outcome") -> "Outcome":
        """The outputs of both. Where both have a fault it is this one's, unless only the other's is an error."""
        faults = other.faults | self.faults
        for index, fault in other.faults.items():
            if faults[index].ifail == Ifail.INACCURATE != fault.ifail:
                faults[index] = fault
        return Outcome(self.values | other.values, faults)


def apart_from_expired(
    options: Options, evaluate: Callable[[Options], Outcome], settle: Callable[[Options], Outcome]
) -> Outcome:
    """`settle` the options whose expiry is 0, and `evaluate` the others. Both give the same outputs."""
    if all_true(options.expiries != 0):
        return evaluate(options)
    expired = options.expiries == 0
    whole = Outcome({}, {})
    for chosen, work in ((~expired, evaluate), (expired, settle)):
        if len(places := np.flatnonzero(chosen)):
            values, faults = work(options.take(places))
            for name, column in values.items():
                whole.values.setdefault(name, np.zeros(options.size))[places] = column
            whole.faults.update({int(places[index]): fault for index, fault in faults.items()})
    return whole


def in_parts(options: Options, keys: Floats | Bools, evaluate: Callable[[Options], Outcome]) -> Outcome:
    """Evaluates together the options that have the same column of `keys`.

    An output that a part lacks is 0 there. But if it lacks `batches`, each is its first output, which has no noise.
    """
    kinds = np.unique(np.atleast_2d(keys), axis=1, return_inverse=True)[1].ravel()
    places = np.split(np.argsort(kinds, kind="stable"), np.cumsum(np.bincount(kinds))[:-1])
    whole, parts = Outcome({}, {}), [(each, evaluate(options.take(each))) for each in places]
    for each, (values, faults) in parts:
        for name, column in values.items():
            if name not in whole.values:
                whole.values[name] = np.zeros((options.size, *column.shape[1:]))
            whole.values[name][each] = column
        whole.faults.update({int(each[index]): fault for index, fault in faults.items()})
    for each, (values, _) in parts if "batches" in whole.values else ():
        if "batches" not in values:
            whole.values["batches"][each] = next(iter(values.values()))[:, None]
    return whole


def payoff_and_slope(options: Options) -> tuple[Floats, Floats]:
    """Of calls and puts on their expiry day. The slope is a half at the strike."""
    gain = options.signs * (options.spots - options.strikes)
    return np.maximum(gain, 0.0) + 0.0, options.signs * np.heaviside(gain, 0.5) + 0.0


def gravest(faults: dict[int, HestonError]) -> HestonError | None:
    """The first error or, if there is none, the first warning."""
    first = min(faults, key=lambda index: (faults[index].ifail == Ifail.INACCURATE, index), default=None)
    return None if first is None else faults[first]


def report(faults: dict[int, HestonError], stacklevel: int) -> None:
    """Raise the first error, or warn once for all the warnings."""
    fault = gravest(faults)
    if fault is None:
        return
    if fault.ifail != Ifail.INACCURATE:
        raise fault
    others = f" (and {len(faults) - 1} more)" if len(faults) > 1 else ""
    warnings.warn(f"{fault}{others}", AccuracyWarning, stacklevel=stacklevel)
