"""The worksheet functions as xlwings UDFs. Our add-in calls these, and so can xlwings' own "Import Functions".

A UDF cannot return a cell error, so an error comes back as text. The add-in's VBA makes it a real one.
"""

import inspect
from collections.abc import Callable

import xlwings as xw

from heston_xl import sheet
from heston_xl.hosts.excel.identifiers import identifier
from heston_xl.hosts.excel.values import CATEGORY, MARK, call_from_excel, to_excel
from heston_xl.sheet.declaration import Function

# xlwings' own wrappers pass this VBA expression as a last argument, which users do not see.
_DATE_SYSTEM, _DATE_SYSTEM_VBA = "date_system", f'ChrW({ord(MARK)}) & IIf(ThisWorkbook.Date1904, "1904", "1900")'


def _udf(function: Function) -> Callable[..., object]:
    names = [identifier(argument.name) for argument in function.arguments]
    defaults = [None if argument.optional else inspect.Parameter.empty for argument in function.arguments]
    signature = inspect.Signature(
        [
            inspect.Parameter(name, inspect.Parameter.POSITIONAL_OR_KEYWORD, default=default)
            for name, default in zip([*names, _DATE_SYSTEM], [*defaults, None], strict=True)
        ]
    )

    def udf(*given, **named):  # type: ignore[no-untyped-def]  # xlwings takes annotations for converters.
        if named:
            arguments = signature.bind_partial(*given, **named).arguments
            given = tuple(map(arguments.get, names))
        return to_excel(call_from_excel(function.name, given))

    udf.__name__ = udf.__qualname__ = function.name
    udf.__doc__ = function.help
    udf.__signature__ = signature  # type: ignore[attr-defined]
    # "raw" keeps the difference between a row and a column, and between a blank and a zero.
    for name, argument in zip(names, function.arguments, strict=True):
        udf = xw.arg(name, "raw", doc=argument.help)(udf)
    udf = xw.arg(_DATE_SYSTEM, "raw", vba=_DATE_SYSTEM_VBA)(udf)
    decorated: Callable[..., object] = xw.func(category=CATEGORY)(xw.ret("raw")(udf))
    return decorated


globals().update({name: _udf(function) for name, function in sheet.FUNCTIONS.items()})
