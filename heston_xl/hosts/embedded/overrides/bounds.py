"""Arguments for which Excel gives an error and the engine does not, and those for which the engine is not trusted."""

import math
from collections.abc import Callable
from typing import Any

from heston_xl.hosts.embedded.values import (
    DIV0,
    NUM,
    VALUE,
    ResultError,
    UncalculableError,
    cells_of,
    is_number,
    require,
)

_LAST_DAY = 2_958_465
_FIRST_OF_MARCH_1900 = 61

# The functions, when it applies, and then Excel's error or the words that complete "the formula uses NAME ...".
_CASES: list[tuple[str, Callable[..., object], Any]] = [
    ("LOG", lambda x, base=10: x > 0 and base == 1, DIV0),
    ("POWER", lambda x, power: x == power == 0, NUM),
    ("SERIESSUM", lambda x, first, *_: x == first == 0, NUM),
    ("COMBINA", lambda count, chosen: count < 1 <= chosen, NUM),
    ("COT CSC SEC", lambda x: abs(x) > 1 and abs(math.sin(2 * x)) < 1e-9, "next to a pole"),
    ("DATE", lambda year, month, _: year + (month - 1) // 12 > 9999, NUM),
    ("TIME", lambda hour, minute, second: 3600 * int(hour) + 60 * int(minute) + int(second) < 0, NUM),
    ("DAYS360", lambda start, end, *_: min(start, end) < _FIRST_OF_MARCH_1900, "before March 1900"),
    ("PMT", lambda rate, *_: rate <= -1, NUM),
    ("FV", lambda rate, periods, *_: rate == -1 and periods < 0, DIV0),
    ("ISPMT", lambda rate, period, periods, _: periods == 0, DIV0),
    ("DB", lambda cost, *_: cost < 0, NUM),
    ("DB", lambda cost, salvage, life, period, *_: life < period <= life + 1, "after the asset's life"),
    ("DDB", lambda cost, salvage, life, period, *_: period > life, NUM),
    ("DDB", lambda cost, salvage, life, period, *_: period > 1 and period % 1, "for part of a period"),
    ("ACCRINTM", lambda *given: given[4:] and int(given[4]) == 1, "on the basis actual/actual"),
    ("PRICE YIELD", lambda *given: given[6:] and int(given[6]) in (2, 3), "on the basis actual/360 or actual/365"),
    ("BETAINV BETA.INV", lambda chance, *_: chance in (0, 1), NUM),
    ("BINOM.INV CRITBINOM", lambda _, chance, level: chance in (0, 1) or level in (0, 1), NUM),
    ("BINOMDIST BINOM.DIST", lambda hits, trials, chance, _: chance in (0, 1), "with a chance of 0 or 1"),
    ("BINOM.DIST.RANGE", lambda trials, chance, *_: chance == 0, "with a chance of 0"),
    ("POISSON POISSON.DIST", lambda count, *_: count < 0, NUM),
    ("POISSON POISSON.DIST", lambda _, mean, total: mean == 0 or (total and mean > 1000), "with this mean"),
    ("CONFIDENCE.T", lambda level, spread, count: 0 < level < 1 and spread > 0 and count == 1, DIV0),
    ("CONFIDENCE.T", lambda level, *_: 0.999 < level < 1, "at a level close to 1"),
    ("SEARCH", lambda sought, *_: "~" in sought.replace("~*", "").replace("~?", "").replace("~~", ""), "with a lone ~"),
    ("FIND SEARCH", lambda _, text, start=1: start >= len(text) + 2, VALUE),
    ("DATEDIF", lambda start, end, unit: unit.upper() == "YD", 'with the unit "YD"'),
    ("FIXED DOLLAR", lambda number, places=2, *_: abs(number) >= 10.0 ** (15 - places), "for over 15 digits"),
    ("CHAR", lambda code: int(code) in (129, 141, 143, 144, 157), "for a code that has no character"),
    ("TEXTBEFORE TEXTAFTER", lambda text, mark, *_: len(mark) > len(text), "with a delimiter longer than the text"),
    ("TEXTSPLIT", lambda _, *marks: not any(cells_of(*marks[:2])), VALUE),
    ("SORT SORTBY", lambda *given: any(type(cell) is dict for cell in cells_of(*given)), "on errors"),
]
_BY_FUNCTION = {
    name: [case[1:] for case in _CASES if name in case[0].split()] for names, _, _ in _CASES for name in names.split()
}
_GIVING_DAYS = frozenset("DATE EDATE EOMONTH WORKDAY WORKDAY.INTL".split())


def check_arguments(name: str, arguments: list[Any]) -> None:
    """Raises where Excel gives an error that the engine would not, or where the engine cannot be trusted."""
    for applies, outcome in _BY_FUNCTION.get(name, ()):
        if applies(*arguments):
            raise UncalculableError(f"uses {name} {outcome}") if isinstance(outcome, str) else ResultError(outcome)


def check_result(name: str, result: Any) -> None:
    """A number that is not finite, or a day beyond the calendar, is #NUM!."""
    if is_number(result):
        require(0 <= result <= _LAST_DAY if name in _GIVING_DAYS else math.isfinite(result))
