"""The Excel add-in, as far as it can be tested without Excel."""

import copy
import dataclasses
import datetime
import io
import re
import sys
import sysconfig
import zipfile
from types import SimpleNamespace

import pytest
from oletools.olevba import VBA_Parser, VBA_Project
from pyopenvba import ExcelFile
from pyopenvba.interpreter import Interpreter
from pyvbaanalysis import analyze_workbook

from heston_xl.hosts import excel_limits
from heston_xl.hosts.calc import oxt
from heston_xl.hosts.checks import Check
from heston_xl.hosts.embedded.evaluate import evaluate
from heston_xl.hosts.excel import addin, diagnosis, installer, registry
from heston_xl.hosts.excel.modules import Launch
from heston_xl.hosts.files import HostError
from heston_xl.sheet import FUNCTIONS
from heston_xl.sheet.declaration import SHOW, Argument, Function
from tests.hosts import table
from tests.support.cases import NAG_PRICE
from tests.support.vba import Excel, read_modules
from tests.support.vba_workbook import Book
from tests.support.windows import ERROR_BASE, MISSING, Registry, stock_wrappers, xlwings_server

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
        *(f"Heston{part}" for part in ("Cells", "Server", "Why", "Functions", "Help", "Formulas", "Opening")),
    }
    everything = "\n".join(modules.values())
    assert everything.isascii()
    assert max(map(len, everything.splitlines())) < 1023
    assert not re.search(r"(.* _\n){25}|ActiveWorkbook", everything)
    assert [name for name, source in modules.items() if "MsgBox" in source] == ["HestonOpening"]
    # A procedure may compile to 64 kB, and its texts take two bytes a letter.
    assert max(map(len, re.split(r"\nEnd (?:Sub|Function)", everything))) < 16_000
    assert 'Lib "xlwings64-0.99.1.dll"' in everything


def test_nothing_of_the_template_names_the_addin(xlam, tmp_path):
    parser = VBA_Parser("a.xlam", data=xlam).ole_subfiles[0]
    ((root, project, directory),) = parser.find_vba_projects()
    assert VBA_Project(parser.ole_file, root, project, directory).projectname == "HestonXl"
    (tmp_path / "a.xlam").write_bytes(xlam)
    with ExcelFile(tmp_path / "a.xlam") as file:
        assert [reference.name for reference in file.vba_project().references] == ["Office"]
    with zipfile.ZipFile(io.BytesIO(xlam)) as archive:
        parts = [archive.read(name) for name in archive.namelist() if name.endswith(".xml")]
    assert not re.search(rb"(?i)myaddin|absPath", b"".join([*parts, parser.ole_file.openstream(project).read()]))
    assert excel_limits.faults(xlam) == []


def test_paths_reach_the_launch_command_as_they_are(xlam):
    vba = Interpreter()
    vba.add_module(read_modules(xlam)["HestonServer"], name="HestonServer")
    assert vba.run("XLPyCommand") == (
        f'"{LAUNCH.python}" -E -P "{LAUNCH.starter}" excel heston_xl.hosts.excel.server $(CLSID)'
    )
    assert vba.run("DllFolder").encode("utf-16", "surrogatepass").decode("utf-16") == LAUNCH.dll_folder


def test_every_function_and_argument_has_help_that_the_wizard_can_hold(xlam):
    excel = Excel(xlam, None, spills=True)
    excel.start().open(Book(excel, "S"))
    assert list(excel.help) == list(FUNCTIONS)
    for name, registered in excel.help.items():
        helps = registered["argumentdescriptions"].items if FUNCTIONS[name].arguments else []
        assert registered["category"] == "Heston"
        assert len(helps) == len(FUNCTIONS[name].arguments)
        assert all(0 < len(text) <= 255 for text in (registered["description"], *helps))
        assert sum(1 + len(argument.name) for argument in FUNCTIONS[name].arguments) <= 254


def test_without_a_server_cells_are_not_available_until_the_next_calculation(xlam, server):
    excel = Excel(xlam, None, spills=True)
    assert [excel.enter(row, 1, table.formula("nag")) for row in (1, 2, 3)] == [[["#N/A"]]] * 3
    assert excel.starts == 1
    assert "heston-xl doctor (Could not activate" in excel.enter(1, 2, "=HESTON_WHY(A1)")[0][0]
    excel.server = server
    excel.wait(2)
    excel.recalculate()
    assert excel.sheet.shown("A1:A3") == [[pytest.approx(NAG_PRICE)]] * 3
    excel.recalculate()
    assert (excel.starts, excel.calls) == (2, 4)


@pytest.mark.parametrize(("starting_seconds", "ticks"), [(0, 2), (30, 62)])
@pytest.mark.parametrize("began", [datetime.time(12), datetime.time(23, 59, 45), datetime.time(23, 59, 59, 800_000)])
def test_under_a_live_feed_the_pause_after_a_failure_still_ends(xlam, server, began, starting_seconds, ticks):
    excel = Excel(xlam, None, spills=True)
    excel.now, excel.starting_seconds = datetime.datetime.combine(excel.now, began), starting_seconds
    excel.wait(0)
    excel.enter(1, 1, "=HESTON_INFO()", size=(1, 1))
    excel.server, shown = server, []
    for _ in range(ticks):
        excel.wait(0.501)
        excel.recalculate()
        shown += excel.sheet.shown("A1")[0]
    assert shown == ["#N/A"] * (ticks - 1) + ["version"]


def test_a_server_that_ended_between_calls_is_replaced_at_once(xlam, server):
    excel = Excel(xlam, server, spills=True)
    excel.enter(1, 1, table.formula("nag"))
    excel.server = copy.copy(server)
    assert excel.enter(2, 1, table.formula("nag")) == [[pytest.approx(NAG_PRICE)]]
    assert excel.starts == 2


def test_a_long_call_that_the_user_ended_is_not_made_again(xlam, server):
    def call_udf(module, name, arguments):
        if name == "HESTON_INFO":
            excel.wait(600)
            excel.server = server
        return server.CallUDF(module, name, arguments)

    excel = Excel(xlam, SimpleNamespace(CallUDF=call_udf), spills=True)
    excel.enter(1, 1, table.formula("nag"))
    assert excel.enter(2, 1, "=HESTON_INFO()") == [["#N/A"]]
    assert excel.calls == 2
    excel.wait(1.1)
    excel.recalculate()
    assert excel.sheet.shown("A2") == [["version"]]


def test_a_cell_with_today_among_its_arguments_follows_the_day(xlam, server):
    excel = Excel(xlam, server, spills=True)
    excel.values.update(table.input_cells())
    assert excel.enter(1, 20, f'=HESTON_PRICE("C",TODAY(),100,0,0,1,{table.BLACK})') == [[pytest.approx(table.AT_100)]]
    excel.today = 110.0
    excel.recalculate()
    assert excel.sheet.shown("T1") == [[pytest.approx(table.AT_110)]]


@pytest.mark.parametrize("spills", [False, True])
def test_why_moves_only_the_part_of_a_result_that_it_explains(xlam, server, spills):
    excel = Excel(xlam, server, spills)
    excel.values.update({**dict(table.input_cells()), **{(row, 19): -float(row) for row in range(1, 61)}})
    excel.enter(3, 20, f'=HESTON_PRICE("C",S1:S60,100,0,0,{{1,2}},{table.BLACK})')
    excel.vba.copied = excel.calls = excel.cells_returned = 0
    assert excel.enter(1, 30, "=HESTON_WHY(U40)")[0][0].startswith("IFAIL=4: strikes(38) = -38")
    assert (excel.calls, excel.cells_returned) == (1, 2)
    messages = excel.enter(2, 30, "=HESTON_WHY(T42:U63)")
    assert [[text[:20] for text in row] for row in messages] == [
        *([f"IFAIL=4: strikes({index})"] * 2 for index in range(40, 61)),
        ["", ""],
    ]
    assert excel.vba.copied == 0
    assert excel.calls <= 3


def test_why_tells_apart_arrays_that_touch_and_follows_one_that_repeats(xlam, server):
    excel = Excel(xlam, server, spills=False)
    excel.values.update(table.input_cells())
    for top in (1, 3):
        excel.enter(top, 20, f'=HESTON_PRICE("C",{{-1;-2;-3;-4}},100,0,0,1,{table.BLACK})', size=(2, 2))
    wanted = [[f"IFAIL=4: strikes({index})"] * 2 for index in (1, 2, 1, 2)]
    assert [[text[:19] for text in row] for row in excel.enter(1, 30, "=HESTON_WHY(T1:U4)")] == wanted
    assert excel.enter(1, 40, "=HESTON_WHY(U4)")[0][0][:19] == wanted[3][1]


def test_why_explains_a_formula_that_is_too_long_for_evaluate(xlam, server):
    excel, one = Excel(xlam, server, spills=True), "1." + "0" * 150
    excel.values.update(table.input_cells())
    excel.enter(1, 20, f'=HESTON_PRICE("a,(b",{one},{one},0,0,1,{table.BLACK})')
    assert 'call_put = "a,(b"' in excel.enter(2, 20, "=HESTON_WHY(T1)")[0][0]


def test_an_addin_from_an_earlier_install_still_finds_its_explanation(server):
    value, message = server.CallUDF("heston_xl.hosts.excel.server", "explain", ("HESTON_TS", "C", -1.0, *NAG[2:]))
    assert (value[:5], message[:16]) == ("#NUM!", "IFAIL=4: strikes")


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


def test_arguments_may_be_many_be_named_like_keywords_and_follow_show(monkeypatch):
    names = """start end every calendar roll source show today history trades market target days before after tenors
    events exercise columns delta mixing type date option lambda cash_dividends""".split()
    arguments = tuple(SHOW if name == "show" else Argument(name, "Help.", optional=True) for name in names)
    added = Function("HESTON_NEW", "Help.", arguments, lambda given: [[given[name].cells[0] for name in names]])
    monkeypatch.setitem(FUNCTIONS, "HESTON_NEW", added)
    formula, wanted = f"=HESTON_NEW({','.join(map(str, range(len(names))))})", [list(range(len(names)))]
    assert evaluate(formula).rows == wanted
    wrappers = read_modules(xlam := installer.build())["HestonFunctions"]
    assert (
        re.findall(r"Optional (\w+)_ As", wrappers.partition("HESTON_NEW")[2]) == "end type date option lambda".split()
    )
    assert max(map(len, wrappers.splitlines())) < 1023
    with xlwings_server() as server:
        assert Excel(xlam, server, True).enter(1, 1, formula) == wanted
        assert "Optional start, Optional end_, Optional every" in stock_wrappers()


def test_install_doctor_and_uninstall_keep_the_users_other_addins(monkeypatch, tmp_path):
    excel, others = r"Software\Microsoft\Office\16.0\Excel", {"OPEN": '/R "SOLVER.XLAM"', "Font": "Arial"}
    options = dict(others)
    monkeypatch.setitem(sys.modules, "winreg", Registry({("user", excel): {}, ("user", excel + r"\Options"): options}))
    monkeypatch.setenv("APPDATA", str(tmp_path / "Zoë B"))
    monkeypatch.setattr(addin, "this_launch", lambda: LAUNCH)
    monkeypatch.setattr(installer, "_require_closed", lambda: None)
    with pytest.raises(HostError, match=r"xlwings64-0\.99\.1\.dll.* not found"):
        installer.install()
    with monkeypatch.context() as on_arm:
        on_arm.setattr(sysconfig, "get_platform", lambda: "win-arm64")
        with pytest.raises(HostError, match=r"Python for ARM.* x64"):
            installer.install()
    assert (options, list(tmp_path.iterdir())) == (others, [])
    monkeypatch.setattr(installer, "_libraries_check", lambda launch: Check("xlwings", True, "", ""))
    monkeypatch.setattr(diagnosis, "checks", lambda *_, **__: ())

    def verdicts():
        return {check.link: check.passed for check in installer.checks() if "add-in" in check.link}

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
