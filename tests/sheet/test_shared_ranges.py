"""A range that many cells point at is read once, and any change to it is seen."""

import copy

import numpy as np
import pytest

import heston_xl as hx
from heston_xl.sheet import CellError, call, curves, memo, model_table
from tests.support.cases import BENCHMARK_MODEL

LABELS = ["today", "spot", "expiry", "rate", "dividend", "v0", "kappa", "theta", "xi", "rho", "date", "close"]


def market():
    rows = [LABELS, *([""] * 10 + [45_000.0 + day, 100.0] for day in range(300))]
    rows[1][:10] = [46_000.0, 100.0, 1.0, 0.03, 0.01, 0.04, 1.5, 0.04, 0.6, -0.7]
    return rows


def priced(table, strike=100.0, expiry=1.0, today=None):
    return call("HESTON_PRICE", "C", strike, 100.0, table, table, expiry, table, None, today)[0][0]


@pytest.mark.parametrize(("expiry", "today"), [(1.0, None), (46_365.0, 46_000.0)])
def test_a_large_market_table_is_read_once(monkeypatch, expiry, today):
    priced(market(), 90.0, expiry, today)
    monkeypatch.delattr(model_table, "_find_labels")
    monkeypatch.delattr(curves, "find_curve")
    assert priced(market(), 95.0, expiry, today) == pytest.approx(
        hx.price("C", 95, 100, 0.03, 0.01, 1, BENCHMARK_MODEL)
    )


def test_a_change_in_place_is_seen():
    table = market()
    priced(table)
    table[1][3] = 0.05
    assert priced(table) == pytest.approx(hx.price("C", 100, 100, 0.05, 0.01, 1, BENCHMARK_MODEL))


@pytest.mark.parametrize(("number", "other"), [(1.0, True), (0.0, False), (1.0, np.True_), (1.0, np.ones(2))])
def test_what_only_equals_a_number_is_not_taken_for_it(number, other):
    table = market()
    table[1][6] = number
    assert isinstance(priced(table), float)
    table[1][6] = other
    assert isinstance(priced(table), CellError)


def test_clearing_a_header_leaves_the_range_as_it_was_for_other_calls():
    strikes = [["strike"], [90.0], [100.0]]
    given = copy.deepcopy(strikes)
    assert call("HESTON_PRICE", "C", strikes, 100.0, 0.0, 0.0, 1.0, market())[0] == [""]
    memo.forget()
    assert isinstance(call("HESTON_PRICE", "C", strikes, [[99.0]] * 3, 0.0, 0.0, 1.0, market())[0][0], CellError)
    assert strikes == given
