"""The Start sheet says that the add-in works only when it has just answered."""

import io

import openpyxl
import pytest

from heston_xl.demo import start, term_structure, workbook
from heston_xl.hosts.embedded.recalculate import recalculate
from tests.support.office import ODS, XLSX, Office

WORKING = "The add-in is working"


@pytest.fixture
def demo(monkeypatch, tmp_path):
    """With one sheet of calculations and its one check."""
    monkeypatch.setattr(workbook, "_WRITERS", (term_structure,))
    monkeypatch.setattr(workbook, "SHEETS", (start.NAME, term_structure.NAME))
    monkeypatch.setattr(workbook, "CHECKS", term_structure.CHECKS)
    (tmp_path / "demo.xlsx").write_bytes(workbook.calculated().content)
    return tmp_path / "demo.xlsx"


def status(calc, path):
    calc.open(path)
    return calc.shown(start.STATUS), calc.shown(start.PASSING)


def test_a_viewer_that_does_not_calculate_is_told_nothing_of_the_addin(demo):
    page = openpyxl.load_workbook(io.BytesIO(demo.read_bytes()), data_only=True)[start.NAME]
    assert page["C5"].value.startswith("Not checked")
    assert page["C6"].value == 0


def test_libreoffice_tells_whether_it_has_the_addin_whoever_saved_the_file(calc, demo, tmp_path):
    assert status(calc, demo) == (WORKING, "1 of 1")
    saved = [tmp_path / name for name in ("by_calc.xlsx", "by_libreoffice.xlsx", "by_libreoffice.ods")]
    saved[0].write_bytes(recalculate(demo.read_bytes(), "demo").content)
    calc.save(saved[1], XLSX)
    calc.save(saved[2], ODS)
    calc.close()
    with Office(tmp_path, python=None) as without:
        for path in (demo, *saved):
            assert status(without, path) == ("Not working: install it as below", "Not checked"), path.name
