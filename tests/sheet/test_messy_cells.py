"""Cells as people really make them: the same result as a clean one, or a message that names the cause."""

import datetime
from decimal import Decimal

import pytest

from heston_xl.sheet import call
from tests.support.cases import BENCHMARK_PRICE, NAG_PRICE
from tests.support.cells import TABLE, column, fault, nag, option, price, row, transposed

LABELS, VALUES = TABLE
SCALED = [
    ["ts", "alpha", "lambda", "corr", "sigmat", "var0"],
    [0.35, 2.25, 2, -0.05, 0.04, 1],
    [0.65, 1.5, 1.5, 0.1, 0.13, None],
]


@pytest.mark.parametrize(("word", "clean"), [("call", "C"), (" c ", "C"), ("PUT", "P"), ("\xa0p", "P")])
def test_call_and_put_in_any_spelling(word, clean):
    assert price(call_put=word, strikes=90) == price(call_put=clean, strikes=90)


@pytest.mark.parametrize(
    ("cell", "number"),
    [
        *[(text, 0.25) for text in ("0.25", "25%", "25 %", "0,25", "0,250", ".25", "+0.25", " 0.25\xa0", "25\u202f%")],
        *[(text, 1250.5) for text in ("1,250.50", "1.250,50", "1\xa0250,50", "1'250.50", "1250,500", "1.2505E3")],
        *[(text, 1_250_000) for text in ("1,250,000", "1.250.000", "1 250 000")],
        ("1e-4", 1e-4),
        ("０．２５", 0.25),
        ("1e\u22124", 1e-4),
        ("4.1%", 0.041),
        ("1.250", 1.25),
        (Decimal("99.5"), 99.5),
    ],
)
def test_numbers_stored_as_text(cell, number):
    assert price(call_put="P", strikes=cell, spot=number) == price(call_put="P", strikes=number, spot=number)


def test_a_unicode_minus():
    assert nag(corr=row("\u22120.05", "0,1")) == nag()


@pytest.mark.parametrize(
    "alpha",
    [
        column(2.25, 1.5),
        row(2.25, 1.5, None, "", " "),
        column("Alpha:", 2.25, "1,5", None),
        row("α", 2.25, 1.5),
        [[2.25, None], [1.5, None]],
    ],
)
def test_term_structure_arrays(alpha):
    assert nag(alpha=alpha) == [[pytest.approx(NAG_PRICE)]]


def test_a_single_cell_holds_for_every_interval():
    assert nag(alpha=2) == nag(alpha=row(2, 2))


@pytest.mark.parametrize("turn", [list, transposed])
@pytest.mark.parametrize(
    "table",
    [
        [LABELS[::-1], VALUES[::-1]],
        [["V0:", " Kappa", "THETA", "vol of vol", "Correlation"], VALUES],
        [["v₀", "κ", "θ", "ξ", "ρ"], ["4%", "1,5", "0.04", 0.6, "\u22120.7"]],
        [["v_0", "Mean reversion (kappa)", "Long-run variance", "sigma", "rho"], VALUES],
        [["Fit of 5 July", None, None, None, None], [None] * 5, LABELS, [""] * 5, VALUES, [None] * 5],
        [[None, *LABELS[:2], "", *LABELS[2:], "Notes"], [None, *VALUES[:2], "", *VALUES[2:], "from the close"]],
        [LABELS, VALUES, ["today's", "per year", "-", "was 0.5", None]],
        [[*LABELS, "ts"], [*VALUES, None]],
        [[*LABELS, "until"], [*VALUES, 0.25], [0.04, 1.5, None, None, None, 3]],
    ],
)
def test_model_tables(table, turn):
    assert price(model=turn(table)) == [[pytest.approx(BENCHMARK_PRICE)]]


def test_the_scaled_table_with_lengths_or_end_times():
    ends = [["until", *SCALED[0][1:]], SCALED[1], [1.0, *SCALED[2][1:]]]
    assert price(model=SCALED) == price(model=transposed(ends)) == [[pytest.approx(NAG_PRICE)]]


def test_the_table_functions_only_lay_out():
    table = call("HESTON_MODEL", 0.04, column(1, 2, None), 0.04, "abc", 7, row(0.5, 1))
    assert table == [[*LABELS, "ts"], [0.04, 1, 0.04, "abc", 7, 0.5], ["", 2, "", "", "", 1]]
    assert 'IFAIL=9: xi(1) = "abc"' in fault(price(model=table))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"strikes": "1,250"}, '#VALUE! IFAIL=4: strikes = "1,250" is ambiguous: it could be 1.250 or 1250'),
        ({"strikes": "1,25,0"}, "#VALUE! IFAIL=4: "),
        ({"strikes": "nan"}, "#VALUE! IFAIL=4: "),
        ({"strikes": "1_000"}, "#VALUE! IFAIL=4: "),
        ({"spot": True}, "#VALUE! IFAIL=5: spot = TRUE, must be a number"),
        (
            {"expiry": 46_400},
            "#NUM! IFAIL=8: expiry = 46400 looks like a date: give today as well, or the time in years",
        ),
        ({"expiry": datetime.datetime(2027, 6, 18)}, "looks like a date"),
        ({"expiry": "18/06/2027"}, "looks like a date"),
        ({"expiry": "18-Jun-27"}, "looks like a date"),
        ({"rate": 5}, "#NUM! IFAIL=6: rate = 5 is over 200% in size: 5% is 0.05"),
        ({"dividend": None}, "#VALUE! IFAIL=6: dividend is blank"),
        (
            {"model": [VALUES]},
            "#VALUE! IFAIL=21: model has no labels, and numbers have no agreed order. Put the labels",
        ),
        ({"model": [LABELS[1:], VALUES[1:]]}, "IFAIL=21: model has no v0"),
        ({"model": [[*LABELS, "σ"], [*VALUES, 1]]}, 'IFAIL=21: model labels xi twice, as "xi" and "σ"'),
        ({"model": [[*LABELS, "jump"], [*VALUES, 1]]}, 'IFAIL=21: model has numbers under the unknown label "jump"'),
        ({"model": [[*LABELS, None], [*VALUES, 1]]}, "IFAIL=21: model has numbers with no label"),
        ({"model": [[*LABELS, "ts (days)"], [*VALUES, 30]]}, "IFAIL=21: "),
        ({"model": [["v0", "kappa", "eta", "xi", "rho"], VALUES]}, "IFAIL=21: eta is the long-run variance in some"),
        ({"model": [LABELS, VALUES, VALUES]}, "IFAIL=21: model has 2 intervals but no ts or until"),
        ({"model": [*SCALED, [1, 1, None, 0, 0.1, None]]}, "IFAIL=20: lambda has 2 values but ts has 3"),
        ({"model": [SCALED[0], [0.35, None, 2, 0, 0.04, 1], SCALED[2]]}, "IFAIL=9: alpha(1) is blank"),
        ({"model": [*SCALED[:2], [*SCALED[2][:-1], 2]]}, "IFAIL=20: var0 has 2 values"),
        ({"model": [[*LABELS, "until"], [*VALUES, 2], [*VALUES, 1]]}, "IFAIL=7: until(2) = 1, must be later"),
        ({"model": [[*LABELS, "until"], [*VALUES, 46_400], [*VALUES, 46_500]]}, "looks like a date"),
    ],
)
def test_what_is_ambiguous_names_its_cause(changes, message):
    assert message in fault(price(**changes))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"corr": row(None, 0.1)}, "#VALUE! IFAIL=11: corr(1) is blank"),
        ({"corr": row(0, 1.3)}, "#NUM! IFAIL=11: corr(2) = 1.3, must be between -1 and 1"),
        ({"alpha": row(2.25, None)}, "#VALUE! IFAIL=20: alpha has 1 value but ts has 2"),
        ({"alpha": row(1, 2, 3)}, "IFAIL=20: ts has 2 values but alpha has 3"),
        ({"alpha": [[1, 2], [3, 4]]}, "IFAIL=20: alpha is 2 x 2"),
        ({"alpha": column("lambda", 2, 1.5)}, 'IFAIL=20: the range given for alpha is labelled "lambda"'),
        ({"ts": column("until", 0.35, 1)}, 'IFAIL=20: the range given for ts is labelled "until"'),
        ({"ts": row(*[1e-4] * 10_001)}, "#NUM! IFAIL=25: the number of intervals"),
    ],
)
def test_what_is_wrong_with_an_array(changes, message):
    assert message in fault(nag(**changes))


def test_a_short_range_cannot_hold_throughout_by_way_of_a_table():
    assert "IFAIL=20: kappa has 1 value" in fault(call("HESTON_MODEL", 0.04, row(1, None), 0.04, 1, 0, row(1, 1)))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ([None, None, None, None, 95], "#NUM! IFAIL=23: confidence = 95, must be between 0 and 1: 95% is 0.95"),
        ([True], "#VALUE! IFAIL=23: paths = TRUE"),
        ([row(100, 200)], "#VALUE! IFAIL=23: paths has 2 values"),
        ([1e9, 100], "#NUM! IFAIL=25: the work in path-steps"),
        ([1e10], "#NUM! IFAIL=25: the work in path-steps"),
    ],
)
def test_what_is_wrong_with_a_setting(settings, message):
    assert message in fault(option("HESTON_MC", *settings))


def test_a_vast_chain_of_short_simulations_is_refused():
    assert "IFAIL=25" in fault(option("HESTON_MC", 2, 1, expiry=column(*(1 + n / 1000 for n in range(50_000)))))
