"""Calls one of Excel's functions as Excel does: with its arguments converted, and once for each cell of an array.

The engine does neither. It gives #VALUE!, or worse, the answer for the first cell alone. The function itself is the
engine's, unless overrides/ has one by that name.
"""

import math
import re
from collections.abc import Callable
from functools import cached_property
from itertools import count
from typing import Any

import formualizer

from heston_xl.core import limits
from heston_xl.hosts.embedded import values
from heston_xl.hosts.embedded.overrides import OVERRIDES, WITH_ENGINE
from heston_xl.hosts.embedded.overrides.bounds import check_arguments, check_result
from heston_xl.hosts.embedded.signatures import SINGLE_VALUES, roles_of
from heston_xl.hosts.embedded.values import (
    DIV0,
    NA,
    NUM,
    REF,
    VALUE,
    ResultError,
    UncalculableError,
    Whole,
    as_rows,
    require,
    size_of,
    sound,
)

_DAY_FIRST = re.compile(r"\s*\d\d?[-/.]\d")
_HALF_A_SECOND = 0.5 / 86_400
_EMPTY = object()


class Functions:
    """Has an engine of its own, as the one that is calculating cannot be asked anything."""

    def __init__(self, config: formualizer.WorkbookConfig) -> None:
        self._config = config
        self._formula = ""
        self._calls = count()
        self._arguments: tuple[Any, ...] = ()
        self._results: list[Any] = []

    @cached_property
    def _book(self) -> formualizer.Workbook:
        book = formualizer.Workbook(config=self._config)
        book.set_temporal_egress("serial")
        book.add_sheet("S")
        book.register_function("GIVEN", lambda index: self._arguments[int(index)])
        book.register_function("RESULT", lambda result, _: self._results.append(result))
        return book

    def of_engine(self, name: str, *arguments: Any) -> Any:
        texts = ("" if argument is _EMPTY else f"GIVEN({index})" for index, argument in enumerate(arguments))
        formula = f"=RESULT({name}({','.join(texts)}),B1)"
        self._arguments = arguments
        self._results.clear()
        if formula != self._formula:
            self._book.set_formula("S", 1, 1, formula)
            self._formula = formula
        # A change in B1 makes it calculate again.
        self._book.set_value("S", 1, 2, next(self._calls))
        # Some errors end the whole formula, and are then the cell's value.
        shown = self._book.evaluate_cell("S", 1, 1)
        result = self._results[-1] if self._results else shown
        if type(result) is dict and result["kind"] == "NImpl":
            raise UncalculableError(f"uses {name} in a way that the engine does not have")
        return result

    def number(self, value: Any) -> float:
        if not isinstance(value, str):
            return float(sound(value) or 0)
        if (number := values.numeral(value)) is not None:
            return number
        require(values.NUMBER_OR_DATE.fullmatch(value), VALUE)
        if not _DAY_FIRST.match(value) and values.is_number(day := self.of_engine("0+", value)):
            return float(day)
        raise UncalculableError(f'takes the text "{value}" as a number or a date, which depends on regional settings')

    def converted(self, role: str, value: Any) -> Any:
        """Raises ResultError. The roles are those of signatures.py."""
        if role in "ve":
            return value if role == "e" else sound(value)
        if role in "btx":
            return values.as_logical(value) if role == "b" else values.as_text(value)
        require(role.islower() or not isinstance(value, bool), VALUE)
        number = self.number(value)
        if role == "y":
            require(number >= 0)
            return float(math.floor(number + _HALF_A_SECOND))
        if role == "h" and number < 1:
            require(number, REF)
            raise UncalculableError("gives OFFSET a height or a width below 1")
        require(role != "p" or number > -1, VALUE)
        return number if role in "nN" else float(math.trunc(number))

    def call(self, name: str, omitted: str, *given: Any) -> Any:
        """`omitted` has an o for each argument that was left empty."""
        roles = roles_of(name, len(given))
        arguments = _aligned(
            [as_rows(part) if role not in SINGLE_VALUES else part for part, role in zip(given, roles, strict=True)]
        )
        arrays = [index for index, role in enumerate(roles) if role in SINGLE_VALUES and isinstance(given[index], list)]
        if not arrays:
            return self._once(name, roles, omitted, arguments)
        height, width = map(max, zip(*(size_of(given[index]) for index in arrays), strict=True))
        if height * width > limits.MAX_CELLS:
            raise UncalculableError(f"applies {name} to more than {limits.MAX_CELLS:,} cells")
        spread = {index: values.fitted(given[index], height, width) for index in arrays}
        # A whole column is mostly blanks, so a run of the same arguments is calculated once.
        last: tuple[str, Any] = "", None

        def cell(row: int, column: int) -> Any:
            nonlocal last
            varying = [rows[row][column] for rows in spread.values()]
            if (key := repr(varying)) != last[0] or name == "RANDBETWEEN":
                for index, value in zip(spread, varying, strict=True):
                    arguments[index] = value
                last = key, self._once(name, roles, omitted, arguments)
            return last[1]

        if height * width == 1:
            return cell(0, 0)
        return [[as_rows(cell(row, column))[0][0] for column in range(width)] for row in range(height)]

    def _once(self, name: str, roles: str, omitted: str, given: list[Any]) -> Any:
        try:
            if "o" in omitted[:2]:
                role = roles[omitted.index("o")]
                require(role not in "NI" and name not in ("GCD", "LCM"), NA)
            arguments = [
                self._argument(role, None if mark == "o" and role not in "em" else value)
                for role, mark, value in zip(roles, omitted, given, strict=True)
            ]
            check_arguments(name, arguments)
            result = self._function(name, roles, omitted)(*arguments)
            check_result(name, result)
        except ResultError as error:
            return error.value
        except (OverflowError, ZeroDivisionError) as failure:
            return NUM if isinstance(failure, OverflowError) else DIV0
        return result

    def _argument(self, role: str, value: Any) -> Any:
        return self.converted(role, value) if role in SINGLE_VALUES else as_rows(value)

    def _function(self, name: str, roles: str, omitted: str) -> Callable[..., Any]:
        if name in OVERRIDES:
            return OVERRIDES[name]
        if name in WITH_ENGINE:
            return lambda *arguments: WITH_ENGINE[name](self, *arguments)

        def plain(role: str, mark: str, value: Any) -> Any:
            if role in SINGLE_VALUES:
                return value
            if mark == "o" and role != "m":
                return _EMPTY
            # The engine would take an array of one cell for a value that was typed in, and convert it.
            lone = role != "d" and size_of(value) == (1, 1) and not values.is_number(value[0][0])
            return [[value[0][0], None]] if lone else value

        return lambda *arguments: self.of_engine(name, *map(plain, roles, omitted, arguments))


def _aligned(arguments: list[Any]) -> list[Any]:
    """Whole columns are each cut after their own last value, and are made as long as the other arguments."""
    sizes = [size_of(argument) for argument in arguments if isinstance(argument, list)]
    for index, argument in enumerate(arguments):
        if isinstance(argument, Whole):
            height, width = map(min, map(max, zip(*sizes, strict=True)), argument.size)
            arguments[index] = longer = Whole(values.padded(argument, height, width))
            longer.size = argument.size
    return arguments
