"""What the products priced by transform need along the way to expiry: the carry, the dates, and a cap on the work."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from heston_xl.core import limits, rules
from heston_xl.core.arrays import Floats, Ints
from heston_xl.core.errors import HestonError, Ifail
from heston_xl.core.model import Model
from heston_xl.core.options import Options
from heston_xl.core.rules import Rule
from heston_xl.core.schedule import Schedule
from heston_xl.engines.fourier.claims import bounds_of_runs

# Over all the different expiries and starts of one call.
MAX_PERIODS = 500_000


def integral(options: Options, term: Rule, times: Floats) -> Floats:
    """The rate or the dividend, integrated from today to each option's own time."""
    curve = options.given_curve(term)
    return options.row(term) * times if curve is None else curve.integral(times)


def flat_carry(options: Options) -> Floats:
    """Rate less dividend, of those that were given as numbers. `curved_carry` has the rest."""
    carry = np.zeros(options.size)
    for term, sign in ((rules.RATE, 1.0), (rules.DIVIDEND, -1.0)):
        if options.given_curve(term) is None:
            carry += sign * options.row(term)
    return carry


def curved_carry(options: Options, times: Floats) -> Floats:
    """Rate less dividend, of those that were given as curves, integrated to each of `times`."""
    carry = np.zeros(len(times))
    for term, curve in options.curves:
        carry += curve.integral(times) if term.name == rules.RATE.name else -curve.integral(times)
    return carry


def by_expiry(options: Options) -> Iterator[tuple[float, Ints]]:
    """Each different expiry, with the places of its options."""
    expiries = options.expiries
    order = expiries.argsort(kind="stable")
    for first, end in pairwise(bounds_of_runs((expiries,), order)):
        yield float(expiries[order[first]]), order[first:end]


def require_periods_within(model: Model, keys: tuple[Floats, ...], schedule: Schedule | None = None) -> None:
    """IFAIL 25 for too much work. `keys` tell the contracts apart, and the first is their expiry."""
    expiries, intervals = keys[0], model.intervals.shape[1]
    most = intervals + (len(schedule.until(float(expiries.max()))) if schedule else 0)
    if len(expiries) * most > MAX_PERIODS:
        different = len(np.unique(keys[0] + 1j * keys[-1]))
        limits.require_within("different expiries and starts x (dates + intervals)", different * most, MAX_PERIODS)


def no_date_left(expiry: float) -> HestonError:
    """IFAIL 26, for a schedule with nothing before that expiry."""
    return HestonError(Ifail.CONTRACT, f"dates has no time after today and up to expiry = {rules.shown(expiry)}")
