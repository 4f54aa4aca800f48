"""Ordinary functions over arrays, which the embedded engine must calculate as a spreadsheet does."""

import io

import pytest
import xlsxwriter

from heston_xl.hosts.embedded.recalculate import recalculate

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
