"""Speed beside our own earlier releases, which are taken from git's history."""

import importlib
import inspect
import io
import os
import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import heston_xl as hx
from benchmarks.book import VALUES
from benchmarks.chains import ALPHA, CORR, LAMBDA, SIGMAT, STRIKES, TS
from benchmarks.harness import Figure, duration, nudged, ratio, require
from benchmarks.payoffs import STRUCTURES, efficiency
from benchmarks.products import watched_daily
from tests.support import by_hand
from tests.support.cells import TABLE, column

_FIRST, _SECOND = "heston_xl_first", "heston_xl_second"
_COMMITS = {_FIRST: "396098c", _SECOND: "d190987"}
_ROOT = Path(__file__).parents[1]


def _unpack(package: str, folder: Path) -> bool:
    """Under another name, so that both can be timed in one process. False if there is no history here."""
    archive = subprocess.run(
        ["git", "archive", "--format=zip", _COMMITS[package], "heston_xl"], cwd=_ROOT, capture_output=True
    )
    if archive.returncode:
        return False
    with zipfile.ZipFile(io.BytesIO(archive.stdout)) as files:
        for entry in files.infolist():
            if not entry.is_dir():
                path = folder / entry.filename.replace("heston_xl", package)
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(files.read(entry).replace(b"heston_xl", package.encode()))
    return True


def _first_demo(package: str, folder: Path) -> float:
    with tempfile.TemporaryDirectory() as empty:
        environment = os.environ | {"NUMBA_CACHE_DIR": empty, "PYTHONPATH": os.pathsep.join((str(folder), str(_ROOT)))}
        start = time.perf_counter()
        subprocess.run(
            [sys.executable, "-m", package, "demo"], cwd=empty, env=environment, check=True, capture_output=True
        )
        return time.perf_counter() - start


def _beside(first) -> Iterator[Figure]:
    strikes, ts, *scaled = (column(*values.tolist()) for values in (STRIKES, TS, ALPHA, LAMBDA, CORR, SIGMAT))

    def python(package):
        return lambda n: package.price_ts(
            "C", STRIKES, nudged(100.0, n), 1.0, TS, 1.0, ALPHA, LAMBDA, CORR, SIGMAT, 1.0
        )

    def cells(n):
        return hx.sheet.call("HESTON_TS", "C", strikes, nudged(100.0, n), 1.0, ts, 1.0, *scaled, 1.0)

    def one_cell(package):
        return lambda n: package.sheet.call("HESTON_PRICE", "C", 100.0, nudged(100.0, n), 0.0, 0.0, 1.0, TABLE)

    for ours in (python(hx), cells):
        require(np.allclose(np.ravel(ours(0)), python(first)(0), rtol=1e-12, atol=0), "the term chain")
    before = "first release", python(first)
    yield ratio("Term chain, speed over the first release", before, ("price_ts", python(hx)), 25, at_least=1.5)
    yield ratio("The same in cells, over its price_ts", before, ("sheet.call", cells), 25, at_least=1)
    yield ratio("One cell, speed over the first release", ("then", one_cell(first)), ("now", one_cell(hx)), 25)


def _book() -> Figure:
    formulas: dict = {}
    exec(inspect.getsource(by_hand).replace("import heston_xl ", f"import {_SECOND} "), formulas)
    singly = "its formulas", lambda _: [formula() for formula in formulas["BY_HAND"].values()]
    return ratio("The book's values, speed over the second release", singly, VALUES, 5, at_least=2)


def figures() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as name:
        if not all(_unpack(package, Path(name)) for package in _COMMITS):
            return
        sys.path.insert(0, name)
        yield from _beside(importlib.import_module(_FIRST))
        yield _book()
        second = importlib.import_module(_SECOND)
        daily = ("then", watched_daily(second, 1)), ("now", watched_daily(hx, 1))
        yield ratio("A barrier watched daily, speed over the second release", *daily, 3)
        for label, contract in STRUCTURES.items():
            title = f"Efficiency over the second release, {label}"
            yield efficiency(title, contract, (hx, "RM"), (second, "RM"), at_least=4)
        then, now = (_first_demo(package, Path(name)) for package in (_SECOND, "heston_xl"))
        detail = f"now {duration(now)}, second release {duration(then)}"
        yield Figure("The first demo, time over the second release's", now / then, detail, at_most=1)
