"""Reads the argument `cash_dividends`."""

from heston_xl.core import limits
from heston_xl.products.cash_dividends import AMOUNT, TIME, CashDividends, not_two_columns
from heston_xl.sheet.cells import Block, is_blank
from heston_xl.sheet.numbers import checked_number, is_words, looks_like_a_date


def read_cash_table(block: Block) -> CashDividends:
    """Rows of time and amount. A header may lead, and blank rows are skipped."""
    if block.empty():
        return CashDividends()
    if block.width != 2:
        raise not_two_columns(block.size())
    rows = [(index, row) for index, row in enumerate(block.rows()) if not all(map(is_blank, row))]
    if all(is_words(cell) and not looks_like_a_date(cell) for cell in rows[0][1]):
        del rows[0]
    limits.require_within("the number of cash dividends", len(rows), limits.MAX_DATES)
    times = tuple(checked_number(time, TIME, (index, 0)) for index, (time, _) in rows)
    return CashDividends(times, tuple(checked_number(amount, AMOUNT, (index, 1)) for index, (_, amount) in rows))
