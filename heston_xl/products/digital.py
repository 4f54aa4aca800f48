"""`digital`: options that pay cash or the asset if they end in the money."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from heston_xl.core.arrays import Floats
from heston_xl.core.model import Model
from heston_xl.core.options import Options
from heston_xl.core.outcome import Outcome, apart_from_expired, payoff_and_slope
from heston_xl.engines.fourier.claims import ASSET, CASH, Periods, outcome_of, value_claims
from heston_xl.products import registry
from heston_xl.products.ageing import Aged, History, Leg, Trade
from heston_xl.products.contracts import read_contracts
from heston_xl.products.results import Valued
from heston_xl.products.timeline import require_periods_within

_WHOLE = np.ones(1)


@dataclass(frozen=True)
class Digital(Valued):
    """`density` is the risk-neutral density of the spot at expiry, at the strike. It is not discounted."""

    density: Floats


def digital(
    call_put: ArrayLike,
    strikes: ArrayLike,
    spot: ArrayLike,
    rate: ArrayLike,
    dividend: ArrayLike,
    expiry: ArrayLike,
    model: Model,
    pays: str | None = "CASH",
    *,
    today: object = None,
) -> Digital:
    """Pays 1 in CASH, or one unit of the ASSET, if the spot ends above the strike (a call) or below it (a put)."""
    contracts = read_contracts(registry.DIGITAL, **locals())
    return Digital.of(contracts, contracts.evaluate().unwrap(contracts.options))


def evaluate_digital(options: Options, model: Model, pays: str) -> Outcome:
    if model.leverage:
        from heston_xl.products.european.local import local_digital

        return local_digital(options, model, pays, partial(_expired, pays=pays))
    return apart_from_expired(options, partial(_running, model=model, pays=pays), partial(_expired, pays=pays))


def _expired(options: Options, pays: str) -> Outcome:
    """At the strike, the call and the put each pay a half."""
    paid = abs(payoff_and_slope(options)[1])
    values = {name: np.zeros(options.size) for name in ("error", "delta", "gamma", "vega", "density")}
    return Outcome(values | ({"price": paid} if pays == "CASH" else {"price": paid * options.spots, "delta": paid}), {})


def _running(options: Options, model: Model, pays: str) -> Outcome:
    spots, strikes, expiries = options.spots, options.strikes, options.expiries
    require_periods_within(model, (expiries,))

    def periods_of(index: int) -> Periods:
        return Periods(np.array([expiries[index]]), _WHOLE)

    with np.errstate(all="ignore"):
        log_strikes = np.log(strikes / spots) - (options.rates - options.dividends) * expiries
        discounts = np.exp(-options.rates * expiries)
        payment, units = (CASH, discounts) if pays == "CASH" else (ASSET, discounts * strikes)
        claims = value_claims(model, options.signs, log_strikes, units, (expiries,), periods_of, payment)
        delta, gamma = claims.by_forward / spots, claims.by_forward_twice / spots / spots
        return outcome_of(options, claims, delta=delta, gamma=gamma, density=claims.density / strikes)


def age_digital(trade: Trade, past: History) -> Aged:
    """It has no past until it expires."""
    return past.holding(trade, Leg(registry.DIGITAL, past.left(trade), trade.sign, trade.strike, terms=(trade.pays,)))
