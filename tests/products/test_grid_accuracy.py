"""Products on the grid against values that are known exactly, under models as real fits give them."""

import math

import numpy as np
import pytest
import QuantLib as ql

import heston_xl as hx
from heston_xl.engines.grid import refinement
from tests.support.cases import BENCHMARK_MODEL
from tests.support.grid_cases import KINDS, exactly_known, random_contract


@pytest.mark.parametrize("kind", ["mirrored", "mirrored touch", "watched once", "fixed once", "dropped at expiry"])
def test_a_known_value_is_met_and_error_covers_the_miss(kind):
    random, misses = np.random.default_rng(5), []
    for _ in range(20):
        contract, exact = exactly_known(random, kind)
        found = contract.value()
        assert abs(found.price - exact) <= contract.tolerance, contract
        misses.append(np.array([abs(found.price - exact), found.error]) / contract.tolerance)
    errors, estimates = np.transpose(misses)
    assert (errors <= estimates).mean() >= 0.95
    assert estimates.sum() < 100 * errors.sum()


def black_scholes(instrument, engine, vol=0.25, rate=0.05, dividend=0.02):
    today, days = ql.Settings.instance().evaluationDate, ql.Actual365Fixed()
    rates, dividends = (ql.YieldTermStructureHandle(ql.FlatForward(today, level, days)) for level in (rate, dividend))
    vols = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), vol, days))
    spot = ql.QuoteHandle(ql.SimpleQuote(100.0))
    option = instrument(ql.EuropeanExercise(today + 365), ql.AmericanExercise(today, today + 365))
    option.setPricingEngine(engine(ql.BlackScholesMertonProcess(spot, dividends, rates, vols)))
    return option.NPV()


@pytest.mark.parametrize("xi", [0, 1e-6])
@pytest.mark.parametrize(("call_put", "side"), [("C", ql.Option.Call), ("P", ql.Option.Put)])
def test_with_no_vol_of_vol_the_prices_are_black_scholes(xi, call_put, side):
    market, payoff = (100, 0.05, 0.02, 1, hx.Model(0.0625, 1, 0.0625, xi, -0.5)), ql.PlainVanillaPayoff(side, 105.0)
    for kind, lower, upper, knock in (
        (ql.Barrier.DownOut, 90, 0, "OUT"),
        (ql.Barrier.UpOut, 0, 125, "OUT"),
        (ql.Barrier.DownIn, 90, 0, "IN"),
        (ql.Barrier.UpIn, 0, 125, "IN"),
    ):
        terms = kind, lower or upper, 2.0, payoff
        exact = black_scholes(lambda at, _, terms=terms: ql.BarrierOption(*terms, at), ql.AnalyticBarrierEngine)
        assert hx.barrier(call_put, 105, *market, lower, upper, knock, 2).price == pytest.approx(exact, abs=1e-3)
    double = black_scholes(
        lambda at, _: ql.DoubleBarrierOption(ql.DoubleBarrier.KnockOut, 75, 135, 0, payoff, at),
        ql.AnalyticDoubleBarrierEngine,
    )
    assert hx.barrier(call_put, 105, *market, 75, 135).price == pytest.approx(double, abs=1e-3)
    american = black_scholes(
        lambda _, always: ql.VanillaOption(payoff, always),
        lambda process: ql.QdFpAmericanEngine(process, ql.QdFpAmericanEngine.highPrecisionScheme()),
    )
    assert hx.american(call_put, 105, *market).price == pytest.approx(american, abs=1e-3)
    lower, upper = (0, 115) if call_put == "C" else (88, 0)
    touch = black_scholes(
        lambda _, always: ql.VanillaOption(ql.CashOrNothingPayoff(side, lower or upper, 1.0), always),
        ql.AnalyticDigitalAmericanEngine,
    )
    assert hx.touch(*market, lower, upper).price == pytest.approx(touch, abs=1e-4)


def with_todays_vol(model, shift):
    scale = model.parameters.get("sigmat", [1.0])[0]
    return model.with_values((math.sqrt(model.initial_variance) + shift / scale) ** 2, model.intervals)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", KINDS)
def test_greeks_agree_with_bumps(kind, seed):
    contract = random_contract(np.random.default_rng([seed, 14]), kind)
    spot, model, found = contract.arguments["spot"], contract.arguments["model"], contract.value()
    barriers = [level for side in ("lower", "upper") if (level := contract.arguments.get(side))]
    width = min([0.1 * spot * math.sqrt(contract.arguments["expiry"]), *(abs(level - spot) for level in barriers)])
    bump = 0.02 * width
    up, down = (contract.value(spot=spot + shift) for shift in (bump, -bump))
    # What a price may be off by, over the distance in which it bends.
    slack = 2 * contract.tolerance / width
    assert found.delta == pytest.approx((up.price - down.price) / (2 * bump), rel=0.002, abs=slack)
    assert found.gamma == pytest.approx((up.delta - down.delta) / (2 * bump), rel=0.02, abs=10 * slack / width)
    up, down = (contract.value(model=with_todays_vol(model, shift)) for shift in (0.002, -0.002))
    assert found.vega == pytest.approx((up.price - down.price) / 0.004, rel=0.005, abs=20 * contract.tolerance)


@pytest.mark.parametrize(
    "price_at",
    [
        lambda spots: hx.american("P", 100, spots, 0.03, 0, 1, BENCHMARK_MODEL),
        lambda spots: hx.barrier("C", 100, spots, 0.03, 0, 1, BENCHMARK_MODEL, 0, 120),
        lambda spots: hx.asian("C", 100, spots, 0.03, 0, 1, BENCHMARK_MODEL, "1M"),
    ],
)
def test_a_what_if_shows_no_noise(price_at):
    """Third differences of a smooth price are next to nothing, and would show any jump in full."""
    assert abs(np.diff(price_at(np.linspace(98, 102, 41)).price, 3)).max() < 2e-5


def test_a_fine_grid_for_an_american_is_stable_under_a_large_xi(monkeypatch):
    option = "C", [60, 100], 100, 0.0323, 0.0377, 4.763, hx.Model(0.1463, 5.454, 0.1765, 5.298, -0.6459)
    usual = hx.american(*option)
    monkeypatch.setattr(refinement, "LEVELS", (6, 8, 14))
    assert hx.american(*option).price == pytest.approx(usual.price, abs=1e-3)


def test_a_price_that_the_finest_grid_cannot_settle_is_kept_and_flagged(monkeypatch):
    option = "C", 100, 100, 0.03, 0, 3, hx.Model(0.02, 0.5, 0.04, 2, -0.85), 0, 125
    fine = hx.barrier(*option)
    monkeypatch.setattr(refinement, "MOST_WORK", 0)
    with pytest.warns(hx.AccuracyWarning, match="may be off by .* where the aim is 0.001"):
        coarse = hx.barrier(*option)
    assert abs(coarse.price - fine.price) < coarse.error


def test_steps_that_carry_moves_off_a_watched_barrier_are_resolved(monkeypatch):
    """With the variance often near 0, each date leaves a step that stays sharp as it drifts."""
    model = hx.Model.scaled([0.77, 0.73, 0.82], [1.74, 2.58, 4.32], [1.32, 1.78, 0.92], [-0.04, 0.17, -0.08], 0.1, 0.75)
    dates = np.arange(1, 13) / 12
    put = "P", 108, 100, 0, 0.03, 2.27, model, 88.7, None, "OUT", 0, 2.27 * dates
    touch = 100, 0.01, 0.03, 1.78, model, 94.7, 106.1, "NO_TOUCH", 1.78 * dates
    found = hx.barrier(*put), hx.touch(*touch)
    monkeypatch.setattr(refinement, "LEVELS", (8, 12, 16))
    for each, finer, aim in zip(found, (hx.barrier(*put), hx.touch(*touch)), (1e-3, 1e-4), strict=True):
        assert abs(each.price - finer.price) < each.error < aim


def test_the_spike_in_an_americans_gamma_needs_no_fine_grid(monkeypatch):
    chain = "P", np.linspace(100, 115, 31), 100, 0.047, 0, 2.3, hx.Model(0.013, 0.9, 0.062, 1.49, -0.79)
    monkeypatch.setattr(refinement, "LEVELS", (6, 9, 14))
    finer = hx.american(*chain)
    monkeypatch.setattr(refinement, "LEVELS", (2, 3, 4, 6))
    assert hx.american(*chain).price == pytest.approx(finer.price, abs=1e-3)


def test_a_barrier_watched_daily_for_three_years_has_no_flag_and_the_value_of_its_paths():
    market, dates = (100, 0.04, 0.012, 3, hx.Model(0.026, 2.24, 0.056, 0.96, -0.72)), np.arange(1, 757) / 252
    paths = hx.payoff("(MAX(spots)<120)*MAX(final-strike,0)", 100, *market, dates, 30_000)
    assert abs(hx.barrier("C", 100, *market, upper=120, dates=dates).price - paths.price) < 4 * paths.price_error


def test_a_ladder_of_spots_many_deviations_apart_has_nodes_for_each():
    """In a week none of them can reach the barrier."""
    option = "P", 100, [30, 60, 100], 0.05, 0.08, 0.02, hx.Model(0.007, 1.5, 0.008, 0.25, -0.2)
    found = hx.barrier(*option, 25, dates=np.arange(1, 7) / 300)
    assert found.price == pytest.approx(hx.price(*option), abs=3e-4)
