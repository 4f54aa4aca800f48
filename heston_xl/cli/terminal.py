"""What the commands print. Nothing is read as markup, so a user's text stays as it is."""

import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from heston_xl.core import progress
from heston_xl.hosts import commands
from heston_xl.hosts.files import HostError

if TYPE_CHECKING:
    from heston_xl.hosts.output import Output

_QUIET_SECONDS, _SECONDS_BETWEEN_LINES = 2.0, 10.0
_MOST_LINES = 20


def option(metavar: str, help: str) -> Any:
    """An option that takes a value, and whose help names any default."""
    return typer.Option(metavar=metavar, help=help, show_default=False)


def output_file(path: Path | None, command: str, inputs: Mapping[str, Path | None]) -> "Output | None":
    """For the option -o. Raises HostError if it is no name for a workbook, or is taken, as by one of the `inputs`."""
    from heston_xl.hosts.output import Output

    if path is None:
        return None
    if path.suffix.lower() != ".xlsx":
        raise HostError(f"--output {path} must end in .xlsx")
    for name, given in inputs.items():
        if given is not None and path.exists() and path.samefile(given):
            raise HostError(f"--output {path} would replace the {name} itself: choose another name")
    return Output(path, command)


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() or letter == "\n" else ascii(letter)[1:-1] for letter in text)


def say(text: str = "") -> None:
    """Prints a result, with control characters spelled out."""
    print(_printable(text), flush=True)


def complain(text: str) -> None:
    """The same on the standard error."""
    print(_printable(text), file=sys.stderr, flush=True)


def how_to_make_live() -> str:
    """What to say after writing a workbook."""
    return f"To make its formulas live in Excel or LibreOffice, run: {commands.from_here('install')}"


def shortened(lines: list[str]) -> list[str]:
    """The first lines, and a count of the rest."""
    return lines if len(lines) <= _MOST_LINES else [*lines[:_MOST_LINES], f"... and {len(lines) - _MOST_LINES:,} more"]


def _cell_text(cell: object, digits: int) -> str:
    if isinstance(cell, bool):
        return str(cell).upper()
    if isinstance(cell, float):
        return f"{cell:.{digits}g}"
    return _printable("" if cell is None else str(getattr(cell, "code", cell)))


def print_table(rows: Sequence[Sequence[object]], digits: int = 11) -> None:
    """In plain columns, which no narrow window can cut a digit from."""
    texts = [[_cell_text(cell, digits) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*texts, strict=True)]
    numeric = [any(isinstance(cell, float) for cell in column) for column in zip(*rows, strict=True)]
    aligned = [str.rjust if is_numeric else str.ljust for is_numeric in numeric]
    lines = (
        "  ".join(fit(text, width) for text, fit, width in zip(row, aligned, widths, strict=True)) for row in texts
    )
    print("\n".join(line.rstrip() for line in lines), flush=True)


class _Reporter(progress.Listener):
    def __init__(self) -> None:
        self._said_compiling = False
        # Counted from the first piece of work, so that a compile does not make it seem long.
        self._quiet_until: float | None = None
        self.bar: Any = None

    def compiling(self) -> None:
        self._quiet_until = None
        if not self._said_compiling:
            self._said_compiling = True
            complain("Compiling the kernels for this machine. That takes under a minute, once.")

    def advanced(self, done: int, total: int) -> None:
        if self._quiet_until is None:
            self._quiet_until = time.monotonic() + _QUIET_SECONDS
        if self.bar is None:
            if done == total or time.monotonic() < self._quiet_until:
                return
            if not sys.stderr.isatty():
                complain(f"Calculating: {done / total:.0%}")
                self._quiet_until = time.monotonic() + _SECONDS_BETWEEN_LINES
                return
            from rich.console import Console
            from rich.progress import Progress

            self.bar = Progress(console=Console(stderr=True), transient=True)
            self.bar.add_task("Calculating")
            self.bar.start()
        self.bar.update(self.bar.task_ids[0], completed=done, total=total)


@contextmanager
def reporting() -> Iterator[None]:
    """Say when the kernels compile, and show the progress of long work: as a bar, or as lines in a log."""
    reporter = _Reporter()
    try:
        with progress.listening(reporter):
            yield
    finally:
        if reporter.bar is not None:
            reporter.bar.stop()
