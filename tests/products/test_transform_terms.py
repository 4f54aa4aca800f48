"""The terms of digitals, forward starts, Asians and swaps: in cells, on the expiry day, and when they are wrong."""

import dataclasses
import math

import numpy as np
import pytest

import heston_xl as hx
from heston_xl.sheet import CellError, call
from heston_xl.sheet.show import STATUS
from tests.support.cases import BENCHMARK_MODEL as MODEL
from tests.support.cells import TABLE, column, fault, option, row

AVERAGES = ["ARITHMETIC", "GEOMETRIC"]
MARKET = (100.0, 0.0, 0.0, 1.0)


@pytest.mark.parametrize(
    ("twin", "cells", "arguments"),
    [
        (hx.digital, [" asset "], ["ASSET"]),
        (hx.forward_start, ["3M", "Return"], [0.25, "RETURN"]),
        (hx.asian, ["1M", "geometric", column("Fixed", 1.1, None, "0.9", None)], ["1M", "GEOMETRIC", [1.1, 0.9]]),
    ],
)
def test_a_sheet_shows_every_output_of_the_twin(twin, cells, arguments):
    names, values = option(f"HESTON_{twin.__name__.upper()}", *cells, "all", strikes=1.05, spot=1.0)
    result = twin("C", 1.05, 1.0, 0.0, 0.0, 1.0, MODEL, *arguments)
    assert values == [
        {"ifail": 0.0, "message": ""}[name] if name in STATUS else getattr(result, name) for name in names
    ]
    assert {field.name for field in dataclasses.fields(result)} <= set(names)


def test_fair_strikes_come_side_by_side_for_each_expiry_under_a_curve():
    curve = [["expiry", "rate"], ["6M", 0.02], ["2Y", 0.06]]
    found = call("HESTON_VARIANCE", 100.0, curve, 0.0, column("1Y", 2.0), TABLE, "3M")
    twin = hx.variance(100, hx.Curve([0.5, 2], [0.02, 0.06]), 0, [1, 2], MODEL, "3M")
    assert found == np.transpose([twin.variance, twin.volatility]).tolist()


def test_on_the_expiry_day_a_digital_is_its_payoff_and_half_of_it_at_the_strike():
    cash, asset = (
        hx.digital([["C"], ["P"]], [80, 100, 125], 100, 0.05, 0, 0, MODEL, pays) for pays in ("CASH", "ASSET")
    )
    shares = np.array([[1, 0.5, 0], [0, 0.5, 1]])
    assert cash.price.tolist() == shares.tolist()
    assert asset.price.tolist() == (100 * shares).tolist()
    assert asset.delta.tolist() == shares.tolist()
    assert not np.any([cash.delta, cash.gamma, cash.vega, cash.density, asset.gamma, asset.vega])


@pytest.mark.parametrize(("expiry", "ifail"), [(0.0, 8), (0.5, 26)])
def test_a_forward_start_at_its_expiry_has_a_price_but_no_vol(expiry, ifail):
    found = hx.forward_start("C", [0.9, 1, 1.1], 100, 0.05, 0.02, expiry, MODEL, expiry)
    assert found.price == pytest.approx([10 * math.exp(-0.02 * expiry), 0, 0])
    with pytest.raises(hx.HestonError, match=f"IFAIL={ifail}: .* has no vol"):
        _ = found.vol
    ((price, vol),) = option("HESTON_FORWARD_START", expiry, None, "price, vol", strikes=0.9, expiry=expiry)
    assert (price, vol.ifail) == (pytest.approx(10), ifail)


def test_on_the_expiry_day_the_fair_strikes_are_todays():
    swap = hx.variance(100, 0, 0, 0, hx.Model.scaled(1, 2, 1, -0.5, 0.2, 2.25), "1M")
    assert (swap.variance, swap.volatility) == pytest.approx((0.09, 0.3))


@pytest.mark.parametrize(("average", "mean"), [("ARITHMETIC", 125), ("GEOMETRIC", 120)])
def test_an_asian_with_no_date_left_pays_on_its_fixings(average, mean):
    found = hx.asian("C", 100, 70, 0.05, 0, [0, 0.1], MODEL, [-0.2, 0, 0.5], average, [90, 160])
    assert found.price == pytest.approx((mean - 100) * np.exp([0, -0.005]))
    assert not np.any([found.delta, found.gamma, found.vega])


@pytest.mark.parametrize("average", AVERAGES)
def test_an_asian_without_fixings_pays_on_the_spot_on_its_expiry_day(average):
    found = hx.asian("P", [90, 100, 110], 100, 0.05, 0, 0, MODEL, "1M", average)
    assert (found.price.tolist(), found.delta.tolist()) == ([0, 0, 10], [0, -0.5, -1])


@pytest.mark.parametrize("average", AVERAGES)
def test_no_date_left_is_a_fault_of_that_expiry_alone(average):
    (expired,), (undated,), (priced,) = option("HESTON_ASIAN", 0.5, average, expiry=column(0.0, 0.25, 0.5))
    assert expired == 0
    assert undated.message == "IFAIL=26: dates has no time after today and up to expiry = 0.25"
    assert priced == pytest.approx(hx.price("C", 100, 100, 0, 0, 0.5, MODEL), abs=1e-3)


def test_a_missing_fixing_is_passed_on_and_not_left_out():
    assert option("HESTON_ASIAN", "1M", None, column(99.0, CellError("#N/A"))) == [[CellError("#N/A")]]


def test_a_start_after_the_expiry_is_a_fault_of_that_cell_alone():
    good, late, early = option("HESTON_FORWARD_START", row(0.5, 1.5, -1.0), strikes=1.0)[0]
    assert good == hx.forward_start("C", 1, *MARKET, MODEL, 0.5).price
    assert late.message == "IFAIL=26: start = 1.5, must not be after expiry = 1"
    assert early.message.startswith("IFAIL=26: start(3) = -1, must be zero or more")


@pytest.mark.parametrize(
    ("name", "cells", "message"),
    [
        ("DIGITAL", ["gold"], '#VALUE! IFAIL=26: pays = "gold", must be CASH or ASSET'),
        ("DIGITAL", [row("CASH", "ASSET")], "#VALUE! IFAIL=26: pays has 2 values"),
        ("FORWARD_START", [0.5, 1.0], "#VALUE! IFAIL=26: pays = 1, must be SHARES or RETURN"),
        ("FORWARD_START", [None], "#VALUE! IFAIL=26: start is blank"),
        ("FORWARD_START", [46000.0], "#NUM! IFAIL=26: start = 46000 looks like a date"),
        ("ASIAN", [None], "#VALUE! IFAIL=26: dates is blank"),
        ("ASIAN", [12.0, None, 99.0], "#NUM! IFAIL=26: dates has no time after today"),
        ("ASIAN", ["1M", "mean"], '#VALUE! IFAIL=26: average = "mean", must be ARITHMETIC or GEOMETRIC'),
        ("ASIAN", ["1M", None, column(99.0, 0.0)], "#NUM! IFAIL=26: fixings(2) = 0, must be positive"),
        ("ASIAN", ["1M", None, column("Close", 99.0, "n/a")], '#VALUE! IFAIL=26: fixings(2) = "n/a", must be a number'),
        ("ASIAN", ["1M", None, [[46000.0, 99.0], [46001.0, 98.0]]], "#VALUE! IFAIL=20: fixings is 2 x 2"),
        ("ASIAN", ["1M", None, column(*[99.0] * 10_001)], "#NUM! IFAIL=25: the number of fixings = 10,001"),
        ("ASIAN", ["0.01D", "GEOMETRIC"], "#NUM! IFAIL=25: the number of dates"),
    ],
)
def test_a_bad_term_is_named(name, cells, message):
    assert fault(option(f"HESTON_{name}", *cells)).startswith(message)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: hx.variance(*MARKET, MODEL, [2, 3]), "26: dates has no time after today"),
        (lambda: hx.variance(100, 0, 0, np.linspace(1, 2, 2000), MODEL, "1D"), "25: different expiries"),
        (
            lambda: hx.asian("C", 1, 1, 0, 0, np.linspace(1, 2, 2000), MODEL, "1D", "GEOMETRIC"),
            "25: different expiries",
        ),
        (lambda: hx.asian("C", 1, *MARKET, MODEL, "1M", None, [[1, 2], [3, 4]]), "20: fixings is 2 x 2"),
        (lambda: hx.asian("C", 1, *MARKET, MODEL, "1M", None, [1, math.nan]), r"26: fixings\(2\) = nan"),
        (lambda: hx.digital("C", 1, *MARKET, "model"), "21: model"),
        (lambda: hx.digital("C", 100, 100, -800, 0, 1, MODEL), "15: the call at strike 100"),
        (lambda: hx.variance(*MARKET, hx.Model(1e200, 1, 1, 1, 0), "1M"), "15: the contract with expiry 1"),
    ],
)
def test_python_raises_what_a_cell_would_show(attempt, message):
    with pytest.raises(hx.HestonError, match=f"IFAIL={message}"):
        attempt()
