"""Inputs that are legal, and yet are most likely in the wrong unit. Their results stand, with IFAIL 14."""

from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from heston_xl.core import rules
from heston_xl.core.arrays import Bools, Floats
from heston_xl.core.errors import HestonError, Ifail
from heston_xl.core.model import Model
from heston_xl.core.options import SPOT_TERMS, Options
from heston_xl.core.outcome import Outcome
from heston_xl.core.rows import SCALE, THETA
from heston_xl.products.registry import FORWARD_START, LOWER, START, UPPER

if TYPE_CHECKING:
    from heston_xl.products.ageing import Trade

_HIGHEST_VOL, _HIGHEST_DISCOUNT = 3.0, 5.0
# A level that is this many times off the spot, and lies where a share of it or a percentage would, is taken for one.
_FAR, _SHARES = 10.0, (0.3, 3.0)
_GIVE_A_SHARE = "looks like a level or a percentage: give a share of the spot, such as 1.05"
_GIVE_THE_LEVEL = "is so far from the spot that it looks like a share of it: give the level itself"


def flagging_slips(evaluate: Callable[[Options], Outcome], model: Model) -> Callable[[Options], Outcome]:
    """`evaluate`, with a warning for each option that has a slip."""

    def evaluated(options: Options) -> Outcome:
        outcome, found = evaluate(options), slips_of(options, model)
        return Outcome({}, found).beside(outcome) if found else outcome

    return evaluated


def slips_of(options: Options, model: Model) -> dict[int, HestonError]:
    """By the option's place."""
    of_all = slip_of_model(model)
    found = dict.fromkeys(range(options.size), of_all) if of_all else {}
    for name, values, slipped, advice in _suspects(options):
        for index in np.flatnonzero(slipped).tolist():
            found[index] = HestonError(Ifail.INACCURATE, f"{name} = {rules.shown(values[index])} {advice}")
    return found


def slip_of_model(model: Model) -> HestonError | None:
    """The quick test comes first, as every call comes here."""
    scale = model.intervals.item(SCALE, 0)
    return _of_high_model(model) if scale * scale * model.intervals.item(THETA, 0) > _HIGHEST_VOL**2 else None


@lru_cache(maxsize=8)
def _of_high_model(model: Model) -> HestonError | None:
    scales = model.intervals[SCALE]
    with np.errstate(all="ignore"):
        lowest, today = (scales * np.sqrt(model.intervals[THETA])).min(), scales[0] * np.sqrt(model.initial_variance)
    if lowest <= _HIGHEST_VOL or today <= 1:
        return None
    advice = "a sigmat of 20% is 0.2" if model.form == "scaled" else "a vol of 20% is a v0 and a theta of 0.04"
    return HestonError(Ifail.INACCURATE, f"the model's vol is {lowest:.0%} or more throughout: {advice}")


def _suspects(options: Options) -> Iterator[tuple[str, Floats, Bools, str]]:
    if not options.has(rules.SPOT):
        discounts = options.row(rules.DISCOUNT)
        if discounts[0] > _HIGHEST_DISCOUNT or discounts[-1] > _HIGHEST_DISCOUNT:
            yield "discount", discounts, discounts > _HIGHEST_DISCOUNT, "looks like a percentage: 95% is 0.95"
    elif options.terms[0] is rules.STRIKES and options.table.item(1, 0) * 2 * _FAR < options.table.item(2, 0):
        # A chain of real strikes may start this low, but does not stay there.
        strikes = options.strikes
        shares = (strikes >= 0.5) & (strikes <= 2.0)
        yield "strikes", strikes, shares & shares.all(), _GIVE_THE_LEVEL
    if len(options.terms) <= len(SPOT_TERMS):
        return
    if options.has(START):
        yield "strikes", options.strikes, options.strikes > _FAR, _GIVE_A_SHARE
    for barrier in (LOWER, UPPER) if options.has(LOWER) else ():
        yield barrier.name, options.row(barrier), _looks_relative(options.row(barrier), options.spots), _GIVE_THE_LEVEL


def _looks_relative(levels: Any, spots: Any) -> Any:
    low, high = _SHARES
    far = (levels < spots / _FAR) | (levels / _FAR > spots)
    return far & (((levels > low) & (levels < high)) | ((levels > 100 * low) & (levels < 100 * high)))


def slip_of(trade: "Trade", spot: float) -> HestonError | None:
    """The same tests, for a row of a book."""
    levels = [("lower", trade.lower), ("upper", trade.upper)] if trade.lower or trade.upper else []
    if trade.product.strike is rules.STRIKES and not spot / _FAR < trade.strike < spot * _FAR:
        levels.append(("strike", trade.strike))
    for name, level in levels:
        if _looks_relative(level, spot):
            return HestonError(Ifail.INACCURATE, f"{name} = {rules.shown(level)} {_GIVE_THE_LEVEL}")
    if trade.product is FORWARD_START and trade.strike > _FAR:
        return HestonError(Ifail.INACCURATE, f"strike = {rules.shown(trade.strike)} {_GIVE_A_SHARE}")
    return None
