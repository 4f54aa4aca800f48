"""What barrier and touch options share: the barriers, when they are watched, and whether they have been hit."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from heston_xl.core import rules
from heston_xl.core.arrays import Bools, Floats
from heston_xl.core.errors import HestonError, Ifail
from heston_xl.core.model import Model
from heston_xl.core.options import Options
from heston_xl.core.outcome import Outcome, payoff_and_slope
from heston_xl.core.schedule import Schedule
from heston_xl.core.timeline import SAME_TIME
from heston_xl.engines.grid.batch import Job, require_solves_within, solve_jobs
from heston_xl.engines.grid.problem import Problem
from heston_xl.products.barrier_terms import LOWER, UPPER
from heston_xl.products.timeline import no_date_left


class KnockOut(NamedTuple):
    """If no barrier is hit it pays `cash` at expiry, and also the option's payoff if it has a strike.

    Otherwise it pays `rebate` at the hit. Each is in money, with one for each option.
    """

    cash: Floats
    rebate: Floats
    tolerance: Floats


def evaluate_knock_out(options: Options, model: Model, schedule: Schedule | None, terms: KnockOut) -> Outcome:
    faults = _barrier_faults(options)
    knocked, expired = _knocked(options, schedule), options.expiries == 0
    live = [index for index in np.flatnonzero(~knocked & ~expired).tolist() if index not in faults]
    require_solves_within(len(live))
    values, unsolved = solve_jobs(_jobs(options, live, model, schedule, terms, faults), options)
    values["price"][expired] = terms.cash[expired]
    if options.has(rules.STRIKES):
        payoff, slope = payoff_and_slope(options)
        values["price"][expired] += payoff[expired]
        values["delta"][expired] = slope[expired]
    values["price"][knocked], values["delta"][knocked] = terms.rebate[knocked], 0.0
    return Outcome(values, unsolved | faults)


def _barrier_faults(options: Options) -> dict[int, HestonError]:
    lower, upper = options.row(LOWER), options.row(UPPER)
    neither = HestonError(Ifail.CONTRACT, "lower and upper are both blank or 0, at least one barrier is needed")
    faults = dict.fromkeys(np.flatnonzero((lower == 0) & (upper == 0)).tolist(), neither)
    for index in np.flatnonzero((lower >= upper) & (upper > 0)).tolist():
        reason = f"lower = {rules.shown(lower[index])}, must be below upper = {rules.shown(upper[index])}"
        faults[index] = HestonError(Ifail.CONTRACT, reason)
    return faults


def _knocked(options: Options, schedule: Schedule | None) -> Bools:
    """Today's spot counts if it is always watched, or on an expiry day that is one of the dates."""
    spots, upper = options.spots, options.row(UPPER)
    past: Bools = (spots <= options.row(LOWER)) | ((spots >= upper) & (upper > 0))
    if schedule is not None:
        today_is_a_date = schedule.every is not None or any(abs(time) <= SAME_TIME for time in schedule.times)
        past &= (options.expiries == 0) & today_is_a_date
    return past


def _jobs(
    options: Options,
    live: list[int],
    model: Model,
    schedule: Schedule | None,
    terms: KnockOut,
    faults: dict[int, HestonError],
) -> Iterator[Job]:
    """In units of the spot. An option with no date left gets a fault in place of a job."""
    struck = options.has(rules.STRIKES)
    for index in live:
        spot, expiry = float(options.spots[index]), float(options.expiries[index])
        dates = np.zeros(0) if schedule is None else schedule.until(expiry)
        if schedule is not None and not len(dates):
            faults[index] = no_date_left(expiry)
            continue
        lower, upper = (max(float(at) / spot, rules.SAFE_MIN) if at else 0.0 for at in _barriers(options, index))
        problem = Problem(
            model,
            expiry,
            options.curve(rules.RATE, index),
            options.curve(rules.DIVIDEND, index),
            np.ones(1),
            np.array([float(terms.tolerance[index]) / spot]),
            sign=float(options.signs[index]) if struck else 0.0,
            strike=float(options.strikes[index]) / spot if struck else 1.0,
            cash=float(terms.cash[index]) / spot,
            lower=lower,
            upper=upper,
            watch_dates=dates,
            rebate=float(terms.rebate[index]) / spot,
        )
        yield Job(problem, np.array([index]), np.array([spot]))


def _barriers(options: Options, index: int) -> tuple[float, float]:
    return options.row(LOWER)[index], options.row(UPPER)[index]
