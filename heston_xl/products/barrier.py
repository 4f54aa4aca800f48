"""Calls and puts that knock out or in at one barrier or two."""

import numpy as np
from numpy.typing import ArrayLike

from heston_xl.core.curve import Curve
from heston_xl.core.errors import Ifail
from heston_xl.core.model import Model
from heston_xl.core.options import Options
from heston_xl.core.outcome import Outcome
from heston_xl.core.schedule import Schedule
from heston_xl.engines.grid.batch import TOLERANCE, finished
from heston_xl.products import registry
from heston_xl.products.ageing import KNOCKED_IN, KNOCKED_OUT, LIVE, Aged, History, Leg, Trade
from heston_xl.products.cash_dividends import NO_CASH, CashDividends
from heston_xl.products.contracts import read_contracts
from heston_xl.products.european.companion import european, european_jobs, on_the_day
from heston_xl.products.european.trade import age_european
from heston_xl.products.knocking import KnockOut, evaluate_knock_out
from heston_xl.products.registry import REBATE
from heston_xl.products.results import Valued
from heston_xl.products.watching import watch


def barrier(
    call_put: ArrayLike,
    strikes: ArrayLike,
    spot: ArrayLike,
    rate: ArrayLike | Curve,
    dividend: ArrayLike | Curve,
    expiry: ArrayLike,
    model: Model,
    lower: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    knock: str | None = "OUT",
    rebate: ArrayLike | None = 0.0,
    dates: ArrayLike | None = None,
    *,
    today: object = None,
    cash_dividends: ArrayLike | None = None,
) -> Valued:
    """Options that knock "OUT" or "IN". A barrier of None or 0 is none; without `dates` they are always watched.

    A knock-out's rebate is paid at the hit, and a knock-in's at expiry if it never knocked in.
    """
    contracts = read_contracts(registry.BARRIER, **locals())
    return Valued.of(contracts, contracts.evaluate().unwrap(contracts.options))


def evaluate_barrier(
    options: Options, model: Model, knock: str, schedule: Schedule | None, cash: CashDividends = NO_CASH
) -> Outcome:
    """The grid's outputs. Without a `schedule` the barriers are always watched."""
    options = on_the_day(options)
    rebates, none, drops = options.row(REBATE), np.zeros(options.size), cash.fall_by(options.expiries)
    # A knock-in is the European, less a knock-out of its payoff net of the rebate. On the grid, each has an error.
    inexact = drops | bool(model.leverage)
    at_expiry, at_hit = (none, rebates) if knock == "OUT" else (-rebates, none)
    tolerances = np.where(inexact & (knock == "IN"), TOLERANCE / 2, TOLERANCE) * options.spots
    values, faults = evaluate_knock_out(options, model, schedule, cash, KnockOut(at_expiry, at_hit, tolerances))
    if knock == "OUT" and (options.is_bump or model.leverage):
        values["price"] = values["price"] if options.is_bump else np.maximum(values["price"], 0.0)
        return finished(Outcome(values, faults), options)
    on_grid = knock == "IN" and (drops.any() or options.is_bump)
    jobs = list(european_jobs(options, model, cash, TOLERANCE / 2)) if on_grid else []
    whole, whole_faults = european(options, model, jobs)
    if not options.is_bump:
        most = np.where(drops & (knock == "OUT"), np.inf, whole["price"])
        values["price"] = np.where(rebates == 0, np.clip(values["price"], 0.0, most), values["price"])
    if knock == "IN":
        values = {name: whole[name] + (column if name == "error" else -column) for name, column in values.items()}
    else:
        # The European is then only a bound.
        whole_faults = {index: fault for index, fault in whole_faults.items() if fault.ifail != Ifail.INACCURATE}
    values["price"] = np.maximum(values["price"], 0.0)
    return finished(Outcome(values, faults).beside(Outcome({}, whole_faults)), options)


def age_barrier(trade: Trade, past: History) -> Aged:
    """Once no hit can change it, it is a European or its rebate."""
    hit, is_open, schedule = watch(trade, past)
    if is_open:
        own, shared = (trade.lower, trade.upper, trade.rebate), (trade.knock, schedule, past.cash_dividends)
        return Aged(LIVE, (Leg(registry.BARRIER, past.left(trade), trade.sign, trade.strike, own, shared),))
    status = LIVE if hit is None else KNOCKED_IN if trade.knock == "IN" else KNOCKED_OUT
    if (hit is None) == (trade.knock == "IN"):
        return past.paying(trade.rebate, trade.expiry if hit is None else hit, status)
    if not past.cash_dividends.times:
        return age_european(trade, past, status)
    # The spot goes on dropping by the cash, as it did before the hit. A Bermudan with no dates is that European.
    terms = Schedule(), past.cash_dividends
    return past.holding(trade, Leg(registry.AMERICAN, past.left(trade), trade.sign, trade.strike, terms=terms), status)
