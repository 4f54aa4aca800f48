"""American and Bermudan options, with cash dividends or without."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from heston_xl.core.arrays import Floats
from heston_xl.core.curve import Curve
from heston_xl.core.model import Model
from heston_xl.core.options import Frozen, Options
from heston_xl.core.outcome import Outcome, payoff_and_slope
from heston_xl.core.schedule import Schedule
from heston_xl.engines.grid.batch import Job, finished, overwrite, solve_jobs
from heston_xl.engines.grid.frozen import is_stored
from heston_xl.products import registry
from heston_xl.products.ageing import Aged, History, Leg, Trade
from heston_xl.products.cash_dividends import CashDividends
from heston_xl.products.contracts import read_contracts
from heston_xl.products.european.companion import european, european_jobs, on_the_day
from heston_xl.products.results import Valued

_TAG = "early exercise"
_A_MOMENT = 1e-7


@dataclass(frozen=True)
class American(Valued):
    """`premium` is over the European option, on the same cash dividends."""

    premium: Floats


def american(
    call_put: ArrayLike,
    strikes: ArrayLike,
    spot: ArrayLike,
    rate: ArrayLike | Curve,
    dividend: ArrayLike | Curve,
    expiry: ArrayLike,
    model: Model,
    dates: ArrayLike | None = None,
    cash_dividends: ArrayLike | None = None,
    *,
    today: object = None,
) -> American:
    """Options that can be exercised at any time or, with `dates`, on those and at expiry.

    `cash_dividends` has a row of time and amount for each. The spot drops by the amount, to no less than zero.
    """
    contracts = read_contracts(registry.AMERICAN, **locals())
    return American.of(contracts, contracts.evaluate().unwrap(contracts.options))


def evaluate_american(options: Options, model: Model, schedule: Schedule | None, cash: CashDividends) -> Outcome:
    """The grid's outputs and `premium`. Without a `schedule` it can be exercised at any time."""
    options = on_the_day(options)
    held_jobs = list(european_jobs(options, model, cash))
    early = list(_early_jobs(held_jobs, schedule, options.frozen))
    keeps_greeks = options.greeks and sum(len(job.places) for job in early if not job.control) < options.size
    held = european(options._replace(greeks=keeps_greeks), model, held_jobs)
    outcome = Outcome({name: column.copy() for name, column in held.values.items()}, dict(held.faults))
    overwrite(outcome, solve_jobs(early, options, _TAG), early)
    values = outcome.values
    # A price that the grid leaves beneath one of its bounds is nearer the truth on it.
    if not options.is_bump:
        values["price"] = np.maximum(values["price"], held.values["price"])
    if schedule is None:
        payoff, slope = payoff_and_slope(options)
        values["price"] = np.maximum(values["price"], payoff)
        # Just outside the boundary of exercise the price is all but the payoff too, and yet gamma is large.
        exercised = (values["price"] == payoff) & (payoff > 0) & (abs(values["delta"]) > 1 - 1e-4)
        for name, column in (("delta", slope), ("gamma", 0.0), ("vega", 0.0)):
            values[name] = np.where(exercised, column, values[name])
    values["premium"] = values["price"] - held.values["price"]
    return finished(outcome, options)


def _early_jobs(held_jobs: list[Job], schedule: Schedule | None, frozen: Frozen | None) -> Iterator[Job]:
    """Those in which early exercise can pay, or could before a bump."""
    for job in held_jobs:
        held = job.problem
        dates, has_drops = np.zeros(0) if schedule is None else schedule.until(held.expiry), len(held.drops) > 0
        with np.errstate(all="ignore"):
            for_carry = _carry_favours_exercise(held.sign, held.rate, held.dividend, held.expiry)
        can_pay = for_carry or (held.sign > 0 and has_drops)
        problem = replace(
            held,
            american=schedule is None and for_carry,
            exercise_dates=dates[dates < held.expiry] if can_pay else dates[:0],
            exercise_before_drops=schedule is None and can_pay and has_drops,
        )
        if is_stored(frozen, _TAG, job.places):
            yield job._replace(problem=problem)
        elif problem.american or problem.exercise_before_drops or len(problem.exercise_dates):
            # Where only a bump makes exercise pay, the grid gives just the premium: its error would swamp the bump.
            yield job._replace(problem=problem, control=held if frozen and frozen.bumps else None)


def _carry_favours_exercise(sign: float, rate: Curve, dividend: Curve, expiry: float) -> bool:
    """Whether at any time what the holder would receive earns, or what would be given up costs."""

    def growth(curve: Curve) -> Floats:
        return sign * np.diff(curve.integral(np.append(curve.expiries[curve.expiries < expiry], expiry)), prepend=0.0)

    return bool((growth(rate) < 0).any() or (growth(dividend) > 0).any())


def age_american(trade: Trade, past: History) -> Aged:
    """It is held to its expiry: a book takes no decision to exercise. A Bermudan's date of today is a moment away."""
    schedule = None
    if trade.dates is not None:
        schedule = past.split(trade, trade.dates)[1]
        schedule = Schedule((_A_MOMENT,) * (past.today in trade.dates) + schedule.times)
    terms = schedule, past.cash_dividends
    return past.holding(trade, Leg(registry.AMERICAN, past.left(trade), trade.sign, trade.strike, terms=terms))
