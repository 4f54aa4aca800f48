"""`sheet.call` never raises, remembers what it has done, and keeps its promises."""

import datetime
import math
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from heston_xl.products.european import monte_carlo
from heston_xl.products.european import price as analytic
from heston_xl.sheet import FUNCTIONS, CellError, call, memo
from tests.support.cells import NAG, OPTION, TABLE, column, fault, option, price

OPTION_NAMES = "call_put strikes spot rate dividend expiry"
PROMISED = {
    "HESTON_TS": "call_put strikes forward discount ts expiry alpha lambda corr sigmat var0 show",
    "HESTON_MC": f"{OPTION_NAMES} model paths steps generator inc confidence seed method scheme show",
    "HESTON_PRICE": f"{OPTION_NAMES} model show",
    "HESTON_GREEKS": f"{OPTION_NAMES} model show",
    "HESTON_RISK": f"{OPTION_NAMES} model quantity show",
    "HESTON_VOL": "strikes spot rate dividend expiry model show",
    "HESTON_BLACK_VOL": f"{OPTION_NAMES} prices show",
    "HESTON_CALIBRATE": "strikes spot rate dividend expiry vols ts weights start fixed show",
    "HESTON_MODEL": "v0 kappa theta xi rho ts",
    "HESTON_TS_MODEL": "ts alpha lambda corr sigmat var0",
    "HESTON_WHY": "cell",
    "HESTON_INFO": "",
}
GOOD = NAG | OPTION | {"lambda": 2.0, "paths": 300.0, "steps": 4.0, "prices": 5.0, "vols": 0.2}
GOOD |= dict(zip(*TABLE, strict=True))

numbers = st.floats() | st.sampled_from([0.0, 1.0, -1.0, 0.5, 2.2250738585072014e-308, 4.49e307, 1e-150, 1e150, 999.0])
words = st.sampled_from(
    [*TABLE[0], "ts", "until", "P", "all", "message", "SOBOL", "EULER", "CONDITIONAL", "5%", "1e999", ""]
)
oddities = st.sampled_from(
    [None, True, 10**400, CellError("#N/A"), datetime.date(2027, 1, 1), Decimal("NaN"), b"x", {}]
)
cells = numbers | words | oddities | st.text(max_size=5) | st.integers(-3, 3)
ranges = st.integers(0, 3).flatmap(lambda width: st.lists(st.lists(cells, min_size=width, max_size=width), max_size=3))
tables = st.lists(numbers.map(abs) | st.floats(0, 1), min_size=4, max_size=4).flatmap(
    lambda values: st.floats(-1, 1).map(lambda rho: [TABLE[0], [*values, rho]])
)
anything = numbers | cells | ranges | st.lists(st.lists(cells, max_size=2) | cells, max_size=3)


@pytest.mark.parametrize("name", PROMISED)
def test_arguments_keep_their_names_and_order(name):
    promised = PROMISED[name].split()
    assert [argument.name for argument in FUNCTIONS[name].arguments][: len(promised)] == promised


@pytest.mark.parametrize("name", FUNCTIONS)
@settings(max_examples=200)
@given(st.data())
def test_any_cells_at_all_give_clean_cells(name, data):
    good = GOOD | ({"strikes": column(80, 90, 95, 100, 110, 120), "ts": None} if name == "HESTON_CALIBRATE" else {})
    arguments = {argument.name: good.get(argument.name) for argument in FUNCTIONS[name].arguments}
    for changed in data.draw(st.lists(st.sampled_from([*arguments, "extra"]), min_size=1, max_size=3)):
        arguments[changed] = data.draw(tables | anything if changed in ("model", "start") else anything)
    if isinstance(paths := arguments.get("paths"), float) and 1e4 < paths <= 1e10:
        arguments["paths"] = 1e4
    rows = call(name, *arguments.values())
    assert len({len(row) for row in rows}) == 1
    for cell in (cell for row in rows for cell in row):
        assert isinstance(cell, str | CellError) or (isinstance(cell, float) and math.isfinite(cell))
        assert "IFAIL=-99" not in str(getattr(cell, "message", cell))


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_cell_that_cannot_be_hashed_is_no_fault_of_ours(name):
    good = {argument.name: GOOD.get(argument.name) for argument in FUNCTIONS[name].arguments}
    for changed in good:
        for cells in ({}, [[{}], [{}]]):
            assert "IFAIL=-99" not in str(call(name, *(good | {changed: cells}).values())), changed


@pytest.mark.parametrize(("raised", "ifail"), [(MemoryError, -999), (ZeroDivisionError, -99)])
def test_a_fault_of_ours_is_not_available_and_is_not_remembered(monkeypatch, raised, ifail):
    def broken(*_):
        raise raised

    memo.forget()
    with monkeypatch.context() as patch:
        patch.setattr(analytic, "value", broken)
        assert fault(price()).startswith(f"#N/A IFAIL={ifail}: ")
        assert price("ifail") == [[ifail]]
    assert price("ifail") == [[0]]


def test_an_unknown_function_is_a_name_error():
    assert call("HESTON_NOPE")[0][0].code == "#NAME?"


def test_a_simulation_is_not_repeated_even_for_other_outputs(monkeypatch):
    memo.forget()
    first = option("HESTON_MC", 1000)
    expected = [list(first[0])]
    first[0][0] = "changed by the caller"
    monkeypatch.setattr(monte_carlo, "sample", None)
    assert option("HESTON_MC", 1000) == expected
    assert option("HESTON_MC", 1000, *[None] * 7, "delta") == [[expected[0][2]]]
    assert "IFAIL=-99" in fault(option("HESTON_MC", 1001))


def test_the_memo_tells_true_from_one():
    assert isinstance(price(expiry=1)[0][0], float)
    assert "expiry = TRUE" in fault(price(expiry=True))
    assert isinstance(price(model=[TABLE[0], [1, 1, 1, 1, 0]])[0][0], float)
    assert "v0 = TRUE" in fault(price(model=[TABLE[0], [True, 1, 1, 1, 0]]))


def test_the_memo_forgets_the_least_recently_used():
    small = memo.Memo(capacity=50)
    for key in b"abcdae":
        small.get(bytes([key])) or small.put(bytes([key]), [[float(key)]])
    assert [bool(small.get(bytes([key]))) for key in b"abcde"] == [True, False, True, True, True]


def test_calls_from_several_threads_give_the_same_digits():
    def work(number):
        strikes = column(*(60.0 + 0.01 * step for step in range(6000)))
        return option("HESTON_MC", 40_000, spot=100 + number), price(strikes=strikes, spot=100 + number)

    memo.forget()
    alone = [work(number) for number in range(8)]
    memo.forget()
    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(work, range(8))) == alone
