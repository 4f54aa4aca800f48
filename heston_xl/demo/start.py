"""The Start sheet: what this is, how to make it live, and whether all is well."""

from collections.abc import Mapping
from typing import Any

from heston_xl.demo import style
from heston_xl.demo.page import Page

NAME = "Start"
STATUS, PASSING = "AddInStatus", "ChecksPassing"
# What the file holds, for a viewer that does not calculate. A saved value can say nothing of the reader's machine.
SAVED: dict[str, float | str] = {
    STATUS: "Not checked: these are saved values. Enable editing, or press F9",
    PASSING: 0.0,
}
_WORKING = 'LEFT($C$5,3)="The"'
_SHEETS = {
    "Chain": "Paste an option chain here, as you downloaded it.",
    "Market": "How it was read, its fit, and the market table that the book is valued on.",
    "Book": "Your trades, with their values and Greeks.",
    "Risk": "The book's ladder, its buckets and their hedge, and its profit since a market that you kept.",
    "Products": "Tickets for a new trade: barriers, Americans, Asians, touches, swaps, an autocall and more.",
    "Payoff": "Pick a payoff or type one, and see its price and paths.",
    "FX": "A currency pair's surface, strikes by delta, and prices in pips and percent.",
    "Pricer": "A chain with vols and Greeks, from a model that you type.",
    "Term structure": "NAG's example for S30NCF, through HESTON_TS.",
    "Monte Carlo": "Premia's Robbins-Monro simulation, beside the exact price.",
    "Calibration": "Paste a vol surface, and get a fitted model.",
    "Errors": "What each kind of bad input looks like, and its message.",
}
# As the README installs it, which leaves it off the PATH.
_STEPS = (
    ("1. In a terminal", ".venv/bin/heston-xl install", "Once, in heston-xl's folder, with the spreadsheet closed."),
    ("    On Windows", r".venv\Scripts\heston-xl install", "It needs no administrator."),
    ("2. In any workbook", "=HESTON_TS(", "The function wizard has help for every argument."),
    ("3. If it fails", ".venv/bin/heston-xl doctor", "Checks each link, and says how to fix it."),
    ("    On Windows", r".venv\Scripts\heston-xl doctor", ""),
)


def write(book: Any, checks: Mapping[str, tuple[str, str]]) -> None:
    """Fills the sheet. `checks` has the description and the formula of each check, by its defined name."""
    purpose = "Heston option pricing in a spreadsheet. Every result in this workbook is a live formula."
    page = Page(book, NAME, "heston-xl", purpose, [130, 240, 350])
    page.section("B8:D8", "Make it live")
    for row, (step, command, remark) in enumerate(_STEPS, start=9):
        page.text(f"B{row}", step)
        page.text(f"C{row}", command, style.CODE)
        page.text(f"D{row}", remark, style.NOTE)
    last = _contents(page, row + 2)
    _status(page, _checks(page, last + 2, checks), len(checks))


def _contents(page: Page, top: int) -> int:
    """Returns its last row."""
    page.section(f"B{top}:D{top}", "Sheets")
    for row, (name, content) in enumerate(_SHEETS.items(), start=top + 1):
        page.sheet.write_url(
            f"B{row}", f"internal:'{name}'!A1", page.format({"font_color": style.TEAL, "underline": 1}), name
        )
        page.text(f"C{row}", content)
    last = row + 2
    page.text(f"B{last}", "An input", style.INPUT, style.LEFT)
    legend = "Yellow cells are yours to change. If a result fails, a red message appears under it."
    page.text(f"C{last}", legend, style.UNIT)
    return last


def _checks(page: Page, top: int, checks: Mapping[str, tuple[str, str]]) -> str:
    """Returns the range of their results."""
    page.section(f"B{top}:D{top}", "Checks")
    for row, (name, (statement, formula)) in enumerate(checks.items(), start=top + 1):
        page.array(f"B{row}", f"IFERROR({formula},FALSE)", '"TRUE";;"FALSE"', style.LEFT, {"bold": True}, name=name)
        page.text(f"C{row}", statement)
    results = f"B{top + 1}:B{row}"
    unknown = page.book.add_format({"font_color": style.GREY, "num_format": '"?";"?";"?";"?"'})
    page.sheet.conditional_format(
        results, {"type": "formula", "criteria": f"=NOT({_WORKING})", "format": unknown, "stop_if_true": True}
    )
    _colour(page, results, f"B{top + 1}")
    return results


def _status(page: Page, results: str, count: int) -> None:
    page.section("B4:D4", "Status")
    page.text("B5", "Add-in")
    # NOW makes a program calculate this on opening, whoever saved the file.
    answers = "ISNUMBER(NOW()+INDEX(HESTON_INFO(),3,2))"
    status = f'IF({answers},"The add-in is working","Not working: install it as below")'
    page.formula("C5", status, "General", {"bold": True}, name=STATUS)
    page.text("B6", "Checks passing")
    passing = f"IF({_WORKING},SUMPRODUCT(--({results}=TRUE)),0)"
    page.formula("C6", passing, f'0" of {count}";;"Not checked"', {"bold": True}, style.LEFT, name=PASSING)
    _colour(page, "C5", _WORKING)
    _colour(page, "C6", f"C6={count}")


def _colour(page: Page, where: str, good: str) -> None:
    for condition, colour in ((good, style.GREEN), (f"NOT({good})", style.RED)):
        page.when(where, condition, {"font_color": colour})
