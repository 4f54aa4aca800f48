"""Reads one cell as a number, or says why it cannot."""

import datetime
import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal
from functools import cache
from numbers import Real

import numpy as np

from heston_xl.core import rules, tenors, today
from heston_xl.core.errors import HestonError, Ifail
from heston_xl.core.numerals import parse
from heston_xl.core.rules import LONGEST_TIME, Rule
from heston_xl.sheet.cells import AmbiguousNumber, CellError, InputError, is_blank

_DATE = re.compile(r"\d{1,4}[-/. ](\d{1,2}|[^\W\d]{3,9})[-/. ]\d{1,4}.*|[^\W\d]{3,9}[-. ]*\d\d.*")

_HIGHEST_RATE = 2.0
DATE_HINT = "looks like a date: give today as well, or the time in years"


def _date_hint(rule: Rule) -> str:
    if not rule.is_date:
        return "looks like a date, must be a length in years"
    return DATE_HINT if today.current() is None else "must be a date such as 2025-03-21, a tenor, or years"


def is_words(cell: object) -> bool:
    """Text that is a label or a note, and not a mistyped number."""
    return is_label(cell) and re.match(r"\W*[^\W\d]|.*\s[^\W\d]{2}", str(cell)) is not None


def is_label(cell: object) -> bool:
    """Text that is neither a number nor a tenor."""
    return isinstance(cell, str) and not is_blank(cell) and parse(cell) is None and tenors.years(cell) is None


def looks_like_a_date(cell: object) -> bool:
    """Roughly, for telling a date from a label. `core.dates` reads one."""
    return isinstance(cell, datetime.date) or _DATE.fullmatch(str(cell).strip()[:40]) is not None


def as_number(cell: object, rule: Rule, position: Sequence[int] = ()) -> float:
    """The value of a cell, with its range unchecked."""
    if rule.is_date and (years := today.years_to(cell, rule, tuple(position))) is not None:
        return years
    if isinstance(cell, Real | Decimal) and not isinstance(cell, bool):
        try:
            return float(cell)
        except (OverflowError, ValueError):
            return math.nan
    value = parse(cell) if isinstance(cell, str) else None
    if value is not None and rule.is_money and "%" in unicodedata.normalize("NFKC", str(cell)):
        reason = f"{rules.located(rule.name, position)} = {rules.shown(cell)}, must be in money, and not a percentage"
        raise HestonError(rule.ifail, reason, malformed=True)
    if value is not None and not math.isnan(value) and not isinstance(cell, AmbiguousNumber):
        return value
    if rule.is_time and isinstance(cell, str) and (tenor := tenors.years(cell)) is not None:
        return tenor
    if rule.default is not None and is_blank(cell):
        return rule.default
    where = rules.located(rule.name, position)
    if isinstance(cell, CellError):
        raise InputError.of(cell, rule.ifail, where)
    if is_blank(cell):
        reason = f"{where} is blank, must be a number{': type 0 for none' if rule.name in _RATES else ''}"
    elif isinstance(cell, bool | np.bool_):
        reason = f"{where} = {str(cell).upper()}, must be a number"
    elif isinstance(cell, AmbiguousNumber):
        reason = (
            f"{where} = {rules.shown(cell)} is ambiguous: beside {rules.shown(cell.neighbour)} it could be "
            f"{cell.strip().replace('.', '')}. Type it as a number"
        )
    elif value is not None:
        low, high = (str(cell).strip().replace(",", mark) for mark in (".", ""))
        reason = f"{where} = {rules.shown(cell)} is ambiguous: it could be {low} or {high}. Type it as a number"
    elif rule.is_time and looks_like_a_date(cell):
        reason = f"{where} = {rules.shown(str(cell))} {_date_hint(rule)}"
    else:
        raise rule.not_a_number(cell, position)
    raise HestonError(rule.ifail, reason, malformed=True)


UNTIL = replace(rules.TS, name="until")
_RATES = (rules.RATE.name, rules.DIVIDEND.name)


@cache
def sheet_range(rule: Rule) -> tuple[float, float]:
    """A sheet also refuses what is legal but is surely a slip: a date as the expiry, or a rate of 5 for 5%."""
    # Lengths have no cap, as a huge last one is a way to say "for ever".
    if rule.is_time and rule.ifail != Ifail.TS:
        return rule.low, LONGEST_TIME
    return (-_HIGHEST_RATE, _HIGHEST_RATE) if rule.name in _RATES else (rule.low, rule.high)


def checked_number(cell: object, rule: Rule, position: Sequence[int] = ()) -> float:
    """The value of a cell, or the fault that names it."""
    value = as_number(cell, rule, position)
    if not rule.low <= value <= rule.high:
        raise rule.out_of_range(value, position)
    low, high = sheet_range(rule)
    if not low <= value <= high:
        percent_hint = f"is over {_HIGHEST_RATE:.0%} in size: {value:g}% is {value / 100:g}"
        hint = _date_hint(rule) if rule.is_time else percent_hint
        raise HestonError(rule.ifail, f"{rules.located(rule.name, position)} = {rules.shown(value)} {hint}")
    return value
