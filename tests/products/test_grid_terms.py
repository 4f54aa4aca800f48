"""The terms of Americans, barriers and touches: in cells, once knocked or expired, and when they are wrong."""

import math

import numpy as np
import pytest

import heston_xl as hx
from heston_xl.sheet import call
from heston_xl.sheet.show import STATUS
from tests.support.cases import BENCHMARK_MODEL as MODEL
from tests.support.cells import TABLE, column, fault, option, row

MARKET = (100.0, 0.05, 0.0, 1.0, MODEL)


@pytest.mark.parametrize(
    ("twin", "cells", "arguments"),
    [
        (hx.american, ["3M", [["Ex date", "Amount"], ["4M", 2.0], [None, None]]], ["3M", [[1 / 3, 2]]]),
        (hx.barrier, [None, "130", " in ", 1.5, column(0.5, "1Y")], [None, 130, "IN", 1.5, [0.5, 1]]),
        (hx.asian, ["3M", None, row(95.0, 99.0)], ["3M", "ARITHMETIC", [95, 99]]),
    ],
)
def test_a_sheet_shows_every_output_of_the_twin(twin, cells, arguments):
    names, values = option(f"HESTON_{twin.__name__.upper()}", *cells, "all", rate=0.05)
    result = twin("C", 100, *MARKET, *arguments)
    assert values == [
        {"ifail": 0.0, "message": ""}[name] if name in STATUS else getattr(result, name) for name in names
    ]


def test_barriers_broadcast_and_a_blank_one_is_none():
    found = call("HESTON_TOUCH", *MARKET[:4], TABLE, column(80.0, None, 90.0), column(120.0, 130.0, None), "no touch")
    assert found == hx.touch(*MARKET, [[80], [0], [90]], [[120], [130], [0]], "NO_TOUCH").price.tolist()


def test_a_spot_past_a_barrier_has_knocked_unless_that_is_watched_on_dates():
    option = "C", 100, *MARKET, 0, 95
    assert hx.barrier(*option, "OUT", 3).price == 3
    assert hx.barrier(*option, "IN", 3).price == pytest.approx(hx.price(*option[:-2]))
    found = [hx.touch(*MARKET, 100, 0, pays).price for pays in ("HIT", "EXPIRY", "NO_TOUCH")]
    assert found == pytest.approx([1, math.exp(-0.05), 0])
    assert hx.touch(*MARKET, 101, 0, "EXPIRY", [1]).price == pytest.approx(
        hx.digital("P", 101, *MARKET).price, abs=1e-4
    )


def test_on_the_expiry_day_each_is_its_payoff():
    today = 0.05, 0, 0, MODEL
    assert hx.american("P", [90, 110], 100, *today).price.tolist() == [0, 10]
    assert hx.barrier("C", 90, [100, 125], *today, 0, 120, "OUT", 2).price.tolist() == [10, 2]
    assert hx.barrier("C", 90, [100, 125], *today, 0, 120, "IN", 2).price.tolist() == [2, 35]
    assert hx.touch([100, 125], *today, 0, 120, "NO_TOUCH", "1M").price.tolist() == [1, 0]


def test_deep_in_the_money_an_american_is_its_payoff():
    found = hx.american("P", 200, *MARKET)
    assert (found.price, found.delta, found.gamma, found.vega) == pytest.approx((100, -1, 0, 0), abs=1e-9)


def test_a_dividend_takes_the_spot_no_lower_than_zero():
    found = hx.american("P", 100, *MARKET, [1], [[0.5, 1000]])
    assert found.price == pytest.approx(100 * math.exp(-0.05), abs=1e-3)


def test_barriers_the_wrong_way_round_are_a_fault_of_that_cell_alone():
    good, crossed, neither = option("HESTON_BARRIER", row(90.0, 130.0, 0.0), row(120.0, 120.0, 0.0))[0]
    assert good == hx.barrier("C", 100, 100, 0, 0, 1, MODEL, 90, 120).price
    assert crossed.message == "IFAIL=26: lower = 130, must be below upper = 120"
    assert "at least one barrier is needed" in neither.message


@pytest.mark.parametrize(
    ("name", "cells", "message"),
    [
        ("BARRIER", [-90.0], "#NUM! IFAIL=26: lower = -90"),
        ("BARRIER", [90.0, None, "down"], '#VALUE! IFAIL=26: knock = "down", must be OUT or IN'),
        ("BARRIER", [90.0, None, None, -1.0], "#NUM! IFAIL=26: rebate = -1"),
        ("BARRIER", [90.0, None, None, None, 12.0], "#NUM! IFAIL=26: dates has no time after today"),
        ("BARRIER", [column(*np.linspace(50, 90, 2001).tolist())], "#NUM! IFAIL=25: the number of solves = 2,001"),
        ("BARRIER", [90.0, None, None, None, "0.05D"], "#NUM! IFAIL=25: the number of dates and intervals"),
        ("AMERICAN", [None, row(0.5, 1.0, 2.0)], "#VALUE! IFAIL=26: cash_dividends is 1 x 3, must be two columns"),
        ("AMERICAN", [None, row(0.5, -1.0)], "#NUM! IFAIL=26: cash_dividends"),
        ("AMERICAN", [None, row(46000.0, 1.0)], "#NUM! IFAIL=26: cash_dividends"),
        ("AMERICAN", ["often"], '#VALUE! IFAIL=26: dates = "often"'),
    ],
)
def test_a_bad_term_is_named(name, cells, message):
    assert fault(option(f"HESTON_{name}", *cells)).startswith(message)


def test_inputs_beyond_any_mesh_are_refused():
    with pytest.raises(hx.HestonError, match="IFAIL=15"):
        hx.touch(100, 0, 0, 1, hx.Model(1e300, 1, 1, 1e200, 0), 90)


@pytest.mark.parametrize(("dates", "hit"), [(None, math.log(1.023) / 0.05), ("1M", 0.5)])
def test_with_no_volatility_the_forward_decides_a_barrier(dates, hit):
    found = hx.barrier("C", 100, 100, 0.05, 0, 1, hx.Model(1e-8, 1, 1e-8, 1e-4, 0), 0, [102.3, 120], "OUT", 2, dates)
    assert found.price == pytest.approx([2 * math.exp(-0.05 * hit), 100 * -math.expm1(-0.05)])
    assert found.delta == pytest.approx([0 if dates else 2 / 102.3, 1])
