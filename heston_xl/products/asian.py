"""`asian`: options with a fixed strike on the average of the spot over some dates."""

import math

import numpy as np
from numpy.typing import ArrayLike

from heston_xl.core import rules
from heston_xl.core.errors import HestonError, Ifail
from heston_xl.core.model import Model
from heston_xl.core.options import Options, describe
from heston_xl.core.outcome import Outcome, in_parts, payoff_and_slope
from heston_xl.core.schedule import Schedule
from heston_xl.core.timeline import SAME_TIME
from heston_xl.products import registry
from heston_xl.products.ageing import LIVE, Aged, History, Leg, Trade
from heston_xl.products.contracts import read_contracts
from heston_xl.products.geometric_asian import evaluate_geometric_asian, geometric_mean
from heston_xl.products.results import Valued
from heston_xl.products.timeline import no_date_left


def asian(
    call_put: ArrayLike,
    strikes: ArrayLike,
    spot: ArrayLike,
    rate: ArrayLike,
    dividend: ArrayLike,
    expiry: ArrayLike,
    model: Model,
    dates: ArrayLike | str,
    average: str | None = "ARITHMETIC",
    fixings: ArrayLike | None = None,
    *,
    today: object = None,
) -> Valued:
    """The average is over `fixings`, the values already fixed, and the spots on those `dates` that are still to come.

    It is paid at the expiry. A fixing of today belongs among `fixings`.
    """
    contracts = read_contracts(registry.ASIAN, **locals())
    return Valued.of(contracts, contracts.evaluate().unwrap(contracts.options))


def evaluate_asian(
    options: Options,
    model: Model,
    schedule: Schedule | None,
    average: str,
    fixings: tuple[float, ...],
    gamma: bool = False,
) -> Outcome:
    if schedule is None:
        reason = 'dates is blank, must be times in years, or a tenor such as "1M"'
        raise HestonError(Ifail.CONTRACT, reason, malformed=True)
    # On the expiry day, one date of today's needs no fixing: it is the spot.
    passed = schedule.passed()
    on_the_spot = passed == 1 and min(schedule.times) >= -SAME_TIME and not options.expiries.any()
    if passed > len(fixings) and not on_the_spot:
        reason = f"dates has {passed} up to today but fixings has {len(fixings)}: give the value fixed on each"
        raise HestonError(Ifail.CONTRACT, reason)
    first_date = 0.0 if schedule.every else min((t for t in schedule.times if t > SAME_TIME), default=math.inf)
    running = (options.expiries > SAME_TIME) & (first_date - options.expiries <= SAME_TIME)
    if running.all():
        return _unsettled(options, model, schedule, average, fixings, gamma)

    def evaluate(part: Options) -> Outcome:
        if part.expiries[0] >= options.expiries[running].min(initial=np.inf):
            return _unsettled(part, model, schedule, average, fixings, gamma)
        return _settled(part, schedule, average, fixings)

    return in_parts(options, running, evaluate)


def _unsettled(
    options: Options, model: Model, schedule: Schedule, average: str, fixings: tuple[float, ...], gamma: bool
) -> Outcome:
    if model.leverage:
        from heston_xl.products.simulated import simulated_asian

        return simulated_asian(options, model, schedule, average, fixings, gamma)
    if average == "GEOMETRIC":
        return evaluate_geometric_asian(options, model, schedule, fixings)
    from heston_xl.products.arithmetic_asian import evaluate_arithmetic_asian

    return evaluate_arithmetic_asian(options, model, schedule, fixings)


def _settled(options: Options, schedule: Schedule, average: str, fixings: tuple[float, ...]) -> Outcome:
    """With no date left the average is that of the fixings or, on the expiry day and without any, the spot."""
    values = {name: np.zeros(options.size) for name in ("price", "error", "delta", "gamma", "vega")}
    if fixings:
        with np.errstate(all="ignore"):
            mean = geometric_mean(fixings) if average == "GEOMETRIC" else float(np.mean(fixings))
            payoffs, _ = payoff_and_slope(options.with_row(rules.SPOT, mean))
            values["price"] = payoffs * np.exp(-options.rates * options.expiries)
    else:
        values["price"], values["delta"] = payoff_and_slope(options)
    faults = {
        index: HestonError(Ifail.NOT_COMPUTABLE, f"the price of {describe(options, index)} is too large to hold")
        for index in np.flatnonzero(~np.isfinite(values["price"])).tolist()
    }
    # Dates that are all after the expiry are a slip, such as 12 for twelve fixings, and no sign that fixing is over.
    if not (fixings and min(schedule.times, default=math.inf) <= SAME_TIME):
        undated = np.flatnonzero(options.expiries > SAME_TIME).tolist()
        faults |= {index: no_date_left(options.expiries[index]) for index in undated}
    return Outcome(values, faults)


def age_asian(trade: Trade, past: History) -> Aged:
    """Its fixings are the closes on its dates so far."""
    fixed, schedule = past.split(trade, trade.dates or ())
    fixings = tuple(past.closes(fixed).tolist())
    if not schedule.times:
        mean = geometric_mean(fixings) if trade.average == "GEOMETRIC" else float(np.mean(fixings))
        return past.paying(max(trade.sign * (mean - trade.strike), 0.0), trade.expiry)
    terms = schedule, trade.average, fixings
    return Aged(LIVE, (Leg(registry.ASIAN, past.left(trade), trade.sign, trade.strike, terms=terms),))
