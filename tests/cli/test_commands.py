"""The commands, each in a process of its own."""

import os
import signal
import subprocess
import sys
import zipfile

import pytest
import xlsxwriter

import heston_xl as hx
from heston_xl.cli import terminal
from heston_xl.demo.workbook import CHECKS
from heston_xl.hosts.warm import compile_kernels

NAG = '=HESTON_TS("C",100,100,1,{0.35,0.65},1,{2.25,1.5},{2,1.5},{-0.05,0.1},{0.04,0.13},1)'
MODEL = "HESTON_MODEL(0.04,1.5,0.04,0.6,-0.7)"


@pytest.fixture(scope="module", autouse=True)
def _compiled():
    assert compile_kernels() == []


@pytest.fixture
def run(tmp_path):
    def command(*arguments, **variables):
        done = subprocess.run(
            [sys.executable, "-m", "heston_xl", *arguments],
            cwd=tmp_path,
            env={**os.environ, **variables},
            capture_output=True,
            text=True,
        )
        assert "Traceback" not in done.stderr
        return done.returncode, done.stdout + done.stderr

    return command


def test_eval_prints_nags_example(run):
    assert run("eval", NAG) == (0, "4.0073660565\n")


def test_eval_prints_the_message_under_an_error_with_the_users_text_intact(run):
    status, output = run("eval", f'=HESTON_PRICE("C",{{100;"[bold]日"}},100,0,0,1,{MODEL})', PYTHONIOENCODING="ascii")
    assert status == 1
    assert output.split("\n")[1:3] == ["     #VALUE!", 'IFAIL=4: strikes(2) = "[bold]\\u65e5", must be a number']


@pytest.mark.parametrize(("formula", "cause"), [("=HESTON_TS(C,1)", "double quotes"), ("=SUM(1", "cannot be read")])
def test_eval_of_a_broken_formula_is_one_line(run, formula, cause):
    status, output = run("eval", formula)
    assert (status, output.count("\n")) == (1, 1)
    assert cause in output


def test_demo_never_overwrites(run, tmp_path):
    (tmp_path / "heston.xlsx").write_text("mine")
    status, output = run("demo", PATH=str(tmp_path))
    assert status == 0
    assert all(text in output for text in ("4.00737", f"{len(CHECKS)}  of {len(CHECKS)} pass", "Wrote heston-2.xlsx"))
    advised = output.rpartition("run: ")[2].splitlines()[0]
    typed = subprocess.run(f"{advised} --help", shell=True, cwd=tmp_path, env={**os.environ, "PATH": str(tmp_path)})
    assert typed.returncode == 0
    assert (tmp_path / "heston.xlsx").read_text() == "mine"
    assert zipfile.is_zipfile(tmp_path / "heston-2.xlsx")


def test_calc_exits_with_1_on_a_formula_that_it_cannot_calculate(run, tmp_path):
    with xlsxwriter.Workbook(tmp_path / "in.xlsx") as book:
        book.add_worksheet("S").write_column("A1", [NAG, "=BDP(1)"])
    status, output = run("calc", "in.xlsx", "-o", "in.xlsx", "--set", "S!B1=a=b")
    assert status == 1
    assert "S!A2: the formula uses BDP" in output
    assert run("calc", "in.xlsx", "-o", "out.xlsx", "--set", "S!A2=1") == (0, "Wrote out.xlsx, with 1 formula.\n")
    assert run("calc", "no.xlsx", "-o", "out.xlsx") == (1, "heston-xl: no.xlsx: No such file or directory\n")


@pytest.mark.parametrize(
    ("arguments", "status", "said"),
    [
        (["calc", "--help"], 0, "--set"),
        (["install", "--help"], 0, "--to"),
        (["calc"], 2, "Missing argument"),
        (["install", "word"], 2, "'word' is not one of"),
    ],
)
def test_help_and_a_wrong_argument_are_answered_in_words(run, arguments, status, said):
    """These are what breaks when Typer and Click do not fit."""
    found, output = run(*arguments)
    assert found == status
    assert said in output


def test_install_to_a_folder_only_writes_the_files(run, tmp_path):
    assert run("install", "--to", "a b")[0] == 0
    assert sorted(path.name for path in (tmp_path / "a b").iterdir()) == ["heston-xl.oxt", "heston-xl.xlam"]


@pytest.mark.skipif(sys.platform == "win32", reason="would install the add-in")
def test_install_excel_elsewhere_explains_what_to_use(run):
    status, output = run("install", "excel")
    assert status == 1
    assert "need Excel on Windows" in output
    assert "install calc" in output


def test_a_price_does_not_wait_for_other_libraries():
    script = "import sys, heston_xl.sheet as s; s.call('HESTON_TS','C',1,1,1,1,1,1,1,0,1,1); print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert "heston_xl.kernels.fourier.chain" in loaded
    assert not loaded & {"scipy.optimize", "scipy.stats", "scipy.linalg", "xlwings", "formualizer"}


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
@pytest.mark.parametrize(
    "work",
    [
        "hx.monte_carlo('C', 100, 100, 0, 0, 1, hx.Model(.04, 1, .04, .5, 0), 10**10, 10_000)",
        f"evaluate('''=HESTON_MC(\"C\",100,100,0,0,1,{MODEL},1E8,100)''')",
    ],
)
def test_ctrl_c_stops_a_long_run_at_the_next_piece(work):
    script = f"""
import signal, heston_xl as hx
from heston_xl.core import progress
from heston_xl.hosts.embedded.evaluate import evaluate

class Interrupt(progress.Listener):
    def advanced(self, done, total):
        if total > 1:
            print(done, flush=True)
            signal.raise_signal(signal.SIGINT)

signal.signal(signal.SIGINT, signal.default_int_handler)
with progress.listening(Interrupt()):
    {work}
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stdout) == (-signal.SIGINT, "1\n")


@pytest.mark.parametrize("in_a_terminal", [False, True])
def test_long_work_shows_its_progress(monkeypatch, capsys, in_a_terminal):
    monkeypatch.setattr(terminal, "_QUIET_SECONDS", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: in_a_terminal)
    monkeypatch.setenv("TERM", "xterm")
    with terminal.reporting():
        hx.monte_carlo("C", 100, 100, 0, 0, 1, hx.Model(0.04, 1, 0.04, 0.5, 0))
    assert "Calculating" in capsys.readouterr().err
