"""Options on an arithmetic average, by Vecer's reduction to one state beside the variance.

With F the forward of what is still to be fixed, and y the part of the strike that it must cover over F, a call is worth
discount x F x f(y). The grid gives f, so one solve serves every strike and spot, and puts follow by parity.
"""

import numpy as np

from heston_xl.core import rules
from heston_xl.core.arrays import Floats, Ints
from heston_xl.core.model import Model
from heston_xl.core.options import Options
from heston_xl.core.outcome import Outcome
from heston_xl.core.schedule import Schedule
from heston_xl.engines.grid.batch import TOLERANCE, Job, finished, grouped, solve_jobs
from heston_xl.engines.grid.problem import NO_CARRY, Problem


def evaluate_arithmetic_asian(
    options: Options, model: Model, schedule: Schedule, fixings: tuple[float, ...]
) -> Outcome:
    """For options with at least one date left. The average is over those and the `fixings`, and is paid at expiry."""
    worth, cover = np.zeros((2, options.size))
    groups = grouped(np.arange(options.size), options.rates, options.dividends, options.expiries)
    with np.errstate(all="ignore"):
        jobs = (_job(options, places, model, schedule, fixings, worth, cover) for places in groups)
        values, faults = solve_jobs((job for job in jobs if len(job.places)), options, "average")

        # Where the fixings already cover the strike, a call is a forward.
        forward, spots, puts = worth * (1 - cover), options.spots, options.signs < 0
        calls = np.maximum(np.maximum(values["price"], forward), 0.0)
        slopes = np.where(cover > 0, values["delta"], -1.0)
        values["price"] = calls - puts * forward
        values["delta"] = np.where(cover > 0, calls - worth * cover * slopes, worth) / spots - puts * worth / spots
        values["gamma"] *= (worth * cover / spots) ** 2
    return finished(Outcome(values, faults), options)


def _job(
    options: Options,
    places: Ints,
    model: Model,
    schedule: Schedule,
    fixings: tuple[float, ...],
    worth: Floats,
    cover: Floats,
) -> Job:
    """For those of `places` that may lapse. It fills in `worth`, which is discount x F, and `cover`, y."""
    first = int(places[0])
    expiry = float(options.expiries[first])
    dates = schedule.until(expiry)
    rate, dividend = options.curve(rules.RATE, first), options.curve(rules.DIVIDEND, first)
    growths, count = np.exp(rate.integral(dates) - dividend.integral(dates)), len(dates) + len(fixings)
    forwards = options.spots[places] * (growths.sum() / count)
    worth[places] = forwards * np.exp(-options.rates[first] * expiry)
    cover[places] = (options.strikes[places] - sum(fixings) / count) / forwards
    places = places[cover[places] > 0]
    problem = Problem(
        model,
        float(dates[-1]),
        NO_CARRY,
        NO_CARRY,
        cover[places],
        TOLERANCE * options.spots[places] / worth[places],
        sign=-1.0,
        fixing_dates=dates,
        fixing_shares=growths / growths.sum(),
    )
    return Job(problem, places, worth[places])
