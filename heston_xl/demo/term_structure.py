"""The Term structure sheet: NAG's example for S30NCF, in that routine's own terms."""

from typing import Any

from heston_xl.demo import fields, style
from heston_xl.demo.page import Page, first_message

NAME = "Term structure"
_INTERVALS = {
    "TS": ([0.35, 0.65], fields.YEARS, "years"),
    "ALPHA": ([2.25, 1.5], fields.POSITIVE, "vol of vol"),
    "LAMBDA": ([2.0, 1.5], fields.POSITIVE, "per year"),
    "CORR": ([-0.05, 0.1], fields.CORRELATION, "correlation"),
    "SIGMAT": ([0.04, 0.13], fields.POSITIVE, "vol scale"),
}

CHECKS = {
    "Check_NAG": (
        "HESTON_TS gives NAG's published 4.0074",
        'ABS(HESTON_TS("C",100,100,1,{0.35,0.65},1,{2.25,1.5},{2,1.5},{-0.05,0.1},{0.04,0.13},1)-4.0074)<0.00005',
    ),
}


def write(book: Any) -> None:
    """Fills the sheet, which `book` already has."""
    purpose = "The example of NAG's routine S30NCF, under its own argument names, through HESTON_TS."
    page = Page(book, NAME, "Term structure", purpose, [90, 90, 130, 24, 90, 90, 90, 90, 90])
    page.section("B4:D4", "Option")
    page.labelled_inputs(
        "B5",
        [
            ("CALPUT", "NagCallPut", "C", fields.CALL_PUT, "call or put"),
            ("FWD", "NagForward", 100, fields.LEVEL, "forward price"),
            ("DISC", "NagDiscount", 1, fields.between(1e-9, 10, "0.0000", "A discount factor."), "discount factor"),
            ("T", "NagExpiry", 1, fields.YEARS, "years to expiry"),
            ("VAR0", "NagVar0", 1, fields.between(0, 1000, "0.000", "Zero or more."), "scaled variance"),
        ],
    )
    page.section("F4:J4", "Intervals")
    page.row("F5", list(_INTERVALS), style.HEADER)
    for column, (values, field, unit) in zip("FGHIJ", _INTERVALS.values(), strict=True):
        page.inputs(f"{column}6:{column}11", values, field)
        page.text(f"{column}12", unit, style.NOTE, {"align": "right"})

    page.section("B14:D14", "Prices")
    page.row("B15", ["X (strike)", "P (price)", "Estimated error"], style.HEADER)
    page.inputs("B16:B22", [100, 80, 90, 110, 120], fields.LEVEL)
    call = "HESTON_TS(NagCallPut,B16:B22,NagForward,NagDiscount,F6:F11,NagExpiry,G6:G11,H6:H11,I6:I11,J6:J11,NagVar0"
    page.array("C16:C22", f"{call})", style.PRICE, style.KEY_RESULT)
    page.array("D16:D22", f'{call},"error")', "0.0E+00")
    page.message("B23", first_message(call), "Message_NAG")

    page.section("F14:J14", "Beside NAG")
    page.row("F15", ["Published", "First price", "Difference"], style.HEADER)
    page.sheet.write_number("F16", 4.0074, page.format(style.RESULT, number_format="0.0000"))
    page.formula("G16", "C16", "0.00000000", style.KEY_RESULT)
    page.formula("H16", "G16-F16", "0.00000")
    page.define("BesideNag", "F15:H16")
    note = "NAG prints four decimals, for a call at strike 100 with the inputs that this sheet came with."
    page.text("F17:J18", note, style.NOTE, style.PROSE)
