"""The Products sheet: a ticket for each product. A ticket is a book of one trade, so it can be copied to the Book."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from heston_xl.demo import fields, style, tickets
from heston_xl.demo.book import FIGURES
from heston_xl.demo.fields import Field
from heston_xl.demo.page import Page, Series
from heston_xl.demo.workings import Table
from heston_xl.hosts.embedded.addresses import Area, address

NAME = "Products"
_AMOUNT = fields.between(0, 1e12, style.LEVEL, "Zero or more. Blank is none.")
_QUANTITY = fields.between(-1e15, 1e15, style.WHOLE, "A number: negative for a short.")
_PERIOD = fields.suggested(fields.PERIODS)
_VALUED = {"price": "Price", "value": "Value", "error": "Error"} | FIGURES
_RESULTS, _LAST = 13, 12 + len(_VALUED)
_CHART_ROWS, _SPOTS = 13, 25
# For the chart and the autocall, which a move in the spot leaves as they are, and so need not calculate again.
_AS_QUOTED = "HESTON_MARKET(TicketMarket,,QuotedSpot)"
_AUTOCALL = (
    "LET(hit,spots>=initial, calls,CUMSUM(hit), x,final/initial, "
    "hit*(calls=1)*(1+coupon*dates) + (dates=MAX(dates))*(calls=0)*IF(x<protection,x,1))"
)

# Its label in a table of trades, the end of its defined name, a value and its kind.
Term = tuple[str, str, object, Field]


class Ticket(NamedTuple):
    """One whose first four terms make a vanilla is shown `beside_a_vanilla`."""

    name: str
    title: str
    product: str
    terms: Sequence[Term]
    beside_a_vanilla: bool = False


def _quantity(quantity: int) -> Term:
    return "quantity", "Quantity", quantity, _QUANTITY


def _expiry(expiry: str) -> Term:
    return "expiry", "Expiry", expiry, fields.WHEN_OR_TENOR


def _option(call_put: str, percent: int, expiry: str, quantity: int = 100) -> list[Term]:
    strike = "strike", "Strike", tickets.level(percent), fields.LEVEL
    return [_quantity(quantity), ("call_put", "CallPut", call_put, fields.CALL_PUT), strike, _expiry(expiry)]


def _word(label: str, *words: str) -> Term:
    return label, label.title(), words[0], fields.choice(words)


def _barriers(lower: int | None, upper: int | None) -> list[Term]:
    levels = {"lower": lower, "upper": upper}
    return [(name, name.title(), percent and tickets.level(percent), _AMOUNT) for name, percent in levels.items()]


def _dates(tenor: str | None = None) -> Term:
    return "dates", "Dates", tenor, _PERIOD


_SHARE = fields.between(0.01, 10, "0.0%", "A share of the spot, such as 105%.")
_BARRIER = Ticket(
    "Barrier",
    "Barrier: watched always, unless it has dates",
    "BARRIER",
    [
        *_option("C", 100, "1Y"),
        *_barriers(None, 130),
        _word("knock", "OUT", "IN"),
        ("rebate", "Rebate", None, _AMOUNT),
        _dates(),
    ],
    beside_a_vanilla=True,
)
_VALUED_TICKETS = (
    _BARRIER,
    Ticket("American", "American, or with dates Bermudan", "AMERICAN", [*_option("P", 100, "1Y"), _dates()], True),
    Ticket(
        "Asian",
        "Asian",
        "ASIAN",
        [*_option("C", 100, "1Y"), _dates("1M"), _word("average", "ARITHMETIC", "GEOMETRIC")],
        beside_a_vanilla=True,
    ),
    Ticket(
        "Touch",
        "Touch: a unit pays 1",
        "TOUCH",
        [_quantity(100_000), _expiry("6M"), *_barriers(85, None), _word("pays", "HIT", "EXPIRY", "NO_TOUCH"), _dates()],
    ),
    Ticket(
        "Digital",
        "Digital: a unit pays 1, or the asset",
        "DIGITAL",
        [*_option("C", 105, "6M", 100_000), _word("pays", "CASH", "ASSET")],
    ),
    Ticket(
        "Forward",
        "Forward start: struck at a share of the spot then",
        "FORWARD_START",
        [
            *_option("C", 100, "1Y")[:2],
            ("strike", "Strike", 1, _SHARE),
            _expiry("1Y"),
            ("start", "Start", "6M", fields.WHEN_OR_TENOR),
            _word("pays", "SHARES", "RETURN"),
        ],
    ),
)
_SWAP = Ticket("Swap", "Variance swap: its fair strike, as a vol", "VARIANCE_SWAP", [_expiry("1Y"), _dates("1B")])
_NOTE = Ticket(
    "Autocall",
    "Autocall: the coupon that makes it worth par",
    "PAYOFF",
    [_expiry("1Y"), _dates("3M"), ("protection", "Protection", 0.7, _SHARE)],
)
_KNOCKED = (
    f"HESTON_BARRIER(BarrierCallPut,BarrierStrike,{tickets.MARKET},BarrierExpiry,TicketMarket,BarrierLower,"
    "BarrierUpper,{knock},0,BarrierDates,,ExampleDate)"
)

CHECKS = {
    "Check_Products": (
        "Every ticket has a price, and the knock-in and the knock-out make the vanilla",
        f"AND(COUNT({','.join(f'{ticket.name}Price' for ticket in _VALUED_TICKETS)},SwapStrike,AutocallCoupon)"
        f"={len(_VALUED_TICKETS) + 2},ABS("
        + "+".join(_KNOCKED.format(knock=f'"{knock}"') for knock in ("IN", "OUT"))
        + "-INDEX(BarrierResult,3,1))<1E-4*TicketSpot)",
    ),
}


def write(book: Any) -> None:
    """Fills the sheet, which `book` already has."""
    purpose = "A ticket for each product. An expiry is a tenor or a date. Only the price is for one unit."
    page = Page(book, NAME, "Products", purpose, [112] + [76] * 6 + [60] * 3 + [16] + [78] * len(_VALUED) + [24])
    tickets.banner(page)
    left = tickets.switch(page, "B4", _LAST + 2)
    top = _valued(page, 6, _BARRIER)
    _charts(page, top, left)
    top += _CHART_ROWS + 1
    for ticket in _VALUED_TICKETS[1:]:
        top = _valued(page, top, ticket)
    page.sheet.print_area(0, 0, _autocall(page, _swap(page, top)), _LAST - 1)


def _terms(page: Page, top: int, ticket: Ticket, fixed: Sequence[tuple[str, str]] = ()) -> str:
    """Returns the range of its table of trades, which ends in the `fixed` terms."""
    page.section(f"B{top}:{address(top, _LAST)}", ticket.title)
    page.text(f"B{top + 1}", "product", style.NOTE)
    page.text(f"B{top + 2}", ticket.product, {"bold": True})
    for column, (label, name, value, field) in enumerate(ticket.terms, start=3):
        page.text(address(top + 1, column), label, style.NOTE, style.RIGHT)
        page.inputs(address(top + 2, column), [value], field, ticket.name + name)
    for place, (label, text) in enumerate(fixed, start=column + 1):
        page.text(address(top + 1, place), label, style.NOTE, style.RIGHT)
        page.text(address(top + 2, place), text, style.RIGHT, {"bold": True, "indent": 1})
    table = str(Area(top + 1, 2, 2, 1 + len(ticket.terms) + len(fixed)))
    page.define(f"{ticket.name}Ticket", table)
    return table


def _valued(page: Page, top: int, ticket: Ticket) -> int:
    """This and the next two return the row of the next ticket."""
    call, show = f"HESTON_BOOK({_terms(page, top, ticket)},TicketMarket", f'"{", ".join(_VALUED)}"'
    own = Area(top + 2, _RESULTS, 1, len(_VALUED))
    formats = ["#,##0.00", *[style.WHOLE] * (len(_VALUED) - 1)]
    page.row(address(top + 1, _RESULTS), list(_VALUED.values()), style.HEADER)
    page.array(str(own), f"{call},{show})", formats, style.KEY_RESULT)
    height = 1 + ticket.beside_a_vanilla
    if ticket.beside_a_vanilla:
        page.text(address(top + 3, _RESULTS - 2), "Vanilla", style.NOTE, style.RIGHT)
        vanilla = f"HESTON_BOOK(C{top + 1}:F{top + 2},TicketMarket,{show})"
        page.array(str(own._replace(top=top + 3)), vanilla, formats, style.RIGHT, style.NOTE)
    page.suit_size(str(Area(own.top, _RESULTS, height, 1)), style.PRICES)
    page.suit_size(str(Area(own.top, _RESULTS + 1, height, len(_VALUED) - 1)))
    page.message(f"B{top + 2 + height}", f'IFERROR({call},"message"),"")', f"Message_{ticket.name}Ticket")
    page.define(f"{ticket.name}Price", address(own.top, _RESULTS))
    page.define(f"{ticket.name}Result", str(Area(top + 1, _RESULTS, 1 + height, len(_VALUED))))
    return top + 3 + height


def _swap(page: Page, top: int) -> int:
    call = f"HESTON_SOLVE({_terms(page, top, _SWAP, [('strike', '?')])},TicketMarket,0"
    page.row(address(top + 1, _RESULTS), ["Fair strike", "Vol swap", "ATF vol"], style.HEADER)
    page.formula(address(top + 2, _RESULTS), f"{call})", style.PERCENT, style.KEY_RESULT, name="SwapStrike")
    market = f"{tickets.MARKET},SwapExpiry"
    beside = (
        f'HESTON_VARIANCE({market},TicketMarket,,"volatility",ExampleDate)',
        f"HESTON_VOL(HESTON_FORWARD({market},,ExampleDate),{market},TicketMarket,,ExampleDate)",
    )
    for place, formula in enumerate(beside, start=1):
        page.array(address(top + 2, _RESULTS + place), formula, style.PERCENT, style.RIGHT, style.NOTE)
    page.message(f"B{top + 3}", f'IFERROR({call},"message"),"")', "Message_SwapTicket")
    return top + 4


def _autocall(page: Page, top: int) -> int:
    table = _terms(page, top, _NOTE, [("coupon", "?"), ("payoff", "")])
    text = Area(top + 2, 7, 1, 5)
    page.sheet.merge_range(str(text), _AUTOCALL, page.format(style.INPUT, style.CODE, style.PROSE, number_format="@"))
    page.text(address(top + 1, text.left), "payoff", style.NOTE, {"indent": 1})
    page.sheet.set_row(top + 1, 54)
    call = f"HESTON_SOLVE({table},{_AS_QUOTED},1"
    page.row(address(top + 1, _RESULTS), ["Coupon", "Error"], style.HEADER)
    result = str(Area(top + 2, _RESULTS, 1, 2))
    page.array(result, f'{call},"solution, error")', [style.PERCENT, "0.000%"], style.KEY_RESULT, name="AutocallResult")
    page.define("AutocallCoupon", address(top + 2, _RESULTS))
    page.message(f"B{top + 3}", f'IFERROR({call},"message"),"")', "Message_AutocallTicket")
    return top + 3


def _charts(page: Page, top: int, left: int) -> None:
    """The barrier alone, as the vanilla's line would flatten that of a knock-out."""
    ends = Table(left, ("from", "to", "today"), 2)
    ends.head(page, "the charts' ends")
    low, high, today = map(ends.cell, ends.columns)
    page.formula(low, "IF(BarrierLower>0,BarrierLower,0.7*MIN(QuotedSpot,BarrierStrike,BarrierUpper))", style.LEVEL)
    page.formula(high, "IF(BarrierUpper>0,BarrierUpper,1.3*MAX(QuotedSpot,BarrierStrike,BarrierLower))", style.LEVEL)
    page.formula(today, "TicketSpot", style.LEVEL)
    points = Table(ends.next, ("spot", "value", "delta"), _SPOTS + 1)
    points.head(page, "the barrier by spot")
    spots = points.lines("spot")
    # Each barrier is a point of the line, with one more beyond it.
    page.series(spots, f"{low}*({high}/{low})^(({_SPOTS - 1}*{{share}}-1)/{_SPOTS - 3})", style.LEVEL)
    ladder = f'HESTON_LADDER(BarrierTicket,{_AS_QUOTED},{spots}/QuotedSpot-1,,,"value, delta")'
    page.array(points.lines("value", width=2), ladder, style.PRICE)
    page.define("BarrierBySpot", str(points.area))
    plain, bottom = {"num_format": "General"}, top + _CHART_ROWS - 1
    for where, output in ((f"B{top}:K{bottom}", "value"), (f"M{top}:{address(bottom, _LAST)}", "delta")):
        now = address(top - 3, _RESULTS + list(_VALUED).index(output))
        series = [
            Series(output.title(), spots, points.lines(output), markers=False),
            Series("Today", today, now, False),
        ]
        page.chart(where, f"The barrier's {output} against the spot", series, plain, plain)
