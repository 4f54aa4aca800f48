"""Bates's jumps in the simulation, beside the transforms and the grid."""

import numpy as np
import pytest
from scipy.stats import poisson

import heston_xl as hx
from heston_xl.engines.simulation.settings import GENERATORS, METHODS, SCHEMES, Settings
from tests.support.coverage import survey

MARKET = 100, 0.03, 0.01, 0.8
BY_INTERVAL = hx.Model(
    0.04, [2, 1, 3], 0.05, 0.5, -0.6, [0.2, 0.3, 1], [3, 0, 0.5], [-0.05, 0.4, -0.25], [0.1, 0.3, 0.0]
)
RARE = hx.Model(0.01, 2, 0.01, 0.2, -0.5, None, 0.002, -0.5, 0.1)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(("method", "generator"), list(zip(METHODS * 2, GENERATORS, strict=False)))
def test_every_method_and_scheme_prices_jumps_by_interval(method, generator, scheme):
    option = ["P", "C", "C"], [70, 100, 125], *MARKET, BY_INTERVAL
    found, exact = hx.monte_carlo(*option, 8192, None, generator, method=method, scheme=scheme), hx.greeks(*option)
    assert (abs(found.price - exact.price) < 4 * found.price_error).all()
    assert (abs(found.delta - exact.delta) < 4 * found.delta_error).all()
    assert (found.price_error < 0.08 * exact.price).all()


def test_intervals_keep_their_coverage_under_jumps():
    found = survey(30, Settings(4000), jumps=True)
    assert (found.covered.mean(axis=1) > 0.9).all()
    assert found.flagged.mean() < 0.02


def test_jumps_too_rare_for_a_plain_sample_are_priced_or_flagged():
    option, text = (90, 100, 0, 0, 0.01, RARE), "MAX(strike-final,0)"
    exact = hx.price("P", *option)
    for found in (hx.payoff(text, *option), hx.monte_carlo("P", *option, 20_000, method="CONDITIONAL")):
        assert abs(found.price - exact) < 4 * found.price_error < 0.2 * exact
    with pytest.warns(hx.AccuracyWarning, match="only about 0.4 paths jump"):
        hx.payoff(text, 100, *option[1:], paths=20_000, method="PLAIN", seed=1)


@pytest.mark.parametrize("rate", [0.3, 100])
def test_the_jumps_of_a_path_are_poissons_count_in_each_period(rate):
    model = hx.Model(0, 0, 0, 0, 0, None, rate, -0.01, 0)
    logs = np.diff(np.log(hx.paths(1, 0, 0, 2, model, "1Y", 20_000).spots), prepend=0.0)
    counts = (logs + rate * np.expm1(-0.01)) / -0.01
    assert counts == pytest.approx(np.rint(counts), abs=1e-9)
    assert abs(np.corrcoef(counts.T)[0, 1]) < 0.03
    levels = np.arange(200)
    assert (np.rint(counts.ravel())[:, None] <= levels).mean(axis=0) == pytest.approx(
        poisson.cdf(levels, rate), abs=0.01
    )


def test_a_typed_barrier_under_jumps_agrees_with_the_grid():
    found = hx.payoff("AND(spots>90)*MAX(final-strike,0)", 100, *MARKET, BY_INTERVAL, "3M")
    exact = hx.barrier("C", 100, *MARKET, BY_INTERVAL, 90, dates="3M")
    assert abs(found.price - exact.price) < 4 * found.price_error < 0.02 * exact.price
    assert abs(found.delta - exact.delta) < 4 * found.delta_error


def test_a_typed_payoffs_greeks_under_jumps_are_the_europeans():
    found = hx.payoff("MAX(strike-final,0)+0*SUM(spots)", 95, *MARKET, BY_INTERVAL, "3M")
    exact = hx.greeks("P", 95, *MARKET, BY_INTERVAL)
    for name, share in (("gamma", 0.06), ("vega", 0.05), ("atm_vega", 0.05), ("theta", 0.15), ("rho", 0.03)):
        assert getattr(found, name) == pytest.approx(getattr(exact, name), rel=share), name


@pytest.mark.parametrize(("rate", "mean", "ifail"), [(1, 800, 15), (1e9, -1e-5, 25)])
def test_jumps_too_large_or_too_many_to_simulate_are_refused(rate, mean, ifail):
    with pytest.raises(hx.HestonError, match=f"IFAIL={ifail}: the .*jumps"):
        hx.payoff("final", None, *MARKET, hx.Model(0.04, 1, 0.04, 0.3, 0, None, rate, mean, 0))
