"""What the Python functions refuse, and S30NCF's bounds at their edges."""

import itertools
import math
import pickle
import sys
import warnings

import numpy as np
import pytest

import heston_xl as hx
from tests.support.cases import BENCHMARK_MODEL, NAG_MODEL
from tests.support.references import black

GOOD = {
    "call_put": "C",
    "strikes": 100.0,
    "forward": 100.0,
    "discount": 1.0,
    "ts": 1.0,
    "expiry": 1.0,
    "alpha": 2.0,
    "lam": 2.0,
    "corr": -0.5,
    "sigmat": 0.2,
    "var0": 1.0,
}
IFAILS = dict(zip(list(GOOD)[1:], range(4, 14), strict=True))
TINY, HUGE = sys.float_info.min, 1 / sys.float_info.min
POSITIVE = [name for name in IFAILS if name != "corr"]


def fault_of(**changes):
    with pytest.raises(hx.HestonError) as raised:
        hx.price_ts(**GOOD | changes)
    return raised.value


@pytest.mark.parametrize("value", [-2.0, math.nan, math.inf, "1", True, [None], 1j])
@pytest.mark.parametrize("name", IFAILS)
def test_each_argument_has_its_own_ifail(name, value):
    assert fault_of(**{name: value}).ifail == IFAILS[name]


@pytest.mark.parametrize(
    ("changes", "ifail"),
    [
        ({"call_put": "X"}, 1),
        ({"strikes": []}, 2),
        ({"ts": []}, 3),
        ({"ts": [1, 1], "alpha": [1, 2, 3]}, 20),
        ({"strikes": [1, 2], "expiry": [1, 2, 3]}, 20),
        ({"strikes": np.ones((2000, 1)), "expiry": np.ones(2000)}, 25),
        ({"ts": np.ones(10_001)}, 25),
        ({"ts": np.ones(10_000), "strikes": np.ones(20_000)}, 25),
        ({"ts": -1, "expiry": -1, "corr": 5}, 7),
    ],
)
def test_the_other_codes(changes, ifail):
    assert fault_of(**changes).ifail == ifail


def test_a_message_names_code_argument_position_value_and_rule():
    fault = fault_of(ts=[0.5, 0.5], corr=[0, 1.3])
    assert str(fault) == "IFAIL=11: corr(2) = 1.3, must be between -1 and 1"
    assert isinstance(fault, ValueError)
    assert pickle.loads(pickle.dumps(fault)).ifail == 11


@pytest.mark.parametrize("name", [name for name in POSITIVE if name != "var0"])
def test_just_under_the_lower_bound_is_refused(name):
    assert fault_of(**{name: TINY / 2}).ifail == IFAILS[name]


BLACK, FLAT = black(1, 100, 100, 0, 0, 1, 0.2), "the price of GOOD"
LIMITS = {
    "strikes": (100, 0),
    "forward": (0, HUGE),
    "discount": (0, None),
    "ts": (FLAT, FLAT),
    "expiry": (0, 100),
    "alpha": (BLACK, 0),
    "lam": (None, BLACK),
    "sigmat": (0, 100),
    "var0": (None, 100),
}


def price_or_none(**changes):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        try:
            return hx.price_ts(**GOOD | changes)
        except hx.AccuracyWarning:
            return None
        except hx.HestonError as fault:
            if fault.ifail != 15:
                raise
            return None


@pytest.mark.parametrize("name", LIMITS)
def test_each_edge_gives_its_limit_or_an_ifail(name):
    for edge, limit in zip((TINY, HUGE), LIMITS[name], strict=True):
        if limit is FLAT:
            limit = hx.price_ts(**GOOD)
        elif limit is None:
            limit = math.inf if name == "discount" else hx.price_ts(**GOOD | {name: 1e-14})
        price = price_or_none(**{name: edge})
        assert price is None or price == pytest.approx(limit, rel=1e-9, abs=1e-10), edge


def test_any_two_edges_give_a_price_within_its_bounds_or_an_ifail():
    priced = 0
    for names, edges in itertools.product(
        itertools.combinations(POSITIVE, 2), itertools.product((TINY, HUGE), repeat=2)
    ):
        terms = GOOD | dict(zip(names, edges, strict=True))
        price = price_or_none(**terms)
        if price is not None:
            priced += 1
            floor = terms["discount"] * max(terms["forward"] - terms["strikes"], 0)
            assert floor * (1 - 1e-12) <= price <= terms["discount"] * terms["forward"] * (1 + 1e-12), terms
    assert priced > 50


def test_a_model_is_immutable_and_compares_by_value():
    kappa = np.array([1.0, 2.0])
    model = hx.Model(0.04, kappa, 0.04, 0.5, -0.5, [1, 1])
    kappa[0] = 9
    assert model.kappa.tolist() == [1, 2]
    with pytest.raises(AttributeError):
        model.v0 = 1
    with pytest.raises(ValueError, match="read-only"):
        model.kappa[0] = 1
    assert pickle.loads(pickle.dumps(NAG_MODEL)) == NAG_MODEL != BENCHMARK_MODEL
    assert eval(repr(NAG_MODEL), {"Model": hx.Model}) == NAG_MODEL
