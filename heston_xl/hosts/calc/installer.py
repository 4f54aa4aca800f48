"""Installs the Calc extension with LibreOffice's own unopkg, removes it, and checks it."""

import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from heston_xl.hosts import commands
from heston_xl.hosts.calc import office, oxt
from heston_xl.hosts.calc.extension.pipe import Worker
from heston_xl.hosts.checks import TRIAL, Check, trial_check
from heston_xl.hosts.files import HostError

TITLE = "LibreOffice Calc"
FILE_NAME = oxt.FILE_NAME
_SANDBOXED = "LibreOffice is installed as a {}, whose sandbox cannot start our Python"
_UNBOXED = "install LibreOffice from your distribution's packages or from libreoffice.org"
_NEEDS = "Close LibreOffice first. On Debian or Ubuntu it needs python3-uno and libreoffice-script-provider-python"


def present() -> bool:
    """Whether LibreOffice is on this machine, in a sandbox or not."""
    return office.program("unopkg") is not None or office.sandbox() is not None


def require_present() -> None:
    """Raises HostError, which says what to do instead."""
    if not present():
        raise HostError("LibreOffice was not found. Put soffice on PATH, or write the extension with --to and open it")


def build() -> bytes:
    """The add-in for the Python that is running now."""
    return oxt.build(sys.executable)


def _require_success(run: subprocess.CompletedProcess[str]) -> None:
    if run.returncode:
        raise HostError(f"unopkg failed: {' '.join((run.stderr + run.stdout).split())[:400]}. {_NEEDS}")


def _kind_check() -> Check:
    unopkg, sandbox = office.program("unopkg"), office.sandbox()
    if unopkg is None:
        return Check("LibreOffice", False, _SANDBOXED.format(sandbox), _UNBOXED)
    beside = f". Use this one: the {sandbox} beside it cannot start our Python" if sandbox else ""
    return Check("LibreOffice", True, f"{unopkg.parent}{beside}", "")


def install() -> str:
    """Returns what was done. Raises HostError where the add-in could not work."""
    require_present()
    if not (kind := _kind_check()).passed:
        raise HostError(f"{kind.found}. To fix it, {kind.remedy}")
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, FILE_NAME).write_bytes(build())
        _require_success(office.unopkg("add", "--force", str(Path(folder, FILE_NAME))))
    return "installed the extension. Restart LibreOffice if it is open"


def _listing() -> str:
    run = office.unopkg("list", oxt.IDENTIFIER)
    return "" if run.returncode else run.stdout


def uninstall() -> str:
    """Returns what was done."""
    if office.program("unopkg") is None or not _listing():
        return "the extension was not installed"
    _require_success(office.unopkg("remove", oxt.IDENTIFIER))
    return "removed the extension"


def checks() -> Iterator[Check]:
    """Each link from the program to our Python, for `doctor`."""
    if office.sandbox():
        yield (kind := _kind_check())
        if not kind.passed:
            return
    install_again = f"close LibreOffice and run: {commands.from_here('install calc')}"
    listing = _listing()
    registered = "is registered: yes" in listing and not re.search(r"is registered: (no|unknown)", listing)
    yield Check("Calc extension registered", registered, oxt.IDENTIFIER if registered else "not found", install_again)
    if not registered:
        return
    current = f"heston-xl build {oxt.fingerprint(sys.executable)}" in listing
    found = sys.executable if current else "it was built for another Python, or another version of heston-xl"
    yield Check("Calc extension matches", current, found, install_again)
    began, worker = time.time(), Worker(oxt.worker_command(sys.executable))
    try:
        price = worker.call("HESTON_TS", list(TRIAL))[0][0]
    finally:
        worker.stop()
    price = price["message"] if isinstance(price, dict) else price
    yield trial_check("Calc worker", price, f"reinstall heston-xl with pip, then {install_again}").with_log(
        "calc", began
    )
