"""Reads the terms of a contract that are words, or lists of values."""

from collections.abc import Sequence

from heston_xl.core import limits, rules
from heston_xl.core.errors import HestonError, Ifail
from heston_xl.products.registry import FIXINGS


def read_fixings(fixings: object) -> tuple[float, ...]:
    """From a row or a column. None is none."""
    if fixings is None:
        return ()
    values = FIXINGS.checked(fixings)
    if values.ndim > 1 and max(values.shape) < values.size:
        size = " x ".join(map(str, values.shape))
        raise HestonError(Ifail.SHAPES, f"fixings is {size}, must be one row or one column")
    limits.require_within("the number of fixings", values.size, limits.MAX_DATES)
    return tuple(values.ravel().tolist())


def read_word(name: str, value: object, choices: Sequence[str]) -> str:
    """The one of `choices` that `value` spells, whatever its case and spaces. None or a blank is the first."""
    if value is None or (isinstance(value, str) and not value.strip()):
        return choices[0]
    if isinstance(value, str):
        if value in choices:
            return value
        for choice in choices:
            if _letters(value) == _letters(choice):
                return choice
    listed = f"{', '.join(choices[:-1])} or {choices[-1]}"
    raise HestonError(Ifail.CONTRACT, f"{name} = {rules.shown(value)}, must be {listed}", malformed=True)


def _letters(word: str) -> str:
    """So that "no touch" and "No-touch" are NO_TOUCH."""
    return "".join(word.upper().replace("_", " ").replace("-", " ").split())
