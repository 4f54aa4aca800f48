"""Finds LibreOffice's programs, and runs them away from our own Python environment."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

_SANDBOXES = {
    "Snap": ("/snap/libreoffice/current", "/var/lib/snapd/snap/libreoffice/current"),
    "Flatpak": tuple(
        f"{root}/flatpak/app/org.libreoffice.LibreOffice/current" for root in ("/var/lib", "~/.local/share")
    ),
}


def sandbox() -> str | None:
    """The kind of package, if LibreOffice is installed in one that cannot start a program outside it."""
    found = (kind for kind, paths in _SANDBOXES.items() for path in paths if os.path.exists(os.path.expanduser(path)))
    return next(found, None)


def program(name: str) -> Path | None:
    """`unopkg` or `soffice`."""
    on_path = (shutil.which(command) for command in ("soffice", "libreoffice"))
    folders = [Path(found).resolve().parent for found in on_path if found]
    folders += [
        Path(os.environ[root], "LibreOffice", "program")
        for root in ("PROGRAMFILES", "PROGRAMW6432")
        if root in os.environ
    ]
    folders += [
        Path("/Applications/LibreOffice.app/Contents/MacOS"),
        *(Path(root, "libreoffice", "program") for root in ("/usr/lib", "/usr/lib64")),
        *sorted(Path("/opt").glob("libreoffice*/program")),
    ]
    # On Windows, the .com is the one that writes to a console.
    candidates = [folder / f"{name}{'.com' if sys.platform == 'win32' else ''}" for folder in folders]
    return next((candidate for candidate in candidates if candidate.is_file()), None)


def environment() -> dict[str, str]:
    """LibreOffice on Linux takes its standard library from the first python3 on PATH, and crashes on ours."""
    foreign = ("PYTHONPATH", "PYTHONHOME", "VIRTUAL_ENV", "LD_LIBRARY_PATH")
    cleaned = {name: value for name, value in os.environ.items() if name not in foreign}
    return cleaned if sys.platform == "win32" else {**cleaned, "PATH": "/usr/bin:/bin:/usr/sbin:/sbin"}


def unopkg(command: str, *arguments: str) -> subprocess.CompletedProcess[str]:
    """Runs LibreOffice's extension manager, for all users if we are root."""
    # It refuses to install for root alone.
    shared = ["--shared"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    return subprocess.run(
        [str(program("unopkg")), command, *shared, *arguments],
        env=environment(),
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        errors="replace",
        check=False,
    )
