"""The switch `Source`, which says whose model, spot and curve the pricing sheets use.

They read them as BookModel and BookSpot, from the What-if sheet, and as BookCurve, from the Market sheet's workings.
"""

from heston_xl.demo import style
from heston_xl.demo.page import Page

CHOICES = ("Pricer", "Market", "Calibration")
FROM_PRICER, FROM_MARKET = 'Source="Pricer"', 'Source="Market"'
# The arguments spot, rate and dividend.
MARKET = "BookSpot,BookCurve,BookCurve"
# As many as AUTO gives.
FITTED_INTERVALS = 4
# The examples' strikes are shares of this, so that they stay near the money of any download.
EXAMPLE_LEVEL = f"IF(AND({FROM_MARKET},ISNUMBER(MarketSpot)),ROUND(MarketSpot,1-INT(LOG10(MarketSpot))),100)"
_CURVE_COLUMNS = {"expiry": 1, "rate": 2, "dividend": 3}
_PILLARS = "INDEX(BookCurve,0,1)"


def chosen(pricer: str, market: str, calibration: str) -> str:
    """A formula. A word that is none of the three chooses nothing."""
    return f'IF({FROM_PRICER},{pricer},IF({FROM_MARKET},{market},IF(Source="Calibration",{calibration},"")))'


def level(percent: int) -> str:
    """An example's strike or barrier, for an input cell."""
    return f"=ExampleLevel*{percent}/100"


def banner(page: Page) -> None:
    """The line under a sheet's title that says whose model it uses."""
    spot = 'IF(ISNUMBER(BookSpot),", at a spot of "&ROUND(BookSpot,4),"")'
    warned = f"AND({FROM_MARKET},LEN(Message_Quotes)+LEN(Message_Market)>0)"
    ending = f'IF({warned},"See the red message on that sheet.","The switch is on the Market sheet.")'
    text = f'"Model and rates from the "&Source&" sheet"&{spot}&". "&{ending}'
    page.formula("B3", text, "General", {"font_color": style.TEAL, "valign": "top"})
    page.sheet.set_row(2, 22)
    page.when("B3", warned, style.MESSAGE)


def pillars_until(years: str) -> str:
    """A formula for the number of the curve's pillars up to that time."""
    return f'COUNTIF({_PILLARS},"<="&{years})'


def zero_rate(term: str, years: str, pillar: str) -> str:
    """A formula for the curve's rate or dividend, read as the add-in does. `pillar` holds `pillars_until(years)`."""

    def at(line: str, column: str) -> str:
        return f"INDEX(BookCurve,{line},{_CURVE_COLUMNS[column]})"

    start, end = at(f"{pillar}+1", "expiry"), at(f"{pillar}+2", "expiry")
    before, after = at(f"{pillar}+1", term), at(f"{pillar}+2", term)
    between = f"({before}*{start}*({end}-{years})+{after}*{end}*({years}-{start}))/(({end}-{start})*{years})"
    return f'IF({years}="","",IF({pillar}=0,{after},IF({pillar}=COUNT({_PILLARS}),{before},{between})))'
