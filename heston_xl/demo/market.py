"""The Market sheet of a download: how it was read, its fit, a smile, and the market table that comes of them."""

from collections.abc import Mapping, Sequence
from typing import Any

from heston_xl.core.dates import CLOSE
from heston_xl.demo import fields, market_table, market_workings, style
from heston_xl.demo.market_workings import (
    BENEATH,
    FIT,
    IS_LOCAL,
    MODEL,
    MODEL_SMILE,
    MOST_EXPIRIES,
    MOST_POINTS,
    QUOTES,
    SMILE,
)
from heston_xl.demo.page import Page, Series, numbers
from heston_xl.hosts.embedded.addresses import Area

NAME = market_table.NAME
_FIRST = 41
_LAST = _FIRST + MOST_EXPIRIES - 1
_INTERVALS_SHOWN, _REASONS_SHOWN = 4, 6
_CLOSES, _TABLE = 17, 20
_INDENTED = {"align": "left", "indent": 1}

# A label, a defined name, a default, a kind and a note.
_READING = (
    ("Quotes are", "QuoteKind", "EUROPEAN", fields.choice(market_workings.KINDS), "single stocks are mostly AMERICAN"),
    ("Today", "MarketToday", None, fields.DATE, "a date; blank for the download's own"),
    ("Underlying", "MarketUnderlying", None, fields.TEXT, "its ticker, if the download has several"),
    ("Spot", "MarketGivenSpot", None, fields.LEVEL, "when it was quoted; blank for the download's own"),
    ("Rate", "MarketRate", None, fields.RATE, "continuous; blank to take it from parity"),
    ("Dividend", "MarketDividend", None, fields.RATE, "if parity gives no forward; for FX, the foreign rate"),
    ("Expiry", "MarketExpiry", None, fields.DATE, "a date, if the download has none"),
    ("Fewest days", "MinDays", 5, fields.whole(0, 3650), "shorter options are dropped"),
    ("Least delta", "MinDelta", 0.05, fields.between(0, 0.5, "0.00", "From 0 to 0.5."), "so are those further out"),
)
_FITTING = (
    (
        "Model",
        "ModelKind",
        "Heston",
        fields.choice(market_workings.MODELS),
        "jumps suit short expiries; local vol matches every quote",
    ),
    ("Mixing", "Mixing", 1, fields.MIXING, "for local vol: the share of the vol of vol that is kept"),
    ("Intervals", "MarketIntervals", "AUTO", fields.choice(["AUTO", "FLAT", "EACH"]), "a few, one, or one an expiry"),
)
_VALUING = (
    ("Spot now", "SpotNow", None, fields.LEVEL, "moves the book and the tickets, with no new fit"),
    (
        "Calendar",
        "MarketCalendar",
        "WEEKDAYS",
        fields.suggested(["WEEKDAYS", "NONE", "NYSE", "XETR"]),
        "of the fixings",
    ),
)

CHECKS = {
    "Check_Market": (
        "The download's fit converged, and the market table gives back its smile",
        f"AND({NAME}!{BENEATH.cell('converged')}=1,"
        "MAX(ABS(HESTON_VOL(SmileStrikes,MarketSpot,Market,Market,SmileYears,Market)-SmileModelVols))"
        f"<IF({IS_LOCAL},0.002,1E-6))",
    ),
}


def write(
    book: Any,
    purpose: str,
    closes: Sequence[Sequence[Any]],
    given: Mapping[str, Any] = {},
    height: int = market_table.HEIGHT,
    left_over: str = "FALSE",
) -> Page:
    """`given` has inputs by their defined names. `left_over` is a formula: whether an older download shows below."""
    page = Page(book, NAME, "Market", purpose, [84, 84] + [70] * 7 + [24, 96, 290, 150, 170, 24, 84, 76, 24])
    page.sheet.print_area(f"A1:O{_FIRST + 21}")
    for top, title, entries in ((4, "Reading the download", _READING), (15, "Fit", _FITTING), (20, "Book", _VALUING)):
        page.section(f"B{top}:J{top}", title)
        filled = [(label, name, given.get(name, value), *rest) for label, name, value, *rest in entries]
        page.labelled_inputs(f"B{top + 1}", filled)  # type: ignore[arg-type]
    page.define("MarketUnderlyingAndSpot", "C7:C8")
    _fit(page, left_over)
    _smile(page)
    _expiries(page)
    _reading(page)
    _table(page, closes, height)
    market_workings.write(page)
    return page


def _fit(page: Page, left_over: str) -> None:
    page.section("B24:J24", "Quality")
    dated = QUOTES.cell("today")
    figures = {
        "Date": (f'IF(ISNUMBER({dated}),{dated},IF(MarketToday="","",MarketToday))', style.DATE),
        "Spot": (numbers(QUOTES.cell("spot")), style.LEVEL),
        "Quotes": (f"SUM({FIT.lines('count')})", style.WHOLE),
        "RMSE": (numbers(FIT.cell("rmse")), style.PERCENT),
        "Max error": (numbers(FIT.cell("max_error")), style.PERCENT),
        "In spread": (numbers(FIT.cell("inside")), "0%"),
        "Feller": (numbers(BENEATH.cell("feller")), "0.00"),
    }
    page.row("B25", list(figures), style.HEADER)
    for column, (formula, number_format) in zip("BCDEFGH", figures.values(), strict=True):
        page.formula(f"{column}26", formula, number_format, style.KEY_RESULT)
    for name, where in {"MarketDate": "B26", "MarketSpot": "C26", "MarketQuality": "C25:H26"}.items():
        page.define(name, where)
    stale = "Rows of the sample are left under your download. Clear the whole Chain sheet, and paste again."
    page.text("B27:J29", "")
    reading = f'IF({left_over},"{stale}",{market_workings.QUOTES_MESSAGE})'
    page.formula("B27", reading, "General", style.MESSAGE, style.PROSE, {"valign": "top"}, name="Message_Quotes")
    page.message("B30", market_workings.FIT_MESSAGE, "Message_Market")
    page.section("B32:J32", "Fitted model")
    where, width = f"B33:J{33 + _INTERVALS_SHOWN}", len(market_workings.MODEL_COLUMNS)
    model = MODEL.lines("v0", 1 + _INTERVALS_SHOWN, width, first=0)
    formats = [field.number_format for field, _ in fields.MODEL.values()] + ["0.000"] * 3
    page.when("C17", f"NOT({IS_LOCAL})", style.UNUSED)
    page.array(where, f'IF(LEN({model})>0,{model},"")', formats, name="MarketModel", headed=True)
    more = '"The rest of it is in the market table, to the right."'
    page.formula(
        "B38", f'IF(COUNT({MODEL.lines("v0", 1, width, _INTERVALS_SHOWN + 1)})>0,{more},"")', "General", style.NOTE
    )


def _smile(page: Page) -> None:
    page.section("L4:O4", "Smile")
    page.text("L5", "Nearest to")
    page.inputs("M5", ["6M"], fields.TIME, "SmileExpiry")
    some = f'IF(SmileCount>{MOST_POINTS},", of which {MOST_POINTS} are drawn","")'
    found = f'ROUND(365*SmileYears,1)&" days, with "&SmileCount&" quotes"&{some}'
    advice = '"give a tenor such as 3M or 45D, or years"'
    page.formula("N5", f"IF(ISNUMBER(SmileTarget),{numbers('SmileYears', found)},{advice})", "General", style.UNIT)
    strikes = SMILE.lines("strike")
    series = [
        Series("Bid", strikes, SMILE.lines("bid_shown"), line=False, colour=style.TEAL, size=3),
        Series("Ask", strikes, SMILE.lines("ask_shown"), line=False, colour=style.ORANGE, size=3),
        Series("Model", MODEL_SMILE.lines("strike"), MODEL_SMILE.lines("vol"), markers=False, colour=style.NAVY),
    ]
    x, y = {"name": "Strike", "num_format": "General"}, {"name": "Implied vol", "num_format": "0%"}
    page.chart("L7:M24", "Bid, ask and model", series, x, y)
    gaps = [side._replace(y=SMILE.lines(f"{side.name.lower()}_gap"), size=5) for side in series[:2]]
    page.chart("N7:O24", "Market less model", gaps, x, {"name": "Vol points", "num_format": "General"})


def _expiries(page: Page) -> None:
    page.section(f"B{_FIRST - 2}:J{_FIRST - 2}", "Forwards and errors, by expiry")
    years = QUOTES.lines("expiry")
    # A date with no time of day is at the close.
    now = f"IF(MarketDate=INT(MarketDate),MarketDate+{CLOSE:.6f},MarketDate)"
    columns = {
        "Expiry": (f'IFERROR({numbers(years, f"INT({now}+365*{years})")},"")', style.DATE),
        "Forward": (numbers(QUOTES.lines("forward")), "#,##0.00"),
        "Days": (numbers(years, f"365*{years}"), "#,##0.0"),
        "Rate": (numbers(QUOTES.lines("rate")), style.PERCENT),
        "Dividend": (numbers(QUOTES.lines("dividend")), style.PERCENT),
        "Quotes": (numbers(FIT.lines("count")), style.WHOLE),
        "RMSE": (numbers(FIT.lines("rmse_there")), style.PERCENT),
        "Max error": (numbers(FIT.lines("max_error_there")), style.PERCENT),
        "In spread": (numbers(FIT.lines("inside_there")), "0%"),
    }
    page.row(f"B{_FIRST - 1}", list(columns), style.HEADER)
    for column, (formula, number_format) in zip("BCDEFGHIJ", columns.values(), strict=True):
        page.array(f"{column}{_FIRST}:{column}{_LAST}", formula, number_format, style.RIGHT)
    page.suit_size(f"C{_FIRST}:C{_LAST}", style.PRICES, together=True)
    page.define("MarketExpiries", f"B{_FIRST - 1}:J{_LAST}")
    chosen = f"AND(ISNUMBER($D{_FIRST}),ROW()={_FIRST - 1}+SmileLine)"
    page.when(f"B{_FIRST}:B{_LAST}", chosen, {"bold": True, "bg_color": style.SHADE})


def _reading(page: Page) -> None:
    page.section("L26:O26", "What was dropped, and why")
    last = 27 + _REASONS_SHOWN
    page.row("L27", ["Quotes"], style.HEADER)
    page.row("M27", ["Reason", "", "Rows on Chain"], style.HEADER, _INDENTED)
    counts = QUOTES.lines("count", _REASONS_SHOWN)
    for column, name, look in (("L", "count", style.RIGHT), ("M", "reason", _INDENTED), ("O", "rows", _INDENTED)):
        page.array(f"{column}28:{column}{last}", numbers(counts, QUOTES.lines(name, _REASONS_SHOWN)), style.WHOLE, look)
    others = f"SUM({QUOTES.lines('count', first=_REASONS_SHOWN + 1)})"
    page.formula(f"L{last + 1}", f'IF({others}>0,{others},"")', style.WHOLE, style.RIGHT)
    page.formula(f"M{last + 1}", f'IF({others}>0,"for other reasons, listed in the workings","")', "General", _INDENTED)
    page.define("MarketDropped", f"L27:O{last + 1}")

    top = last + 3
    page.section(f"L{top}:O{top}", "How it was read")
    page.row(f"L{top + 1}", ["Item", "Taken", "From", ""], style.HEADER, style.LEFT)
    notes, where = QUOTES.lines("item", width=3), f"L{top + 2}:N{top + 1 + MOST_EXPIRIES}"
    page.array(where, f'IF(ISNUMBER(MarketSpot),{notes},"")', "General", style.LEFT, name="MarketReading")
    page.when(where, f'LEFT($L{top + 2},8)="not used"', style.NOTE)


def _table(page: Page, closes: Sequence[Sequence[Any]], height: int) -> None:
    page.section(str(Area(4, _CLOSES, 1, 2)), "Closes, for running trades")
    # Twice as long as the table, which then says if they are too many.
    area = Area(5, _CLOSES, 2 * height, 2)
    page.entries(area, [["date", "close"], *closes], [style.DATE, style.LEVEL], "Closes", spare=20)
    curve = QUOTES.lines("expiry", width=5, first=0)
    model = MODEL.area
    call = f'HESTON_MARKET(,MarketDate,IF(SpotNow="",MarketSpot,SpotNow),{curve},{curve},{model},Closes,,MarketCalendar'
    message = market_table.calculated(page, _TABLE, call, market_workings.ALL_EXPIRIES, height)
    page.message("B31", f'IF(ISNUMBER({FIT.cell("rmse")}),{message},"")', "Message_Table")
    page.book.define_name("MarketFlagged", "=LEN(Message_Quotes)+LEN(Message_Market)+LEN(Message_Table)>0")
