"""What the Excel add-in does when Excel starts, and to a workbook that came from elsewhere."""

import pytest

from heston_xl.hosts.excel import installer
from heston_xl.sheet import FUNCTIONS
from tests.hosts import table
from tests.support.vba import ADDIN, AUTOMATIC, INTERRUPT, Excel
from tests.support.vba_workbook import ARRAY, IN_PART, PLAIN, SPILL, WHOLE_CELL, Book
from tests.support.windows import xlwings_server

THEIRS = r"C:\Users\O'NEIL~1\AppData\Roaming\Microsoft\AddIns\Heston-XL.xlam"
LINKED = r"'C:\Users\O''NEIL~1\AppData\Roaming\Microsoft\AddIns\Heston-XL.xlam'!"
PRICES = [[pytest.approx(price)] for price in (table.AT_90, table.AT_100)]


def price(prefix="", strikes="90"):
    return f'={prefix}HESTON_PRICE("C",{strikes},100,0,0,1,{prefix}HESTON_MODEL(0.04,1,0.04,0,0))'


def long_price(prefix=""):
    return price(prefix, "{90." + "0" * 230 + ";100}")


@pytest.fixture(scope="module")
def xlam():
    return installer.build()


@pytest.fixture
def excel(xlam, request):
    with xlwings_server() as server:
        yield Excel(xlam, server, spills=getattr(request, "param", True)).start()


def test_help_is_registered_once_a_workbook_is_visible_and_only_once(excel):
    assert excel.help == {}
    excel.open(Book(excel, "S"))
    assert list(excel.help) == list(FUNCTIONS)
    excel.help.clear()
    excel.open(Book(excel, "S"))
    assert excel.help == {}


@pytest.mark.parametrize("excel", [False, True], indirect=True, ids=["2016", "365"])
@pytest.mark.parametrize("prefix", ["", "_xll.", "_xludf.", "[1]!", "ORG.HESTONXL.FUNCTIONS.", LINKED])
def test_every_kind_of_formula_calculates_on_opening_and_keeps_its_kind(excel, prefix):
    book = Book(excel, "S", links=[THEIRS] * (prefix == LINKED))
    book.changes_links = False
    (sheet,) = book.sheets
    formulas = {
        "A1": (price, PLAIN),
        "B1:B2": (lambda prefix: price(prefix, "{90;100}"), ARRAY),
        "C1:C2": (long_price, ARRAY),
        "D1:D2": (long_price, SPILL if excel.spills else ARRAY),
    }
    for where, (formula, kind) in formulas.items():
        sheet.load(where, formula(prefix), kind, saved=0.0)
    book.define("Premium", price(prefix))
    excel.open(book)
    for where, (formula, kind) in formulas.items():
        assert sheet.shown(where) == PRICES[: 1 if kind == PLAIN else 2]
        assert (sheet.entry(where).text, sheet.entry(where).kind) == (formula(""), kind)
    assert book.names["Premium"].fixed["RefersTo"] == price()
    assert (excel.vba.messages, book.fixed["Saved"]) == ([], True)
    settings = excel.application.fixed
    assert (settings["Calculation"], settings["EnableEvents"], settings["DisplayAlerts"]) == (AUTOMATIC, True, True)


def test_esc_cannot_leave_a_setting_changed(excel):
    book = Book(excel, "S", links=[THEIRS])
    book.sheets[0].load("A1", price("_xll."))
    excel.open(book)
    assert book.sheets[0].entered == ["A1"]
    assert (excel.application.exposed, excel.application.fixed["EnableCancelKey"]) == (set(), INTERRUPT)


@pytest.mark.parametrize("prefix", ["", "_xll."])
@pytest.mark.parametrize("look_at", [WHOLE_CELL, IN_PART])
def test_a_long_array_in_filtered_rows_is_entered_and_the_filter_and_the_find_dialog_stay(excel, prefix, look_at):
    book = Book(excel, "S")
    (sheet,) = book.sheets
    sheet.load("A1:A2", long_price(prefix), ARRAY, saved=0.0)
    sheet.hidden = {1, 5}
    excel.find_dialog["lookat"] = look_at
    dialog = dict(excel.find_dialog)
    excel.open(book)
    assert (sheet.shown("A1:A2"), sheet.hidden, excel.find_dialog) == (PRICES, {1, 5}, dialog)


def test_a_colleagues_link_is_pointed_here_and_other_links_stay(excel):
    others = [r"C:\rates.xlsx", r"C:\not-heston-xl.xlam"]
    book = Book(excel, "S", links=[THEIRS, *others])
    book.sheets[0].load("A1", price(LINKED))
    excel.open(book)
    assert book.links == [ADDIN, *others]
    assert (book.sheets[0].shown("A1"), book.sheets[0].entered) == (PRICES[:1], [])


def test_no_other_formula_or_text_is_touched(excel):
    book = Book(excel, "S", "T")
    sheet, other = book.sheets
    foreign = [
        "=SUM(1,2)",
        '="_xll.HESTON_PRICE("&"""HESTON_TS("',
        "=MY_HESTON_PRICE(1)",
        "=HESTON_PRICES(1)",
        "=ACME.HESTON_PRICE(1)",
        "=ÜHESTON_PRICE(1)",
        r"='C:\other.xlam'!HESTON_PRICE(1)",
        "='HESTON_TS(1)'!A1+Book[HESTON_TS(']a)]+HESTON_PRICE",
    ]
    for row, formula in enumerate(foreign, start=1):
        sheet.load(f"A{row}", formula)
    sheet.values[1, 2] = price("_xll.")
    book.define("Note", '="_xll.HESTON_TS("')
    sheet.load("C1", '=IFERROR(_xll.heston_info(),0)&"_xll.HESTON_TS("&_xll.BDP(1)')
    # Replace is needed for this one, and would spread to those that only quote a call.
    sheet.load("D1", long_price("_xll."), ARRAY)
    other.load("A1", foreign[1])
    excel.searching_the_workbook = True
    excel.open(book)
    assert (set(sheet.entered), other.entered) == ({"C1", "D1"}, [])
    assert sheet.entry("C1").text == '=IFERROR(HESTON_INFO(),0)&"_xll.HESTON_TS("&_xll.BDP(1)'
    assert book.names["Note"].fixed["RefersTo"] == '="_xll.HESTON_TS("'


def test_in_a_workbook_that_excel_saved_here_only_an_unknown_name_is_entered(excel):
    book = Book(excel, "S", links=[ADDIN])
    book.sheets[0].load("A1", price(), bound=True, saved=13.6)
    book.sheets[0].load("A2", price())
    excel.open(book)
    assert book.sheets[0].entered == ["A2"]


def test_a_formula_in_a_cell_formatted_as_text_stays_a_formula(excel):
    book = Book(excel, "S")
    book.sheets[0].load("A1", price())
    book.sheets[0].formats[1, 1] = "@"
    excel.open(book)
    assert (book.sheets[0].shown("A1"), book.sheets[0].formats) == (PRICES[:1], {(1, 1): "@"})


@pytest.mark.parametrize("prefix", ["", LINKED])
def test_a_protected_sheet_is_left_alone_with_a_message(excel, prefix):
    book = Book(excel, "Locked", "Open", "Notes", links=[THEIRS] * bool(prefix))
    locked, unlocked, notes = book.sheets
    locked.protected = notes.protected = True
    notes.values[1, 1] = price(prefix)
    for sheet in (locked, unlocked):
        sheet.load("A1", price(prefix))
    excel.open(book)
    assert (locked.entry("A1").text, locked.shown("A1")) == (price(prefix), [["#NAME?"]])
    assert unlocked.shown("A1") == PRICES[:1]
    (message,) = excel.vba.messages
    assert "The sheet Locked is protected" in message
    assert "Notes" not in message


@pytest.mark.parametrize("in_protected_view", [False, True])
def test_a_workbook_that_refuses_changes_as_it_opens_is_relinked_once_excel_is_idle(excel, in_protected_view):
    book = Book(excel, "S")
    book.sheets[0].load("A1", price(), saved=0.0)
    excel.busy, excel.in_protected_view = True, in_protected_view
    excel.open(book)
    assert (book.sheets[0].shown("A1"), excel.vba.messages) == (PRICES[:1], [])


def test_a_workbook_that_was_open_before_the_addin_is_relinked(excel):
    book = Book(excel, "S")
    book.sheets[0].load("A1", price())
    excel.books.append(book)
    excel.start()
    assert book.sheets[0].shown("A1") == PRICES[:1]
