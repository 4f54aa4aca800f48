"""Quotes that are vols and not prices, by strike or by moneyness."""

import math

import numpy as np

from heston_xl.chains.chain import OptionChain
from heston_xl.chains.table import Note, unreadable
from heston_xl.chains.vocabulary import CALL, PUT
from heston_xl.core import rules
from heston_xl.core.arrays import Floats, Ints
from heston_xl.core.names import squeezed

# In logs: how far the middle strike may be from the money, and how far a vol may usually be from the next.
_FURTHEST_MIDDLE, _ROUGHEST = 0.5, 0.25


def require_smiles(chain: OptionChain, groups: list[Ints]) -> None:
    """Refuses volumes or prices under the name of vols."""
    steps = [abs(np.diff(np.log(chain.bids[each[chain.sides[each] == CALL]]))) for each in groups]
    if len(joined := np.concatenate(steps)) and np.median(joined) > _ROUGHEST:
        change = f"{math.expm1(np.median(joined)):.0%}"
        raise unreadable(f"the vols change by {change} from one strike to the next: are they prices, or volumes?")


def settle_strikes(chain: OptionChain, spot: float, forwards: Floats) -> None:
    """Turns moneyness, as a fraction or in percent, into strikes. The size of the numbers says which they are."""
    word = squeezed(chain.strike_label)
    says_moneyness = "moneyness" in word or word in ("ks", "kf", "mny") or "%" in chain.strike_label
    base, name = (forwards, "forward") if "forward" in word or word == "kf" else (spot, "spot")
    middle, money = np.median(chain.strikes[chain.live]), np.nanmedian(forwards[chain.live])
    units = {"strikes": money, f"fractions of the {name}": 1.0, f"percentages of the {name}": 100.0}
    fitting = [unit for unit, level in units.items() if abs(math.log(middle / level)) < _FURTHEST_MIDDLE]
    if "strikeormoneyness" in word:
        if len(fitting) > 1 and units[fitting[1]] != spot:
            raise unreadable(f"the matrix could be by {' or by '.join(fitting)}: label its corner strike, or moneyness")
    elif says_moneyness:
        fitting = [unit for unit in fitting if unit != "strikes"]
    elif not fitting and abs(math.log(middle / money)) < 3 * _FURTHEST_MIDDLE:
        fitting = ["strikes"]
    elif fitting and fitting[0] != "strikes":
        chain.warnings.append(f"{rules.shown(chain.strike_label)} is taken as {fitting[0]}: label it moneyness")
    if not fitting:
        raise unreadable(f"the middle strike, {middle:g}, is near neither the forward, {money:.6g}, nor 100%")
    if fitting[0] != "strikes":
        if not np.isfinite(base).any():
            raise unreadable("the strikes are shares of the spot: supply spot")
        chain.strikes = chain.strikes / units[fitting[0]] * base
        chain.notes.append(Note("units", f"strikes as {fitting[0]}", "their size"))


def take_out_of_the_money(chain: OptionChain, groups: list[Ints], forwards: Floats) -> None:
    """A call and a put have one vol. Of the two, that out of the money is kept, and one alone stands for it."""
    wanted = np.where(chain.strikes >= forwards, CALL, PUT)
    for members in groups:
        right = chain.sides[members] == wanted[members]
        chain.drop(members[~right & np.isin(chain.strikes[members], chain.strikes[members[right]])], "is in the money")
    chain.sides = np.where(chain.live, wanted, chain.sides)
