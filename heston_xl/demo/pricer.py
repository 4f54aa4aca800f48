"""The Pricer sheet: a market, a model, and a chain with its vols and Greeks."""

from typing import Any

from heston_xl.demo import fields, style
from heston_xl.demo.page import Page, Series, first_message, unless_blank

NAME = "Pricer"
_MODEL = {
    "v0": [0.04],
    "kappa": [2.0, 1.2],
    "theta": [0.05, 0.06],
    "xi": [0.7, 0.5],
    "rho": [-0.7, -0.6],
    "ts": [0.5, 1.5],
}
_RATES = f"Spot,{unless_blank('Rate')},{unless_blank('Dividend')}"
_MARKET = f"Strikes,{_RATES},Expiry,Model"
_FORWARD = f"HESTON_FORWARD({_RATES},Expiry"

CHECKS = {
    "Check_Parity": (
        "Calls and puts obey parity",
        f'SUM(IF(ISNUMBER(Strikes),ABS(Calls-Puts-{_FORWARD},"discount")*({_FORWARD})-Strikes)),0))<1E-9*Spot',
    ),
    "Check_Vols": (
        "The price of the middle call gives back its vol",
        f'ABS(HESTON_BLACK_VOL("C",INDEX(Strikes,7),{_RATES},Expiry,INDEX(Calls,7))-INDEX(Vols,7))<1E-7',
    ),
}


def write(book: Any) -> None:
    """Fills the sheet, which `book` already has."""
    purpose = (
        "A chain on a market and a model that you type. These Greeks are derivatives: per year, and per 1.00 of vol."
    )
    page = Page(book, NAME, "Pricer", purpose, [78] * 10 + [20, 78, 78, 78])
    page.section("B4:D4", "Market")
    page.labelled_inputs(
        "B5",
        [
            ("Spot", "Spot", 100, fields.LEVEL, "price"),
            ("Rate", "Rate", 0.03, fields.RATE, "continuous"),
            ("Dividend", "Dividend", 0.01, fields.RATE, "continuous"),
            ("Expiry", "Expiry", 1, fields.TIME, "years, or 3M"),
        ],
    )
    page.section("F4:K4", "Model")
    page.row("F5", list(fields.MODEL), style.HEADER)
    for column, (label, (field, unit)) in zip("FGHIJK", fields.MODEL.items(), strict=True):
        page.inputs("F6" if label == "v0" else f"{column}6:{column}11", _MODEL[label], field)
        page.text(f"{column}12", unit, style.NOTE, {"align": "right"})
    page.define("Model", "F5:K11")
    note = "One row for each interval, of length ts. The last extends to any expiry. Fill a spare row to add one."
    page.text("M5:O9", note, style.NOTE, style.PROSE, {"valign": "top"})
    _chain(page)
    _term_structure(page)
    vol = {"name": "Implied vol", "num_format": "0.0%"}
    page.chart(
        "B31:G45", "Smile", [Series("Vol", "B16:B28", "E16:E28")], {"name": "Strike", "num_format": "General"}, vol
    )
    years = {"name": "Expiry (years)", "num_format": "General"}
    page.chart("I31:O45", "Term structure", [Series("Vol", "Q16:Q28", "O16:O28")], years, vol)


def _chain(page: Page) -> None:
    page.section("B14:K14", "Chain")
    headers = ["Strike", "Call", "Put", "Vol", "Call delta", "Gamma", "Vega", "Call theta", "Call rho", "Put delta"]
    page.row("B15", headers, style.HEADER)
    page.inputs("B16:B28", range(70, 131, 5), fields.LEVEL, "Strikes")
    page.array("C16:C28", f'HESTON_PRICE("C",{_MARKET})', style.PRICE, style.KEY_RESULT, name="Calls")
    page.array("D16:D28", f'HESTON_PRICE("P",{_MARKET})', style.PRICE, style.KEY_RESULT, name="Puts")
    page.array("E16:E28", f"HESTON_VOL({_MARKET})", style.PERCENT, name="Vols")
    page.array("F16:J28", f'HESTON_GREEKS("C",{_MARKET})', ["0.0000", "0.00000", *[style.GREEK] * 3])
    page.array("K16:K28", f'HESTON_GREEKS("P",{_MARKET},"delta")', "0.0000")
    page.suit_size("G16:G28", style.PRICES, together=True)
    page.message("B29", first_message(f'HESTON_GREEKS("C",{_MARKET}', f"HESTON_VOL({_MARKET}"), "Message_Chain")
    page.define("Chain", "B15:K28")


def _term_structure(page: Page) -> None:
    page.section("M14:O14", "At the forward")
    page.row("M15", ["Years", "Forward", "Vol"], style.HEADER)
    page.inputs("M16:M28", [1 / 52, 1 / 12, 1 / 6, 0.25, 0.5, 0.75, 1, 1.5, 2, 2.5, 3, 4, 5], fields.TIME)
    forwards = f"HESTON_FORWARD({_RATES},M16:M28"
    page.array("N16:N28", f"{forwards})", "#,##0.00")
    page.text("Q15", "Chart years", style.NOTE, style.RIGHT)
    page.array("Q16:Q28", f'{forwards},"years")', style.YEARS, style.NOTE)
    page.sheet.print_area("A1:O45")
    call = f"HESTON_VOL(N16:N28,{_RATES},M16:M28,Model"
    page.array("O16:O28", f"{call})", style.PERCENT)
    page.message("M29", first_message(call), "Message_Forward")
