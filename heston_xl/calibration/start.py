"""Where a fit starts: from the user's model on the intervals asked for, or from the look of the quotes."""

import math

import numpy as np

from heston_xl.calibration.quotes import Quotes
from heston_xl.core.arrays import Floats
from heston_xl.core.model import Model
from heston_xl.core.parameters import JUMPS, PARAMETERS
from heston_xl.core.rules import SAFE_MIN
from heston_xl.core.timeline import between

_KAPPA = 2.0
# Rare and large, as from frequent small jumps a search finds only more of the diffusion.
_JUMP_RATE, _JUMP_SIZE = 0.3, 0.2


def guess(quotes: Quotes, vols: Floats, form: str, with_jumps: bool = False) -> Model:
    """A flat model with the at-the-money variance of the first and last expiries, and the skew of all."""
    near = abs(quotes.k) / (vols * quotes.root_expiries)
    closeness = np.exp(-2 * np.minimum(near, 15.0) ** 2)

    def level(expiry: float) -> float:
        weights = closeness * (quotes.expiries == expiry)
        return float(weights @ vols / weights.sum())

    v0, theta = level(quotes.expiries[0]) ** 2, level(quotes.expiries[-1]) ** 2
    weights = np.exp(-0.25 * np.minimum(near, 15.0) ** 2)
    k = quotes.k - weights @ quotes.k / weights.sum()
    skew = (weights * k) @ vols / ((weights * k) @ k + 1e-12)
    vol = math.sqrt(0.5 * (v0 + theta))
    xi = 3.0 * vol
    # To first order the skew is rho xi / (4 vol), and mean reversion damps it.
    rho = 4 * vol * skew / xi * (1 + 0.4 * _KAPPA * float(np.median(quotes.expiries)))
    rho = 0.7 * math.tanh(rho / 0.7)
    size = min(vol, _JUMP_SIZE)
    jumps = (_JUMP_RATE, size * rho, size) if with_jumps else ()
    model = Model(v0, _KAPPA, theta, xi, rho, None, *jumps)
    return as_scaled(model) if form == "scaled" else model


def as_scaled(model: Model) -> Model:
    """The scaled form of `model`: the same process if theta is constant, and otherwise only near it."""
    if model.form == "scaled":
        return model
    theta = np.maximum(model.theta, PARAMETERS["theta"].bounds[0])
    alpha, lam = np.maximum((model.xi / np.sqrt(theta), model.kappa), SAFE_MIN)
    return Model.scaled(model.ts, alpha, lam, model.rho, np.sqrt(theta), model.v0 / theta[0], **_jumps(model))


def with_jumps_of(other: Model, model: Model) -> Model:
    """`model`, with the jump parameters of the flat model `other` if it has none of its own."""
    return Model.from_parameters(model.form, _jumps(other) | model.parameters, model.ts)


def _jumps(model: Model) -> dict[str, Floats]:
    return {each.name: model.intervals[each.row] for each in model.records if each in JUMPS}


def on_intervals(model: Model, ts: Floats | None) -> Model:
    """`model` on new intervals, if any are given, each with the parameters that held at its middle."""
    if ts is None:
        return model
    with np.errstate(over="ignore", invalid="ignore"):
        moved = model.with_values(model.initial_variance, between(model.intervals, np.cumsum(ts)))
    return Model.from_parameters(model.form, moved.parameters, ts)


def flattened(model: Model, horizon: float) -> Model:
    """A flat model with the parameters that hold halfway to `horizon`."""
    return Model.from_parameters(model.form, on_intervals(model, np.array([horizon])).parameters, None, model.leverage)
