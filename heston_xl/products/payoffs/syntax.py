"""Reads the text of a payoff, with Excel's precedence, into steps for a stack.

formualizer's parser does not serve here: its tree has no positions, and it knows no decimal commas.
"""

import math
from collections.abc import Iterable
from difflib import get_close_matches
from functools import lru_cache
from typing import Literal, NamedTuple

from heston_xl.core import limits, rules
from heston_xl.core.errors import HestonError, Ifail
from heston_xl.products.payoffs.functions import FUNCTIONS, NAMES
from heston_xl.products.payoffs.tokens import SEPARATOR, Token, tokens, unreadable

# Both are Excel's own.
MAX_CHARACTERS, MAX_NESTING = 8192, 64

_PRECEDENCE = {"=": 1, "<>": 1, "<": 1, "<=": 1, ">": 1, ">=": 1, "+": 2, "-": 2, "*": 3, "/": 3, "^": 4}
_OF_ONE_ARGUMENT = frozenset(name for name, function in FUNCTIONS.items() if function.most == 1)
_HINTS = {
    '"': "a payoff holds no text",
    "{": "a payoff holds no array constants",
    ":": "a payoff cannot refer to cells",
    "$": "a payoff cannot refer to cells",
    "[": "take one date of a row with INDEX(spots,1)",
    ",": "use commas with decimal points, or semicolons with decimal commas",
}


class Step(NamedTuple):
    """`value` is the number, the count of arguments of a call, or the position at which LET gave the name."""

    action: Literal["number", "name", "free", "operator", "negate", "percent", "call", "store", "load"]
    token: Token
    value: float = 0.0


class Formula(NamedTuple):
    """A payoff that has been read, as steps for a stack."""

    steps: tuple[Step, ...]

    def reads(self, name: str) -> bool:
        return any(step.action == "name" and step.token.word == name.upper() for step in self.steps)

    @property
    def free_names(self) -> tuple[str, ...]:
        """The names that are neither the language's nor given by LET, in lower case, each once."""
        return tuple(dict.fromkeys(step.token.text.lower() for step in self.steps if step.action == "free"))

    def given(self, named: Iterable[tuple[str, float]]) -> "Formula":
        """With a number in place of each free name."""
        values, steps = {name.upper(): float(value) for name, value in named}, list(self.steps)
        for place, (action, token, _) in enumerate(steps):
            if action == "free":
                if token.word not in values:
                    raise _unknown(token, "name", [*NAMES.values(), *map(str.lower, values)])
                if not math.isfinite(values[token.word]):
                    raise unreadable(f"{token} is {values[token.word]}, must be a finite number")
                steps[place] = Step("number", token, values[token.word])
        return Formula(tuple(steps))


def read_formula(text: object, free_names: bool = False) -> Formula:
    """A name that is not known is IFAIL 28, unless `free_names` leaves it for a trade's columns to give."""
    if not isinstance(text, str):
        raise HestonError(Ifail.PAYOFF, f'payoff = {rules.shown(text)}, must be text such as "MAX(final-strike,0)"')
    limits.require_within("the number of characters in payoff", len(text), MAX_CHARACTERS)
    return _parsed(str(text), free_names)


@lru_cache(maxsize=64)
def _parsed(text: str, free_names: bool) -> Formula:
    if not text.strip():
        raise HestonError(Ifail.PAYOFF, 'payoff is blank, must be text such as "MAX(final-strike,0)"')
    return _Parser(text, free_names).formula()


def _unknown(token: Token, what: str, likely: list[str]) -> HestonError:
    known = {name.upper(): name for name in (*NAMES.values(), *FUNCTIONS, "LET", *likely)}
    # A close name of either kind, or failing that the least distant of the right kind.
    nearest = get_close_matches(token.word[:40], known, 1, 0.7) or get_close_matches(
        token.word[:40], [name.upper() for name in likely], 1, 0.0
    )
    hint = "" if what == "function" else f". The names of a path are {', '.join(list(NAMES.values())[:-2])}"
    return unreadable(f"unknown {what} {token}; the nearest known is {known[nearest[0]]}{hint}")


class _Parser:
    def __init__(self, text: str, free_names: bool) -> None:
        self.free_names = free_names
        # Last first, so that the next is on top.
        self.ahead = list(tokens(text, _OF_ONE_ARGUMENT))[::-1]
        self.steps: list[Step] = []
        self.bound: list[Token] = []
        self.depth = 0

    def formula(self) -> Formula:
        self.take("=")
        self.expression()
        if self.ahead[-1].kind == ")":
            raise unreadable(f"{self.ahead[-1]} closes no bracket")
        if not self.take("end"):
            raise self.unexpected("an operator")
        return Formula(tuple(self.steps))

    def take(self, *kinds: str) -> Token | None:
        return self.ahead.pop() if self.ahead[-1].kind in kinds else None

    def unexpected(self, wanted: str) -> HestonError:
        token = self.ahead[-1]
        hint = f": {_HINTS[token.text]}" if token.text in _HINTS and (token.kind != SEPARATOR or not self.depth) else ""
        return unreadable(f"expected {wanted}, but found {token}{hint}")

    def expression(self) -> None:
        """Every operator binds to the left, so 2^3^2 is 64."""
        waiting: list[Token] = []
        self.operand()
        while operator := self.take(*_PRECEDENCE):
            while waiting and _PRECEDENCE[waiting[-1].kind] >= _PRECEDENCE[operator.kind]:
                self.steps.append(Step("operator", waiting.pop()))
            waiting.append(operator)
            self.operand()
        self.steps += [Step("operator", operator) for operator in reversed(waiting)]

    def operand(self) -> None:
        """A leading minus binds tighter than any operator, so -2^2 is 4."""
        signs = list(iter(lambda: self.take("+", "-"), None))
        if number := self.take("number"):
            self.number(number)
        elif bracket := self.take("("):
            self.open(bracket)
            self.expression()
            self.close(bracket, 'an operator or ")"')
        elif name := self.take("name"):
            self.call(name) if self.ahead[-1].kind == "(" else self.name(name)
        else:
            raise self.unexpected('a number, a name or "("')
        self.steps += [Step("negate", sign) for sign in signs if sign.kind == "-"]
        while percent := self.take("%"):
            self.steps.append(Step("percent", percent))

    def number(self, token: Token) -> None:
        value = float(token.text.replace(",", "."))
        if math.isinf(value):
            raise unreadable(f"{token} is too large a number")
        self.steps.append(Step("number", token, value))

    def name(self, token: Token) -> None:
        if bound := [name for name in self.bound if name.word == token.word]:
            self.steps.append(Step("load", token, bound[-1].position))
        elif token.word in NAMES:
            self.steps.append(Step("name", token))
        elif token.word in FUNCTIONS or token.word == "LET":
            raise unreadable(f"{token} is a function, and needs its arguments in brackets")
        elif self.free_names:
            self.steps.append(Step("free", token))
        else:
            raise _unknown(token, "name", [*NAMES.values(), *(name.text for name in self.bound)])

    def open(self, bracket: Token) -> None:
        self.depth += 1
        limits.require_within(f"the nesting of payoff at position {bracket.position}", self.depth, MAX_NESTING)

    def close(self, bracket: Token, wanted: str) -> None:
        if self.ahead[-1].kind == "end":
            raise unreadable(f"{bracket} is never closed")
        if not self.take(")"):
            raise self.unexpected(wanted)
        self.depth -= 1

    def call(self, name: Token) -> None:
        bracket = self.ahead.pop()
        if name.word not in FUNCTIONS and name.word != "LET":
            if name.word in ("TRUE", "FALSE") and self.take(")"):
                return self.name(name)
            if name.word in NAMES or name.word in [bound.word for bound in self.bound]:
                raise unreadable(f"{name} is not a function: multiply with *, or take one date of a row with INDEX")
            raise _unknown(name, "function", [*FUNCTIONS, "LET"])
        self.open(bracket)
        count = self.let(name) if name.word == "LET" else self.arguments()
        self.close(bracket, 'an operator, the next argument or ")"')
        if function := FUNCTIONS.get(name.word):
            if not function.least <= count <= function.most:
                raise unreadable(f"{name} takes {function.counts()}, but has {count}")
            self.steps.append(Step("call", name, count))

    def arguments(self) -> int:
        count = 0
        while self.take(SEPARATOR) if count else self.ahead[-1].kind != ")":
            count += 1
            if self.ahead[-1].kind in (SEPARATOR, ")"):
                # As in Excel, an argument that is left out is 0.
                self.steps.append(Step("number", self.ahead[-1]))
            else:
                self.expression()
        return count

    def let(self, let: Token) -> int:
        outer = len(self.bound)
        while self.ahead[-1].kind == "name" and self.ahead[-2].kind == SEPARATOR:
            name, _ = self.ahead.pop(), self.ahead.pop()
            if name.word in ("TRUE", "FALSE", *(bound.word for bound in self.bound[outer:])):
                raise unreadable(f"{name} is already taken, so LET cannot give it a value")
            self.expression()
            if not self.take(SEPARATOR):
                raise self.unexpected("the next argument of LET, which ends with its result")
            self.steps.append(Step("store", name, name.position))
            self.bound.append(name)
        pairs = len(self.bound) - outer
        if not pairs:
            raise unreadable(f"{let} must start with a name and its value, as in LET(x,final-strike,MAX(x,0))")
        self.expression()
        del self.bound[outer:]
        return 2 * pairs + 1
