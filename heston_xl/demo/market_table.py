"""The market table, on which the Book and Risk sheets are valued: worked out from a download, or typed."""

from collections.abc import Sequence
from typing import Any

from heston_xl.demo import style
from heston_xl.demo.page import Page, only_message, padded
from heston_xl.hosts.embedded.addresses import Area, address

NAME = "Market"
# Over two years of closes. The widest model has nine columns, and a typed table may add two of cash dividends.
HEIGHT, _CALCULATED_WIDTH, WIDTH = 580, 17, 19
SPOT = "INDEX(MarketTable,2,2)"


def banner(page: Page, start: str) -> None:
    """The line under a sheet's title that says which market it is on."""
    spot = f'IF(ISNUMBER({SPOT}),", at a spot of "&ROUND({SPOT},4),"")'
    page.banner(f'"{start}"&{spot}&". "&IF(MarketFlagged,"See the red message on that sheet.","")', "MarketFlagged")


def _looks(page: Page, area: Area) -> None:
    """Which column holds the dates depends on the model."""
    body = str(area._replace(top=area.top + 1, height=area.height - 1))
    label = address(area.top, area.left).replace(str(area.top), f"${area.top}")
    page.when(body, f'OR({label}="date",{label}="ex_date")', {"num_format": style.DATE})


def _formats(width: int) -> list[str]:
    return [style.DATE, style.LEVEL, style.DATE, "0.0000", "0.000%", "0.000%", *[style.LEVEL] * (width - 6)]


def calculated(page: Page, left: int, call: str, usable: str, height: int) -> str:
    """From a `call` that lacks its `show` and bracket, and blank unless `usable`. Returns a formula for its message.

    The name MarketTable is the whole range, to copy. Market is the rows in use, which are quicker to pass.
    """
    area = Area(5, left, height, _CALCULATED_WIDTH)
    page.sheet.set_column_pixels(left - 1, left + area.width - 2, 76)
    page.section(str(area._replace(top=4, height=1)), "The market table, named MarketTable")
    page.text(address(3, left), "Rows", style.NOTE)
    page.formula(address(3, left + 1), f"IFERROR(ROWS({call})),1)", "0", style.NOTE, name="MarketRows")
    fits = f"MarketRows<={height}"
    table = f'IF(AND({usable},{fits}),{padded(f"{call})")},"")'
    page.array(str(area), table, _formats(area.width), style.RIGHT, name="MarketTable", headed=True)
    page.book.define_name("Market", f"=INDEX(MarketTable,1,1):INDEX(MarketTable,MIN(MarketRows,{height}),{area.width})")
    _looks(page, area)
    full = (
        f"The market table holds {height - 1:,} rows: delete the oldest closes or, for local volatility, some expiries."
    )
    return f'IF({fits},{only_message(call)},"{full}")'


def typed(page: Page, area: Area, rows: Sequence[Sequence[Any]], name: str) -> None:
    """Room for a market table as values, which `rows` fill as far as they go."""
    page.sheet.set_column_pixels(area.left - 1, area.left + area.width - 2, 76)

    page.entries(area, rows, _formats(area.width), name, spare=8)
    _looks(page, area)


def write(book: Any, rows: Sequence[Sequence[Any]], source: str, height: int) -> None:
    """The Market sheet of a market that came as a table."""
    page = Page(book, NAME, "Market", f"From {source}. Change a cell, or paste a newer table over it, as values.", [])
    typed(page, Area(5, 2, height, WIDTH), rows, "MarketTable")
    page.define("Market", str(Area(5, 2, height, WIDTH)))
    page.message("B3", only_message("HESTON_MARKET(Market,,,,,,,,"), "Message_Table")
    book.define_name("MarketFlagged", "=LEN(Message_Table)>0")
    page.sheet.freeze_panes(5, 0)
    page.sheet.print_area(0, 0, 44, len(rows[0]))
