"""Builds the .oxt: the code in extension/, with an interface and wizard help generated from the declarations."""

import hashlib
import io
import json
import zipfile
from importlib import resources
from xml.sax.saxutils import escape

from heston_xl.core.version import __version__
from heston_xl.hosts import commands, starter
from heston_xl.sheet import FUNCTIONS
from heston_xl.sheet.cells import REST_OF_COLUMN
from heston_xl.sheet.declaration import Function
from heston_xl.sheet.functions.diagnostics import CANNOT_TELL

FILE_NAME = "heston-xl.oxt"
# Saved documents hold the add-in's name, so these can never change.
IDENTIFIER = "org.hestonxl"
_ADDIN, _JOB, _INTERFACE = f"{IDENTIFIER}.Functions", f"{IDENTIFIER}.OnLoad", f"{IDENTIFIER}.XFunctions"
_PACKAGE = "heston_xl_calc"
SETTINGS = f"pythonpath/{_PACKAGE}/settings.json"

_XML = '<?xml version="1.0" encoding="UTF-8"?>\n'
_MEDIA_TYPES = {
    "functions.idl": "uno-typelibrary;type=RDB",
    "component.py": "uno-component;type=Python",
    "CalcAddIns.xcu": "configuration-data",
    "Jobs.xcu": "configuration-data",
}


def _by_reference(function: Function) -> bool:
    return any(argument.by_reference for argument in function.arguments)


def _method(function: Function) -> str:
    # Calc fills in a leading XPropertySet with the document, which knows its date system.
    parameters = ["[in] com::sun::star::beans::XPropertySet document"] + [
        f"[in] {'com::sun::star::table::XCellRange' if argument.by_reference else 'any'} {_parameter(argument.name)}"
        for argument in function.arguments
    ]
    return f"    sequence< sequence< any > > {function.name}({', '.join(parameters)});\n"


def _parameter(name: str) -> str:
    """No keyword of the interface language starts so."""
    return "given" + name.title().replace("_", "")


def _interface() -> str:
    methods = "".join(map(_method, FUNCTIONS.values()))
    return f"module org {{ module hestonxl {{\n  interface XFunctions {{\n{methods}  }};\n}}; }};\n"


def _node(name: str, *content: str, new: bool = True) -> str:
    operation = ' oor:op="replace"' if new else ""
    return f'<node oor:name="{name}"{operation}>\n{"".join(content)}</node>\n'


def _property(name: str, value: str, translated: bool = True) -> str:
    language = ' xml:lang="en-US"' if translated else ""
    return f'<prop oor:name="{name}"><value{language}>{escape(value)}</value></prop>\n'


def _configuration(name: str, *content: str) -> str:
    return (
        f'{_XML}<oor:component-data xmlns:oor="http://openoffice.org/2001/registry" oor:name="{name}" '
        f'oor:package="org.openoffice.Office">\n{"".join(content)}</oor:component-data>\n'
    )


def _help(function: Function) -> str:
    parameters = (
        _node(
            _parameter(argument.name), _property("DisplayName", argument.name), _property("Description", argument.help)
        )
        for argument in function.arguments
    )
    return _node(
        function.name,
        _property("DisplayName", function.name),
        _property("Description", function.help),
        _property("Category", "Add-In", translated=False),
        _property("CompatibilityName", function.name),
        _node("Parameters", *parameters, new=False),
    )


def worker_command(python: str) -> list[str]:
    """It lacks only the id of the process that the worker is to end with."""
    return [python, "-P", starter.SCRIPT, "calc", "heston_xl.hosts.calc.worker"]


def files(python: str) -> dict[str, str]:
    """The text of each file in the extension, whose worker is run by `python`."""
    settings = {
        "worker": worker_command(python),
        "addin": _ADDIN,
        "job": _JOB,
        "interface": _INTERFACE,
        "cannot_tell": CANNOT_TELL,
        "not_reached": commands.not_reached(commands.from_anywhere("doctor")),
        "rest_of_column": REST_OF_COLUMN,
        "functions": {name: [given.zero_is_blank for given in f.arguments] for name, f in FUNCTIONS.items()},
        "by_reference": [name for name, function in FUNCTIONS.items() if _by_reference(function)],
    }
    entries = "".join(
        f'<manifest:file-entry manifest:full-path="{path}" manifest:media-type="application/vnd.sun.star.{kind}"/>\n'
        for path, kind in _MEDIA_TYPES.items()
    )
    helps = _node("AddInFunctions", *map(_help, FUNCTIONS.values()), new=False)
    listed = _node("OnLoadFinished", _node("JobList", _node(_JOB), new=False)).replace("replace", "fuse", 1)
    code = [file for file in resources.files(f"{__package__}.extension").iterdir() if file.name.endswith(".py")]
    return {
        "META-INF/manifest.xml": (
            f'{_XML}<manifest:manifest xmlns:manifest="http://openoffice.org/2001/manifest">\n'
            f"{entries}</manifest:manifest>\n"
        ),
        "description.xml": (
            f'{_XML}<description xmlns="http://openoffice.org/extensions/description/2006">\n'
            f'<identifier value="{IDENTIFIER}"/><version value="{__version__}"/>\n'
            '<display-name><name lang="en">heston-xl</name></display-name>\n'
            '<extension-description><src xmlns:xlink="http://www.w3.org/1999/xlink" xlink:href="about.txt" lang="en"/>'
            "</extension-description>\n</description>\n"
        ),
        "functions.idl": _interface(),
        "CalcAddIns.xcu": _configuration("CalcAddIns", _node("AddInInfo", _node(_ADDIN, helps), new=False)),
        "Jobs.xcu": _configuration(
            "Jobs",
            _node("Jobs", _node(_JOB, _property("Service", _JOB, translated=False)), new=False),
            _node("Events", listed, new=False),
        ),
        "component.py": f"from {_PACKAGE} import component\n\ng_ImplementationHelper = component.implementations()\n",
        SETTINGS: json.dumps(settings, indent=1),
        **{f"pythonpath/{_PACKAGE}/{file.name}": file.read_text("utf-8") for file in code},
    }


def fingerprint(python: str) -> str:
    """Stands in the extension's description, where `unopkg list` shows it."""
    return hashlib.sha256(json.dumps(files(python), sort_keys=True).encode()).hexdigest()[:12]


def build(python: str) -> bytes:
    """The content of an extension whose worker is run by `python`."""
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in sorted(files(python).items()):
            archive.writestr(name, text)
        archive.writestr(
            "about.txt", f"Heston option pricing functions for Calc. heston-xl build {fingerprint(python)}"
        )
    return content.getvalue()
