"""The Calibration sheet: quotes in, a fitted model out, and where it misses."""

import math
from typing import Any

from heston_xl.demo import fields, fit_parts, style
from heston_xl.demo.page import Page, Series, first_message, only_message

NAME = "Calibration"
_SPOT, _RATE, _DIVIDEND = 100, 0.03, 0.01
_STRIKES, _EXPIRIES = (80, 85, 90, 95, 97.5, 100, 102.5, 105, 110, 115, 120), (0.25, 0.5, 0.75, 1, 1.5, 2)
_SPARE_EXPIRIES = 2
# IFERROR is for LibreOffice, which does not call an add-in on a range that holds #N/A.
_VOLS = 'IFERROR(IF(Quotes="","",Quotes),"")'
_LENGTHS = 'IF(FitShape="Flat","",IF(FitIntervals="","",FitIntervals))'
_FIT = f"HESTON_CALIBRATE(QuoteStrikes,QuoteSpot,QuoteRates,QuoteDividend,QuoteExpiries,{_VOLS},{_LENGTHS},,,"

CHECKS = {
    "Check_Converged": ("The calibration converged", f"{NAME}!N16=1"),
    "Check_Repriced": (
        "The fitted table gives the errors that the fit reports",
        f"ABS(SQRT(SUMSQ(FitErrors)/COUNT(FitErrors))/100-{NAME}!L16)<1E-9",
    ),
}


def synthetic_vol(strike: float, expiry: float) -> float:
    """An SSVI surface (Gatheral and Jacquier, 2014), so that Heston fits it well but not exactly."""
    variance = (0.215 - 0.03 * math.exp(-1.5 * expiry)) ** 2 * expiry
    k = (math.log(strike / _SPOT) - (_RATE - _DIVIDEND) * expiry) * 0.95 / math.sqrt(variance * (1 + variance))
    rho = -0.62
    return round(math.sqrt(variance / 2 * (1 + rho * k + math.hypot(k + rho, math.sqrt(1 - rho**2))) / expiry), 4)


def write(book: Any) -> None:
    """Fills the sheet, which `book` already has."""
    purpose = "Paste your vols over the yellow grid, as values. Leave blank what you do not have."
    page = Page(book, NAME, "Calibration", purpose, [76] + [62] * 8 + [20] + [72] * 9)
    _quotes(page)
    _fit(page)
    _errors(page)
    _chart(page)


def _quotes(page: Page) -> None:
    page.section("B4:J4", "Quotes (synthetic as shipped: not market data)")
    page.labelled_inputs(
        "B5",
        [
            ("Spot", "QuoteSpot", _SPOT, fields.LEVEL, "price"),
            ("Dividend", "QuoteDividend", _DIVIDEND, fields.RATE, "continuous"),
        ],
    )
    page.text("B8", "Rate")
    page.inputs("C8:J8", [_RATE] * len(_EXPIRIES), fields.RATE, "QuoteRates")
    page.text("B9", "Years")
    page.define("QuoteCurve", "B8:J9")
    page.inputs("C9:J9", _EXPIRIES, fields.YEARS, "QuoteExpiries")
    page.row("B10", ["Strike"], style.HEADER)
    page.text("C10:J10", "Implied vol", style.HEADER, {"align": "center"})
    page.inputs("B11:B25", _STRIKES, fields.LEVEL, "QuoteStrikes")
    spare = [None] * _SPARE_EXPIRIES
    vols = [vol for strike in _STRIKES for vol in (*(synthetic_vol(strike, time) for time in _EXPIRIES), *spare)]
    page.inputs("C11:J25", vols, fields.VOL, "Quotes")


def _fit(page: Page) -> None:
    page.section("L4:T4", "Fitted model")
    page.labelled_inputs("L5", [("Fit", "FitShape", "Intervals", fields.choice(["Intervals", "Flat"]), "")])
    page.text("N5", "of", style.RIGHT)
    page.inputs("O5:Q5", [0.5, 0.5, 1], fields.YEARS, "FitIntervals")
    page.text("R5", "years", style.UNIT)
    page.when("O5:Q5", 'FitShape="Flat"', style.UNUSED)
    formats = fit_parts.MODEL_FORMATS
    fit_parts.table(page, "L7:Q10", f"{_FIT})", formats, style.KEY_RESULT, name="FittedModel", narrows=True)
    page.row("L11", [unit for _, unit in fields.MODEL.values()], style.NOTE, {"align": "right"})
    page.message("L12", only_message(_FIT), "Message_Fit")
    page.section("L14:N14", "Quality")
    page.row("L15", ["RMSE", "Max error", "Converged"], style.HEADER)
    page.array("L16:N16", f"{_FIT},L15:N15)", ["0.000%", "0.000%", '"yes";;"no"'])
    page.define("FitQuality", "L15:N16")


def _errors(page: Page) -> None:
    for title, strikes, first, last in (
        ("Model vols", "B", "C", "J"),
        ("Market less model, in vol points", "L", "M", "T"),
    ):
        page.section(f"{strikes}33:{last}33", title)
        page.row(f"{strikes}34", ["Strike"], style.HEADER)
        page.array(f"{first}34:{last}34", 'IF(QuoteExpiries="","",QuoteExpiries)', '0.00"y"', style.HEADER)
        page.array(f"{strikes}35:{strikes}49", 'IF(QuoteStrikes="","",QuoteStrikes)', style.LEVEL)
    call = "HESTON_VOL(QuoteStrikes,QuoteSpot,{},QuoteDividend,{},FittedModel"
    page.array("C35:J49", call.format("QuoteRates", "QuoteExpiries") + ")", style.PERCENT, name="FitVols")
    page.message("B50", first_message(call.format("C8", "C9")), "Message_Vols")
    errors = 'IF(ISNUMBER(Quotes),100*(Quotes-FitVols),"")'
    page.array("M35:T49", errors, "+0.00;-0.00;0.00", name="FitErrors")
    page.heat_map("M35:T49", "#6FA8DC", style.LOSS)


def _chart(page: Page) -> None:
    page.section("B27:J27", "Chart")
    column = fields.between(1, len(_EXPIRIES) + _SPARE_EXPIRIES, "0", "A column of the quotes.", whole=True)
    page.labelled_inputs("B28", [("Expiry", "ChartExpiry", 2, column, "which column of the quotes to draw")])
    # Outside the printed page. A chart cannot skip a blank that a formula gives, so the point before stands in.
    page.section("V33:X33", "Chart data")
    page.row("V34", ["Strike", "Market", "Model"], style.HEADER)
    page.sheet.print_area("A1:T50")
    for row in range(35, 50):
        place = row - 34
        sources = {
            "V": "INDEX(QuoteStrikes,{})",
            "W": "INDEX(Quotes,{},ChartExpiry)",
            "X": "INDEX(FitVols,{},ChartExpiry)",
        }
        for letter, source in sources.items():
            first = source.format("IFERROR(MATCH(TRUE,ISNUMBER(INDEX(Quotes,0,ChartExpiry)),0),1)")
            later = f"IF(ISNUMBER(INDEX(Quotes,{place},ChartExpiry)),{source.format(place)},{letter}{row - 1})"
            page.array(f"{letter}{row}", later if place > 1 else first, style.LEVEL if letter == "V" else style.PERCENT)
    series = [Series("Model", "V35:V49", "X35:X49", markers=False), Series("Market", "V35:V49", "W35:W49", line=False)]
    y = {"name": "Implied vol", "num_format": "0%"}
    page.chart("L18:T31", "Market against model", series, {"name": "Strike", "num_format": "General"}, y)
