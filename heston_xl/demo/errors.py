"""The Errors sheet: a live example of each IFAIL that an input can cause."""

from typing import Any

from heston_xl.demo import style
from heston_xl.demo.page import Page

NAME = "Errors"
_GOOD = {
    "call_put": '"C"',
    "strikes": "100",
    "forward": "100",
    "discount": "1",
    "ts": "1",
    "expiry": "1",
    "alpha": "2",
    "lambda": "2",
    "corr": "0",
    "sigmat": "0.2",
    "var0": "1",
}
_OPTION = '"C",100,100,0,0,1'


def _ts(changes: dict[str, str]) -> str:
    return f"HESTON_TS({','.join((_GOOD | changes).values())})"


_EXAMPLES = {
    1: ("Neither a call nor a put", _ts({"call_put": '"X"'})),
    2: ("No strikes", _ts({"strikes": '""'})),
    3: ("No intervals", _ts({"ts": '""'})),
    4: ("A strike", _ts({"strikes": '"1,250"'})),
    5: ("Forward or spot", _ts({"forward": "0"})),
    6: ("Discount, rate or dividend", 'HESTON_PRICE("C",100,100,5,0,1,Example)'),
    7: ("An interval's length", _ts({"ts": "{0.5,-0.5}"})),
    8: ("Expiry", _ts({"expiry": "46000"})),
    9: ("Vol of vol", _ts({"alpha": "-1"})),
    10: ("Mean reversion", _ts({"lambda": "0"})),
    11: ("Correlation", _ts({"ts": "{0.5,0.5}", "corr": "{0,1.3}"})),
    12: ("Variance level", _ts({"sigmat": '"high"'})),
    13: ("Today's variance", _ts({"var0": "-1"})),
    20: ("Sizes that do not fit", _ts({"strikes": "{90,100,110}", "expiry": "{1,2}"})),
    21: ("An unreadable model table", f"HESTON_PRICE({_OPTION},{{0.04,2,0.04,0.5,-0.7}})"),
    22: ("An unknown name", f'HESTON_PRICE({_OPTION},Example,"prize")'),
    23: ("A simulation setting", f"HESTON_MC({_OPTION},Example,,,,,95)"),
    24: ("A quote or quantity", f"HESTON_BLACK_VOL({_OPTION},101)"),
    25: ("Too much work", f"HESTON_MC({_OPTION},Example,1000000000,1000)"),
    26: ("A term of a contract", f"HESTON_BARRIER({_OPTION},Example,120,90)"),
    27: ("An unreadable chain", 'HESTON_QUOTES({"Strike","Last";100,5})'),
    28: ("An unreadable payoff", 'HESTON_PAYOFF("MAX(finale,0)",100,100,0,0,1,Example)'),
    29: ("An unreadable table of trades", "HESTON_BOOK({1,2;3,4},Example)"),
    30: ("An unreadable market", 'HESTON_MARKET(,"2026-01-05",100,0,,Example)'),
    31: ("A jump parameter", f"HESTON_PRICE({_OPTION},HESTON_MODEL(0.04,2,0.04,0.5,-0.7,,-1,0,0.1))"),
    32: ("A leverage, or the mixing", 'HESTON_LOCAL_FIT({"expiry","strike","forward","vol";1,100,100,0.2},2)'),
}
_FIRST, _LAST = 5, 4 + len(_EXAMPLES)

CHECKS = {
    "Check_Errors": (
        "Each example on the Errors sheet is a real cell error",
        f"AND(SUMPRODUCT(--ISERROR(ErrorExamples))={len(_EXAMPLES)},ERROR.TYPE(INDEX(ErrorExamples,1))=3)",
    ),
}


def write(book: Any) -> None:
    """Fills the sheet, which `book` already has."""
    purpose = 'Bad input gives a real cell error. HESTON_WHY(cell) says why, and so does show="message".'
    page = Page(book, NAME, "Errors", purpose, [48, 185, 560, 72, 640])
    page.row("B4", ["IFAIL", "Cause", "Formula", "Result", "Message"], style.HEADER, style.LEFT)
    for row, (ifail, (cause, formula)) in enumerate(_EXAMPLES.items(), start=_FIRST):
        page.sheet.set_row(row - 1, 27)
        page.sheet.write_number(f"B{row}", ifail, page.format(style.RESULT, style.LEFT, {"bold": True}))
        page.text(f"C{row}", cause, style.RESULT, style.LEFT)
        page.text(f"D{row}", formula, style.RESULT, style.CODE)
        page.formula(f"E{row}", formula, "General", style.RESULT, style.LEFT, style.MESSAGE)
        page.formula(f"F{row}", f"HESTON_WHY(E{row})", "General", style.RESULT, style.PROSE)
    page.define("ErrorExamples", f"E{_FIRST}:E{_LAST}")
    page.define("ErrorMessages", f"F{_FIRST}:F{_LAST}")
    page.section(f"B{_LAST + 2}:C{_LAST + 2}", "The model named Example")
    for row, (label, value) in enumerate(
        {"v0": 0.04, "kappa": 2, "theta": 0.04, "xi": 0.5, "rho": -0.7}.items(), _LAST + 3
    ):
        page.sheet.write_row(f"B{row}", [label, value], page.format(style.RESULT, style.LEFT))
    page.define("Example", f"B{_LAST + 3}:C{_LAST + 7}")
