"""Analytic prices against exact, published and independently integrated ones."""

import numpy as np
import pytest

import heston_xl as hx
from tests.support import cases
from tests.support.references import black, riccati_calls


def test_nag_example():
    assert hx.price_ts("C", 100, 100, 1, *cases.NAG_TERMS) == pytest.approx(cases.NAG_PRICE, rel=1e-13)


@pytest.mark.parametrize(("kind", "relative", "absolute"), [("desk", 1e-9, 1e-29), ("harsh", 1e-8, 1e-12)])
def test_reference_prices_are_met_unflagged_and_within_the_reported_error(kind, relative, absolute):
    covered = []
    for case, calls, puts in cases.reference(kind):
        for side, exact in (("C", calls), ("P", puts)):
            prices, errors, ifails = case.evaluate(side)
            assert (abs(prices - exact) <= np.maximum(relative * exact, absolute * case.forward)).all(), case
            assert (prices >= 0).all()
            assert not ifails.any()
            covered += list(abs(prices - exact) <= errors + 1e-30 * case.forward)
    assert len(covered) >= 900
    assert np.mean(covered) >= 0.99


@pytest.mark.parametrize("entry", cases.load("published") + cases.load("known_traps"), ids=lambda entry: entry["id"])
def test_published_prices_and_known_traps(entry):
    option = (entry[name] for name in ("call_put", "strikes", "spot", "rate", "dividend", "expiry"))
    exact = np.array(entry["prices"], float)
    tolerance = entry.get("tolerance", np.maximum(1e-8 * exact, 1e-12 * entry["spot"]))
    assert (abs(hx.price(*option, hx.Model(**entry["model"])) - exact) <= tolerance).all()


@pytest.mark.parametrize(
    ("draw", "relative", "absolute"), [(cases.desk_case, 1e-9, 1e-29), (cases.harsh_case, 1e-8, 1e-12)]
)
def test_two_contours_agree_on_new_cases(draw, relative, absolute):
    random = np.random.default_rng(2026)
    for _ in range(1000):
        case = draw(random)
        (shared, _, ifails), (alone, _, _) = case.evaluate(case.out_of_the_money()), cases.on_another_contour(case)
        assert (abs(shared - alone) <= np.maximum(relative * alone, absolute * case.forward)).all(), case
        assert not ifails.any()


@pytest.mark.parametrize(
    ("model", "expiry", "reach"),
    [
        (cases.NAG_MODEL, 1.0, 900),
        # A large D enters a tame interval: |g| > 1, where the principal logarithm is in doubt.
        (hx.Model(0.09, [0.05, 4, 0.2], [0.3, 0.2, 0.5], [1.5, 0.1, 0.9], [0.9, -0.8, 0.7], [2, 1, 4]), 8.0, 150),
        (hx.Model.scaled([1, 1, 1], [3, 0.5, 2], [0.3, 8, 1], [-0.9, 0.5, 0.3], [0.2, 0.9, 0.1], 2), 2.5, 150),
    ],
)
def test_prices_match_the_riccati_equations_integrated_numerically(model, expiry, reach):
    case = cases.Case(model, 100.0, 0.9, expiry, np.array([70.0, 100.0, 130.0]))
    assert case.evaluate("C")[0] == pytest.approx(riccati_calls(case, reach), abs=1e-8)


@pytest.mark.parametrize("kappa", [0, 3])
def test_no_vol_of_vol_is_black_scholes_far_into_the_wings(kappa):
    strikes = [10, 60, 100, 170, 1000]
    prices = hx.price(list("PPCCC"), strikes, 100, 0.03, 0.01, 0.5, hx.Model(0.04, kappa, 0.04, 0, -0.5))
    exact = [
        black(sign, strike, 100, 0.03, 0.01, 0.5, 0.2) for sign, strike in zip([-1, -1, 1, 1, 1], strikes, strict=True)
    ]
    assert prices == pytest.approx(exact, rel=1e-10, abs=0)


def test_no_variance_at_all_leaves_the_intrinsic_value():
    assert hx.price("C", [90, 100, 110], 100, 0, 0, 1, hx.Model(0, 1, 0, 0.5, 0)) == pytest.approx(
        [10, 0, 0], abs=1e-10
    )


def test_last_interval_extends_to_expiry():
    assert hx.price_ts("C", 100, 100, 1, [0.35, 0.01], *cases.NAG_TERMS[1:]) == pytest.approx(cases.NAG_PRICE)


def test_intervals_past_the_expiry_are_ignored():
    longer = [0.35, 0.65, 2], 1, [2.25, 1.5, 9], [2, 1.5, 9], [-0.05, 0.1, 1], [0.04, 0.13, 9], 1
    assert hx.price_ts("C", 100, 100, 1, *longer) == pytest.approx(cases.NAG_PRICE)


def test_a_shuffled_surface_agrees_with_its_cells():
    random = np.random.default_rng(1)
    strikes, expiries, sides = (
        random.uniform(50, 200, (300, 1)),
        random.uniform(0.1, 3, 40),
        random.choice(["C", "P"], 40),
    )
    surface = hx.price(sides, strikes, 100, 0.02, 0, expiries, cases.NAG_MODEL)
    assert surface.shape == (300, 40)
    for row, column in zip(random.integers(300, size=50), random.integers(40, size=50), strict=True):
        alone = hx.price(sides[column], strikes[row, 0], 100, 0.02, 0, expiries[column], cases.NAG_MODEL)
        assert surface[row, column] == pytest.approx(alone, rel=1e-9)


@pytest.mark.parametrize(("kind", "relative", "absolute"), [("desk", 1e-11, 1e-29), ("harsh", 1e-8, 1e-12)])
def test_strikes_in_a_dense_chain_keep_their_digits(kind, relative, absolute):
    """Many strikes on one contour take a longer step."""
    for case, calls, puts in cases.reference(kind):
        strikes = np.outer(np.exp(np.arange(12) * 1e-3), case.strikes).ravel()
        prices, errors, ifails = case.evaluate(np.where(strikes >= case.forward, "C", "P"), strikes)
        exact = np.where(case.strikes >= case.forward, calls, puts)
        missed = abs(prices[: len(exact)] - exact)
        assert (missed <= np.maximum(relative * exact, absolute * case.forward)).all(), case
        assert (missed <= errors[: len(exact)] + 1e-29 * case.forward).all(), case
        assert not ifails.any()


@pytest.mark.parametrize("kind", ["desk", "harsh"])
def test_one_option_in_plain_numbers_has_the_digits_that_it_has_in_an_array(kind):
    for case, *_ in list(cases.reference(kind))[::5]:
        for side, strike in zip("CP" * len(case.strikes), map(float, case.strikes), strict=False):
            market = case.forward, 0.03, 0.01, case.expiry, case.model
            assert hx.price(side, strike, *market) == hx.price(side, [strike], *market)[0]
