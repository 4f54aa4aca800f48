"""Chains whose premiums and strikes are in different units. The slope of parity shows it."""

import numpy as np

from heston_xl.chains.chain import OptionChain
from heston_xl.chains.parity import Pairs, median_slope
from heston_xl.chains.table import NotPricesError
from heston_xl.core.arrays import Floats, Ints
from heston_xl.core.errors import Ifail
from heston_xl.core.names import squeezed

SAME, THOUSANDTHS, COINS = (
    "premiums and strikes in one unit",
    "strikes in thousandths",
    "premiums in units of the underlying",
)


def units_of(chain: OptionChain, pairs: list[Pairs], spot: float) -> str:
    """SAME, THOUSANDTHS or COINS."""
    lines = [(-median_slope(each), each) for each in pairs if len(each.strikes) > 1]
    if not lines:
        return _by_spot(chain, spot)
    slope = float(np.median([slope for slope, _ in lines]))
    # C - P at a strike of zero is worth the underlying itself.
    level = float(np.median([np.median(each.gaps + slope * each.strikes) for slope, each in lines]))
    in_thousandths, in_coins = 0.5 < 1000 * slope < 1.5, 0.9 < level < 1.1
    if 0.5 < slope < 1.5:
        return SAME
    if in_coins and not (in_thousandths and squeezed(chain.strike_label) == "strikeprice"):
        return COINS
    if in_thousandths:
        return THOUSANDTHS
    if slope < 0:
        raise NotPricesError(
            Ifail.MARKET_TABLE,
            "the chain's calls gain on its puts as the strike rises: are they marked the wrong way round?",
        )
    raise NotPricesError(
        Ifail.MARKET_TABLE,
        f"call less put falls by {slope:.3g} for each unit of strike, where parity has about 1: "
        "supply premiums and strikes in the same unit, or name the right price in columns",
    )


def _by_spot(chain: OptionChain, spot: float) -> str:
    strikes, mids = chain.strikes[chain.live], chain.mids[chain.live]
    if 300 < np.median(strikes) / spot < 3000:
        return THOUSANDTHS
    payoffs = chain.sides[chain.live] * (spot - strikes)
    deep = payoffs > 0.05 * spot
    return COINS if deep.any() and mids.max() < 2 and np.median(mids[deep] / payoffs[deep]) < 0.2 else SAME


def forward_in_coins(pairs: Pairs) -> float:
    """In units of the underlying, C - P = 1 - strike / forward."""
    return float(np.median(pairs.strikes / (1 - np.minimum(pairs.gaps, 0.999))))


def convert_coins(chain: OptionChain, groups: list[Ints], values: Floats) -> None:
    """`values` are what one unit at each expiry is worth today."""
    chain.bids, chain.asks = chain.bids.copy(), chain.asks.copy()
    for members, value in zip(groups, values, strict=True):
        chain.bids[members] *= value
        chain.asks[members] *= value
