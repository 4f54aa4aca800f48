"""The worker process: started on the first call, and again if it has died."""

from __future__ import annotations

import atexit
import json
import os
import subprocess
import threading
import time
from contextlib import suppress
from typing import Any

# LibreOffice points these at its own Python and libraries.
_FOREIGN = ("PYTHONPATH", "PYTHONHOME", "LD_LIBRARY_PATH", "DYLD_LIBRARY_PATH", "__PYVENV_LAUNCHER__")
_PAUSE_SECONDS = 1.0


class Worker:
    """`not_reached` is the message of the #N/A that a call gives when `command` cannot be run."""

    def __init__(self, command: list[str], not_reached: str = "Python could not be reached") -> None:
        self._command = [*command, str(os.getpid())]
        self._unreachable = {"error": "#N/A", "message": not_reached}
        self._process: subprocess.Popen[bytes] | None = None
        self._sent: dict[int, Any] = {}
        self._lock = threading.Lock()
        self._failed_at = float("-inf")
        atexit.register(self.stop)

    def call(self, name: str, arguments: list[Any], day_zero: tuple[int, ...] = (1899, 12, 30)) -> list[list[Any]]:
        """The rows of a function's result. `day_zero` is the date that the document's serial numbers count from."""
        with self._lock:
            # After a failure, the other cells of the same calculation do not each try again.
            if time.monotonic() - self._failed_at > _PAUSE_SECONDS:
                for _ in range(2):
                    try:
                        return self._ask(name, arguments, day_zero)
                    except (OSError, ValueError):
                        self.stop()
                self._failed_at = time.monotonic()
        return [[self._unreachable]]

    def _ask(self, name: str, arguments: list[Any], day_zero: tuple[int, ...]) -> list[list[Any]]:
        if self._process is None:
            self._sent.clear()
            self._process = subprocess.Popen(
                self._command,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env={name: value for name, value in os.environ.items() if name not in _FOREIGN},
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            )
        requests, answers = self._process.stdin, self._process.stdout
        assert requests is not None
        assert answers is not None
        ranges = {place: value for place, value in enumerate(arguments) if isinstance(value, (tuple, list))}
        # The worker keeps the last range in each place, so a model table that many cells share goes once.
        repeats = [place for place, value in ranges.items() if value == self._sent.get(place)]
        fresh = [None if place in repeats else value for place, value in enumerate(arguments)]
        requests.write(json.dumps([name, fresh, repeats, day_zero]).encode() + b"\n")
        self._sent.update(ranges)
        requests.flush()
        rows: list[list[Any]] = json.loads(answers.readline())
        return rows

    def stop(self) -> None:
        process, self._process = self._process, None
        if process is not None:
            process.kill()
            with suppress(OSError), process:
                pass
