"""What programs stored with, and imported from, a released version."""

import dataclasses
import importlib
import pickle
from pathlib import Path

import pytest

import heston_xl as hx
from heston_xl.sheet import CellError

# Written by commit d190987, with a result of each class for one market.
STORED = pickle.loads((Path(__file__).with_name("data") / "second_release.pickle").read_bytes())
MODEL, CURVE = hx.Model(0.04, [1.5, 1.2], 0.04, 0.6, -0.7, [0.25, 1]), hx.Curve([0.25, 2], [0.01, 0.05])
MARKET = 100, CURVE, 0.01, 1.0, MODEL


def test_models_and_curves_are_as_they_were():
    assert (STORED["model"], STORED["curve"]) == (MODEL, CURVE)
    assert STORED["scaled"].sigmat.tolist() == [0.04, 0.13]


@pytest.mark.parametrize(
    ("name", "now"),
    [
        ("greeks", lambda: hx.greeks("C", 100, *MARKET)),
        ("forward_start", lambda: hx.forward_start("C", 1.0, *MARKET, 0.5)),
        ("american", lambda: hx.american("P", 100, *MARKET)),
        ("barrier", lambda: hx.barrier("C", 100, *MARKET, 90)),
        ("digital", lambda: hx.digital("C", 100, *MARKET)),
        ("variance", lambda: hx.variance(*MARKET)),
    ],
)
def test_a_result_has_its_class_and_its_figures(name, now):
    stored, found = dataclasses.asdict(STORED[name]), now()
    assert type(STORED[name]) is type(found)
    stored.pop("error", None)
    assert stored == pytest.approx({field: getattr(found, field) for field in stored}, rel=0.01)


def test_what_a_result_works_out_when_read_still_follows_its_curve():
    assert STORED["greeks"].atm_vega == pytest.approx(37.89980148651259)
    assert STORED["forward_start"].vol == pytest.approx(0.15594845831330106)


def test_other_results_open_whole():
    kinds = {"quotes": hx.Quotes, "fit": hx.MarketFit, "calibration": hx.Calibration, "paths": hx.Paths}
    kinds |= {"monte_carlo": hx.MonteCarloResult, "error": hx.HestonError, "cell": CellError}
    for name, kind in kinds.items():
        assert type(STORED[name]) is kind
        assert repr(STORED[name])
        assert not dataclasses.is_dataclass(kind) or dataclasses.asdict(STORED[name])
    assert hx.fit(STORED["quotes"]).rmse <= 1.03 * STORED["fit"].rmse + 1e-4


@pytest.mark.parametrize(
    "path",
    [
        "errors:HestonError",
        "model:Model",
        "pricing.options:Options",
        "pricing.options:SPOT_TERMS",
        "pricing.outcome:Outcome",
        "pricing.greeks:Greeks",
        "pricing.calibration.calibrate:Calibration",
        "pricing.simulation.monte_carlo:MonteCarloResult",
        "sheet.declaration:per_option",
        "sheet.functions.arguments:MARKET",
        "demo.sample_chain:download",
    ],
)
def test_a_released_module_path_leads_to_the_same_object(path):
    module, name = path.split(":")
    found = getattr(importlib.import_module(f"heston_xl.{module}"), name)
    assert found is getattr(hx, name, found)


def test_the_first_releases_pickle_of_a_model():
    stored = (
        b"c__builtin__\ngetattr\n(cheston_xl.model\nModel\nVfrom_parameters\ntR"
        b"(Vclassic\n(dVv0\nF0.04\nsVkappa\nF1.5\nsVtheta\nF0.04\nsVxi\nF0.6\nsVrho\nF-0.7\nsNtR."
    )
    assert pickle.loads(stored) == hx.Model(0.04, 1.5, 0.04, 0.6, -0.7)
