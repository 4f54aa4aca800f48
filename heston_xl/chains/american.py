"""Takes the value of early exercise out of American quotes, so that what is left obeys parity and Black's formula."""

import math

import numpy as np

from heston_xl.chains import black, parity
from heston_xl.chains.chain import OptionChain, Settings
from heston_xl.chains.forwards import Forwards
from heston_xl.chains.spots import implied_spot
from heston_xl.chains.table import Note, unreadable
from heston_xl.chains.vocabulary import CALL, PUT
from heston_xl.core.arrays import Floats, Ints
from heston_xl.kernels.black.american import early_exercise
from heston_xl.products.european.deltas import normal_cdf

_MOST_ROUNDS, _SETTLED, _VOL_ROUNDS = 12, 2e-5, 3
# The share by which Black-Scholes may miss the value of early exercise under a skew.
_MODEL_ERROR, _SHAPE_ERROR = 0.2, 0.05
# A mid is off by about this share of its spread.
_MID_ERROR = 0.3
# What is taken out is too large to be sure of past this vol and this share of the vol, at deltas over this.
_LARGE, _LARGE_SHARE, _NEAR = 0.03, 0.1, 0.25
_STALE, _STALE_A_YEAR = 0.001, 0.02
_MOST_PAIRS, _SMILE_REACH = 24, 2.0


class _Pricer:
    """The value of early exercise at each option's own vol, given the forward of each expiry."""

    def __init__(self, chain: OptionChain, groups: list[Ints], market: Forwards, settings: Settings) -> None:
        self.chain, self.market = chain, market
        self.expiries = chain.expiries[[members[0] for members in groups]]
        self.group = np.zeros(len(chain.rows), np.int64)
        for index, members in enumerate(groups):
            self.group[members] = index
        self.cash = settings.cash.until(np.inf)
        self.cash_values = np.array(
            [
                amounts @ np.exp(-rate * times)
                for (times, amounts), rate in zip(map(settings.cash.until, self.expiries), market.rates, strict=True)
            ]
        )
        self.values = np.zeros(len(chain.rows))
        self.scales = np.ones((len(groups), 2))

    def scaled(self) -> Floats:
        """The values, as parity has corrected them for each expiry's calls and puts."""
        return np.asarray(self.values * self.scales[self.group, (self.chain.sides < 0).astype(np.int64)])

    def spot(self, forwards: Floats) -> float:
        """By the forwards where they can tell, as a stale spot would pass for a large carry to a short expiry."""
        known = forwards > 0
        prepaid = (forwards * np.exp(-self.market.rates * self.expiries) + self.cash_values)[known]
        if len(prepaid) > 1:
            return implied_spot(self.expiries[known], prepaid)
        return self.market.spot if self.market.spot > 0 else float(prepaid[0])

    def update(self, outside: Ints, twins: Ints, forwards: Floats) -> Floats:
        """The next estimate of the vols of options that are not in the money. Their `twins` have the same vols."""
        chain, group = self.chain, self.group[outside]
        forward, rates, expiries = forwards[group], self.market.rates[group], self.expiries[group]
        values = (chain.mids[outside] - self.scaled()[outside]) * np.exp(rates * expiries)
        vols = black.deviations(chain.strikes[outside], forward, values) / np.sqrt(expiries)
        skewed = np.ones(len(outside))
        for index in np.unique(group[self.cash_values[group] > 0]).tolist():
            own = group == index
            skewed[own] = _digital_ratios(
                np.log(chain.strikes[outside][own] / forward[own]), (vols * np.sqrt(expiries))[own]
            )
        for options in (outside, twins) if len(twins) else (outside,):
            found = np.empty(len(options))
            terms = np.array([chain.sides[options], chain.strikes[options], expiries, forward, rates, vols])
            early_exercise(terms, self.spot(forwards), *self.cash, found)
            found *= np.where(chain.sides[options] > 0, skewed, 1.0)
            self.values[options] = np.where(np.isfinite(found), found, self.values[options])
        return np.asarray(vols)


def remove_early_exercise(chain: OptionChain, groups: list[Ints], market: Forwards, settings: Settings) -> Forwards:
    """Lowers the bids and asks to European ones. Each needs the forward, and the forward needs them, so it iterates."""
    pricer, forwards = _Pricer(chain, groups, market, settings), market.forwards.copy()
    if pricer.cash_values.max() >= pricer.spot(forwards):
        raise unreadable("cash_dividends are worth more than the spot")
    paired = {index: _near_pairs(chain, members) for index, members in enumerate(groups) if market.from_parity[index]}
    for _ in range(_MOST_ROUNDS if paired else 0):
        calls, puts = (np.concatenate([each[part] for each in paired.values()]) for part in (1, 2))
        above = chain.strikes[calls] >= forwards[pricer.group[calls]]
        pricer.update(np.where(above, calls, puts), np.where(above, puts, calls), forwards)
        before = forwards.copy()
        for index, (pairs, calls, puts) in paired.items():
            discount = np.exp(-market.rates[index] * pricer.expiries[index])
            values = np.array([pricer.values[calls], pricer.values[puts]])
            forwards[index], pricer.scales[index] = _forward_and_scales(pairs, discount, values)
        if np.nanmax(abs(forwards / before - 1)) < _SETTLED:
            break
    outside = np.flatnonzero(chain.live & (chain.sides * (chain.strikes - forwards[pricer.group]) >= 0))
    vols = [pricer.update(outside, outside[:0], forwards) for _ in range(_VOL_ROUNDS)][-1]
    expiries, group = chain.expiries[outside], pricer.group[outside]
    values = chain.mids[outside] * np.exp(market.rates[group] * expiries)
    taken = black.deviations(chain.strikes[outside], forwards[group], values) / np.sqrt(expiries) - vols
    signs = chain.sides[outside].astype(np.float64)
    deltas = black.deltas(signs, chain.strikes[outside], forwards[group], vols * np.sqrt(expiries))
    if (most := np.fmax.reduce(taken[(deltas > _NEAR) & (taken > _LARGE_SHARE * vols)], initial=0.0)) > _LARGE:
        chain.warnings.append(
            f"early exercise is worth up to {100 * most:.1f} vol points, and a tenth of that may remain"
        )
    chain.bids, chain.asks = chain.bids - pricer.scaled(), chain.asks - pricer.scaled()
    chain.drop(outside[chain.bids[outside] <= 0], "is bid under the value of its early exercise")
    spot, implied = market.spot, pricer.spot(forwards)
    # Left as it is, a stale spot would pass for a dividend, for which calls are exercised.
    if not spot > 0:
        spot = implied
        chain.notes.insert(1, Note("spot", f"{implied:.10g}", "parity, as the chain has no spot"))
    elif settings.spot is None and abs(math.log(implied / spot)) > _STALE + _STALE_A_YEAR * pricer.expiries[0]:
        source = f"parity, as the chain's own, {spot:.10g}, is out of step with its quotes"
        spot, chain.notes[1] = implied, Note("spot", f"{implied:.10g}", source)
    return market._replace(forwards=forwards, spot=spot)


def _digital_ratios(moneyness: Floats, deviations: Floats) -> Floats:
    """A digital call on one expiry's smile, over Black's. Exercise for a dividend pays as a digital does."""
    lower = -moneyness / deviations - deviations / 2
    known = np.isfinite(lower) & (abs(lower) < _SMILE_REACH)
    if np.count_nonzero(known) < 4:
        return np.ones(len(lower))
    smile = np.polynomial.Polynomial.fit(moneyness[known], deviations[known], min(int(known.sum()) - 2, 3))
    slopes = smile.deriv()(np.clip(moneyness, *smile.domain))
    ratios = 1 - slopes * np.exp(-(lower**2) / 2) / math.sqrt(2 * math.pi) / normal_cdf(lower)
    return np.asarray(np.clip(np.nan_to_num(ratios, nan=1.0), 0.5, 2.0))


def _forward_and_scales(pairs: parity.Pairs, discount: float, values: Floats) -> tuple[float, Floats]:
    """Fits C - P = discount x (forward - strike) + a x the calls' `values` - b x the puts'. The prior of a and b is 1.

    Black-Scholes has neither a skew nor a vol of vol, but the bend of C - P shows by what factor it misses.
    """
    signed = values * [[1.0], [-1.0]]
    errors = np.hypot(_MID_ERROR * pairs.spreads, _SHAPE_ERROR * np.hypot(*values))
    gaps = pairs.gaps - signed.sum(axis=0)
    wide = np.hypot(pairs.spreads, _MODEL_ERROR * np.hypot(*values))
    forward = parity.forward_of(pairs._replace(gaps=gaps, spreads=wide), discount)
    misses = gaps - discount * (forward - pairs.strikes)
    sound = abs(misses) <= np.maximum(2 * wide, np.median(abs(misses)))
    design = np.vstack([np.full(len(gaps), discount), signed]).T[sound] / errors[sound, None]
    normal = design.T @ design + np.diag([0.0, 1.0, 1.0]) / _MODEL_ERROR**2
    change = np.linalg.solve(normal, design.T @ (misses / errors)[sound])
    return forward + change[0], 1 + np.clip(change[1:], -2 * _MODEL_ERROR, 2 * _MODEL_ERROR)


def _near_pairs(chain: OptionChain, members: Ints) -> tuple[parity.Pairs, Ints, Ints]:
    """Parity's pairs, thinned out, with their calls and their puts."""
    pairs = parity.pairs_of(chain, members)
    pairs = pairs.take(slice(None, None, len(pairs.strikes) // _MOST_PAIRS + 1))
    calls, puts = (members[chain.sides[members] == side] for side in (CALL, PUT))
    calls, puts = (side[np.searchsorted(chain.strikes[side], pairs.strikes)] for side in (calls, puts))
    return pairs, calls, puts
