"""`python -m heston_xl.hosts.calc.worker PID` answers calls on its standard input, until that or the process PID ends.

Each line is JSON: [name, arguments, repeats, day_zero] in, rows out. `repeats` are the places of arguments that are
the last range sent in that place, and `day_zero` is the year, month and day that serial dates count from. An error is
{"error": code, "message": text}, and a number with a warning is {"value": number, "message": text}.
"""

import json
import os
import sys
import threading
import time
from datetime import date
from typing import Any

from heston_xl import sheet
from heston_xl.core import date_system
from heston_xl.sheet.cells import Cell, CellError, Warned


def _decoded(entry: dict[str, Any]) -> object:
    return CellError.with_message(entry["error"], entry["message"]) if "error" in entry else entry["value"]


def _encoded(cell: Cell) -> object:
    if isinstance(cell, CellError):
        return {"error": cell.code, "message": cell.message}
    return {"value": cell, "message": cell.message} if isinstance(cell, Warned) else cell


def _end_with(parent: int) -> None:
    """A closed pipe is seen only between calls, and a simulation can be long."""
    if sys.platform == "win32":
        import _winapi

        _winapi.WaitForSingleObject(_winapi.OpenProcess(_winapi.SYNCHRONIZE, False, parent), _winapi.INFINITE)
    while sys.platform != "win32" and os.getppid() == parent:
        time.sleep(0.5)
    os._exit(0)


def main() -> None:
    threading.Thread(target=_end_with, args=(int(sys.argv[1]),), daemon=True).start()
    # Whatever a library prints must not get among the answers.
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    decoder = json.JSONDecoder(object_hook=_decoded)
    ranges: dict[int, object] = {}
    for line in sys.stdin.buffer:
        # An extension from an earlier `install` sends only the first two or three.
        name, arguments, *more = decoder.decode(line.decode())
        for place in more[0] if more else ():
            arguments[place] = ranges[place]
        ranges.update((place, value) for place, value in enumerate(arguments) if type(value) is list)
        with date_system.counting_from(date(*more[1]) if more[1:] else date_system.DAY_ZERO):
            result = sheet.call(name, *arguments)
        rows = [[cell if type(cell) is float else _encoded(cell) for cell in row] for row in result]
        answers.write(json.dumps(rows).encode() + b"\n")
        answers.flush()


if __name__ == "__main__":
    main()
