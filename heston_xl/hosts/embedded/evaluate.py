"""Calculates one formula on an empty sheet."""

from typing import NamedTuple

from heston_xl.hosts.embedded.addresses import Area
from heston_xl.hosts.embedded.engine import ENGINE_FAULTS, Engine, Value
from heston_xl.hosts.embedded.formulas import Formula, UncalculableError
from heston_xl.hosts.files import HostError

_SHEET = "Sheet1"
_QUOTES_HINT = "Text needs double quotes, which a shell may have removed"


class Evaluation(NamedTuple):
    """`messages` are those of every error and warning that our functions gave on the way."""

    rows: list[list[Value]]
    messages: list[str]


def evaluate(text: str) -> Evaluation:
    try:
        formula = Formula(text.strip().removeprefix("="), {})
    except UncalculableError as fault:
        raise HostError(f"the formula {fault}") from None
    engine = Engine()
    engine.book.add_sheet(_SHEET)
    try:
        engine.book.set_formula(_SHEET, 1, 1, "=" + formula.in_cell(1, None))
        refusal = next(iter(engine.calculate([(_SHEET, 1, 1)]).values()), None)
    except Exception as unreadable:
        refusal = str(unreadable)
    code = getattr(engine.value(_SHEET, 1, 1), "code", "")
    if "#NAME?" in (refusal or code):
        raise HostError(f"the formula has a word that is not a function. {_QUOTES_HINT}")
    if refusal is not None or code in ENGINE_FAULTS:
        raise HostError(f"the formula {f'was refused: {refusal.splitlines()[0]}' if refusal else ENGINE_FAULTS[code]}")
    area = Area.of(engine.extent(_SHEET, 1, 1) or "A1")
    rows = [[engine.value(_SHEET, row + 1, column + 1) for column in range(area.width)] for row in range(area.height)]
    return Evaluation(rows, list(engine.messages))
