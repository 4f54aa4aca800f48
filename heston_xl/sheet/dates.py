"""Reads the argument `dates`."""

from heston_xl.core import limits, names, rules
from heston_xl.core.errors import Ifail
from heston_xl.core.numerals import parse
from heston_xl.core.schedule import Schedule, read_schedule
from heston_xl.sheet.cells import Block, is_blank
from heston_xl.sheet.numbers import checked_number, is_words, looks_like_a_date


def read_dates(block: Block) -> Schedule | None:
    """None if it is blank. One cell with a tenor repeats; in a range, a tenor is one date, and a label may lead."""
    if block.empty():
        return None
    first = block.cells[0]
    if block.single and isinstance(first, str) and parse(first) is None and not looks_like_a_date(first):
        return read_schedule(first)
    filled = [(index, cell) for index, cell in enumerate(block.cells) if not is_blank(cell)]
    if len(filled) > 1 and is_words(filled[0][1]) and not looks_like_a_date(filled[0][1]):
        names.require_fitting_label(filled.pop(0)[1], "dates", Ifail.CONTRACT, [cell for _, cell in filled])
    limits.require_within("the number of dates", len(filled), limits.MAX_DATES)
    return Schedule(tuple(checked_number(cell, rules.DATES, block.position(index)) for index, cell in filled))
