"""The trader workbook."""

import io
import re
import shutil
import zipfile
from pathlib import Path

import openpyxl
import pytest
import xlsxwriter
from packaging.version import Version

from heston_xl import sheet
from heston_xl.demo.workbook import calculated
from heston_xl.hosts.embedded.recalculate import recalculate
from tests.support.workbooks import COMMITTED, SHEETS, assert_all_is_well, unportable, values

CHANGES = {
    "Spot": "103.7",
    "Expiry": "7M",
    "Pricer!G8": "1",
    "Pricer!H8": "0.05",
    "Pricer!I8": "0.4",
    "Pricer!J8": "-0.5",
    "Pricer!K8": "1",
    "McStrike": "105",
    "Generator": "SOBOL",
    "Calibration!D14": "0.23",
    "Calibration!C11": "",
    "DaysPassing": "200",
    "BarrierLower": "80",
    "BarrierKnock": "IN",
    "AmericanDates": "3M",
    "TouchPays": "NO_TOUCH",
    "PayoffExample": "Autocall",
    "SmileExpiry": "1Y",
}


def assert_same(found, expected, tolerance):
    for name, rows in expected.items():
        for number, (row, wanted) in enumerate(zip(found[name], rows, strict=True), start=1):
            near = [
                cell if isinstance(cell, str) else pytest.approx(float(cell), tolerance, tolerance) for cell in wanted
            ]
            assert [cell if isinstance(cell, str) else float(cell) for cell in row] == near, (name, number)


def parts_without_values(content):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {name: re.sub(rb"<v>[^<]*</v>", b"", archive.read(name)) for name in archive.namelist()}


@pytest.fixture
def opened(calc, tmp_path):
    """A copy, as LibreOffice locks what it opens, and tests run side by side."""
    calc.open(Path(shutil.copy(COMMITTED, tmp_path)))
    return calc


def test_the_committed_copy_is_current():
    """If it is not, run `heston-xl demo`, and move its file to workbook/."""
    fresh = calculated()
    assert_all_is_well(fresh)
    assert list(fresh.workbook.sheets) == SHEETS
    assert fresh.read("MarketQuality")[1][4] > 0.95, "the sample's model is within its spreads"
    assert len(fresh.content) < 150_000
    # An older XlsxWriter rounds the heights of rows otherwise, and drops the default style's alignment.
    if Version(xlsxwriter.__version__) >= Version("3.3"):
        assert parts_without_values(COMMITTED.read_bytes()) == parts_without_values(fresh.content)
    # Another processor may round differently, which a fit magnifies.
    assert_same(values(COMMITTED.read_bytes()), values(fresh.content), 1e-3)


def test_excel_would_repair_nothing_and_every_formula_is_plain():
    assert unportable(COMMITTED.read_bytes()) == []


def test_formulas_that_are_not_plain_are_noticed():
    with xlsxwriter.Workbook(content := io.BytesIO()) as book:
        page = book.add_worksheet("S")
        page.write_column("A1", ["=N(IF(1,C1:C3))", "=ABS(C1:C3)", "=SUM(C1:C3)"])
        page.write_dynamic_array_formula("B1", "=C1:C3")
    wanted = ["S!A1 uses N", "S!A2 takes a range for one value", "S!B1 needs dynamic arrays"]
    assert sorted(unportable(content.getvalue())) == wanted


@pytest.mark.parametrize("source", ["Pricer", "Calibration"])
def test_every_check_holds_after_a_change_of_inputs(source):
    assert_all_is_well(recalculate(COMMITTED.read_bytes(), "heston.xlsx", {**CHANGES, "Source": source}.items()))


def test_libreoffice_gives_the_same_values_before_and_after_a_change(opened):
    on_the_fit = CHANGES | {"Source": "Market", "BarrierLower": "2000", "MarketIntervals": "FLAT"}
    for changes in ({}, CHANGES, CHANGES | {"Source": "Calibration"}, on_the_fit):
        for target, text in changes.items():
            opened.enter(target, text)
        expected = values(recalculate(COMMITTED.read_bytes(), "heston.xlsx", changes.items()).content)
        areas = {
            name: f"A1:{openpyxl.utils.get_column_letter(len(rows[0]))}{len(rows)}" for name, rows in expected.items()
        }
        assert_same({name: opened.read(f"{name}!{area}") for name, area in areas.items()}, expected, 1e-7)
        assert opened.read("ChecksPassing") == [[13]]


def test_libreoffice_shows_the_sign_and_the_digits_of_a_greek(opened):
    opened.enter("Source", "Market")
    # A put's delta in two places, and a rho. `shown` does not see conditional formats.
    for target in ("What-if!K8", "Products!M26", "Pricer!J16"):
        assert float(opened.shown(target).replace(",", "")) == pytest.approx(opened.read(target)[0][0], rel=0.01)


def test_a_new_spot_moves_only_what_depends_on_it_and_keeps_the_rest():
    before = recalculate(COMMITTED.read_bytes(), "heston.xlsx")
    after = recalculate(COMMITTED.read_bytes(), "heston.xlsx", [("Spot", "103.7")])
    old, new = values(before.content), values(after.content)
    assert [name for name in SHEETS if old[name] != new[name]] == ["Pricer", "Products", "Payoff", "What-if"]
    assert all(up[0] > down[0] for up, down in zip(after.read("Calls"), before.read("Calls"), strict=True))
    assert parts_without_values(after.content) == parts_without_values(COMMITTED.read_bytes())


def test_an_input_repeats_no_fit_and_no_other_ticket(monkeypatch):
    result, called, call = recalculate(COMMITTED.read_bytes(), "heston.xlsx"), set(), sheet.call
    monkeypatch.setattr(sheet, "call", lambda name, *given, **named: called.add(name) or call(name, *given, **named))

    def called_by(name, value):
        called.clear()
        page, area = result.workbook.locate(name)
        result.engine.book.set_value(page, area.top, area.left, value)
        result.engine.calculate([])
        return {name.removeprefix("HESTON_") for name in called} - {"INFO"}

    for name, value in (("Spot", 101.0), ("Source", "Market")):
        found = called_by(name, value)
        assert {"PRICE", "BARRIER", "PAYOFF"} <= found
        assert not found & {"QUOTES", "FIT", "MC", "CALIBRATE", "TS"}
    # The check on the Start sheet prices the vanilla.
    assert called_by("BarrierRebate", 1.0) == {"BARRIER", "PRICE"}
    assert called_by("PayoffExample", "Lookback") == {"PAYOFF"}


def test_each_example_of_an_error_has_its_own_ifail():
    rows = calculated().read("Errors!B5:F26")
    assert [row[0] for row in rows] == [*range(1, 14), *range(20, 29)]
    assert all(row[3].code in ("#NUM!", "#VALUE!") and row[4].startswith(f"IFAIL={row[0]:g}: ") for row in rows)


bad_inputs = pytest.mark.parametrize(
    ("target", "text", "message", "check"),
    [
        ("Pricer!J7", "1.3", "Message_Chain", "Check_Parity"),
        ("Pricer!G6", "", "Message_Chain", "Check_Parity"),
        ("Pricer!B19", "-1", "Message_Chain", "Check_Parity"),
        ("Confidence", "95", "Message_Simulation", "Check_Simulated_Price"),
        ("Calibration!C11", "31.7", "Message_Fit", "Check_Converged"),
        ("What-if!F7", "X", "Message_Risk", "Check_Grid"),
        ("BarrierLower", "140", "Message_Barrier", "Check_Products"),
        ("OwnPayoff", "finale", "Message_Payoff", "Check_Payoff"),
        ("MarketToday", "someday", "Message_Quotes", "Check_Market"),
    ],
)


@bad_inputs
def test_a_bad_input_shows_its_message_and_fails_a_check(target, text, message, check):
    result = recalculate(COMMITTED.read_bytes(), "heston.xlsx", [(target, text)])
    assert re.match(rf"IFAIL=\d+: .*{text}", result.read(message)[0][0])
    assert result.read(check) == [[False]]


@bad_inputs
def test_a_bad_input_does_the_same_in_libreoffice(opened, target, text, message, check):
    opened.enter(target, text)
    assert re.match(rf"IFAIL=\d+: .*{text}", opened.read(message)[0][0])
    assert opened.read(check) == [[0]]
