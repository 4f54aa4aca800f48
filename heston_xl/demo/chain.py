"""The Chain sheet: a made-up download, for a real one to replace. It holds nothing else, so it can be cleared whole."""

from functools import cache
from typing import Any

from heston_xl.chains.files import CHAIN_SHEET
from heston_xl.core.model import Model
from heston_xl.demo import sample_chain, style

NAME = CHAIN_SHEET
# Powers of two, as the Market sheet finds the download's size by halving them.
ROWS, COLUMNS = 2**20, 2**6
_TITLE = "Made-up index (not market data). Clear this whole sheet, paste your download at A1, and go to Market."
_MODEL = Model(0.028, [3.0, 2.2, 1.4], [0.04, 0.048, 0.055], [0.9, 0.75, 0.6], [-0.66, -0.7, -0.73], [0.2, 0.75, 1.0])

CHECKS = {"Check_Download": ("The download has no rows of the sample left under it", "NOT(SampleLeft)")}


@cache
def _rows() -> list[list[str | float]]:
    rows = sample_chain.download(sample_chain.lines(_MODEL, tick=0.5))
    return [[_TITLE], *rows[1:]]


def sample_left() -> str:
    """A formula that is true if the top of the sample has been pasted over, and its end has not."""
    rows = _rows()
    end_is_there = f"INDEX(Download,{len(rows)},{len(rows[-1])})={rows[-1][-1]!r}"
    return f'AND(LEFT(INDEX(Download,1,1),7)<>"{_TITLE[:7]}",{end_is_there})'


def write(book: Any) -> None:
    """Fills the sheet, which `book` already has."""
    sheet = book.get_worksheet_by_name(NAME)
    # Whole columns, which deleting rows does not shorten.
    book.define_name("Download", f"={NAME}!$A:$BL")
    pasted = {**style.BASE, "font_color": style.INPUT["font_color"]}
    sheet.set_column_pixels(0, COLUMNS - 1, 140, book.add_format(pasted))
    sheet.set_tab_color(style.INPUT["border_color"])
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    right = book.add_format(pasted | style.RIGHT)
    for number, row in enumerate(_rows()):
        sheet.write_row(number, 0, row, right if number else None)
