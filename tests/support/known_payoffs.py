"""Typed payoffs whose values are known, on models as real fits give them. Tests and benchmarks share them."""

from typing import NamedTuple

import numpy as np
from scipy import integrate, stats

import heston_xl as hx
from heston_xl.core.options import SPOT_TERMS, read_options
from heston_xl.core.schedule import read_schedule
from heston_xl.products.payoffs.payoff import evaluate_payoff, payoff_settings
from heston_xl.products.payoffs.syntax import read_formula
from tests.support.cases import fitted_case, jumping_case, log_uniform


def calls_on_returns(model, dates, level):
    """The sum over the periods of E[max(return - level, 0)], with no rates."""
    return hx.forward_start("C", 1 + level, 100, 0, 0, dates, model, np.r_[0, dates[:-1]], "RETURN").price.sum()


def variance_law(model, time):
    """Of a flat classic model: a scaled non-central chi-square."""
    v0, kappa, theta, xi = (float(np.ravel(model.parameters[name])[0]) for name in ("v0", "kappa", "theta", "xi"))
    scale = -xi * xi * np.expm1(-kappa * time) / (4 * kappa)
    return stats.ncx2(4 * kappa * theta / xi**2, v0 * np.exp(-kappa * time) / scale, scale=scale)


def mean_vol(law):
    top = np.sqrt(law.mean() + 50 * law.std() + 100 * law.kwds["scale"])
    return integrate.quad(lambda vol: law.sf(vol * vol), 0, top, points=[np.sqrt(law.mean())], limit=200)[0]


def _cliquet(random, model, dates, deviation):
    floor, cap = np.array([-random.choice([0, 0.5]), 1]) * deviation * log_uniform(random, 0.05, 1)
    text = f"SUM(IF(returns>{cap},{cap},IF(returns<{floor},{floor},returns)))"
    return text, len(dates) * floor + calls_on_returns(model, dates, floor) - calls_on_returns(model, dates, cap), 0


def _rises(random, model, dates, deviation):
    level, gap = deviation * random.choice([0, 0.3, -1]), 1e-5 * deviation
    spread = calls_on_returns(model, dates, level - gap) - calls_on_returns(model, dates, level + gap)
    return f"SUM(1*(returns>{level}))", spread / (2 * gap), 0


def _straddles(random, model, dates, deviation):
    return "SUM(ABS(returns))", 2 * calls_on_returns(model, dates, 0.0), 0


def _low_variance(random, model, dates, deviation):
    laws = [variance_law(model, date) for date in dates]
    level = max(laws[-1].mean() * log_uniform(random, 0.01, 1), laws[-1].ppf(0.01))
    return f"SUM(1*(variances<{level}))", sum(law.cdf(level) for law in laws), 0


def _vol(random, model, dates, deviation):
    return "SQRT(INDEX(variances,1))", mean_vol(variance_law(model, dates[0])), 0


def _at_the_first_date(random, model, dates, deviation):
    strike = 100 * np.exp(deviation * random.uniform(-1, 1))
    digital = random.random() < 0.5
    exact = (hx.digital if digital else hx.greeks)("P", strike, 100, 0, 0, dates[0], model)
    return f"INDEX(spots,1)<{strike}" if digital else f"MAX({strike}-INDEX(spots,1),0)", exact.price, exact.delta


def _autocall(random, model, dates, deviation):
    """A touch pays the call, and what is lost at expiry is a put that knocks out."""
    level, coupon = 100 * np.exp(deviation * random.uniform(-0.5, 1)), deviation * random.uniform(0.2, 1)
    strike, market = 100 * np.exp(-deviation * random.uniform(0.5, 2)), (100, 0, 0, dates[-1], model)
    called = hx.touch(*market, upper=level, pays="HIT", dates=dates)
    lost = hx.barrier("P", strike, *market, upper=level, dates=dates)
    text = f"IF(OR(spots>={level}),1+{coupon},1-MAX({strike}-final,0)/100)"
    return text, 1 + coupon * called.price - lost.price / 100, coupon * called.delta - lost.delta / 100


KINDS = {
    "cliquets": _cliquet,
    "counts of returns": _rises,
    "absolute returns": _straddles,
    "counts of low variances": _low_variance,
    "a future vol": _vol,
    "puts and digitals": _at_the_first_date,
    "autocalls": _autocall,
}


class Trial(NamedTuple):
    """The misses are in standard errors. That of the delta is NaN if there is none."""

    kind: str
    price_miss: float
    delta_miss: float
    flagged: bool
    steps: int


def trial(kind, number, jumps=False, **settings):
    random = np.random.default_rng(number)
    model, expiry, deviation = (jumping_case if jumps else fitted_case)(random)
    count = random.choice([1, 4, 12, 52])
    dates = expiry * np.arange(1, count + 1) / count
    text, price, delta = KINDS[kind](random, model, dates, deviation / np.sqrt(count))
    options, chosen = read_options("C", SPOT_TERMS, (1, 100, 0, 0, expiry)), payoff_settings(seed=number, **settings)
    values, faults = evaluate_payoff(options, model, read_schedule(dates), read_formula(text), chosen)
    with np.errstate(all="ignore"):
        misses = [
            (values[name] - exact) / values[f"{name}_error"] for name, exact in (("price", price), ("delta", delta))
        ]
    return Trial(kind, misses[0][0], misses[1][0], bool(faults), int(values["steps"][0]))
