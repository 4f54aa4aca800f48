"""An interval of a simulation holds the exact value as often as it says, or its result is flagged."""

import numpy as np
import pytest

import heston_xl as hx
from heston_xl.engines.simulation.settings import Settings
from heston_xl.products.european import monte_carlo_faults as faults
from tests.support.cases import BENCHMARK_MODEL
from tests.support.coverage import judge, survey

SEEDS = range(20)
DELTA_NEEDS_STEPS = ("C", [1], 1, 0, 0, 1), hx.Model(0.01, 1, 0.01, 1.5, -0.6)
EXPLODING_CALL = ("C", [100], 100, 0, 0, 10), hx.Model(0.04, 0.5, 0.04, 1, 0.5)
FAR_WING = ("C", [1.3], 1, 0, 0, 7 / 365), hx.Model(0.1, 1, 0.1, 1, -0.5)
FAR_PUT = ("P", [30], 100, 0.03, 0.01, 0.25), hx.Model(0.04, 1.5, 0.04, 0.6, -0.7)
ROUGH = ("C", [1], 1, 0, 0, 0.08), hx.Model(0.04, 1, 0.04, 2, -0.7)


def over_seeds(case, settings):
    covered, ifails = zip(*(judge(*case, settings._replace(seed=seed)) for seed in SEEDS), strict=True)
    return np.array(covered)[..., 0], np.array(ifails)[:, 0]


@pytest.mark.parametrize(
    ("case", "settings"),
    [
        (DELTA_NEEDS_STEPS, Settings(8192, generator="SOBOL", method="CONDITIONAL")),
        (EXPLODING_CALL, Settings(20_000)),
        (EXPLODING_CALL, Settings(20_000, method="PLAIN")),
        (FAR_WING, Settings()),
        (FAR_PUT, Settings()),
        (ROUGH, Settings(20_000)),
    ],
)
def test_hard_options_get_their_answer_and_no_flag(case, settings):
    """Fewer than 16 of 20 honest intervals cover once in 400 times."""
    covered, ifails = over_seeds(case, settings)
    assert not ifails.any()
    assert (covered.sum(axis=0) >= 16).all()


def test_a_small_quasi_random_run_has_an_unbiased_delta_with_a_true_error():
    option = "P", 95, 100, 0.03, 0.01, 0.75, hx.Model(0.04, 2, 0.04, 0.3, -0.5)
    runs = [hx.monte_carlo(*option, 4096, generator="HALTON", seed=seed) for seed in range(60)]
    misses = np.array([(run.delta - hx.greeks(*option).delta) / run.delta_error for run in runs])
    assert abs(misses.mean()) < 0.35
    assert np.sqrt(np.mean(misses**2)) < 1.15


@pytest.mark.parametrize(
    ("case", "settings", "advice"),
    [
        (FAR_PUT, Settings(method="CONDITIONAL"), "use the method RM"),
        (ROUGH, Settings(steps=20, scheme="EULER"), "20 steps are too few.*leave steps blank, or use the scheme QE"),
        (FAR_WING, Settings(4096, scheme="EULER"), "steps are too few.*; use the scheme QE"),
    ],
)
def test_a_choice_that_cannot_give_an_interval_keeps_its_value_and_is_flagged(case, settings, advice):
    covered, ifails = over_seeds(case, settings)
    assert (covered.all(axis=1) | (ifails == 14)).all()
    with pytest.warns(hx.AccuracyWarning, match=advice):
        found = hx.monte_carlo(*case[0], case[1], **settings._asdict())
    assert found.price > 0


@pytest.mark.parametrize(
    "settings", [Settings(2000), Settings(2000, method="PLAIN"), Settings(2000, method="CONDITIONAL")]
)
def test_intervals_cover_under_models_as_fits_give_them(settings):
    found = survey(150, settings)
    assert min(found.by_group().values()) >= 0.9
    assert found.flagged.mean() < (0.01 if settings.method == "RM" else 0.5)


def test_the_exact_price_never_moves_a_result(monkeypatch):
    option = "C", [90, 110], 100, 0, 0, 1, BENCHMARK_MODEL, 5000
    before, exact = hx.monte_carlo(*option), faults._exact
    monkeypatch.setattr(faults, "_exact", lambda *given: (2 * exact(*given)[0], exact(*given)[1]))
    with pytest.warns(hx.AccuracyWarning, match="misses the exact"):
        after = hx.monte_carlo(*option)
    assert all((getattr(before, name) == getattr(after, name)).all() for name in vars(before))


@pytest.mark.parametrize(
    "model",
    [
        hx.Model(0.5, 1, 0.5, 8, 0.6),
        hx.Model(0.04, 1.5, 0.04, 0.6, 1),
        hx.Model(0.04, 1.5, 0.04, 0.6, 0.99),
        hx.Model(0.04, 1.5, 0.04, 0.3, -1),
        hx.Model(0.04, 1.5, 0.09, 0, -0.5),
        hx.Model(0.04, 1.5, 0.04, 1e-4, -0.5),
        hx.Model(0, 2, 0.04, 0.5, -0.7),
    ],
)
def test_the_default_holds_at_the_edges_of_the_model(model):
    option = ["P", "C", "C"], [85, 100, 110], 100, 0.02, 0, 2, model
    found, exact = hx.monte_carlo(*option, paths=10_000), hx.greeks(*option)
    assert (abs(found.price - exact.price) <= 4 * found.price_error).all()
    assert (abs(found.delta - exact.delta) <= 4 * found.delta_error).all()
