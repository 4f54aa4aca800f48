"""Cuts the text of a payoff into numbers, names and signs, and settles what each comma is."""

import math
import re
from collections.abc import Collection, Iterator
from typing import NamedTuple

from heston_xl.core import numerals, rules
from heston_xl.core.errors import HestonError, Ifail

_TOKEN = r"(?P<number>(?:[0-9]+(?:{0})?|{1}[0-9]+)(?:[eE][+-]?[0-9]+)?)|(?P<name>[^\W\d][\w.]*)|(?P<sign><[=>]|>=|\S)"
_WITH_POINTS = re.compile(_TOKEN.format(r"\.[0-9]*", r"\."))
_WITH_COMMAS = re.compile(_TOKEN.format(r"\.[0-9]*|,[0-9]+", r"\."))
# What a word processor or a web page makes of a minus sign and of a space. Each keeps its position.
_TIDY = str.maketrans(dict.fromkeys("\u2212\u2013", "-") | dict.fromkeys("\u200b\u200e\u200f\ufeff", " "))
SEPARATOR = "separator"


class Token(NamedTuple):
    """`kind` is "number", "name", SEPARATOR, "end", or the sign itself. `position` counts from 1."""

    kind: str
    text: str
    position: int

    @property
    def word(self) -> str:
        return self.text.upper()

    def __str__(self) -> str:
        return f"{'the end' if self.kind == 'end' else rules.shown(self.text)} at position {self.position}"


def unreadable(reason: str) -> HestonError:
    """IFAIL 28."""
    return HestonError(Ifail.PAYOFF, f"payoff: {reason}")


def tokens(text: str, of_one_argument: Collection[str]) -> Iterator[Token]:
    """A text with a semicolon separates by those. Otherwise a comma is a decimal mark only where it cannot separate."""
    text, separator = text.translate(_TIDY), ";" if ";" in text else ","
    # The function that each open bracket is within.
    within, last, place = [""], Token("", "", 0), 0
    while found := _WITH_COMMAS.search(text, place):
        if separator == "," and not _is_decimal(found[0], within[-1], of_one_argument):
            found = _WITH_POINTS.match(text, found.start()) or found
        kind = str(found.lastgroup) if found.lastgroup != "sign" else SEPARATOR if found[0] == separator else found[0]
        if kind == "(":
            within.append(last.word if last.kind == "name" else within[-1])
        elif kind == ")" and len(within) > 1:
            within.pop()
        last, place = Token(kind, found[0], found.start() + 1), found.end()
        yield last
    yield Token("end", "", len(text.rstrip()) + 1)


def _is_decimal(number: str, function: str, of_one_argument: Collection[str]) -> bool:
    """Not 1,000, which may be a thousand; nor "(final-100,0)", which has lost its MAX; nor an argument too many."""
    if number.endswith(",0") or math.isnan(numerals.parse(number) or 0.0):
        return False
    return not function or (function in of_one_argument and number.startswith("0,"))
