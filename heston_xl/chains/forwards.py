"""The forward and the rate of each expiry: from parity where it can tell, and otherwise from what is stated."""

import math
from typing import Any, NamedTuple

import numpy as np

from heston_xl.chains import parity, spots, units
from heston_xl.chains.chain import OptionChain, Settings
from heston_xl.chains.table import Columns, Note, unreadable
from heston_xl.core.arrays import Bools, Floats, Ints
from heston_xl.core.curve import Curve
from heston_xl.products.cash_dividends import CashDividends

# Parity gives the rate if its standard error is below this, at the expiry that knows it best.
_KNOWN_RATE = 0.01
_LOWEST_RATE = -0.01
# Parity's rate so far under the true one is a sign of early exercise.
_AMERICAN_SHORTFALL = 0.015
# In logs, wide enough for futures on volatility.
_FURTHEST_FORWARD, _FASTEST_CARRY = 0.5, 0.5
# A stated rate above this is in percent.
_HIGHEST_FRACTION = 0.25
# A dividend that was supplied is denied by a forward so far from its own, in logs: at once, and for each year.
_SPOT_ERROR, _YIELD_ERROR = 0.005, 0.01
_YIELD_ROUNDS = 20
_AMERICAN = "supply rate, and exercise AMERICAN"


class Forwards(NamedTuple):
    """For each expiry. A forward is NaN where nothing gives one, and so is the spot."""

    forwards: Floats
    rates: Floats
    spot: float
    from_parity: Bools
    # Whether there is no parity, and the spot and a known dividend stand in for it.
    carried: bool


def _stated(values: Floats) -> float:
    known = values[np.isfinite(values)]
    return float(np.median(known)) if len(known) else math.nan


def find_forwards(chain: OptionChain, groups: list[Ints], settings: Settings) -> Forwards:
    """`groups` are the options of each expiry, in order. Leaves premiums and strikes in the same unit."""
    expiries, are_vols = chain.expiries[[members[0] for members in groups]], chain.quoted_as == "vol"
    offered = spots.at_nearest_expiry(chain.spot_columns, groups) + chain.titled_spots
    spot = spots.Spot(settings.spot, "supplied") if settings.spot else spots.best_labelled(offered)
    stated = np.array([_stated(np.where(chain.forwards[each] > 0, chain.forwards[each], np.nan)) for each in groups])
    pairs = [parity.pairs_of(chain, members[:0] if are_vols else members) for members in groups]
    unit = None if are_vols else units.units_of(chain, pairs, spot.value if spot.value > 0 else _stated(stated))
    if unit == units.THOUSANDTHS:
        chain.strikes = chain.strikes / 1000
        pairs = [each._replace(strikes=each.strikes / 1000) for each in pairs]
    if unit == units.COINS:
        # Such a premium is a share of the forward, so no rate can be seen in it, and none changes its vol.
        rates = settings.rate.rate(expiries) if settings.rate else np.nan_to_num(_stated_rates(chain, groups)[0])
        rate_source = "supplied" if settings.rate else "the chain's own, or 0"
        found = [units.forward_in_coins(each) if len(each.strikes) else math.nan for each in pairs]
    else:
        rates, rate_source = _rates(chain, groups, expiries, pairs, settings)
        found = [
            parity.forward_of(each, discount) if len(each.strikes) else math.nan
            for each, discount in zip(pairs, np.exp(-rates * expiries), strict=True)
        ]
    from_parity = np.array(found) > 0
    forwards = np.where(from_parity, found, stated)
    sources = {"parity": from_parity.any(), "the chain's own": (~from_parity & (stated > 0)).any()}
    if not settings.spot:
        spot = spots.choose_spot(offered, expiries, forwards, rates)
    carried, is_known = _carried(chain, groups, expiries, spot.value, rates, settings, np.isnan(forwards).all())
    if (abs(np.log(carried / forwards)) > _SPOT_ERROR + _YIELD_ERROR * expiries).any():
        chain.warnings.append("the chain's own forwards are used, and they do not agree with spot, rate and dividend")
    sources["the spot, rate and dividend"] = (np.isnan(forwards) & (carried > 0)).any()
    is_carried, forwards = is_known and np.isnan(forwards).all(), np.where(np.isnan(forwards), carried, forwards)
    far_off = abs(np.log(forwards / spot.value)) > _FURTHEST_FORWARD + _FASTEST_CARRY * expiries
    # If most are far off, it is the spot that is wrong.
    if 2 * np.count_nonzero(far_off) <= len(groups) - 1:
        for index in np.flatnonzero(far_off):
            chain.drop(groups[index], "is of an expiry whose forward is far from the spot")
    if unit == units.COINS:
        units.convert_coins(chain, groups, forwards * np.exp(-rates * expiries))
    if spot.value > 0:
        chain.notes.insert(1, Note("spot", f"{spot.value:.10g}", spot.source))
        chain.unused = {source: note for source, note in chain.unused.items() if source not in spot.source}
    chain.notes += [Note("units", unit, "parity" if from_parity.any() else "the spot")] if unit else []
    is_used = {
        "rate": "own" in rate_source,
        "forward": sources["the chain's own"],
        "dividend": is_carried and not settings.dividend,
    }
    chain.pass_over(*(role for role, used in is_used.items() if not used))
    chain.notes.append(Note("rates", _span(rates, ".2%"), rate_source))
    chain.notes.append(Note("forwards", _span(forwards, ".6g"), ", or ".join(filter(sources.get, sources))))
    return Forwards(forwards, rates, spot.value, from_parity, bool(is_carried))


def _span(values: Floats, look: str) -> str:
    known = values[np.isfinite(values)]
    return " to ".join(dict.fromkeys(format(each, look) for each in known[:: max(len(known) - 1, 1)]))


def _carried(
    chain: OptionChain,
    groups: list[Ints],
    expiries: Floats,
    spot: float,
    rates: Floats,
    settings: Settings,
    needed: Any,
) -> tuple[Floats, bool]:
    """The forwards of the spot, and whether the dividend is known. NaN if it is not, unless they are `needed`."""
    yields = settings.dividend.rate(expiries) if settings.dividend else _stated_rates(chain, groups)[1]
    if not needed and not settings.dividend:
        return np.full(len(expiries), np.nan), False
    lacking = "the quotes are vols" if chain.quoted_as == "vol" else "no strike has both a call and a put"
    if needed and not spot > 0:
        raise unreadable(f"{lacking}, so nothing gives the forward: supply spot and rate, and any dividend")
    is_known = bool(np.isfinite(yields).all() or settings.cash.times)
    if not is_known:
        chain.warnings.append(f"{lacking}, so the forwards assume that there is no dividend: supply dividend")
    carries = rates - np.nan_to_num(yields)
    return np.exp(carries * expiries) * (spot - _cash_values(expiries, carries, settings.cash)), is_known


def _cash_values(expiries: Floats, carries: Floats, cash: CashDividends) -> Floats:
    """What the cash dividends up to each expiry take from the spot. `carries` are rate less dividend yield."""
    curve = Curve(expiries, carries)
    return np.array([amounts @ np.exp(-curve.integral(times)) for times, amounts in map(cash.until, expiries)])


def yields_beside_cash(curve: Columns, spot: float, cash: CashDividends) -> Floats:
    """The dividend yields that lead to a curve's forwards when the cash dividends are paid on top of them."""
    expiries, carries = curve["expiry"], curve["rate"] - curve["dividend"]
    for _ in range(_YIELD_ROUNDS):
        net = spot - _cash_values(expiries, carries, cash)
        if not (net > 0).all():
            raise unreadable("cash_dividends are worth more than the spot")
        carries = np.log(curve["forward"] / net) / expiries
    return np.asarray(curve["rate"] - carries)


def _stated_rates(chain: OptionChain, groups: list[Ints]) -> tuple[Floats, Floats]:
    """The chain's own rates and dividend yields. If the rates are in percent, both are."""
    both = np.array([[_stated(column[members]) for members in groups] for column in (chain.rates, chain.dividends)])
    unit = 100 if abs(_stated(both[0])) > _HIGHEST_FRACTION else 1
    return both[0] / unit, both[1] / (100 if abs(_stated(both[1])) > _HIGHEST_FRACTION else unit)


def _rates(
    chain: OptionChain, groups: list[Ints], expiries: Floats, pairs: list[parity.Pairs], settings: Settings
) -> tuple[Floats, str]:
    """The zero rates, and where they are from."""
    stated, rate, warn = _stated_rates(chain, groups)[0], settings.rate, chain.warnings.append
    known = (rate.rate(expiries), "supplied") if rate else (stated, "the chain's own")
    has_rates = bool(np.isfinite(known[0]).all())
    if settings.exercise == "AMERICAN" or chain.quoted_as == "vol":
        if not has_rates:
            if chain.quoted_as == "vol":
                raise unreadable("vols give no forward and no discount factor: supply spot and rate, and any dividend")
            raise unreadable("American options give no discount factor: supply rate")
        return known
    implied, errors = parity.smooth_rates(expiries, pairs)
    best = int(np.argmin(errors))
    # The right to exercise a put early makes parity's rate too low, often far below zero.
    highest, american = implied[best] + 3 * errors[best], parity.shows_early_exercise(expiries, pairs)
    # LibreOffice passes a blank cell as 0.
    if rate and not rate.rates.any() and abs(implied[best]) > max(0.01, 5 * errors[best]):
        warn(f"rate is 0, but parity gives {implied[best]:.1%}: leave rate out to use that")
    if rate or (has_rates and (american or errors[best] > _KNOWN_RATE or highest < stated[best] - _KNOWN_RATE)):
        is_short = max(implied[best] + _AMERICAN_SHORTFALL, highest + _KNOWN_RATE) < known[0][best]
        if settings.exercise is None and (american or is_short):
            reason = f"the options look American, as parity gives a rate of {implied[best]:.1%}"
            warn(f"{reason}: supply exercise AMERICAN, or EUROPEAN if they are not")
        return known
    if highest < _LOWEST_RATE:
        warn(f"parity gives a rate of {implied[best]:.1%}, as American options do, so 0 is used: {_AMERICAN}")
        return np.zeros(len(expiries)), "assumed"
    if errors[best] <= _KNOWN_RATE:
        if american:
            warn(f"the options look American, so parity's rate of {implied[best]:.1%} is too low: {_AMERICAN}")
        return implied, "parity"
    if all(len(each.strikes) < 2 for each in pairs):
        raise unreadable("too few strikes have both a call and a put to give a discount factor: supply rate")
    warn(f"parity gives the rate only as {implied[best]:.1%}, give or take {errors[best]:.1%}: supply rate")
    return np.maximum(implied, _LOWEST_RATE), "parity"
