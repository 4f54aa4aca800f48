"""formualizer with our functions in it, and the helpers that formulas.py puts into the formulas that it is given."""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import formualizer

from heston_xl import sheet
from heston_xl.hosts.embedded import values
from heston_xl.hosts.embedded.addresses import LAST_COLUMN, LAST_ROW, Area, Reference, address
from heston_xl.hosts.embedded.spills import LargeResults, tiles
from heston_xl.hosts.embedded.values import CODES, ERRORS, ResultError, UncalculableError, Whole, as_rows
from heston_xl.sheet.cells import REST_OF_COLUMN, REST_OF_ROW, CellError, Rows
from heston_xl.sheet.functions.diagnostics import CANNOT_TELL, explanation, message_of

if TYPE_CHECKING:
    from heston_xl.hosts.embedded.lifting import Functions

# A sheet's number, a row and a column, all from 1.
Place = tuple[int, int, int]
Value = float | str | bool | CellError | None

# The errors that mean "could not calculate". Each text completes "the formula ...".
ENGINE_FAULTS = {
    "#CIRC!": "is part of a circular reference, or depends on one",
    "#N/IMPL!": "uses something that the engine does not have",
    "#ERROR!": "cannot be read, or depends on one that cannot",
    "#SPILL!": "has no room for its result",
}
_NOT_AVAILABLE = CellError("#N/A")
# Stands for cells on their way from one helper to another, which the engine cannot carry.
_HELD = "\u2063held"


def from_engine(value: Any) -> Any:
    """With floats for numbers, and CellError for the engine's errors."""
    if isinstance(value, list):
        return [[cell if type(cell) is float else from_engine(cell) for cell in row] for row in value]
    if isinstance(value, dict):
        return CellError.with_message(CODES.get(value.get("kind", ""), "#ERROR!"), value.get("message") or "")
    return float(value) if type(value) is int else value


def _to_engine(rows: list[list[Any]]) -> Any:
    def converted(cell: Any) -> Any:
        if isinstance(cell, CellError):
            return ERRORS.get(cell.code, values.VALUE) | {"message": cell.message}
        return float(cell) if isinstance(cell, float) else cell

    return _unwrapped([[cell if type(cell) is float else converted(cell) for cell in row] for row in rows])


def _unwrapped(value: Any) -> Any:
    return value[0][0] if isinstance(value, list) and len(value) == len(value[0]) == 1 else value


def _shown(value: Any, height: float, width: float, lacking: Any = values.NA) -> list[list[Any]]:
    return [[0.0 if cell is None else cell for cell in row] for row in values.fitted(value, height, width, lacking)]


def _each(function: Callable[[Any], Any], value: Any) -> Any:
    return [list(map(function, row)) for row in value] if isinstance(value, list) else function(value)


def _net(left: Any, right: Any) -> Any:
    if type(left) is dict or type(right) is dict:
        return left if type(left) is dict else right
    return (
        0.0
        if abs(left + right) < 1e-15 * abs(left) and values.rounded(left) == -values.rounded(right)
        else left + right
    )


def _across(own: Any, first: Any, count: Any) -> Any:
    """Which row or column of a range is level with the formula."""
    index = 1 if count == 1 else as_rows(own)[0][0] - as_rows(first)[0][0] + 1
    return index if 1 <= index <= count else values.VALUE


class Engine:
    """One workbook. `opaque` holds the places that use one of our functions inside a larger formula.

    `refusals` says why a formula turned out to be one that cannot be calculated. `facts` is Layout.facts.
    `names` says of each name and table whether the engine can find its cells.
    """

    def __init__(self, workbook: bytes | None = None, from_1904: bool = False) -> None:
        settings = formualizer.EvaluationConfig()
        # Our functions have their own threads, and Ctrl+C reaches only the main one.
        settings.enable_parallel = False
        settings.date_system = "1904" if from_1904 else "1900"
        settings.cycle_detection = "runtime"
        config = formualizer.WorkbookConfig(eval_config=settings)
        new = formualizer.Workbook
        self.book = new(config=config) if workbook is None else new.from_bytes(workbook, config=config)
        self.book.set_temporal_egress("serial")
        self.opaque: set[Place] = set()
        self.results: dict[Place, Any] = {}
        self.messages: dict[str, None] = {}
        self.refusals: dict[Place, str] = {}
        self.names: dict[str, bool] = {}
        self.large = LargeResults()
        self.facts: Callable[[str, values.Rows, Place], values.Rows] = lambda _, rows, __: rows
        self._config, self._from_1904 = config, from_1904
        self._sheets = {name.upper() for name in self.book.sheet_names}
        self._held: list[Any] = []
        self._interrupted = False
        ours: dict[str, Callable[..., Any]] = {
            "CALL": self._call,
            "AT": self._call_at,
            "WHY": self._why,
            "EXPLAIN": self._explain,
        }
        helpers: dict[str, Callable[..., Any]] = {
            "DO": partial(self._refusing, self._do),
            "AS": partial(self._refusing, self._as),
            "FIT": lambda *given: _unwrapped(_shown(*given)),
            "ROUNDED": partial(_each, values.rounded),
            "NET": _net,
            "ACROSS": _across,
            "WHOLE": _marked_whole,
            "CELLS": self._cells,
            "SPILL": self.large.first_tile,
            "TILE": self.large.tile,
            "PAD": self._padded,
            "TAKE": self._taken,
            "HELD": lambda index: self._held[int(index)],
        }
        for name, helper in (helpers | {name: partial(self._run, call) for name, call in ours.items()}).items():
            self.book.register_function(f"HXL_{name}", partial(self._interruptible, helper))

    @cached_property
    def _functions(self) -> "Functions":
        # A plain call of one of our functions does not wait for these.
        from heston_xl.hosts.embedded.lifting import Functions

        return Functions(self._config)

    def keep(self, sheet_name: str, place: Place, rows: list[list[Value]]) -> None:
        """Make a formula give these values."""
        self._held.append(_to_engine(rows))
        formula = "=HXL_SPILL({},{},{},HXL_HELD({}))".format(*place, len(self._held) - 1)
        self.book.set_formula(sheet_name, *place[1:], formula)

    def clear_tiles(self, sheet_name: str, area: Area) -> None:
        for tile in list(tiles(area))[1:]:
            self.book.set_value(sheet_name, tile.top, tile.left, None)

    def lay_tiles(self, sheet_name: str, number: int, area: Area) -> None:
        for tile in list(tiles(area))[1:]:
            part = tile.top - area.top, tile.left - area.left, tile.height, tile.width
            arguments = ",".join(map(str, (number, area.top, area.left, *part, address(area.top, area.left))))
            self.book.set_formula(sheet_name, tile.top, tile.left, f"=HXL_TILE({arguments})")

    def calculate(self, places: list[tuple[str, int, int]]) -> dict[tuple[str, int, int], str]:
        """Calculate the workbook, whose formulas are at `places`. Returns why the engine refused any of them."""
        refused: dict[tuple[str, int, int], str] = {}
        try:
            self.book.evaluate_all()
        except Exception:
            # One formula can stop them all, so go one by one.
            for place in places if not self._interrupted else ():
                try:
                    self.book.evaluate_cell(*place)
                except Exception as refusal:
                    refused[place] = str(refusal)
        if self._interrupted:
            raise KeyboardInterrupt
        return refused

    def value(self, sheet_name: str, row: int, column: int) -> Value:
        found: Value = from_engine(self.book.get_value(sheet_name, row, column))
        return found

    def extent(self, sheet_name: str, row: int, column: int) -> str | None:
        """The range that the formula in a cell spilled into, such as "B2:C9"."""
        quoted = sheet_name.replace("'", "''")
        spill = self.book.inspect_cell(f"'{quoted}'!{address(row, column)}", include_values=False).cell.spill
        return None if spill is None or spill.extent is None else str(spill.extent).rpartition("!")[2]

    def _run(self, function: Callable[..., Any], *arguments: Any) -> Any:
        return self._interruptible(lambda: _to_engine(function(*map(from_engine, arguments))))

    def _interruptible(self, function: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return None if self._interrupted else function(*arguments)
        except KeyboardInterrupt:
            # The engine would turn it into #VALUE! and go on.
            self._interrupted = True
            with suppress(Exception):
                self.book.cancel()
            return None

    def _refusing(self, function: Callable[..., Any], number: Any, row: Any, column: Any, *arguments: Any) -> Any:
        """A refusal is noted by its place, as IFERROR could hide the error that stands for it."""
        try:
            return function(*arguments)
        except UncalculableError as fault:
            why = str(fault)
        except (TypeError, ValueError, LookupError):
            why = f"gives {arguments[0]} arguments that the engine cannot take"
        self.refusals[int(number), int(row), int(column)] = why
        return ERRORS["#N/IMPL!"]

    def _do(self, name: str, omitted: str, *arguments: Any) -> Any:
        return _unwrapped(self._functions.call(name, omitted, *map(self._received, arguments)))

    def _received(self, argument: Any) -> Any:
        if type(argument) is str and argument.startswith(_HELD):
            argument = self._taken(int(argument.removeprefix(_HELD)))
        elif type(argument) is list and (last := argument[-1][-1]) in (REST_OF_COLUMN, REST_OF_ROW):
            argument = Whole(argument)
            argument[-1][-1] = None
            argument.size = (LAST_ROW, len(argument[0])) if last == REST_OF_COLUMN else (len(argument), LAST_COLUMN)
        return argument

    def _taken(self, index: float) -> Any:
        held, self._held[int(index)] = self._held[int(index)], None
        return held

    def _padded(self, *operands: Any) -> int:
        """Holds them at one size, and gives the index of the first."""
        height, width = map(max, zip(*(values.size_of(as_rows(operand)) for operand in operands), strict=True))
        self._held += [_unwrapped(values.fitted(operand, height, width)) for operand in operands]
        return len(self._held) - len(operands)

    def _as(self, role: str, value: Any) -> Any:
        def converted(cell: Any) -> Any:
            if role == "n" and (type(cell) is float or cell is None):
                return cell or 0.0
            try:
                return self._functions.converted(role, cell)
            except ResultError as error:
                return error.value

        result = _each(converted, value)
        if role == "x" and isinstance(result, str):
            cells = Reference.of(result)
            if cells:
                return values.REF if cells.sheet and cells.sheet.upper() not in self._sheets else result
            if not self.names.get(result.upper(), not set(result) & set("[!#:")):
                raise UncalculableError(f"gives INDIRECT {result}, which is neither an address nor a name for one")
            return result if result.upper() in self.names else values.REF
        return result

    def _cells(self, fact: str, cells: Any, *corner: Any) -> Any:
        if not all(map(values.is_number, corner)):
            return cells
        number, top, left = map(int, corner)
        rows = self.facts(fact, as_rows(cells), (number, top, left))
        if fact != "rows":
            return _unwrapped(rows)
        self._held.append(rows)
        return f"{_HELD}{len(self._held) - 1}"

    def _call(self, name: str, *arguments: Any) -> Rows:
        rows = sheet.call(name, *arguments, date1904=self._from_1904)
        messages = (getattr(cell, "message", "") for row in rows for cell in row if type(cell) is not float)
        self.messages.update(dict.fromkeys(filter(None, messages)))
        return rows

    def _explain(self, name: str, *arguments: Any) -> Rows:
        return explanation(self._call(name, *arguments))

    def _call_at(self, *given: Any) -> Rows:
        """A formula that is one call and nothing more, so that its cells are the call's. No height means a spill."""
        number, top, left, height, width = map(int, given[:5])
        rows = self._call(*given[5:])
        rows = _shown(rows, height, width, _NOT_AVAILABLE) if height else rows
        for row, cells in enumerate(rows, start=top):
            self.results.update({(number, row, column): cell for column, cell in enumerate(cells, start=left)})
        return rows

    def _why(self, shown: Any, number: Any, top: Any, left: Any) -> Rows:
        corner = [as_rows(part)[0][0] for part in (number, top, left)]
        if not all(isinstance(part, float) for part in corner):
            return sheet.call("HESTON_WHY", shown)
        number, top, left = map(int, corner)
        return [
            [self._message((number, row, column), cell) for column, cell in enumerate(cells, start=left)]
            for row, cells in enumerate(as_rows(shown), start=top)
        ]

    def _message(self, place: Place, shown: Value) -> str:
        result = self.results.get(place)
        if place in self.results and getattr(result, "code", result) == getattr(shown, "code", shown):
            return message_of(result)
        return CANNOT_TELL if place in self.opaque or isinstance(shown, CellError) else ""


def _marked_whole(used: Any, down: bool) -> list[list[Any]]:
    """The engine gives only the part of a whole column or row that the sheet uses."""
    rows = as_rows(used)
    rows = [*rows, [None] * len(rows[0])] if down else [[*row, None] for row in rows]
    rows[-1][-1] = REST_OF_COLUMN if down else REST_OF_ROW
    return rows
