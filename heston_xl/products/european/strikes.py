"""The strike that has a given delta on the model's smile."""

import numpy as np
from numpy.typing import ArrayLike

from heston_xl.core import rules
from heston_xl.core.arrays import Floats
from heston_xl.core.errors import HestonError, Ifail
from heston_xl.core.model import Model, require_model
from heston_xl.core.options import SPOT_TERMS, Options, read_options
from heston_xl.core.outcome import Outcome
from heston_xl.core.today import as_of
from heston_xl.products.european.deltas import DeltaKind
from heston_xl.products.european.vols import evaluate_implied_vol

_MOST_STEPS, _SETTLED, _USABLE = 40, 1e-11, 1e-7


def strike(
    call_put: ArrayLike,
    deltas: ArrayLike,
    spot: ArrayLike,
    rate: ArrayLike,
    dividend: ArrayLike,
    expiry: ArrayLike,
    model: Model,
    delta: str | None = "SPOT",
    *,
    today: object = None,
) -> Floats:
    """The strike at which Black's delta, at the model's implied vol there, is `deltas`. A put's may have either sign.

    `delta` is SPOT (forward after a year), FORWARD, SPOT_PREMIUM or FORWARD_PREMIUM.
    """
    with as_of(today):
        options = read_options(call_put, (rules.DELTAS, *SPOT_TERMS[1:]), (deltas, spot, rate, dividend, expiry))
    return evaluate_strike(options, require_model(model), DeltaKind.read(delta)).unwrap(options)["strike"]


def evaluate_strike(options: Options, model: Model, kind: DeltaKind) -> Outcome:
    """Secant steps in the log of the vol, until the strike of that vol has that vol."""
    given, expiries = options.row(rules.DELTAS), options.expiries
    deltas = kind.to_forward(options.signs * abs(given), expiries, options.dividends)
    as_strikes = options._replace(terms=SPOT_TERMS)
    with np.errstate(all="ignore"):
        forwards = options.spots * np.exp((options.rates - options.dividends) * expiries)
        smile = evaluate_implied_vol(as_strikes.with_row(rules.STRIKES, forwards), model)
        logs, before = np.log(smile.values["vol"]), None
        for _ in range(_MOST_STEPS):
            strikes = forwards * np.exp(kind.moneyness(deltas, np.exp(logs) * np.sqrt(expiries)))
            found = np.isfinite(strikes)
            smile = evaluate_implied_vol(as_strikes.with_row(rules.STRIKES, np.where(found, strikes, forwards)), model)
            misses = np.where(found, np.log(smile.values["vol"]) - logs, np.nan)
            if not (abs(misses) > _SETTLED).any():
                break
            slopes = -1.0 if before is None else np.nan_to_num((misses - before[1]) / (logs - before[0]), nan=-1.0)
            before = logs, misses
            logs = logs - np.where(abs(misses) > _SETTLED, misses / np.clip(slopes, -5.0, -0.2), 0.0)
    faults = dict(smile.faults)
    for index in np.flatnonzero(~(abs(misses) <= _USABLE) | (options.signs > 0) & (given < 0)).tolist():
        if index not in faults or faults[index].ifail == Ifail.INACCURATE:
            side = "call" if options.signs[index] > 0 else "put"
            reason = f"no {side} with expiry {expiries[index]:.6g} has a delta of {rules.shown(given[index])}"
            faults[index] = HestonError(Ifail.STRIKE, reason)
    return Outcome({"strike": strikes, "vol": smile.values["vol"]}, faults)
