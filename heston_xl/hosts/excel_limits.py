"""Finds what would make Excel refuse a workbook, or offer to repair it.

The sizes are those of Microsoft's "Excel specifications and limits". Other readers let all of this through.
"""

import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator

from heston_xl.hosts.embedded.addresses import Area, Reference, row_and_column
from heston_xl.hosts.embedded.package import Element, Package

_LONGEST_TEXT, _LONGEST_FORMULA, _SHORT_TEXT, _LONGEST_TITLE, _LONGEST_SHEET_NAME = 32_767, 8192, 255, 32, 31
_DEEPEST_CALL, _MOST_ARGUMENTS, _MOST_STYLES = 64, 255, 65_490
_NAME = re.compile(r"(?:[^\W\d]|\\)[\w.\\?]{0,254}")
_LIKE_R1C1 = re.compile(r"R\d*(C\d*)?|C\d*|TRUE|FALSE", re.IGNORECASE)
_SHEET_NAME = re.compile(r"(?!')[^\[\]:*?/\\]+(?<!')")
_TOKENS = re.compile(r""""(?:[^"]|"")*"|'(?:[^']|'')*'|\[(?:'.|[^\]'])*\]|\w\(|[(){},"]""")
_ESCAPE = re.compile(r"_x[0-9A-Fa-f]{4}_")
_ERRORS = {"#NULL!", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#N/A", "#GETTING_DATA"}
_VALIDATION_TEXTS = {"errorTitle": _LONGEST_TITLE, "promptTitle": _LONGEST_TITLE}
_VALIDATION_TEXTS |= {"error": _SHORT_TEXT, "prompt": _SHORT_TEXT}


def faults(content: bytes, label: str = "the workbook") -> list[str]:
    """A line for each fault of an .xlsx or .xlsm file. Raises HostError if it cannot be read at all."""
    package = Package(content, label)
    found = [
        f"{owner} refers to {target}, which is missing"
        for owner in ("", *package.parts)
        for _, target in package.related(owner).values()
        if target not in package.parts
    ]
    main = next(target for kind, target in package.related("").values() if kind == "officeDocument")
    root, related = package.xml(main), package.related(main)
    sheets = root.findall("{*}sheets/{*}sheet")
    found += _sheet_names([sheet.get("name", "") for sheet in sheets])
    found += _defined_names(root.findall("{*}definedNames/{*}definedName"), len(sheets))
    titles = {value: sheet.get("name") for sheet in sheets for key, value in sheet.items() if str(key).endswith("}id")}
    for link, (kind, part) in related.items():
        if kind in _CHECKS and part in package.parts:
            found += [f"{titles.get(link, part)}: {fault}" for fault in _CHECKS[kind](package.xml(part))]
    return found


def _length(text: str) -> int:
    """In UTF-16 units, as Excel counts."""
    return len(_ESCAPE.sub("_", text).encode("utf-16-le")) // 2


def _too_long(what: str, text: str, most: int) -> Iterator[str]:
    if 2 * len(text) > most and _length(text) > most:
        yield f"{what} has {_length(text):,} characters, and Excel takes {most:,}"


def _sheet_names(names: list[str]) -> Iterator[str]:
    for name in names:
        if not _SHEET_NAME.fullmatch(name) or name.casefold() == "history":
            yield f'a sheet cannot be named "{name}"'
        yield from _too_long(f"the name of the sheet {name}", name, _LONGEST_SHEET_NAME)
    yield from (f"two sheets are named {name}" for name, count in Counter(map(str.upper, names)).items() if count > 1)


def _defined_names(names: list[Element], sheets: int) -> Iterator[str]:
    seen = set()
    for defined in names:
        name, scope = defined.get("name", ""), defined.get("localSheetId")
        if not _NAME.fullmatch(name) or _LIKE_R1C1.fullmatch(name) or Reference.of(name):
            yield f'"{name}" cannot be a defined name'
        if (name.upper(), scope) in seen:
            yield f"the name {name} is defined twice"
        if scope is not None and int(scope) >= sheets:
            yield f"the name {name} belongs to a sheet that is missing"
        seen.add((name.upper(), scope))
        yield from _formula(f"the name {name}", defined.text or "")


def _formula(what: str, text: str) -> Iterator[str]:
    yield from _too_long(what, text, _LONGEST_FORMULA)
    # For each bracket that is open, whether it is a call's, and its commas so far.
    is_call: list[bool] = []
    commas: list[int] = []
    for token in _TOKENS.findall(text):
        if token == '"' or (token in ")}" and not commas):
            commas.append(0)
            break
        if token[0] == '"':
            yield from _too_long(f"a text in {what}", token[1:-1].replace('""', '"'), _SHORT_TEXT)
        elif token[-1] in "({":
            is_call.append(len(token) == 2)
            commas.append(0)
            if is_call[-1] and sum(is_call) == _DEEPEST_CALL + 2:
                yield f"{what} nests calls more than {_DEEPEST_CALL} deep"
        elif token in ")}":
            if is_call.pop() & (commas.pop() >= _MOST_ARGUMENTS):
                yield f"a call in {what} has more than {_MOST_ARGUMENTS} arguments"
        elif token == "," and commas:
            commas[-1] += 1
    if commas:
        yield f"{what} has a bracket or a quote without its pair"


def _overlaps(what: str, areas: Iterable[Area]) -> Iterator[str]:
    reaching: list[Area] = []
    for area in sorted(areas):
        reaching = [other for other in reaching if other.top + other.height > area.top]
        for other in reaching:
            if other.left < area.left + area.width and area.left < other.left + other.width:
                yield f"{what} overlap: {other} and {area}"
        reaching.append(area)


def _areas(text: str) -> list[Area]:
    return [cells.area() for part in text.split() if (cells := Reference.of(part))]


def _worksheet(root: Element) -> Iterator[str]:
    yield from _cells(root)
    blocks = [area for merge in root.iterfind("{*}mergeCells/*") for area in _areas(merge.get("ref", ""))]
    for formula in root.iter("{*}f"):
        cell = next(formula.iterancestors())
        yield from _formula(f"the formula of {cell.get('r')}", formula.text or "")
        # A spill that meets a merge is #SPILL!, and no damage.
        if formula.get("t") == "array" and not cell.get("cm"):
            blocks += _areas(formula.get("ref", ""))
    yield from _overlaps("merged cells or array formulas", blocks)
    spans = [(int(column.get("min", 0)), int(column.get("max", 0))) for column in root.iterfind("{*}cols/*")]
    yield from _overlaps("column formats", (Area(1, first, 1, last - first + 1) for first, last in spans))
    for formula in root.iterfind("{*}conditionalFormatting/*/{*}formula"):
        yield from _formula("a conditional format", formula.text or "")
    for margin in root.iterfind("{*}headerFooter/*"):
        yield from _too_long("a header or footer", margin.text or "", _SHORT_TEXT)
    rules = root.findall("{*}dataValidations/{*}dataValidation")
    yield from _overlaps("validations", (area for rule in rules for area in _areas(rule.get("sqref", ""))))
    for rule in rules:
        what = f"the validation of {rule.get('sqref')}"
        for formula in rule:
            yield from _formula(what, formula.text or "")
        for attribute, most in _VALIDATION_TEXTS.items():
            yield from _too_long(f"the {attribute} in {what}", rule.get(attribute, ""), most)


def _cells(root: Element) -> Iterator[str]:
    last = 0, 0
    for cell in root.iter("{*}c"):
        if where := cell.get("r"):
            try:
                place = row_and_column(where)
            except ValueError:
                yield f"{where} is beyond the sheet"
                continue
            if place <= last:
                yield f"{where} is repeated or out of order"
            last = place
    for value in root.iter("{*}v", "{*}is"):
        cell = next(value.iterancestors())
        kind, text = cell.get("t", "n"), value.text or ""
        if kind in ("str", "inlineStr"):
            yield from _too_long(f"the text of {cell.get('r')}", _text(value), _LONGEST_TEXT)
        elif (kind == "e" and text not in _ERRORS) or (kind == "n" and text and not _is_finite(text)):
            yield f"{cell.get('r')} cannot hold {text}"


def _is_finite(text: str) -> bool:
    try:
        return math.isfinite(float(text))
    except ValueError:
        return False


def _text(element: Element) -> str:
    return "".join(map(str, element.itertext()))


def _strings(root: Element) -> Iterator[str]:
    for text in map(_text, root):
        yield from _too_long(f'the text "{text[:20]}..."', text, _LONGEST_TEXT)


def _styles(root: Element) -> Iterator[str]:
    if len(root.findall("{*}cellXfs/*")) > _MOST_STYLES:
        yield f"there are more than {_MOST_STYLES:,} cell formats"
    for number_format in root.iter("{*}numFmt"):
        yield from _too_long("a number format", number_format.get("formatCode", ""), _SHORT_TEXT)


_CHECKS = {"worksheet": _worksheet, "sharedStrings": _strings, "styles": _styles}
