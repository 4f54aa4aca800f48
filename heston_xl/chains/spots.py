"""Which of the numbers in a download is the spot. Labels say so first, and parity's forwards have the last word."""

import math
from typing import NamedTuple

import numpy as np

from heston_xl.chains.table import unreadable
from heston_xl.core.arrays import Floats, Ints

LABELLED, LIKELY, UNLABELLED = range(3)
# In logs: how far parity may put the spot from a true one, at once and for each year to the first expiry.
_CLOSE, _UNKNOWN_CARRY, _KNOWN_CARRY = 0.005, 0.06, 0.02
# The share by which a spot may move during a download.
STEADY = 0.002


class Spot(NamedTuple):
    """A `rank` below LABELLED is that of a column which the user has named.

    `by_expiry` marks a column whose value changes with the expiry: some vendors give the forward under that name.
    """

    value: float
    source: str
    rank: int = LABELLED
    by_expiry: bool = False


NO_SPOT = Spot(math.nan, "")


class SpotColumn(NamedTuple):
    """A column that could hold the spot, with a value for each option."""

    values: Floats
    source: str
    rank: int


def at_nearest_expiry(columns: list[SpotColumn], groups: list[Ints]) -> list[Spot]:
    """`groups` are the options of each expiry, in order."""
    spots: list[Spot] = []
    for values, source, rank in columns:
        known = [own for members in groups if len(own := values[members][values[members] > 0])]
        for own in () if spots else known:
            if len(own) > 9 and np.quantile(own, 0.9) > 1.2 * np.quantile(own, 0.1):
                reason = f"the chain has spots from {own.min():g} to {own.max():g}"
                raise unreadable(f"{reason}: supply the rows of one underlying on one day")
        if known:
            nearest, furthest = float(np.median(known[0])), float(np.median(known[-1]))
            spots.append(Spot(nearest, source, rank, rank >= LABELLED and abs(furthest / nearest - 1) > STEADY))
    return spots


def implied_spot(expiries: Floats, values: Floats) -> float:
    """The prepaid forwards `values` of two expiries or more, carried back to today."""
    return math.exp(np.polyfit(expiries, np.log(values), 1, w=1 / expiries)[1])


def is_far(spot: float, forward: float, expiry: float) -> bool:
    """Whether no carry, even of a future on volatility, leads from one to the other."""
    return abs(math.log(forward / spot)) > 0.15 + 0.5 * expiry


def best_labelled(spots: list[Spot]) -> Spot:
    """The spot where there is no parity to judge by."""
    return min((each for each in spots if each.rank < UNLABELLED), key=_order, default=NO_SPOT)


def _order(spot: Spot) -> tuple[bool, int]:
    return spot.by_expiry, spot.rank


def choose_spot(spots: list[Spot], expiries: Floats, forwards: Floats, rates: Floats) -> Spot:
    """The best labelled, unless the forwards deny it and bear out another."""
    first, known = best_labelled(spots), forwards > 0
    if not spots or not known.any() or first.rank < LABELLED:
        return first
    expiries, prepaid = expiries[known], (forwards * np.exp(-rates * expiries))[known]
    implied = implied_spot(expiries, prepaid) if len(expiries) > 1 else prepaid[0]
    reach = _CLOSE + (_KNOWN_CARRY if len(expiries) > 1 else _UNKNOWN_CARRY) * expiries[0]

    def miss(spot: Spot) -> float:
        return abs(math.log(spot.value / implied))

    is_labelled = first.value > 0 and first.rank == LABELLED and not first.by_expiry
    if is_labelled and miss(first) <= reach:
        return first
    # A label outweighs a number that has none, unless its own is out of the question.
    trusted = is_labelled and not is_far(first.value, prepaid[0], expiries[0])
    rivals = [each for each in spots if miss(each) <= reach and not (trusted and each.rank == UNLABELLED)]
    if rivals:
        return min(rivals, key=lambda each: (each.by_expiry, each.rank > LABELLED, miss(each)))
    return first if first.rank == LABELLED or not is_far(first.value, prepaid[0], expiries[0]) else NO_SPOT
