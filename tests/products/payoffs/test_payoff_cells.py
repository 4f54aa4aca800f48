"""HESTON_PAYOFF and HESTON_PATHS through the sheet's entry point."""

import pytest

import heston_xl as hx
from heston_xl.sheet import CellError, call
from tests.support.cases import BENCHMARK_MODEL
from tests.support.cells import TABLE, column, fault

MARKET = 100.0, 0.03, 0.0, 1.0
ASIAN = "MAX(AVERAGE(spots)-strike,0)"


def payoff(text=ASIAN, strikes=100.0, expiry="1Y", dates="3M", paths=2000.0, method=None, show=None):
    return call("HESTON_PAYOFF", text, strikes, *MARKET[:3], expiry, TABLE, dates, paths, *[None] * 5, method, show)


def paths(count=3.0, show=None, spot=100.0, expiry=1.0, dates="6M"):
    return call("HESTON_PATHS", spot, *MARKET[1:3], expiry, TABLE, dates, count, None, None, show)


def test_a_payoff_has_the_eight_outputs_of_its_python_twin():
    twin = hx.payoff(ASIAN, [95, 105], *MARKET, BENCHMARK_MODEL, "3M", 2000)
    expected = [list(outputs) for outputs in zip(*list(vars(twin).values())[:8], strict=True)]
    assert payoff(strikes=column(95.0, 105.0), dates=column("3M", 0.5, None, "9M", 1.0)) == expected


def test_faults_are_cell_by_cell():
    strikes = column(1.0, 100.0, -1.0, None)
    assert payoff("LN(final-strike)", strikes, show="ifail") == [[0.0], [28.0], [4.0], [""]]
    assert payoff(expiry=column(0.1, 1.0), dates=column(0.5, 1.0), show="ifail") == [[26.0], [0.0]]


@pytest.mark.parametrize("strikes", [None, 0.0])
def test_a_payoff_without_a_strike_needs_none(strikes):
    assert payoff("SUMSQ(returns)", strikes) == payoff("SUMSQ(returns)", 7.0)
    assert "strikes" in fault(payoff(ASIAN, strikes))


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (lambda: payoff("MAX(finl,0)"), '#VALUE! IFAIL=28: payoff: unknown name "finl" at position 5'),
        (lambda: payoff(None), "IFAIL=28: payoff is blank"),
        (lambda: payoff(column("1", "2")), "IFAIL=28: payoff has 2 values"),
        (lambda: payoff(2.0), "IFAIL=28: payoff = 2, must be text"),
        (lambda: payoff(method="conditional"), "IFAIL=23: method = CONDITIONAL"),
        (lambda: payoff(paths=1e9), "IFAIL=25: the work"),
        (lambda: paths(2e6), "IFAIL=25: paths = "),
        (lambda: paths(1e6, dates="1D"), "IFAIL=25: paths x dates"),
        (lambda: paths(0.0), "IFAIL=23: paths = 0"),
        (lambda: paths(spot=column(90.0, 100.0)), "IFAIL=20"),
        (lambda: paths(spot=-1.0), "IFAIL=5"),
        (lambda: paths(dates=2.0), "IFAIL=26"),
    ],
)
def test_bad_input_names_its_cause(rows, message):
    assert message in fault(rows())


def test_an_error_in_the_payoffs_cell_passes_through():
    assert payoff(CellError("#NAME?"), show="price, ifail") == [[CellError("#NAME?"), 28.0]]


def test_paths_are_rows_and_dates_are_columns():
    twin = hx.paths(*MARKET, BENCHMARK_MODEL, "6M", 3)
    assert paths() == twin.spots.tolist()
    assert paths(show="variances") == twin.variances.tolist()
    assert paths(show="dates") == [[0.5, 1.0]]
    assert paths(1.0) == paths()[:1]
    assert len(paths(None)) == 100
    header, first, *_, last = paths(show="all")
    assert header == ["spots", "", "variances", "", "dates", "", "ifail", "message"]
    assert first == [*twin.spots[0], *twin.variances[0], 0.5, 1.0, 0.0, ""]
    assert last[4:] == [""] * 4


def test_paths_on_the_expiry_day_are_todays_spot():
    assert paths(2.0, "spots, variances", expiry=0.0) == [[100.0, 0.04]] * 2
