"""The commands that calculate: `demo`, `eval` and `calc`."""

from itertools import count
from pathlib import Path
from typing import Annotated

import typer

from heston_xl.cli.terminal import complain, how_to_make_live, print_table, reporting, say, shortened
from heston_xl.hosts.files import HostError


def demo() -> None:
    """Write the trader workbook into this folder. It is calculated, and its main results are printed."""
    from heston_xl.demo.workbook import calculated, highlights
    from heston_xl.hosts.output import Output

    with reporting():
        workbook = calculated()
    names = (Path("heston.xlsx" if number == 1 else f"heston-{number}.xlsx") for number in count(1))
    path = next(name for name in names if not (name.exists() or name.is_symlink()))
    Output(path, "demo").write(workbook.content)
    for title, rows in highlights(workbook):
        say(title)
        print_table(rows, digits=6)
        say()
    kept = "" if path.name == "heston.xlsx" else ", as heston.xlsx is already there"
    say(f"Wrote {path}{kept}. {how_to_make_live()}")


def evaluate_formula(formula: Annotated[str, typer.Argument(help="Such as '=HESTON_INFO()'.")]) -> None:
    """Print a formula's result, with any messages. Exits with 1 on an error."""
    from heston_xl.hosts.embedded.evaluate import evaluate

    with reporting():
        rows, messages = evaluate(formula)
    print_table(rows)
    failed = any(hasattr(cell, "code") for row in rows for cell in row)
    for message in shortened([message for message in messages if failed or message.startswith("IFAIL=14")]):
        say(message)
    raise typer.Exit(int(failed))


def calc(
    workbook: Annotated[Path, typer.Argument(help="An .xlsx or .xlsm file.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="Where to write it. May be the same file.")],
    inputs: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="NAME=VALUE", help="Change an input first. NAME is a defined name or Sheet!A1."),
    ] = None,
    everything: Annotated[bool, typer.Option("--all", help="List every formula, and not only the first 20.")] = False,
) -> None:
    """Recalculate a workbook with no spreadsheet program. Exits with 1 if it lists a formula."""
    from heston_xl.hosts.embedded.recalculate import recalculate
    from heston_xl.hosts.output import Output

    if malformed := [entry for entry in inputs or () if "=" not in entry]:
        raise HostError(f"--set {malformed[0]} must be NAME=VALUE")
    pairs = [(name, value) for name, _, value in (entry.partition("=") for entry in inputs or ())]
    target = Output(output, "calc", source=workbook)
    with reporting():
        result = recalculate(target.source_content, str(workbook), pairs)
    target.write(result.content)
    for lines in (result.problems, result.differences):
        for line in lines if everything else shortened(lines):
            complain(line)
    failed = sum(bool(entry.fault) for entry in result.listed)
    counts = {
        "Not calculated": failed,
        "Depending on those": len(result.problems) - failed,
        "Different from their saved values": len(result.differences),
    }
    summary = "".join(f" {what}: {number:,}." for what, number in counts.items() if number)
    say(f"Wrote {output}, with {result.formulas:,} formula{'s' * (result.formulas != 1)}.{summary}")
    # A file that asks to be calculated does not vouch for the values in it.
    differs = result.differences and not result.workbook.asks_for_calculation
    raise typer.Exit(int(bool(result.problems or differs)))
