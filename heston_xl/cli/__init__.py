"""The `heston-xl` commands. Each imports only what it needs."""

import io
import sys
from typing import Annotated

import typer

from heston_xl.cli import book, fit, installation, workbooks
from heston_xl.cli.terminal import complain, say
from heston_xl.core.version import __version__
from heston_xl.hosts.files import HostError
from heston_xl.hosts.garbage import collect_seldom

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)

app.command()(workbooks.demo)
app.command("eval")(workbooks.evaluate_formula)
app.command()(workbooks.calc)
app.command()(fit.fit)
app.command()(book.book)
app.command()(installation.install)
app.command()(installation.uninstall)
app.command()(installation.doctor)


def _print_version(wanted: bool) -> None:
    if wanted:
        say(f"heston-xl {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Heston option pricing in a spreadsheet."""


def main() -> None:
    """Runs a command. A fault that the user can act on is one line, and no traceback."""
    collect_seldom()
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
