"""The Chain sheet: a download. It holds nothing else, so it can be cleared whole."""

from collections.abc import Sequence
from typing import Any

from heston_xl.chains.files import CHAIN_SHEET
from heston_xl.demo import fit_parts, style

NAME = CHAIN_SHEET
# Powers of two, as the Market sheet finds the download's size by halving them.
ROWS, COLUMNS = 2**20, 2**6


def write(book: Any, rows: Sequence[Sequence[Any]]) -> None:
    """Fills the sheet, which `book` already has."""
    sheet = book.get_worksheet_by_name(NAME)
    # Whole columns, which deleting rows does not shorten.
    book.define_name("Download", f"={NAME}!$A:$BL")
    pasted = {**style.BASE, "font_color": style.INPUT["font_color"]}
    sheet.set_column_pixels(0, COLUMNS - 1, 120, book.add_format(pasted | style.RIGHT))
    sheet.set_column_pixels(0, 0, 120, book.add_format(pasted))
    sheet.set_tab_color(style.INPUT["border_color"])
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    fit_parts.paste(book, sheet, rows)
