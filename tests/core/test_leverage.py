"""A leverage in the model and in its tables."""

import pickle

import numpy as np
import pytest

import heston_xl as hx
from heston_xl.sheet import call
from heston_xl.sheet.cells import Block
from heston_xl.sheet.model_table import columns_of, read_model, under_labels

HESTON, MARKET = (0.04, [1.5, 2], 0.04, 0.3, -0.7, [0.3, 1]), (100, 0.03, 0.01, 0.8)
NODES = {"local_until": [0.5, 0.5, 1, 1, 1], "local_spot": [50, 200, 80, 100, 125], "leverage": [4, 1, 2, 1, 0.5]}
MODEL = hx.Model(*HESTON, **NODES)
TABLE = under_labels(columns_of(MODEL, MODEL.parameters))


def test_log_leverage_is_linear_in_log_spot_and_flat_outside_and_the_last_slice_extends():
    assert MODEL.leverage.at(0.5, [1, 100, 900]) == pytest.approx([4, 2, 1])
    assert MODEL.leverage.at(7.0, [1, 100 * 1.25**0.5]) == pytest.approx([2, 0.5**0.5])


def test_a_model_carries_its_leverage():
    copies = pickle.loads(pickle.dumps(MODEL)), eval(repr(MODEL), {"Model": hx.Model}), read_model(Block("m", TABLE))
    assert {*copies, MODEL.with_values(0.04, MODEL.intervals)} == {MODEL}
    assert hx.Model(*HESTON) != MODEL != hx.Model(*HESTON, **NODES | {"leverage": 1})
    assert MODEL.cut_at(np.array([0.1])).leverage == MODEL.leverage
    assert read_model(Block("m", [list(line) for line in zip(*TABLE, strict=True)])) == MODEL


def test_time_uses_up_slices_but_never_the_last():
    assert MODEL.after(0.2).leverage.ends == pytest.approx([0.3, 0.8])
    assert MODEL.after(0.5).leverage.ends == pytest.approx([0.5])
    assert MODEL.after(3).leverage.at(0.1, 80) == pytest.approx(2)


def test_a_market_table_carries_the_leverage():
    market = call("HESTON_MARKET", None, 46000, 100, 0.03, 0.01, TABLE)
    assert read_model(Block("market", market)) == MODEL
    assert read_model(Block("market", call("HESTON_MARKET", market, 46073, 90))) == MODEL.after(0.2)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"leverage": [4, 0, 2, 1, 1]}, r"32: leverage\(2\) = 0, must be positive"),
        ({"local_spot": [50, 200, 80, 80, 125]}, r"32: local_spot\(4\) = 80, repeats"),
        ({"local_spot": [200, 50, 80, 100, 125]}, r"32: local_spot\(2\) = 50, is below"),
        ({"local_until": [1, 1, 0.5, 0.5, 0.5]}, r"32: local_until\(3\) = 0.5, is earlier"),
        ({"local_until": [46000] * 5}, "32: .* a date needs today"),
        ({"leverage": [1, 2]}, "20: leverage has 2 values and local_spot has 5"),
        ({"local_spot": None}, "21: the model has no local_spot"),
        ({"local_until": 1, "local_spot": np.arange(1.0, 20_002), "leverage": 1}, "25: the number of nodes"),
        ({"jump_rate": 1, "jump_mean": 0, "jump_vol": 0.1}, "21: the model has both jumps and a leverage"),
    ],
)
def test_a_bad_leverage_is_refused_alike_in_python_and_in_a_table(changes, message):
    with pytest.raises(hx.HestonError, match=message):
        hx.Model(*HESTON, **NODES | changes)
    columns = columns_of(MODEL, MODEL.parameters) | {name: np.ravel(cells).tolist() for name, cells in changes.items()}
    with pytest.raises(hx.HestonError, match=message):
        read_model(Block("model", under_labels(columns)))


FUNCTIONS = {
    "price": lambda model: hx.price("C", 100, *MARKET, model),
    "greeks": lambda model: hx.greeks("C", 100, *MARKET, model).delta,
    "implied_vol": lambda model: hx.implied_vol(100, *MARKET, model),
    "strike": lambda model: hx.strike("C", 0.25, *MARKET, model),
    "risk": lambda model: hx.risk("C", 100, *MARKET, model)["v0"],
    "digital": lambda model: hx.digital("C", 100, *MARKET, model).price,
    "american": lambda model: hx.american("P", 100, *MARKET, model).price,
    "barrier": lambda model: hx.barrier("C", 100, *MARKET, model, 90).price,
    "touch": lambda model: hx.touch(*MARKET, model, 85).price,
    "arithmetic": lambda model: hx.asian("C", 100, *MARKET, model, "3M").price,
    "geometric": lambda model: hx.asian("C", 100, *MARKET, model, "3M", "GEOMETRIC").price,
    "forward_start": lambda model: hx.forward_start("C", 1, *MARKET, model, 0.3).price,
    "variance": lambda model: hx.variance(*MARKET, model).variance,
    "monte_carlo": lambda model: hx.monte_carlo("C", 100, *MARKET, model, paths=4096).price,
    "payoff": lambda model: hx.payoff("MAX(final - strike, 0)", 100, *MARKET, model, paths=4096).price,
    "paths": lambda model: hx.paths(*MARKET, model, "3M", paths=4096).spots[:, -1].std(),
    "calibrate": lambda model: hx.calibrate(np.linspace(80, 120, 11), *MARKET, 0.2, start=model).rmse,
}


@pytest.mark.filterwarnings("ignore::heston_xl.AccuracyWarning")
@pytest.mark.parametrize("value", FUNCTIONS.values(), ids=FUNCTIONS)
def test_a_constant_leverage_scales_the_volatility_or_is_refused(value):
    levered = hx.Model.scaled(None, 1.5, 2, -0.6, 0.1, 1, local_until=1, local_spot=100, leverage=2)
    try:
        found = value(levered)
    except hx.HestonError as fault:
        found = str(fault)
    if isinstance(found, str):
        assert found.startswith("IFAIL=21: the model has a leverage")
    else:
        assert found == pytest.approx(value(hx.Model.scaled(None, 1.5, 2, -0.6, 0.2, 1)), rel=0.06)
