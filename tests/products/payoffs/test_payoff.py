"""Typed payoffs beside our exact functions, and beside NumPy on the same paths."""

import re
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import pytest

import heston_xl as hx
from benchmarks.harness import threads
from heston_xl.engines.simulation import dated
from heston_xl.engines.simulation.settings import GENERATORS
from heston_xl.products.payoffs import learning, program, syntax
from heston_xl.products.payoffs import payoff as payoff_module
from heston_xl.products.payoffs.observations import Layout
from tests.support.cases import BENCHMARK_MODEL, NAG_MODEL
from tests.support.known_payoffs import calls_on_returns, mean_vol, trial, variance_law

MARKET = 100, 0.03, 0.01, 1, BENCHMARK_MODEL
RATES, DIVIDENDS = hx.Curve([0.2, 0.6, 2], [0.01, 0.09, 0.03]), hx.Curve([0.4, 1], [0.06, 0.0])
PIECEWISE = hx.Model(0.05, [3, 1], [0.04, 0.09], [0.9, 0.4], [-0.8, -0.3], ts=[0.3, 1])
CALL, ASIAN = "MAX(final-strike,0)", "MAX(AVERAGE(spots)-strike,0)"
AUTOCALL = """LET(n,IFERROR(MATCH(TRUE,spots>=strike,0),0),
    IF(n>0,(dates=INDEX(dates,n))*(1+0.08*dates),(dates=MAX(dates))*IF(final<0.6*strike,final/strike,1)))"""
# Each has its text, its strike, and its exact price in a market.
EXACT = {
    "european": (CALL, 105, lambda *market: hx.price("C", 105, *market)),
    "digital": ("final>strike", 105, lambda *market: hx.digital("C", 105, *market).price),
    "asian": (ASIAN, 100, lambda *market: hx.asian("C", 100, *market, "3M").price),
    "barrier": (
        "AND(spots>90)*MAX(final-strike,0)",
        100,
        lambda *market: hx.barrier("C", 100, *market, 90, None, dates="3M").price,
    ),
    "forward start": (
        "MAX(final-strike*INDEX(spots,2),0)",
        1.05,
        lambda *market: hx.forward_start("C", 1.05, *market, 0.5).price,
    ),
}


def exact(kind, spot, *market):
    price, up, down = EXACT[kind][2](spot * np.array([1, 1.01, 0.99]), *market)
    return price, (up - down) / (0.02 * spot)


@pytest.mark.parametrize("kind", EXACT)
def test_intervals_hold_their_stated_coverage(kind):
    price, delta = exact(kind, *MARKET)
    runs = [hx.payoff(*EXACT[kind][:2], *MARKET, "3M", 2048, seed=seed) for seed in range(200)]
    assert 0.91 <= np.mean([run.price_low < price < run.price_high for run in runs]) <= 0.99
    assert 0.91 <= np.mean([run.delta_low < delta < run.delta_high for run in runs]) <= 0.99


@pytest.mark.parametrize(("kind", "generator"), list(zip(EXACT, GENERATORS, strict=True)))
@pytest.mark.parametrize("method", ["RM", "PLAIN"])
def test_prices_follow_curves_and_a_piecewise_model(kind, generator, method):
    market = 100, RATES, DIVIDENDS, 1, PIECEWISE
    price, delta = exact(kind, *market)
    found = hx.payoff(*EXACT[kind][:2], *market, "3M", 50_000, generator=generator, method=method)
    assert abs(found.price - price) < 4 * found.price_error < 0.05 * price
    assert abs(found.delta - delta) < 4 * found.delta_error < 0.15 * delta


def autocall(spots, returns, dates):
    called = spots >= 100
    first = called & (np.cumsum(called, axis=1) == 1)
    flows = first * (1 + 0.08 * dates)
    flows[:, -1] += ~called.any(axis=1) * np.where(spots[:, -1] < 60, spots[:, -1] / 100, 1)
    return flows


@pytest.mark.parametrize(
    ("text", "pays"),
    [
        (ASIAN, lambda spots, *_: np.maximum(spots.mean(axis=1) - 100, 0)),
        ("MAX(MAX(spots)-strike,0)", lambda spots, *_: np.maximum(spots.max(axis=1) - 100, 0)),
        (
            "MAX(SUM(IF(returns>0.02,0.02,returns)),0)",
            lambda _, returns, __: np.maximum(np.minimum(returns, 0.02).sum(axis=1), 0),
        ),
        (AUTOCALL, autocall),
    ],
    ids=["asian", "lookback", "cliquet", "autocall"],
)
@pytest.mark.parametrize("generator", ["PHILOX", "PCG64"])
def test_the_four_examples_are_numpys_averages_over_the_paths(text, pays, generator):
    market = 100, RATES, DIVIDENDS, 1.5, PIECEWISE, "3M"
    shown = hx.paths(*market, 9001, 3, generator)
    returns, discounts = np.diff(shown.spots, prepend=100), np.exp(-RATES.integral(shown.dates))
    returns /= shown.spots - returns
    flows = [pays(shown.spots * bump, returns, shown.dates) for bump in (1, 1.01, 0.99)]
    values, up, down = (flow @ discounts if flow.ndim == 2 else flow * discounts[-1] for flow in flows)

    found = hx.payoff(text, 100, *market, 9001, generator=generator, seed=3, method="PLAIN")
    for name, samples in (("price", values), ("delta", (up - down) / 2)):
        assert getattr(found, name) == pytest.approx(samples.mean(), rel=1e-11)
        assert getattr(found, f"{name}_error") == pytest.approx(samples.std(ddof=1) / np.sqrt(9001), rel=1e-9)
    tuned = hx.payoff(text, 100, *market, 9001, generator=generator)
    assert abs(tuned.price - found.price) < 4 * np.hypot(tuned.price_error, found.price_error)
    assert tuned.price_error < found.price_error


@pytest.mark.parametrize("generator", GENERATORS)
def test_paths_have_the_forward_the_mean_variance_and_the_smile_of_each_date(generator):
    dates = [0.9, 0.05, 0.35, 2, -1, 0.5]
    found = hx.paths(100, RATES, DIVIDENDS, 1, NAG_MODEL, dates, 40_000, generator=generator)
    assert found.dates.tolist() == [0.05, 0.35, 0.5, 0.9]
    forwards = 100 * np.exp(RATES.integral(found.dates) - DIVIDENDS.integral(found.dates))
    puts = hx.price("P", forwards, 100, RATES, DIVIDENDS, found.dates, NAG_MODEL) * np.exp(RATES.integral(found.dates))
    for samples, mean in (
        (found.spots, forwards),
        (found.variances, np.array([0.04, 0.04, 0.13, 0.13]) ** 2),
        (np.maximum(forwards - found.spots, 0), puts),
    ):
        assert samples.shape == (40_000, 4)
        assert (abs(samples.mean(axis=0) - mean) < 4 * samples.std(axis=0) / 200).all()


def test_payoffs_on_the_variance_follow_its_chi_square_law():
    rough = hx.Model(0.25, 12, 0.84, 10, -0.1)
    low = hx.payoff("INDEX(variances,1)<0.05^2", None, 100, 0, 0, 1, rough, paths=40_000)
    assert abs(low.price - variance_law(rough, 1).cdf(0.05**2)) < 3 * low.price_error < 0.01
    vol = hx.payoff("SQRT(INDEX(variances,1))", None, 100, 0, 0, 1, BENCHMARK_MODEL)
    assert abs(vol.price - mean_vol(variance_law(BENCHMARK_MODEL, 1))) < 3 * vol.price_error < 0.001


def test_a_tight_cliquet_is_a_strip_of_forward_start_spreads():
    weeks, text = np.arange(1, 53) / 52, "SUM(IF(returns>0.2%,0.2%,IF(returns<0,0,returns)))"
    found = hx.payoff(text, None, 100, 0, 0, 1, BENCHMARK_MODEL, weeks, 20_000)
    spreads = calls_on_returns(BENCHMARK_MODEL, weeks, 0.0) - calls_on_returns(BENCHMARK_MODEL, weeks, 0.002)
    assert abs(found.price - spreads) < 3 * found.price_error


def test_an_asian_keeps_the_steps_that_it_starts_with():
    assert hx.payoff(ASIAN, 100, *MARKET, "1M").steps < 100


def test_a_bias_that_half_the_steps_share_is_found_on_twice_as_many():
    # The variance sticks near 0, and long steps count a third too many rises.
    found = trial("counts of returns", 67)
    assert found.flagged or abs(found.price_miss) < 4


def test_a_jump_in_each_return_gets_the_steps_that_it_needs():
    """The steps that serve a cliquet would leave the count of rising weeks many errors too high."""
    ends = np.arange(1, 27) / 52
    low, high = hx.forward_start(
        "C", [[1 - 1e-5], [1 + 1e-5]], 100, 0, 0, ends, MARKET[4], ends - 1 / 52, "RETURN"
    ).price
    market = None, 100, 0, 0, 0.5, MARKET[4], ends
    found = hx.payoff("SUM(1*(returns>0))", *market, 50_000, method="PLAIN")
    assert abs(found.price - (low - high).sum() / 2e-5) < 3 * found.price_error
    with pytest.warns(hx.AccuracyWarning, match="26 steps are too few, as they bias it"):
        coarse = hx.payoff("SUM(1*(returns>0))", *market, 50_000, 26, method="PLAIN")
    assert abs(coarse.price - found.price) > 8 * found.price_error


@pytest.mark.parametrize(
    ("text", "jumps"),
    [
        (ASIAN, False),
        ("SUM(IF(spots>110,110,IF(spots<90,90,spots)))", False),
        ("MIN(returns)<-0.1", False),
        (AUTOCALL, True),
        ("final>AVERAGE(spots)", True),
        ("IF(final>100,110,final)", True),
        ("ROUND(final,-1)", True),
    ],
)
def test_jumps_in_the_spot_are_found_in_the_text(text, jumps):
    assert program.plan_of(syntax.read_formula(text), Layout(4)).discontinuous == jumps


@pytest.mark.parametrize(
    ("text", "strike", "least"),
    [
        (ASIAN, 125, 10),
        ("MAX(strike-AVERAGE(spots),0)", 70, 10),
        ("1E6-MAX(strike-final,0)", 60, 10),
        ("final-strike", 100, 2),
        ("MAX(final-strike,0)-MAX(90-final,0)", 110, 1),
        ("IF(ABS(final-strike)>15,1,-1)", 100, 0.8),
        ("(final>strike)+100*(final<40)", 140, 0.8),
        ("SUMSQ(returns)-0.04", 100, 0.8),
        ("1E6+final/100", 100, 2),
    ],
)
@pytest.mark.parametrize("spot", [0.01, 100])
def test_robbins_monro_gains_in_a_wing_and_does_no_harm_elsewhere(text, strike, least, spot):
    text = re.sub("spots|final", lambda name: f"({name[0]}*{100 / spot})", text)
    plain, tuned = (hx.payoff(text, strike, spot, *MARKET[1:], "3M", 40_000, 32, method=m) for m in ("PLAIN", "RM"))
    gain = (plain.price_error / tuned.price_error) ** 2
    assert gain >= least
    assert tuned.variance_ratio == pytest.approx(gain, rel=0.5)
    assert tuned.delta_error <= 1.25 * plain.delta_error
    assert abs(tuned.price - plain.price) < 4 * np.hypot(plain.price_error, tuned.price_error)


def test_even_a_wrong_drift_costs_at_most_four_times_the_variance(monkeypatch):
    plain = hx.payoff(CALL, 100, *MARKET, paths=40_001, method="PLAIN")
    monkeypatch.setattr(learning.Learner, "drift", lambda _: np.array([3, 3, 3, 3, -5.0, 0, 0, 0, 0]))
    monkeypatch.setattr(learning.Learner, "controls", lambda _, drift, steps: (None, steps))
    found = hx.payoff(CALL, 100, *MARKET, paths=40_001)
    assert 3 < (found.price_error / plain.price_error) ** 2 < 1.05 / dated.UNDRIFTED
    assert abs(found.price - hx.price("C", 100, *MARKET)) < 4 * found.price_error


def test_robbins_monro_reaches_a_payoff_that_plain_paths_never_do():
    market = 100, 0, 0, 1, hx.Model(0.04, 2, 0.04, 0.2, -0.5)
    with pytest.warns(hx.AccuracyWarning, match="every path pays the same.*or the method RM"):
        hx.payoff(CALL, 250, *market, paths=20_000, method="PLAIN")
    found, price = hx.payoff(CALL, 250, *market, paths=20_000), hx.price("C", 250, *market)
    assert abs(found.price - price) < 4 * found.price_error < 0.2 * price


@pytest.mark.parametrize("generator", GENERATORS)
def test_digits_depend_on_the_seed_and_not_on_threads_or_neighbours(generator):
    def run(strikes, count, seed=5):
        with threads(count):
            return hx.payoff(ASIAN, strikes, *MARKET, "3M", 20_000, 32, generator, seed=seed)

    one, two = run([100, 110], 1), run([100, 110], 2)
    assert all((getattr(one, name) == getattr(two, name)).all() for name in vars(one))
    assert run(110, 2).price == one.price[1] != run(110, 2, seed=6).price


def test_memory_does_not_grow_with_the_paths():
    market = 100, 0, 0, 0.1, hx.Model(0.04, 0, 0, 0, 0), [0.05, 0.1]
    hx.payoff(ASIAN, 100, *market, 1000, 2)
    tracemalloc.start()
    try:
        hx.payoff(ASIAN, 100, *market, 4_000_000, 2)
        assert tracemalloc.get_traced_memory()[1] < 4_000_000
    finally:
        tracemalloc.stop()


def test_options_broadcast_and_one_schedule_serves_many_expiries():
    dates, strikes, expiries = [0.25, 0.5, 0.75], np.array([[95], [105]]), [0.5, 1]
    grid = hx.payoff(ASIAN, strikes, 100, 0.03, 0, expiries, MARKET[4], dates, 2000).price
    assert grid[1, 0] == hx.payoff(ASIAN, 105, 100, 0.03, 0, 0.5, MARKET[4], dates[:2], 2000).price
    assert grid[0, 1] == hx.payoff(ASIAN, 95, 100, 0.03, 0, 1, MARKET[4], dates, 2000).price
    with pytest.raises(hx.HestonError, match="IFAIL=26: dates has none"):
        hx.payoff(ASIAN, 100, 100, 0, 0, 0.1, MARKET[4], dates)


def test_final_is_the_spot_at_the_expiry_though_that_is_no_date():
    still = 100, 0.1, 0.02, 2, hx.Model(0, 0, 0, 0, 0), [0.5, 1]
    found = hx.payoff("final-MAX(spots)", None, *still, 100)
    assert found.price == pytest.approx(100 * np.exp(-0.2) * (np.exp(0.16) - np.exp(0.08)))
    assert found.price_error == 0
    assert hx.payoff("dates*0+1", 0, *still, 100).price == pytest.approx(np.exp(-0.05) + np.exp(-0.1))


@pytest.mark.parametrize(("expiry", "date"), [(30, "1/12"), (10.1, "0.1")])
def test_a_date_counted_back_from_a_far_expiry_equals_the_typed_one(expiry, date):
    assert hx.payoff(f"SUM(1*(dates={date}))", None, 100, 0, 0, expiry, MARKET[4], "1M", 2).price == 1


def test_a_payoff_on_a_ratio_of_spots_has_no_delta():
    found = hx.payoff("MAX(final/INDEX(spots,2)-strike,0)", 1.05, *MARKET, "3M", 5000)
    assert (found.delta, found.delta_error) == (0, 0)
    assert abs(found.price - hx.forward_start("C", 1.05, *MARKET, 0.5, "RETURN").price) < 4 * found.price_error


def test_the_expiry_day_gives_the_payoff_and_its_slope():
    market = [99.5, 100, 100.5], 100, 0.03, 0, 0, MARKET[4], "1M"
    call, digital = hx.payoff(ASIAN, *market), hx.payoff("final>=strike", *market)
    assert (call.price.tolist(), call.price_error.tolist()) == ([0.5, 0, 0], [0, 0, 0])
    assert call.delta == pytest.approx([1, 0.5, 0])
    assert (digital.price.tolist(), digital.delta.tolist()) == ([1, 1, 0], [0, 0, 0])


@pytest.mark.parametrize(
    ("text", "market", "settings", "message"),
    [
        ("SUM(spots>strike)", MARKET, {}, "passes over a row of TRUE and FALSE"),
        ("final>strike+70", MARKET, {"method": "PLAIN"}, "paths carry its error"),
        ("final*(1+(final>strike))", MARKET, {"inc": 1e-6}, "too few paths carry its delta"),
        (
            CALL,
            (100, 0, 0, 5, hx.Model(0.04, 0.5, 0.04, 1, -0.9)),
            {"steps": 2, "method": "PLAIN"},
            "2 steps are too few",
        ),
        (CALL, (100, 0, 0, 10, hx.Model(0.04, 0.5, 0.04, 1, 0.5)), {}, "without bound as the spot rises"),
        ("EXP(final)", MARKET, {}, "paths carry its error"),
        ("1/final", (100, 0, 0, 5, hx.Model(0.04, 0.5, 0.04, 1, -0.9)), {}, "without bound as the spot falls"),
    ],
)
def test_a_result_that_cannot_be_trusted_is_flagged(text, market, settings, message):
    with pytest.warns(hx.AccuracyWarning, match=message):
        hx.payoff(text, 100, *market, paths=20_000, **settings)


@pytest.mark.parametrize("method", ["RM", "PLAIN"])
@pytest.mark.parametrize(
    ("text", "strike", "exact_of"), [(CALL, 100.5, hx.greeks), ("final>strike", 100.1, hx.digital)]
)
def test_a_bump_too_wide_for_a_short_option_is_flagged_and_the_advice_mends_it(text, strike, exact_of, method):
    option = strike, 100, 0.03, 0.01, 2 / 365, hx.Model(0.005, 1.5, 0.005, 0.4, -0.1)
    delta = exact_of("C", *option).delta
    with pytest.warns(hx.AccuracyWarning, match="inc = 0.01 is too wide for its delta") as caught:
        wide = hx.payoff(text, *option, method=method, inc=0.01)
    assert abs(wide.delta / delta - 1) > 0.05
    narrow = hx.payoff(text, *option, method=method, inc=float(str(caught[0].message).split()[-1]))
    assert abs(narrow.delta - delta) < 4 * narrow.delta_error
    default = hx.payoff(text, *option, method=method)
    assert abs(default.delta - delta) < 4 * default.delta_error
    up, down = exact_of("C", strike, [102, 98], *option[2:]).price
    chosen = hx.payoff(text, *option, method=method, inc=0.02)
    assert abs(chosen.delta - (up - down) / 4) < 4 * chosen.delta_error


def test_a_bounded_payoff_is_not_flagged_under_a_heavy_tail():
    market = 100, 0, 0, 10, hx.Model(0.04, 0.5, 0.04, 1, 0.5)
    found = hx.payoff("MAX(strike-final,0)", 100, *market, paths=20_000)
    assert abs(found.price - hx.price("P", 100, *market)) < 4 * found.price_error


def test_iferror_does_not_hide_a_failed_simulation():
    with pytest.raises(hx.HestonError, match="IFAIL=15"):
        hx.payoff("IFERROR(final,0)", None, 100, 0, 0, 3, hx.Model(60, 1, 0.04, 2, 1), steps=1)


def test_a_vast_call_is_refused_without_planning_every_run(monkeypatch):
    planned, steps_to = [], payoff_module.steps_to
    monkeypatch.setattr(payoff_module, "steps_to", lambda *given: planned.append(1) or steps_to(*given))
    with pytest.raises(hx.HestonError, match="IFAIL=25: the work"):
        hx.payoff(ASIAN, 100, 100, 0, 0, np.linspace(1, 2, 100_000), MARKET[4], "1M")
    assert 0 < len(planned) <= 200


@pytest.mark.parametrize("setting", [{"method": "CONDITIONAL"}, {"inc": 0}, {"paths": 1}, {"generator": "DICE"}])
def test_a_bad_setting_is_ifail_23(setting):
    with pytest.raises(hx.HestonError, match=f"IFAIL=23: {next(iter(setting))} = "):
        hx.payoff(CALL, 100, *MARKET, **setting)


def test_the_manuals_payoffs_run_and_its_limits_are_the_codes():
    page = (Path(__file__).parents[3] / "docs" / "payoffs.md").read_text("utf-8")
    rows = re.findall(r"^\| .* \| `(.*)` \|$", page.partition("## To copy")[2].partition("\n## ")[0], re.MULTILINE)
    assert len(rows) > 10
    for text in rows:
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            assert hx.payoff(text, 100, *MARKET, "3M", 10_000).price_error > 0, text
    limits = [value for module in (syntax, program) for name, value in vars(module).items() if name.startswith("MAX_")]
    assert all(f" {value:,}" in page for value in (*limits, payoff_module.MAX_PATH_STEPS))
