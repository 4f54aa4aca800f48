"""The Excel add-in, as far as it can be tested without Excel."""

import dataclasses
import datetime
import re
import sys
from contextlib import nullcontext

import pytest
from pyopenvba.interpreter import Interpreter
from pyvbaanalysis import analyze_workbook

from heston_xl.hosts.calc import oxt
from heston_xl.hosts.embedded.evaluate import evaluate
from heston_xl.hosts.excel import addin, installer, registry
from heston_xl.hosts.excel.modules import Launch
from heston_xl.sheet import FUNCTIONS
from tests.hosts import table
from tests.support.cases import NAG_PRICE
from tests.support.vba import Excel, read_modules
from tests.support.windows import ERROR_BASE, MISSING, xlwings_server

LAUNCH = Launch("C:\\Users\\Zoë & O'Neil %TEMP% 日本\\venv\\Scripts\\pythonw.exe", 'C:\\Zoë "x" 😀', "0.99.1")
NAG = ("C", 100.0, 100.0, 1.0, ((0.35, 0.65),), 1.0, (2.25, 1.5), ((2.0,), (1.5,)), (-0.05, 0.1), (0.04, 0.13), 1.0)


@pytest.fixture(scope="module")
def xlam():
    return addin.build(LAUNCH)


@pytest.fixture
def server():
    with xlwings_server() as running:
        yield running


def test_udfs_through_xlwings_own_dispatcher(server):
    def udf(*arguments):
        return server.CallUDF("heston_xl.udfs", "HESTON_TS", arguments)

    assert udf(*NAG, MISSING) == pytest.approx(NAG_PRICE)
    (price,), (blank,), (error,), (passed,) = udf("C", ((100.0,), (None,), (-1.0,), (ERROR_BASE + 2007,)), *NAG[2:])
    assert (price, blank) == (pytest.approx(NAG_PRICE), "")
    assert re.match(r"#NUM!\W+IFAIL=4: strikes\(3\) = -1", error)
    assert passed.startswith("#DIV/0!")
    assert udf("C", error, *NAG[2:]) == error


def test_the_vba_passes_a_linter(xlam, tmp_path):
    (tmp_path / "a.xlam").write_bytes(xlam)
    assert {module: findings for module, findings in analyze_workbook(tmp_path / "a.xlam").items() if findings} == {}


def test_the_addin_holds_only_our_code_within_vbas_limits(xlam):
    modules = read_modules(xlam)
    assert {name for name, source in modules.items() if source.strip()} == {
        "ThisWorkbook",
        *(f"Heston{part}" for part in ("Cells", "Server", "Why", "Functions", "Help")),
    }
    everything = "\n".join(modules.values())
    assert everything.isascii()
    assert max(map(len, everything.splitlines())) < 1023
    assert not re.search(r"(.* _\n){25}|MsgBox|ActiveWorkbook", everything)
    assert 'Lib "xlwings64-0.99.1.dll"' in everything


def test_paths_reach_the_launch_command_as_they_are(xlam):
    vba = Interpreter()
    vba.add_module(read_modules(xlam)["HestonServer"], name="HestonServer")
    assert vba.run("XLPyCommand") == f'"{LAUNCH.python}" -E -P -m heston_xl.hosts.excel.server $(CLSID)'
    assert vba.run("DllFolder").encode("utf-16", "surrogatepass").decode("utf-16") == LAUNCH.dll_folder


def test_every_function_and_argument_has_help_that_the_wizard_can_hold(xlam):
    excel = Excel(xlam, None, spills=True)
    excel.vba.run("HestonRegisterHelp")
    assert list(excel.help) == list(FUNCTIONS)
    for name, registered in excel.help.items():
        helps = registered["argumentdescriptions"].items if FUNCTIONS[name].arguments else []
        assert registered["category"] == "Heston"
        assert len(helps) == len(FUNCTIONS[name].arguments)
        assert all(0 < len(text) <= 255 for text in (registered["description"], *helps))
        assert sum(1 + len(argument.name) for argument in FUNCTIONS[name].arguments) <= 254


def test_without_a_server_cells_are_not_available_until_the_next_calculation(xlam, server):
    excel, formula = Excel(xlam, None, spills=True), table.formula("nag")
    excel.vba.freeze(datetime.datetime(2026, 1, 1, 12))
    assert [excel.enter(row, 1, formula) for row in (1, 2, 3)] == [[["#N/A"]]] * 3
    assert (excel.calls, excel.volatile) == (1, True)
    assert "heston-xl doctor" in excel.enter(1, 2, "=HESTON_WHY(A1)")[0][0]
    excel.server = server
    excel.vba.freeze(datetime.datetime(2026, 1, 1, 12, 0, 2))
    assert excel.enter(1, 1, formula) == [[pytest.approx(NAG_PRICE)]]
    assert not excel.volatile


def test_why_does_not_explain_a_cell_that_is_out_of_date(xlam, server):
    excel = Excel(xlam, server, spills=True)
    excel.values.update(table.input_cells())
    excel.enter(1, 20, f'=HESTON_PRICE("C",D6,100,0,0,1,{table.FLAT})')
    excel.values[6, 4] = "abc"
    assert 'show="message"' in excel.enter(2, 20, "=HESTON_WHY(T1)")[0][0]


def test_text_that_looks_like_an_error_stays_text(xlam, server):
    assert Excel(xlam, server, True).enter(1, 1, '=HESTON_MODEL("#NUM!",1,1,1,1)')[1][0] == "#NUM!"


@pytest.fixture
def added_function(monkeypatch):
    added = dataclasses.replace(FUNCTIONS["HESTON_INFO"], name="HESTON_NEW", compute=lambda given: [[42.0]])
    monkeypatch.setitem(FUNCTIONS, "HESTON_NEW", added)


def test_a_new_function_appears_in_every_host(added_function):
    assert evaluate("=HESTON_NEW()").rows == [[42]]
    with xlwings_server() as server:
        assert Excel(installer.build(), server, True).enter(1, 1, "=HESTON_NEW()") == [[42]]
    assert all("HESTON_NEW" in oxt.files("python")[name] for name in ("functions.idl", "CalcAddIns.xcu", oxt.SETTINGS))


class Registry:
    """As much of winreg as we use, over a dictionary of keys."""

    HKEY_CURRENT_USER, HKEY_LOCAL_MACHINE, REG_SZ = "user", "machine", 1

    def __init__(self, keys):
        self.keys = keys

    def OpenKey(self, hive, path):
        if (hive, path) not in self.keys:
            raise FileNotFoundError(path)
        key = nullcontext(self.keys[hive, path])
        key.Close = lambda: None
        return key

    def CreateKey(self, hive, path):
        assert hive == "user"
        return nullcontext(self.keys.setdefault((hive, path), {}))

    def EnumValue(self, key, index):
        if index >= len(key):
            raise OSError("no more values")
        return (*list(key.items())[index], self.REG_SZ)

    def SetValueEx(self, key, name, _, kind, value):
        key[name] = value

    def DeleteValue(self, key, name):
        del key[name]


def test_install_doctor_and_uninstall_keep_the_users_other_addins(monkeypatch, tmp_path):
    excel, others = r"Software\Microsoft\Office\16.0\Excel", {"OPEN": '/R "SOLVER.XLAM"', "Font": "Arial"}
    options = dict(others)
    monkeypatch.setitem(sys.modules, "winreg", Registry({("user", excel): {}, ("user", excel + r"\Options"): options}))
    monkeypatch.setenv("APPDATA", str(tmp_path / "Zoë B"))
    monkeypatch.setattr(addin, "this_launch", lambda: LAUNCH)
    monkeypatch.setattr(installer, "_require_closed", lambda: None)

    def verdicts():
        return {check.link: check.passed for check in installer.checks() if "DLL" not in check.link}

    assert verdicts() == {"Excel add-in registered": False}
    for _ in range(2):
        installer.install()
    (path,) = tmp_path.rglob("*.xlam")
    assert options == {**others, "OPEN1": f'/R "{path}"'}
    assert verdicts() == {"Excel add-in registered": True, "Excel add-in matches": True}
    monkeypatch.setattr(addin, "this_launch", lambda: LAUNCH._replace(xlwings_version="1.0"))
    assert not verdicts()["Excel add-in matches"]

    options["OPEN2"] = '"later.xll"'
    installer.uninstall()
    assert options == {**others, "OPEN1": '"later.xll"'}
    assert not path.exists()
    assert registry.registered_paths("16.0") == []
