"""One table of formulas and the cells that they must show, in every host.

Numbers are NAG's published example, the benchmark option's exact price, and Black-Scholes values.
"""

import io
import math
import re
from typing import NamedTuple

import pytest
import xlsxwriter

from heston_xl.hosts.embedded.addresses import Area

NAG, BENCHMARK = 4.007366056508928, 6.750867116
# Black-Scholes at a vol of 20%, spot 100, no rates: calls at 90, 100 and 110 for one year, and at 100 for a quarter.
AT_90, AT_100, AT_110, QUARTER = 13.589108116, 7.965567455, 4.292010941, 3.987761168

INPUTS = {
    "A1": [["v0", "kappa", "theta", "xi", "rho"], [0.04, 1.5, 0.04, 0.6, -0.7]],
    "A4": [["ρ:", 0.0], ["Vol of vol", 0.0], ["V0", "4%"], ["θ", "0,04"], ["mean reversion", 1.0]],
    "D4": [[90.0], [None], [-5.0], ["abc"], [110.0], [None]],
    "A11": [["ts", 0.35, 0.65, None], ["alpha", 2.25, 1.5, None], ["gap", None, 1.5, None]],
    "G1": [[90.0], [100.0], [110.0]],
    "H1": [[1.0], [1.0]],
    "A15": [["Delta", "Price"]],
    "A18": [["Zero curve", None, None], ["expiry", "rate", "dividend"], ["2Y", "5%", 0.05], ["6M", 0.02, 0.02]],
    "F1": [["Strike"], [90.0], [110.0]],
}
FLAT, BLACK = "A1:E2", "A4:B8"
REST = "{2,1.5},{-0.05,0.1},{0.04,0.13},1"
RESULTS_COLUMN = 10


class Text(str):
    """Matches any text in which this pattern is found."""

    def matches(self, cell):
        return isinstance(cell, str) and re.search(self, cell) is not None


class Near(NamedTuple):
    value: float
    within: float


# A formula may name the first cell of another case's result as <case>, and the cell n rows below it as <case+n>.
CASES = {
    "nag": (f'HESTON_TS("C",100,100,1,{{0.35,0.65}},1,{{2.25,1.5}},{REST})', [[NAG]]),
    "labelled_ranges": (f'HESTON_TS("call",100,100,1,A11:D11,1,A12:D12,{REST})', [[NAG]]),
    "gap_is_not_zero": (
        f'HESTON_TS("C",100,100,1,B11:C11,1,B13:C13,{REST},"message")',
        [[Text(r"alpha\(1\) is blank")]],
    ),
    "table": (f'HESTON_PRICE("P",100,100,0,0,1,{FLAT})', [[BENCHMARK]]),
    "nested": ('HESTON_PRICE("C",100,100,0,0,1,HESTON_MODEL(0.04,1.5,0.04,0.6,-0.7))', [[BENCHMARK]]),
    "row": (f'HESTON_PRICE("C",{{90,100,110}},100,0,0,1,{BLACK})', [[AT_90, AT_100, AT_110]]),
    "column": (f'HESTON_PRICE("C",{{90;100}},100,0,0,1,{BLACK})', [[AT_90], [AT_100]]),
    "whole_column": (f'HESTON_PRICE("C",G:G,100,0,0,1,{BLACK})', [[AT_90], [AT_100], [AT_110]]),
    "shorter_column": (f'HESTON_PRICE("C",G:G,100,0,0,H:H,{BLACK})', [[AT_90], [AT_100], ["#VALUE!"]]),
    "tenor": (f'HESTON_PRICE("C",100,100,0,0,"3M",{BLACK})', [[QUARTER]]),
    # Rate and dividend are both 4% at one year.
    "curve": (f'HESTON_PRICE("C",100,100,A18:C23,A18:C23,1,{BLACK})', [[AT_100 * math.exp(-0.04)]]),
    "expiry_day": (f'HESTON_GREEKS("C",{{90;100}},100,0,0,0,{FLAT},"price, delta")', [[10.0, 1.0], [0.0, 0.5]]),
    "header": (f'HESTON_PRICE("C",F:F,100,0,0,1,{BLACK})', [[""], [AT_90], [AT_110]]),
    "atm_vega": (f'HESTON_GREEKS("C",100,100,0,0,1,{BLACK},"atm_vega")', [[39.695254748]]),
    "grid": (f'HESTON_PRICE({{"C";"P"}},100,100,0,0,{{0.25,1}},{BLACK})', [[QUARTER, AT_100], [QUARTER, AT_100]]),
    "mixed": (f'HESTON_PRICE("C",D4:D9,100,0,0,1,{BLACK})', [[AT_90], [""], ["#NUM!"], ["#VALUE!"], [AT_110], [""]]),
    "status": (f'HESTON_PRICE("C",{{90,-5}},100,0,0,1,{BLACK},"price, ifail")', [[AT_90, "#NUM!"], [0.0, 4.0]]),
    "headers": (f'HESTON_GREEKS("C",100,100,0,0,1,{BLACK},A15:B15)', [[0.539827837, AT_100]]),
    "wrong_word": (f'HESTON_PRICE("X",100,100,0,0,1,{FLAT})', [["#VALUE!"]]),
    "wrong_shape": (f'HESTON_PRICE("C",{{90,100,110}},100,0,0,{{1,2}},{FLAT})', [["#VALUE!"]]),
    "date": (f'HESTON_PRICE("C",100,100,0,0,46000,{FLAT})', [["#NUM!"]]),
    "not_available": (f'HESTON_PRICE("C",100,NA(),0,0,1,{FLAT})', [["#N/A"]]),
    "division": (f'HESTON_PRICE("C",100,1/0,0,0,1,{FLAT})', [["#DIV/0!"]]),
    "omitted": (f'HESTON_MC("C",100,100,0,0,1,{FLAT},,10,,,,,,,"price, steps")', [[Near(BENCHMARK, 0.1), 10.0]]),
    "blank_setting": (
        f'HESTON_MC("C",100,100,0,0,1,{FLAT},20000,E9,E9,E9,0.9,E9,E9,E9,"price")',
        [[Near(BENCHMARK, 0.12)]],
    ),
    "zero_paths": (f'HESTON_MC("C",100,100,0,0,1,{FLAT},0,,,,,,,,"ifail")', [[23.0]]),
    "warned": (f'HESTON_MC("C",1000,100,0,0,1,{BLACK},100,1,,,,,"PLAIN",,"price")', [[0.0]]),
    "vol": (f"HESTON_VOL(120,100,0.03,0,2,{BLACK})", [[0.2]]),
    "black_vol": (f'HESTON_BLACK_VOL("C",100,100,0,0,1,{{{AT_100},101}})', [[0.2, "#NUM!"]]),
    "risk": (f'HESTON_RISK("C",100,100,0,0,1,{BLACK},2,"kappa")', [[0.0]]),
    "fit": ('HESTON_CALIBRATE(G1:G3,100,0,0,{1,2},{0.2,0.2;0.2,0.2;0.2,0.2},,,,,"rmse")', [[Near(0, 1e-4)]]),
    "layout": (
        "HESTON_TS_MODEL(B11:C11,B12:C12,2,0,0.1,1)",
        [["ts", "alpha", "lambda", "corr", "sigmat", "var0"], [0.35, 2.25, 2, 0, 0.1, 1], [0.65, 1.5, "", "", "", ""]],
    ),
    "info": (
        "HESTON_INFO()",
        [
            ["version", Text(r"^\d")],
            ["python", Text(r"^3\.")],
            ["threads", Near(512, 511)],
            ["vector instructions", Text("")],
        ],
    ),
    "why": ("HESTON_WHY(<date>)", [[Text(r"^IFAIL=8: expiry = 46000 looks like a date")]]),
    "why_in_array": ("HESTON_WHY(<mixed+2>)", [[Text(r"^IFAIL=4: strikes\(3\) = -5")]]),
    "why_next_in_array": ("HESTON_WHY(<mixed+3>)", [[Text(r'^IFAIL=4: strikes\(4\) = "abc"')]]),
    "why_warning": ("HESTON_WHY(<warned>)", [[Text(r"^IFAIL=14: only 0 paths")]]),
    "why_nothing": ("HESTON_WHY(<mixed+4>)", [[""]]),
    "why_nested": ("HESTON_WHY(<nested>)", [[""]]),
    "arithmetic": (f'HESTON_PRICE("C",D4-200,100,0,0,1,{FLAT})', [["#NUM!"]]),
    "why_arithmetic": ("HESTON_WHY(<arithmetic>)", [[Text(r"^IFAIL=4: strikes = -110")]]),
    "why_foreign": ("HESTON_WHY(<division>)", [[Text('show="message"')]]),
}


def _areas():
    areas, row = {}, 1
    for name, (_, expected) in CASES.items():
        areas[name] = Area(row, RESULTS_COLUMN, len(expected), len(expected[0]))
        row += len(expected) + 1
    return areas


AREAS = _areas()


def formula(name):
    def cell(found):
        return str(Area(AREAS[found[1]].top + int(found[2] or 0), RESULTS_COLUMN))

    return "=" + re.sub(r"<(\w+)(\+\d+)?>", cell, CASES[name][0])


def input_cells():
    for corner, rows in INPUTS.items():
        area = Area.of(corner)._replace(height=len(rows), width=len(rows[0]))
        values = (value for row in rows for value in row)
        yield from ((place, value) for place, value in zip(area.cells(), values, strict=True) if value is not None)


def workbook(prefix="", spills=False):
    """The table as an .xlsx, with `prefix` before each of our names."""
    content = io.BytesIO()
    with xlsxwriter.Workbook(content) as book:
        sheet = book.add_worksheet("Cases")
        for (row, column), value in input_cells():
            sheet.write(row - 1, column - 1, value)
        for name, area in AREAS.items():
            text = formula(name).replace("HESTON_", f"{prefix}HESTON_")
            if area.height * area.width == 1:
                sheet.write_formula(str(area), text)
            elif spills:
                sheet.write_dynamic_array_formula(str(Area(area.top, area.left)), text)
            else:
                sheet.write_array_formula(str(area), f"{{{text}}}")
    return content.getvalue()


def check(name, shown):
    expected = CASES[name][1]
    assert [len(row) for row in shown] == [len(row) for row in expected], (name, shown)
    for shown_row, expected_row in zip(shown, expected, strict=True):
        for cell, wanted in zip(shown_row, expected_row, strict=True):
            if isinstance(wanted, Text):
                assert wanted.matches(cell), (name, cell)
            elif isinstance(wanted, str):
                assert cell == wanted, (name, cell)
            else:
                value, within = wanted if isinstance(wanted, Near) else (wanted, 1e-8)
                assert cell == pytest.approx(value, abs=within), (name, cell)
