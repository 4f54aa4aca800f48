"""Puts the sheets together, and calculates them so that the file reads well without the add-in."""

import io
from collections.abc import Iterator
from datetime import datetime

import xlsxwriter

from heston_xl.demo import (
    calibration,
    chain,
    errors,
    market,
    monte_carlo,
    payoff,
    pricer,
    products,
    start,
    style,
    term_structure,
    what_if,
)
from heston_xl.hosts.embedded.engine import Value
from heston_xl.hosts.embedded.recalculate import Recalculated, recalculate
from heston_xl.hosts.files import HostError
from heston_xl.hosts.warm import compile_kernels

_SHEETS = (chain, market, pricer, products, payoff, what_if, term_structure, monte_carlo, calibration, errors)
CHECKS: dict[str, tuple[str, str]] = {name: check for sheet in _SHEETS for name, check in sheet.CHECKS.items()}
# Excel recalculates on opening a file from an older engine than its own, which without the add-in loses every value.
_CURRENT_ENGINE = 191029


def build() -> bytes:
    """With formulas, and no values yet."""
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True, "default_format_properties": style.BASE}) as book:
        book.set_properties({"title": "heston-xl", "created": datetime(2026, 1, 1)})
        book.set_calc_mode("auto", _CURRENT_ENGINE)
        book.calc_on_load = False
        book.set_size(2200, 1400)
        for sheet in (start, *_SHEETS):
            book.add_worksheet(sheet.NAME).set_default_row(15, hide_unused_rows=False)
        start.write(book, CHECKS)
        for sheet in _SHEETS:
            sheet.write(book)
    return content.getvalue()


def calculated() -> Recalculated:
    """With the value of every formula. Raises HostError if one cannot be calculated."""
    compile_kernels()
    result = recalculate(build(), "the trader workbook")
    if result.problems:
        raise HostError(f"the trader workbook cannot be calculated: {result.problems[0]}")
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
    yield "A model fitted to a synthetic surface", workbook.read("FittedModel")
    yield "A model fitted to a made-up download", workbook.read("MarketModel")
    yield "An up-and-out call, from the Products sheet", workbook.read("BarrierResult")
    yield "Checks", [[workbook.read(start.PASSING)[0][0], f"of {len(CHECKS)} pass"]]
