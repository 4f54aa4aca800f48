"""American and Bermudan options, with cash dividends or without."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from heston_xl.core import rules
from heston_xl.core.arrays import Floats
from heston_xl.core.curve import Curve
from heston_xl.core.errors import Ifail
from heston_xl.core.model import Model, require_model
from heston_xl.core.options import SPOT_TERMS, Options, read_options
from heston_xl.core.outcome import Outcome, payoff_and_slope
from heston_xl.core.schedule import Schedule, read_schedule
from heston_xl.core.timeline import SAME_TIME
from heston_xl.engines.grid.batch import OUTPUTS, TOLERANCE, Job, finished, grouped, solve_jobs
from heston_xl.engines.grid.problem import Problem
from heston_xl.products.cash_dividends import CashDividends, read_cash_dividends
from heston_xl.products.european.companion import european, on_the_day
from heston_xl.products.terms import Valued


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
) -> American:
    """Options that can be exercised at any time or, with `dates`, on those and at expiry.

    `cash_dividends` has a row of time and amount for each. The spot drops by the amount, to no less than zero.
    """
    options = read_options(call_put, SPOT_TERMS, (strikes, spot, rate, dividend, expiry))
    terms = require_model(model), read_schedule(dates), read_cash_dividends(cash_dividends)
    return American(**evaluate_american(options, *terms).unwrap(options))


def evaluate_american(options: Options, model: Model, schedule: Schedule | None, cash: CashDividends) -> Outcome:
    options = on_the_day(options)
    jobs = list(_jobs(options, model, schedule, cash))
    early = [job for job in jobs if _can_exercise(job.problem)]
    held = european(options, model)
    # No formula gives the European option on a spot that drops.
    dropping = [job._replace(problem=_held(job.problem)) for job in jobs if len(job.problem.drops)]
    _overwrite(held, solve_jobs(dropping, options), dropping)
    np.maximum(held.values["price"], 0.0, out=held.values["price"])

    outcome = Outcome({name: column.copy() for name, column in held.values.items()}, dict(held.faults))
    _overwrite(outcome, solve_jobs(early, options), early)
    values = outcome.values
    # Both bounds are exact, so a price that the grid leaves beneath one is nearer the truth on it.
    values["price"] = np.maximum(values["price"], held.values["price"])
    if schedule is None:
        payoff, slope = payoff_and_slope(options)
        exercised = (values["price"] <= payoff) & (payoff > 0)
        for name, column in (("price", payoff), ("delta", slope), ("gamma", 0.0), ("vega", 0.0)):
            values[name] = np.where(exercised, column, values[name])
    values["premium"] = values["price"] - held.values["price"]
    return finished(outcome, options)


def _jobs(options: Options, model: Model, schedule: Schedule | None, cash: CashDividends) -> Iterator[Job]:
    """In units of the strike, so that without cash dividends one solve serves every strike and spot."""
    first_drop = min(cash.until(np.inf)[0], default=np.inf)
    own_strikes = np.where(options.expiries + SAME_TIME >= first_drop, options.strikes, 0.0)
    keys = options.signs, options.rates, options.dividends, options.expiries, own_strikes
    for places in grouped(np.flatnonzero(options.expiries), *keys):
        first, strikes = int(places[0]), options.strikes[places]
        sign, expiry = float(options.signs[first]), float(options.expiries[first])
        rate, dividend = options.curve(rules.RATE, first), options.curve(rules.DIVIDEND, first)
        drop_dates, amounts = cash.until(expiry)
        dates = np.zeros(0) if schedule is None else schedule.until(expiry)
        with np.errstate(all="ignore"):
            spots, drops = options.spots[places] / strikes, amounts / strikes[0]
            for_carry = _carry_favours_exercise(sign, rate, dividend, expiry)
        for_cash = sign > 0 and len(drops) > 0
        problem = Problem(
            model,
            expiry,
            rate,
            dividend,
            spots,
            TOLERANCE * spots,
            sign,
            american=schedule is None and for_carry,
            exercise_dates=dates[dates < expiry] if for_carry or for_cash else dates[:0],
            exercise_before_drops=schedule is None and (for_cash or (for_carry and len(drops) > 0)),
            drop_dates=drop_dates,
            drops=drops,
        )
        yield Job(problem, places, strikes)


def _carry_favours_exercise(sign: float, rate: Curve, dividend: Curve, expiry: float) -> bool:
    """Whether at any time what the holder would receive earns, or what would be given up costs."""

    def growth(curve: Curve) -> Floats:
        return sign * np.diff(curve.integral(np.append(curve.expiries[curve.expiries < expiry], expiry)), prepend=0.0)

    return bool((growth(rate) < 0).any() or (growth(dividend) > 0).any())


def _can_exercise(problem: Problem) -> bool:
    return problem.american or problem.exercise_before_drops or len(problem.exercise_dates) > 0


def _held(problem: Problem) -> Problem:
    return replace(problem, american=False, exercise_before_drops=False, exercise_dates=np.zeros(0))


def _overwrite(outcome: Outcome, solved: Outcome, jobs: list[Job]) -> None:
    """A warning about the values that are replaced goes with them. An error stays, as the premium depends on it."""
    for job in jobs:
        for name in OUTPUTS:
            outcome.values[name][job.places] = solved.values[name][job.places]
        for place in outcome.faults.keys() & job.places.tolist():
            if outcome.faults[place].ifail == Ifail.INACCURATE:
                del outcome.faults[place]
    outcome.faults.update(solved.faults | outcome.faults)
