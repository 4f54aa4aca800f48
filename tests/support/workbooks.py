"""Reading the trader workbook, and pasting into it."""

import io
import re
from datetime import datetime, time
from pathlib import Path

import openpyxl
from openpyxl.utils.datetime import to_excel

from heston_xl.demo import chain
from heston_xl.demo.workbook import CHECKS, SHEETS
from heston_xl.hosts import excel_limits
from heston_xl.hosts.embedded.entries import read_entries
from heston_xl.hosts.embedded.formulas import Setting, rewritten
from heston_xl.hosts.embedded.workbook import Workbook
from heston_xl.sheet import FUNCTIONS

COMMITTED = Path(__file__).parents[2] / "workbook" / "heston.xlsx"
_SAMPLE_ROWS, _SAMPLE_COLUMNS = 260, 6
# Excel 2010 and LibreOffice 7.4 have these, and agree on them. Not N or T, which Excel does not apply cell by cell.
_PLAIN = """: ABS AND COLUMN COLUMNS COUNT COUNTA COUNTIF ERROR.TYPE EXP IF IFERROR INDEX INT ISERROR ISNUMBER LEFT LEN
LOG10 MATCH MAX MIN NOT NOW OFFSET OR PERCENTILE ROUND ROW ROWS SQRT SUBSTITUTE SUM SUMPRODUCT SUMSQ TRANSPOSE TRIM
NA RIGHT WORKDAY"""


def values(content):
    """By sheet. Dates are serial numbers."""

    def plain(cell):
        return "" if cell is None else to_excel(cell) if isinstance(cell, datetime | time) else cell

    book = openpyxl.load_workbook(io.BytesIO(content), data_only=True)
    return {page.title: [list(map(plain, row)) for row in page.iter_rows(values_only=True)] for page in book}


def failing(result):
    return [name for name in CHECKS if result.read(name) != [[True]]]


def assert_all_is_well(result):
    assert result.problems == []
    assert failing(result) == []
    assert result.read("ChecksPassing") == [[len(CHECKS)]]
    assert complaints(result) == {}


def complaints(result):
    """The first error or message of each formula that has one, but for the examples of errors."""
    found = {}
    for entry, rows in result.results.items():
        cells = [cell for row in rows for cell in row if hasattr(cell, "code") or str(cell).startswith("IFAIL")]
        if cells and entry.sheet != SHEETS[-1]:
            found[str(entry)] = cells[0]
    return found


def unportable(content):
    """What Excel would repair in a workbook, and the formulas that may not mean the same in every host."""
    found, plain = excel_limits.faults(content), {"", *_PLAIN.split(), *FUNCTIONS}
    for entry in read_entries(Workbook(content, "workbook")):
        found += [f"{entry} uses {name}" for name in sorted(entry.functions - plain)]
        if entry.cell.spills or "@" in re.sub(r'"[^"]*"', "", entry.cell.element.text):
            found.append(f"{entry} needs dynamic arrays")
        elif "HXL_ACROSS" in rewritten(entry.parsed, Setting(ordinary=entry.cell.kind != "array")):
            found.append(f"{entry} takes a range for one value")
    return found


def pasted(rows, clear=True):
    """The committed workbook, with these rows at A1 of its Chain sheet."""
    book = Workbook(COMMITTED.read_bytes(), "heston.xlsx")
    blanks = [[None] * _SAMPLE_COLUMNS] * _SAMPLE_ROWS * clear
    for block in (blanks, rows):
        for row, cells in enumerate(block, start=1):
            for column, cell in enumerate(cells, start=1):
                book.sheets[chain.NAME].write(row, column, None if cell == "" else cell, calculated=False)
    return book.saved(compressed=False)
