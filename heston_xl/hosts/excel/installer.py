"""Installs the Excel add-in for this user alone, removes it, and checks it."""

import os
import sys
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path

from heston_xl.hosts import commands
from heston_xl.hosts.checks import Check
from heston_xl.hosts.excel import addin, diagnosis, registry
from heston_xl.hosts.excel.modules import Launch
from heston_xl.hosts.files import HostError, replace_file

TITLE = "Excel"
FILE_NAME = addin.FILE_NAME


def _on_windows() -> bool:
    return sys.platform == "win32"


def present() -> bool:
    """Whether this is Windows with Excel."""
    return _on_windows() and bool(registry.excel_versions())


def require_present() -> None:
    """Raises HostError, which says what to do instead."""
    if not _on_windows():
        raise HostError(
            f"xlwings functions need Excel on Windows. Here, use LibreOffice ({commands.from_here('install calc')}), "
            f"or recalculate a workbook with {commands.from_here('calc')}"
        )
    if not present():
        raise HostError("Excel was not found. Start it once, close it, and try again")


def build() -> bytes:
    """The add-in for the Python that is running now."""
    return addin.build(addin.this_launch())


def _path() -> Path:
    return Path(os.environ["APPDATA"], "Microsoft", "AddIns", FILE_NAME)


def _require_closed() -> None:
    if sys.platform == "win32":
        import ctypes

        if ctypes.windll.user32.FindWindowW("XLMAIN", None):
            raise HostError("close Excel first: it writes its own list of add-ins back when it closes")


def _libraries_check(launch: Launch) -> Check:
    missing = [launch.dll(bits) for bits in (32, 64) if not Path(launch.dll_folder, launch.dll(bits)).exists()]
    missing += ["pywin32"] * (find_spec("pythoncom") is None)
    found = f"{', '.join(missing)} not found" if missing else f"{launch.xlwings_version}, in {launch.dll_folder}"
    reinstall = commands.python("-m pip install --force-reinstall xlwings")
    return Check("xlwings and its DLL", not missing, found, f"run: {reinstall}")


def install() -> str:
    """Returns what was done. Raises HostError where the add-in could not work."""
    if not (python := diagnosis.python_check()).passed:
        raise HostError(f"{python.found}. To fix it, {python.remedy}")
    if not (libraries := _libraries_check(addin.this_launch())).passed:
        raise HostError(f"{libraries.found}. To fix it, {libraries.remedy}")
    _require_closed()
    _path().parent.mkdir(parents=True, exist_ok=True)
    replace_file(_path(), build())
    for version in registry.excel_versions():
        registry.register(version, str(_path()))
    defender = diagnosis.defender_check(addin.this_launch(), _path())
    return f"installed {_path()}" + f"\nBut {defender.found}. To fix it, {defender.remedy}" * (not defender.passed)


def uninstall() -> str:
    """Returns what was done."""
    versions = [version for version in registry.excel_versions() if registry.registered_paths(version)]
    if not versions and not _path().exists():
        return "the add-in was not installed"
    _require_closed()
    for version in versions:
        registry.unregister(version)
    _path().unlink(missing_ok=True)
    return f"removed {_path()}"


def checks() -> Iterator[Check]:
    """Each link from the program to our Python, for `doctor`."""
    install_again = f"close Excel and run: {commands.from_here('install excel')}"
    listed = all(registry.registered_paths(version) for version in registry.excel_versions())
    registered = listed and _path().exists()
    yield Check("Excel add-in registered", registered, str(_path()) if registered else "not found", install_again)
    launch = addin.this_launch()
    yield (libraries := _libraries_check(launch))
    if registered:
        try:
            outdated = addin.outdated_modules(_path(), launch)
            cause = "another Python or xlwings" if "HestonServer" in outdated else "another version of heston-xl"
            fault = f"it was built for {cause}" if outdated else ""
        except Exception:
            fault = "the file is damaged"
        yield Check("Excel add-in matches", not fault, fault or launch.python, install_again)
    yield from diagnosis.checks(launch, _path(), can_start=libraries.passed)
