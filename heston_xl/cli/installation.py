"""The commands that look after the add-ins: `install`, `uninstall` and `doctor`."""

from collections.abc import Callable, Iterator
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Protocol

import typer

from heston_xl.cli.terminal import complain, reporting, say
from heston_xl.hosts import commands
from heston_xl.hosts.files import HostError, replace_file

if TYPE_CHECKING:
    from heston_xl.hosts.checks import Check


class Program(StrEnum):
    excel = "excel"
    calc = "calc"


ProgramArgument = Annotated[Program | None, typer.Argument(help="Default: each one that is present.")]


class Installer(Protocol):
    """What each host's installer.py offers."""

    TITLE: str
    FILE_NAME: str

    def present(self) -> bool: ...
    def require_present(self) -> object: ...
    def build(self) -> bytes: ...
    def install(self) -> str: ...
    def uninstall(self) -> str: ...
    def checks(self) -> Iterator["Check"]: ...


def _installer(program: Program) -> Installer:
    if program is Program.excel:
        from heston_xl.hosts.excel import installer as excel

        return excel
    from heston_xl.hosts.calc import installer as calc

    return calc


def _installers(program: Program | None) -> list[Installer]:
    return [_installer(each) for each in ([program] if program else Program)]


def _present(program: Program | None) -> list[Installer]:
    """The installer that was asked for, or those of the programs on this machine."""
    if program:
        _installers(program)[0].require_present()
    return [installer for installer in _installers(program) if installer.present()]


def _no_program() -> str:
    command = commands.from_here("calc")
    return f"Neither Excel nor LibreOffice was found. `{command}` recalculates a workbook without them"


def install(
    program: ProgramArgument = None,
    to: Annotated[Path | None, typer.Option(metavar="DIR", help="Only write the .xlam or .oxt there.")] = None,
) -> None:
    """Register the add-in for this user, and compile the kernels."""
    from heston_xl.hosts.warm import compile_kernels

    if to is not None:
        to.mkdir(parents=True, exist_ok=True)
        for installer in _installers(program):
            replace_file(to / installer.FILE_NAME, installer.build())
            say(f"Wrote {to / installer.FILE_NAME}")
        return
    installers = _present(program)
    if not installers:
        raise HostError(_no_program())
    with reporting():
        if failures := compile_kernels():
            raise HostError(f"the kernels do not run here: {failures[0]}")
    _for_each(installers, lambda installer: installer.install())
    say("Open any workbook and type =HESTON_TS(")


def uninstall(program: ProgramArgument = None) -> None:
    """Remove the add-in, and nothing else."""
    installers = _present(program)
    _for_each(installers, lambda installer: installer.uninstall())
    if not installers:
        say("Nothing to remove: neither Excel nor LibreOffice was found.")


def _for_each(installers: list[Installer], action: Callable[[Installer], str]) -> None:
    """One program's failure does not hold the other back."""
    failed = False
    for installer in installers:
        try:
            say(f"{installer.TITLE}: {action(installer)}")
        except HostError as fault:
            complain(f"{installer.TITLE}: {fault}")
            failed = True
    if failed:
        raise typer.Exit(1)


def doctor() -> None:
    """Check each link from the spreadsheet to the kernels. Says how to fix a broken one."""
    from heston_xl.hosts.checks import core_checks

    installers, all_passed = _present(None), True
    with reporting():
        for checks in (core_checks, *(installer.checks for installer in installers)):
            for check in checks():
                say(f"{'ok    ' if check.passed else 'BROKEN'}  {check.link}: {check.found}")
                if not check.passed:
                    say(f"        To fix it, {check.remedy}")
                all_passed &= check.passed
    if not installers:
        say(f"{_no_program()}.")
    raise typer.Exit(int(not all_passed))
