"""A typed payoff in a book: its fixings so far, and what they have paid."""

import math
from typing import cast

import numpy as np

from heston_xl.core import dates
from heston_xl.core.arrays import Ints
from heston_xl.core.errors import HestonError, Ifail
from heston_xl.core.schedule import Schedule
from heston_xl.engines.simulation.settings import Settings
from heston_xl.products import registry
from heston_xl.products.ageing import KNOCKED_OUT, LIVE, Aged, History, Leg, Trade
from heston_xl.products.payoffs.observations import Past
from heston_xl.products.payoffs.payments import payments
from heston_xl.products.payoffs.payoff import MAX_PATH_STEPS
from heston_xl.products.payoffs.payoff import evaluate_payoff as evaluate_payoff
from heston_xl.products.payoffs.syntax import Formula


def leg_of(
    formula: Formula,
    expiry: float,
    strike: float,
    schedule: Schedule,
    fixings: Past | None,
    named: tuple[tuple[str, float], ...],
) -> Leg:
    """Simulated with the default settings."""
    return Leg(
        registry.PAYOFF, expiry, strike=strike, terms=(schedule, formula, Settings(), MAX_PATH_STEPS, fixings, named)
    )


def age_payoff(trade: Trade, past: History) -> Aged:
    """An autocall that has paid, and can pay no more, has knocked out."""
    formula = cast(Formula, trade.payoff)
    fixed, schedule = past.split(trade, trade.dates or (math.floor(trade.expiry),))
    fixings = _fixings(trade, past, formula, np.array(fixed, np.int64))
    leg = leg_of(formula, past.left(trade), trade.strike, schedule, fixings, trade.named)
    is_due = trade.expiry < past.today + 1
    if not (fixed or is_due):
        return Aged(LIVE, (leg,))
    final = (past.close(trade.expiry) if formula.reads("final") else past.spot) if is_due else None
    found = payments(formula, fixings or Past(), trade.strike, trade.named, schedule.times, final)
    amounts = [*zip(found.paid.tolist(), fixed, strict=True), *[(found.at_expiry or 0.0, trade.expiry)] * is_due]
    known = [past.paying(amount, when) for amount, when in amounts]
    has_ended = is_due or (found.finished and found.paid.any())
    legs = (*(each for part in known for each in part.legs), *[leg] * (not has_ended))
    return Aged(KNOCKED_OUT if has_ended and not is_due else LIVE, legs, sum(part.paid for part in known))


def _fixings(trade: Trade, past: History, formula: Formula, days: Ints) -> Past | None:
    """None for one that is struck on today's spot. A close that the formula never reads is not asked for."""
    start = math.floor(trade.start)
    if len(days) and days[0] < start:
        raise HestonError(Ifail.CONTRACT, f"dates has {dates.as_text(days[0])}, so start must be given, and before it")
    if start > past.today:
        return Past(past.years(trade.start))
    if start == past.today and not (past.has_closed or len(days)):
        return None
    reads_returns = formula.reads("returns")
    initial = past.close(start) if reads_returns or formula.reads("initial") else 1.0
    spots = past.closes(days) if reads_returns or formula.reads("spots") else np.ones(len(days))
    # Today's close counts as now, so that the years from the start to it are whole days.
    begun, *times = (min(past.years(day + dates.CLOSE), 0.0) for day in (start, *days.tolist()))
    return Past(begun, initial, tuple(times), tuple(spots.tolist()))
