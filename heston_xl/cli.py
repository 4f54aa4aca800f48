"""The `heston-xl` commands. Each imports only what it needs."""

import io
import sys
from enum import StrEnum
from importlib import import_module
from itertools import count
from pathlib import Path
from typing import Annotated, Any

import typer

from heston_xl.hosts.files import HostError, replace_file
from heston_xl.terminal import complain, print_table, reporting, say
from heston_xl.version import __version__

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)

_MOST_LINES = 20
_NO_PROGRAM = "Neither Excel nor LibreOffice was found. `heston-xl calc` recalculates a workbook without them"


class Program(StrEnum):
    excel = "excel"
    calc = "calc"


ProgramArgument = Annotated[Program | None, typer.Argument(help="Default: each one that is present.")]


def _print_version(wanted: bool) -> None:
    if wanted:
        say(f"heston-xl {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Heston option pricing in a spreadsheet."""


def _shortened(lines: list[str]) -> list[str]:
    return lines if len(lines) <= _MOST_LINES else [*lines[:_MOST_LINES], f"... and {len(lines) - _MOST_LINES:,} more"]


@app.command()
def demo() -> None:
    """Write the trader workbook into this folder. It is calculated, and its main results are printed."""
    from heston_xl.demo.workbook import calculated, highlights

    with reporting():
        workbook = calculated()
    names = (Path("heston.xlsx" if number == 1 else f"heston-{number}.xlsx") for number in count(1))
    path = next(name for name in names if not (name.exists() or name.is_symlink()))
    replace_file(path, workbook.content)
    for title, rows in highlights(workbook):
        say(title)
        print_table(rows, digits=6)
        say()
    kept = "" if path.name == "heston.xlsx" else ", as heston.xlsx is already there"
    say(f"Wrote {path}{kept}. To make its formulas live in Excel or LibreOffice, run: heston-xl install")


@app.command("eval")
def evaluate_formula(formula: Annotated[str, typer.Argument(help="Such as '=HESTON_INFO()'.")]) -> None:
    """Print a formula's result, with any messages. Exits with 1 on an error."""
    from heston_xl.hosts.embedded.evaluate import evaluate

    with reporting():
        rows, messages = evaluate(formula)
    print_table(rows)
    failed = any(hasattr(cell, "code") for row in rows for cell in row)
    for message in _shortened([message for message in messages if failed or message.startswith("IFAIL=14")]):
        say(message)
    raise typer.Exit(int(failed))


@app.command()
def calc(
    workbook: Annotated[Path, typer.Argument(help="An .xlsx or .xlsm file.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="Where to write it. May be the same file.")],
    inputs: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="NAME=VALUE", help="Change an input first. NAME is a defined name or Sheet!A1."),
    ] = None,
) -> None:
    """Recalculate a workbook with no spreadsheet program. Exits with 1 if a formula could not be calculated."""
    from heston_xl.hosts.embedded.recalculate import recalculate

    if malformed := [entry for entry in inputs or () if "=" not in entry]:
        raise HostError(f"--set {malformed[0]} must be NAME=VALUE")
    pairs = [(name, value) for name, _, value in (entry.partition("=") for entry in inputs or ())]
    with reporting():
        result = recalculate(workbook.read_bytes(), str(workbook), pairs)
    replace_file(output, result.content)
    for problem in _shortened(result.problems):
        complain(problem)
    failed = f" {len(result.problems):,} could not be calculated, and show #NAME?." if result.problems else ""
    say(f"Wrote {output}, with {result.formulas:,} formula{'s' * (result.formulas != 1)}.{failed}")
    raise typer.Exit(int(bool(result.problems)))


def _installers(program: Program | None) -> list[Any]:
    return [import_module(f"heston_xl.hosts.{name}.installer") for name in ([program] if program else Program)]


def _present(program: Program | None) -> list[Any]:
    """The installer that was asked for, or those of the programs on this machine."""
    if program:
        _installers(program)[0].require_present()
    return [installer for installer in _installers(program) if installer.present()]


@app.command()
def install(
    program: ProgramArgument = None,
    to: Annotated[Path | None, typer.Option(metavar="DIR", help="Only write the .xlam or .oxt there.")] = None,
) -> None:
    """Register the add-in for this user, and compile the kernels."""
    from heston_xl.hosts.checks import compile_kernels

    if to is not None:
        to.mkdir(parents=True, exist_ok=True)
        for installer in _installers(program):
            replace_file(to / installer.FILE_NAME, installer.build())
            say(f"Wrote {to / installer.FILE_NAME}")
        return
    installers = _present(program)
    if not installers:
        raise HostError(_NO_PROGRAM)
    with reporting():
        if failures := compile_kernels():
            raise HostError(f"the kernels do not run here: {failures[0]}")
    _for_each(installers, "install")
    say("Open any workbook and type =HESTON_TS(")


@app.command()
def uninstall(program: ProgramArgument = None) -> None:
    """Remove the add-in, and nothing else."""
    installers = _present(program)
    _for_each(installers, "uninstall")
    if not installers:
        say("Nothing to remove: neither Excel nor LibreOffice was found.")


def _for_each(installers: list[Any], action: str) -> None:
    """One program's failure does not hold the other back."""
    failed = False
    for installer in installers:
        try:
            say(f"{installer.TITLE}: {getattr(installer, action)()}")
        except HostError as fault:
            complain(f"{installer.TITLE}: {fault}")
            failed = True
    if failed:
        raise typer.Exit(1)


@app.command()
def doctor() -> None:
    """Check each link from the spreadsheet to the kernels. Says how to mend a broken one."""
    from heston_xl.hosts.checks import core_checks

    installers, all_passed = _present(None), True
    with reporting():
        for checks in (core_checks, *(installer.checks for installer in installers)):
            for check in checks():
                say(f"{'ok    ' if check.passed else 'BROKEN'}  {check.link}: {check.found}")
                if not check.passed:
                    say(f"        To mend it, {check.remedy}")
                all_passed &= check.passed
    if not installers:
        say(f"{_NO_PROGRAM}.")
    raise typer.Exit(int(not all_passed))


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        # On Windows, Click would expand ~, %NAME% and * inside a formula.
        app(prog_name="heston-xl", windows_expand_args=False)
    except (HostError, OSError) as fault:
        named = isinstance(fault, OSError) and fault.filename
        complain(f"heston-xl: {f'{fault.filename}: {fault.strerror}' if named else fault}")  # type: ignore[union-attr]
        sys.exit(1)
