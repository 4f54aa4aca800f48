"""Calculates one formula on an empty sheet."""

from typing import NamedTuple

from heston_xl.hosts.embedded.addresses import Area
from heston_xl.hosts.embedded.engine import ENGINE_FAULTS, Engine, Value, from_engine
from heston_xl.hosts.embedded.formulas import Setting, rewritten
from heston_xl.hosts.embedded.syntax import Parsed
from heston_xl.hosts.embedded.values import UncalculableError
from heston_xl.hosts.files import HostError

_SHEET = "Sheet1"
_QUOTES_HINT = "Text needs double quotes, which a shell may have removed"


class Evaluation(NamedTuple):
    """`messages` are those of every error and warning that our functions gave on the way."""

    rows: list[list[Value]]
    messages: list[str]


def evaluate(text: str) -> Evaluation:
    """Raises HostError if the formula cannot be calculated."""
    try:
        formula = rewritten(Parsed(text.strip().removeprefix("="), {}), Setting())
    except UncalculableError as fault:
        hint = f". {_QUOTES_HINT}" if str(fault).endswith("not defined") else ""
        raise HostError(f"the formula {fault}{hint}") from None
    engine = Engine()
    engine.book.add_sheet(_SHEET)
    try:
        engine.book.set_formula(_SHEET, 1, 1, f"=HXL_SPILL(1,1,1,{formula})")
        refusal = next(iter(engine.calculate([(_SHEET, 1, 1)]).values()), None)
    except Exception as unreadable:
        refusal = str(unreadable)
    if refusal is not None:
        raise HostError(f"the formula was refused: {refusal.splitlines()[0]}")
    if why := engine.refusals.get((1, 1, 1)) or ENGINE_FAULTS.get(getattr(engine.value(_SHEET, 1, 1), "code", "")):
        raise HostError(f"the formula {why}")
    if large := engine.large.rows.get((1, 1, 1)):
        return Evaluation(from_engine(large), list(engine.messages))
    area = Area.of(engine.extent(_SHEET, 1, 1) or "A1")
    rows = [[engine.value(_SHEET, row + 1, column + 1) for column in range(area.width)] for row in range(area.height)]
    return Evaluation(rows, list(engine.messages))
