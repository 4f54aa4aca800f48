"""The Payoff sheet: an example or a payoff of one's own, its simulated price, and a fan of paths."""

from typing import Any

from heston_xl.demo import fields, style, tickets
from heston_xl.demo.page import Page, Series, in_years, only_message
from heston_xl.engines.simulation.settings import GENERATORS
from heston_xl.hosts.embedded.addresses import Area

NAME = "Payoff"
EXAMPLES = {
    "Asian": ("A call on the average", "MAX(AVERAGE(spots)-strike,0)"),
    "Lookback": ("A call on the highest spot", "MAX(MAX(spots)-strike,0)"),
    "Knock-in put": ("A put, once a spot is 20% under the strike", "IF(MIN(spots)<0.8*strike,MAX(strike-final,0),0)"),
    "Cliquet": ("The sum of returns, each capped at 2%", "MAX(SUM(IF(returns>0.02,0.02,returns)),0)"),
    "Range accrual": ("The share of dates within 10% of the strike", "AVERAGE(IF(ABS(spots/strike-1)<0.1,1,0))"),
    "Volatility call": ("Realised volatility over 20%", "MAX(SQRT(SUMSQ(LN(1+returns))/MAX(dates))-0.2,0)"),
    "Autocall": (
        "1 plus 8% a year, on the first date at or over the strike. Otherwise 1, less the loss if it ends under 60%",
        "LET(hit,spots>=strike,calls,CUMSUM(hit),x,final/strike,"
        "hit*(calls=1)*(1+0.08*dates)+(dates=MAX(dates))*(calls=0)*IF(x<0.6,x,1))",
    ),
    "Call": ("The vanilla", "MAX(final-strike,0)"),
}
_WORDS = (
    "Write it as a spreadsheet formula about one path, in English and with commas. spots, returns, variances and dates "
    "have a value for each date; final and strike are single. One value is paid at expiry, and a row date by date."
)
_TERMS = f"PayoffStrike,{tickets.MARKET},PayoffExpiry,TicketMarket"
_CALL = f"HESTON_PAYOFF(PayoffText,{_TERMS},PayoffDates,PayoffPaths,,PayoffGenerator,,PayoffConfidence,PayoffSeed,"
_TYPED_CALL = f'HESTON_PAYOFF("{EXAMPLES["Call"][1]}",{_TERMS},,8192,,,,,,,'
_FIRST_EXAMPLE = 33
_LAST_EXAMPLE = _FIRST_EXAMPLE + len(EXAMPLES) - 1
_PATHS, _DATES, _BAND_DATES, _BAND_PATHS = 16, 36, 8, 2048

CHECKS = {
    "Check_Payoff": (
        "The payoff has a price, and a typed call is within four errors of the exact one",
        f'AND(ISNUMBER(PayoffPrice),ABS({_TYPED_CALL}"price")-PayoffVanilla)<=4*{_TYPED_CALL}"price_error")+1E-9)',
    ),
}


def write(book: Any) -> None:
    """Fills the sheet, which `book` already has."""
    purpose = "Any payoff that a formula can describe, priced by simulation."
    page = Page(book, NAME, "Payoff", purpose, [100, 100, 84, 60, 20] + [82] * 9)
    tickets.banner(page)
    page.sheet.print_area(f"A1:O{_LAST_EXAMPLE}")
    _payoff(page)
    _terms(page)
    _price(page)
    _fan(page)
    _examples(page)


def _payoff(page: Page) -> None:
    def of_example(column: str) -> str:
        names, found = (f"{each}{_FIRST_EXAMPLE}:{each}{_LAST_EXAMPLE}" for each in ("B", column))
        return f'IFERROR(INDEX({found},MATCH(PayoffExample,{names},0)),"")'

    page.section("B4:O4", "Payoff")
    page.labelled_inputs("B5", [("Pick one", "PayoffExample", "Asian", fields.choice(list(EXAMPLES)), "")])
    typed = "LEN(TRIM(OwnPayoff))>0"
    page.formula(
        "D5", f'IF({typed},"not used: clear the cell below to use it",{of_example("C")})', "General", style.UNIT
    )
    page.when("C5", typed, style.UNUSED)
    page.text("B6", "Or type one")
    # As text, so that a leading = does not make it a formula of the sheet's.
    page.sheet.merge_range("C6:O6", "", page.format(style.INPUT, style.CODE, number_format="@"))
    page.define("OwnPayoff", "C6")
    page.text("B7", "Priced")
    page.text("C7:O7", "")
    page.formula(
        "C7", f"IF({typed},OwnPayoff,{of_example('I')})", "General", style.CODE, style.PROSE, name="PayoffText"
    )
    page.text("C8:O8", _WORDS, style.NOTE, style.PROSE, {"valign": "top"})
    for row in (7, 8):
        page.sheet.set_row(row - 1, 28)


def _terms(page: Page) -> None:
    page.section("B11:E11", "Terms")
    page.labelled_inputs(
        "B12",
        [
            ("Strike", "PayoffStrike", tickets.level(100), fields.LEVEL, "price"),
            ("Expiry", "PayoffExpiry", "1Y", fields.TIME, "years, or a tenor"),
            ("A date every", "PayoffDates", "1M", fields.suggested(fields.PERIODS), "back from the expiry"),
            ("Paths", "PayoffPaths", 50_000, fields.whole(2, 100_000_000), "more are more exact"),
            ("Generator", "PayoffGenerator", GENERATORS[0], fields.choice(GENERATORS), ""),
            ("Confidence", "PayoffConfidence", 0.95, fields.CONFIDENCE, "of low and high"),
            ("Seed", "PayoffSeed", 1, fields.whole(0, 2**31 - 1), "also draws other paths"),
        ],
    )


def _price(page: Page) -> None:
    page.section("B20:D20", "Value")
    page.row("B21", ["", "Price", "Delta"], style.HEADER)
    for row, (label, suffix) in enumerate(
        (("Payoff", ""), ("Standard error", "_error"), ("Low", "_low"), ("High", "_high")), 22
    ):
        look = style.RESULT if suffix else style.KEY_RESULT
        page.text(f"B{row}", label, look, style.LEFT)
        page.array(f"C{row}:D{row}", f'{_CALL},"price{suffix}, delta{suffix}")', style.PRICE, look)
    page.text("B26", "Vanilla call", style.NOTE)
    page.array("C26:D26", f'HESTON_GREEKS("C",{_TERMS},C21:D21)', style.PRICE, style.RIGHT, style.NOTE)
    page.suit_size("C22:D26", style.PRICES)
    page.message("B9", only_message(_CALL), "Message_Payoff")
    for name, where in {"PayoffPrice": "C22", "PayoffVanilla": "C26", "PayoffResult": "B21:D26"}.items():
        page.define(name, where)


def _fan(page: Page) -> None:
    """The workings start at today's spot, in row 6."""
    page.sheet.set_column_pixels("Q:AL", 90)
    page.section("Q4:T4", "Workings: percentiles")
    page.row("Q5", ["Years"], style.HEADER)
    page.sheet.write_row("R5", [0.05, 0.5, 0.95], page.format(style.HEADER, number_format="0%"))
    last = 6 + _BAND_DATES
    page.text(f"Q{last + 2}", "Expiry")
    page.formula(f"R{last + 2}", in_years("PayoffExpiry"), style.YEARS, name="PayoffYears")
    # Closer together at first, where the fan opens fastest.
    page.series(f"Q6:Q{last}", "PayoffYears*{share}^2", style.YEARS)
    page.array("R6:T6", "TicketSpot", "#,##0.00")
    for row in range(7, last + 1):
        # Not SOBOL, for which the book would wait a second for SciPy to load.
        spots = f'HESTON_PATHS({tickets.MARKET},Q{row},TicketMarket,Q{row},{_BAND_PATHS},1,"HALTON")'
        page.array(f"R{row}:T{row}", f"PERCENTILE({spots},R5:T5)", "#,##0.00")
    page.define("PayoffPercentiles", f"Q5:T{last}")

    times, paths = Area(6, 22, _DATES + 1, 1), Area(7, 23, _DATES, _PATHS)
    page.section(str(Area(4, times.left, 1, _PATHS + 1)), "Paths")
    page.row("V5", ["Years", *map(str, range(1, _PATHS + 1))], style.HEADER)
    page.series(str(times), "PayoffYears*{share}", style.YEARS)
    page.array(str(Area(6, paths.left, 1, _PATHS)), "TicketSpot", "#,##0.00")
    call = f"HESTON_PATHS({tickets.MARKET},PayoffExpiry,TicketMarket,V7:V{6 + _DATES},{_PATHS},PayoffSeed)"
    page.array(str(paths), f"TRANSPOSE({call})", "#,##0.00", name="PayoffFan")
    series = [
        Series("Path", str(times), str(times._replace(left=left)), markers=False, colour=style.PALE_TEAL, faint=True)
        for left in range(paths.left, paths.left + _PATHS)
    ]
    for name, column, colour in (("5%", "R", style.ORANGE), ("Median", "S", style.NAVY), ("95%", "T", style.TEAL)):
        series.append(Series(name, f"Q6:Q{last}", f"{column}6:{column}{last}", markers=False, colour=colour))
    x = {"name": "Years", "num_format": "General", "min": 0}
    page.chart("G11:O29", "Paths of the spot", series, x, {"name": "Spot", "num_format": "General"})


def _examples(page: Page) -> None:
    page.section(f"B{_FIRST_EXAMPLE - 2}:O{_FIRST_EXAMPLE - 2}", "Examples")
    page.row(f"B{_FIRST_EXAMPLE - 1}", ["Name", "Pays", *[""] * 5, "  Formula", *[""] * 6], style.HEADER, style.LEFT)
    for row, (name, (meaning, formula)) in enumerate(EXAMPLES.items(), start=_FIRST_EXAMPLE):
        page.text(f"B{row}", name, style.RESULT, style.LEFT)
        page.text(f"C{row}:H{row}", meaning, style.RESULT, style.PROSE)
        page.text(f"I{row}:O{row}", formula, style.RESULT, style.CODE, style.PROSE, {"indent": 1})
        if len(formula) > 80:
            page.sheet.set_row(row - 1, 42)
