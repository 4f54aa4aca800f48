"""The Products sheet: a ticket for each product, with its price and Greeks beside the vanilla's."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from heston_xl.demo import fields, source, style
from heston_xl.demo.fields import Field
from heston_xl.demo.page import Page, Series, first_message, only_message
from heston_xl.hosts.embedded.addresses import address

NAME = "Products"
_ALWAYS = "Always"
_SCHEDULE = fields.suggested([_ALWAYS, *fields.PERIODS])
_AMOUNT = fields.between(0, 1e12, style.LEVEL, "Zero or more. Blank is none.")
_VALUED = ("Price", "Error", "Delta", "Gamma", "Vega")
_FORMATS = {
    "Error": style.TINY,
    "Gamma": "0.00000",
    "Vega": style.GREEK,
    "Vol": style.PERCENT,
    "Volatility": style.PERCENT,
}
# The column of the results' labels, and how many follow it.
_LABELS, _MOST_OUTPUTS = 10, 6
_TICKET_ROWS, _CHART_ROWS, _SPOTS = 5, 14, 25

# A label, the end of its defined name, a value and its kind.
Term = tuple[str, str, object, Field]


class Ticket(NamedTuple):
    """`call` lacks its `show` and bracket. In `beside`, the vanilla's formula, {show} stands for the outputs."""

    name: str
    title: str
    terms: Sequence[Term]
    call: str
    beside: str
    outputs: Sequence[str] = _VALUED
    beside_label: str = "Vanilla"


def _option_terms(call_put: str, percent: int, expiry: str) -> list[Term]:
    return [
        ("Call or put", "CallPut", call_put, fields.CALL_PUT),
        ("Strike", "Strike", source.level(percent), fields.LEVEL),
        ("Expiry", "Expiry", expiry, fields.TIME),
    ]


def _option(name: str, spot: str = "BookSpot") -> str:
    return f"{name}CallPut,{name}Strike,{spot},BookCurve,BookCurve,{name}Expiry,BookModel"


def _vanilla(name: str) -> str:
    return f"HESTON_GREEKS({_option(name)},{{show}})"


def _dates(name: str) -> str:
    return f'IF({name}Dates="{_ALWAYS}","",{name}Dates)'


def _barrier(spot: str = "BookSpot", knock: str = "BarrierKnock", rebate: str = "BarrierRebate") -> str:
    return f"HESTON_BARRIER({_option('Barrier', spot)},BarrierLower,BarrierUpper,{knock},{rebate},{_dates('Barrier')}"


def _digital_touch() -> str:
    """What the touch would be if only the spot at expiry counted."""

    def digital(side: str, barrier: str) -> str:
        return f'HESTON_DIGITAL("{side}",{barrier},{source.MARKET},TouchExpiry,BookModel,,{{show}})'

    above, below = digital("C", "TouchUpper"), digital("P", "TouchLower")
    less_below = f"IF(TouchLower>0,{below},0)"
    between = f"IF(TouchUpper>0,{digital('P', 'TouchUpper')}-{less_below},{digital('C', 'TouchLower')})"
    return f'IF(TouchPays="NO_TOUCH",{between},IF(TouchUpper>0,{above},0)+{less_below})'


_BARRIER = Ticket(
    "Barrier",
    "Barrier",
    [
        *_option_terms("C", 100, "1Y"),
        ("Lower", "Lower", None, _AMOUNT),
        ("Upper", "Upper", source.level(130), _AMOUNT),
        ("Knock", "Knock", "OUT", fields.choice(["OUT", "IN"])),
        ("Rebate", "Rebate", None, _AMOUNT),
        ("Watched", "Dates", _ALWAYS, _SCHEDULE),
    ],
    _barrier(),
    _vanilla("Barrier"),
)
_OTHERS = (
    Ticket(
        "American",
        "American, or Bermudan",
        [*_option_terms("P", 100, "1Y"), ("Exercise", "Dates", _ALWAYS, _SCHEDULE)],
        f"HESTON_AMERICAN({_option('American')},{_dates('American')},",
        _vanilla("American"),
        (*_VALUED, "Premium"),
    ),
    Ticket(
        "Touch",
        "Touch, paying 1",
        [
            ("Expiry", "Expiry", "6M", fields.TIME),
            ("Lower", "Lower", source.level(85), _AMOUNT),
            ("Upper", "Upper", None, _AMOUNT),
            ("Pays", "Pays", "HIT", fields.choice(["HIT", "EXPIRY", "NO_TOUCH"])),
            ("Watched", "Dates", _ALWAYS, _SCHEDULE),
        ],
        f"HESTON_TOUCH({source.MARKET},TouchExpiry,BookModel,TouchLower,TouchUpper,TouchPays,{_dates('Touch')}",
        _digital_touch(),
        beside_label="Digital",
    ),
    Ticket(
        "Asian",
        "Asian",
        [
            *_option_terms("C", 100, "1Y"),
            ("Fixed every", "Dates", "1M", fields.suggested(fields.PERIODS)),
            ("Average", "Average", "ARITHMETIC", fields.choice(["ARITHMETIC", "GEOMETRIC"])),
        ],
        f"HESTON_ASIAN({_option('Asian')},AsianDates,AsianAverage,",
        _vanilla("Asian"),
    ),
    Ticket(
        "Digital",
        "Digital, paying 1 or the asset",
        [*_option_terms("C", 105, "6M"), ("Pays", "Pays", "CASH", fields.choice(["CASH", "ASSET"]))],
        f"HESTON_DIGITAL({_option('Digital')},DigitalPays",
        _vanilla("Digital"),
        (*_VALUED, "Density"),
    ),
    Ticket(
        "Forward",
        "Forward start, struck at a share of the spot then",
        [
            ("Call or put", "CallPut", "C", fields.CALL_PUT),
            ("Strike", "Strike", 1, fields.between(0.01, 10, "0.0%", "A share of the spot, such as 105%.")),
            ("Expiry", "Expiry", "1Y", fields.TIME),
            ("Start", "Start", "6M", fields.TIME),
            ("Pays", "Pays", "SHARES", fields.choice(["SHARES", "RETURN"])),
        ],
        f"HESTON_FORWARD_START({_option('Forward')},ForwardStart,ForwardPays",
        _vanilla("Forward").replace("ForwardStrike", "ForwardStrike*BookSpot"),
        (*_VALUED, "Vol"),
    ),
    Ticket(
        "Swap",
        "Swaps, of variance and of volatility: the fair strikes",
        [("Expiry", "Expiry", "1Y", fields.TIME), ("Sampled", "Dates", "1B", _SCHEDULE)],
        f"HESTON_VARIANCE({source.MARKET},SwapExpiry,BookModel,{_dates('Swap')}",
        f"HESTON_VOL(BookSpot,{source.MARKET},SwapExpiry,BookModel)^{{2,1}}",
        ("Variance", "Volatility"),
        "At the money",
    ),
)
_TICKETS = (_BARRIER, *_OTHERS)
_IN_AND_OUT = "+".join(_barrier(knock=f'"{knock}"', rebate="0") + ")" for knock in ("IN", "OUT"))

CHECKS = {
    "Check_Products": (
        "Every ticket has a price, and the knock-in and the knock-out make the vanilla",
        f"AND(COUNT({','.join(f'{ticket.name}Price' for ticket in _TICKETS)})={len(_TICKETS)},"
        f"ABS({_IN_AND_OUT}-HESTON_PRICE({_option('Barrier')}))<1E-5*BookSpot)",
    ),
}


def write(book: Any) -> None:
    """Fills the sheet, which `book` already has."""
    purpose = "A ticket for each product. Times are years or tenors. Greeks are per unit, and vega is to today's vol."
    page = Page(book, NAME, "Products", purpose, [76] * 3 + [84] * 2 + [68] * 3 + [104] + [80] * _MOST_OUTPUTS)
    source.banner(page)
    _ticket(page, 4, _BARRIER)
    _charts(page, 4 + _TICKET_ROWS)
    first = 5 + _TICKET_ROWS + _CHART_ROWS
    for place, ticket in enumerate(_OTHERS):
        _ticket(page, first + place * _TICKET_ROWS, ticket)
    page.sheet.print_area(f"A1:P{first + len(_OTHERS) * _TICKET_ROWS}")


def _ticket(page: Page, top: int, ticket: Ticket) -> None:
    header, own, beside = top + 1, top + 2, top + 3

    def across(row: int, first: int, last: int = len(ticket.outputs)) -> str:
        """The cells of these outputs, from 1."""
        ends = dict.fromkeys(address(row, _LABELS + place) for place in (first, last))
        return ":".join(ends)

    page.section(f"B{top}:{address(top, _LABELS + _MOST_OUTPUTS)}", ticket.title)
    for column, (label, name, value, field) in enumerate(ticket.terms, start=2):
        page.text(address(header, column), label, style.NOTE, style.RIGHT)
        page.inputs(address(own, column), [value], field, ticket.name + name)
    page.row(across(header, 1, 1), ticket.outputs, style.HEADER)
    indented = {"align": "right", "indent": 1}
    page.text(address(own, _LABELS), ticket.title.partition(",")[0], indented, {"bold": True})
    page.text(address(beside, _LABELS), ticket.beside_label, indented, style.NOTE)
    formats = [_FORMATS.get(output, style.PRICE) for output in ticket.outputs]
    page.array(across(own, 1), f"{ticket.call},{across(header, 1)})", formats, style.KEY_RESULT)
    # A vanilla has no error to speak of.
    for first, last in ((1, 1), (3, 5)) if "Error" in ticket.outputs else ((1, len(ticket.outputs)),):
        formula = ticket.beside.replace("{show}", across(header, first, last))
        page.array(across(beside, first, last), formula, formats[first - 1 : last], style.RIGHT, style.NOTE)
    page.keep_digits(f"{across(own, 1, 1)}:{across(beside, _MOST_OUTPUTS, _MOST_OUTPUTS)}")
    # The Pricer sheet has Message_Forward.
    name = "ForwardStart" if ticket.name == "Forward" else ticket.name
    page.message(f"B{beside + 1}", only_message(ticket.call), f"Message_{name}")
    page.define(f"{ticket.name}Price", across(own, 1, 1))
    page.define(f"{ticket.name}Result", f"{address(header, _LABELS)}:{address(beside, _LABELS + len(ticket.outputs))}")


def _charts(page: Page, top: int) -> None:
    """The barrier alone, as the vanilla's line would flatten that of a knock-out."""
    page.sheet.set_column_pixels("R:T", 110)
    page.section("R4:T4", "Workings: the barrier by spot")
    page.row("R5", ["From", "To", "Today"], style.HEADER)
    page.formula("R6", "IF(BarrierLower>0,BarrierLower,0.7*MIN(BookSpot,BarrierStrike,BarrierUpper))", "#,##0.00")
    page.formula("S6", "IF(BarrierUpper>0,BarrierUpper,1.3*MAX(BookSpot,BarrierStrike,BarrierLower))", "#,##0.00")
    page.formula("T6", "BookSpot", "#,##0.00")
    page.row("R8", ["Spot", "Price", "Delta"], style.HEADER)
    first, last = 9, 8 + _SPOTS
    spots, prices, deltas = (f"{column}{first}:{column}{last}" for column in "RST")
    # Each barrier is a point of the line, with one more beyond it.
    page.formula(spots, f"$R$6*($S$6/$R$6)^(({{row}}-{first + 1})/{_SPOTS - 3})", "#,##0.00")
    page.array(f"S{first}:T{last}", f"{_barrier(spots)},S8:T8)", style.PRICE)
    page.define("BarrierBySpot", f"R8:T{last}")
    page.message(f"R{last + 1}", first_message(_barrier(spots)), "Message_BarrierChart")
    plain, bottom = {"num_format": "General"}, top + _CHART_ROWS - 1
    for where, output, values in ((f"B{top}:I{bottom}", "Price", prices), (f"J{top}:P{bottom}", "Delta", deltas)):
        today = address(6, _LABELS + 1 + _VALUED.index(output))
        series = [Series(output, spots, values, markers=False), Series("Today", "T6", today, line=False)]
        page.chart(where, f"The barrier's {output.lower()} against the spot", series, plain, plain)
