"""The UDFs behind HESTON_WHY. Each row of their result is a row of a call's result, and then its messages."""

import xlwings as xw

from heston_xl.hosts.excel.values import call_from_excel, to_excel
from heston_xl.sheet.cells import Rows
from heston_xl.sheet.functions.diagnostics import explanation


def _with_messages(rows: Rows) -> list[list[float | str]]:
    return to_excel([row + messages for row, messages in zip(rows, explanation(rows), strict=True)])


def _part(length: int, first: int, count: int) -> slice:
    """An array formula repeats a single row or column."""
    return slice(None) if length == 1 else slice(first, first + count)


@xw.func
@xw.arg("name", "raw")
@xw.arg("window", "raw")
@xw.arg("arguments", "raw")
@xw.ret("raw")
def explain_part(name, window, *arguments):  # type: ignore[no-untyped-def]  # xlwings takes annotations for converters.
    """`window` is the top and left, from 0, and the height and width of the part that is wanted."""
    top, left, height, width = map(int, window)
    rows = call_from_excel(name, arguments)
    part = [row[_part(len(row), left, width)] for row in rows[_part(len(rows), top, height)]]
    return _with_messages(part if part and part[0] else [[""]])


@xw.func
@xw.arg("name", "raw")
@xw.arg("arguments", "raw")
@xw.ret("raw")
def explain(name, *arguments):  # type: ignore[no-untyped-def]
    """The whole result, as an add-in of the first release asks for it."""
    return _with_messages(call_from_excel(name, arguments))
