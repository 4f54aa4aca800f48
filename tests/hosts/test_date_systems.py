"""In every host, a serial date means the day that its workbook shows."""

import io
import json
import os
import re
import subprocess
import sys
from datetime import date

import openpyxl
import pytest
import xlsxwriter

from heston_xl import cli
from heston_xl.hosts.calc import oxt
from heston_xl.hosts.embedded.recalculate import recalculate
from heston_xl.hosts.excel import installer
from tests.support.vba import Excel
from tests.support.vba_values import Thing
from tests.support.windows import stock_wrappers, xlwings_server

TODAY, EXPIRY = date(2026, 1, 5), date(2026, 7, 6)
YEARS = pytest.approx(182 / 365)
DAY_ZERO = {False: date(1899, 12, 30), True: date(1904, 1, 1)}
CHAIN = [["Expiry", "Type", "Strike", "Bid", "Ask"]] + [
    [EXPIRY.isoformat(), side, strike, price - 0.05, price + 0.05]
    for strike, call in ((90.0, 11.8), (95.0, 8.35), (100.0, 5.6), (105.0, 3.6), (110.0, 2.2))
    for side, price in (("C", call), ("P", call + strike - 100))
]
CURVE = 'HESTON_QUOTES(A1:E11,G1,100,0.001,,,,"curve")'
either_system = pytest.mark.parametrize("from_1904", [False, True])


def serial(day, from_1904):
    return float((day - DAY_ZERO[from_1904]).days)


def arguments(from_1904):
    return CHAIN, serial(TODAY, from_1904), 100.0, 0.001, None, None, None, "curve"


def workbook(from_1904):
    with xlsxwriter.Workbook(content := io.BytesIO(), {"date_1904": from_1904}) as book:
        page = book.add_worksheet("S")
        for row, cells in enumerate(CHAIN):
            page.write_row(row, 0, cells)
        page.write("G1", serial(TODAY, from_1904))
        page.write_array_formula("I1:M2", f"{{={CURVE}}}")
    return content.getvalue()


@either_system
def test_in_the_embedded_engine(from_1904):
    assert recalculate(workbook(from_1904), "in").read("S!I2") == [[YEARS]]


@either_system
def test_in_libreoffice_whatever_its_day_zero(calc, tmp_path, from_1904):
    (tmp_path / "a.xlsx").write_bytes(workbook(from_1904))
    calc.open(tmp_path / "a.xlsx")
    assert calc.read("S!I2") == [[YEARS]]
    calc.count_days_from(1900, 1, 1)
    calc.enter("S!G1", "=DATE(2026;1;5)")
    assert calc.read("S!I2") == [[YEARS]]


@either_system
def test_in_the_vba_and_in_the_calls_that_why_makes_again(from_1904):
    with xlwings_server() as server:
        excel = Excel(installer.build(), server, spills=True)
        excel.sheet.book.fixed["Date1904"] = from_1904
        excel.values.update({(r, c): cell for r, row in enumerate(CHAIN, 1) for c, cell in enumerate(row, 1)})
        excel.values[1, 7] = serial(TODAY, from_1904)
        assert excel.enter(1, 9, f"={CURVE}")[1][0] == YEARS
        excel.enter(20, 9, f'=HESTON_FIT({CURVE.replace("curve", "quotes")},"FLAT",,,"expiries")')
        assert [excel.enter(30, 1, f"=HESTON_WHY({cell})") for cell in ("I2", "I21")] == [[[""]]] * 2


@either_system
def test_under_xlwings_own_import(from_1904):
    with xlwings_server() as server:
        source = stock_wrappers()
        assert "date_system" not in source
        last = re.search(r'"HESTON_QUOTES", Array\(.*, (ChrW.*?\))\)', source)[1]
        excel = Excel(installer.build(), server, spills=True)
        excel.globals["thisworkbook"] = Thing(Date1904=from_1904)
        excel.vba.add_module(f"Public Function Sent()\n    Sent = {last}\nEnd Function\n", name="Stock")
        sent = (*arguments(from_1904), excel.vba.run("Sent"))
        assert server.CallUDF("heston_xl.udfs", "HESTON_QUOTES", sent)[1][0] == YEARS


def test_an_addin_from_an_earlier_install_names_no_system_and_gets_1900(tmp_path):
    with xlwings_server() as server:
        assert server.CallUDF("heston_xl.udfs", "HESTON_QUOTES", arguments(False))[1][0] == YEARS
    requests = "".join(json.dumps(["HESTON_QUOTES", arguments(False), *more]) + "\n" for more in ([], [[]]))
    own_log = os.environ | dict.fromkeys(("LOCALAPPDATA", "XDG_STATE_HOME"), str(tmp_path))
    command = [*oxt.worker_command(sys.executable), str(os.getpid())]
    answers = subprocess.check_output(command, input=requests, text=True, env=own_log)
    assert [json.loads(line)[1][0] for line in answers.splitlines()] == [YEARS] * 2


@either_system
def test_the_workbook_of_a_fit_keeps_its_downloads_days(tmp_path, monkeypatch, from_1904):
    with xlsxwriter.Workbook(tmp_path / "chain.xlsx", {"date_1904": from_1904}) as book:
        page = book.add_worksheet()
        for row, cells in enumerate(CHAIN):
            page.write_row(row, 0, [serial(EXPIRY, from_1904), *cells[1:]] if row else cells)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", "heston-xl fit chain.xlsx -o a.xlsx --today 2026-01-05 --rate 0.1%".split())
    with pytest.raises(SystemExit, match="0"):
        cli.main()
    book = openpyxl.load_workbook("a.xlsx", data_only=True)
    assert (book["Fit"]["C5"].value.date(), book["Quotes"]["B5"].value) == (TODAY, YEARS)
