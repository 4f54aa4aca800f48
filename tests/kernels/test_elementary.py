import math

import numpy as np
import pytest

from heston_xl.kernels import elementary
from heston_xl.kernels.compile import kernel


@pytest.fixture
def random():
    """One for each test, so that its inputs do not depend on which tests ran before."""
    return np.random.default_rng(1)


@kernel
def evaluate(x, y, out):
    for i in range(x.size):
        out[0, i] = elementary.exp(x[i])
        out[1, i] = elementary.log(x[i])
        out[2, i], out[3, i] = elementary.sincos(x[i])
        out[4, i] = elementary.atan2(y[i], x[i])
        out[5, i] = elementary.short_log(x[i])
        out[6, i], out[7, i] = elementary.short_sincos_of_turns(x[i])
        out[8, i], out[9, i] = elementary.separate_sincos(x[i])


def ours(name, x, y=None):
    x = np.array(x, float)
    out = np.empty((10, x.size))
    evaluate(x, x if y is None else y, out)
    return out["exp,log,sin,cos,atan2,short log,short sin,short cos,lone sin,lone cos".split(",").index(name)]


def test_exp_matches_numpy(random):
    x = random.uniform(-708, 709, 100_000)
    np.testing.assert_allclose(ours("exp", x), np.exp(x), rtol=5e-16)


def test_exp_saturates_and_keeps_nan():
    np.testing.assert_equal(
        ours("exp", [-1e300, -math.inf, 800, math.inf, math.nan]), [0, 0, math.inf, math.inf, math.nan]
    )


def test_log_matches_numpy(random):
    x = np.concatenate([np.exp(random.uniform(-700, 700, 50_000)), random.uniform(0.5, 2, 50_000)])
    np.testing.assert_allclose(ours("log", x), np.log(x), rtol=7e-16)


def test_log_does_not_hide_an_overflow():
    assert np.isnan(ours("log", [math.inf, math.nan])).all()


@pytest.mark.parametrize("name", ["sin", "cos", "lone sin", "lone cos"])
def test_sine_and_cosine_match_numpy(name, random):
    x = np.concatenate([random.uniform(-1e5, 1e5, 50_000), random.uniform(-4, 4, 50_000)])
    np.testing.assert_allclose(ours(name, x), getattr(np, name[-3:])(x), rtol=0, atol=4e-16)


def test_atan2_matches_numpy_in_every_quadrant(random):
    x, y = random.normal(size=(2, 100_000)) * np.exp(random.uniform(-5, 5, (2, 100_000)))
    np.testing.assert_allclose(ours("atan2", x, y), np.arctan2(y, x), rtol=7e-16)


def test_the_short_forms_are_finer_than_a_random_draw(random):
    u = np.append(random.uniform(0, 1, 100_000), [2.0**-33, 1 - 2.0**-33])
    np.testing.assert_allclose(ours("short log", u), np.log(u), rtol=1e-10)
    np.testing.assert_allclose(ours("short sin", u - 0.5), np.sin(2 * np.pi * (u - 0.5)), rtol=0, atol=1e-10)
    np.testing.assert_allclose(ours("short cos", u - 0.5), np.cos(2 * np.pi * (u - 0.5)), rtol=0, atol=1e-10)
