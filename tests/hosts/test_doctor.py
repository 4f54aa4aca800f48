"""What `doctor` and the logs say when a spreadsheet program cannot reach Python."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path, PureWindowsPath

import pytest

from heston_xl.hosts import starter
from heston_xl.hosts.calc import installer, office
from heston_xl.hosts.calc.extension import pipe
from heston_xl.hosts.excel import diagnosis
from heston_xl.hosts.excel.modules import Launch
from heston_xl.hosts.files import HostError
from tests.support.cases import NAG_PRICE
from tests.support.windows import Registry

LAUNCH = Launch(r"C:\Work\.venv\Scripts\pythonw.exe", r"C:\Work\.venv", "0.99.1")
ADDIN = PureWindowsPath(r"C:\Users\Me\AddIns\heston-xl.xlam")
POLICY = r"Software\Policies\Microsoft\Windows Defender"
RULES = POLICY + r"\Windows Defender Exploit Guard\ASR\Rules"
EXCLUSIONS = POLICY + r"\Windows Defender Exploit Guard\ASR\ASROnlyExclusions"
CHILDREN, WIN32 = "D4F940AB-401B-4EFC-AADC-AD5F3C50688A", "92e97fa1-2edf-4476-bdd6-9dd0b4dddc7b"


@pytest.fixture(autouse=True)
def _own_logs(monkeypatch, tmp_path):
    for name in ("LOCALAPPDATA", "XDG_STATE_HOME"):
        monkeypatch.setenv(name, str(tmp_path / "state"))


def failing(library, how, folder):
    """An environment in which importing the library does that."""
    (folder / f"{library}.py").write_text(how)
    return {**os.environ, "PYTHONPATH": str(folder)}


@pytest.mark.parametrize(
    ("host", "module", "library", "how", "last_words"),
    [
        ("excel", "server", "numpy", "raise ImportError('DLL load failed')", "ImportError: DLL load failed"),
        ("excel", "server", "xlwings", "import os; os.abort()", "Fatal Python error: Aborted"),
        ("calc", "worker", "numpy", "raise ImportError('no libblas')", "ImportError: no libblas"),
    ],
)
def test_a_server_that_dies_leaves_a_log(tmp_path, host, module, library, how, last_words):
    command = [sys.executable, "-P", starter.SCRIPT, host, f"heston_xl.hosts.{host}.{module}", str(os.getpid())]
    assert subprocess.run(command, env=failing(library, how, tmp_path), cwd=tmp_path).returncode
    assert f"{library}.py" in starter.log_path(host).read_text()
    assert starter.last_words(host, since=0) == last_words
    assert starter.last_words(host, since=time.time() + 5) == ""


def test_a_log_does_not_grow_for_ever_and_is_not_needed(tmp_path):
    script = [sys.executable, "-P", starter.SCRIPT, "calc", "keyword"]
    (tmp_path / "state").write_text("not a folder")
    subprocess.run(script, check=True)
    (tmp_path / "state").unlink()
    starter.log_path("calc").parent.mkdir(parents=True)
    starter.log_path("calc").write_text("x" * 1_000_000)
    subprocess.run(script, check=True)
    assert starter.log_path("calc").read_text().count("\n") == 1
    assert starter.log_path("calc").stat().st_size < 1000


def test_the_server_finds_condas_libraries_without_activation(tmp_path):
    (tmp_path / "Library" / "bin").mkdir(parents=True)
    environment = failing("numpy", "import os; raise SystemExit(os.environ['PATH'].split(os.pathsep)[0])", tmp_path)
    script = "import sys, runpy; sys.prefix = sys.argv.pop(); runpy.run_path(sys.argv.pop(1), run_name='__main__')"
    arguments = [starter.SCRIPT, "excel", "heston_xl.hosts.excel.server", tmp_path]
    subprocess.run([sys.executable, "-c", script, *arguments], env=environment)
    assert starter.last_words("excel", since=0) == str(tmp_path / "Library" / "bin")


@pytest.fixture
def trial(monkeypatch):
    """In place of the process that calls the DLL, which tools/wine runs. Holds what it was given."""
    seen = {"answer": NAG_PRICE}

    def run(command, stdout, env, **_):
        seen.update(request=json.loads(command[-1]), path=env["PATH"].split(os.pathsep))
        starter.log_path("excel").parent.mkdir(parents=True, exist_ok=True)
        starter.log_path("excel").write_text("Traceback\n  File x\nImportError: mkl_rt.dll\n")
        os.utime(starter.log_path("excel"), (time.time() + 1,) * 2)
        stdout.write(f"a warning\r\n{json.dumps(seen['answer'])}\r\n".encode())

    monkeypatch.setattr(diagnosis.subprocess, "run", run)
    monkeypatch.setitem(sys.modules, "winreg", Registry({}))
    return seen


def test_the_server_is_started_by_the_addins_command_with_no_environment_active(trial, monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", os.pathsep.join([str(Path(sys.prefix, "Library", "bin")), str(tmp_path)]))
    assert [check.passed for check in diagnosis.checks(LAUNCH, ADDIN, can_start=True)] == [True] * 3
    assert trial["request"][0].endswith("xlwings64-0.99.1.dll")
    assert (trial["request"][1], trial["path"]) == (LAUNCH.command, [str(tmp_path)])


def test_a_server_that_fails_under_conda_has_its_log_and_its_path_named(trial, monkeypatch, tmp_path):
    trial["answer"] = "Python process exited."
    assert "conda" not in diagnosis.server_check(LAUNCH).remedy
    (tmp_path / "conda-meta").mkdir()
    monkeypatch.setattr(sys, "base_prefix", str(tmp_path))
    check = diagnosis.server_check(LAUNCH)
    assert not check.passed
    assert check.found == f"Python process exited. {starter.log_path('excel')} ends: ImportError: mkl_rt.dll"
    assert f"add {tmp_path / 'Library' / 'bin'} to your PATH" in check.remedy


def test_microsoft_store_python_is_named_without_waiting_for_the_dll(trial, monkeypatch):
    monkeypatch.setattr(sys, "base_prefix", r"C:\Program Files\WindowsApps\PythonSoftwareFoundation.Python.3.11_x64")
    (broken,) = [check for check in diagnosis.checks(LAUNCH, ADDIN, can_start=True) if not check.passed]
    assert ("Microsoft Store" in broken.found, "python.org" in broken.remedy) == (True, True)
    assert "request" not in trial


@pytest.mark.parametrize(
    ("keys", "rule", "file"),
    [
        ({RULES: {CHILDREN: "1"}}, "child processes", LAUNCH.python),
        ({RULES: {CHILDREN: "1"}, EXCLUSIONS: {r"C:\Wor": 0}}, "child processes", LAUNCH.python),
        ({RULES.replace("Policies\\", ""): {WIN32: 6}}, "Win32 API", str(ADDIN)),
        ({POLICY + r"\Policy Manager": {"ASRRules": f"{CHILDREN}=2|{WIN32}=1"}}, "Win32 API", str(ADDIN)),
        ({RULES: {CHILDREN: "2", WIN32: "0"}}, None, None),
        ({RULES: {CHILDREN: "1"}, EXCLUSIONS: {"c:\\work\\": 0}}, None, None),
        ({RULES: {WIN32: "1"}, EXCLUSIONS: {r"C:\Users\*\AddIns\heston-xl.xlam": 0}}, None, None),
    ],
)
def test_defenders_rules_are_named_unless_they_only_audit_or_exclude_us(monkeypatch, keys, rule, file):
    monkeypatch.setitem(sys.modules, "winreg", Registry({("machine", path): key for path, key in keys.items()}))
    check = diagnosis.defender_check(LAUNCH, ADDIN)
    assert check.passed == (rule is None)
    if rule:
        assert rule in check.found
        assert f"exclude {file} from" in check.remedy


@pytest.mark.parametrize("kind", ["Snap", "Flatpak"])
def test_a_sandboxed_libreoffice_is_named(monkeypatch, tmp_path, kind):
    monkeypatch.setattr(office, "_SANDBOXES", {kind: (str(tmp_path),)})
    monkeypatch.setattr(office, "program", lambda name: None)
    assert installer.present()
    (check,) = installer.checks()
    assert (check.passed, kind in check.found, "libreoffice.org" in check.remedy) == (False, True, True)
    with pytest.raises(HostError, match=kind):
        installer.install()
    assert "not installed" in installer.uninstall()
    monkeypatch.setattr(office, "program", lambda name: tmp_path / name)
    assert f"the {kind} beside it" in next(installer.checks()).found


def test_under_a_live_feed_calcs_pause_after_a_failure_still_ends(monkeypatch):
    worker, now, asked = pipe.Worker(["python"]), [0.0], []

    def ask(*request):
        asked.append(now[0])
        if now[0] < 0.1:
            raise OSError("cannot start")
        return [[1.0]]

    monkeypatch.setattr(pipe.time, "monotonic", lambda: now[0])
    monkeypatch.setattr(worker, "_ask", ask)
    answered = []
    for now[0] in (0.0, 0.4, 0.8, 1.2):
        answered.append(worker.call("HESTON_INFO", []) == [[1.0]])
    assert (answered, asked) == ([False, False, False, True], [0.0, 0.0, 1.2])
