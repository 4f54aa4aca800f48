"""Each function, however many its arguments, shows in a host what `sheet.call` gives."""

import io

import pytest
import xlsxwriter

from heston_xl import sheet
from heston_xl.hosts.embedded.addresses import Area
from heston_xl.hosts.embedded.recalculate import recalculate
from heston_xl.hosts.excel import installer
from tests.support import books
from tests.support.vba import Excel
from tests.support.windows import xlwings_server

RESULTS_COLUMN = 60
CALLS = {name: function.warm_up[0] for name, function in sheet.FUNCTIONS.items() if function.warm_up}
BAD_TRADE = ["bad", "EUROPEAN", 1.0, "C", -5.0, 1.0, None, None]
COLLAR = [["call_put", "strike", "expiry", "quantity"], ["P", 4000.0, "6M", 1.0], ["C", "?", "6M", -1.0]]
CALLS |= {
    "HESTON_SCHEDULE": (books.TODAY, "2026-12-25", "3M", "NYSE"),
    "HESTON_FORWARD": (100.0, 0.05, 0.0, [[books.TODAY + 73], ["2027-03-16"]], "forward, years", books.TODAY),
    "HESTON_MARKET": (books.market(), books.TODAY + 1, None, 0.0, None, None, None, [["2026-06-01", 12.0]]),
    "HESTON_BOOK": ([*books.TRADES, BAD_TRADE], books.market()),
    "HESTON_SOLVE": (COLLAR, books.market(), None, "solution"),
    "HESTON_LADDER": (books.TRADES, books.market(), [[-0.05], [0.0]], [[0.0, 0.02, -0.5]], 1.0),
    "HESTON_BUCKETS": (books.TRADES, books.market(), "1M, 6M", "buckets, hedge"),
    "HESTON_EXPLAIN": (books.TRADES, books.market(), books.market(books.TODAY + 1, 4450.0)),
}


def laid_out(name):
    """The formula, and the cells of its arguments, one under another."""
    cells, terms, top = {}, [], 1
    for given in CALLS[name]:
        rows = given if isinstance(given, list | tuple) else [given]
        rows = rows if isinstance(rows[0], list | tuple) else [rows]
        area = Area(top, 1, len(rows), len(rows[0]))
        values = zip(area.cells(), (value for row in rows for value in row), strict=True)
        cells |= {place: v if isinstance(v, str) else float(v) for place, v in values if v is not None}
        terms.append("" if given is None else str(area))
        top += area.height
    return f"={name}({','.join(terms)})", cells


def expected(name, *arguments):
    rows = sheet.call(name, *arguments)
    assert not isinstance(rows[0][0], sheet.CellError), rows[0][0]
    return [[pytest.approx(c) if isinstance(c, float) else getattr(c, "code", c) for c in row] for row in rows]


def test_in_the_vba():
    with xlwings_server() as server:
        excel = Excel(installer.build(), server, spills=True)
        for name, arguments in CALLS.items():
            formula, cells = laid_out(name)
            excel.values.clear()
            excel.values.update(cells)
            assert excel.enter(1, RESULTS_COLUMN, formula) == expected(name, *arguments), name


@pytest.mark.parametrize("host", ["embedded", "libreoffice"])
def test_in_a_workbook(host, request, tmp_path):
    wanted = {name: expected(name, *arguments) for name, arguments in CALLS.items()}
    areas = {name: Area(1, RESULTS_COLUMN, len(rows), len(rows[0])) for name, rows in wanted.items()}
    with xlsxwriter.Workbook(content := io.BytesIO(), {"strings_to_formulas": False}) as book:
        for name in CALLS:
            page, (formula, cells) = book.add_worksheet(name), laid_out(name)
            for (row, column), value in cells.items():
                page.write(row - 1, column - 1, value)
            page.write_array_formula(str(areas[name]), f"{{{formula}}}")
    if host == "embedded":
        opened = recalculate(content.getvalue(), "all.xlsx")
    else:
        (tmp_path / "all.xlsx").write_bytes(content.getvalue())
        opened = request.getfixturevalue("calc")
        opened.open(tmp_path / "all.xlsx")
    for name, area in areas.items():
        shown = [[getattr(cell, "code", cell) for cell in row] for row in opened.read(f"{name}!{area}")]
        assert shown == wanted[name], name
