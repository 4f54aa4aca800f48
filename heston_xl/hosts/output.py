"""How every command writes a workbook: never over a user's other work, and never one that Excel would repair.

A workbook ends in a zip comment with the command's name and a digest of all that comes before. Any edit spoils that.
"""

import hashlib
from pathlib import Path

from heston_xl.hosts import excel_limits
from heston_xl.hosts.files import HostError, replace_file, require_writable

# A zip file ends with the length of its comment, in two bytes, and then the comment.
_NO_COMMENT = bytes(2)


def _signature(body: bytes, command: str) -> bytes:
    comment = f"heston-xl {command} {hashlib.sha256(body).hexdigest()}".encode()
    return len(comment).to_bytes(2, "little") + comment


def _is_signed(content: bytes, command: str) -> bool:
    body = content[: -len(_signature(b"", command))]
    return content == body + _signature(body, command)


class Output:
    """Where `command` will write. Make it before the work: it raises HostError at once if the place is taken.

    `source` is the workbook that the output is a recalculated copy of, if any. That one may be updated in place.
    """

    def __init__(self, path: Path, command: str, source: Path | None = None) -> None:
        self._path, self._command = path, command
        self.source_content = b"" if source is None else source.read_bytes()
        self._in_place = source is not None and path.exists() and path.samefile(source)
        self._require_free()

    def _require_free(self) -> None:
        path = self._path
        require_writable(path)
        found = path.read_bytes() if path.exists() else b""
        if self._in_place:
            if found != self.source_content:
                raise HostError(f"{path} was changed during the calculation, and is left as it is: run it again")
        elif found and not _is_signed(found, self._command):
            raise HostError(
                f"{path} is not what `heston-xl {self._command}` wrote, or has been edited since, and is left as it "
                "is: choose another name, or delete it first"
            )

    def write(self, content: bytes) -> None:
        """Raises HostError, and leaves the old file whole, if Excel would not take `content` or the place is taken."""
        faults = excel_limits.faults(content, str(self._path))
        if faults and self.source_content:
            inherited = set(excel_limits.faults(self.source_content))
            faults = [fault for fault in faults if fault not in inherited]
        if faults:
            raise HostError(f"{self._path} was not written, as Excel would not open it: {faults[0]}")
        self._require_free()
        # A workbook that is updated in place is still the user's own, so no later run may take it for an output.
        if not self._in_place:
            body = content.removesuffix(_NO_COMMENT)
            content = body + _signature(body, self._command)
        replace_file(self._path, content)
