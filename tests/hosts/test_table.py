"""The same formulas show the same cells in every host."""

import io

import openpyxl
import pytest
import xlsxwriter

from heston_xl.hosts.embedded.recalculate import recalculate
from heston_xl.hosts.excel import installer
from tests.hosts import table
from tests.support.office import ODS, XLSX
from tests.support.vba import Excel
from tests.support.windows import xlwings_server

PREFIXES = ["", "_xll.", "[1]!", "'C:\\Users\\A B\\heston-xl.xlam'!"]


def check_embedded(content):
    result = recalculate(content, "table")
    assert result.problems == []
    sheet = openpyxl.load_workbook(io.BytesIO(result.content), data_only=True)["Cases"]
    for name, (top, left, height, width) in table.AREAS.items():
        rows = sheet.iter_rows(top, top + height, left, left + width, values_only=True)
        rows = [["" if cell is None else cell for cell in row] for row in rows]
        assert {*rows[-1], *(row[-1] for row in rows)} == {""}, name
        table.check(name, [row[:-1] for row in rows[:-1]])


def check_calc(calc):
    for name, area in table.AREAS.items():
        table.check(name, calc.read(f"Cases!{area}"))


@pytest.mark.parametrize("spills", [False, True])
@pytest.mark.parametrize("prefix", PREFIXES)
def test_embedded_engine(prefix, spills):
    check_embedded(table.workbook(prefix, spills))


@pytest.mark.parametrize("spills", [False, True])
def test_vba_joined_to_xlwings(spills):
    with xlwings_server() as server:
        excel = Excel(installer.build(), server, spills)
        excel.values.update(table.input_cells())
        for name, area in table.AREAS.items():
            table.check(name, excel.enter(area.top, area.left, table.formula(name)))


@pytest.mark.parametrize("prefix", PREFIXES)
def test_libreoffice_calculates_an_excel_workbook_on_opening(calc, tmp_path, prefix):
    (tmp_path / "table.xlsx").write_bytes(table.workbook(prefix))
    modified = calc.open(tmp_path / "table.xlsx")
    check_calc(calc)
    assert not modified


@pytest.mark.parametrize(("suffix", "kind"), [("xlsx", XLSX), ("ods", ODS)])
def test_libreoffice_still_calculates_what_it_saved(calc, tmp_path, suffix, kind):
    (tmp_path / "table.xlsx").write_bytes(table.workbook())
    calc.open(tmp_path / "table.xlsx")
    calc.save(tmp_path / f"saved.{suffix}", kind)
    calc.open(tmp_path / f"saved.{suffix}")
    calc.recalculate()
    check_calc(calc)
    if kind == XLSX:
        check_embedded((tmp_path / "saved.xlsx").read_bytes())


MODEL = "HESTON_MODEL(0.04,1.5,0.04,0.6,-0.7)"
READER = '=HESTON_PRICE("P",100,100,0,0,1,A1:G5)'


@pytest.mark.parametrize("entered", [MODEL, f'_xlfn.IFNA(IF(ROW()*COLUMN(),{MODEL}),"")'])
def test_the_embedded_engine_reads_a_table_in_too_large_a_range(entered):
    with xlsxwriter.Workbook(content := io.BytesIO()) as book:
        page = book.add_worksheet("S")
        page.write_array_formula("A1:G5", f"{{={entered}}}")
        page.write("A7", READER)
    result = recalculate(content.getvalue(), "in")
    ((corner,),) = result.read("S!G5")
    assert getattr(corner, "code", corner) == ("#N/A" if entered == MODEL else "")
    assert result.read("S!A7") == [[pytest.approx(table.BENCHMARK)]]


def test_the_vba_reads_a_table_in_too_large_a_range():
    with xlwings_server() as server:
        excel = Excel(installer.build(), server, spills=False)
        assert excel.enter(1, 1, f"={MODEL}", size=(5, 7))[4][6] == "#N/A"
        assert excel.enter(7, 1, READER) == [[pytest.approx(table.BENCHMARK)]]
