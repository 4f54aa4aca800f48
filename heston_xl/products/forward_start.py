"""`forward_start`: options whose strike is set on a later date, as a share of the spot then."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from heston_xl.core import rules
from heston_xl.core.arrays import Floats
from heston_xl.core.errors import HestonError, Ifail, OutputError
from heston_xl.core.model import Model
from heston_xl.core.options import Options
from heston_xl.core.outcome import Outcome
from heston_xl.core.timeline import SAME_TIME
from heston_xl.engines.fourier.claims import Claims, Periods, outcome_of, value_claims
from heston_xl.kernels.fourier import terms as term_rows
from heston_xl.products import registry
from heston_xl.products.ageing import LIVE, Aged, History, Leg, Trade
from heston_xl.products.contracts import read_contracts
from heston_xl.products.european.vols import inverted
from heston_xl.products.registry import START
from heston_xl.products.results import Valued
from heston_xl.products.timeline import integral, require_periods_within

_AFTER_THE_START = np.array([0.0, 1.0])


@dataclass(frozen=True)
class ForwardStart(Valued):
    @cached_property
    def vol(self) -> Floats:
        """The forward Black vol. It is worked out when it is first read, as an option with a price may have none."""
        if "_source" in vars(self):  # A released pickle has that in place of its contracts.
            options, model, pays = vars(self)["_source"]
            return evaluate_forward_vol(options, model, pays).unwrap(options)["vol"]
        return self._output("vol")


def forward_start(
    call_put: ArrayLike,
    strikes: ArrayLike,
    spot: ArrayLike,
    rate: ArrayLike,
    dividend: ArrayLike,
    expiry: ArrayLike,
    model: Model,
    start: ArrayLike,
    pays: str | None = "SHARES",
    *,
    today: object = None,
) -> ForwardStart:
    """With k the strike, a call on SHARES pays (S_T - k S_start)+, and one on the RETURN pays (S_T / S_start - k)+."""
    contracts = read_contracts(registry.FORWARD_START, **locals())
    return ForwardStart.of(contracts, contracts.evaluate().unwrap(contracts.options))


def evaluate_forward_vol(options: Options, model: Model, pays: str) -> Outcome:
    """With `vol` too."""
    return evaluate_forward_start(options, model, pays, with_vol=True)


def evaluate_forward_start(
    options: Options, model: Model, pays: str, with_vol: bool = False, gamma: bool = False
) -> Outcome:
    if model.leverage and not with_vol:
        from heston_xl.products.simulated import simulated_forward_start

        beneath = model.with_leverage(None)
        return simulated_forward_start(
            options, model, pays, gamma, lambda part: evaluate_forward_start(part, beneath, pays)
        )
    model.require_no_leverage("a forward start's vol")
    expiries, in_shares = options.expiries, pays == "SHARES"
    starts = np.minimum(options.row(START), expiries)
    require_periods_within(model, (expiries, starts))

    def periods_of(index: int) -> Periods:
        return Periods(np.array([starts[index], expiries[index]]), _AFTER_THE_START)

    with np.errstate(all="ignore"):
        carried = integral(options, rules.RATE, starts) - integral(options, rules.DIVIDEND, starts)
        growth = np.where(starts < expiries, (options.rates - options.dividends) * expiries - carried, 0.0)
        units = options.strikes * np.exp(-options.rates * expiries)
        if in_shares:
            units *= options.spots * np.exp(carried)
        log_strikes, keys = np.log(options.strikes) - growth, (expiries, starts)
        claims = value_claims(model, options.signs, log_strikes, units, keys, periods_of, in_shares=in_shares)
        zeros = np.zeros(options.size)
        delta = claims.price / options.spots if in_shares else zeros
        # No output rests on the density.
        outcome = outcome_of(options, claims._replace(density_relative_error=zeros), delta=delta, gamma=zeros)
    if with_vol:
        outcome = outcome.beside(_vols(options, claims, expiries - starts))
    for index in np.flatnonzero(options.row(START) > expiries + SAME_TIME).tolist():
        reason = f"start = {rules.shown(options.row(START)[index])}, must not be after expiry = "
        outcome.faults[index] = HestonError(Ifail.CONTRACT, reason + rules.shown(expiries[index]))
    return outcome


def _vols(options: Options, claims: Claims, lives: Floats) -> Outcome:
    terms = np.zeros((term_rows.TERM_ROWS, options.size))
    terms[term_rows.MONEYNESS], terms[term_rows.EXPIRY] = claims.moneyness, lives
    outcome = inverted(options, terms, claims.share, claims.share_error)
    for index in np.flatnonzero(lives == 0).tolist():
        expiry = options.expiries[index]
        reason = f"start = expiry = {rules.shown(expiry)}, and an option with no time to run has no vol"
        outcome.faults[index] = HestonError(Ifail.CONTRACT if expiry else Ifail.EXPIRY, reason)
    return outcome._replace(faults={n: OutputError.of("vol", f.ifail, f.reason) for n, f in outcome.faults.items()})


def age_forward_start(trade: Trade, past: History) -> Aged:
    """From the close of its start, it is a European."""
    if trade.start >= past.today + 1:
        own, terms = (past.years(trade.start),), (trade.pays,)
        return Aged(LIVE, (Leg(registry.FORWARD_START, past.left(trade), trade.sign, trade.strike, own, terms),))
    initial = past.close(trade.start)
    weight = 1.0 if trade.pays == "SHARES" else 1 / initial
    return past.holding(
        trade, Leg(registry.EUROPEAN, past.left(trade), trade.sign, trade.strike * initial, weight=weight)
    )
