"""Events: known news, such as earnings. Each starts an interval of one day with a `sigmat` of its own."""

import numpy as np

from heston_xl.calibration.quotes import Quotes
from heston_xl.core import rules
from heston_xl.core.arrays import Floats, Ints
from heston_xl.core.errors import HestonError, Ifail
from heston_xl.core.model import Model
from heston_xl.core.rows import DT, JUMP_MEAN, JUMP_RATE, JUMP_VOL, SCALE
from heston_xl.core.timeline import changes_of, expected_variances, timeline

DAY = 1 / 365
# Times closer than this are one, so that years that were typed to four places leave no sliver of an interval.
_HOUR = DAY / 24
# An event's vol is first taken to be this many times the usual.
_GUESS = 3.0


def check_events(events: Floats, quotes: Quotes) -> list[str]:
    """Refuses events that cannot be fitted. Returns a warning if the quotes cannot tell the size of each."""

    def named(index: int) -> str:
        return f"{rules.located('events', (index,) * (len(events) > 1))}, in {events[index] / DAY:.6g} days,"

    expiries, order = quotes.expiries[quotes.edges[:-1]], np.argsort(events, kind="stable")
    before = np.searchsorted(expiries, events + _HOUR)
    for index in np.flatnonzero(before == len(expiries)).tolist():
        reason = f"must be before the last expiry, in {expiries[-1] / DAY:.6g} days: no quote tells its size"
        raise HestonError(Ifail.EXPIRY, f"{named(index)} {reason}")
    for index in order[1:][np.diff(events[order]) < DAY - _HOUR]:
        raise HestonError(Ifail.EXPIRY, f"{named(index)} is within a day of another: give each day once")
    for index in order[1:][np.diff(before[order]) == 0]:
        return [f"{named(index)} has no expiry between it and the one before: the quotes tell only their joint move"]
    # One expiry tells the usual vol if it is before the events. Otherwise it takes two, as today's vol may differ.
    if len(events) and len(expiries) < len(events) + 1 + (before.min() == 0):
        return ["there are too few expiries to tell the events from the usual vol: their moves mean little"]
    return []


def cut(model: Model, events: Floats, horizon: float) -> tuple[Floats, Ints, Ints]:
    """The lengths of the intervals of `model` with a day cut out for each of `events`, which ascend.

    For each, also the interval of `model` that it begins in, and the number of its event from 1, or 0.
    """
    changes, ends = changes_of(model.intervals), events + DAY
    apart = ((changes[:, None] < events - _HOUR) | (changes[:, None] > ends + _HOUR)).all(axis=1)
    starts = events[events > np.append(0.0, ends[:-1]) + _HOUR]
    cuts = np.sort(np.concatenate((changes[apart], starts, ends)))
    # The last interval extends to any expiry, so it is never an event's.
    cuts = np.append(cuts, max(horizon, 0.0 if model.ts is None else model.ts.sum(), cuts[-1] + DAY))
    lengths = np.diff(cuts, prepend=0.0)
    numbers = np.zeros(len(cuts), np.int64)
    numbers[np.searchsorted(cuts, ends)] = np.arange(1, len(events) + 1)
    return lengths, np.searchsorted(changes, cuts - lengths + np.minimum(lengths / 2, _HOUR)), numbers


def guessed(model: Model, events: Floats, horizon: float) -> Model:
    """`model` with a first guess at the `events`."""
    lengths, parts, numbers = cut(model, events, horizon)
    table = model.intervals[:, parts]
    table[DT] = lengths
    table[SCALE, numbers > 0] *= _GUESS
    return model.with_values(model.initial_variance, table)


def implied_moves(model: Model, events: Floats) -> tuple[float, ...]:
    """The standard deviation of the log return over the day of each event."""
    if not len(events):
        return ()
    segments, ends, _ = timeline(model.intervals, np.sort(events) + DAY)
    variances = expected_variances(segments, model.initial_variance)[0]
    if model.has_jumps:
        variances += segments[DT] * segments[JUMP_RATE] * (segments[JUMP_MEAN] ** 2 + segments[JUMP_VOL] ** 2)
    return tuple(np.sqrt(variances[np.searchsorted(ends, events + DAY / 2)]).tolist())
