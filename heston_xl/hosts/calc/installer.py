"""Installs the Calc extension with LibreOffice's own unopkg, removes it, and checks it."""

import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from heston_xl.hosts.calc import office, oxt
from heston_xl.hosts.calc.extension.pipe import Worker
from heston_xl.hosts.checks import TRIAL, Check, trial_check
from heston_xl.hosts.files import HostError

TITLE = "LibreOffice Calc"
FILE_NAME = oxt.FILE_NAME
_INSTALL = "close LibreOffice and run: heston-xl install calc"
_NEEDS = "Close LibreOffice first. On Debian or Ubuntu it needs python3-uno and libreoffice-script-provider-python"


def present() -> bool:
    return office.program("unopkg") is not None


def require_present() -> None:
    if not present():
        raise HostError("LibreOffice was not found. Put soffice on PATH, or write the extension with --to and open it")


def build() -> bytes:
    return oxt.build(sys.executable)


def _require_success(run: subprocess.CompletedProcess[str]) -> None:
    if run.returncode:
        raise HostError(f"unopkg failed: {' '.join((run.stderr + run.stdout).split())[:400]}. {_NEEDS}")


def install() -> str:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, FILE_NAME).write_bytes(build())
        _require_success(office.unopkg("add", "--force", str(Path(folder, FILE_NAME))))
    return "installed the extension. Restart LibreOffice if it is open"


def _listing() -> str:
    run = office.unopkg("list", oxt.IDENTIFIER)
    return "" if run.returncode else run.stdout


def uninstall() -> str:
    if not _listing():
        return "the extension was not installed"
    _require_success(office.unopkg("remove", oxt.IDENTIFIER))
    return "removed the extension"


def checks() -> Iterator[Check]:
    listing = _listing()
    registered = "is registered: yes" in listing and not re.search(r"is registered: (no|unknown)", listing)
    yield Check("Calc extension registered", registered, oxt.IDENTIFIER if registered else "not found", _INSTALL)
    if not registered:
        return
    current = f"heston-xl build {oxt.fingerprint(sys.executable)}" in listing
    found = sys.executable if current else "it was built for another Python, or another version of heston-xl"
    yield Check("Calc extension matches", current, found, _INSTALL)
    worker = Worker(sys.executable)
    try:
        price = worker.call("HESTON_TS", list(TRIAL))[0][0]
    finally:
        worker.stop()
    yield trial_check("Calc worker", price, "reinstall heston-xl with pip, then " + _INSTALL)
