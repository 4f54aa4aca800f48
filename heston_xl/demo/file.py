"""A new workbook, and its calculation, so that the file reads well without the add-in."""

import io
from collections.abc import Callable, Iterable
from datetime import datetime
from typing import Any

import xlsxwriter

from heston_xl.demo import style
from heston_xl.hosts.embedded.recalculate import Recalculated, recalculate
from heston_xl.hosts.files import HostError

# Excel recalculates on opening a file from an older engine than its own, which without the add-in loses every value.
_CURRENT_ENGINE = 191029


def built(sheets: Iterable[str], fill: Callable[[Any], object], from_1904: bool = False) -> bytes:
    """With those sheets, and the formulas that `fill` writes, but no values yet."""
    content = io.BytesIO()
    options = {"in_memory": True, "default_format_properties": style.BASE, "date_1904": from_1904}
    with xlsxwriter.Workbook(content, options) as book:
        book.set_properties({"title": "heston-xl", "created": datetime(2026, 1, 1)})
        book.set_calc_mode("auto", _CURRENT_ENGINE)
        book.calc_on_load = False
        book.set_size(2200, 1400)
        for name in sheets:
            book.add_worksheet(name).set_default_row(15, hide_unused_rows=False)
        fill(book)
    return content.getvalue()


def with_values(content: bytes, label: str) -> Recalculated:
    """Raises HostError if a formula cannot be calculated. `label` is what its message calls the workbook."""
    result = recalculate(content, label)
    if result.problems:
        raise HostError(f"{label} cannot be calculated: {result.problems[0]}")
    return result
