"""`python starter.py HOST MODULE ...` runs a module for a spreadsheet program, with a log, as it has no window.

It is run by its path and uses only the standard library, as importing our package loads NumPy, which may be what fails.
"""

import faulthandler
import os
import runpy
import sys
import time
from contextlib import suppress
from pathlib import Path

SCRIPT = os.path.abspath(__file__)
_LARGEST_LOG_BYTES = 200_000


def log_path(host: str) -> Path:
    """Where the Python that `host` started writes its tracebacks."""
    folder = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_STATE_HOME")
    return Path(folder or os.path.expanduser("~/.local/state"), "heston-xl", f"{host}.log")


def last_words(host: str, since: float) -> str:
    """The log's last line that is not part of a list of frames, if it was written to after `since`."""
    with suppress(OSError):
        if log_path(host).stat().st_mtime >= since:
            lines = log_path(host).read_text("utf-8", "replace").splitlines()
            detail = (" ", "Thread 0x", "Current thread", "Extension modules")
            return next((line for line in reversed(lines) if line and not line.startswith(detail)), "")
    return ""


def _keep_log(log: Path) -> None:
    """Of all that this process prints, with its traceback if it fails or crashes."""
    # Windows cannot rename it while another process has it open.
    with suppress(OSError):
        if log.stat().st_size > _LARGEST_LOG_BYTES:
            log.replace(log.with_suffix(".old.log"))
    with suppress(OSError):
        log.parent.mkdir(parents=True, exist_ok=True)
        sys.stdout = sys.stderr = log.open("a", buffering=1, encoding="utf-8", errors="backslashreplace")
        print(f"{time.strftime('%Y-%m-%d %H:%M:%S')} process {os.getpid()} started, in {sys.executable}")
        faulthandler.enable(sys.stderr)
        # For what a compiled library prints.
        os.dup2(sys.stderr.fileno(), 2)


def _find_condas_libraries() -> None:
    """Nothing has activated the environment, and on Windows conda's NumPy loads its libraries from the PATH."""
    folders = [Path(prefix, "Library", "bin") for prefix in dict.fromkeys((sys.prefix, sys.base_prefix))]
    found = [str(folder) for folder in folders if folder.is_dir()]
    os.environ["PATH"] = os.pathsep.join([*found, os.environ.get("PATH", "")])


if __name__ == "__main__":
    _keep_log(log_path(sys.argv.pop(1)))
    _find_condas_libraries()
    runpy.run_module(sys.argv.pop(1), run_name="__main__", alter_sys=True)
