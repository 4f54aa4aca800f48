"""What barrier and touch options share: the barriers, when they are watched, and whether they have been hit."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from heston_xl.core import rules
from heston_xl.core.arrays import Bools, Floats, Ints
from heston_xl.core.errors import HestonError, Ifail
from heston_xl.core.model import Model
from heston_xl.core.options import Options
from heston_xl.core.outcome import Outcome, payoff_and_slope
from heston_xl.core.schedule import Schedule
from heston_xl.core.timeline import SAME_TIME
from heston_xl.engines.grid.batch import Job, grouped, solve_jobs
from heston_xl.engines.grid.forward_path import along_the_forward, is_all_but_still
from heston_xl.engines.grid.problem import Problem
from heston_xl.products.cash_dividends import CashDividends
from heston_xl.products.registry import LOWER, UPPER
from heston_xl.products.timeline import no_date_left

# The most that the spots of one solve differ by, as a ratio.
_WIDEST_LADDER = 4.0
# A forward march serves all the strikes of one spot, but takes four times as long if Greeks are wanted.
_STRIKES_PER_SPOT = 4


class KnockOut(NamedTuple):
    """If no barrier is hit it pays `cash` at expiry, and also the option's payoff if it has a strike.

    Otherwise it pays `rebate` at the hit. Each is in money, with one for each option.
    """

    cash: Floats
    rebate: Floats
    tolerance: Floats


def evaluate_knock_out(
    options: Options, model: Model, schedule: Schedule | None, dividends: CashDividends, terms: KnockOut
) -> Outcome:
    """The grid's outputs, also for options that have knocked or expired. A drop through a watched barrier knocks."""
    faults = _barrier_faults(options)
    knocked, expired = _knocked(options, schedule), options.expiries == 0
    live = ~knocked & ~expired
    live[list(faults)] = False
    jobs = _jobs(options, np.flatnonzero(live), model, schedule, dividends, terms, faults)
    certain = [(job, along_the_forward(job.problem)) for job in jobs]
    values, unsolved = solve_jobs((job for job, found in certain if found is None), options, "knock-out")
    for job, found in certain:
        if found is not None:
            values["price"][job.places], values["delta"][job.places] = found[0] * job.units, found[1]
            values["error"][job.places] = terms.tolerance[job.places] / 10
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
    live: Ints,
    model: Model,
    schedule: Schedule | None,
    dividends: CashDividends,
    terms: KnockOut,
    faults: dict[int, HestonError],
) -> Iterator[Job]:
    """In units of the middle spot of each ladder. An option with no date left gets a fault in place of a job."""
    struck = options.has(rules.STRIKES)
    chains = _chains(options, live, model, dividends)
    others = np.setdiff1d(live, np.concatenate(chains)) if chains else live
    for index, places in enumerate((*chains, *_ladders(options, others))):
        first, spots = int(places[0]), options.spots[places]
        unit, expiry = float(np.sort(spots)[len(spots) // 2]), float(options.expiries[first])
        dates = np.zeros(0) if schedule is None else schedule.until(expiry)
        if schedule is not None and not len(dates):
            faults.update(dict.fromkeys(places.tolist(), no_date_left(expiry)))
            continue
        barriers = (float(options.row(side)[first]) for side in (LOWER, UPPER))
        lower, upper = (max(at / unit, rules.SAFE_MIN) if at else 0.0 for at in barriers)
        drop_dates, amounts = dividends.until(expiry)
        with np.errstate(all="ignore"):
            tolerances, drops = terms.tolerance[places] / unit, amounts / unit
        problem = Problem(
            model.in_units_of(unit),
            expiry,
            options.curve(rules.RATE, first),
            options.curve(rules.DIVIDEND, first),
            spots / unit,
            tolerances,
            sign=float(options.signs[first]) if struck else 0.0,
            strike=float(np.sort(options.strikes[places])[len(places) // 2]) / unit if struck else 1.0,
            cash=float(terms.cash[first]) / unit,
            drop_dates=drop_dates,
            drops=drops,
            lower=lower,
            upper=upper,
            watch_dates=dates,
            rebate=float(terms.rebate[first]) / unit,
        )
        strikes = options.strikes[places] / unit if index < len(chains) else None
        yield Job(problem, places, np.full(len(places), unit), strikes=strikes)


def _chains(options: Options, live: Ints, model: Model, dividends: CashDividends) -> list[Ints]:
    """The options that differ only in their strikes, where those far outnumber the spots. Bumps need a solve each."""
    if len(live) <= _STRIKES_PER_SPOT or not options.has(rules.STRIKES) or options.frozen or model.has_jumps:
        return []
    live, least = (
        live[~dividends.fall_by(options.expiries)[live]],
        _STRIKES_PER_SPOT * len(np.unique(options.spots[live])),
    )
    keys = [options.signs, *(options.row(term) for term in options.terms if term is not rules.STRIKES)]
    chains = (places for places in grouped(live, *keys) if len(np.unique(options.strikes[places])) > least)
    return [places for places in chains if not is_all_but_still(model, float(options.expiries[places[0]]))]


def _ladders(options: Options, live: Ints) -> list[Ints]:
    """The options that differ only in their spots, and not by too much."""
    keys = [options.signs, *(options.row(term) for term in options.terms if term is not rules.SPOT)]
    ladders, bands, logs = grouped(live, *keys), np.zeros(options.size), np.log(options.spots)
    for places in ladders:
        bands[places] = (logs[places] - logs[places].min()) // np.log(_WIDEST_LADDER)
    return grouped(live, *keys, bands) if bands.any() else ladders
