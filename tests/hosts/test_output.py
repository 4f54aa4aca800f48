"""A command replaces its own earlier output and nothing else, and writes nothing that Excel would repair."""

import io
import sys
import zipfile

import openpyxl
import pytest
import xlsxwriter

from heston_xl import cli
from heston_xl.hosts import excel_limits
from heston_xl.hosts.files import HostError
from heston_xl.hosts.output import Output

BOOK, SHEET = "xl/workbook.xml", "xl/worksheets/sheet1.xml"


def workbook(number=1, *changes):
    """Each change is a part, a text in it, and what takes its place."""
    plain, changed = io.BytesIO(), io.BytesIO()
    with xlsxwriter.Workbook(plain) as book:
        sheet, _ = book.add_worksheet("S"), book.add_worksheet("Other")
        sheet.write_row("A1", [number, "words", '=SUM(A1,LEN("(,"))'])
        sheet.write_array_formula("A3:B4", "{=A1*{1,2}}")
        sheet.write_array_formula("C3:C4", "{=A1*2}")
        sheet.merge_range("A5:B6", "")
        sheet.merge_range("C5:D6", "")
        sheet.data_validation("A1", {"validate": "list", "source": ["one"], "error_title": "Title"})
        sheet.data_validation("F1", {"validate": "list", "source": ["no"]})
        for name in ("Spot", "Rate", "S!Spot"):
            book.define_name(name, "=S!$A$1")
    with zipfile.ZipFile(plain) as source, zipfile.ZipFile(changed, "w") as target:
        for name in source.namelist():
            text = source.read(name).decode()
            for part, old, new in changes:
                assert name != part or old in text
                text = text.replace(old, new) if name == part else text
            target.writestr(name, text)
    return changed.getvalue()


def first_cell(path):
    return openpyxl.load_workbook(path)["S"]["A1"].value


@pytest.fixture
def calc_command(tmp_path, monkeypatch, capsys):
    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["heston-xl", "calc", *arguments])
        with pytest.raises(SystemExit) as ended:
            cli.main()
        return ended.value.code, capsys.readouterr().err

    monkeypatch.chdir(tmp_path)
    for number, name in enumerate(("a.xlsx", "b.xlsx"), start=1):
        (tmp_path / name).write_bytes(workbook(number))
    return run


def test_a_command_replaces_its_own_output_or_an_empty_file(calc_command, tmp_path):
    (tmp_path / "out.xlsx").touch()
    for number, name in enumerate(("a.xlsx", "b.xlsx"), start=1):
        assert calc_command(name, "-o", "out.xlsx") == (0, "")
        assert first_cell("out.xlsx") == number


def save_again(path):
    openpyxl.load_workbook(path).save(path)


def add_a_part(path):
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("notes.txt", "The archive keeps its comment.")


def write_as_fit(path):
    path.unlink()
    Output(path, "fit").write(workbook())


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (save_again, "edited since"),
        (add_a_part, "edited since"),
        (write_as_fit, "not what `heston-xl calc` wrote"),
        (lambda path: path.write_text("notes"), "not what `heston-xl calc` wrote"),
        (lambda path: path.chmod(0o444), "write-protected"),
    ],
)
def test_any_other_file_is_left_as_it_is(calc_command, tmp_path, change, cause):
    calc_command("a.xlsx", "-o", "out.xlsx")
    change(path := tmp_path / "out.xlsx")
    before = path.read_bytes()
    status, said = calc_command("b.xlsx", "-o", "out.xlsx")
    assert (status, path.read_bytes()) == (1, before)
    assert cause in said


def test_a_workbook_updated_in_place_is_still_the_users_own(calc_command, tmp_path):
    assert calc_command("a.xlsx", "-o", "a.xlsx", "--set", "S!A1=7") == (0, "")
    assert calc_command("b.xlsx", "-o", "a.xlsx")[0] == 1
    (tmp_path / "a.xlsx").chmod(0o444)
    assert "write-protected" in calc_command("a.xlsx", "-o", "a.xlsx", "--set", "S!A1=8")[1]
    assert first_cell("a.xlsx") == 7


@pytest.mark.parametrize("name", ["a.xlsx", "new.xlsx"])
def test_a_file_that_is_saved_during_the_work_is_kept(tmp_path, name):
    (tmp_path / "a.xlsx").write_bytes(workbook())
    output = Output(tmp_path / name, "calc", source=tmp_path / "a.xlsx")
    (tmp_path / name).write_bytes(workbook(2))
    with pytest.raises(HostError, match="left as it is"):
        output.write(workbook(3))
    assert first_cell(tmp_path / name) == 2


def formula(text):
    return SHEET, "<f>SUM(", f"<f>{text}+SUM("


DAMAGE = [
    ((BOOK, '"Rate"', '"SPOT"'), "is defined twice"),
    *(((BOOK, '"Rate"', f'"{name}"'), "cannot be a defined name") for name in ("FX1", "r2c3", "C", "1st", "a b")),
    ((BOOK, 'localSheetId="0"', 'localSheetId="2"'), "a sheet that is missing"),
    ((BOOK, '"Other"', '"s"'), "two sheets"),
    *(((BOOK, '"Other"', f'"{name}"'), "cannot be named") for name in ("History", "a/b", "'a", "")),
    ((BOOK, '"Other"', f'"{"x" * 32}"'), "Excel takes 31"),
    ((SHEET, "C5:D6", "B6:D6"), "overlap: A5:B6 and B6:D6"),
    ((SHEET, "A3:B4", "A3:C4"), "overlap: A3:C4 and C3:C4"),
    ((SHEET, "A3:B4", "A3:B5"), "overlap: A3:B5 and A5:B6"),
    ((SHEET, 'sqref="F1"', 'sqref="F1 A:A"'), "validations overlap"),
    ((SHEET, '"one"', f'"{"y" * 256}"'), "Excel takes 255"),
    ((SHEET, '"Title"', f'"{"t" * 33}"'), "Excel takes 32"),
    ((SHEET, 'r="B1"', 'r="A1"'), "repeated"),
    ((SHEET, 'r="B1"', 'r="XFE1"'), "beyond the sheet"),
    ((SHEET, '"A1"><v>1<', '"A1"><v>nan<'), "cannot hold nan"),
    ((SHEET, '"A1"><v>1<', '"A1" t="e"><v>#CIRC!<'), "cannot hold #CIRC!"),
    (formula("1+" * 4100 + "1"), "Excel takes 8,192"),
    (formula(f'"{"😀" * 128}"'), "Excel takes 255"),
    (formula("ABS(" * 66 + "1" + ")" * 66), "64 deep"),
    (formula(f"MAX({'1,' * 255}1)"), "255 arguments"),
    *((formula(text), "without its pair") for text in ("(1", "1)")),
    (("xl/sharedStrings.xml", "words", "w" * 32_768), "Excel takes 32,767"),
    (("xl/_rels/workbook.xml.rels", "theme1", "theme2"), "missing"),
]


@pytest.mark.parametrize(("change", "fault"), DAMAGE, ids=[fault for _, fault in DAMAGE])
def test_what_excel_would_repair_is_found(change, fault):
    (found,) = excel_limits.faults(workbook(1, change))
    assert fault in found


def test_what_is_just_within_excels_limits_is_no_fault():
    texts = (f'"{"x" * 253}"""""', f"MAX({'1,' * 254}{{{'1,' * 300}1}})", "ABS((" * 64 + "'a(b'!A1" + "))" * 64)
    assert excel_limits.faults(workbook(1, formula("+".join(texts)), (BOOK, '"Rate"', '"Rate1.é"'))) == []


def test_a_fault_of_ours_is_not_written_and_the_users_own_is_no_obstacle(tmp_path):
    damaged = workbook(1, DAMAGE[0][0])
    with pytest.raises(HostError, match="Excel would not open it: the name Spot is defined twice"):
        Output(tmp_path / "out.xlsx", "fit").write(damaged)
    assert list(tmp_path.iterdir()) == []
    (tmp_path / "in.xlsx").write_bytes(damaged)
    Output(tmp_path / "out.xlsx", "calc", source=tmp_path / "in.xlsx").write(damaged)
    assert first_cell(tmp_path / "out.xlsx") == 1
