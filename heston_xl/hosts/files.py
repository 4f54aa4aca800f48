"""What the hosts share: the error that a user can act on, and writing a file without risk to the old one."""

import os
import secrets
import shutil
from contextlib import suppress
from pathlib import Path


class HostError(Exception):
    """A fault of a file or an installation. Its text is one line that says what to do."""


def replace_file(path: Path, content: bytes) -> None:
    """Write beside `path`, then rename: a kill or a full disk leaves the old file whole."""
    target = Path(os.path.realpath(path))
    if target.exists() and not target.is_file():
        raise HostError(f"cannot write {path}: it is not an ordinary file")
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
