"""The Start sheet: what this is, how to make it live, and whether all is well."""

from collections.abc import Mapping
from typing import Any

from heston_xl.demo import style
from heston_xl.demo.page import Page

NAME = "Start"
STATUS = "AddInStatus"
_SHEETS = {
    "Pricer": "A chain with vols and Greeks, from a model that you can edit.",
    "Term structure": "NAG's example for S30NCF, through HESTON_TS.",
    "Monte Carlo": "Premia's Robbins-Monro simulation, beside the exact price.",
    "Calibration": "Paste a vol surface, and get a fitted model.",
    "What-if": "A book of options under shocks, and its risk by interval.",
    "Errors": "What each kind of bad input looks like, and its message.",
}
_STEPS = (
    ("1. In a terminal", "heston-xl install", "Once, with Excel or LibreOffice closed. It needs no administrator."),
    ("2. In any workbook", "=HESTON_TS(", "The function wizard has help for every argument."),
    ("3. If it fails", "heston-xl doctor", "Checks each link, and says how to mend it."),
)


def write(book: Any, checks: Mapping[str, tuple[str, str]]) -> None:
    purpose = "Heston option pricing in a spreadsheet. Every result in this workbook is a live formula."
    page = Page(book, NAME, "heston-xl", purpose, [130, 150, 420])
    page.section("B4:D4", "Status, as last calculated")
    page.text("B5", "Add-in")
    working = 'IF(ISERROR(INDEX(HESTON_INFO(),1,2)),"Not working: install it as below","The add-in is working")'
    page.formula("C5", working, "General", {"bold": True}, name=STATUS)
    page.text("B6", "Checks passing")
    results = f"B24:B{23 + len(checks)}"
    page.formula(
        "C6",
        f"SUMPRODUCT(--({results}=TRUE))",
        f'0" of {len(checks)}"',
        {"bold": True},
        style.LEFT,
        name="ChecksPassing",
    )
    _colour(page, "C5", 'LEFT(C5,3)="The"')
    _colour(page, "C6", f"C6={len(checks)}")

    page.section("B8:D8", "Make it live")
    for row, (step, command, remark) in enumerate(_STEPS, start=9):
        page.text(f"B{row}", step)
        page.text(f"C{row}", command, style.CODE)
        page.text(f"D{row}", remark, style.NOTE)

    page.section("B13:D13", "Sheets")
    for row, (name, content) in enumerate(_SHEETS.items(), start=14):
        page.sheet.write_url(
            f"B{row}", f"internal:'{name}'!A1", page.format({"font_color": style.TEAL, "underline": 1}), name
        )
        page.text(f"C{row}", content)
    page.text("B21", "An input", style.INPUT, style.LEFT)
    page.text("C21", "Yellow cells are yours to change. If a result fails, a red message appears under it.", style.UNIT)

    page.section("B23:D23", "Checks")
    for row, (name, (statement, formula)) in enumerate(checks.items(), start=24):
        page.array(f"B{row}", f"IFERROR({formula},FALSE)", '"TRUE";;"FALSE"', style.LEFT, {"bold": True}, name=name)
        page.text(f"C{row}", statement)
    _colour(page, results, "B24")


def _colour(page: Page, where: str, good: str) -> None:
    for condition, colour in ((good, style.GREEN), (f"NOT({good})", style.RED)):
        look = page.book.add_format({"font_color": colour})
        page.sheet.conditional_format(where, {"type": "formula", "criteria": f"={condition}", "format": look})
