"""`call`: the one way in for every host."""

from itertools import zip_longest

from heston_xl.core import date_system, rules
from heston_xl.core.errors import HestonError, Ifail
from heston_xl.core.today import as_of
from heston_xl.sheet import memo
from heston_xl.sheet.cells import Block, CellError, Rows, SharedCells, error_cell
from heston_xl.sheet.declaration import TODAY, Function
from heston_xl.sheet.functions import FUNCTIONS
from heston_xl.sheet.marks import settle_dates, settle_marks
from heston_xl.sheet.ranges import block_of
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


def _given(function: Function, arguments: tuple[object, ...]) -> tuple[dict[str, Block], list[Block], bool]:
    """The arguments by name, those whose text may need settling, and whether any is a large range."""
    given, typed, is_large = {}, [], False
    for argument, cells in zip_longest(function.arguments, arguments):
        name = argument.name
        if type(cells) is float or cells is None:
            given[name] = Block(name, cells)
            continue
        given[name] = block = block_of(name, cells) if isinstance(cells, _ROWS) else Block(name, cells)
        is_large |= len(block.cells) > _SMALL_RANGE
        if not (block.plain or argument.verbatim):
            typed.append(block)
    return given, typed, is_large


def _computed(function: Function, given: dict[str, Block], typed: list[Block]) -> Rows:
    settle_marks(typed)
    if "today" not in given or given["today"].cells == [None] or TODAY not in function.arguments:
        return function.compute(given)
    with as_of(given["today"].only(Ifail.EXPIRY)):
        for block in typed:
            settle_dates(block)
        return function.compute(given)


def _stand_in(block: Block, argument: object) -> object:
    """For an argument in the memo's key. A shared range is digested once."""
    cells = block.cells
    if type(cells) is not SharedCells:
        return argument
    cells.digest = cells.digest or memo.key_of("", (argument,))
    return cells.digest or argument


def _remembered(function: Function, arguments: tuple[object, ...]) -> Rows:
    if len(arguments) > len(function.arguments):
        reason = f"{function.name} takes at most {len(function.arguments)} arguments, not {len(arguments)}"
        raise HestonError(Ifail.SHAPES, reason)
    (given, typed, is_large), key = _given(function, arguments), None
    if function.remembered and (is_large or not function.quick):
        key = memo.key_of(function.name, (date_system.offset(), *map(_stand_in, given.values(), arguments)))
    rows = None if key is None else memo.results.get(key)
    if rows is None:
        rows = _computed(function, given, typed)
        if key is not None:
            memo.results.put(key, rows)
    return rows
