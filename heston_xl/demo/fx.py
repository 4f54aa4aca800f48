"""The FX sheet: a surface as it is quoted, strikes by delta, and prices in pips and percent."""

from typing import Any

from heston_xl.demo import fields, fit_parts, style
from heston_xl.demo.page import Formula, Page, first_message, in_years, only_message, unless_blank
from heston_xl.demo.workings import Table
from heston_xl.hosts.embedded.addresses import Area

NAME = "FX"
_SURFACE: list[list[object]] = [
    ["Tenor", "ATM", "25D RR", "25D BF", "10D RR", "10D BF"],
    ["1M", 7.10, -0.30, 0.16, -0.52, 0.52],
    ["2M", 7.20, -0.42, 0.19, -0.74, 0.62],
    ["3M", 7.30, -0.52, 0.22, -0.93, 0.73],
    ["6M", 7.45, -0.66, 0.26, -1.20, 0.89],
    ["9M", 7.60, -0.73, 0.29, -1.34, 1.00],
    ["1Y", 7.70, -0.78, 0.31, -1.44, 1.08],
    ["2Y", 7.95, -0.80, 0.32, -1.48, 1.12],
]
_SURFACE_ROWS = 24
_VANILLAS = (("P", 0.1), ("P", 0.25), ("C", 0.5), ("C", 0.25), ("C", 0.1))
_FIT = Table(18, ("message", "rmse", "max_error", "v0", "kappa", "theta", "xi", "rho", "ts"), 6)
_COLUMNS = ("expiry", "strike", "call_put", "bid", "ask", "vol", "weight", "forward", "discount")
_QUOTES = Table(_FIT.next, (*_COLUMNS, "model_vol", "model_price"), 5 * _SURFACE_ROWS)
_READ = (
    f"HESTON_FX_QUOTES(FxSurface,FxSpot,{unless_blank('FxRate')},{unless_blank('FxForeignRate')},FxDelta,FxAtm,"
    "{show},FxStrangle)"
)
_QUOTED = _READ.format(show='"quotes"')
_MARKET = "FxSpot,FxRate,FxForeignRate,FxExpiry"
_NO_ANSWER = "No answer: the add-in is not working, or the surface holds an error such as #N/A."
_TOUCHES = (
    ("One-touch, down", 'FxLower,,"EXPIRY"'),
    ("One-touch, up", ',FxUpper,"EXPIRY"'),
    ("Double no-touch", 'FxLower,FxUpper,"NO_TOUCH"'),
)

CHECKS = {
    "Check_FX": (
        "Each FX vanilla's price in pips gives back the vol at its strike",
        f"MAX(ABS(HESTON_BLACK_VOL(FxSides,FxStrikes,{_MARKET},FxPips*FxPip)-FxVols))<1E-6",
    ),
}


def write(book: Any) -> None:
    """Fills the sheet, which `book` already has."""
    purpose = "A currency pair, from its quoted surface. As shipped it is made up, and not market data."
    page = Page(book, NAME, "FX", purpose, [90, 84] + [64] * 4 + [20, 112] + [80] * 6 + [24, 24])
    _inputs(page)
    _fit(page)
    _vanillas(page)
    _touches(page)
    page.sheet.print_area(f"A1:O{14 + _SURFACE_ROWS}")


def _inputs(page: Page) -> None:
    page.section("B4:G4", "Market")
    deltas = fields.choice(["SPOT", "FORWARD", "SPOT_PREMIUM", "FORWARD_PREMIUM"])
    page.labelled_inputs(
        "B5",
        [
            ("Spot", "FxSpot", 1.1, fields.LEVEL._replace(number_format="0.0000"), "domestic for one foreign"),
            ("Domestic rate", "FxRate", 0.04, fields.RATE, "continuous"),
            ("Foreign rate", "FxForeignRate", 0.025, fields.RATE, "continuous"),
            ("Delta", "FxDelta", "SPOT", deltas, "with _PREMIUM if that is paid in foreign"),
            ("At the money", "FxAtm", "NEUTRAL", fields.choice(["NEUTRAL", "FORWARD"]), "the straddle's strike"),
            ("Butterflies", "FxStrangle", "SMILE", fields.choice(["SMILE", "BROKER"]), "BROKER for market strangles"),
            ("Pip", "FxPip", 0.0001, fields.LEVEL._replace(number_format="0.00##"), "0.01 for the yen"),
        ],
    )
    page.section("B13:G13", "Surface, in vol points: paste yours over it, as values")
    page.entries(Area(14, 2, _SURFACE_ROWS + 1, 6), _SURFACE, ["General", *["0.00"] * 5], "FxSurface")


def _fit(page: Page) -> None:
    _FIT.fill(page, "the fit", f'HESTON_FIT({_QUOTED},,,,"message, rmse, max_error, model")')
    _QUOTES.fill(page, "the quotes", f'HESTON_FIT({_QUOTED},,,,"quotes")')
    page.define("FxModel", _FIT.lines("v0", width=6, first=0))
    page.section("I4:O4", "Fit")
    page.labelled_inputs("I5", [("Expiry", "FxExpiry", "6M", fields.TIME, "")])
    page.text("L5", "RMSE", style.NOTE, style.RIGHT)
    page.formula("M5", _FIT.cell("rmse"), style.PERCENT, style.KEY_RESULT, name="FxError")
    page.text("N5", "Max error", style.NOTE, style.RIGHT)
    page.formula("O5", _FIT.cell("max_error"), style.PERCENT, style.KEY_RESULT)
    reading = "IFERROR(" + _READ.format(show='"message"') + ',"")'
    page.message("B3", f"IF(LEN({reading})>0,{reading},{_FIT.message(_NO_ANSWER)})", "Message_FX")
    points = Table(_QUOTES.next, ("years", "nearest", ""), 12)
    points.title(page, "the chart")
    years, nearest, expiries = points.cell("years", 0), points.cell("nearest", 0), _QUOTES.lines("expiry")
    page.formula(years, in_years("FxExpiry"), style.YEARS)
    distances = f"IF(ISNUMBER({expiries}),ABS({expiries}-{years}),1E+9)"
    page.array(nearest, f"INDEX({expiries},MATCH(MIN({distances}),{distances},0))", style.YEARS)
    columns = [_QUOTES.lines(name) for name in ("expiry", "strike", "vol", "model_vol")]
    series = fit_parts.smile_points(page, points.lines("years", 9, 3, first=2), columns, nearest)
    fit_parts.smile_chart(page, "I7:O20", series, "Implied vol by strike, at the nearest tenor")


def _vanillas(page: Page) -> None:
    page.section("I22:O22", "Vanillas by delta")
    page.row("I23", ["Call or put", "Delta", "Strike", "Vol", "Pips", "% foreign", "% domestic"], style.HEADER)
    sides, deltas = zip(*_VANILLAS, strict=True)
    page.inputs("I24:I28", sides, fields.CALL_PUT, "FxSides")
    page.inputs("J24:J28", deltas, fields.between(0.001, 0.999, "0%", "Such as 25%."))
    strikes = f"HESTON_STRIKE(FxSides,J24:J28,{_MARKET},FxModel,FxDelta"
    page.array("K24:L28", f'{strikes},"strike, vol")', ["0.0000", style.PERCENT])
    pips = f"HESTON_PRICE(FxSides,FxStrikes,{_MARKET},FxModel)/FxPip"
    page.array("M24:M28", pips, "#,##0.0", style.KEY_RESULT, name="FxPips")
    page.array("N24:N28", "FxPips*FxPip/FxSpot", "0.000%", name="FxPercents")
    page.array("O24:O28", "FxPips*FxPip/FxStrikes", "0.000%")
    page.define("FxStrikes", "K24:K28")
    page.define("FxVols", "L24:L28")
    page.message("I29", first_message(strikes), "Message_FxStrikes")


def _touches(page: Page) -> None:
    page.section("I30:O30", "Touches, as a share of the payout, which is domestic and at expiry")
    level = fields.LEVEL._replace(number_format="0.0000")
    page.labelled_inputs("I31", [("Lower", "FxLower", Formula("FxSpot*95%"), level, "")])
    page.labelled_inputs("I32", [("Upper", "FxUpper", Formula("FxSpot*106%"), level, "")])
    page.text("K33:M33", "Local volatility, with a mixing of", style.NOTE, style.RIGHT)
    page.row("I34", ["", "Heston"], style.HEADER)
    page.inputs("K34:M34", [1, 0.5, 0], fields.MIXING)
    local = f"HESTON_LOCAL_FIT({_QUOTED},{{column}}$34,FxModel)"
    for row, (label, terms) in enumerate(_TOUCHES, start=35):
        page.text(f"I{row}", label, style.RESULT, style.LEFT)
        for column in "JKLM":
            call = f"HESTON_TOUCH({_MARKET},{local.format(column=column) if column > 'J' else 'FxModel'},{terms}"
            page.array(f"{column}{row}", f"{call})", "0.0%", style.KEY_RESULT)
    page.define("FxTouches", "I34:M37")
    page.message("I38", only_message(f"{call},"), "Message_FxTouches")
