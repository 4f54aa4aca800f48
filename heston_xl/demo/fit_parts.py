"""The parts of a sheet that shows a fit: tables whose size may change, and smiles of market against model."""

from collections.abc import Sequence
from datetime import date, datetime, time, timedelta
from typing import Any

from heston_xl.chains.numbers import decimal_mark, is_bare_number, number
from heston_xl.demo import fields, style
from heston_xl.demo.page import Page, Series, write_text
from heston_xl.hosts.embedded.addresses import Area, address

VOL, SIGNED_VOL = "0.00%", "+0.00%;-0.00%;0.00%"
QUOTE_FORMATS = [style.YEARS, style.LEVEL, "General", style.LEVEL, style.LEVEL, VOL, "0.00", style.LEVEL, "0.00000"]
FITTED_FORMATS = [*QUOTE_FORMATS, VOL, style.LEVEL]
CURVE_FORMATS = [style.YEARS, style.LEVEL, "0.00000", style.PERCENT, style.PERCENT]
EXPIRY_FORMATS = [style.YEARS, style.WHOLE, VOL, VOL, SIGNED_VOL, "0%", style.WHOLE]
MODEL_FORMATS = [field.number_format for field, _ in fields.MODEL.values()]


def table(
    page: Page, where: str, call: str, formats: Sequence[str], *styles: style.Style, name: str, narrows: bool = False
) -> None:
    """A call's labelled table, blank in the rows that it does not fill. If it `narrows`, in the columns too."""
    _, _, height, width = Area.of(where)
    # These two ranges only count rows and columns, so they lie in the margin and the title.
    beyond = f"ROW($A$1:$A${height})>ROWS({call})"
    if narrows:
        beyond = f"({beyond})+(COLUMN($A$1:{address(1, width)})>COLUMNS({call}))"
    page.array(where, f'IF({beyond},"",{call})', formats, *(styles or [{"align": "right"}]), name=name, headed=True)


def smile_points(page: Page, data: str, columns: Sequence[str], expiry: str) -> list[Series]:
    """The quotes of the expiry in the cell `expiry`. `columns` name those of expiry, strike, vol and model_vol.

    `data` is three columns of spare cells. A chart cannot skip a formula's blank, so the last point fills the rest.
    """
    top, left, height, _ = Area.of(data)
    first, last = (address(top, left + offset) for offset in (0, 1))
    page.formula(first, f"MATCH({expiry},{columns[0]},0)", style.WHOLE)
    page.formula(last, f"MATCH({expiry},{columns[0]},1)", style.WHOLE)
    page.row(address(top + 1, left), ["Strike", "Market", "Model"], style.HEADER)
    strikes, market, model = (str(Area(top + 2, left + offset, height - 2, 1)) for offset in range(3))
    for where, column, look in zip((strikes, market, model), columns[1:], (style.LEVEL, VOL, VOL), strict=True):
        expiries, values = (f"OFFSET({name},{first}-1,0,{height - 2},1)" for name in (columns[0], column))
        page.array(where, f"IF({expiries}={expiry},{values},INDEX({column},{last}))", look)
    return [Series("Model", strikes, model, markers=False), Series("Market", strikes, market, line=False)]


def smile_chart(page: Page, where: str, series: Sequence[Series], title: str = "Implied vol by strike") -> None:
    """Vol against strike, for the series of `smile_points`."""
    page.chart(where, title, series, {"num_format": "General"}, {"num_format": "0.0%"})


def paste(book: Any, sheet: Any, rows: Sequence[Sequence[Any]], top: int = 1, left: int = 1) -> None:
    """A download's cells. Text that is just a number becomes one, and all other text stays text."""
    day, moment = (book.add_format({**style.BASE, "num_format": f"yyyy-mm-dd{clock}"}) for clock in ("", " hh:mm"))
    usual = decimal_mark(cell for row in rows for cell in row)
    for column, cells in enumerate(zip(*rows, strict=True), start=left - 1):
        mark = decimal_mark(cells) or usual
        values = {text: number(text, mark) for text in set(cells) if is_bare_number(text, mark)}
        for row, cell in enumerate(cells, start=top - 1):
            if isinstance(cell, bool):
                sheet.write_boolean(row, column, cell)
            elif isinstance(value := values.get(cell, cell), float | int):
                sheet.write_number(row, column, value)
            elif isinstance(cell, date):
                sheet.write_datetime(row, column, cell, moment if isinstance(cell, datetime) else day)
            elif isinstance(cell, time | timedelta) or cell:
                write_text(sheet, row, column, str(cell))
