"""`forward_start`: options whose strike is set on a later date, as a share of the spot then."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from heston_xl.core import rules
from heston_xl.core.arrays import Floats
from heston_xl.core.errors import HestonError, Ifail, OutputError
from heston_xl.core.model import Model, require_model
from heston_xl.core.options import SPOT_TERMS, Options, read_options
from heston_xl.core.outcome import Outcome
from heston_xl.core.timeline import SAME_TIME
from heston_xl.engines.fourier.claims import Claims, Periods, outcome_of, value_claims
from heston_xl.kernels.fourier import terms as term_rows
from heston_xl.products.european.vols import inverted
from heston_xl.products.terms import START, Valued, read_word
from heston_xl.products.timeline import integral, require_periods_within

PAYS = ("SHARES", "RETURN")
_AFTER_THE_START = np.array([0.0, 1.0])


@dataclass(frozen=True)
class ForwardStart(Valued):
    @cached_property
    def vol(self) -> Floats:
        """The forward Black vol. It is worked out when it is first read, as an option with a price may have none."""
        if "_source" not in vars(self):
            raise AttributeError("only a result of heston_xl.forward_start has a vol")
        options, model, pays = vars(self)["_source"]
        return evaluate_forward_start(options, model, pays, with_vol=True).unwrap(options)["vol"]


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
) -> ForwardStart:
    """With k the strike, a call on SHARES pays (S_T - k S_start)+, and one on the RETURN pays (S_T / S_start - k)+."""
    options = read_options(call_put, (*SPOT_TERMS, START), (strikes, spot, rate, dividend, expiry, start))
    source = options, require_model(model), read_word("pays", pays, PAYS)
    result = ForwardStart(**evaluate_forward_start(*source).unwrap(options))
    vars(result)["_source"] = source
    return result


def evaluate_forward_start(options: Options, model: Model, pays: str, with_vol: bool = False) -> Outcome:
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
