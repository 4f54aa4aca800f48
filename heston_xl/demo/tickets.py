"""The switch `Source`, which says whose market the Products and Payoff sheets price on.

They read it as TicketMarket, a market table, and TicketSpot.
"""

from heston_xl.demo import fields, style
from heston_xl.demo.market_table import SPOT
from heston_xl.demo.page import Formula, Page, unless_blank
from heston_xl.demo.workings import Table

# The arguments spot, rate and dividend.
MARKET = "TicketSpot,TicketMarket,TicketMarket"
_FROM_MARKET = 'Source="Market"'


def level(percent: int) -> Formula:
    """An example's strike or barrier, which stays near the money of any download."""
    return Formula(f"TicketLevel*{percent}%")


def banner(page: Page) -> None:
    """The line under a sheet's title that says whose market it uses."""
    spot = 'IF(ISNUMBER(TicketSpot),", at a spot of "&ROUND(TicketSpot,4),"")'
    warned = f"AND({_FROM_MARKET},MarketFlagged)"
    ending = f'IF({warned},"See the red message on that sheet.",IF(ISNUMBER(TicketSpot),"","It gives no market."))'
    page.banner(f'"Model and rates from the "&Source&" sheet"&{spot}&". "&{ending}', warned)


def switch(page: Page, where: str, left: int) -> int:
    """Writes it, and its workings from the column `left`. Returns the next free column."""
    choices = fields.choice(["Market", "Pricer", "Calibration"])
    page.labelled_inputs(where, [("Price from", "Source", "Market", choices, "also for the Payoff sheet")])
    typed = ",".join(map(unless_blank, ("Spot", "Rate", "Dividend")))
    priced = f"HESTON_MARKET(,ExampleDate,{typed},Model)"
    calibrated = "HESTON_MARKET(,ExampleDate,QuoteSpot,QuoteCurve,QuoteDividend,FittedModel)"
    other = Table(left, [""] * 12, 10)
    other.fill(page, "another market", f'IF(Source="Pricer",{priced},IF(Source="Calibration",{calibrated},""))')
    page.define("OtherMarket", str(other.area))
    page.book.define_name("TicketMarket", f"=IF({_FROM_MARKET},Market,OtherMarket)")
    named = Table(other.next, ("name", "value"), 4)
    named.head(page, "named values")
    formulas = {
        "TicketSpot": f"IF({_FROM_MARKET},{SPOT},INDEX(OtherMarket,2,2))",
        "TicketLevel": f"IF({_FROM_MARKET},ExampleLevel,100)",
        "QuotedSpot": f"IF({_FROM_MARKET},MarketSpot,TicketSpot)",
    }
    for line, (name, formula) in enumerate(formulas.items(), start=1):
        page.text(named.cell("name", line), name)
        page.formula(named.cell("value", line), formula, style.LEVEL, name=name)
    return named.next
