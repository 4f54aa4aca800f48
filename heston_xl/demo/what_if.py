"""The What-if sheet: a book of options under shocks, and its risk by interval."""

from typing import Any

from heston_xl.demo import fields, style
from heston_xl.demo.page import Page, first_message, only_message

NAME = "What-if"
_BOOK = (("C", 100, 1, 1000), ("C", 115, 1, -1500), ("P", 90, 0.5, -800), ("P", 80, 2, 1200), ("C", 105, 0.25, -500))
_SHOCK = fields.between(-0.9, 2, style.SHIFT, "A change, such as -5%.")
_FROM_PRICER = 'Source="Pricer"'
_TODAY = "BookCallPut,BookStrikes,BookSpot,BookRate,BookDividend,BookExpiries,BookModel"
_SHOCKED = "BookCallPut,BookStrikes,{spot},BookRate,BookDividend,LaterExpiries,{model}"
_INTERVALS = range(32, 38)
# An option or an interval that has run out is left with this many years.
_INSTANT = "1E-9"


def _with_vol_shift(shift: str) -> str:
    """The shocked model, with another shift of its vols."""
    theta = f'IF(BookTheta="","",(SQRT(BookTheta)+{shift})^2)'
    return f"HESTON_MODEL((SQRT(BookV0)+{shift})^2,ShockedKappa,{theta},ShockedXi,ShockedRho,ShockedTs)"


def _profit(spot_shift: str, vol_shift: str) -> str:
    option = _SHOCKED.format(spot=f"BookSpot*(1+{spot_shift})", model=_with_vol_shift(vol_shift))
    return f"SUMPRODUCT(Quantities,HESTON_PRICE({option}))-BookValue"


CHECKS = {
    "Check_Grid": (
        "The what-if grid's formula agrees with the shocked book",
        f"ABS({_profit('SpotShock', 'VolShock')}-Profit)<1E-9*BookSpot*SQRT(SUMSQ(Quantities))",
    ),
}


def write(book: Any) -> None:
    purpose = "A small book under the Pricer's model or the calibrated one. Shock it, and see where its risk lies."
    page = Page(book, NAME, "What-if", purpose, [84] * 13)
    _shocks(page)
    _book(page)
    _grid(page)
    _models(page)
    _risk(page)


def _shocks(page: Page) -> None:
    page.section("B4:D4", "Shocks")
    page.labelled_inputs(
        "B5",
        [
            ("Spot", "SpotShock", -0.05, _SHOCK, "relative"),
            ("Vol", "VolShock", 0.02, _SHOCK, "on √v0, √theta"),
            (
                "Correlation",
                "CorrelationShock",
                -0.05,
                fields.between(-2, 2, "+0.00;-0.00;0.00", "From -2 to 2."),
                "on rho",
            ),
            ("Time", "DaysPassing", 7, fields.between(0, 3650, "0", "Days, zero or more."), "days passing"),
        ],
    )
    page.section("B10:D10", "Market and model")
    page.labelled_inputs("B11", [("From sheet", "Source", "Pricer", fields.choice(["Pricer", "Calibration"]), "")])
    page.text("D13", "or last quote's", style.UNIT)
    taken = (
        ("Spot", "BookSpot", "Spot", "QuoteSpot", style.LEVEL),
        ("Rate", "BookRate", "Rate", "INDEX(QuoteRates,COUNT(QuoteRates))", style.PERCENT),
        ("Dividend", "BookDividend", "Dividend", "QuoteDividend", style.PERCENT),
    )
    for row, (label, name, priced, quoted, number_format) in enumerate(taken, start=12):
        page.text(f"B{row}", label)
        page.formula(f"C{row}", f"IF({_FROM_PRICER},{priced},{quoted})", number_format, name=name)


def _book(page: Page) -> None:
    page.section("F4:N4", "Book")
    headers = ["Call or put", "Strike", "Years", "Quantity", "Price", "Delta", "Years left", "Shocked", "Profit"]
    page.row("F5", headers, style.HEADER)
    kinds = (fields.CALL_PUT, fields.LEVEL, fields.YEARS, fields.between(-1e12, 1e12, style.WHOLE, "A number."))
    names = ("BookCallPut", "BookStrikes", "BookExpiries", "Quantities")
    for column, values, field, name in zip("FGHI", zip(*_BOOK, strict=True), kinds, names, strict=True):
        page.inputs(f"{column}6:{column}13", values, field, name)
    page.array("J6:K13", f"HESTON_GREEKS({_TODAY},J5:K5)", style.PRICE)
    page.formula(
        "L6:L13", f'IF(H{{row}}="","",MAX(H{{row}}-DaysPassing/365,{_INSTANT}))', style.YEARS, name="LaterExpiries"
    )
    shocked = "HESTON_PRICE(" + _SHOCKED.format(spot="BookSpot*(1+SpotShock)", model="ShockedModel")
    page.array("M6:M13", f"{shocked})", style.PRICE)
    page.formula("N6:N13", 'IF(G{row}="","",I{row}*(M{row}-J{row}))', style.PROFIT)
    page.row("F14", ["Book", *[""] * 8], style.KEY_RESULT)
    for column, name in (("J", "BookValue"), ("K", "BookDelta"), ("M", "ShockedValue")):
        page.formula(
            f"{column}14", f"SUMPRODUCT(Quantities,{column}6:{column}13)", style.PROFIT, style.KEY_RESULT, name=name
        )
    page.formula("N14", "SUM(N6:N13)", style.PROFIT, style.KEY_RESULT, name="Profit")
    page.message("B15", first_message(f"HESTON_GREEKS({_TODAY}", shocked), "Message_Book")


def _grid(page: Page) -> None:
    page.section("B17:G17", "Profit by spot (down) and vol (across)")
    page.inputs("C18:G18", [-0.04, -0.02, 0, 0.02, 0.04], _SHOCK)
    page.inputs("B19:B27", [step / 20 for step in range(-4, 5)], _SHOCK)
    for row in range(19, 28):
        for column in "CDEFG":
            page.array(f"{column}{row}", _profit(f"$B{row}", f"{column}$18"), "#,##0")
    colours = {"min_color": "#E8896B", "mid_color": "#FFFFFF", "max_color": "#7CC4A0"}
    page.sheet.conditional_format("C19:G27", {"type": "3_color_scale", "mid_type": "num", "mid_value": 0, **colours})
    page.text("B28", "The shocks to correlation and time apply throughout.", style.NOTE)
    corner = _SHOCKED.format(spot="BookSpot*(1+B19)", model=_with_vol_shift("C18"))
    page.message("B29", first_message(f"HESTON_PRICE({corner}"), "Message_Grid")


def _models(page: Page) -> None:
    for span, title, name in (
        ("B{}:G{}", "Model today", "BookModel"),
        ("I{}:N{}", "Model after the shocks", "ShockedModel"),
    ):
        page.section(span.format(30, 30), title)
        page.row(f"{span[0]}31", list(fields.MODEL), style.HEADER)
        page.define(name, span.format(31, 37))
    page.define("BookV0", "B32")
    for name, column in {
        "BookTheta": "D",
        "ShockedKappa": "J",
        "ShockedXi": "L",
        "ShockedRho": "M",
        "ShockedTs": "N",
    }.items():
        page.define(name, f"{column}32:{column}37")
    for place, (today, later, (field, _)) in enumerate(zip("BCDEFG", "IJKLMN", fields.MODEL.values(), strict=True), 1):
        for line, row in enumerate(_INTERVALS, start=2):
            # A column with only its first value holds throughout.
            holds = f"AND({place}>1,COUNT(INDEX(Model,0,{place}))=1,COUNT(INDEX(Model,{line},0))>0)"
            cell = f"INDEX(Model,{line},{place})"
            priced = f'IF({cell}<>"",{cell},IF({holds},INDEX(Model,2,{place}),""))'
            # LibreOffice does not take an add-in's "" to be equal to "", so the blanks under v0 are not fetched.
            fitted = f"INDEX(FittedModel,{line},{place})" if line <= (4 if place > 1 else 2) else '""'
            page.formula(f"{today}{row}", f"IF({_FROM_PRICER},{priced},{fitted})", field.number_format)
        shifted = "(SQRT({0})+VolShock)^2"
        left = f"MAX(MIN({{0}},SUM(G$32:{{0}})-DaysPassing/365),{_INSTANT})"
        shock = {"B": shifted, "D": shifted, "F": "MAX(-1,MIN(1,{0}+CorrelationShock))", "G": left}.get(today, "{0}")
        source = f"{today}{{row}}"
        page.formula(f"{later}32:{later}37", f'IF({source}="","",{shock.format(source)})', field.number_format)


def _risk(page: Page) -> None:
    page.section("I17:N17", "Bucketed risk: profit for a rise of 0.01")
    page.row("I18", ["v0", "kappa", "theta", "xi", "rho", "Until (years)"], style.HEADER)
    call = f"HESTON_RISK({_TODAY},Quantities"
    # One formula a cell, as the table has a row for each interval of the model, however many there are.
    for line, source in enumerate(_INTERVALS, start=1):
        for place, column in enumerate("IJKLM", start=1):
            sensitivity = f'IF(C{source}="","",0.01*INDEX({call}),{line + 1},{place}))'
            page.formula(
                f"{column}{18 + line}", sensitivity if line == 1 or place > 1 else '""', "#,##0.0;[Red]-#,##0.0"
            )
        following = f'IF(C{source + 1}="","onwards",SUM(G$32:G{source}))'
        page.formula(f"N{18 + line}", f'IF(C{source}="","",{following})', style.YEARS)
    page.message("I25", only_message(call), "Message_Risk")
    page.define("BucketedRisk", "I18:N24")
