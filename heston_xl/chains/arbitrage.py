"""Finds stale quotes by the arbitrages that they offer. No model is assumed, so a sound quote is never the cause."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from heston_xl.core.arrays import Floats, Ints

# A butterfly must pay more than this share of its body, which rounding and early exercise can account for.
_SLACK = 0.005
_RUN = 5


def out_of_order(bids: Floats, asks: Floats) -> list[int]:
    """Of options in order away from the money, those to leave out so that no bid is above a nearer ask."""
    if not (bids > np.minimum.accumulate(asks)).any():
        return []
    found = _above_a_run(bids, asks)
    clashes = np.triu(bids > asks[:, None], 1)
    clashes[found] = clashes[:, found] = False
    clashes |= clashes.T
    counts = clashes.sum(axis=1)
    while counts.max() > 0:
        suspects = np.flatnonzero(counts == counts.max())[::-1]
        worst = int(max(suspects[:8], key=lambda index: _oddness(bids + asks, index)))
        found.append(worst)
        counts -= clashes[worst]
        counts[worst] = 0
    return found


def _above_a_run(bids: Floats, asks: Floats) -> list[int]:
    """Those bid above most of a run of nearer asks. They get no vote: strikes from before a split may be a majority."""
    if len(bids) <= _RUN:
        return []
    ceilings = np.minimum.accumulate(np.median(sliding_window_view(asks[:-1], _RUN), axis=1))
    return [int(index) + _RUN for index in np.flatnonzero(bids[_RUN:] > ceilings)]


def _oddness(prices: Floats, index: int) -> float:
    """How far a price is from the line through its neighbours' logs. The outermost is the likeliest to be stale."""
    if index in (0, len(prices) - 1):
        return np.inf if index else 0.0
    before, own, after = np.log(prices[index - 1 : index + 2])
    return float(abs(own - (before + after) / 2))


def not_convex(strikes: Floats, bids: Floats, asks: Floats, payoffs: Floats, tick: float) -> list[int]:
    """Those to leave out so that no butterfly of neighbours is bought for a credit.

    Strikes are in order. Adding `payoffs` turns the puts among them into calls.
    """
    slack = _SLACK * bids + tick

    def credits(kept: Ints) -> Floats:
        left, body, right = kept[:-2], kept[1:-1], kept[2:]
        share = (strikes[right] - strikes[body]) / (strikes[right] - strikes[left])
        wings = share * (asks[left] + payoffs[left]) + (1 - share) * (asks[right] + payoffs[right])
        return np.asarray(np.maximum(bids[body] + payoffs[body] - slack[body] - wings, 0))

    kept, found = np.arange(len(strikes)), []
    while len(kept) > 2 and (offered := credits(kept)).any():
        body = int(np.argmax(offered)) + 1
        # The body may be too dear, or a wing too cheap: the culprit is the one without which least is left.
        worst = min((body, body - 1, body + 1), key=lambda place: credits(np.delete(kept, place)).sum())
        found.append(int(kept[worst]))
        kept = np.delete(kept, worst)
    return found
