"""Random contracts for the grid, on models like those that fits to real markets give."""

import math
from contextlib import suppress
from typing import NamedTuple
from unittest import mock

import numpy as np

import heston_xl as hx
from heston_xl.core.leverage import Leverage
from heston_xl.core.rows import RHO, XI
from heston_xl.engines.grid import batch
from tests.support.cases import log_uniform

KINDS = ("american", "bermudan", "dividends", "barrier", "watched", "touch", "asian")
# Ranges of today's vol, the long-run vol, kappa, xi and rho.
_MARKETS = {
    "textbook": ((0.15, 0.35), (0.15, 0.3), (1.0, 4.0), (0.2, 0.7), (-0.8, -0.2)),
    "index": ((0.09, 0.3), (0.18, 0.28), (0.5, 5.0), (0.8, 2.0), (-0.85, -0.6)),
    "fast": ((0.15, 0.45), (0.2, 0.3), (10.0, 20.0), (2.5, 3.5), (-0.75, -0.45)),
    "wild": ((0.12, 0.5), (0.2, 0.45), (5.0, 30.0), (4.5, 6.5), (-0.75, -0.3)),
    "currency": ((0.055, 0.1), (0.07, 0.11), (0.5, 3.0), (0.15, 0.5), (-0.45, 0.3)),
    "crypto": ((0.45, 0.9), (0.6, 0.95), (2.0, 10.0), (1.5, 5.0), (-0.3, 0.3)),
}
_SPOTS = {"currency": 1.09, "crypto": 96_000.0, "index": 6700.0}


class Contract(NamedTuple):
    kind: str
    market: str
    function: str
    arguments: dict

    def value(self, **changes):
        return getattr(hx, self.function)(**self.arguments | changes)

    @property
    def tolerance(self):
        return 1e-4 if self.function == "touch" else 1e-5 * self.arguments["spot"]


def fitted_model(random, market, expiry):
    """Flat, or piecewise in either form."""
    today, long_run, kappa, xi, rho = _MARKETS[market]
    form = random.choice(["flat", "classic", "scaled"], p=[0.6, 0.2, 0.2])
    count = 1 if form == "flat" else 3
    ts = None if form == "flat" else expiry * random.uniform(0.1, 0.5, count)
    today, long_run, rho = random.uniform(*today), random.uniform(*long_run, count), random.uniform(*rho, count)
    kappa, xi = log_uniform(random, *kappa, count), random.uniform(*xi, count)
    if form == "scaled":
        return hx.Model.scaled(ts, xi / long_run, kappa, rho, long_run, (today / long_run[0]) ** 2)
    return hx.Model(today**2, kappa, long_run**2, xi, rho, ts)


def with_jumps(random, model, market):
    """A few large jumps or many small ones, at times of one size, and by interval if the model is."""
    count = model.intervals.shape[1] if random.random() < 0.5 else 1
    rate = log_uniform(random, 0.1, 100 if random.random() < 0.3 else 5, count)
    size = np.minimum(np.mean(_MARKETS[market][1]) * random.uniform(0.3, 0.9, count) / np.sqrt(rate), 0.5)
    mean, vol = size * random.uniform(-1, 0.4, count), size * random.uniform(0.2, 1, count) * (random.random() < 0.75)
    jumps = {"jump_rate": rate, "jump_mean": mean, "jump_vol": vol}
    return hx.Model.from_parameters(model.form, model.parameters | jumps, model.ts)


def with_leverage(random, model, market):
    """Slices at growing gaps, each a noisy smile across the spots that it can reach, over less vol of vol."""
    until, intervals = np.geomspace(log_uniform(random, 0.003, 0.05), 3, random.integers(2, 12)), model.intervals.copy()
    intervals[XI] *= (mixing := random.choice([1e-9, 0.5, 1]))
    places = np.sinh(np.linspace(-1.8, 1.4, 9))
    spots = _SPOTS.get(market, 100.0) * np.exp(np.mean(_MARKETS[market][1]) * np.sqrt(until)[:, None] * places)
    logs = (1.1 - mixing) * (0.08 * places**2 - random.uniform(0, 0.3) * places) + random.normal(0, 0.08, spots.shape)
    leverage = Leverage(until.repeat(9), spots.ravel(), np.exp(logs).ravel())
    return model.with_values(model.initial_variance, intervals).with_leverage(leverage)


def _rate(random, low, high, expiry):
    if random.random() < 0.75:
        return random.uniform(low, high)
    return hx.Curve(expiry * np.array([0.2, 0.55, 1.3]), random.uniform(low, high) + random.uniform(-0.005, 0.005, 3))


def random_contract(random, kind, extend=None):
    """`extend` adds to the model, as `with_jumps` does."""
    market = str(random.choice(list(_MARKETS)))
    expiry = log_uniform(random, 1 / 365, 5) if random.random() < 0.5 else random.uniform(0.1, 3)
    spot, model = _SPOTS.get(market, 100.0), fitted_model(random, market, expiry)
    model = extend(random, model, market) if extend else model
    deviation = np.mean(_MARKETS[market][1]) * math.sqrt(expiry)
    terms = {"spot": spot, "rate": _rate(random, 0.0, 0.07, expiry), "dividend": _rate(random, 0.0, 0.04, expiry)}
    terms |= {"expiry": expiry, "model": model}
    option = {"call_put": str(random.choice(["C", "P"])), "strikes": spot * math.exp(random.normal(0, 0.6 * deviation))}
    count = int(random.choice([2, 4, 12, 26, 52]))
    # A whole number of periods on the day of the trade, and a broken first one after it.
    first = 1.0 if random.random() < 0.5 else random.uniform(0.02, 1)
    dates = expiry * ((first + np.arange(count)) / (first + (count - 1)))

    if kind == "asian":
        fixings = spot * np.exp(random.normal(0, deviation / 2, 3)) if random.random() < 0.3 else None
        return Contract(kind, market, "asian", option | terms | {"dates": dates, "fixings": fixings})
    if kind == "dividends":
        times = np.sort(random.uniform(0, expiry, random.integers(1, 5)))
        cash = np.column_stack([times, np.full(len(times), spot * random.uniform(0.002, 0.02))])
        return Contract(kind, market, "american", option | terms | {"dividend": 0.0, "cash_dividends": cash})
    if kind in ("american", "bermudan"):
        option["call_put"] = "P" if random.random() < 0.7 else "C"
        return Contract(kind, market, "american", option | terms | {"dates": dates if kind == "bermudan" else None})

    def distance():
        return random.uniform(0.001, 0.008) if random.random() < 0.2 else deviation * random.uniform(0.3, 1.8)

    sides = random.choice(["lower", "upper", "lower upper"], p=[0.38, 0.38, 0.24]).split()
    terms |= {"lower": None, "upper": None}
    terms |= {side: spot * math.exp(distance() * (1 if side == "upper" else -1)) for side in sides}
    if kind == "touch":
        pays = str(random.choice(["HIT", "EXPIRY", "NO_TOUCH"]))
        return Contract(
            kind, market, "touch", terms | {"pays": pays, "dates": dates if random.random() < 0.2 else None}
        )
    terms |= {"knock": str(random.choice(["OUT", "IN"])), "dates": dates if kind == "watched" else None}
    terms["rebate"] = spot * deviation * random.uniform(0, 0.2) if random.random() < 0.3 else 0.0
    return Contract(kind, market, "barrier", option | terms)


def random_problems(kind, count, seed=0):
    """What the solver is asked for random contracts, of one `Problem.kind`."""
    random, problems = np.random.default_rng(seed), []
    while len(problems) < count:
        with mock.patch.object(batch, "mesh_of", side_effect=ArithmeticError) as mesh_of, suppress(hx.HestonError):
            random_contract(random, str(random.choice(KINDS))).value()
        problems += [call.args[0] for call in mesh_of.call_args_list if call.args[0].kind == kind]
    return problems[:count]


def exactly_known(random, kind, extend=None):
    """A contract whose value follows from Europeans and digitals, and that value."""
    drawn = random_contract(random, "barrier", extend)
    option = {name: drawn.arguments[name] for name in ("call_put", "strikes")}
    market = {name: drawn.arguments[name] for name in ("spot", "rate", "dividend", "expiry", "model")}
    lower, upper, expiry = drawn.arguments["lower"], drawn.arguments["upper"], market["expiry"]
    strike, sign = option["strikes"], 1 if option["call_put"] == "C" else -1

    def beyond(side, level):
        """The values of 1, and of the spot, paid if it ends past `level`."""
        return np.array([hx.digital(side, level, **market, pays=pays).price for pays in ("CASH", "ASSET")])

    def contract(function, **terms):
        return Contract(kind, drawn.market, function, market | terms)

    if kind == "fixed once":
        return contract("asian", **option, dates=[expiry]), hx.price(**option, **market).item()
    if kind == "dropped at expiry":
        drop = 0.02 * market["spot"]
        exact = hx.price("C", strike + drop, **market).item()
        return contract("american", call_put="C", strikes=strike, dates=[expiry], cash_dividends=[expiry, drop]), exact
    if kind == "watched once":
        low, high = lower or 1e-9 * strike, upper or 1e9 * strike
        low, high = (max(low, min(strike, high)), high) if sign > 0 else (low, min(high, max(strike, low)))
        exact = sign * (beyond("P", high) - beyond("P", low)) @ [-strike, 1]
        return contract("barrier", **option, lower=lower, upper=upper, dates=[expiry]), exact
    # With no correlation and no carry, paths from the barrier are their own mirror image (Carr and Lee, 2009).
    intervals = market["model"].intervals.copy()
    intervals[RHO] = 0.0
    market |= {"model": market["model"].with_values(market["model"].initial_variance, intervals)}
    market["dividend"] = market["rate"]
    level, side, barrier = (lower, "P", {"lower": lower}) if lower else (upper, "C", {"upper": upper})
    if kind == "mirrored touch":
        return contract("touch", **barrier, pays="EXPIRY"), beyond(side, level) @ [1, 1 / level]
    call_put, strike = ("C", max(strike, level)) if lower else ("P", min(strike, level))
    exact = strike / level * hx.price(side, level**2 / strike, **market).item()
    return contract("barrier", call_put=call_put, strikes=strike, **barrier, knock="IN"), exact
