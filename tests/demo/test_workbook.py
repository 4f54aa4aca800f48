"""The trader workbook."""

import io
import math
import re
import shutil
import zipfile
from pathlib import Path
from statistics import NormalDist

import openpyxl
import pytest
import xlsxwriter
from packaging.version import Version

from heston_xl import sheet
from heston_xl.demo.workbook import CHECKS, calculated
from heston_xl.hosts.embedded.recalculate import recalculate
from tests.support.workbooks import COMMITTED, assert_all_is_well, failing, unportable, values

CHANGES = {
    "SpotNow": "2540",
    "MarketIntervals": "FLAT",
    "SmileExpiry": "1Y",
    "Book!L10": "-150",
    "Book!K21": "TOUCH",
    "Book!O21": "3M",
    "Book!R21": "2200",
    "Source": "Calibration",
    "BarrierLower": "80",
    "BarrierKnock": "IN",
    "AmericanDates": "3M",
    "TouchPays": "NO_TOUCH",
    "PayoffExample": "Lookback",
    "FxDelta": "FORWARD_PREMIUM",
    "Spot": "103.7",
    "Expiry": "7M",
    "McStrike": "105",
    "FitShape": "Flat",
    "Calibration!C11": "",
}
# An input, what is typed in it, the message that then shows, and the check that fails.
BAD_INPUTS = [
    ("Book!M9", "X", "Message_Book", "Check_Book"),
    ("Book!M9", "X", "Message_Ladder", "Check_Ladder"),
    ("Book!M9", "X", "Message_Buckets", "Check_Hedge"),
    ("Book!M9", "X", "Message_Explain", "Check_Book"),
    ("BarrierLower", "3500", "Message_BarrierTicket", "Check_Products"),
    ("OwnPayoff", "finale", "Message_Payoff", "Check_Payoff"),
    ("FxAtm", "middle", "Message_FX", "Check_FX"),
    ("Pricer!J7", "1.3", "Message_Chain", "Check_Parity"),
    ("Confidence", "95", "Message_Simulation", "Check_Simulated_Price"),
    ("Calibration!C11", "31.7", "Message_Fit", "Check_Converged"),
]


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


@pytest.fixture(scope="module")
def fresh():
    return calculated()


def test_the_committed_copy_is_current(fresh):
    """If it is not, run `heston-xl demo`, and move its file to workbook/."""
    assert_all_is_well(fresh)
    assert fresh.read("MarketQuality")[1][4] > 0.95, "the sample's model is within its spreads"
    assert len(fresh.content) < 200_000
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


def test_each_example_of_an_error_has_its_own_ifail(fresh):
    rows = fresh.read("Errors!B5:F30")
    assert [row[0] for row in rows] == [*range(1, 14), *range(20, 33)]
    assert all(row[3].code in ("#NUM!", "#VALUE!") and row[4].startswith(f"IFAIL={row[0]:g}: ") for row in rows)


def test_the_explain_is_the_change_in_value_since_the_kept_market(fresh):
    (then,), (profit, *parts) = (
        sheet.call("HESTON_BOOK", fresh.read("Trades"), fresh.read("KeptMarket"), "total, value")[0],
        fresh.read("ExplainTotals")[0],
    )
    assert profit == pytest.approx(fresh.read("BookValue")[0][0] - then) == sum(parts)
    assert all(abs(part) > 1 for part in parts)


def test_the_fx_vanillas_have_the_quoted_smile_and_garman_kohlhagens_prices(fresh):
    vols, strike = [vol for (vol,) in fresh.read("FxVols")], fresh.read("FxStrikes")[3][0]
    assert [vols[1], vols[3]] == pytest.approx([0.0745 + 0.0026 + 0.0033, 0.0745 + 0.0026 - 0.0033], abs=3e-4)
    deviation, cdf = vols[3] * math.sqrt(0.5), NormalDist().cdf
    d1 = (math.log(1.1 / strike) + 0.0075) / deviation + deviation / 2
    assert math.exp(-0.0125) * cdf(d1) == pytest.approx(0.25)
    price = 1.1 * 0.25 - strike * math.exp(-0.02) * cdf(d1 - deviation)
    assert fresh.read("FxPips")[3] + fresh.read("FxPercents")[3] == pytest.approx([1e4 * price, price / 1.1])
    _, _, *by_mixing = fresh.read("FxTouches")[-1]
    assert by_mixing == sorted(by_mixing, reverse=True), "a double no-touch gains with the mixing"


def test_an_input_calculates_only_what_depends_on_it(monkeypatch):
    result, called, call = recalculate(COMMITTED.read_bytes(), "heston.xlsx"), set(), sheet.call
    monkeypatch.setattr(sheet, "call", lambda name, *given, **named: called.add(name) or call(name, *given, **named))

    def called_by(name, value):
        called.clear()
        page, area = result.workbook.locate(name)
        result.engine.book.set_value(page, area.top, area.left, value)
        result.engine.calculate([])
        return {name.removeprefix("HESTON_") for name in called} - {"INFO"}

    found = called_by("SpotNow", 2510.0)
    assert {"BOOK", "LADDER", "BUCKETS", "EXPLAIN", "PAYOFF"} <= found
    assert not found & {"QUOTES", "FIT", "LOCAL_FIT", "MC", "CALIBRATE", "TS"}
    assert called_by("PayoffExample", "Lookback") == {"PAYOFF"}
    assert failing(result) == []
    called_by("BookVega", 1.05 * result.read("BookVega")[0][0])
    assert "Check_Ladder" in failing(result), "a vega that disagrees with the ladder is caught"


def test_libreoffice_gives_the_same_values_before_and_after_a_change(opened):
    changed = recalculate(COMMITTED.read_bytes(), "heston.xlsx", CHANGES.items())
    assert_all_is_well(changed)
    assert changed.read("FittedModel")[2] == [""] * 6
    assert changed.read("BookRows")[11][:2] == [12, "LIVE"]
    assert parts_without_values(changed.content).keys() == parts_without_values(COMMITTED.read_bytes()).keys()
    opened.recalculate()
    assert opened.read("ChecksPassing") == [[len(CHECKS)]]
    opened.enter_all(CHANGES)
    expected = values(changed.content)
    areas = {name: f"A1:{openpyxl.utils.get_column_letter(len(rows[0]))}{len(rows)}" for name, rows in expected.items()}
    assert_same({name: opened.read(f"{name}!{area}") for name, area in areas.items()}, expected, 1e-6)


@pytest.mark.parametrize("host", ["embedded", "libreoffice"])
def test_a_bad_input_shows_its_message_and_fails_a_check(host, request):
    typed = {target: text for target, text, _, _ in BAD_INPUTS} | {"Book!J120": "left out"}
    if host == "embedded":
        result = recalculate(COMMITTED.read_bytes(), "heston.xlsx", typed.items())
    else:
        result = request.getfixturevalue("opened")
        result.enter_all(typed)
    for _, text, message, check in BAD_INPUTS:
        assert re.match(rf"IFAIL=\d+: .*{text}", result.read(message)[0][0]), message
        assert result.read(check) == [[False]], check
    assert "left out" in result.read("Message_Room")[0][0]
    first, second = (row[2] for row in result.read("BookRows")[:2])
    assert (getattr(first, "code", first), isinstance(second, float)) == ("#VALUE!", True)
