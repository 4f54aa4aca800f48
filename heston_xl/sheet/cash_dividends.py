"""Reads the argument `cash_dividends`."""

from collections.abc import Sequence
from typing import Any

from heston_xl.core import limits, rules, tables
from heston_xl.core.errors import HestonError, Ifail
from heston_xl.core.numerals import parse
from heston_xl.products.cash_dividends import AMOUNT, TIME, CashDividends, labelled_columns, not_two_columns
from heston_xl.sheet.cells import Block, is_blank
from heston_xl.sheet.numbers import checked_number


def read_cash_table(block: Block) -> CashDividends:
    """Rows of time and amount, or columns under a header that says which is which. Blank rows are skipped."""
    if block.empty():
        return CashDividends()
    rows = tables.without_padding(block.rows())
    if labelled := labelled_columns(rows):
        times, amounts, first, per_year = labelled
    elif len(rows[0]) == 2:
        (times, amounts), first, per_year = map(list, zip(*rows, strict=True)), 0, 1
    else:
        raise not_two_columns(block.size())
    pairs = enumerate(zip(times, amounts, strict=True), start=first)
    filled = [(row, time, amount) for row, (time, amount) in pairs if not (is_blank(time) and is_blank(amount))]
    limits.require_within("the number of cash dividends", len(filled), limits.MAX_DATES)
    return CashDividends(
        tuple(_time(time, per_year, (row, 0)) for row, time, _ in filled),
        tuple(_amount(amount, (row, 1)) for row, _, amount in filled),
    )


def _time(cell: Any, per_year: int, position: Sequence[int]) -> float:
    count: Any = parse(cell) if isinstance(cell, str) else cell
    # A tenor has its own unit.
    return checked_number(count / per_year if per_year > 1 and type(count) in (int, float) else cell, TIME, position)


def _amount(cell: object, position: Sequence[int]) -> float:
    if isinstance(cell, str) and ("%" in cell or "\uff05" in cell):
        reason = f"{rules.located(AMOUNT.name, position)} = {rules.shown(cell)}, must be an amount of money"
        raise HestonError(Ifail.CONTRACT, f"{reason}: a yield goes in dividend", malformed=True)
    return checked_number(cell, AMOUNT, position)
