"""Ordinary functions over arrays, which the embedded engine must calculate as a spreadsheet does."""

import io

import openpyxl
import pytest
import xlsxwriter

from heston_xl.hosts.embedded.addresses import Area
from heston_xl.hosts.embedded.evaluate import evaluate
from heston_xl.hosts.embedded.recalculate import recalculate
from tests.support.cases import BENCHMARK_PRICE

# A1:A2 is 0.25 and 4, and is named Pair. B1:B2 is "ab" and 3. C1:C2 is 1 and #DIV/0!.
FORMULAS = {
    "SQRT(A1:A2)": [0.5, 2],
    "SQRT(Pair)*2": [1, 4],
    "LN(EXP(-Pair*2))": [-0.5, -8],
    "NORMSDIST(Pair-Pair+{0;1.959963984540054})": [0.5, 0.975],
    "IF(ISNUMBER(B1:B2),B1:B2,-1)": [-1, 3],
    "1*ISERROR(C1:C2)": [0, 1],
    "1*ISBLANK(A2:A3)": [0, 1],
    "LEN(B1:B2)": [2, 1],
    "ROUND(Pair/3,{1;2})": [0.1, 1.33],
    "MATCH({4;0.25},Pair,0)": [2, 1],
    "VLOOKUP(Pair,A1:B2,2,0)": ["ab", 3],
    'COUNTIF(Pair,">"&{0;1})': [2, 1],
    "SUMIF(Pair,Pair,Pair)": [0.25, 4],
    "LARGE(Pair,{1;2})": [4, 0.25],
    "DAY(DATE(2026,{2;3},0))": [31, 28],
    "SUM(ABS(Pair-1))": [3.75, 3.75],
    "SQRT(INDEX(A1:B2,0,1))": [0.5, 2],
    "ROUND(INDEX(Pair,MATCH(4,Pair,0))/3,1)": [1.3, 1.3],
    "IFERROR(SQRT(B1:B2*3),0)": [0, 3],
    "IF(Pair>1,MAX(Pair),MIN(Pair,0))": [0, 4],
    "1*NOT(Pair>1)": [1, 0],
    "ROW(Pair)*COLUMN(B1)": [2, 4],
    "INDEX({1,2;3,4},ROW(Z1:Z2),2)": [2, 4],
    "IF(ROW(Pair)>1,-1,Pair)": [0.25, -1],
    "MMULT({1,2;3,4},Pair)": [8.25, 16.75],
    "MMULT(MINVERSE({2,1;1,1}),Pair)": [-3.75, 7.75],
    "CHOOSE({2;1},Pair,-Pair)": [-0.25, 4],
    "IF(ISERROR(MEDIAN(C1:C2)*Pair),1,0)": [1, 1],
    'ROUND(HESTON_TS("C",{100;100},100*EXP(0*Pair),1,{0.35,0.65},1,{2.25,1.5},{2,1.5},{-0.05,0.1},{0.04,0.13},1),4)': [
        4.0074,
        4.0074,
    ],
}


@pytest.fixture(scope="module")
def content():
    content = io.BytesIO()
    with xlsxwriter.Workbook(content) as book:
        sheet = book.add_worksheet("S")
        sheet.write_row("A1", [0.25, "ab", 1])
        sheet.write_row("A2", [4, 3, "=1/0"])
        book.define_name("Pair", "=S!$A$1:$A$2")
        for index, formula in enumerate(FORMULAS):
            sheet.write_array_formula(2 * index, 4, 2 * index + 1, 4, f"{{={formula}}}")
    return content.getvalue()


def check(read):
    for index, (formula, expected) in enumerate(FORMULAS.items()):
        assert [row[0] for row in read(f"S!E{2 * index + 1}:E{2 * index + 2}")] == pytest.approx(expected), formula


def test_functions_apply_to_each_cell(content):
    check(recalculate(content, "arrays").read)


def test_libreoffice_agrees(content, calc, tmp_path):
    (tmp_path / "arrays.xlsx").write_bytes(content)
    calc.open(tmp_path / "arrays.xlsx")
    calc.recalculate()
    check(calc.read)


MODEL = "HESTON_MODEL(0.04,1.5,0.04,0.6,-0.7)"


def long_book(fill):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content) as book:
        fill(book.add_worksheet("S"))
    return content.getvalue()


def test_one_of_our_array_formulas_may_have_over_10_000_cells():
    def fill(sheet):
        sheet.write_column("A1", [100] * 5999 + [-1])
        sheet.write_array_formula("B1:C6000", f'{{=HESTON_PRICE("C",A1:A6000,100,0,0,{{1,1}},{MODEL})}}')
        sheet.write_column("E1", ["=SUM(B1:C5999)", "=HESTON_WHY(C6000)"])

    result = recalculate(long_book(fill), "long")
    assert result.problems == []
    *prices, last = openpyxl.load_workbook(io.BytesIO(result.content), data_only=True)["S"]["C"]
    assert ([cell.value for cell in prices], last.value) == (pytest.approx([BENCHMARK_PRICE] * 5999), "#NUM!")
    (total,), (why,) = result.read("S!E1:E2")
    assert total == pytest.approx(2 * 5999 * BENCHMARK_PRICE)
    assert why.startswith("IFAIL=4: strikes(6000) = -1")


def test_a_long_spill_grows_shrinks_and_needs_room():
    def fill(sheet):
        sheet.write("A1", 10_500)
        sheet.write_dynamic_array_formula("B1:B1", "=_xlfn.SEQUENCE(A1)")
        sheet.write("C1", "=SUM(_xlfn.ANCHORARRAY(B1))")
        sheet.write_dynamic_array_formula("D1:D1", "=2*_xlfn.ANCHORARRAY(B1)")

    grown = recalculate(long_book(fill), "long")
    assert (grown.problems, grown.read("S!C1")) == ([], [[10_500 * 10_501 / 2]])
    assert grown.workbook.sheets["S"].values(Area.of("B10500:D10501")) == [[10_500, None, 21_000], [None] * 3]
    shrunk = recalculate(grown.content, "long", [("S!A1", "3")])
    assert (shrunk.read("S!C1"), shrunk.workbook.sheets["S"].read(10_400, 2)) == ([[6]], None)
    blocked = recalculate(long_book(fill), "long", [("S!B10400", "mine")])
    assert blocked.problems[0] == "S!B1: the formula has no room for its result"
    assert blocked.read("S!B10400") == [["mine"]]


def test_eval_prints_a_long_result():
    assert evaluate("=SEQUENCE(12000)").rows == [[number] for number in range(1, 12_001)]


def test_a_shorter_array_is_padded_cell_by_cell():
    for formula in ("={1;1;1}*{5;6}", "=IF({1;1;1},{5;6})"):
        assert [getattr(cell, "code", cell) for (cell,) in evaluate(formula).rows] == [5, 6, "#N/A"]


@pytest.mark.parametrize("spills", [False, True])
def test_a_formula_that_reads_inside_a_chain_of_arrays_is_not_left_stale(spills):
    """By row. A spill is saved as its first cell alone, as a writer that does not calculate leaves it."""
    arrays = {7: "A5", 3: "B5+B7", 9: "INDEX(A7:B7,1,2)+B3", 11: "A6+B3", 10: "A9+A6"}
    arrays |= {13: "SUM(A11:B11)+A6", 12: "INDEX(A9:B9,1,2)", 1: "B13"}
    singles = {6: "A3+SUM(A7:B7)+1", 8: "SUM(A7:B7)+A6+1", 2: "A5+1", 4: "INDEX(A10:B10,1,2)+A2+1"}
    with xlsxwriter.Workbook(content := io.BytesIO()) as book:
        page = book.add_worksheet("S")
        page.write_row("A5", [1, 2])
        for row, formula in singles.items():
            page.write_formula(f"A{row}", f"={formula}")
        for row, formula in arrays.items():
            if spills:
                page.write_dynamic_array_formula(f"A{row}", f"={{1,2}}+{formula}")
            else:
                page.write_array_formula(f"A{row}:B{row}", f"{{={formula}+{{1,2}}}}")
    result = recalculate(content.getvalue(), "chain")
    # A7:B7 is 2 and 3, A3:B3 is 6 and 7, A6 is 12, and A9 is 11.
    assert result.read("S!A10:B10") + result.read("S!A4") == [[24, 25], [28]]
