"""`call`: the one way in for every host."""

from itertools import zip_longest

from heston_xl.core import date_system, rules
from heston_xl.core.errors import HestonError, Ifail
from heston_xl.core.today import as_of
from heston_xl.sheet import memo
from heston_xl.sheet.cells import Block, CellError, Rows, error_cell
from heston_xl.sheet.declaration import TODAY, Function
from heston_xl.sheet.functions import FUNCTIONS
from heston_xl.sheet.marks import settle_dates, settle_marks
from heston_xl.sheet.results import failed

_ROWS, _SMALL_RANGE = (list, tuple), 128


def call(name: str, *arguments: object, date1904: bool = False) -> Rows:
    """Calculate a worksheet function. An argument is one cell's value or a list of rows, and None is blank.

    Never raises. Returns rows of float, str ("" is blank) and CellError. `date1904` is the workbook's date system.
    """
    if date1904:
        with date_system.counting_from_1904():
            return call(name, *arguments)
    function = FUNCTIONS.get(name.upper()) if isinstance(name, str) else None
    if function is None:
        return [[CellError("#NAME?", None, f"there is no function {rules.shown(name)}")]]
    try:
        return _remembered(function, arguments)
    except HestonError as failure:
        fault = failure
    except MemoryError:
        fault = HestonError(Ifail.OUT_OF_MEMORY, "out of memory")
    except Exception as unexpected:
        fault = HestonError(Ifail.UNEXPECTED, f"unexpected {type(unexpected).__name__}: {unexpected}")
    try:
        return failed(fault, function.show_in(arguments))
    except Exception:
        return [[error_cell(fault)]]


def _given(function: Function, arguments: tuple[object, ...]) -> dict[str, Block]:
    given, typed = {}, []
    for argument, cells in zip_longest(function.arguments, arguments):
        given[argument.name] = block = Block(argument.name, cells)
        if not (block.plain or cells is None or argument.verbatim):
            typed.append(block)
    settle_marks(typed)
    return given


def _computed(function: Function, given: dict[str, Block]) -> Rows:
    if "today" not in given or given["today"].cells == [None] or TODAY not in function.arguments:
        return function.compute(given)
    with as_of(given["today"].only(Ifail.EXPIRY)):
        for argument in function.arguments:
            if not argument.verbatim:
                settle_dates(given[argument.name])
        return function.compute(given)


def _are_small(arguments: tuple[object, ...]) -> bool:
    for rows in arguments:
        if (
            isinstance(rows, _ROWS)
            and rows
            and len(rows) * (len(rows[0]) if isinstance(rows[0], _ROWS) else 1) > _SMALL_RANGE
        ):
            return False
    return True


def _remembered(function: Function, arguments: tuple[object, ...]) -> Rows:
    if len(arguments) > len(function.arguments):
        reason = f"{function.name} takes at most {len(function.arguments)} arguments, not {len(arguments)}"
        raise HestonError(Ifail.SHAPES, reason)
    remembered = function.remembered and not (function.quick and _are_small(arguments))
    key = memo.key_of(function.name, (date_system.offset(), *arguments)) if remembered else None
    rows = None if key is None else memo.results.get(key)
    if rows is None:
        rows = _computed(function, _given(function, arguments))
        if key is not None:
            memo.results.put(key, rows)
    return rows
