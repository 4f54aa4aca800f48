"""Reads a labelled table of zero rates, as people lay one out."""

from dataclasses import replace

import numpy as np

from heston_xl.core import limits, names, rules
from heston_xl.core.curve import PILLAR, Curve, find_curve, repeated_pillar, unreadable_curve
from heston_xl.core.errors import HestonError, Ifail
from heston_xl.core.rules import Rule
from heston_xl.sheet.cells import Block, InputError, is_blank, remembering
from heston_xl.sheet.numbers import checked_number, is_words, looks_like_a_date

_TIME = replace(PILLAR, name="expiry")
_ZERO_RATES = {term.name: replace(term, ifail=Ifail.MARKET_TABLE) for term in (rules.RATE, rules.DIVIDEND)}


def read_curve(block: Block) -> Curve | None:
    """The curve in the argument `rate` or `dividend`, or None if it holds plain rates."""
    return _read_curve(block) if block.wide and not block.plain and str in map(type, block.cells) else None


@remembering
def _read_curve(block: Block) -> Curve | None:
    table = find_curve(block.rows(), block.name, either_way=True)
    if table is None:
        return None
    pillars: dict[str, tuple[float, float]] = {}
    for index, (time, rate) in enumerate(zip(*table.columns("expiry", block.name), strict=True)):
        is_note = is_words(rate) and (is_blank(time) or (is_words(time) and not looks_like_a_date(time)))
        if is_note and not pillars:
            # A row of units.
            for label, name in ((time, "expiry"), (rate, block.name)):
                names.require_fitting_label(label, name, Ifail.MARKET_TABLE, what=f"{name} in the curve")
        # One table may serve both terms, each at its own pillars.
        elif not is_blank(rate) and not is_note:
            where = table.where(index)
            pillars[where] = _number(block, time, _TIME, where), _number(block, rate, _ZERO_RATES[block.name], where)
    if not pillars:
        raise unreadable_curve(block.name, f"has no numbers after its labels in {table.where(-1)}")
    limits.require_within("the number of pillars", len(pillars), limits.MAX_PILLARS)
    times, rates = np.array(list(pillars.values())).T
    if repeated := repeated_pillar(times):
        earlier, later = (list(pillars)[place] for place in repeated)
        raise unreadable_curve(
            block.name, f"repeats a pillar: {later} has the expiry {times[repeated[0]]:.6g} of {earlier}"
        )
    return Curve(times, rates)


def _number(block: Block, cell: object, rule: Rule, where: str) -> float:
    try:
        return checked_number(cell, rule)
    except HestonError as fault:
        if isinstance(fault, InputError) and fault.cell.ifail is not None:
            raise
        located = unreadable_curve(block.name, f"cannot be read in {where}: {fault.reason}")
        if isinstance(fault, InputError):
            located = InputError(located.ifail, located.reason)
            located.cell = fault.cell
        raise located from None
