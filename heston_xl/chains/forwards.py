"""The forward and the rate of each expiry: from parity where it can tell, and otherwise from what is stated."""

import math
from typing import NamedTuple

import numpy as np

from heston_xl.chains import parity, units
from heston_xl.chains.chain import OptionChain
from heston_xl.chains.table import unreadable
from heston_xl.core.arrays import Floats, Ints
from heston_xl.core.curve import Curve

# Parity gives the rate if its standard error is below this, at the expiry that knows it best.
_KNOWN_RATE = 0.01
_LOWEST_RATE = -0.01
# In logs, wide enough for futures on volatility.
_FURTHEST_FORWARD, _FASTEST_CARRY = 0.5, 0.5
# A stated rate above this is in percent.
_HIGHEST_FRACTION = 0.25


class Forwards(NamedTuple):
    """For each expiry. A forward is NaN where nothing gives one, and so is the spot."""

    forwards: Floats
    rates: Floats
    spot: float
    warnings: list[str]


def _stated(values: Floats) -> float:
    known = values[np.isfinite(values)]
    return float(np.median(known)) if len(known) else math.nan


def _stated_spot(chain: OptionChain, groups: list[Ints]) -> float:
    """That of the nearest expiry, as some vendors give each expiry's forward under this name."""
    spots = np.where(chain.spots > 0, chain.spots, np.nan)
    for members in groups:
        known = spots[members][np.isfinite(spots[members])]
        if len(known) > 9 and np.quantile(known, 0.9) > 1.2 * np.quantile(known, 0.1):
            reason = f"the chain has spots from {known.min():g} to {known.max():g}"
            raise unreadable(f"{reason}: supply the rows of one underlying on one day")
    return next((spot for members in groups if (spot := _stated(spots[members])) > 0), math.nan)


def find_forwards(chain: OptionChain, groups: list[Ints], spot: float | None, rate: Curve | None) -> Forwards:
    """`groups` are the options of each expiry, in order. Leaves premiums and strikes in the same unit."""
    expiries = chain.expiries[[members[0] for members in groups]]
    stated_spot = _stated_spot(chain, groups)
    spot = spot or stated_spot
    stated = np.array([_stated(np.where(chain.forwards[each] > 0, chain.forwards[each], np.nan)) for each in groups])
    pairs = [parity.pairs_of(chain, members) for members in groups]
    unit = units.units_of(chain, pairs, spot if spot > 0 else _stated(stated))
    if unit == units.THOUSANDTHS:
        chain.strikes = chain.strikes / 1000
        pairs = [each._replace(strikes=each.strikes / 1000) for each in pairs]
    warnings: list[str] = []
    if unit == units.COINS:
        # Such a premium is a share of the forward, so no rate can be seen in it, and none changes its vol.
        rates = rate.rate(expiries) if rate else np.nan_to_num(_stated_rates(chain, groups))
        found = [units.forward_in_coins(each) if len(each.strikes) else math.nan for each in pairs]
    else:
        rates = _rates(chain, groups, expiries, pairs, rate, warnings)
        found = [
            parity.forward_of(each, discount) if len(each.strikes) else math.nan
            for each, discount in zip(pairs, np.exp(-rates * expiries), strict=True)
        ]
    forwards = np.where(np.array(found) > 0, found, stated)
    if np.isnan(forwards).all():
        if not spot > 0:
            raise unreadable("no strike has both a call and a put to give the forward: supply spot and rate")
        forwards = spot * np.exp(rates * expiries)
        warnings.append("no strike has both a call and a put, so the forwards assume that there is no dividend")
    far_off = abs(np.log(forwards / spot)) > _FURTHEST_FORWARD + _FASTEST_CARRY * expiries
    # If most are far_off, it is the spot that is wrong.
    if 2 * np.count_nonzero(far_off) <= len(groups) - 1:
        for index in np.flatnonzero(far_off):
            chain.drop(groups[index], "is of an expiry whose forward is far from the spot")
    if unit == units.COINS:
        units.convert_coins(chain, groups, forwards * np.exp(-rates * expiries))
    return Forwards(forwards, rates, spot, warnings)


def _stated_rates(chain: OptionChain, groups: list[Ints]) -> Floats:
    rates = np.array([_stated(chain.rates[members]) for members in groups])
    return rates / 100 if abs(_stated(rates)) > _HIGHEST_FRACTION else rates


def _rates(
    chain: OptionChain,
    groups: list[Ints],
    expiries: Floats,
    pairs: list[parity.Pairs],
    rate: Curve | None,
    warnings: list[str],
) -> Floats:
    implied, errors = parity.smooth_rates(expiries, pairs)
    best = int(np.argmin(errors))
    if rate is not None:
        # LibreOffice passes a blank cell as 0.
        if not rate.rates.any() and abs(implied[best]) > max(0.01, 5 * errors[best]):
            warnings.append(f"rate is 0, but parity gives {implied[best]:.1%}: leave rate out to use that")
        return rate.rate(expiries)
    # The right to exercise a put early makes parity's rate too low, often far below zero.
    stated, highest = _stated_rates(chain, groups), implied[best] + 3 * errors[best]
    american = parity.shows_early_exercise(expiries, pairs)
    if np.isfinite(stated).all() and (american or errors[best] > _KNOWN_RATE or highest < stated[best] - _KNOWN_RATE):
        return stated
    if highest < _LOWEST_RATE:
        warnings.append(
            f"parity gives a rate of {implied[best]:.1%}, as American options do, so 0 is used: supply rate"
        )
        return np.zeros(len(expiries))
    if errors[best] <= _KNOWN_RATE:
        if american:
            warnings.append(
                f"the options look American, so parity's rate of {implied[best]:.1%} is too low: supply rate"
            )
        return implied
    if all(len(each.strikes) < 2 for each in pairs):
        raise unreadable("too few strikes have both a call and a put to give a discount factor: supply rate")
    warnings.append(f"parity gives the rate only as {implied[best]:.1%}, give or take {errors[best]:.1%}: supply rate")
    return np.maximum(implied, _LOWEST_RATE)
