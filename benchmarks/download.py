"""From a whole index chain to a model: in Python, in one formula under `calc`, and in LibreOffice."""

import csv
import io
import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import median

import xlsxwriter

import heston_xl as hx
from benchmarks.harness import Figure, duration, median_times, require
from heston_xl.demo import sample_chain
from heston_xl.demo.fit_parts import paste
from heston_xl.hosts.embedded.addresses import Area
from heston_xl.hosts.embedded.recalculate import recalculate
from heston_xl.sheet import memo
from tests.chains import layouts
from tests.support.fits import CHAINS
from tests.support.office import Office, uno_python

_REAL = CHAINS / "cboe_spx_2023.csv"


def _download(folder: Path) -> tuple[Path, str]:
    if _REAL.exists():
        return _REAL, "the S&P download"
    rows, _ = layouts.titled(sample_chain.lines(days=range(10, 1000, 20), strikes=220))
    with (folder / "chain.csv").open("w", newline="") as file:
        csv.writer(file).writerows(rows)
    return folder / "chain.csv", "a made-up chain"


def _workbook(rows: list[list[str]]) -> bytes:
    """A1 is min_days, with which the formula is made to calculate again."""
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        sheet = book.add_worksheet("S")
        paste(book, book.add_worksheet("Chain"), rows)
        sheet.write("A1", 5)
        quotes = f"HESTON_QUOTES(Chain!{Area(1, 1, len(rows), len(rows[0]))},,,,,A1)"
        sheet.write_array_formula("A3:E4", f"{{=HESTON_FIT({quotes})}}")
    return content.getvalue()


def _agrees(shown: float, v0: float) -> bool:
    return abs(shown / v0 - 1) < 1e-4


def figures() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        path, label = _download(folder)
        with path.open(newline="") as file:
            rows = layouts.padded(list(csv.reader(file)))
        v0 = float(hx.fit(hx.quotes(path)).model.parameters["v0"])
        whole, reading = median_times(lambda _: hx.fit(hx.quotes(path)), lambda _: hx.quotes(path), rounds=3)
        detail = f"{label}, {len(rows):,} rows; reading and cleaning {duration(reading)}"
        yield Figure("From a file to a model, in Python", whole, detail, at_most=2, unit="s")

        content = _workbook(rows)
        require(_agrees(recalculate(content, "chain").read("S!A4")[0][0], v0), "calc and Python")
        (seconds,) = median_times(lambda _: (memo.forget(), recalculate(content, "chain")), rounds=1)
        yield Figure("HESTON_FIT(HESTON_QUOTES()) by calc", seconds, "with reading and writing the .xlsx", unit="s")

        if uno_python():
            (folder / "chain.xlsx").write_bytes(content)
            with Office(folder) as calc:
                calc.open(folder / "chain.xlsx")
                calc.recalculate()
                require(_agrees(calc.read("S!A4")[0][0], v0), "LibreOffice and Python")
                # Each leaves out another expiry, so that the fit is not remembered either.
                seconds = median(calc.time_entry("S!A1", days) for days in (8.0, 9.0, 11.0))
            yield Figure(
                "HESTON_FIT(HESTON_QUOTES()) in LibreOffice", seconds, "one recalculation", at_most=2, unit="s"
            )
