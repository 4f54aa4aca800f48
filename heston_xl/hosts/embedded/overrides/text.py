"""Numbers as text, and text as numbers. A format that is not read here or known to suit the engine is refused."""

import re
from collections.abc import Callable
from decimal import ROUND_HALF_UP, Context, Decimal
from functools import partial
from typing import Any

from heston_xl.hosts.embedded.signatures import SIGNATURES
from heston_xl.hosts.embedded.values import (
    CODES,
    VALUE,
    Helpers,
    ResultError,
    Rows,
    UncalculableError,
    as_rows,
    as_text,
    cells_of,
    numeral,
    require,
)

_LITERAL = r'(?:"[^"]*"|[\\_].|[-+$€£ ():%])*'
_NUMBER = re.compile(
    rf"(?:\[(?:Red|Blue|Green|Black)\])?({_LITERAL})(#,##?|#*)(0*)(?:\.(0*)(#*))?(?:E\+(0+))?({_LITERAL})"
)
_DATE = re.compile(r"(?:[ymdhs]|AM/PM|[-+/ ,:.])+", re.IGNORECASE)
_DIGITS = re.compile(r"[0-9.]+(?:[eE][-+]?[0-9]+)?")
# Wide enough for any double in full.
_DECIMALS = Context(prec=700, rounding=ROUND_HALF_UP)


def _literal(code: str) -> str:
    return re.sub(r'"([^"]*)"|\\(.)|_.', lambda part: " " if part[0][0] == "_" else part[1] or part[2] or "", code)


def _in_section(size: float, section: re.Match[str]) -> str:
    before, optional, whole, places, spare, exponent, after = section.groups("")
    percents = re.sub(r'"[^"]*"|[\\_].', "", before + after).count("%")
    number, tail = Decimal(f"{size:.15g}").scaleb(2 * percents), ""
    if exponent:
        number = Context(prec=len(places + spare) + 1, rounding=ROUND_HALF_UP).plus(number)
        power = number.adjusted() if number else 0
        number, tail = number.scaleb(-power), f"E{power:+0{len(exponent) + 1}d}"
    left, _, right = f"{_DECIMALS.quantize(number, Decimal(1).scaleb(-len(places + spare))):f}".partition(".")
    left = left.lstrip("0").zfill(len(whole))
    left = re.sub(r"(?<=\d)(?=(\d{3})+$)", ",", left) if "," in optional else left
    right = "" if section[4] is None else "." + right.rstrip("0").ljust(len(places), "0")
    return _literal(before) + (left + right + tail if optional or whole or right else "") + _literal(after)


def _formatted(helpers: Helpers, value: Any, code: str) -> Any:
    try:
        number = None if isinstance(value, bool) else helpers.number(value)
    except ResultError:
        number = None
    if code == "@" or (number is None and "@" not in code and code.count(";") < 3):
        return as_text(value)
    sections = [_NUMBER.fullmatch(section) for section in code.split(";")]
    readable = [part for part in sections if part and (not part[6] or part[2] + part[3] == "0")]
    if number is not None and len(readable) == len(sections) < 4:
        chosen = 1 if number < 0 and len(readable) > 1 else 2 if number == 0 and len(readable) > 2 else 0
        shown = _in_section(abs(number), readable[chosen])
        return "-" * (number < 0 and not chosen and shown != _in_section(0, readable[0])) + shown
    if number is not None and _DATE.fullmatch(code):
        require(number >= 0, VALUE)
        return helpers.of_engine("TEXT", number, code)
    if number is not None and code.upper() == "GENERAL" and len(as_text(abs(number))) <= 11:
        return as_text(number)
    raise UncalculableError(f'uses TEXT with the format "{code}"')


def _value(helpers: Helpers, value: Any) -> float:
    require(not isinstance(value, bool), VALUE)
    return helpers.number(value)


def _moment(name: str, helpers: Helpers, text: Any) -> Any:
    require(isinstance(text, str) and numeral(text) is None, VALUE)
    whole, part = divmod(helpers.number(text), 1)
    return (
        part
        if name == "TIMEVALUE"
        else whole
        if re.search("[-/]|[a-z]{3}", text, re.I)
        else helpers.of_engine(name, text)
    )


def _joined(marks: Rows, skip_blanks: bool, *arrays: Rows) -> str:
    between = [as_text(mark) for mark in cells_of(marks)]
    texts = [text for text in map(as_text, cells_of(*arrays)) if text or not skip_blanks]
    return "".join(between[(index - 1) % len(between)] * bool(index) + text for index, text in enumerate(texts))


def _replaced(text: str, start: float, count: float, new: str) -> str:
    require(start >= 1 and count >= 0, VALUE)
    return text[: int(start) - 1] + new + text[int(start) - 1 + int(count) :]


def _in_case(change: Callable[[str], str], text: str) -> str:
    """The engine knows only A to Z. A letter stays as it is where its other case is two letters."""
    return "".join(changed if len(changed := change(letter)) == 1 else letter for letter in text)


def _complex(name: str, helpers: Helpers, *given: Any) -> Any:
    """A complex number is text, which Excel writes to 15 digits."""
    numbers = [cell for part in given for cell in cells_of(as_rows(part))]
    result = helpers.of_engine(name, *(cell for cell in numbers if cell is not None or len(numbers) == len(given)))
    return _DIGITS.sub(lambda part: as_text(float(part[0])), result) if isinstance(result, str) else result


def _in_base(name: str, helpers: Helpers, number: float, *places: float) -> Any:
    """A negative number always has ten places."""
    return helpers.of_engine(name, number, *(places if number >= 0 else ()))


def _in_unit(helpers: Helpers, number: float, old: str, new: str) -> Any:
    if type(result := helpers.of_engine("CONVERT", number, old, new)) is dict:
        raise UncalculableError(f'converts "{old}" to "{new}", which the engine cannot')
    return result


OVERRIDES: dict[str, Callable[..., Any]] = {
    "REPLACE": _replaced,
    "HYPERLINK": lambda *given: given[-1],
    "UPPER": partial(_in_case, str.upper),
    "LOWER": partial(_in_case, str.lower),
    "CONCAT": lambda *arrays: "".join(map(as_text, cells_of(*arrays))),
    "TEXTJOIN": _joined,
}
WITH_ENGINE: dict[str, Callable[..., Any]] = {
    "TEXT": _formatted,
    "VALUE": _value,
    "VALUETOTEXT": lambda helpers, value, *form: (
        helpers.of_engine("VALUETOTEXT", value, *form) if type(value) is not dict else CODES[value["kind"]]
    ),
    "CONVERT": _in_unit,
    **{name: partial(_in_base, name) for name in ("DEC2BIN", "DEC2HEX", "DEC2OCT")},
    **{name: partial(_complex, name) for name in SIGNATURES if name.startswith(("IM", "COMPLEX"))},
    **{name: partial(_moment, name) for name in ("DATEVALUE", "TIMEVALUE")},
}
