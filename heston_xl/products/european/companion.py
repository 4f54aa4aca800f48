"""The European option beside a product on the grid: a bound on it, or a part of it."""

from collections.abc import Iterator

import numpy as np

from heston_xl.core import rules
from heston_xl.core.model import Model
from heston_xl.core.options import SPOT_TERMS, Options
from heston_xl.core.outcome import Outcome
from heston_xl.core.timeline import SAME_TIME
from heston_xl.engines.grid.batch import OUTPUTS, TOLERANCE, Job, grouped, overwrite, solve_jobs
from heston_xl.engines.grid.frozen import is_stored
from heston_xl.engines.grid.problem import Problem
from heston_xl.products.cash_dividends import CashDividends
from heston_xl.products.european.trade import evaluate_european

_TAG = "european"


def european(options: Options, model: Model, jobs: list[Job]) -> Outcome:
    """OUTPUTS, for options that may have further terms. No formula allows for a drop, so those `jobs` are solved."""
    plain = options._replace(table=options.table[: 1 + len(SPOT_TERMS)], terms=SPOT_TERMS)
    if model.leverage:
        from heston_xl.products.european.local import WITH_THE_PRICE, local_european

        values, faults = local_european(plain, model, WITH_THE_PRICE)
    else:
        values, faults = evaluate_european(plain._replace(greeks=True), model)
    outcome = Outcome({name: values[name] for name in OUTPUTS}, faults)
    if dropping := [job for job in jobs if len(job.problem.drops) or is_stored(options.frozen, _TAG, job.places)]:
        overwrite(outcome, solve_jobs(dropping, options, _TAG), dropping)
    np.maximum(outcome.values["price"], 0.0, out=outcome.values["price"])
    return outcome


def european_jobs(options: Options, model: Model, cash: CashDividends, tolerance: float = TOLERANCE) -> Iterator[Job]:
    """In units of the strike, so that without cash dividends or a leverage one solve serves every strike and spot."""
    own_strikes = np.where(cash.fall_by(options.expiries) | bool(model.leverage), options.strikes, 0.0)
    keys = options.signs, options.rates, options.dividends, options.expiries, own_strikes
    for places in grouped(np.flatnonzero(options.expiries), *keys):
        first, strikes = int(places[0]), options.strikes[places]
        sign, expiry = float(options.signs[first]), float(options.expiries[first])
        curves = options.curve(rules.RATE, first), options.curve(rules.DIVIDEND, first)
        drop_dates, amounts = cash.until(expiry)
        with np.errstate(all="ignore"):
            spots, drops = options.spots[places] / strikes, amounts / strikes[0]
            own = model.in_units_of(float(strikes[0]))
        problem = Problem(own, expiry, *curves, spots, tolerance * spots, sign, drop_dates=drop_dates, drops=drops)
        yield Job(problem, places, strikes)


def on_the_day(options: Options) -> Options:
    """An expiry too near to hold a date is today."""
    return options.with_row(rules.EXPIRY, np.where(options.expiries > SAME_TIME, options.expiries, 0.0))
