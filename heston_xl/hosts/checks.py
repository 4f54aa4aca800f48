"""What `doctor` reports, and the checks that no host owns."""

import platform
import sys
from collections.abc import Iterator
from importlib import metadata
from typing import NamedTuple

from heston_xl import sheet
from heston_xl.core import progress
from heston_xl.core.version import __version__
from heston_xl.hosts import commands, starter
from heston_xl.hosts.warm import compile_kernels

# NAG's example for S30NCF, whose published price is 4.0074.
TRIAL = ("C", 100.0, 100.0, 1.0, [[0.35, 0.65]], 1.0, [[2.25, 1.5]], [[2.0, 1.5]], [[-0.05, 0.1]], [[0.04, 0.13]], 1.0)
_TRIAL_PRICE = 4.007366056508928


class Check(NamedTuple):
    """One line of `doctor`: the link that was tried, what was found, and what to do if it failed."""

    link: str
    passed: bool
    found: str
    remedy: str

    def with_log(self, host: str, since: float) -> "Check":
        """A failure, with the last words of the process behind it."""
        ending = "" if self.passed else starter.last_words(host, since)
        found = f"{self.found.rstrip('.')}. {starter.log_path(host)} ends: {ending}"
        return self._replace(found=found) if ending else self


def trial_check(link: str, price: object, remedy: str) -> Check:
    """Whether `price` is that of TRIAL."""
    passed = isinstance(price, float) and abs(price - _TRIAL_PRICE) < 1e-9
    return Check(link, passed, f"{price:.10f}" if passed else str(getattr(price, "message", price)), remedy)


class _CompileWatch(progress.Listener):
    def __init__(self, relay: progress.Listener) -> None:
        self.compiled, self._relay = False, relay

    def compiling(self) -> None:
        self.compiled = True
        self._relay.compiling()


def core_checks() -> Iterator[Check]:
    """The package, its kernels, and a trial price."""
    reinstall = f"reinstall heston-xl with pip, then run: {commands.from_here('install')}"
    try:
        versions = ", ".join(f"{name} {metadata.version(name)}" for name in ("numpy", "numba", "scipy", "xlwings"))
        found = f"heston-xl {__version__}, {versions}, on Python {platform.python_version()} at {sys.executable}"
        yield Check("Package", True, found, "")
    except metadata.PackageNotFoundError as missing:
        yield Check("Package", False, f"{missing.name} is not installed", reinstall)
    watch = _CompileWatch(progress.listener())
    with progress.listening(watch):
        failures = compile_kernels()
    state = (
        "compiled just now. If that recurs, set NUMBA_CACHE_DIR to a writable folder" if watch.compiled else "cached"
    )
    yield Check("Kernels", not failures, failures[0] if failures else state, reinstall)
    yield trial_check("Trial price", sheet.call("HESTON_TS", *TRIAL)[0][0], reinstall)
