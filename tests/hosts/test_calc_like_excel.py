"""Ordinary formulas get Excel's values. Those expected here are worked by hand, or are from Excel's documentation."""

import datetime
import io
from collections import Counter
from pathlib import Path

import formualizer
import pytest
import xlsxwriter

from heston_xl import sheet as our_functions
from heston_xl.hosts.embedded.evaluate import evaluate
from heston_xl.hosts.embedded.overrides import OVERRIDES, WITH_ENGINE
from heston_xl.hosts.embedded.recalculate import recalculate
from heston_xl.hosts.embedded.signatures import SIGNATURES
from tests.support.cases import BENCHMARK_PRICE
from tools import excel_agreement

SAVED_BY_EXCEL = Path(__file__).parents[3] / "shared" / "reference" / "workbooks"
COLUMNS = {
    "A": [90, 100, 110],
    "B": [1, 2, 3],
    "C": [1, "=NA()", 3],
    # Its second row is hidden.
    "D": [1, 50, 3, "=SUBTOTAL(9,D1:D3)"],
    "E": ["Call", None, 7, "7", "put", 2, True],
}
# Each is in row 2.
FORMULAS = {
    "MAX(A1:A3-95,0)": 5,
    "A1:A3*2": 200,
    "SQRT(Strikes)": 10,
    "SQRT(A:A)": 10,
    "A3:A5+1": "#VALUE!",
    'IF(E1:E3="","blank","filled")': "blank",
    "SUM(A1:A3)": 300,
    "SUM(Doubled)": 600,
    "SUMPRODUCT(A1:A3-95,B1:B3)": 50,
    "SUMPRODUCT(ROW(A1:A3))": 6,
    "SUMPRODUCT(A1:A3>95)": 0,
    "SUMPRODUCT(A1:A3,{1,2,3})": "#VALUE!",
    "SUMPRODUCT(A1:INDEX(A:A,2)*2)": 380,
    "MAX(INDEX(A1:A3-95,0))": 15,
    'HESTON_PRICE("C",A1:A3+0,100,0,0,1,HESTON_MODEL(0.04,1.5,0.04,0.6,-0.7))': BENCHMARK_PRICE,
    'SUMIF(B1:B3,">0",C1:C3)': "#N/A",
    'SUMIF(B1:B3,"<>2",C1:C3)': 4,
    'SUMIFS(C:C,B:B,">0",A:A,"<105")': "#N/A",
    'AVERAGEIF(B1:B3,">0",C1:C3)': "#N/A",
    'MAXIFS(C1:C3,B1:B3,">0")': "#N/A",
    "COUNTIF(E1:E7,7)": 2,
    'COUNTIF(E1:E7,"c*")': 1,
    'COUNTIFS(E:E,"<>put")': 1_048_575,
    "ISNA(MEDIAN(C1:C3))": True,
    "FLOOR(4.35,0.05)": 4.35,
    "CEILING(-7.1,0.1)": -7.1,
    "FLOOR(10,-1)": "#NUM!",
    "_xlfn.FLOOR.MATH(-5.5,2,-1)": -4,
    "SUBTOTAL(109,D1:D3)": 4,
    "SUBTOTAL(9,D1:D4)": 54,
    "_xlfn.AGGREGATE(9,6,C1:C3)": 4,
    "_xlfn.AGGREGATE(14,5,D1:D3,1)": 3,
    "INDEX(LINEST(A1:A3,B1:B3,,TRUE),1,1)": 10,
    "INDEX(TREND(A1:A3,,{4;5}),2,1)": 130,
    "MMULT({1,0,2},A1:A3)": 310,
    "MDETERM({3,6,1;1,1,0;3,10,2})": 1,
    "LOOKUP(2,1/(A1:A3<105),B1:B3)": 2,
    "LOOKUP(1E+99,E:E)": 2,
    'MATCH("zzzz",E:E)': 5,
    "VLOOKUP(105,A:B,2)": 2,
    "_xlfn.IFNA(VLOOKUP(1/0,A1:B3,2,FALSE),0)": "#DIV/0!",
    "_xlfn.XLOOKUP(95,{110,90,100},{1,2,3},,-1)": 2,
    "_xlfn.XLOOKUP(95,{110,90,100},{1,2,3},,1)": 3,
    '_xlfn.XLOOKUP(80,A1:A3,B1:B3,"none",-1,2)': "none",
    "INDEX(A:A,500)": 0,
    'SUM(INDIRECT("Strikes"))': 300,
    "INDIRECT(E1)": "#REF!",
    '_xlfn.IFS(A1>95,1,"true",2)': 2,
    "_xlfn.IFS(A1>95,1)": "#N/A",
    "_xlfn.SWITCH(C2,1,2,3)": "#N/A",
    '_xlfn.SWITCH(E1,"PUT",-1,"CALL",1)': 1,
    "SUM(_xlfn.TAKE(A1:B3,,-1))": 6,
    "SUM(_xlfn.TAKE(A1:B3,5,1))": 300,
    "SUM(_xlfn._xlws.FILTER(A1:A3,C1:C3>0))": "#N/A",
    'TEXT(-1234.5,"$#,##0_);($#,##0)")': "($1,235)",
    'TEXT(12200000,"0.00E+00")': "1.22E+07",
    'TEXT(0.285,"0.0%")': "28.5%",
    'TEXT(45351,"dd-mmm-yy")': "29-Feb-24",
    "ROUND(IPMT(0.1,3,3,8000),2)": -292.45,
    "IPMT(0.1,2,2,210,0,1)": -10,
    "PPMT(0.1,2,2,210,0,1)": -100,
    "ROUND(CUMIPMT(0.09/12,360,125000,13,24,0),2)": -11135.23,
    "ROUND(CUMPRINC(0.09/12,360,125000,13,24,0),4)": -934.1071,
    "ROUND(MIRR({-120000,39000,30000,21000,37000,46000},0.1,0.12),4)": 0.1261,
    "NPV(1,E1:E7)": 4,
    "DOLLARDE(1.02,16)": 1.125,
    "GCD(A1:A3,25)": 5,
    "0.1+0.2=0.3": True,
    "1-0.9-0.1": 0,
    '"K="&1/3': "K=0.333333333333333",
    'YEAR("2024-01-10")': 2024,
    'UPPER("é")': "É",
    "ISFORMULA(C2)": True,
    "S!Strikes": 100,
}


def workbook(fill, **options):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, options) as book:
        fill(book, book.add_worksheet("S"))
    return content.getvalue()


@pytest.fixture(scope="module")
def results():
    def fill(book, sheet):
        for letter, cells in COLUMNS.items():
            sheet.write_column(f"{letter}1", cells)
        sheet.set_row(1, options={"hidden": True})
        book.define_name("Strikes", "=S!$A$1:$A$3")
        book.define_name("Doubled", "=2*Strikes")
        sheet.write_row("G2", [f"={formula}" for formula in FORMULAS])

    result = recalculate(workbook(fill), "in")
    assert result.problems == []
    return {formula: result.workbook.sheets["S"].read(2, column) for column, formula in enumerate(FORMULAS, start=7)}


@pytest.mark.parametrize(("formula", "expected"), FORMULAS.items())
def test_an_ordinary_formula(results, formula, expected):
    shown = getattr(results[formula], "code", results[formula])
    assert shown == (expected if isinstance(expected, str | bool) else pytest.approx(expected, rel=1e-9, abs=0))
    assert isinstance(shown, bool) == isinstance(expected, bool)


def test_a_filter_hides_rows_from_every_subtotal():
    def fill(_, sheet):
        sheet.write_column("A1", ["Size", 1, 50, 3, "=SUBTOTAL(9,A2:A4)"])
        sheet.autofilter("A1:A4")
        sheet.filter_column("A", "x < 10")
        sheet.set_row(2, options={"hidden": True})

    assert recalculate(workbook(fill), "in").read("S!A5") == [[4]]


@pytest.mark.parametrize("from_1904", [False, True])
def test_dates_in_either_system(from_1904, monkeypatch):
    def fill(book, sheet):
        sheet.write("A1", datetime.date(2024, 2, 29), book.add_format({"num_format": "d mmm yy"}))
        sheet.write("B1", 100)
        formulas = ["YEAR(A1)", "WEEKDAY(A1)", 'TEXT(A1,"yyyy-mm-dd")', "DATE(2024,3,1)-A1"]
        sheet.write_column("D1", [f"={formula}" for formula in [*formulas, "HESTON_QUOTES(A1:B1,DATE(2024,1,1))"]])

    calls = []
    monkeypatch.setattr(our_functions, "call", lambda *given, date1904: calls.append((*given, date1904)) or [[0.0]])
    result = recalculate(workbook(fill, date_1904=from_1904), "in")
    assert result.read("S!D1:D4") == [[2024], [5], ["2024-02-29"], [1]]
    days = 1462 * from_1904
    assert calls == [("HESTON_QUOTES", [[45351 - days, 100]], 45292 - days, from_1904)]


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("N(A1:A3)", [3, 3, 3]),
        ("N(IF(1,A1:A3))", [3, 3, 3]),
        ("T(B1:B3)", ["a", "a", "a"]),
        ("INDEX({7;8;9},N(IF(1,A1:A3)))", [9, 9, 9]),
        ("N(A1:A3+0)", [3, 1, 2]),
        ("N(IF(1,{4;5;6}))", [4, 5, 6]),
        # As a released trader workbook has it.
        ("INDEX(HESTON_MODEL(1,{2;3},1,1,0,{1;1}),N(IF(1,A1:A3)),2)", [3, "kappa", 2]),
    ],
)
def test_n_and_t_take_the_first_cell_of_a_range_and_all_of_an_array(formula, expected):
    def fill(book, sheet):
        sheet.write_column("A1", [3, 1, 2])
        sheet.write_column("B1", "abc")
        sheet.write_array_formula("D1:D3", f"{{={formula}}}")

    assert recalculate(workbook(fill), "in").read("S!D1:D3") == [[cell] for cell in expected]


def test_random_numbers_differ():
    assert len({cell for (cell,) in evaluate("=VSTACK(RANDBETWEEN({1;1},1E15),RANDARRAY(1),RANDARRAY(1))").rows}) == 4


def test_every_function_that_is_accepted_exists():
    book = formualizer.Workbook()
    book.add_sheet("S")
    names = ["NO_SUCH", *SIGNATURES.keys() - OVERRIDES.keys()]
    book.set_formulas_batch("S", 1, 1, [[f"={name}(B1)"] for name in names])
    shown = {name: book.evaluate_cell("S", row, 1) for row, name in enumerate(names, start=1)}
    assert [name for name, cell in shown.items() if isinstance(cell, dict) and cell["kind"] == "Name"] == ["NO_SUCH"]
    assert OVERRIDES.keys() | WITH_ENGINE.keys() <= SIGNATURES.keys()


@pytest.mark.skipif(not SAVED_BY_EXCEL.is_dir(), reason="needs workbooks that Excel saved")
def test_the_figure_on_workbooks_that_excel_saved():
    verdicts = [verdict for path in SAVED_BY_EXCEL.glob("*.xlsx") for verdict in excel_agreement.judged(path)]
    assert Counter(kind for kind, _, _ in verdicts)["right"] >= 23_000
    assert {name for kind, entry, _ in verdicts if kind == "wrong" for name in entry.functions} <= {"ERROR.TYPE"}
