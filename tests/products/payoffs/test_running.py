"""Trades with a past, and bumps on the same paths."""

import re
from pathlib import Path

import numpy as np
import pytest

import heston_xl as hx
from heston_xl.core.options import SPOT_TERMS, Frozen, read_options
from heston_xl.core.rows import SCALE
from heston_xl.core.schedule import Schedule
from heston_xl.products.payoffs.observations import Past
from heston_xl.products.payoffs.payments import payments
from heston_xl.products.payoffs.payoff import evaluate_payoff, payoff_settings
from heston_xl.products.payoffs.syntax import read_formula
from tests.support.cases import BENCHMARK_MODEL as MODEL

PAGE = (Path(__file__).parents[3] / "docs" / "payoffs.md").read_text("utf-8")
AUTOCALL, PHOENIX, TARF = re.findall(r"```text\n(.*?)```", PAGE, re.DOTALL)
NAMED, RATE, STRIKE, INITIAL = (("Coupon", 0.03), ("target", 25.0)), 0.03, 88.0, 100.0
FIXINGS = 93.0, 78.0, 91.0, 76.0, 79.0
CALL, DAY = "MAX(final-strike,0)", 1 / 365


def value(text, dates, spot=95.0, past=None, model=MODEL, expiry=None, frozen=None, gamma=False, **settings):
    options = read_options("C", SPOT_TERMS, (STRIKE, spot, RATE, 0.0, dates[-1] if expiry is None else expiry))
    terms = Schedule(tuple(dates)), read_formula(text, free_names=True), payoff_settings(**settings)
    return evaluate_payoff(options._replace(frozen=frozen), model, *terms, past=past, named=NAMED, gamma=gamma)


def autocall(spots, dates):
    for n, spot in enumerate(spots):
        if spot >= INITIAL:
            return [0] * n + [1 + 0.03 * dates[n]]
    return [0] * n + [spot / INITIAL if spot < 60 else 1]


def phoenix(spots, _):
    flows, owed = [], 0
    for spot in spots:
        owed += 0.03
        flows.append(owed * (spot >= 80))
        owed *= spot < 80
        if spot >= INITIAL:
            break
    flows[-1] += spot / INITIAL if spot < 60 else 1
    return flows


def tarf(spots, _):
    flows, left = [], 25.0
    for spot in spots:
        flows.append(min(spot - STRIKE, left) if spot > STRIKE else 2 * (spot - STRIKE))
        left -= max(spot - STRIKE, 0)
        if left <= 0:
            break
    return flows


def cliquet(spots, _):
    return [0] * 5 + [np.clip(np.divide(spots, [INITIAL, *spots[:-1]]) - 1, -0.1, 0.2).sum()]


@pytest.mark.parametrize("fixed", [0, 2, 5])
@pytest.mark.parametrize(
    ("text", "pays"),
    [
        (AUTOCALL, autocall),
        (PHOENIX, phoenix),
        (TARF, tarf),
        ("SUM(IF(returns>0.2,0.2,IF(returns<-0.1,-0.1,returns)))", cliquet),
    ],
    ids=["autocall", "phoenix", "tarf", "cliquet"],
)
def test_a_running_trade_is_a_loop_over_its_fixings_and_the_same_paths(text, pays, fixed):
    since_start = np.arange(1, 7) / 4
    dates = since_start - (fixed / 4 + 0.1)
    past = Past(-fixed / 4 - 0.1, INITIAL, tuple(dates[:fixed]), FIXINGS[:fixed])
    paths = hx.paths(95, RATE, 0, dates[-1], MODEL, dates, 1000).spots
    flows = np.zeros((3, 1000, 6))
    for rows, bump in zip(flows, (1, 1.01, 0.99), strict=True):
        for row, spots in zip(rows, paths * bump, strict=True):
            paid = pays([*past.spots, *spots], since_start)
            row[: len(paid)] = paid
    price, up, down = flows[..., fixed:].mean(axis=1) @ np.exp(-RATE * dates[fixed:])

    found = value(text, dates, past=past, paths=1000, method="PLAIN", inc=0.01).values
    assert (found["price"], found["delta"]) == pytest.approx((price, (up - down) / 1.9), rel=1e-9)
    settled = payments(read_formula(text, True), past, STRIKE, NAMED, dates[fixed:])
    assert settled.paid == pytest.approx(flows[0, 0, :fixed])
    assert not settled.finished


def test_an_autocall_that_has_called_is_worth_nothing_and_is_not_flagged():
    past = Past(-0.6, INITIAL, (-0.35, -0.1), (93.0, 101.0))
    found = value(AUTOCALL, [0.15, 0.4], past=past, paths=2000)
    assert (found.values["price"], found.values["delta"], found.faults) == (0, 0, {})
    settled = payments(read_formula(AUTOCALL, True), past, STRIKE, NAMED, [0.15, 0.4])
    assert (settled.paid.tolist(), settled.finished) == ([0, pytest.approx(1.015)], True)
    assert value("MAX(spots)>1000", [0.15, 0.4], past=past, paths=2000, method="PLAIN").faults[0].ifail == 14


def test_a_single_value_is_known_once_everything_is_fixed():
    past, text = Past(-0.5, INITIAL, (-0.25, 0.0), (93.0, 101.0)), "AVERAGE(spots)-strike"
    assert payments(read_formula(text), past, STRIKE, final=101.0)[1:] == (9, True, True)
    assert payments(read_formula(text), past, STRIKE)[1:] == (9, True, False)
    assert payments(read_formula("final-initial"), past, STRIKE)[1:] == (None, False, False)
    assert payments(read_formula("final-initial"), Past(-0.5, INITIAL), STRIKE, final=104.0).at_expiry == 4
    assert value(text, [], past=past, expiry=0.0).values["price"] == 9
    assert value(text, [], past=past, expiry=0.5, paths=100).values["price"] == pytest.approx(9 * np.exp(-RATE / 2))


def test_what_the_past_cannot_tell_is_ifail_28():
    past = Past(-0.5, INITIAL, (-0.25,), (93.0,))
    with pytest.raises(hx.HestonError, match=r"IFAIL=28.*date number 1.*depends on later spots"):
        payments(read_formula("spots/final"), past, STRIKE, (), [0.25])
    assert "IFAIL=28: payoff: it reads variances" in str(value("SUM(variances)", [0.25], past=past).faults[0])
    assert read_formula("LET(x,Bonus,x*COUPON+coupon)", free_names=True).free_names == ("bonus", "coupon")
    with pytest.raises(hx.HestonError, match=r'IFAIL=28.*"cupon".*nearest known is coupon'):
        value("cupon*final", [0.25])


def test_a_future_start_strikes_at_the_simulated_spot():
    exact = hx.forward_start("C", 1.0, 95, RATE, 0, 1, MODEL, 0.5).price
    for text in ("MAX(final-initial,0)", "initial*MAX(PRODUCT(1+returns)-1,0)*(MIN(dates)=0.25)"):
        found = value(text, [0.25, 0.5, 0.75, 1.0], past=Past(0.5), paths=20_000).values
        assert abs(found["price"] - exact) < 4 * found["price_error"] < 0.03 * exact
        assert found["delta"] == pytest.approx(found["price"] / 95)


def test_delta_does_not_move_initial():
    struck, fixed = (value(text, [1.0], paths=2000).values for text in ("MAX(final-initial,0)", "MAX(final-95,0)"))
    assert (struck["price"], struck["delta"]) == (fixed["price"], fixed["delta"])


@pytest.mark.parametrize("generator", ["PHILOX", "SOBOL"])
@pytest.mark.parametrize("first", [0.5 * DAY, 0.2])
def test_bumps_keep_the_normals_so_their_differences_are_exact_within_a_small_error(generator, first):
    dates, frozen = np.array([first, 0.5, 1.0]), Frozen(np.array([7]), {})
    value(CALL, dates, frozen=frozen, generator=generator)
    base = value(f"AND(spots<110)*{CALL}", dates, frozen=Frozen(frozen.ids, {}), generator=generator).values
    assert base["batches"].mean() == pytest.approx(base["price"][0], abs=base["price_error"][0])
    assert base["batches"].std(ddof=1) / 32**0.5 == pytest.approx(base["price_error"][0], rel=0.4)

    def both(spot=95.0, model=MODEL, days=0):
        again = value(
            CALL, dates - days * DAY, spot, None, model, None, frozen._replace(bumps=True), generator=generator
        )
        return again.values["batches"][0] - hx.price("C", STRIKE, spot, RATE, 0, 1 - days * DAY, model)

    cut = MODEL.cut_at(np.array([1 / 12, 0.37]))
    intervals = cut.intervals.copy()
    intervals[SCALE, 1] = 1.05
    unbumped = both()
    assert both(model=cut) == pytest.approx(unbumped, abs=1e-9)
    for bump, most in (
        ({"spot": 96.0}, 0.01),
        ({"model": cut.with_values(0.04, intervals)}, 0.005),
        ({"days": 1}, 0.005),
    ):
        misses = both(**bump) - unbumped
        assert abs(misses.mean()) < 4 * misses.std() / 32**0.5 < 4 * most


def test_a_ladder_of_spots_keeps_the_initial_spot_and_shares_its_paths():
    frozen, spots, text = Frozen(np.array([0]), {}), [90.0, 95.0, 100.0], "final-initial"
    value(text, [1.0], frozen=frozen, paths=2000)
    found = value(text, [1.0], spots, frozen=Frozen(np.zeros(3, int), frozen.choices, True), paths=2000).values["price"]
    assert np.diff(found) == pytest.approx([5, 5], rel=0.02)
    assert np.diff(found, 2) == pytest.approx(0, abs=1e-10)


@pytest.mark.parametrize("dates", [[1.0], [0.1, 1.0]])
@pytest.mark.parametrize(
    ("text", "exact_of"), [(CALL, hx.greeks), ("final>strike", hx.digital), (f"{CALL}+0*SUM(returns)", hx.greeks)]
)
def test_gamma_is_exact_within_its_error_though_the_payoff_jumps(text, exact_of, dates):
    up, own, down = exact_of("C", STRIKE, [95.1, 95, 94.9], RATE, 0, 1, MODEL).price
    exact, found = (up - 2 * own + down) / 0.01, value(text, dates, gamma=True).values
    assert abs(found["gamma"] - exact) < 4 * found["gamma_error"] < 0.8 * abs(exact)
