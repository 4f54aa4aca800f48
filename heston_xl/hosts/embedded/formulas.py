"""Rewrites a formula so that the engine gives what Excel would, and finds what it cannot calculate.

The engine does not know add-in prefixes, passes an omitted argument as 0, lets every array spill, intersects nothing,
and compares and prints numbers to 17 digits. Most of Excel's functions go through HXL_DO, which is in lifting.py. The
other HXL_ functions are in engine.py.
"""

from collections.abc import Mapping
from enum import Enum, IntEnum
from typing import NamedTuple

from heston_xl.hosts.embedded import signatures
from heston_xl.hosts.embedded.addresses import Reference
from heston_xl.hosts.embedded.signatures import SINGLE_VALUES
from heston_xl.hosts.embedded.syntax import BRACKETS, DEFINITION, OMITTED, Atom, Call, Chain, Node, Parsed
from heston_xl.hosts.embedded.values import UncalculableError
from heston_xl.sheet import FUNCTIONS

_BRANCHING = ("IF", "IFERROR", "IFNA", "CHOOSE")
_OF_REFERENCES = ("ROW", "COLUMN", "OFFSET", "ISREF", "ISFORMULA", "SHEET")
_CELL_FACTS = ('"ROW"', '"COL"', '"CONTENTS"', '"ADDRESS"')


class _Wanted(Enum):
    """Outside an array formula, a range in place of a VALUE means its cell in the formula's own row or column."""

    VALUE = 0
    RANGE = 1
    # Inside a function such as SUMPRODUCT, but outside an array formula.
    FORCED = 2
    ARRAY = 3

    @property
    def operand(self) -> "_Wanted":
        return _Wanted.VALUE if self is _Wanted.RANGE else self

    def inside(self, role: str) -> "_Wanted":
        if role in SINGLE_VALUES:
            return self.operand
        if role == "d" or self is _Wanted.ARRAY:
            return _Wanted.ARRAY
        return _Wanted.FORCED if role == "a" or self is _Wanted.FORCED else _Wanted.RANGE


class _Array(IntEnum):
    NO = 0
    PERHAPS = 1
    YES = 2


class _Written(NamedTuple):
    """`role` is n, t or b for what is sure to be a number, text or a logical if no error, and r for a reference.

    `size` is that of an array, where the formula itself shows it.
    """

    text: str
    array: _Array = _Array.NO
    role: str = ""
    cells: Reference | None = None
    size: tuple[int, int] | None = None

    @property
    def full(self) -> str:
        return self.cells.in_full() if self.cells else self.text

    @property
    def marked(self) -> str:
        """For Python, which is spared a million blanks."""
        whole = self.cells and (self.cells.whole_columns or self.cells.whole_rows)
        return f"HXL_WHOLE({self.text},{int(self.cells.whole_columns)})" if self.cells and whole else self.text


class Setting(NamedTuple):
    """Where a formula is. `size` is that of an array formula, which has none if it spills.

    `spilled` has the ranges of spills that the engine holds only in tiles, by the reference to their first cell.
    `numbers_as_text` is False if no operand can be text such as "1,250", which spares a check of each.
    """

    sheet_number: int = 1
    ordinary: bool = False
    size: tuple[int, int] | None = None
    spilled: Mapping[str, str] = {}
    numbers_as_text: bool = True


def whole_call(parsed: Parsed) -> Call | None:
    """The call of one of our functions, if that is all there is to the formula."""
    root = parsed.root
    return root if isinstance(root, Call) and root.name in FUNCTIONS and root.name != "HESTON_WHY" else None


def rewritten(parsed: Parsed, setting: Setting) -> str:
    """Raises UncalculableError."""
    if parsed.faults:
        raise UncalculableError(parsed.faults[0])
    writer, wanted = _Writer(setting), _Wanted.VALUE if setting.ordinary else _Wanted.ARRAY
    # Outside an array formula, Excel shows only the first cell of an array.
    height, width = (1, 1) if setting.ordinary else setting.size or (0, 0)
    if call := whole_call(parsed):
        return f"HXL_AT({writer.place},{height},{width},{writer.our_call(call, wanted)})"
    result = writer.outermost(parsed.root, wanted)
    fits_as_it_is = not height or ((height, width) == (1, 1) and not result.array)
    return result.full if fits_as_it_is else f"HXL_FIT({result.full},{height},{width})"


class _Writer:
    def __init__(self, setting: Setting) -> None:
        self._setting = setting
        self.place = f"{setting.sheet_number},ROW(),COLUMN()"

    def outermost(self, node: Node, wanted: _Wanted) -> _Written:
        """Excel makes 0 of a last sum or difference that cancels to 15 digits."""
        if not (isinstance(node, Chain) and node.kind == "sum") or isinstance(last := node.parts[-1], str):
            return self.write(node, wanted)
        left, right = self.write(Chain("sum", node.parts[:-2]), wanted), self.write(Chain("sum", [last]), wanted)
        if left.array or right.array:
            return self.write(node, wanted)
        return _Written(f"HXL_NET(0+{left.text},0{node.parts[-2]}{right.text})")

    def write(self, node: Node, wanted: _Wanted) -> _Written:
        if isinstance(node, Atom):
            array = {"Array": _Array.YES, "Variable": _Array.PERHAPS}.get(node.kind, _Array.NO)
            return _Written(node.text, array, {"Number": "n", "Text": "t", "Logical": "b"}.get(node.kind, ""))
        if isinstance(node, Reference):
            written = _Written(node.text, _Array.YES if node.is_range else _Array.NO, "r", node, node.area()[2:])
        else:
            written = self._chain(node, wanted) if isinstance(node, Chain) else self._call(node, wanted)
        if wanted is not _Wanted.VALUE or written.role != "r" or not written.array:
            return written
        if not written.cells:
            return _Written(f"(@{written.text})")
        # The engine's own @ makes 0 of a blank in a range.
        cells = written.full
        row, column = (f"HXL_ACROSS({way}(),{way}({cells}),{way}S({cells}))" for way in ("ROW", "COLUMN"))
        return _Written(f"INDEX({cells},{row},{column})", role="r")

    def _chain(self, chain: Chain, wanted: _Wanted) -> _Written:
        inner = wanted.inside("r") if chain.kind == "span" else wanted.operand
        parts = [part if isinstance(part, str) else self.write(part, inner) for part in chain.parts]
        operands = [part for part in parts if isinstance(part, _Written)]
        if chain.kind == "span" and any(part.role != "r" and part.text != "#REF!" for part in operands):
            raise UncalculableError("makes a range from the result of a function that gives only values here")
        literals = [part for part in chain.parts if isinstance(part, Atom) and part.kind != "Variable"]
        exact = any(part.kind in ("Text", "Logical") or part.text == "0" for part in literals)
        checked = self._setting.numbers_as_text and chain.kind in ("sum", "product") and "@" not in parts

        def operand(part: _Written) -> str:
            if chain.kind == "join" and part.role != "t":
                return f'HXL_AS({self.place},"t",{part.full})'
            if checked and part.role not in ("n", "b"):
                return f'HXL_AS({self.place},"n",{part.full})'
            compared = chain.kind == "comparison" and not exact and part.role not in ("t", "b")
            return f"HXL_ROUNDED({part.full})" if compared and not part.text.isdigit() else part.full

        arrays = [part for part in operands if part.array]
        size, opening = _common_size(arrays), ""
        if len(arrays) > 1 and size is None and chain.kind != "span":
            # The engine makes one error of arrays of different sizes, where Excel pads the smaller with #N/A.
            opening = f"LET(_xlpm.HXL,HXL_PAD({','.join(part.full for part in arrays)}),"
            padded = (_Written(f"HXL_TAKE(_xlpm.HXL+{index})", role=part.role) for index, part in enumerate(arrays))
            parts = [next(padded) if isinstance(part, _Written) and part.array else part for part in parts]
        text = (
            opening + "".join(part if isinstance(part, str) else operand(part) for part in parts) + ")" * bool(opening)
        )
        if chain.kind == "span":
            return _Written(f"INDEX({text},0,0)", _Array.YES, "r")
        role = {"comparison": "b", "join": "t"}.get(chain.kind, "" if "@" in parts or len(parts) == 1 else "n")
        return _Written(text, max(part.array for part in operands), role, size=size)

    def _call(self, call: Call, wanted: _Wanted) -> _Written:
        name, arguments = call
        if name in (BRACKETS, DEFINITION) and len(arguments) == 1:
            # A name is always calculated as an array formula.
            inner = self.write(arguments[0], wanted if name == BRACKETS else _Wanted.ARRAY)
            return inner if inner.role == "r" else inner._replace(text=f"({inner.text})")
        if name in FUNCTIONS:
            return _Written(self._ours(call, wanted), _Array.PERHAPS)
        if name == "SINGLE" and len(arguments) == 1:
            if isinstance(arguments[0], Reference):
                return self.write(arguments[0], _Wanted.VALUE)
            return _Written(f"(@({self.write(arguments[0], _Wanted.ARRAY).full}))")
        if name == "ANCHORARRAY" and len(arguments) == 1:
            if not isinstance(first := arguments[0], Reference):
                raise UncalculableError("uses the spill of a cell that is itself calculated")
            return _Written(self._setting.spilled.get(first.text, f"ANCHORARRAY({first.text})"), _Array.YES, "r")
        if name == "LET":
            texts = (self.write(argument, _Wanted.ARRAY).full for argument in arguments)
            return _Written(f"LET({','.join(texts)})", _Array.PERHAPS)
        if name in ("IFS", "SWITCH") and len(arguments) > 1:
            return self.write(_as_ifs(call), wanted)
        if name not in signatures.SIGNATURES:
            raise UncalculableError(f"uses {name}, which the engine does not have")
        return self._of_excel(call, wanted)

    def _of_excel(self, call: Call, wanted: _Wanted) -> _Written:
        name, nodes = call
        roles = signatures.roles_of(name, len(nodes))
        if len(roles) < len(nodes):
            raise UncalculableError(f"uses {name} with {len(nodes)} arguments, which the engine does not have")
        given = [self._argument(call, index, role, wanted) for index, role in enumerate(roles)]
        singles = [part for part, role in zip(given, roles, strict=True) if role in SINGLE_VALUES]
        array = max((part.array for part in singles), default=_Array.NO)
        if name in _BRANCHING and given:
            if name == "IF" and wanted is _Wanted.FORCED and given[0].array is _Array.YES:
                raise UncalculableError("applies IF to an array, but is not an array formula")
            if given[0].array is _Array.YES or (given[0].array and name == "CHOOSE"):
                return self._through_python(name, roles, given, array)
            role = "r" if name in ("IF", "CHOOSE") and all(part.role == "r" for part in given[1:]) else ""
            return _Written(self._direct(name, roles, given), min(array, _Array.PERHAPS), role)
        if special := self._special(name, roles, given, array, wanted):
            return special
        if name in signatures.DIRECT and not array:
            role = "n" if name in signatures.NUMERIC else "b" if name in signatures.LOGICAL else ""
            return _Written(self._direct(name, roles, given), role=role)
        return self._through_python(name, roles, given, array)

    def _argument(self, call: Call, index: int, role: str, wanted: _Wanted) -> _Written:
        node = call.arguments[index]
        if call.name in ("N", "T") and (cells := self.write(node, wanted.inside("r"))).role == "r":
            # They take the first cell of a range, even in an array formula.
            return _Written(f"INDEX({cells.full},1,1)", role="r") if cells.array else cells
        if call.name == "INDEX" and index:
            node = _as_released(call.arguments[0], node)
        if node == OMITTED and index in signatures.DEFAULTS.get(call.name, ()):
            return _Written(signatures.DEFAULTS[call.name][index])
        if role in "NI" and isinstance(node, Reference) and node.edges[:2] != node.edges[2:]:
            return _Written("#VALUE!")
        # IF and CHOOSE hand on a range as it is.
        written = self.write(node, wanted if index and call.name in ("IF", "CHOOSE") else wanted.inside(role))
        if (
            (role == "m" or (role == "r" and call.name in ("LARGE", "SMALL")))
            and written.role in ("t", "b")
            and not written.array
        ):
            return _Written(f'HXL_AS({self.place},"n",{written.text})')
        if role == "l" and isinstance(node, Atom) and node.kind == "Text":
            word = node.text.strip('"').upper()
            return _Written(word if word in ("TRUE", "FALSE") else f"{{{node.text}}}")
        if call.name == "COUNT" and not (written.role in ("r", "t", "b") or written.array) and written.text:
            return _Written(f'IFERROR({written.text},{{""}})')
        return written

    def _special(self, name: str, roles: str, given: list[_Written], array: _Array, wanted: _Wanted) -> _Written | None:
        """The functions that give a reference, or need to know where one is."""
        texts = [part.full for part in given]
        if name in _OF_REFERENCES and "".join(texts[:1]).startswith(("XLOOKUP(", "HXL_DO(")):
            raise UncalculableError(f"gives {name} the result of a function that gives only values here")
        if name in ("ROW", "COLUMN") and (given[0].array if given else self._setting.size not in (None, (1, 1))):
            first = f"MIN({name}({''.join(texts)}))"
            if wanted is _Wanted.VALUE:
                return _Written(first, role="n")
            count = f"{name}S({texts[0]})" if given else (self._setting.size or ())[name == "COLUMN"]
            return _Written(f"SEQUENCE({f'{count},1' if name == 'ROW' else f'1,{count}'},{first})", _Array.YES, "n")
        if name == "CELL":
            fact = texts[0].upper() if len(given) == 2 and given[1].cells else ""
            if fact not in _CELL_FACTS or (fact == '"ADDRESS"' and "!" in texts[1]):
                raise UncalculableError("asks CELL for something that the engine does not know")
        if name == "SHEET" and given and texts[0].isdigit():
            return _Written("#N/A")
        if name == "INDIRECT" and texts[1:] not in ([], ["TRUE"], ["1"]):
            raise UncalculableError("uses INDIRECT with an R1C1 address")
        if name in ("OFFSET", "INDIRECT"):
            if array is _Array.YES:
                raise UncalculableError(f"gives {name} an array")
            cells = self._direct(name, roles, given)
            if name == "INDIRECT" and given:
                # The engine would make #VALUE! of any error in the address.
                address = f'HXL_AS({self.place},"x",{texts[0]})'
                cells = f"IF(ISERROR({address}),{address},{cells})"
            return _Written(cells, _Array.PERHAPS, "r")
        if name == "ISFORMULA" and given:
            return _Written(self._located("formulas", given[0]), given[0].array, "b")
        if name in ("SUBTOTAL", "AGGREGATE"):
            given = [
                part._replace(text=self._located("rows", part), cells=None)
                if part.role == "r" and role in "ra"
                else part
                for part, role in zip(given, roles, strict=True)
            ]
            return self._through_python(name, roles, given, array)
        # An index that may be an array is hardly ever one, and INDEX has to stay a reference for A1:INDEX(...).
        if name == "INDEX" and 1 < len(given) < 4 and given[0].role == "r" and array is not _Array.YES:
            area = given[0].cells and given[0].cells.area()
            if len(given) == 2 and area and min(area.height, area.width) > 1:
                return _Written("#REF!")
            if not array or wanted is not _Wanted.ARRAY:
                chosen = all(text.isdigit() and int(text) for text in texts[1:])
                return _Written(self._direct(name, roles, given), _Array.NO if chosen else _Array.PERHAPS, "r")
        return None if array else self._exact_lookup(name, roles, given)

    def _exact_lookup(self, name: str, roles: str, given: list[_Written]) -> _Written | None:
        """The engine finds an exact match well, and far sooner than a table can be handed to Python."""
        mode = {"MATCH": 2, "VLOOKUP": 3, "HLOOKUP": 3, "XLOOKUP": 4}.get(name)
        if mode is None or len(given) < 3 or given[1].role != "r":
            return None
        modes = [part.text.upper() for part in given[mode:]]
        if modes not in (["0"], ["FALSE"], [""]) and (modes or name != "XLOOKUP"):
            return None
        found = self._direct(name, roles, given)
        if name == "XLOOKUP":
            return _Written(found, _Array.PERHAPS) if given[2].role == "r" else None
        # It would give #N/A for an error, which IFNA then hides.
        sought = given[0].text
        return _Written(f"IF(ISERROR({sought}),{sought},{found})" if sought and name != "MATCH" else found)

    def _direct(self, name: str, roles: str, given: list[_Written]) -> str:
        def text(part: _Written, role: str) -> str:
            ready = part.role == role or (role, part.role) == ("b", "n") or (role in "ip" and part.text.isdigit())
            if role in "niphbtx" and part.text and not ready:
                return f'HXL_AS({self.place},"{role}",{part.full})'
            return part.full if name in (*_BRANCHING, "INDEX", "OFFSET") else part.text

        return f"{name}({','.join(map(text, given, roles))})"

    def _through_python(self, name: str, roles: str, given: list[_Written], array: _Array) -> _Written:
        pairs = list(zip(given, roles, strict=True))
        texts = [(part.marked if role in "rmla" else part.full) or "0" for part, role in pairs]
        omitted = "".join("o" if not part.text else "-" for part in given)
        least = _Array.YES if name in signatures.EXPANDING else _Array(name in signatures.SOMETIMES_EXPANDING)
        arguments = ",".join([self.place, f'"{name}"', f'"{omitted}"', *texts])
        size = None if least else _common_size([part for part, role in pairs if part.array and role in SINGLE_VALUES])
        return _Written(f"HXL_DO({arguments})", max(array, least), size=size)

    def _located(self, fact: str, part: _Written) -> str:
        """For what only the sheet knows about cells: see layout.py."""
        corner = f"SHEET({part.text}),MIN(ROW({part.text})),MIN(COLUMN({part.text}))"
        return f'HXL_CELLS("{fact}",{part.text},{corner})'

    def our_call(self, call: Call, wanted: _Wanted) -> str:
        """Its name in quotes, and its arguments."""
        parts = (self.write(node, wanted.inside("r")) for node in call.arguments)
        return ",".join([f'"{call.name}"', *(part.marked or '""' for part in parts)])

    def _ours(self, call: Call, wanted: _Wanted) -> str:
        subject = call.arguments[0] if call.name == "HESTON_WHY" and len(call.arguments) == 1 else None
        if isinstance(subject, Call) and subject.name in FUNCTIONS:
            return f"HXL_EXPLAIN({self.our_call(subject, wanted)})"
        if isinstance(subject, Reference):
            return f"HXL_WHY({subject.text},SHEET({subject.text}),ROW({subject.text}),COLUMN({subject.text}))"
        return f"HXL_CALL({self.our_call(call, wanted)})"


def _as_released(table: Node, place: Node) -> Node:
    """A released trader workbook picks cells with INDEX(HESTON_...(),N(IF(1,range))), and means the whole range."""
    match table, place:
        case Call(name), Call("N", [Call("IF", [Atom("Number", "1"), Reference() as places])]) if name in FUNCTIONS:
            return places
    return place


def _common_size(arrays: list[_Written]) -> tuple[int, int] | None:
    sizes = {part.size for part in arrays}
    return sizes.pop() if len(sizes) == 1 else None


def _as_ifs(call: Call) -> Node:
    """IFS and SWITCH as nested IFs, which take arrays and pass errors on."""
    pairs = call.arguments[call.name == "SWITCH" :]
    result = pairs.pop() if len(pairs) % 2 else Atom("Error", "#N/A")
    for test, value in reversed(list(zip(pairs[::2], pairs[1::2], strict=True))):
        if call.name == "SWITCH":
            test = Chain("comparison", [Call(BRACKETS, [call.arguments[0]]), "=", Call(BRACKETS, [test])])
        result = Call("IF", [test, value, result])
    return result
