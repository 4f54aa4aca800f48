"""Rewrites a formula so that the engine gives what Excel would, and finds what it cannot calculate.

The engine does not know add-in prefixes, passes an omitted argument as 0, lets every array spill, drops most names
for formulas, and keeps no message with a stored error. For its other gaps, see lifting.py and tables.py. The HXL_
functions are in engine.py.
"""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import formualizer

from heston_xl.hosts.embedded import lifting
from heston_xl.hosts.embedded.engine import knows
from heston_xl.sheet import FUNCTIONS

_OURS = re.compile(r"(?:.*[!.])?(HESTON_\w+)", re.IGNORECASE | re.DOTALL)
_WHOLE = re.compile(r"(?:.*!)?\$?(?:([A-Z]+):\$?[A-Z]+|\d+:\$?\d+)", re.IGNORECASE)
_EXTERNAL = re.compile(r"'?(?:[^'\[]*[/\\])?\[[^\]]+\][^\[\]]*!")
_FIXED_CELLS = re.compile(r"('([^']|'')+'|[^'!(,]+)!(\$[A-Z]+|\$\d+|:)+")
_RELATIVE = re.compile(r"(.*!)?([$A-Z0-9]+:)?([A-Z]{1,3}\$?\d+|\$[A-Z]{1,3}\d+)(:[$A-Z0-9]+)?")
# Written as functions, but read by the engine's parser.
_SYNTAX = ("ANCHORARRAY", "SINGLE", "LET", "LAMBDA")
_DEEPEST_NAME, _DEEPEST_CALL, _MOST_TOKENS = 30, 200, 100_000


class UncalculableError(Exception):
    """Its text completes "the formula ..."."""


@dataclass
class _Call:
    """A function, brackets or an array. Each argument is a list of token texts and inner calls."""

    opening: str
    arguments: list[list["str | _Call"]] = field(default_factory=lambda: [[]])
    separators: list[str] = field(default_factory=list)
    closing: str = ""
    # The places of the arguments that have a range or an array among their own terms.
    ranged: set[int] = field(default_factory=set)

    @property
    def name(self) -> str:
        return _bare(self.opening[:-1])

    @cached_property
    def array_places(self) -> set[int]:
        """The places of the arguments that may be arrays."""
        inner = (
            (place, part) for place, parts in enumerate(self.arguments) for part in parts if isinstance(part, _Call)
        )
        return self.ranged | {place for place, call in inner if call.may_be_array}

    @property
    def lifted(self) -> bool:
        """Whether an argument that should be a single value may be an array."""
        return not self.array_places.isdisjoint(lifting.single_places(self.name, len(self.arguments)))

    @property
    def may_be_array(self) -> bool:
        if self.ours or self.opening == "{" or self.name in lifting.EXPANDING:
            return True
        if self.name == "INDEX" and any(_only(parts) in (None, "0") for parts in self.arguments[1:]):
            return True
        if lifting.single_places(self.name, len(self.arguments)):
            return self.lifted
        return bool(self.array_places) and self.name not in lifting.REDUCING

    @property
    def ours(self) -> str | None:
        named = _OURS.fullmatch(self.opening[:-1])
        return named[1].upper() if named and named[1].upper() in FUNCTIONS else None


def _tokens(text: str, names: Mapping[str, str], depth: int = 0) -> Iterator[tuple[str, str, str]]:
    """Kind, subtype and text of each. A name for anything but fixed cells is replaced by its definition."""
    try:
        tokens = [token for token in formualizer.tokenize(f"={text}") if token is not None]
    except Exception as refusal:
        raise UncalculableError(f"cannot be read: {refusal}") from None
    for token in tokens:
        kind, subtype = (str(part).rpartition(".")[2] for part in (token.token_type, token.subtype))
        definition = names.get(token.value.upper()) if subtype == "Range" else None
        if subtype == "Range" and _EXTERNAL.match(definition or token.value):
            raise UncalculableError(f"depends on {token.value}, which is in another file")
        if subtype == "Range" and depth and definition is None and _RELATIVE.fullmatch(token.value):
            raise UncalculableError(f"uses a name for the relative reference {token.value}")
        if definition is None or _FIXED_CELLS.fullmatch(definition):
            yield kind, subtype, token.value
        elif depth == _DEEPEST_NAME:
            raise UncalculableError(f"uses the name {token.value}, which is defined by itself")
        else:
            yield "Paren", "Open", "("
            yield from _tokens(definition, names, depth + 1)
            yield "Paren", "Close", ")"


class Formula:
    """`text` has no "=". `names` has the definition of each name that it can see, by the name in upper case.

    `plain` turns a reference into a table into an address.
    """

    def __init__(self, text: str, names: Mapping[str, str], plain: Callable[[str], str] = str) -> None:
        self.uses_ours = False
        self._root = _Call("")
        stack = [self._root]
        for count, (kind, subtype, value) in enumerate(_tokens(text, names)):
            if count > _MOST_TOKENS or len(stack) > _DEEPEST_CALL:
                raise UncalculableError("is too long")
            if subtype == "Open":
                call = _Call(value)
                stack[-1].arguments[-1].append(call)
                stack.append(call)
                self.uses_ours |= call.ours is not None
                if kind == "Func" and not call.ours:
                    _require_known(value[:-1].rpartition(":")[2])
            elif subtype == "Close" and len(stack) > 1:
                stack.pop().closing = value
            elif kind == "Sep":
                stack[-1].separators.append(value)
                stack[-1].arguments.append([])
            else:
                written = plain(value) if subtype == "Range" else value
                stack[-1].arguments[-1].append(written)
                cells = names.get(value.upper(), written)
                if subtype != "Text" and re.search(r":|#$|^_xlpm", cells, re.IGNORECASE):
                    stack[-1].ranged.add(len(stack[-1].arguments) - 1)

    @property
    def whole_call(self) -> _Call | None:
        """The call of one of our functions, if that is all there is to the formula."""
        only = _only(self._root.arguments[0]) if len(self._root.arguments) == 1 else None
        return only if isinstance(only, _Call) and only.ours not in (None, "HESTON_WHY") else None

    def rewritten(self) -> str:
        return _written(self._root)

    def in_cell(self, sheet_number: int, size: tuple[int, int] | None) -> str:
        """For a cell whose result fills exactly `size`, or spills if that is None."""
        height, width = size or (0, 0)
        if call := self.whole_call:
            return _helper("HXL_AT", f"{sheet_number},ROW(),COLUMN(),{height},{width},", call)
        return f"HXL_FIT({self.rewritten()},{height},{width})" if size else self.rewritten()


def _bare(function: str) -> str:
    return re.sub(r"^(_XL[A-Z]+\.)+", "", function.upper())


def _require_known(function: str) -> None:
    """Checked beforehand, as IFERROR would hide the engine's #NAME? behind a plausible value."""
    name = _bare(function)
    if not (function.lower().startswith("_xlpm.") or name in _SYNTAX or knows(name)):
        raise UncalculableError(f"uses {function}, which the engine does not have")


def _only(parts: list[str | _Call]) -> str | _Call | None:
    """The one term of an expression, ignoring spaces and the + that some people type after =."""
    terms = [part for part in parts if not (isinstance(part, str) and part.isspace())]
    terms = terms[1:] if terms[:1] == ["+"] else terms
    return terms[0] if len(terms) == 1 else None


def _joined(parts: list[str | _Call]) -> str:
    return "".join(part if isinstance(part, str) else _written(part) for part in parts)


def _our_arguments(call: _Call) -> list[str]:
    texts = [_joined(argument).strip() for argument in call.arguments]
    for index, text in enumerate(texts):
        if isinstance(_only(call.arguments[index]), str) and text[0] != '"' and (whole := _WHOLE.fullmatch(text)):
            texts[index] = f"HXL_WHOLE({text},{'TRUE' if whole[1] else 'FALSE'})"
    return [] if texts == [""] else [text or '""' for text in texts]


def _helper(name: str, leading: str, call: _Call) -> str:
    arguments = ",".join([f'"{call.ours}"', *_our_arguments(call)])
    return f"{name}({leading}{arguments})"


def _written(call: _Call) -> str:
    if call.name == "SINGLE" and isinstance(inner := _only(call.arguments[0]), _Call) and inner.ours:
        return f"HXL_FIT({_written(inner)},1,1)"
    if call.lifted:
        texts = [_joined(argument).strip() for argument in call.arguments]
        single = lifting.single_places(call.name, len(texts))
        roles = (
            lifting.OMITTED if not text else lifting.SINGLE if n in single else lifting.WHOLE
            for n, text in enumerate(texts)
        )
        return f'HXL_EACH("{call.name}","{"".join(roles)}",{",".join(text or "0" for text in texts)})'
    if call.ours is None:
        pairs = zip(call.arguments, [*call.separators, call.closing], strict=True)
        return call.opening + "".join(_joined(argument) + after for argument, after in pairs)
    subject = _only(call.arguments[0]) if call.ours == "HESTON_WHY" and len(call.arguments) == 1 else None
    if isinstance(subject, _Call) and subject.ours:
        return _helper("HXL_EXPLAIN", "", subject)
    if isinstance(subject, str) and subject[0] not in '"#':
        return f"HXL_WHY({subject},SHEET({subject}),ROW({subject}),COLUMN({subject}))"
    return f"{call.ours}({','.join(_our_arguments(call))})"
