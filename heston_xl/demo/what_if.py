"""The What-if sheet: a book of options under shocks, and its risk by interval."""

from typing import Any

from heston_xl.demo import fields, source, style
from heston_xl.demo.page import Page, first_message, in_years, only_message

NAME = "What-if"
_BOOK = [
    (call_put, source.level(percent), expiry, quantity)
    for call_put, percent, expiry, quantity in (
        ("C", 100, "1Y", 1000),
        ("C", 115, "1Y", -1500),
        ("P", 90, "6M", -800),
        ("P", 80, "2Y", 1200),
        ("C", 105, "3M", -500),
    )
]
_SHOCK = fields.between(-0.9, 2, style.SHIFT, "A change, such as -5%.")
_TODAY = f"BookCallPut,BookStrikes,{source.MARKET},BookExpiries,BookModel"
_SHOCKED = "BookCallPut,BookStrikes,{spot},BookCurve,BookCurve,LaterExpiries,{model}"
_INTERVALS = range(32, 38)
# An interval that has run out is left with this many years.
_INSTANT = "1E-9"


def _shifted(variance: str, shift: str) -> str:
    """A vol stops at zero, where its square would rise again."""
    return f"IF(SQRT({variance})+{shift}>0,(SQRT({variance})+{shift})^2,0)"


def _with_vol_shift(shift: str) -> str:
    """The shocked model, with another shift of its vols."""
    theta = f'IF(BookTheta="","",{_shifted("BookTheta", shift)})'
    return f"HESTON_MODEL({_shifted('BookV0', shift)},ShockedKappa,{theta},ShockedXi,ShockedRho,ShockedTs)"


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
    """Fills the sheet, which `book` already has."""
    purpose = "A small book of options. Shock it, and see where its risk lies. Vega is for 1.00 of at-the-forward vol."
    page = Page(book, NAME, "What-if", purpose, [84] * 13 + [92])
    source.banner(page)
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
    page.text("B11", "From sheet")
    page.formula("C11", "Source")
    page.formula(
        "D13:D14",
        f'IF({source.FROM_PRICER},"",IF({source.FROM_MARKET},"end of curve","last quote\'s"))',
        "General",
        style.UNIT,
    )
    last = "INDEX(MarketCurve,1+COUNT(INDEX(MarketCurve,0,1)),{})"
    taken = (
        ("Spot", "BookSpot", "Spot", "MarketSpot", "QuoteSpot", style.LEVEL),
        ("Rate", "BookRate", "Rate", last.format(4), "INDEX(QuoteRates,COUNT(QuoteRates))", style.PERCENT),
        ("Dividend", "BookDividend", "Dividend", last.format(5), "QuoteDividend", style.PERCENT),
    )
    for row, (label, name, priced, fitted, quoted, number_format) in enumerate(taken, start=12):
        page.text(f"B{row}", label)
        page.formula(f"C{row}", source.chosen(f'IF({priced}="","",{priced})', fitted, quoted), number_format, name=name)


def _book(page: Page) -> None:
    page.section("F4:O4", "Book")
    headers = [
        "Call or put",
        "Strike",
        "Expiry",
        "Quantity",
        "Price",
        "Delta",
        "ATM vega",
        "Years left",
        "Shocked",
        "Profit",
    ]
    page.row("F5", headers, style.HEADER)
    kinds = (fields.CALL_PUT, fields.LEVEL, fields.TIME, fields.between(-1e12, 1e12, style.WHOLE, "A number."))
    names = ("BookCallPut", "BookStrikes", "BookExpiries", "Quantities")
    for column, values, field, name in zip("FGHI", zip(*_BOOK, strict=True), kinds, names, strict=True):
        page.inputs(f"{column}6:{column}13", values, field, name)
    page.array("J6:L13", f"HESTON_GREEKS({_TODAY},J5:L5)", [style.PRICE, style.PRICE, style.GREEK])
    left = f'IF(H{{row}}="","",MAX({in_years("H{row}")}-DaysPassing/365,0))'
    page.formula("M6:M13", left, '0.000;;"expired"', name="LaterExpiries")
    shocked = "HESTON_PRICE(" + _SHOCKED.format(spot="BookSpot*(1+SpotShock)", model="ShockedModel")
    page.array("N6:N13", f"{shocked})", style.PRICE)
    page.formula("O6:O13", 'IF(G{row}="","",I{row}*(N{row}-J{row}))', style.PROFIT)
    for where in ("J6:L13", "N6:N13"):
        page.keep_digits(where)
    page.row("F14", ["Book", *[""] * 9], style.KEY_RESULT)
    for column, name in (("J", "BookValue"), ("K", "BookDelta"), ("L", "BookVega"), ("N", "ShockedValue")):
        page.formula(
            f"{column}14", f"SUMPRODUCT(Quantities,{column}6:{column}13)", style.PROFIT, style.KEY_RESULT, name=name
        )
    page.formula("O14", "SUM(O6:O13)", style.PROFIT, style.KEY_RESULT, name="Profit")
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
        ("J{}:O{}", "Model after the shocks", "ShockedModel"),
    ):
        page.section(span.format(30, 30), title)
        page.row(f"{span[0]}31", list(fields.MODEL), style.HEADER)
        page.define(name, span.format(31, 37))
    page.define("BookV0", "B32")
    for name, column in {
        "BookTheta": "D",
        "ShockedKappa": "K",
        "ShockedXi": "M",
        "ShockedRho": "N",
        "ShockedTs": "O",
    }.items():
        page.define(name, f"{column}32:{column}37")
    for place, (today, later, (field, _)) in enumerate(zip("BCDEFG", "JKLMNO", fields.MODEL.values(), strict=True), 1):
        for line, row in enumerate(_INTERVALS, start=2):
            # A column with only its first value holds throughout.
            only_first = f"ISNUMBER(INDEX(Model,2,{place})),COUNT(INDEX(Model,0,{place}))=1"
            holds = f"AND({place}>1,{only_first},COUNT(INDEX(Model,{line},0))>0)"
            cell = f"INDEX(Model,{line},{place})"
            priced = f'IF({cell}<>"",{cell},IF({holds},INDEX(Model,2,{place}),""))'
            # LibreOffice does not take an add-in's "" to be equal to "", so the blanks under v0 are not fetched.
            calibrated = f"INDEX(FittedModel,{line},{place})" if line <= (4 if place > 1 else 2) else '""'
            fitted = f"INDEX(MarketModel,{line},{place})" if line <= 1 + source.FITTED_INTERVALS else '""'
            page.formula(f"{today}{row}", source.chosen(priced, fitted, calibrated), field.number_format)
        shifted = _shifted("{0}", "VolShock")
        left = f"MAX(MIN({{0}},SUM(G$32:{{0}})-DaysPassing/365),{_INSTANT})"
        shock = {"B": shifted, "D": shifted, "F": "MAX(-1,MIN(1,{0}+CorrelationShock))", "G": left}.get(today, "{0}")
        before = f"{today}{{row}}"
        page.formula(f"{later}32:{later}37", f'IF({before}="","",{shock.format(before)})', field.number_format)


def _risk(page: Page) -> None:
    page.section("J17:O17", "Bucketed risk: profit for a rise of 0.01")
    page.row("J18", ["v0", "kappa", "theta", "xi", "rho", "Until (years)"], style.HEADER)
    call = f"HESTON_RISK({_TODAY},Quantities"
    # One formula a cell, as the table has a row for each interval of the model, however many there are.
    for line, row in enumerate(_INTERVALS, start=1):
        for place, column in enumerate("JKLMN", start=1):
            sensitivity = f'IF(C{row}="","",0.01*INDEX({call}),{line + 1},{place}))'
            page.formula(
                f"{column}{18 + line}", sensitivity if line == 1 or place > 1 else '""', "#,##0.0;[Red]-#,##0.0"
            )
        following = f'IF(C{row + 1}="","onwards",SUM(G$32:G{row}))'
        page.formula(f"O{18 + line}", f'IF(C{row}="","",{following})', style.YEARS)
    page.message("J25", only_message(call), "Message_Risk")
    page.define("BucketedRisk", "J18:O24")
