"""What the hosts share: the error that a user can act on, and writing a file without risk to the old one."""

import os
import secrets
import shutil
import stat
from contextlib import suppress
from pathlib import Path


class HostError(Exception):
    """A fault of a file or an installation. Its text is one line that says what to do."""


def require_writable(path: Path) -> None:
    """Raises HostError unless `path` is free or an ordinary file that may be changed. A rename alone would not ask."""
    if not path.exists():
        if not Path(os.path.realpath(path)).parent.is_dir():
            raise HostError(f"cannot write {path}: its folder does not exist")
    elif not path.is_file():
        raise HostError(f"cannot write {path}: it is not an ordinary file")
    # The mode too, as root has access to everything.
    elif not (os.access(path, os.W_OK) and path.stat().st_mode & (stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH)):
        raise HostError(f"cannot write {path}: it is write-protected")


def replace_file(path: Path, content: bytes) -> None:
    """Write beside `path`, then rename: a kill or a full disk leaves the old file whole.

    For our own files, such as an add-in. A workbook goes through output.py.
    """
    require_writable(path)
    target = Path(os.path.realpath(path))
    partial = target.with_name(f".{target.name[:40]}.{secrets.token_hex(4)}.tmp")
    try:
        with partial.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        with suppress(OSError):
            shutil.copymode(target, partial)
        partial.replace(target)
    except OSError as error:
        advice = ". Is it open in another program?" if isinstance(error, PermissionError) else ""
        raise HostError(f"cannot write {path}: {error.strerror or error}{advice}") from None
    finally:
        with suppress(OSError):
            partial.unlink()
