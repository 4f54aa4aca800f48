"""Every formula, Python example and command in the docs runs."""

import csv
import io
import re
import shlex
import shutil
import subprocess
import sys

import pytest
import xlsxwriter

import heston_xl as hx
from heston_xl.demo import sample_chain
from heston_xl.demo.fit_parts import paste
from heston_xl.hosts.embedded.evaluate import evaluate
from heston_xl.hosts.embedded.recalculate import recalculate
from tests.support.workbooks import COMMITTED
from tests.test_docs import PAGES

TEXTS = {page.name: page.read_text("utf-8") for page in PAGES}
README, CHECKLIST = TEXTS["README.md"], TEXTS["install.md"].partition("### Checking it in Excel")[2]


def found(pattern, but=()):
    matches = [(name, each) for name, text in TEXTS.items() if name not in but for each in re.findall(pattern, text)]
    assert matches, pattern
    return [pytest.param(each, id=f"{name}-{index}") for index, (name, each) in enumerate(matches)]


def workbook(formulas, cells=()):
    """With the made-up download on the sheet Chain, and `formulas` as arrays on the sheet S."""
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        page = book.add_worksheet("S")
        paste(book, book.add_worksheet("Chain"), sample_chain.download())
        paste(book, page, cells)
        for where, formula in formulas:
            page.write_array_formula(where if ":" in where else f"{where}:{where}", f"{{{formula}}}")
    return content.getvalue()


def calculated(formulas, cells=()):
    result = recalculate(workbook(formulas, cells), "the example")
    assert result.problems == []
    return result


@pytest.mark.parametrize("formula", found(r"```\n(=.*)\n```"))
def test_a_formula_gives_numbers_and_no_warning(formula):
    """One that refers to cells finds a download there."""
    result = calculated([("X1:AG20", formula), ("X21", "=HESTON_WHY(X1)")], sample_chain.download())
    cells = [cell for row in result.read("S!X1:AG20") for cell in row]
    assert any(isinstance(cell, float) for cell in cells)
    assert not hasattr(cells[0], "code")
    assert result.read("S!X21") == [[""]]


@pytest.mark.parametrize("formula", found(r"```\n(=.*\n```\n\ngives \d\.\d+),", but=["products.md"]))
def test_a_formula_gives_what_is_printed(formula):
    formula, printed = formula.split("\n```\n\ngives ")
    assert f"{evaluate(formula)[0][0][0]:.{len(printed) - 2}f}" == printed


@pytest.mark.parametrize("shown", found(r"```\n(=HESTON_MC.*\n```\n\n(?:.*\n\n)?\| `price`.*\n.*\n.*)"))
def test_a_simulation_gives_the_table_under_it(shown):
    printed = re.findall(r"[0-9.]+", shown.splitlines()[-1])
    (cells,), _ = evaluate(shown.splitlines()[0])
    assert [f"{cell:.{len(number) - 2}f}" for cell, number in zip(cells, printed, strict=True)] == printed


@pytest.mark.parametrize("host", ["embedded", "libreoffice"])
def test_two_formulas_go_from_a_download_to_a_book(host, request, tmp_path):
    market, book = (formula for _, formula in re.findall(r"^\| `(\w+)!A1` \| `=(.*)` \|", README, re.MULTILINE))
    assert {f"={market}", f"={book}".replace(",", ", ")} <= set(map(str.strip, TEXTS["book.md"].splitlines()))
    padded = re.search(r"^    (IFNA.*)$", TEXTS["install.md"], re.MULTILINE)[1]
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as written:
        paste(written, written.add_worksheet("Chain"), sample_chain.download())
        trades = [["product", "call_put", "strike", "lower", "expiry"], ["barrier", "call", 2500.0, 2250.0, "1Y"]]
        paste(written, written.add_worksheet("Trades"), trades)
        written.add_worksheet("Market").write_array_formula(
            "A1:R40", re.sub(r"HESTON_FIT\(.*?\)", market, f"{{={padded}}}")
        )
        written.add_worksheet("Book").write_array_formula("A1:G2", f"{{={book}}}")
    if host == "embedded":
        opened = recalculate(content.getvalue(), "the example")
    else:
        (tmp_path / "two.xlsx").write_bytes(content.getvalue())
        opened = request.getfixturevalue("calc")
        opened.open(tmp_path / "two.xlsx")
    true = sample_chain.SPOT, sample_chain.RATE, sample_chain.DIVIDEND, 1, sample_chain.MODEL
    assert opened.read("Book!C1:C2") == [
        ["value"],
        [pytest.approx(hx.barrier("C", 2500, *true, 2250).price, rel=0.003)],
    ]


def test_the_checklists_formulas_show_what_it_says():
    nag, chain, is_error, why, random = re.findall(r"`(=.*?)`", CHECKLIST)
    placed = zip(("C1", "B1:B3", "C2", "C3", "C4"), (nag, chain, is_error, why, random), strict=True)
    result = calculated(placed, [[90], [""], [-1]])
    (price, first), (blank, failed), (error, message), (_, moving) = result.read("S!B1:C4")
    assert f"It gives {first:.6f}" in CHECKLIST
    assert (price > 10, blank, error.code, failed) == (True, "", "#NUM!", True)
    assert message.startswith(re.search(r"`(IFAIL=4.*?)`", CHECKLIST)[1])
    assert 0 < moving < price


def test_the_formula_with_decimal_commas_is_nags_example():
    written = re.search(r"^    (HESTON_TS\(.*)$", TEXTS["install.md"], re.MULTILINE)[1]
    assert "=" + written.translate(str.maketrans(",;", ".,")) in README


@pytest.mark.parametrize("code", found(r"(?s)```python\n(.*?)```", but=["architecture.md"]))
def test_a_python_example_runs(code):
    """Those of architecture.md are one program, which test_layers.py runs."""
    names = {}
    exec(code, names)
    assert names["hx"] is hx


def run(command, folder):
    arguments = [sys.executable, "-m", "heston_xl", *shlex.split(command)]
    return subprocess.run(arguments, cwd=folder, capture_output=True, text=True)


@pytest.mark.parametrize("command", found(r"\n    heston-xl (.*)"))
def test_a_command_writes_its_file(command, tmp_path):
    shutil.copy(COMMITTED, tmp_path)
    with (tmp_path / "chain.csv").open("w", newline="") as file:
        csv.writer(file).writerows(sample_chain.download())
    done = run(command, tmp_path)
    assert done.returncode == 0, done.stderr
    assert (tmp_path / re.search(r"-o (\S+)", command)[1]).is_file()


@pytest.mark.parametrize("shown", found(r"(?s)```console\n\$ heston-xl (.*?)```"))
def test_a_command_prints_what_is_shown(shown, tmp_path):
    command, _, printed = shown.partition("\n")
    assert run(command, tmp_path).stdout == printed


def test_every_other_command_is_one_that_has_tests_of_its_own():
    """In test_cli.py and hosts/test_libreoffice.py, as they install things."""
    named = {each for text in TEXTS.values() for each in re.findall(r"[`/\\]heston-xl ([a-z][^`\n]*)", text)}
    tested = {
        "book",
        "demo",
        "calc",
        "eval",
        "fit",
        "book TRADES MARKET",
        "install",
        "install excel",
        "install --to DIR",
        "doctor",
        "uninstall",
    }
    assert named <= tested
