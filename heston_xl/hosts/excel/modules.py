"""The add-in's VBA: the fixed modules in vba/, and the wrappers and help generated from the declarations."""

import re
from importlib import resources
from string import Template
from typing import NamedTuple

from heston_xl.hosts.commands import not_reached
from heston_xl.hosts.excel.identifiers import identifier
from heston_xl.hosts.excel.values import CATEGORY, ERROR_NUMBERS, FROM_1900, FROM_1904, MARK
from heston_xl.hosts.starter import SCRIPT
from heston_xl.sheet import FUNCTIONS
from heston_xl.sheet.cells import REST_OF_COLUMN
from heston_xl.sheet.declaration import Function
from heston_xl.sheet.functions.diagnostics import CANNOT_TELL

# VBA allows 1,023 characters on a line, and one character may take 17.
_CHARACTERS_ON_A_LINE = 50
WORKBOOK_MODULE = "ThisWorkbook"


class Launch(NamedTuple):
    """Where the add-in finds Python, and xlwings' DLLs of that version. `doctor` is the command that it advises."""

    python: str
    dll_folder: str
    xlwings_version: str
    starter: str = SCRIPT
    doctor: str = "heston-xl doctor"

    @property
    def command(self) -> str:
        # No shell, so a path is only a path. -E and -P keep the environment and the workbook's folder out of imports.
        return f'"{self.python}" -E -P "{self.starter}" excel heston_xl.hosts.excel.server $(CLSID)'

    def dll(self, bits: int) -> str:
        return f"xlwings{bits}-{self.xlwings_version}.dll"


def literal(text: str) -> str:
    """A VBA expression for `text`, in ASCII, as a module's code page depends on the machine."""
    data = text.encode("utf-16-le")
    units = "".join(chr(int.from_bytes(data[at : at + 2], "little")) for at in range(0, len(data), 2))
    runs = re.findall(r"([ -~]+)|(.)", units, re.DOTALL)
    quoted = ('"' + plain.replace('"', '""') + '"' if plain else f"ChrW({ord(other)})" for plain, other in runs)
    return " & ".join(quoted) or '""'


def _built(text: str) -> str:
    pieces = (text[at : at + _CHARACTERS_ON_A_LINE] for at in range(0, len(text), _CHARACTERS_ON_A_LINE))
    return "\n".join(f"    built = built & {literal(piece)}" for piece in pieces)


def _wrapper(function: Function) -> str:
    names = [identifier(argument.name) for argument in function.arguments]
    # All are Optional, so that an omitted one gets our message and not Excel's bare #VALUE!.
    parameters = ", ".join(f"Optional {name} As Variant" for name in names)
    values = ", ".join([*(f"HestonValue({name})" for name in names), "HestonDateSystem()"])
    body = f'HestonCall("{function.name}", Array({values}))'
    if any(argument.by_reference for argument in function.arguments):
        body = f"HestonExplain({names[0]})"
    return f"Public Function {function.name}({parameters}) As Variant\n    {function.name} = {body}\nEnd Function\n"


def _registration(function: Function) -> str:
    """A procedure for each function and a statement for each argument, as VBA limits the size of both."""
    helps = [literal("Optional. " * argument.optional + argument.help) for argument in function.arguments]
    lines = [f"Dim helps(0 To {len(helps) - 1}) As String"] * bool(helps)
    lines += [f"helps({index}) = {text}" for index, text in enumerate(helps)]
    lines += [
        f'Application.MacroOptions Macro:="\'" & ThisWorkbook.Name & "\'!{function.name}", _',
        f'    Category:="{CATEGORY}", Description:={literal(function.help)}'
        + ", ArgumentDescriptions:=helps" * bool(helps),
    ]
    return "\n    ".join([f"Private Sub Describe_{function.name}()", *lines]) + "\nEnd Sub\n"


def modules(launch: Launch) -> dict[str, str]:
    """The source of each module, by its name."""
    values = {
        "mark": literal(MARK),
        "from_1900": literal(FROM_1900),
        "from_1904": literal(FROM_1904),
        "rest_of_column": literal(REST_OF_COLUMN),
        "error_cases": "\n".join(
            f'        Case "{code}": HestonCell = CVErr({number})' for code, number in ERROR_NUMBERS.items()
        ),
        "cannot_tell": literal(CANNOT_TELL),
        "not_reached": _built(not_reached(launch.doctor)),
        "function_names": _built(f" {' '.join(FUNCTIONS)} "),
        "describe_each": "\n".join(f"    Describe_{name}" for name in FUNCTIONS),
        "descriptions": "\n".join(map(_registration, FUNCTIONS.values())),
        "dll32": launch.dll(32),
        "dll64": launch.dll(64),
        "command": _built(launch.command),
        "dll_folder": _built(launch.dll_folder),
    }
    fixed = sorted(resources.files(__package__).joinpath("vba").iterdir(), key=lambda file: file.name)
    sources = {file.name.partition(".")[0]: Template(file.read_text("ascii")).substitute(values) for file in fixed}
    sources["HestonFunctions"] = "Option Explicit\n\n" + "\n".join(map(_wrapper, FUNCTIONS.values()))
    return sources
