"""From a chain as it was read to the quotes that a desk would fit."""

import numpy as np

from heston_xl.calibration.spreads import spread_weights
from heston_xl.chains import arbitrage, black, limits, spots, vols
from heston_xl.chains.chain import OptionChain, Settings
from heston_xl.chains.forwards import find_forwards, yields_beside_cash
from heston_xl.chains.table import Cleaned, Columns, Note, Quotes, curve_table, dropped_table, unreadable
from heston_xl.chains.vocabulary import CALL, PUT
from heston_xl.core import rules
from heston_xl.core.arrays import Bools, Floats, Ints
from heston_xl.core.dates import DAYS_A_YEAR
from heston_xl.core.limits import require_within

# A quote whose spread in vol is over this share of its vol says next to nothing.
_WIDEST = 0.5
# Stale quotes for each that is kept, past which it is not clear which are the stale ones.
_MOST_STALE = 0.25


def clean(chain: OptionChain, settings: Settings) -> Cleaned:
    """Drops what the manual lists, in its order."""
    too_soon = chain.expiries * DAYS_A_YEAR < settings.min_days - 1e-9
    chain.drop(too_soon, f"expires in under {settings.min_days:g} days (min_days)")
    chain.require_some()
    _drop_repeats(chain)
    groups = _by_expiry(chain)
    are_vols = chain.quoted_as == "vol"
    if are_vols:
        vols.require_smiles(chain, groups)
    market = find_forwards(chain, groups, settings)
    is_american = settings.exercise == "AMERICAN" and not are_vols
    if is_american:
        from heston_xl.chains.american import remove_early_exercise

        market = remove_early_exercise(chain, groups, market, settings)
        chain.notes.append(Note("exercise", "AMERICAN: its value is taken out of bid and ask", "supplied"))
    forwards, rates = np.full((2, len(chain.rows)), np.nan)
    for members, forward, rate in zip(groups, market.forwards, market.rates, strict=True):
        forwards[members], rates[members] = forward, rate
    discounts = np.exp(-rates * chain.expiries)
    chain.drop(np.isnan(forwards), "has no forward: no strike of its expiry has both a call and a put")
    stale = np.zeros_like(chain.live)
    if are_vols:
        vols.settle_strikes(chain, market.spot, forwards)
        vols.take_out_of_the_money(chain, groups, forwards)
    else:
        if market.carried and not is_american:
            _by_parity(chain, forwards, discounts)
        chain.drop(np.where(chain.strikes >= forwards, CALL, PUT) != chain.sides, "is in the money")
        chain.drop(chain.asks >= discounts * np.minimum(chain.strikes, forwards), "costs more than it can pay")
        stale = chain.live.copy()
        for members in groups:
            _drop_arbitrages(chain, members, forwards[members[0]], discounts[members[0]])
        stale &= ~chain.live
    quotes = _quote_table(chain, forwards, discounts, settings.min_delta)

    kept = [index for index, members in enumerate(groups) if chain.live[members].any()]
    expiries, nearest = np.unique(quotes["expiry"]), float(market.forwards[kept[0]])
    spot, warnings = market.spot if market.spot > 0 else nearest, chain.warnings
    if not market.spot > 0:
        chain.notes.insert(1, Note("spot", f"{spot:.10g}", "the nearest forward, as the chain has no spot"))
    if spots.is_far(spot, nearest, expiries[0]):
        warnings.append(f"the spot {spot:g} is far from the nearest forward, {nearest:.6g}: supply the right spot")
    among = sum(_among_the_kept(chain, groups[index], stale) for index in kept)
    if among > max(_MOST_STALE * len(quotes["vol"]), 3):
        warnings.append(f"{among} quotes near the money contradict the rest: are expiries or underlyings mixed?")
    if chain.quoted_as == "last":
        warnings.append("the chain has no bid and ask, and its last trades may be stale")
    curve = curve_table(expiries, market.forwards[kept], market.rates[kept], spot)
    if settings.cash.times:
        curve["dividend"] = yields_beside_cash(curve, spot, settings.cash)
        chain.notes.append(Note("cash dividends", "left out of the curve's dividend", "supplied"))
    notes = (*chain.notes, *chain.unused.values())
    return Cleaned(Quotes(quotes, curve, dropped_table(chain.dropped()), spot, chain.today, notes), warnings)


def _by_parity(chain: OptionChain, forwards: Floats, discounts: Floats) -> None:
    """In a chain of calls alone, or puts alone, one in the money stands for the other side's option."""
    payoffs = discounts * chain.sides * (forwards - chain.strikes)
    usable = chain.live & (payoffs > 0) & (chain.bids > payoffs)
    chain.bids, chain.asks = (np.where(usable, prices - payoffs, prices) for prices in (chain.bids, chain.asks))
    chain.sides = np.where(usable, -chain.sides, chain.sides)


def _among_the_kept(chain: OptionChain, members: Ints, stale: Bools) -> int:
    kept, strikes = chain.strikes[members[chain.live[members]]], chain.strikes[members[stale[members]]]
    return int(np.count_nonzero((strikes > kept.min()) & (strikes < kept.max())))


def _by_expiry(chain: OptionChain) -> list[Ints]:
    """The options that are still in, by expiry and then by strike."""
    live = np.flatnonzero(chain.live)
    live = live[np.lexsort((chain.strikes[live], chain.expiries[live]))]
    groups = np.split(live, np.flatnonzero(np.diff(chain.expiries[live])) + 1)
    require_within("the number of expiries", len(groups), limits.MAX_EXPIRIES)
    strikes = max(len(np.unique(chain.strikes[members])) for members in groups)
    require_within("the number of strikes of one expiry", strikes, limits.MAX_STRIKES_AN_EXPIRY)
    return groups


def _drop_repeats(chain: OptionChain) -> None:
    """Keeps the tightest quote of each contract. Many that disagree are not of one contract at all."""
    live = np.flatnonzero(chain.live)
    keys = (chain.sides, chain.strikes, chain.expiries)
    live = live[np.lexsort([key[live] for key in (chain.mids, chain.asks - chain.bids, *keys)])]
    again = np.logical_and.reduce([np.diff(key[live]) == 0 for key in keys])
    first, second = live[:-1][again], live[1:][again]
    apart = np.maximum(chain.bids[first], chain.bids[second]) > 1.1 * np.minimum(chain.asks[first], chain.asks[second])
    if np.count_nonzero(apart) > max(0.01 * len(live), 0.2 * len(first), 2):
        one, other = sorted(chain.rows[[first[apart][0], second[apart][0]]].tolist())
        raise unreadable(
            f"rows {one} and {other}, like many others, quote one option at different prices: "
            "supply a column that tells their expiries, underlyings or dates apart"
        )
    chain.drop(second, "is quoted in another row too, no wider")


def _drop_arbitrages(chain: OptionChain, members: Ints, forward: float, discount: float) -> None:
    for side in (CALL, PUT):
        outward = members[chain.live[members] & (chain.sides[members] == side)][::side]
        stale = arbitrage.out_of_order(chain.bids[outward], chain.asks[outward])
        chain.drop(outward[stale], "is out of order with other strikes: a bid is above an ask nearer the money")
    own = members[chain.live[members]]
    strikes, bids, asks = chain.strikes[own], chain.bids[own], chain.asks[own]
    # A single price has been rounded, by no more than the least step between any two.
    steps = np.diff(np.unique(bids))
    tick = float(steps.min()) if chain.quoted_as != "bid" and len(steps) else 0.0
    stale = arbitrage.not_convex(strikes, bids, asks, discount * np.maximum(forward - strikes, 0), tick)
    chain.drop(own[stale], "is out of line with the strikes beside it: a butterfly has a negative price")


def _quote_table(chain: OptionChain, forwards: Floats, discounts: Floats, min_delta: float) -> Columns:
    """Of the options that also pass the tests of their vol."""
    own = np.flatnonzero(chain.live)
    own = own[np.lexsort((chain.strikes[own], chain.expiries[own]))]
    strikes, forward, root = chain.strikes[own], forwards[own], np.sqrt(chain.expiries[own])
    low, middle, high = (
        prices[own]
        if chain.quoted_as == "vol"
        else black.deviations(strikes, forward, prices[own] / discounts[own]) / root
        for prices in (chain.bids, chain.mids, chain.asks)
    )
    chain.drop(own[~rules.VOLS.admits(middle)], f"has no vol from {rules.VOLS.low:.2%} to {rules.VOLS.high:.0%}")
    deltas = black.deltas(chain.sides[own].astype(np.float64), strikes, forward, middle * root)
    chain.drop(own[deltas < min_delta], f"has a delta under {min_delta:g} (min_delta)")
    chain.drop(own[~(high - low <= _WIDEST * middle)], "has a spread of over half its vol")
    chain.require_some()
    kept = chain.live[own]
    own, middle = own[kept], middle[kept]
    bids, asks = (prices[own] if chain.quoted_as == "bid" else middle * np.nan for prices in (chain.bids, chain.asks))
    return {
        "expiry": chain.expiries[own],
        "strike": chain.strikes[own],
        "call_put": np.where(chain.sides[own] == CALL, "C", "P"),
        "bid": bids,
        "ask": asks,
        "vol": middle,
        "weight": spread_weights(
            chain.expiries[own], chain.strikes[own], forwards[own], discounts[own], middle, bids, asks
        ),
        "forward": forwards[own],
        "discount": discounts[own],
    }
