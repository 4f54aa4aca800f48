"""Simulation. Exact values are the analytic pricer's, which is tested against outside references."""

import tracemalloc
from inspect import signature

import numba
import numpy as np
import pytest
from scipy import stats

import heston_xl as hx
from benchmarks.harness import threads
from heston_xl.engines.simulation.settings import GENERATORS, METHODS, SCHEMES
from heston_xl.engines.simulation.sources import Piece, _halton_points
from heston_xl.engines.simulation.steps import time_steps
from heston_xl.kernels import normal
from heston_xl.kernels.simulation.draws import philox
from tests.support.cases import BENCHMARK_MODEL, BENCHMARK_PRICE, NAG_MODEL
from tests.support.references import black

MILD = hx.Model(0.04, 2, 0.04, 0.2, -0.5)
ATM = ("C", 100, 100, 0, 0, 1)
# For tests of something else than the bias, which save time on the steps.
FEW_STEPS = pytest.mark.filterwarnings("ignore:.*steps are too few:heston_xl.AccuracyWarning")


def test_philox_gives_its_authors_known_answer():
    """From the kat_vectors file of Random123."""
    words = philox((0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344), 0xA4093822, 0x299F31D0)
    assert [word & 0xFFFFFFFF for word in words] == [0xD16CFE09, 0x94FDCCEB, 0x5001E420, 0x24126EA1]


@pytest.mark.parametrize("piece", [Piece(0, 0, 128), Piece(5, 8192, 300)])
def test_halton_points_are_scipys(piece):
    random = np.random.default_rng(np.random.SeedSequence(7, spawn_key=(piece.replicate,)))
    # The argument was renamed in SciPy 1.15.
    engine = stats.qmc.Halton(48, **{"rng" if "rng" in signature(stats.qmc.Halton).parameters else "seed": random})
    engine.num_generated = piece.start
    assert _halton_points(48, piece, 7) == pytest.approx(engine.random(piece.paths).T, abs=1e-15)


def test_the_normal_distribution_and_its_inverse():
    tail, quantile = numba.njit(lambda x: normal.upper_tail(x)), numba.njit(lambda u: normal.quantile(u))
    points, levels = np.linspace(-8, 35, 400), np.geomspace(normal.SMALLEST_UNIFORM, 0.999, 400)
    assert list(map(tail, points)) == pytest.approx(stats.norm.sf(points), rel=1e-11, abs=0)
    assert list(map(quantile, levels)) == pytest.approx(stats.norm.ppf(levels), abs=1e-8)


@pytest.mark.parametrize("generator", GENERATORS)
@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("method", METHODS)
def test_every_setting_is_within_four_errors_under_a_term_structure(method, scheme, generator):
    option = (["P", "C"], [95, 105], 100, 0.04, 0.01, 0.8)
    found = hx.monte_carlo(*option, NAG_MODEL, paths=8192, generator=generator, method=method, scheme=scheme)
    exact = hx.greeks(*option, NAG_MODEL)
    assert (abs(found.price - exact.price) < 4 * found.price_error).all()
    assert (abs(found.delta - exact.delta) < 4 * found.delta_error).all()
    assert (found.price_error < 0.05 * exact.price).all()


@pytest.mark.parametrize(
    ("generator", "method"),
    [*((generator, "RM") for generator in GENERATORS), ("PHILOX", "CONDITIONAL"), ("SOBOL", "CONDITIONAL")],
)
def test_intervals_hold_their_stated_coverage(generator, method):
    exact = hx.greeks(*ATM, BENCHMARK_MODEL)
    runs = [hx.monte_carlo(*ATM, BENCHMARK_MODEL, 4096, generator=generator, method=method, seed=n) for n in range(300)]
    assert 0.91 <= np.mean([run.price_low < exact.price < run.price_high for run in runs]) <= 0.99
    assert 0.91 <= np.mean([run.delta_low < exact.delta < run.delta_high for run in runs]) <= 0.99


@FEW_STEPS
@pytest.mark.parametrize("spot", [0.0067, 100, 96_000])
@pytest.mark.parametrize("scheme", SCHEMES)
def test_robbins_monro_cuts_the_variance_at_any_spot(scheme, spot):
    option = ("C", spot * np.array([1, 1.2, 1.4]), spot, 0.05, 0, 1, MILD)
    plain, tuned = (hx.monte_carlo(*option, steps=50, scheme=scheme, method=method) for method in ("PLAIN", "RM"))
    measured = (plain.price_error / tuned.price_error) ** 2
    assert (measured >= [5, 10, 25]).all()
    assert tuned.variance_ratio == pytest.approx(measured, rel=0.15)


@FEW_STEPS
@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(
    ("model", "expiry"),
    [(BENCHMARK_MODEL, 1), (hx.Model(0.04, 0.5, 0.04, 1, -0.9), 5), (hx.Model(0.02, 3, 0.05, 1.5, -0.95), 0.25)],
)
@pytest.mark.filterwarnings("ignore:.*paths carry")
def test_robbins_monro_does_no_harm_under_skew(model, expiry, scheme):
    option = (list("PPCCC"), [70, 100, 80, 100, 112], 100, 0, 0, expiry, model)
    plain, tuned = (hx.monte_carlo(*option, steps=50, scheme=scheme, method=method) for method in ("PLAIN", "RM"))
    assert ((plain.price_error / tuned.price_error) ** 2 >= 0.9).all()


def test_euler_is_premias_scheme():
    """One step makes the spot normal, so the price is Bachelier's."""
    with pytest.warns(hx.AccuracyWarning, match="steps are too few"):
        found = hx.monte_carlo("C", 110, 100, 0.1, 0, 1, MILD, 1_000_000, 1, method="PLAIN", scheme="EULER")
    assert abs(found.price - np.exp(-0.1) * 20 / np.sqrt(2 * np.pi)) < 4 * found.price_error


@FEW_STEPS
def test_euler_truncates_the_variance():
    """Andersen's case I is worth 13.08, and reflection gives 44."""
    found = hx.monte_carlo("C", 100, 100, 0, 0, 10, hx.Model(0.04, 0.5, 0.04, 1, -0.9), steps=320, scheme="EULER")
    assert found.price == pytest.approx(13.08, abs=0.5)


@pytest.mark.parametrize("method", METHODS)
def test_inc_gives_the_central_difference(method):
    found = hx.monte_carlo("C", 120, 100, 0, 0, 1, hx.Model(0.04, 0, 0, 0, -0.5), 400_000, inc=0.2, method=method)
    difference = (black(1, 120, 120, 0, 0, 1, 0.2) - black(1, 120, 80, 0, 0, 1, 0.2)) / 40
    assert abs(found.delta - difference) < 4 * found.delta_error < 0.004


def test_confidence_sets_the_width():
    found = hx.monte_carlo(*ATM, BENCHMARK_MODEL, confidence=0.99)
    assert (found.price_high - found.price) / found.price_error == pytest.approx(2.5758293)
    assert found.price_low < BENCHMARK_PRICE < found.price_high


@pytest.mark.parametrize("generator", GENERATORS)
def test_digits_depend_on_the_seed_and_not_on_threads_or_neighbours(generator):
    def run(strikes, count, seed=5):
        with threads(count):
            return hx.monte_carlo("C", strikes, 100, 0, 0, 1, MILD, 60_000, generator=generator, seed=seed)

    one, two = run([100, 110], 1), run([100, 110], 2)
    assert all((getattr(one, name) == getattr(two, name)).all() for name in vars(one))
    assert run(110, 2).price == one.price[1] != run(110, 2, seed=6).price


def test_interval_ends_lie_on_the_grid():
    times = np.cumsum(time_steps(NAG_MODEL.segments(1.0), 7)[:, 0])
    assert len(times) == 7
    assert np.isclose(times, 0.35).any()
    assert times[-1] == pytest.approx(1)


@FEW_STEPS
@pytest.mark.parametrize("generator", ["PHILOX", "PCG64", "SOBOL"])
def test_memory_does_not_grow_with_the_paths(generator):
    hx.monte_carlo(*ATM, MILD, 1000, 4, generator)
    tracemalloc.start()
    try:
        with threads(2):
            hx.monte_carlo(*ATM, MILD, 8_000_000, 4, generator)
        assert tracemalloc.get_traced_memory()[1] < 16_000_000
    finally:
        tracemalloc.stop()


def test_a_run_with_no_path_in_the_money_warns():
    with pytest.warns(hx.AccuracyWarning, match="only 0 paths carry .* use the method RM"):
        hx.monte_carlo("C", 400, 100, 0, 0, 1, MILD, 1000, method="PLAIN")


def test_robbins_monro_reaches_a_strike_that_plain_paths_never_do():
    found, exact = (function("C", 300, 100, 0, 0, 1, MILD) for function in (hx.monte_carlo, hx.greeks))
    assert abs(found.price - exact.price) < 4 * found.price_error < 0.1 * exact.price


@pytest.mark.parametrize(
    "setting",
    [
        {"paths": 1},
        {"paths": 100.5},
        {"steps": 10_001},
        {"generator": "DICE"},
        {"inc": -0.1},
        {"confidence": 95},
        {"seed": -1},
        {"method": 1},
        {"scheme": "MILSTEIN"},
    ],
)
def test_a_bad_setting_is_ifail_23(setting):
    with pytest.raises(hx.HestonError, match=f"IFAIL=23: {next(iter(setting))} = "):
        hx.monte_carlo(*ATM, MILD, **setting)
