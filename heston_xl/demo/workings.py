"""Tables to the right of a page, which hold a slow call's whole result so that it is made only once."""

from collections.abc import Sequence

from heston_xl.demo import style
from heston_xl.demo.page import Page, padded
from heston_xl.hosts.embedded.addresses import Area, address

_TOP = 5


class Table:
    """Columns side by side. Line 0 is the header."""

    def __init__(self, left: int, columns: Sequence[str], height: int) -> None:
        self.columns, self.area = columns, Area(_TOP, left, height, len(columns))
        self.next = left + len(columns) + 1

    def cell(self, column: str, line: int = 1) -> str:
        """Its address."""
        return address(_TOP + line, self.area.left + self.columns.index(column))

    def lines(self, column: str, count: int = 0, width: int = 1, first: int = 1) -> str:
        """The address of a range, by default to the foot of one column."""
        left = self.area.left + self.columns.index(column)
        return str(Area(_TOP + first, left, count or self.area.height - first, width))

    def title(self, page: Page, title: str) -> None:
        """Also sets the columns' widths."""
        page.sheet.set_column_pixels(self.area.left - 1, self.next - 3, 110)
        page.section(str(Area(_TOP - 1, self.area.left, 1, self.area.width)), f"Workings: {title}")

    def head(self, page: Page, title: str) -> None:
        """For a table that the caller fills."""
        self.title(page, title)
        page.row(self.cell(self.columns[0], 0), self.columns, style.HEADER)

    def fill(self, page: Page, title: str, call: str, headed: bool = True) -> None:
        """With a call's table, blank where that has no cell, or an error."""
        self.title(page, title)
        page.array(str(self.area), padded(call), style.PRICE, style.RIGHT, headed=headed)

    def message(self, silent: str) -> str:
        """A formula, if the first output is `message`. A call that fails has no header, so that comes first."""
        first = self.cell("message", 0)
        # LibreOffice cannot match an add-in's text until a function has copied it.
        return f'IF(LEN({first})=0,"{silent}",IF(LEFT({first},8)="message",{self.cell("message")},{first}))'
