"""The two UNO services: the add-in with a method for each function, and the job that runs when a file has loaded."""

from __future__ import annotations

import json
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

from .formulas import enter_again
from .pipe import Worker
from .values import from_calc, to_calc
from .why import Explainer

_settings = json.loads(Path(__file__).with_name("settings.json").read_text("utf-8"))
# For each function, whether each of its arguments takes 0 for a blank.
_functions: dict[str, list[bool]] = _settings["functions"]
_worker = Worker(_settings["worker"], _settings["not_reached"])


def _call(document: Any, name: str, *arguments: Any) -> list[list[Any]]:
    cells = [from_calc(value, zero, _settings["rest_of_column"]) for value, zero in zip(arguments, _functions[name])]
    day_zero = document.getPropertyValue("NullDate")
    return _worker.call(name, cells, (day_zero.Year, day_zero.Month, day_zero.Day))


def _method(name: str) -> Any:
    return lambda self, document, *arguments: to_calc(_call(document, name, *arguments))


def _why(self: Any, document: Any, cells: Any) -> Any:
    return to_calc(Explainer(document, _functions, partial(_call, document), _settings["cannot_tell"]).messages(cells))


def _on_load(self: Any, arguments: Any) -> None:
    environment = next((entry.Value for entry in arguments if entry.Name == "Environment"), ())
    document = next((entry.Value for entry in environment if entry.Name == "Model"), None)
    if document is not None and document.supportsService("com.sun.star.sheet.SpreadsheetDocument"):
        enter_again(document, _functions)


def _service(name: str, interfaces: list[str], methods: dict[str, Any]) -> Any:
    # The interfaces are looked up only now: ours does not exist while the extension is being registered.
    uno, unohelper = import_module("uno"), import_module("unohelper")
    described = {
        "getImplementationName": lambda self: name,
        "supportsService": lambda self, service: service == name,
        "getSupportedServiceNames": lambda self: (name,),
    }
    bases = (unohelper.Base, *map(uno.getClass, [*interfaces, "com.sun.star.lang.XServiceInfo"]))
    return type("Service", bases, {**described, **methods})()


def _addin(context: Any, *_: Any) -> Any:
    methods = {name: _why if name in _settings["by_reference"] else _method(name) for name in _functions}
    return _service(_settings["addin"], [_settings["interface"]], methods)


def _job(context: Any, *_: Any) -> Any:
    return _service(_settings["job"], ["com.sun.star.task.XJob"], {"execute": _on_load})


def implementations() -> Any:
    helper = import_module("unohelper").ImplementationHelper()
    helper.addImplementation(_addin, _settings["addin"], (_settings["addin"],))
    helper.addImplementation(_job, _settings["job"], (_settings["job"],))
    return helper
