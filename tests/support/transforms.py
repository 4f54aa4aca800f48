"""Random contracts on models as fits give them, and slow answers that share no formula with the kernels.

The answers use the textbook solution of the Riccati equation in the widest floats there are, with the logarithm
unwrapped along Lewis's vertical line.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

import heston_xl as hx
from tests.support.cases import log_uniform

_WIDE = np.longdouble
_PI = 4 * np.arctan(_WIDE(1))

FITTED = {
    "textbook": hx.Model(0.04, 1.5, 0.04, 0.6, -0.7),
    "feller broken": hx.Model(0.02, 0.5, 0.05, 1.5, -0.85),
    "dax": hx.Model(0.1912, 15.56, 0.0746, 3.295, -0.512),
    "bitcoin": hx.Model(0.45, 1.2, 0.8, 6.0, 0.35),
    "currency": hx.Model(0.0049, 2.0, 0.006, 0.25, -0.2),
    "piecewise": hx.Model(0.03, [9, 3, 0.8], [0.03, 0.05, 0.07], [2.2, 1.1, 0.5], [-0.6, 0.3, -0.8], [0.1, 0.3, 0.5]),
    "scaled": hx.Model.scaled([0.15, 0.4, 1], [6, 4, 2], [5, 2, 1], [-0.7, -0.5, -0.6], [0.15, 0.22, 0.3], 1.3),
}


class Market(NamedTuple):
    spot: float
    rate: float | hx.Curve
    dividend: float | hx.Curve
    expiry: float
    model: hx.Model

    def discount(self):
        return np.exp(-_integral(self.rate, self.expiry))

    def growth(self, times):
        return _integral(self.rate, times) - _integral(self.dividend, times)

    def vol(self):
        return math.sqrt(hx.variance(*self).variance)


def _integral(rate, times):
    if not isinstance(rate, hx.Curve):
        return _WIDE(rate) * np.asarray(times, _WIDE)
    inside = np.interp(times, rate.expiries, rate.expiries * rate.rates)
    flat = np.where(times < rate.expiries[0], rate.rates[0], rate.rates[-1]) * times
    return np.where((times < rate.expiries[0]) | (times > rate.expiries[-1]), flat, inside).astype(_WIDE)


def random_market(random):
    """A day to five years, 7% to 90% vol, kappa to 20 and xi to 6; flat, piecewise or scaled; numbers or curves."""
    count, vol, expiry = random.choice([1, 1, 3, 5]), log_uniform(random, 0.07, 0.9), log_uniform(random, 1 / 365, 5)
    ts, kappa = expiry * log_uniform(random, 0.05, 0.6, count), log_uniform(random, 0.3, 20, count)
    levels, today = vol * log_uniform(random, 0.7, 1.5, count), log_uniform(random, 0.3, 3)
    xi, rho = np.minimum(vol * log_uniform(random, 1, 15, count), 6), random.uniform(-0.95, 0.6, count)
    if random.random() < 0.3:
        model = hx.Model.scaled(ts, xi / vol, kappa, rho, levels, today)
    else:
        model = hx.Model(today * vol**2, kappa, levels**2, xi, rho, ts)
    pillars = expiry * np.array([0.1, 0.45, 1.3])
    rate, dividend = (
        hx.Curve(pillars, random.uniform(-0.01, 0.08, 3)) if random.random() < 0.4 else random.uniform(-0.01, 0.08)
        for _ in range(2)
    )
    return Market(random.choice([1.09, 100.0, 96_000.0]), rate, dividend, expiry, model)


def random_jumps(random, market):
    """The market with 0.02 to 100 jumps a year, by interval, often all of one size and sometimes none."""
    count = market.model.intervals.shape[1]
    rate = log_uniform(random, 0.02, 100)
    size = min(log_uniform(random, 0.03, 0.6) / math.sqrt(rate), 0.4)
    jumps = {
        "jump_rate": rate * random.uniform(0.5, 1, count) * (random.random(count) < 0.85),
        "jump_mean": size * random.uniform(-1, 0.6, random.choice([1, count])),
        "jump_vol": size * random.choice([0, 0.03, 0.3, 1]),
    }
    model = market.model
    return market._replace(model=hx.Model.from_parameters(model.form, model.parameters | jumps, model.ts))


def _pieces(model, ends):
    """From the last to the first: the period, the length, s, kappa, theta, xi and rho, and the jumps' three."""
    changes = np.cumsum(model.intervals[0])[:-1]
    times = np.unique([0.0, *ends, *changes[changes < ends[-1]]])
    for start, end in reversed(list(pairwise(times))):
        parameters = np.append(model.intervals[1:, np.searchsorted(changes, start, "right")], [0, 0, 0])[:8].astype(
            _WIDE
        )
        yield np.searchsorted(ends, start, "right"), _WIDE(end) - _WIDE(start), *parameters


def _step(constant, slope, b, c, t, kappa, theta, xi):
    d = np.sqrt(b * b - 2 * xi * xi * c)
    low, high = (b - d) / xi**2, (b + d) / xi**2
    g, decay = (slope - low) / (slope - high), np.exp(-d * t)
    ratio = (1 - g * decay) / (1 - g)
    angle = np.angle(ratio)
    turns = np.round((np.unwrap(angle.astype(float)) - angle) / (2 * _PI))
    logarithm = np.log(abs(ratio)) + 1j * (angle + 2 * _PI * turns)
    return constant + kappa * theta * (low * t - 2 * logarithm / xi**2), (low - high * g * decay) / (1 - g * decay)


def cumulant(model, ends, exponents, jumps=True):
    """log E[exp(sum of exponent x log return)] and its derivative to v0. `exponents(period)` is a path of points."""
    constant = slope = 0
    for period, t, s, kappa, theta, xi, rho, rate, mean, vol in _pieces(model, ends):
        z = np.asarray(exponents(period), np.clongdouble)
        b, c = kappa - rho * xi * s * z, s * s * z * (z - 1) / 2
        if np.any(c) or np.any(slope):
            constant, slope = _step(constant, slope, b, c, t, kappa, theta, xi)
        if jumps and rate:
            constant += t * rate * (np.exp(z * mean + (z * vol) ** 2 / 2) - 1 - z * np.expm1(mean + vol * vol / 2))
    return constant + model.initial_variance * slope + 0 * z, slope + 0 * z


def _gauss(count):
    nodes = np.polynomial.legendre.leggauss(count)[0].astype(_WIDE)
    for _ in range(2):
        before, value = np.ones(count, _WIDE), nodes
        for n in range(1, count):
            before, value = value, ((2 * n + 1) * nodes * value - n * before) / (n + 1)
        slope = count * (before - nodes * value) / (1 - nodes**2)
        nodes = nodes - value / slope
    return nodes, 2 / ((1 - nodes**2) * slope**2)


class Line:
    """Integrals up Re z = 1/2, for the log strikes k, of a law with the exponent offset + weight z in each period."""

    def __init__(self, model, ends, weights, k, offsets=None):
        def law(z, jumps=True):
            return cumulant(model, ends, lambda n: (offsets[n] if offsets else 0) + _WIDE(weights[n]) * z, jumps)

        probes = np.concatenate(([0], np.geomspace(0.25, 1e8, 300)))
        # Jumps of one size make the terms fade and come back, so it is the diffusion that must have faded.
        far = law(0.5 + 1j * probes, jumps=False)[0]
        last = np.flatnonzero(far.real < -45)[0]
        turning = abs(np.diff(far[: last + 1]) / np.diff(probes[: last + 1])).max() + abs(k).max()
        turning += sum((abs(mean) + vol) * (1 + 3 * t * rate) for _, t, *_, rate, mean, vol in _pieces(model, ends))
        edges = np.unique([*probes[: last + 1 : 5], probes[last], *np.arange(0, probes[last], float(12 / turning))])
        nodes, sizes = _gauss(24)
        halves = np.diff(edges.astype(_WIDE))[:, None] / 2
        self.z = 0.5 + 1j * (edges[:-1, None] + halves * (nodes + 1)).ravel()
        exponent, self.by_v0 = law(self.z)
        self._terms = np.exp(exponent - np.outer(k, self.z)) * (halves * sizes).ravel() / _PI
        log_mean, self.log_mean_by_v0 = (part.real[0] for part in law(np.ones(1)))
        self.mean = np.exp(log_mean - k)
        self._vol_slope = 2 * math.sqrt(model.initial_variance) / model.intervals[1, 0]

    def __call__(self, factor):
        return (self._terms * factor).real.sum(axis=1)

    def call(self, paid):
        """Per unit of strike: the value, F d/dF, F**2 d2/dF2 and vega of a call that pays as the polynomial `paid`."""
        z, in_asset = self.z, paid(1) * self.mean
        factor = paid(z) / (z * (z - 1))
        by_v0 = self(factor * self.by_v0) + in_asset * self.log_mean_by_v0
        return np.array([self(factor) + in_asset, self(factor * z) + in_asset, self(paid(z)), self._vol_slope * by_v0])


def _named(price, by_spot, by_spot_twice, vega, spot):
    return {"price": price, "delta": by_spot / spot, "gamma": by_spot_twice / spot**2, "vega": vega}


def digital_calls(market, strikes, pays):
    k = np.log(strikes / _WIDE(market.spot)) - market.growth(market.expiry)
    line = Line(market.model, [market.expiry], [1], k)
    values = line.call(lambda z: z - 1) if pays == "CASH" else strikes * line.call(lambda z: z)
    return _named(*(market.discount() * values), market.spot) | {"density": line(1) / strikes}


def forward_start_calls(market, strikes, start, pays):
    k = np.log(strikes.astype(_WIDE)) - market.growth(market.expiry) + market.growth(start)
    line = Line(market.model, [start, market.expiry], [0, 1], k, [int(pays == "SHARES"), 0])
    unit = market.discount() * strikes * (market.spot * np.exp(market.growth(start)) if pays == "SHARES" else 1)
    price, _, _, vega = unit * line.call(lambda z: 1)
    return _named(price, price * (pays == "SHARES"), 0 * price, vega, market.spot)


def geometric_calls(market, strikes, dates, fixings):
    count = _WIDE(len(dates) + len(fixings))
    known = (np.log(np.array(fixings, _WIDE)).sum() + (np.log(_WIDE(market.spot)) + market.growth(dates)).sum()) / count
    line = Line(market.model, dates, np.arange(len(dates), 0, -1) / count, np.log(strikes.astype(_WIDE)) - known)
    price, once, twice, vega = market.discount() * strikes * line.call(lambda z: 1)
    power = len(dates) / count
    return _named(price, power * once, power * power * twice + power * (power - 1) * once, vega, market.spot)


def sampled_variance(market, dates):
    """Each return's second moment is read off its moment generating function on a small circle."""
    _, scales, _, _, xi, _ = market.model.intervals[:6]
    radius, total = 0.2 / (1 + scales.max() * xi.max() * market.expiry) ** 2, 0
    circle = np.exp(2j * _PI * np.arange(32) / 32)
    for start, end in pairwise([0.0, *dates]):
        exponent = cumulant(market.model, [start, end], lambda period: period * radius * circle)[0]
        exponent += radius * circle * (market.growth(end) - market.growth(start))
        total += 2 * np.mean(np.exp(exponent) / circle**2).real / radius**2
    return total / market.expiry


def volatility_strike(market):
    """By parts, E[sqrt(V)] is the integral of E[V exp(-u**2 V)] 2 / sqrt(pi), and a complex step gives that mean."""
    edges = np.concatenate(([0], np.geomspace(1e-3, 1e9, 120))).astype(_WIDE)
    nodes, sizes = _gauss(16)
    halves = np.diff(edges)[:, None] / 2
    rates, step = (edges[:-1, None] + halves * (nodes + 1)).ravel() ** 2, 1e-30
    constant = slope = 0
    for _, t, s, kappa, theta, xi, _, rate, mean, vol in _pieces(market.model, [market.expiry]):
        u = rates + 1j * step
        constant, slope = _step(constant, slope, kappa, -s * s * u, t, kappa, theta, xi)
        constant += t * rate * (np.exp(-u * mean**2 / (1 + 2 * u * vol**2)) / np.sqrt(1 + 2 * u * vol**2) - 1)
    means = -np.exp(constant + market.model.initial_variance * slope).imag / step
    return 2 / np.sqrt(_PI * market.expiry) * ((halves * sizes).ravel() @ means)


def compared(random, product, jumps=False):
    """Our result and the slow one for calls out to three deviations, in a random market."""
    market = random_jumps(random, random_market(random)) if jumps else random_market(random)
    spread = np.exp(market.vol() * math.sqrt(market.expiry) * np.sort(random.uniform(-3, 3, 4)))
    if product == "digital":
        strikes, pays = market.spot * spread, random.choice(["CASH", "ASSET"])
        return hx.digital("C", strikes, *market, pays), digital_calls(market, strikes, pays)
    if product == "forward_start":
        share, pays = random.uniform(0.02, 0.98), random.choice(["SHARES", "RETURN"])
        strikes, start = spread ** math.sqrt(1 - share), share * market.expiry
        return hx.forward_start("C", strikes, *market, start, pays), forward_start_calls(market, strikes, start, pays)
    dates = np.sort(random.uniform(0, market.expiry, random.choice([2, 5, 12])))
    fixings = market.spot * random.uniform(0.9, 1.1, random.choice([0, 0, 3]))
    share = len(dates) / (len(dates) + len(fixings))
    strikes = np.prod(fixings / market.spot) ** (share / len(dates)) * market.spot * spread ** (0.5 * share)
    return hx.asian("C", strikes, *market, dates, "GEOMETRIC", fixings), geometric_calls(
        market, strikes, dates, fixings
    )
