"""The Book sheet: a table of trades, and beside it their values and Greeks."""

from collections.abc import Sequence
from typing import Any

from heston_xl.core import names
from heston_xl.demo import fields, market_table, style
from heston_xl.demo.page import Page
from heston_xl.hosts.embedded.addresses import Area, address
from heston_xl.products import registry

NAME = "Book"
# The rows for trades, in the least that is written.
ROOM = 100
FIGURES = {
    "value": "Value",
    "delta": "Delta",
    "gamma_1pct": "Gamma 1%",
    "vega_1pt": "Vega 1 pt",
    "theta_1d": "Theta 1 day",
}
_TOP, _LEFT, _SPARE_COLUMNS = 8, 10, 2
_CALL = "HESTON_BOOK(Trades,Market"
# The kind of each term, and the width of its column.
_TERMS = {
    "id": (fields.TEXT._replace(number_format="@"), 130),
    "product": (fields.suggested([name for name, each in registry.PRODUCTS.items() if each.traded]), 116),
    "quantity": (fields.TEXT, 72),
    "callput": (fields.suggested("CP"), 58),
    **dict.fromkeys(("strike", "lower", "upper", "rebate"), (fields.TEXT._replace(number_format=style.LEVEL), 70)),
    **dict.fromkeys(("expiry", "start"), (fields.WHEN, 80)),
    "dates": (fields.suggested(fields.PERIODS), 50),
    "knock": (fields.suggested(["OUT", "IN"]), 50),
    "knocked": (fields.suggested(["TRUE", "FALSE"]), 60),
    "pays": (fields.suggested(["HIT", "EXPIRY", "NO_TOUCH", "CASH", "ASSET", "SHARES", "RETURN"]), 76),
    "average": (fields.suggested(["ARITHMETIC", "GEOMETRIC"]), 84),
    "payoff": (fields.TEXT._replace(number_format="@"), 160),
}

CHECKS = {
    "Check_Book": (
        "Every trade has a value and Greeks, and they sum to the book's own total",
        f'AND(LEN(Message_Room)=0,COUNT(BookTotals)={len(FIGURES)},ABS(BookValue-{_CALL},"total, value"))'
        "<=1E-9*SQRT(SUMSQ(BookValues)))",
    ),
}


def write(book: Any, trades: Sequence[Sequence[Any]], room: int = ROOM) -> Page:
    """`trades` has a header. There are `room` rows under it."""
    labels = [*trades[0], *[None] * _SPARE_COLUMNS]
    kinds = [_TERMS.get(names.squeezed(str(label)), (fields.TEXT, 84)) for label in labels]
    purpose = "Gamma is the change in delta for 1% on the spot, vega is for a vol point, and theta is for a day."
    page = Page(book, NAME, "Book", purpose, [130, 92, 88, 72, 72, 72, 76, 16, *(width for _, width in kinds)])
    market_table.banner(page, "On the Market sheet's table")
    first, last = _TOP + 1, _TOP + room

    area = Area(_TOP, _LEFT, room + 1, len(labels))
    page.section(str(Area(_TOP - 2, _LEFT, 1, len(labels))), "Trades")
    page.text(address(_TOP - 1, _LEFT), "A short has a negative quantity. Any other column is a note.", style.NOTE)
    page.entries(area, [labels, *trades[1:]], [field.number_format for field, _ in kinds], "Trades")
    for place, (field, _) in enumerate(kinds):
        if field.validation["validate"] != "any":
            page.sheet.data_validation(str(Area(first, _LEFT + place, room, 1)), dict(field.validation))

    page.section(f"B{_TOP - 2}:H{_TOP - 2}", "Value and Greeks")
    page.row(f"B{_TOP}", ["Trade", "Status"], style.HEADER, style.LEFT)
    page.row(f"D{_TOP}", list(FIGURES.values()), style.HEADER)
    looks = ["General"] * 2 + [style.WHOLE] * len(FIGURES)
    call = f'{_CALL},"id, status, {", ".join(FIGURES)}")'
    page.rows_of(f"B{first}:H{last}", call, looks, labels=2, name="BookRows")
    page.row(f"B{_TOP - 1}", ["Total", ""], style.KEY_RESULT, style.LEFT)
    page.formula(f"D{_TOP - 1}:H{_TOP - 1}", f"SUM({{column}}{first}:{{column}}{last})", style.WHOLE, style.KEY_RESULT)
    for column, name in zip("DEFGH", ("Value", "Delta", "Gamma", "Vega", "Theta"), strict=True):
        page.define(f"Book{name}", f"{column}{_TOP - 1}")
        page.define(f"Book{name}s", f"{column}{first}:{column}{last}")
        page.suit_size(f"{column}{_TOP - 1}:{column}{last}", together=True)
    page.define("BookTotals", f"D{_TOP - 1}:H{_TOP - 1}")
    page.when(f"B{first}:C{last}", f'OR(LEFT($C{first},7)="EXPIRED",RIGHT($C{first},3)="OUT")', style.NOTE)

    page.message("B4", f'IFERROR({_CALL},"total, message"),"")', "Message_Book")
    outside = f"COUNTA({Area(last + 1, _LEFT, 1000, len(labels))},{Area(_TOP, _LEFT + len(labels), room + 1, 20)})>0"
    left_out = f"What is outside the yellow cells is left out. For more than {room:,} trades, use heston-xl book."
    page.message("B5", f'IF({outside},"{left_out}","")', "Message_Room")
    page.sheet.freeze_panes(_TOP, 2)
    used = max(place for trade in trades[1:] for place, cell in enumerate(trade) if cell not in (None, ""))
    page.sheet.print_area(0, 0, _TOP + len(trades), _LEFT + used - 1)
    page.sheet.fit_to_pages(1, 0)
    return page
