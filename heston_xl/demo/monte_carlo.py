"""The Monte Carlo sheet: Premia's inputs and outputs, and what Robbins-Monro gains."""

import math
from typing import Any

from heston_xl.core import limits
from heston_xl.demo import fields, style
from heston_xl.demo.page import Page, Series, first_message, only_message
from heston_xl.engines.simulation.settings import GENERATORS, METHODS, SCHEMES

NAME = "Monte Carlo"
_MODEL = {"v0": 0.01, "kappa": 2, "theta": 0.01, "xi": 0.2, "rho": 0.5}
_OUTPUTS = ["Price", "Price error", "Delta", "Delta error", "Price low", "Price high", "Delta low", "Delta high"]
_DIGITS = "#,##0.000000"

CHECKS = {
    "Check_Simulated_Price": (
        "The simulated price is within four errors of the exact one",
        f"ABS('{NAME}'!C16-'{NAME}'!C17)<=4*'{NAME}'!D16",
    ),
    "Check_Simulated_Delta": (
        "The simulated delta is within four errors of the exact one",
        f"ABS('{NAME}'!E16-'{NAME}'!E17)<=4*'{NAME}'!F16",
    ),
}


def _option(strikes: str = "McStrike") -> str:
    return f"McCallPut,{strikes},McSpot,McRate,McDividend,McExpiry,McModel"


def _simulation(strikes: str = "McStrike", size: str = "Paths,Steps", method: str = "Method,Scheme") -> str:
    return f"HESTON_MC({_option(strikes)},{size},Generator,Inc,Confidence,Seed,{method}"


def write(book: Any) -> None:
    """Fills the sheet, which `book` already has."""
    purpose = "Premia's Robbins-Monro simulation on its default inputs, beside the exact answer."
    page = Page(book, NAME, "Monte Carlo", purpose, [90] * 6 + [96, 80, 90, 90, 130, 130])
    _inputs(page)
    page.section("B14:J14", "Outputs")
    page.row("B15", ["", *_OUTPUTS], style.HEADER)
    page.row("B16", ["Simulated"], style.RESULT, style.LEFT)
    page.array("C16:J16", f"{_simulation()},C15:J15)", _DIGITS, style.KEY_RESULT)
    page.row("B17", ["Exact", *[""] * len(_OUTPUTS)], style.RESULT, style.LEFT)
    page.formula("C17", f"HESTON_PRICE({_option()})", _DIGITS)
    page.formula("E17", f'HESTON_GREEKS({_option()},"delta")', _DIGITS)
    page.row("L15", ["Miss, in errors", "Steps"], style.HEADER)
    page.formula("L16", 'IF(D16>0,(C16-C17)/D16,"")', "+0.0;-0.0;0.0")
    page.array("M16", f"{_simulation()},M15)", style.WHOLE)
    page.section("L14:M14", "This run")
    page.message("B18", only_message(_simulation()), "Message_Simulation")
    page.define("Simulated", "B15:J17")
    _by_strike(page)
    _by_paths(page)


def _inputs(page: Page) -> None:
    page.section("B4:D4", "Option")
    page.labelled_inputs(
        "B5",
        [
            ("Call or put", "McCallPut", "C", fields.CALL_PUT, ""),
            ("Strike", "McStrike", 100, fields.LEVEL, "price"),
            ("Spot", "McSpot", 100, fields.LEVEL, "price"),
            ("Rate", "McRate", math.log(1.1), fields.RATE, "continuous"),
            ("Dividend", "McDividend", 0, fields.RATE, "continuous"),
            ("Expiry", "McExpiry", 1, fields.YEARS, "years"),
        ],
    )
    page.section("F4:H4", "Model")
    page.labelled_inputs("F5", [(label, "", value, *fields.MODEL[label]) for label, value in _MODEL.items()])
    page.define("McModel", "F5:G9")
    page.section("J4:M4", "Simulation")
    page.labelled_inputs(
        "J5",
        [
            ("Paths", "Paths", 100_000, fields.whole(2, 100_000_000), "Premia's iterations"),
            ("Steps", "Steps", None, fields.whole(1, limits.MAX_STEPS), "blank: chosen for you"),
            ("Generator", "Generator", GENERATORS[0], fields.choice(GENERATORS), ""),
            ("Inc", "Inc", 0, fields.between(0, 0.5, "0.000", "From 0 to 0.5."), "relative bump for delta"),
            ("Confidence", "Confidence", 0.95, fields.CONFIDENCE, "of the intervals"),
            ("Seed", "Seed", 1, fields.whole(0, 2**31 - 1), "any whole number"),
            ("Method", "Method", METHODS[0], fields.choice(METHODS), "RM is Robbins-Monro"),
            ("Scheme", "Scheme", SCHEMES[0], fields.choice(SCHEMES), "Premia uses EULER"),
        ],
    )


def _by_strike(page: Page) -> None:
    page.section("B20:H20", "Plain against Premia's own algorithm: 10,000 paths of Euler steps")
    page.row("B21", ["Strike", "Exact", "Plain", "Plain error", "RM", "RM error", "Variance ratio"], style.HEADER)
    page.inputs("B22:B28", range(80, 141, 10), fields.LEVEL)
    page.array("C22:C28", f"HESTON_PRICE({_option('B22:B28')})", style.PRICE)
    plain, tuned = (_simulation("B22:B28", "10000,", method) for method in ('"PLAIN","EULER"', '"RM","EULER"'))
    page.array("D22:E28", f'{plain},"price, price_error")', style.PRICE)
    page.array("F22:H28", f'{tuned},"price, price_error, variance_ratio")', [style.PRICE, style.PRICE, style.WHOLE])
    page.message("B29", first_message(plain, tuned), "Message_Strikes")
    page.define("ByStrike", "B21:H28")


def _by_paths(page: Page) -> None:
    page.section("B31:E31", "More paths, narrower interval")
    page.row("B32", ["Paths", "Price low", "Price high", "Exact"], style.HEADER)
    page.inputs("B33:B39", [1000, 2500, 5000, 10_000, 25_000, 50_000, 100_000], fields.whole(2, 100_000_000))
    for row in range(33, 40):
        page.array(f"C{row}:D{row}", f"{_simulation(size=f'B{row},Steps')},$C$32:$D$32)", "0.00000")
    page.array("E33:E39", "C17", "0.00000")
    page.message("B40", only_message(_simulation(size="B33,Steps")), "Message_Paths")
    ends = [Series("High", "B33:B39", "D33:D39"), Series("Low", "B33:B39", "C33:C39")]
    series = [ends[0], Series("Exact", "B33:B39", "E33:E39", markers=False), ends[1]]
    x = {"name": "Paths", "log_base": 10, "min": 1000, "num_format": style.WHOLE}
    page.chart("J20:M39", "Confidence interval of the price", series, x, {"name": "Price", "num_format": "0.000"})
