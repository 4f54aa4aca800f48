"""Whether Excel can start our server, and the known reasons why not."""

import json
import os
import subprocess
import sys
import sysconfig
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path, PureWindowsPath

from heston_xl.hosts.checks import TRIAL, Check, trial_check
from heston_xl.hosts.excel import registry
from heston_xl.hosts.excel.modules import Launch

# The DLL gives up after two minutes.
_PATIENCE_SECONDS = 150
_OTHER_PYTHON = "install Python from python.org, and install heston-xl with it in a new environment"
_CHILD_PROCESSES, _WIN32_CALLS = "d4f940ab-401b-4efc-aadc-ad5f3c50688a", "92e97fa1-2edf-4476-bdd6-9dd0b4dddc7b"


def python_check() -> Check:
    """Whether Excel can use this Python at all. An environment runs the one that it was made from."""
    if sysconfig.get_platform() == "win-arm64":
        found = "this is Python for ARM, for which xlwings has no DLL"
        return Check("Python for Excel", False, found, f"{_OTHER_PYTHON}. Choose its x64 installer, even on ARM")
    from_store = "windowsapps" in (part.casefold() for part in PureWindowsPath(sys.base_prefix).parts)
    found = "this is Microsoft Store Python, which Excel cannot reach as a server" if from_store else sys.base_prefix
    return Check("Python for Excel", not from_store, found, _OTHER_PYTHON)


def defender_check(launch: Launch, addin: Path) -> Check:
    """These rules bind only Office, so a trial from here would not meet them."""
    rules = {
        _CHILD_PROCESSES: ("Block all Office applications from creating child processes", launch.python),
        _WIN32_CALLS: ("Block Win32 API calls from Office macros", str(addin)),
    }
    blocking, excluded = registry.defender_rules()
    met = {
        title: file
        for rule, (title, file) in rules.items()
        if rule in blocking and not any(_covers(entry, file) for entry in excluded)
    }
    found = " and ".join(f'"{title}"' for title in met) + " is on" if met else "none that can be read blocks the add-in"
    remedy = f"ask your administrator to exclude {' and '.join(met.values())} from attack surface reduction"
    return Check("Microsoft Defender's rules", not met, found, f"{remedy}, or use LibreOffice Calc")


def _covers(exclusion: str, file: str) -> bool:
    pattern, path = PureWindowsPath(os.path.expandvars(exclusion)), PureWindowsPath(file)
    return bool(pattern.parts) and any(each.match(str(pattern)) for each in (path, *path.parents))


def _as_from_the_desktop() -> dict[str, str]:
    """Our environment without what activating it has added, which Excel would not have."""
    prefixes = [Path(prefix) for prefix in (sys.prefix, sys.base_prefix)]
    folders = os.environ.get("PATH", "").split(os.pathsep)
    kept = [folder for folder in folders if not any(map(Path(folder).is_relative_to, prefixes))]
    others = {name: value for name, value in os.environ.items() if not name.startswith(("CONDA", "VIRTUAL_ENV"))}
    return {**others, "PATH": os.pathsep.join(kept)}


def _trial_price(launch: Launch) -> object:
    """Or the text of what went wrong."""
    dll = str(Path(launch.dll_folder, launch.dll(64 if sys.maxsize > 2**32 else 32)))
    request = json.dumps([dll, launch.command, "HESTON_TS", TRIAL])
    # Not a pipe, which the server would inherit and could hold open.
    with tempfile.TemporaryFile() as output:
        try:
            subprocess.run(
                [sys.executable, "-P", "-m", "heston_xl.hosts.excel.probe", request],
                env=_as_from_the_desktop(),
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                timeout=_PATIENCE_SECONDS,
            )
        except subprocess.TimeoutExpired:
            return f"no answer in {_PATIENCE_SECONDS} seconds"
        except OSError as fault:
            return str(fault)
        output.seek(0)
        last = output.read().decode(errors="replace").strip().rpartition("\n")[2]
    try:
        return json.loads(last)
    except ValueError:
        return last or "the trial ended with no answer"


def server_check(launch: Launch) -> Check:
    began = time.time()
    price = _trial_price(launch)
    conda = [prefix for prefix in (sys.prefix, sys.base_prefix) if Path(prefix, "conda-meta").is_dir()]
    if conda:
        remedy = (
            f"add {Path(conda[0], 'Library', 'bin')} to your PATH, as Excel does not activate a conda environment. "
            f"Or {_OTHER_PYTHON}"
        )
    else:
        remedy = f"let your antivirus program run {launch.python}, or reinstall heston-xl in a new environment"
    return trial_check("Excel's server", price, remedy).with_log("excel", began)


def checks(launch: Launch, addin: Path, can_start: bool) -> Iterator[Check]:
    """The known obstacles, and then a real start of the server if that can be tried."""
    python = python_check()
    yield python
    yield defender_check(launch, addin)
    if can_start and python.passed:
        yield server_check(launch)
