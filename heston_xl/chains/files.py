"""The rows of a CSV or .xlsx file, however it was saved."""

import codecs
import csv
import io
import re
import zipfile
from collections.abc import Callable
from itertools import islice
from pathlib import Path
from statistics import median_high
from typing import Any, NamedTuple

from heston_xl.chains import limits
from heston_xl.core.dates import SerialFrom1904
from heston_xl.core.errors import HestonError, Ifail
from heston_xl.core.limits import require_within

Rows = list[list[Any]]

# UTF-32's mark begins with UTF-16's.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_OLD_OR_ENCRYPTED = bytes.fromhex("d0cf11e0a1b11ae1")
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]{0,80}?\br="([A-Z]+)([0-9]+)"[^>/]{0,80}>')
_FROM_1904 = re.compile(rb"date1904=[\"'](?:1|true)")
_MOST_LINES_IN_A_CELL = 10
# The sheet on which `heston-xl fit` puts the download.
CHAIN_SHEET = "Chain"


class TableKind(NamedTuple):
    """What is being read. Of several sheets that would do, the one called `sheet` is taken.

    With `ragged`, a dict's columns may differ in length, or be single values.
    """

    noun: str
    sheet: str
    ifail: int
    most_rows: int = limits.MAX_ROWS
    ragged: bool = False

    def unreadable(self, reason: str) -> HestonError:
        return HestonError(self.ifail, reason, malformed=True)

    def require_size(self, rows: int, columns: int) -> None:
        require_within(f"the number of rows in the {self.noun}", rows, self.most_rows)
        require_within(f"the number of cells in the {self.noun}", rows * columns, limits.MAX_CELLS)


CHAIN = TableKind("chain", CHAIN_SHEET, Ifail.MARKET_TABLE)


def read_file(path: Path, is_wanted: Callable[[Rows], int], kind: TableKind) -> Rows:
    """`is_wanted` scores the sheets of a workbook: the highest above 0 is read."""
    with path.open("rb") as file:
        require_within(f"the bytes in {path.name}", path.stat().st_size, limits.MAX_FILE_BYTES)
        # A pipe has no size to ask for.
        content = file.read(limits.MAX_FILE_BYTES + 1)
    require_within(f"the bytes in {path.name}", len(content), limits.MAX_FILE_BYTES)
    if content.startswith(_OLD_OR_ENCRYPTED):
        raise kind.unreadable(f"{path.name} is encrypted, or in the old .xls format: save it as .xlsx or CSV")
    if content.startswith(b"PK\x03\x04"):
        return _workbook_rows(content, path.name, is_wanted, kind)
    return split_text(_decoded(content), kind)


def _decoded(content: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return content.decode(encoding, "replace")
    start = content[:4000]
    if 4 * start.count(0) > len(start):
        return content.decode("utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be", "replace")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        # Digits and separators are the same in every Windows code page.
        return content.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace")


def split_text(text: str, kind: TableKind) -> Rows:
    """The cells of CSV, whichever its separator."""
    text = text.replace("\0", "").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").rstrip()
    kind.require_size(text.count("\n") + 1, 1)
    rows: Rows = []
    try:
        separator = _separator(text)
        kind.require_size(1, text.count(separator))
        rows.extend(_reader(text, separator))
    except csv.Error:
        raise kind.unreadable(f"row {len(rows) + 1} is not CSV: is a quotation mark left open?") from None
    if len(rows) + _MOST_LINES_IN_A_CELL < text.count("\n"):
        for number, row in enumerate(rows, start=1):
            if any(cell.count("\n") > _MOST_LINES_IN_A_CELL for cell in row):
                raise kind.unreadable(f"row {number} has a quotation mark that is left open")
    return rows


def _reader(text: str, separator: str) -> Any:
    return csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)


def _separator(text: str) -> str:
    """A comma comes last, as it may be the decimal mark between any of the others."""
    for separator in "\t;|":
        widths = [len(row) for row in islice(_reader(text[:100_000], separator), 500) if row]
        if widths and median_high(widths) >= 3:
            return separator
    return ","


def _workbook_rows(content: bytes, name: str, is_wanted: Callable[[Rows], int], kind: TableKind) -> Rows:
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    try:
        from_1904 = _inspect(content, name, kind)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        titles = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        sheets: dict[str, Rows] = {
            title: book.get_sheet_by_name(title).to_python(skip_empty_area=False) for title in titles
        }
    except HestonError:
        raise
    except Exception:
        raise kind.unreadable(f"{name} is damaged, or is not an .xlsx workbook") from None
    scores = {title: is_wanted(rows) for title, rows in sheets.items()}
    wanted = [
        title for title, score in scores.items() if score and (title == kind.sheet or score == max(scores.values()))
    ]
    if len(wanted) > 1 and kind.sheet not in wanted:
        reason = f"{name} has a {kind.noun} on the sheets {', '.join(wanted)}: name the one to read {kind.sheet}"
        raise kind.unreadable(reason)
    rows = sheets[kind.sheet if kind.sheet in wanted else wanted[0]] if wanted else next(iter(sheets.values()), [])
    if not from_1904:
        return rows
    # The reader converts only the cells that are formatted as dates.
    return [[SerialFrom1904(cell) if type(cell) is float else cell for cell in row] for row in rows]


def _inspect(content: bytes, name: str, kind: TableKind) -> bool:
    """Whether it counts days from 1904. The reader fills a sheet up to its furthest cell, so that is measured."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = archive.namelist()
        if not any(part.endswith("workbook.xml") for part in parts):
            raise kind.unreadable(f"{name} is not an .xlsx workbook: unpack it, or save it as .xlsx or CSV")
        size = sum(entry.file_size for entry in archive.infolist())
        require_within(f"the bytes in {name}, unpacked", size, limits.MAX_UNPACKED_BYTES)
        for part in parts:
            if "worksheets/" in part and (cells := _FILLED_CELL.findall(archive.read(part))):
                letters = max({column for column, _ in cells}, key=lambda column: (len(column), column))
                width = sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))
                kind.require_size(int(cells[-1][1]), width)
        return any(_FROM_1904.search(archive.read(part)) for part in parts if part.endswith("workbook.xml"))
