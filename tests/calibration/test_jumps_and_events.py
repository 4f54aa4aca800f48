"""Fits with jumps, and with days of known news."""

import pickle
from itertools import pairwise

import numpy as np
import pytest

import heston_xl as hx
from heston_xl.sheet import call
from tests.support.cases import DAX, DAX_SPOT
from tests.support.cells import column, fault
from tests.support.fits import careful, flattened

HESTON = {"v0": 0.04, "kappa": 2.5, "theta": 0.05, "xi": 0.6, "rho": -0.6}
BATES = hx.Model(**HESTON, jump_rate=0.8, jump_mean=-0.12, jump_vol=0.1)
DAYS = (7, 14, 30, 60, 120, 365)


def quoted(model, days=DAYS):
    expiry = np.repeat(days, 9) / 365
    strike = 100 * np.exp(np.tile(np.linspace(-2.5, 2, 9), len(days)) * 0.25 * np.sqrt(expiry))
    vol = hx.implied_vol(strike, 100, 0, 0, expiry, model)
    return {"expiry": expiry, "strike": strike, "forward": np.full(len(vol), 100.0), "vol": vol}


def rows(quotes):
    return [list(quotes), *np.column_stack(list(quotes.values())).tolist()]


def calibrated(quotes, **options):
    return hx.calibrate(quotes["strike"], 100, 0, 0, quotes["expiry"], quotes["vol"], **options)


def with_news(moves, **jumps):
    """The variance starts at its mean, so a day's move is sigmat over the root of 365."""
    cuts = sorted({0, *moves, *(day + 1 for day in moves), 1000})
    sigmat = [moves[day] * 365**0.5 if day in moves else 0.25 for day, _ in pairwise(cuts)]
    return hx.Model.scaled(np.diff(cuts) / 365, 2.5, 3.0, -0.5, sigmat, 1.0, **jumps)


def real(name):
    if name != "dax":
        return careful(name)
    if not DAX.exists():
        pytest.skip("the DAX quotes are not part of the project")
    days, rate, strike, vol = np.loadtxt(DAX, delimiter=",", skiprows=1).T
    return {"expiry": days / 365, "strike": strike, "forward": DAX_SPOT * np.exp(rate * days / 365), "vol": vol}


@pytest.mark.parametrize("jumps", [(0.8, -0.12, 0.1), (0.1, -0.3, 0.2), (1.5, 0.1, 0.08)])
def test_a_fit_finds_the_jumps_that_made_the_quotes(jumps):
    model = hx.Model(*HESTON.values(), None, *jumps)
    assert flattened(hx.fit(quoted(model), "FLAT", jumps=True).model) == pytest.approx(flattened(model), rel=0.01)


def test_intervals_share_one_set_of_jumps_even_past_the_last_quote():
    model = hx.fit(quoted(BATES), [0.1, 1, 1], jumps=True).model
    assert [len(set(model.parameters[name])) for name in ("jump_rate", "jump_mean", "jump_vol")] == [1, 1, 1]


@pytest.mark.parametrize(("name", "flat"), [("dax", 0.70), ("deribit_btc_2020", 2.3), ("cboe_spx_2023", 0.33)])
def test_jumps_cut_the_errors_of_real_quotes_and_ignore_their_rounding(name, flat):
    quotes = real(name)
    noise = np.random.default_rng(0).uniform(-5e-5, 5e-5, len(quotes["vol"]))
    for ts, most in (("FLAT", flat / 100), ("AUTO", 0.85 * hx.fit(quotes).rmse)):
        fit, moved = (hx.fit(quotes | {"vol": quotes["vol"] + each}, ts, jumps=True) for each in (0, noise))
        rate, mean, vol = jumps = fit.model.intervals[-3:, 0]
        assert fit.rmse < most
        assert 0.02 < rate < 5
        assert -0.5 < mean < -0.05
        assert 0.05 < vol < 0.5
        assert moved.model.intervals[-3:, 0] == pytest.approx(jumps, rel=0.02)


def test_the_jumps_of_a_start_are_fitted_unless_fixed():
    start, quotes = hx.Model(0.03, 1, 0.03, 1, -0.3, None, 0.5, -0.05, 0.2), quoted(BATES)
    for model in calibrated(quotes, start=start).model, hx.fit(quotes, "FLAT", start).model:
        assert flattened(model) == pytest.approx(flattened(BATES), rel=0.01)
    held = calibrated(quotes, start=start, fixed="jump rate, jump_vol").model
    assert (held.jump_rate[0], held.jump_vol[0]) == (0.5, 0.2)
    assert held.jump_mean[0] != -0.05


def test_jumps_that_differ_by_interval_in_a_start_are_fitted_so():
    true, start = (hx.Model(*HESTON.values(), [30 / 365, 1], rates, -0.12, 0.1) for rates in ([2.0, 0.5], [1.0, 0.9]))
    assert calibrated(quoted(true), start=start, fixed=list(HESTON)).model.jump_rate == pytest.approx([2, 0.5], 1e-3)


def test_a_start_with_a_jump_rate_of_0_stays_hestons_unless_jumps_are_asked_for():
    start, quotes = hx.Model(*HESTON.values(), None, 0, 0, 0), quoted(BATES)
    assert not calibrated(quotes, start=start).model.has_jumps
    for each in start, hx.Model(**HESTON):
        assert hx.fit(quotes, "FLAT", each, jumps=True).model.jump_rate == pytest.approx(0.8, rel=0.01)


@pytest.mark.parametrize("ts", ["FLAT", "AUTO", "EACH"])
@pytest.mark.parametrize("moves", [{20: 0.08}, {100: 0.05, 20: 0.08}, {0: 0.04}, {13: 0.05, 14: 0.03}, {364: 0.1}])
def test_a_fit_finds_the_moves_that_made_the_quotes(moves, ts):
    fit = hx.fit(quoted(with_news(moves)), ts, events=np.array(list(moves)) / 365)
    assert fit.moves == pytest.approx(list(moves.values()), rel=0.01)
    assert fit.model.sigmat[-1] == pytest.approx(0.25, rel=0.01)


def test_jumps_and_events_are_fitted_together():
    quotes = quoted(with_news({20: 0.08}, jump_rate=0.8, jump_mean=-0.12, jump_vol=0.1))
    fit = hx.fit(quotes, "FLAT", jumps=True, events=20 / 365)
    assert fit.moves == pytest.approx([(0.08**2 + 0.8 * (0.12**2 + 0.1**2) / 365) ** 0.5], rel=1e-3)


def test_events_take_a_classic_start_or_yesterdays_fit():
    quotes = quoted(with_news({20: 0.08}))
    fit = hx.fit(quotes, "FLAT", hx.Model(0.04, 3, 0.05, 0.6, -0.5), "kappa, rho", events=20 / 365)
    assert (set(fit.model.lam), set(fit.model.corr)) == ({3}, {-0.5})
    again = hx.fit(quotes, start=with_news({21: 0.08}), events=20 / 365)
    assert [*fit.moves, *again.moves] == pytest.approx([0.08, 0.08], rel=0.01)


def test_nvidias_vols_step_up_with_its_earnings_after_the_close():
    fit = hx.fit(careful("yfinance_2025"), "FLAT", today="2025-02-13", events="2025-02-26")
    before, on, after = hx.implied_vol(
        1, 1, 0, 0, ["2025-02-25", "2025-02-26", "2025-02-27"], fit.model, today="2025-02-13"
    )
    assert fit.rmse < 0.012
    assert abs(on - before) < 0.01 < 0.2 < after - on


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"events": 1.0}, "must be before the last expiry"),
        ({"events": [0.1, 0.2, 0.1]}, r"events\(3\), in 36.5 days, is within a day of another"),
        ({"events": -0.1}, "must be zero or more"),
        ({"events": "2026-03-13", "today": "2026-03-16"}, "must not be before today"),
        ({"events": "2026-03-20"}, "needs today"),
        ({"events": 0.1, "fixed": "sigmat"}, "fixed names sigmat"),
        ({"fixed": "jump_rate"}, "must be among"),
        ({"jumps": "no"}, "must be True or False"),
    ],
)
def test_what_cannot_be_fitted_is_refused(options, words):
    with pytest.raises(hx.HestonError, match=words):
        hx.fit(quoted(BATES), **options)


@pytest.mark.parametrize(
    ("days", "events", "words"), [(DAYS, [20, 21], "only their joint move"), ([30], [20], "too few expiries")]
)
def test_moves_that_the_quotes_cannot_tell_are_flagged(days, events, words):
    with pytest.warns(hx.AccuracyWarning, match=words):
        hx.fit(quoted(with_news({20: 0.08}), days), events=np.array(events) / 365)


def test_a_sheet_takes_jumps_and_dated_events_and_shows_the_moves_last():
    table = rows(quoted(with_news({20: 0.08, 100: 0.05})))
    events = column("Earnings", 46117.0, None, "24 Jun 2026")
    everything = call("HESTON_FIT", table, "FLAT", None, None, "all", "2026-03-16", False, events)
    assert everything[0][-3:] == ["ifail", "message", "moves"]
    assert [row[-1] for row in everything[1:3]] == pytest.approx([0.08, 0.05], rel=0.01)
    expiry, strike, _, vol = table[-1]
    assert call("HESTON_VOL", strike, 100.0, 0.0, 0.0, expiry, everything) == [[pytest.approx(vol, abs=1e-4)]]
    table = rows(quoted(BATES))
    assert call("HESTON_FIT", table, "FLAT", None, None, "jump_rate, moves", None, True) == [
        [pytest.approx(0.8, 0.01), ""]
    ]
    assert "TRUE or FALSE" in fault(call("HESTON_FIT", table, *[None] * 5, 0.5))


def test_a_fit_that_was_stored_without_moves_has_none():
    fit = hx.fit(quoted(BATES), "FLAT")
    del vars(fit)["moves"]
    assert pickle.loads(pickle.dumps(fit)).moves == ()


def test_an_event_may_straddle_the_last_expiry_and_the_end_of_an_interval():
    fit = hx.fit(quoted(with_news({364.75: 0.2})), [1, 1], events=364.75 / 365)
    assert fit.moves == pytest.approx([0.2], rel=0.01)


@pytest.mark.parametrize("ts", ["FLAT", "AUTO"])
def test_the_leverage_of_a_start_is_refused_and_not_dropped(ts):
    start = hx.Model(**HESTON, local_until=[1, 1], local_spot=[90, 110], leverage=[1.1, 0.9])
    with pytest.raises(hx.HestonError, match="has a leverage"):
        hx.fit(quoted(BATES), ts, start)
