"""Controls, branching paths, and the normals that valuations share."""

import numpy as np
import pytest

import heston_xl as hx
from heston_xl.products.payoffs import learning
from tests.support.cases import BENCHMARK_MODEL
from tests.support.known_payoffs import calls_on_returns, trial

ROUGH = hx.Model(0.027, [3, 12, 4.4], [0.03, 0.04, 0.05], [1, 2.1, 1.7], -0.75, [0.043, 0.2, 1])
AUTOCALL = """LET(hit,spots>=strike, calls,CUMSUM(hit), x,final/strike,
    hit*(calls=1)*1.06 + (dates=MAX(dates))*(calls=0)*IF(x<60%,x,1))"""


def test_intervals_with_controls_and_branches_hold_their_coverage():
    market = 100, 100, 0.03, 0, 1, BENCHMARK_MODEL
    exact = hx.barrier("P", *market, 85, None, "IN", dates="3M")
    runs = [hx.payoff("OR(spots<85)*MAX(strike-final,0)", *market, "3M", 32_768, seed=seed) for seed in range(50)]
    for name in ("price", "delta"):
        misses = [(getattr(run, name) - getattr(exact, name)) / getattr(run, f"{name}_error") for run in runs]
        assert abs(np.mean(misses)) < 0.7 < np.std(misses) < 1.3, name


def test_controls_take_most_of_a_cliquets_variance():
    months = np.arange(1, 13) / 12
    found = hx.payoff("SUM(IF(returns>2%,2%,IF(returns<-1%,-1%,returns)))", None, 100, 0, 0, 1, ROUGH, months)
    exact = calls_on_returns(ROUGH, months, -0.01) - calls_on_returns(ROUGH, months, 0.02) - 0.12
    assert abs(found.price - exact) < 4 * found.price_error
    assert found.variance_ratio > 20


def test_controls_take_out_the_bias_of_few_steps():
    option, text = (100, 100, 0, 0, 5, hx.Model(0.04, 0.5, 0.04, 1, -0.9)), "MAX(final-strike,0)"
    found, exact = hx.payoff(text, *option, paths=20_000, steps=2), hx.greeks("C", *option)
    assert abs(found.price - exact.price) < 4 * found.price_error < 0.01 * exact.price
    assert abs(found.delta - exact.delta) < 4 * found.delta_error


def autocall(days, **settings):
    dates = days / 365 + np.arange(5) / 4
    return hx.payoff(AUTOCALL, 100, 99, 0.04, 0.01, dates[-1], ROUGH, dates, **settings)


def test_an_autocalls_gamma_is_steady_a_week_before_a_date():
    gammas = [autocall(7, seed=seed).gamma for seed in range(4)]
    assert gammas == pytest.approx([np.mean(gammas)] * 4, rel=0.1)


def test_valuations_on_successive_days_share_much_of_their_noise():
    """On separate draws, a difference would have twice the variance of a price."""
    runs = [[autocall(days, paths=20_000, seed=seed) for days in (60, 59)] for seed in range(40)]
    separate = 2 * np.mean([earlier.price_error**2 for earlier, _ in runs])
    assert np.var([later.price - earlier.price for earlier, later in runs]) < 0.65 * separate


@pytest.mark.parametrize("number", range(3))
def test_a_hedged_autocall_is_worth_its_touch_and_its_put(number):
    found = trial("autocalls", number)
    assert not found.flagged
    assert max(abs(found.price_miss), abs(found.delta_miss)) < 3.5


def test_hedges_take_most_of_what_puts_leave_of_an_autocall(monkeypatch):
    option = AUTOCALL, 100, 100, 0.03, 0, 3, BENCHMARK_MODEL, "3M", 32_768
    hedged = hx.payoff(*option)
    monkeypatch.setattr(learning, "hedges_for", lambda *_: ())
    plain = hx.payoff(*option)
    assert hedged.price_error**2 < 0.5 * plain.price_error**2
    assert abs(hedged.price - plain.price) < 3 * plain.price_error
