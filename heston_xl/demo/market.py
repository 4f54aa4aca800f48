"""The Market sheet: the download's forwards, what was dropped, the fitted model, a smile, and the switch."""

from typing import Any

from heston_xl.demo import fields, market_workings, source, style
from heston_xl.demo.market_workings import FIT, MODEL_SMILE, MOST_EXPIRIES, MOST_POINTS, QUOTES, SMILE
from heston_xl.demo.page import Page, Series

NAME = "Market"
_DATE = fields.Field("yyyy-mm-dd", {"validate": "any"})
_TEXT = fields.Field("General", {"validate": "any"})
_FIRST = 32
_LAST = _FIRST + MOST_EXPIRIES - 1
_MOST_REASONS = 30

CHECKS = {
    "Check_Market": (
        "The download's fit converged, and its model and curve give back the smile",
        f"AND({NAME}!{FIT.cell('converged')}=1,"
        f"MAX(ABS({market_workings.model_vols('SmileStrikes')}-SmileModelVols))<1E-6)",
    ),
}


def write(book: Any) -> None:
    """Fills the sheet, which `book` already has."""
    purpose = "The download on the Chain sheet, cleaned and fitted. As shipped it is made up, and not market data."
    page = Page(book, NAME, "Market", purpose, [84, 80] + [70] * 7 + [16, 52, 240, 190, 170])
    page.sheet.print_area(f"A1:O{_LAST}")
    page.sheet.set_portrait()
    _inputs(page)
    _fit(page)
    _smile(page)
    _expiries(page)
    _dropped(page)
    market_workings.write(page)


def _inputs(page: Page) -> None:
    page.section("B4:G4", "The switch")
    page.labelled_inputs("B5", [("Price from", "Source", source.CHOICES[0], fields.choice(source.CHOICES), "")])
    told = f'IF({source.FROM_MARKET},"the next four sheets use this fit","choose Market to price with this fit")'
    page.formula("D5", told, "General", style.UNIT, {"font_color": style.TEAL, "bold": True})
    page.section("B7:G7", "Reading the download")
    page.labelled_inputs(
        "B8",
        [
            ("Today", "MarketToday", None, _DATE, "a date; blank for the download's own"),
            ("Underlying", "MarketUnderlying", None, _TEXT, "its ticker, if the download has several"),
            ("Spot", "MarketGivenSpot", None, fields.LEVEL, "blank for the download's own"),
            ("Rate", "MarketRate", None, fields.RATE, "continuous, if parity cannot give one"),
            ("Expiry", "MarketExpiry", None, _DATE, "a date, if the download has none"),
            ("Fewest days", "MinDays", 5, fields.whole(0, 3650), "shorter options are dropped"),
            (
                "Least delta",
                "MinDelta",
                0.05,
                fields.between(0, 0.5, "0.00", "From 0 to 0.5."),
                "options further out are dropped",
            ),
            ("Intervals", "MarketIntervals", "AUTO", fields.choice(["AUTO", "FLAT"]), "a few, or one for all expiries"),
        ],
    )
    page.define("MarketUnderlyingAndSpot", "C9:C10")


def _numbers(cells: str, formula: str = "") -> str:
    """By type, as LibreOffice does not take an add-in's "" to be equal to ""."""
    return f'IF(ISNUMBER({cells}),{formula or cells},"")'


def _fit(page: Page) -> None:
    page.section("B17:G17", "Fitted model")
    page.row("B18", list(fields.MODEL), style.HEADER)
    last = 18 + source.FITTED_INTERVALS
    model = _numbers(FIT.lines("v0", source.FITTED_INTERVALS, len(fields.MODEL)))
    formats = [field.number_format for field, _ in fields.MODEL.values()]
    page.array(f"B19:G{last}", f'IF({market_workings.COMPLETE},{model},"")', formats, style.KEY_RESULT)
    page.define("MarketModel", f"B18:G{last}")
    page.section("B24:G24", "Quality")
    figures = {
        "Spot": (_numbers(QUOTES.cell("spot")), style.LEVEL),
        "Quotes": (f"SUM({FIT.lines('count')})", style.WHOLE),
        "RMSE": (_numbers(FIT.cell("rmse")), style.PERCENT),
        "Max error": (_numbers(FIT.cell("max_error")), style.PERCENT),
        "In spread": (_numbers(FIT.cell("inside")), "0%"),
        "Feller": (_numbers(FIT.cell("feller")), "0.00"),
    }
    page.row("B25", list(figures), style.HEADER)
    for column, (formula, number_format) in zip("BCDEFG", figures.values(), strict=True):
        page.formula(f"{column}26", formula, number_format)
    page.define("MarketSpot", "B26")
    page.define("MarketQuality", "B25:G26")
    page.text("B27:O28", "")
    page.formula("B27", market_workings.QUOTES_MESSAGE, "General", style.MESSAGE, style.PROSE, name="Message_Quotes")
    page.message("B29", market_workings.FIT_MESSAGE, "Message_Market")


def _smile(page: Page) -> None:
    page.section("I4:O4", "Smile")
    page.text("I5", "Nearest to")
    page.inputs("J5", ["6M"], fields.TIME, "SmileExpiry")
    some = f'IF(SmileCount>{MOST_POINTS},", of which {MOST_POINTS} are drawn","")'
    found = f'"the expiry in "&ROUND(365*SmileYears,1)&" days, with "&SmileCount&" quotes"&{some}'
    advice = '"give a tenor such as 3M or 45D, or years"'
    page.formula("K5", f"IF(ISNUMBER(SmileTarget),{_numbers('SmileYears', found)},{advice})", "General", style.UNIT)
    strikes = SMILE.lines("strike")
    series = [
        Series("Bid", strikes, SMILE.lines("bid_shown"), line=False, colour=style.TEAL),
        Series("Ask", strikes, SMILE.lines("ask_shown"), line=False, colour=style.ORANGE),
        Series("Model", MODEL_SMILE.lines("strike"), MODEL_SMILE.lines("vol"), markers=False, colour=style.NAVY),
    ]
    x, y = {"name": "Strike", "num_format": "General"}, {"name": "Implied vol", "num_format": "0%"}
    page.chart("I7:M26", "Bid, ask and model", series, x, y)
    gaps = [side._replace(y=SMILE.lines(f"{side.name.lower()}_gap")) for side in series[:2]]
    page.chart("N7:O26", "Market less model", gaps, x, {"name": "Vol points", "num_format": "General"})


def _expiries(page: Page) -> None:
    page.section(f"B{_FIRST - 2}:J{_FIRST - 2}", "Forwards and errors, by expiry")
    years = QUOTES.lines("expiry")
    columns = {
        "Days": (_numbers(years, f"365*{years}"), "#,##0.0"),
        "Forward": (_numbers(QUOTES.lines("forward")), "#,##0.00"),
        "Discount": (_numbers(QUOTES.lines("discount")), "0.00000"),
        "Rate": (_numbers(QUOTES.lines("rate")), style.PERCENT),
        "Dividend": (_numbers(QUOTES.lines("dividend")), style.PERCENT),
        "Quotes": (_numbers(FIT.lines("count")), style.WHOLE),
        "RMSE": (_numbers(FIT.lines("rmse_there")), style.PERCENT),
        "Max error": (_numbers(FIT.lines("max_error_there")), style.PERCENT),
        "In spread": (_numbers(FIT.lines("inside_there")), "0%"),
    }
    page.row(f"B{_FIRST - 1}", list(columns), style.HEADER)
    for column, (formula, number_format) in zip("BCDEFGHIJ", columns.values(), strict=True):
        page.array(f"{column}{_FIRST}:{column}{_LAST}", formula, number_format, style.RIGHT)
    page.define("MarketExpiries", f"B{_FIRST - 1}:J{_LAST}")
    table, ruled = f"B{_FIRST}:J{_LAST}", {"bottom": 1, "bottom_color": style.RULE}
    filled = f"ISNUMBER($B{_FIRST})"
    page.when(table, f"AND({filled},ROW()={_FIRST - 1}+SmileLine)", {**ruled, "bold": True, "bg_color": style.SHADE})
    page.when(table, filled, ruled)


def _dropped(page: Page) -> None:
    page.section(f"L{_FIRST - 2}:O{_FIRST - 2}", "What was dropped, and why")
    last, indented = _FIRST + _MOST_REASONS - 1, {"align": "left", "indent": 1}
    counts = QUOTES.lines("count", _MOST_REASONS)
    for column, header, name, look in (
        ("L", "Quotes", "count", style.RIGHT),
        ("M", "Reason", "reason", indented),
        ("O", "Rows on Chain", "rows", {**indented, **style.NOTE}),
    ):
        page.text(f"{column}{_FIRST - 1}", header, look, style.HEADER, {"align": look["align"]})
        page.array(
            f"{column}{_FIRST}:{column}{last}", _numbers(counts, QUOTES.lines(name, _MOST_REASONS)), style.WHOLE, look
        )
    # A long reason runs on into this column.
    page.text(f"N{_FIRST - 1}", "", style.HEADER)
    page.when(f"L{_FIRST}:O{last}", f"ISNUMBER($L{_FIRST})", {"bottom": 1, "bottom_color": style.RULE})
    page.define("MarketDropped", f"L{_FIRST - 1}:O{last}")
