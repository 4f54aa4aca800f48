"""The Calc extension in a real LibreOffice: its worker, its help and its installer."""

import os
import signal
import sys
import time
from pathlib import Path

import pytest
import xlsxwriter

from heston_xl.hosts.calc import installer, office
from heston_xl.sheet import FUNCTIONS
from tests.hosts import table
from tests.support.cases import NAG_PRICE
from tests.support.office import Office, private_profile

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="finds processes through /proc")
NAG_CELL, EXACT = f"Cases!{table.AREAS['nag']}", [[pytest.approx(NAG_PRICE)]]


@pytest.fixture
def workbook(tmp_path):
    (tmp_path / "table.xlsx").write_bytes(table.workbook())
    return tmp_path / "table.xlsx"


def has_ended(pid):
    for _ in range(100):
        try:
            if Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] == "Z":
                return True
        except OSError:
            return True
        time.sleep(0.1)
    return False


def test_the_wizard_has_help_for_every_function_and_argument(calc):
    for name, function in FUNCTIONS.items():
        assert calc.describe(name) == [
            function.help,
            [[argument.name, argument.help] for argument in function.arguments],
        ]


def test_why_follows_its_cell_and_does_not_guess(calc, workbook):
    calc.open(workbook)
    why = f"Cases!{table.AREAS['why_in_array']}"
    calc.enter("Cases!D6", "-7")
    assert "strikes(3) = -7" in calc.read(why)[0][0]
    calc.enter("Cases!D6", "100")
    assert calc.read(why) == [[""]]
    calc.enter("Cases!A20", '=HESTON_PRICE("C";-ROW();100;0;0;1;A1:E2)')
    calc.enter("Cases!B20", "=HESTON_WHY(A20)")
    assert 'show="message"' in calc.read("Cases!B20")[0][0]


def test_why_works_out_an_argument_as_calc_does(calc, workbook):
    calc.open(workbook)
    for strike in (
        "D4-2*D8/(1+10%)",
        "1-2^3^2+-2^2*D5-1E-3",
        "-(D4+1)*(2-1)",
        "D4 - 100 - 5",
        '"-"&D4/4&D5',
        "TODAY()-DATE(2200;1;1)-SQRT(D4+10)",
        "-MAX(D4;3)*2",
        "-HESTON_VOL(100;100;0;0;1/2;A1:E2)",
        "{1;2}-3",
    ):
        call = f'=HESTON_PRICE("C";{strike};100;0;0;1;A1:E2'
        for cell, formula in (("A30", f"{call})"), ("B30", f'{call};"message")'), ("C30", "=HESTON_WHY(A30)")):
            calc.enter_array(f"Cases!{cell}", formula) if "{" in formula else calc.enter(f"Cases!{cell}", formula)
        ((message, why),) = calc.read("Cases!B30:C30")
        assert why == message
        assert why.startswith("IFAIL=4: strikes")


def test_why_does_not_take_a_whole_range_where_calc_takes_one_cell(calc, workbook):
    calc.open(workbook)
    calc.enter("Cases!I2", '=HESTON_PRICE("C";0-G1:G3;100;0;0;1;A1:E2)')
    calc.enter("Cases!I3", "=HESTON_WHY(I2)")
    assert 'show="message"' in calc.read("Cases!I3")[0][0]


def test_why_says_how_to_enter_a_table_whose_range_is_too_large(calc, workbook):
    calc.open(workbook)
    model = "HESTON_MODEL(0.04;1.5;0.04;0.6;-0.7)"
    calc.enter_array("Cases!A30:G34", f"={model}")
    calc.enter_array("Cases!A40:G44", f'=IFNA(IF(ROW()*COLUMN();{model});"")')
    for cell, cells in (("A50", "A30:G34"), ("B50", "A40:G44")):
        calc.enter(f"Cases!{cell}", f'=HESTON_PRICE("P";100;100;0;0;1;{cells})')
    calc.enter("Cases!C50", "=HESTON_WHY(A50)")
    ((padded, blank, why),) = calc.read("Cases!A50:C50")
    assert (padded, blank) == ("Err:504", pytest.approx(table.BENCHMARK))
    assert 'IFNA(IF(ROW()*COLUMN();table);"")' in why


def test_on_opening_each_cell_keeps_its_own_formula_and_its_own_model(calc, tmp_path):
    def price(strike, model):
        return f'=_xll.HESTON_PRICE("C",{strike},100,0,0,1,{model})'

    with xlsxwriter.Workbook(tmp_path / "rows.xlsx") as book:
        locked, page = book.add_worksheet("Locked"), book.add_worksheet("S")
        locked.write("A1", price(90, "S!F1:J2"))
        locked.protect()
        for top, variance in ((0, 0.04), (3, 0.01)):
            page.write_row(top, 5, ["v0", "kappa", "theta", "xi", "rho"])
            page.write_row(top + 1, 5, [variance, 1, variance, 0, 0])
        page.write_column("A1", [price(90, "F1:J2"), price(100, "F1:J2"), price(100, "F4:J5"), price(110, "F1:J2")])
        page.write_string("A5", price(90, "F1:J2"))
        page.write("C1", price(110, "F1:J2"))
        page.write_array_formula("C2:C3", "{" + price("{90;100}", "F1:J2") + "}")
        page.write("C4", price(100, "F4:J5"))
    calc.open(tmp_path / "rows.xlsx")
    # Half the vol for a year is the same variance as a quarter.
    prices = [[pytest.approx(value)] for value in (table.AT_90, table.AT_100, table.QUARTER, table.AT_110)]
    assert calc.read("S!A1:A5") == [*prices, [price(90, "F1:J2")]]
    assert calc.read("S!C1:C4") == [prices[3], *prices[:3]]


@linux_only
def test_a_worker_that_died_is_started_again(calc, workbook):
    calc.open(workbook)
    (first,) = calc.workers()
    os.kill(first, signal.SIGKILL)
    calc.recalculate()
    assert calc.read(NAG_CELL) == EXACT
    assert len(set(calc.workers()) - {first}) == 1


@linux_only
def test_an_environment_with_spaces_and_accents_works_and_leaves_no_worker(libreoffice, tmp_path, workbook):
    folder = tmp_path / "Zoë & co"
    folder.mkdir()
    python = folder / "env é" / Path(sys.executable).relative_to(sys.prefix)
    with Office(folder, python) as calc:
        calc.open(workbook)
        assert calc.read(NAG_CELL) == [["#N/A"]]
        (folder / "env é").symlink_to(sys.prefix)
        time.sleep(1.1)
        calc.recalculate()
        assert calc.read(NAG_CELL) == EXACT
        (worker,) = calc.workers()
    assert has_ended(worker)


def test_install_twice_doctor_and_uninstall(libreoffice, tmp_path, monkeypatch):
    unopkg = office.unopkg
    monkeypatch.setattr(office, "unopkg", lambda command, *rest: unopkg(command, *private_profile(tmp_path), *rest))
    monkeypatch.setattr(office, "sandbox", lambda: None)
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")

    def verdicts():
        return [check.passed for check in installer.checks()]

    installer.install()
    installer.install()
    assert verdicts() == [True, True, True]
    with monkeypatch.context() as moved:
        moved.setattr(sys, "executable", str(tmp_path / "gone"))
        assert verdicts() == [True, False, False]
    installer.uninstall()
    assert verdicts() == [False]
    assert "not installed" in installer.uninstall()
