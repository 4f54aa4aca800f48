"""Puts the sheets together, and calculates them so that the file reads well without the add-in."""

from collections.abc import Iterator
from typing import Any

from heston_xl.demo import (
    book,
    calibration,
    errors,
    file,
    fx,
    market,
    monte_carlo,
    payoff,
    pricer,
    products,
    risk,
    sample,
    start,
    term_structure,
)
from heston_xl.hosts.embedded.engine import Value
from heston_xl.hosts.embedded.recalculate import Recalculated
from heston_xl.hosts.warm import compile_kernels

_ALONE = (products, payoff, fx, pricer, term_structure, monte_carlo, calibration, errors)
_WRITERS = (sample, *_ALONE)
SHEETS = (start.NAME, *sample.SHEETS, *(sheet.NAME for sheet in _ALONE))
CHECKS: dict[str, tuple[str, str]] = {
    name: check for sheet in (sample, market, book, risk, *_ALONE) for name, check in sheet.CHECKS.items()
}


def _fill(workbook: Any) -> None:
    start.write(workbook, CHECKS)
    for writer in _WRITERS:
        writer.write(workbook)


def calculated() -> Recalculated:
    """With the value of every formula. Raises HostError if one cannot be calculated."""
    compile_kernels()
    result = file.with_values(file.built(SHEETS, _fill), "the trader workbook")
    for name, value in start.SAVED.items():
        found = result.workbook.locate(name)
        assert isinstance(found, tuple)
        result.workbook.sheets[start.NAME].write(found[1].top, found[1].left, value)
    # Excel takes from this mark, and not from the formula, which cells to calculate on opening.
    for cell in result.workbook.formulas[start.NAME]:
        if "NOW()" in (cell.element.text or ""):
            cell.element.set("ca", "1")
    return result._replace(content=result.workbook.saved())


def highlights(workbook: Recalculated) -> Iterator[tuple[str, list[list[Value]]]]:
    """The main results, each under a title."""
    prices = workbook.read("Chain")
    yield "NAG's example for S30NCF", workbook.read("BesideNag")
    yield "A chain, from the Pricer sheet", [row[:7] for row in prices[:1] + prices[1::2]]
    yield "Monte Carlo, plain against Robbins-Monro", workbook.read("ByStrike")
    yield "A model fitted to a made-up download", [row[:6] for row in workbook.read("MarketModel")]
    valued = [row for row in workbook.read("BookRows") if row[0]]
    total: list[Value] = ["Total", "", *workbook.read("BookTotals")[0]]
    yield "A book on that market", [["Trade", "Status", *book.FIGURES.values()], *valued, total]
    yield "Checks", [[workbook.read(start.PASSING)[0][0], f"of {len(CHECKS)} pass"]]
