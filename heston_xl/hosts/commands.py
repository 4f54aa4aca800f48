"""Commands as the user must type them. The README's environment is not on the PATH."""

import os
import re
import shlex
import shutil
import sys
import sysconfig
from pathlib import Path

_NAME = "heston-xl"


def _quoted(path: str) -> str:
    if sys.platform == "win32":
        return path if re.fullmatch(r"[\w.:\\~-]+", path) else f'"{path}"'
    return shlex.quote(path)


def _script() -> Path | None:
    script = Path(sysconfig.get_path("scripts"), _NAME)
    return script if script.with_suffix(".exe" if sys.platform == "win32" else "").is_file() else None


def _from_here(path: Path) -> str:
    """Relative if it is below this folder. A bare name would be looked for on the PATH."""
    try:
        below = path.relative_to(Path.cwd())
    except (ValueError, OSError):
        return _quoted(str(path))
    return _quoted(str(below) if len(below.parts) > 1 else os.path.join(os.curdir, below))


def from_anywhere(arguments: str) -> str:
    """Our command, for a terminal that is yet to be opened."""
    script = _script()
    return f"{_quoted(str(script)) if script else f'{_quoted(sys.executable)} -m heston_xl'} {arguments}"


def from_here(arguments: str) -> str:
    """Our command at its shortest, for the terminal that started this process."""
    script, on_path = _script(), shutil.which(_NAME)
    if script is None:
        return python(f"-m heston_xl {arguments}")
    is_ours = on_path is not None and Path(on_path).resolve().parent == script.resolve().parent
    return f"{_NAME if is_ours else _from_here(script)} {arguments}"


def python(arguments: str) -> str:
    """This Python with those arguments, as it is typed from the current folder."""
    return f"{_from_here(Path(sys.executable))} {arguments}"


def not_reached(doctor: str) -> str:
    """What HESTON_WHY says of a cell whose call did not get through."""
    return f"Python could not be reached. In a terminal, run: {doctor}"
