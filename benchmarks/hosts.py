"""What a user waits for: starting up, the first compile, the trader workbook, and cells in LibreOffice."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median

import xlsxwriter

from benchmarks.harness import Figure, duration, median_times, nudged, ratio, require
from heston_xl import sheet
from heston_xl.hosts.embedded.recalculate import recalculate
from heston_xl.sheet import memo
from tests.support.cells import NAG
from tests.support.office import Office, uno_python

_WORKBOOK = Path(__file__).parents[1] / "workbook" / "heston.xlsx"
_NAG = '=HESTON_TS("C",{},{},1,{{0.35,0.65}},1,{{2.25,1.5}},{{2,1.5}},{{-0.05,0.1}},{{0.04,0.13}},1)'
_CELLS = 1000


def _python(*arguments, **variables):
    subprocess.run([sys.executable, *arguments], env={**os.environ, **variables}, check=True, capture_output=True)


def _libreoffice(folder: Path) -> Figure:
    strikes = [70 + 0.06 * index for index in range(_CELLS)]
    with xlsxwriter.Workbook(folder / "cells.xlsx") as book:
        book.add_worksheet("S").write_column("A1", [100, *(_NAG.format(repr(strike), "A1") for strike in strikes)])

    def calls(forward):
        return [
            sheet.call("HESTON_TS", *(NAG | {"strikes": strike, "forward": forward}).values())[0] for strike in strikes
        ]

    with Office(folder) as calc:
        calc.open(folder / "cells.xlsx")
        there = median(calc.time_entry("S!A1", 100.0 + number) for number in range(1, 8))
        shown = calc.read(f"S!A2:A{_CELLS + 1}")
    require(all(abs(a[0] - b[0]) < 1e-10 for a, b in zip(shown, calls(107.0), strict=True)), "Calc and sheet.call")
    (here,) = median_times(lambda number: calls(nudged(100.0, number)))
    detail = f"the same sheet.calls take {duration(here)}"
    return Figure(
        "1,000 HESTON_TS cells in LibreOffice", 1e3 * there, detail, at_most=round(2e3 * here + 300), unit="ms"
    )


def _change_of_spot(folder: Path) -> Figure:
    with Office(folder) as calc:
        calc.open(_WORKBOOK)
        calc.recalculate()
        seconds = median(calc.time_entry("SpotNow", 2500.0 + number) for number in range(1, 6))
    return Figure("A change of spot in the workbook, in LibreOffice", seconds, "", unit="s")


def figures() -> Iterator[Figure]:
    evaluate = "eval", lambda n: _python("-m", "heston_xl", "eval", _NAG.format(100, 100 + n))
    yield ratio(
        "A warm eval over importing Numba", evaluate, ("import", lambda _: _python("-c", "import numba")), 5, at_most=4
    )
    content = _WORKBOOK.read_bytes()
    (seconds,) = median_times(lambda _: (memo.forget(), recalculate(content, "heston.xlsx")), rounds=3)
    yield Figure("The whole trader workbook", seconds, "nothing remembered", at_most=3, unit="s")
    with tempfile.TemporaryDirectory() as folder:
        command = "-m", "heston_xl", "calc", str(_WORKBOOK), "-o", str(Path(folder, "out.xlsx"))
        (seconds,) = median_times(lambda _: _python(*command), rounds=3)
        yield Figure("The same by heston-xl calc", seconds, "with starting Python", unit="s")
        start = time.perf_counter()
        _python("-c", "from heston_xl.hosts.warm import *; assert not compile_kernels()", NUMBA_CACHE_DIR=folder)
        yield Figure("First compile of every kernel", time.perf_counter() - start, "", at_most=60, unit="s")
        if uno_python():
            yield _libreoffice(Path(folder))
            with tempfile.TemporaryDirectory() as other:
                yield _change_of_spot(Path(other))
