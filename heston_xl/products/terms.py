"""What the products share: their result, and the reading of a contract's terms."""

from collections.abc import Sequence
from dataclasses import dataclass

from heston_xl.core import rules
from heston_xl.core.arrays import Floats
from heston_xl.core.errors import HestonError, Ifail

START = rules.not_negative("start", Ifail.CONTRACT, is_time=True)
FIXINGS = rules.positive("fixings", Ifail.CONTRACT)


@dataclass(frozen=True)
class Valued:
    """Each is in the broadcast shape of the contracts. `error` estimates how far `price` may be from the model's.

    `delta` and `gamma` are to the spot, and `vega` is to today's volatility, per unit, as in `greeks`.
    """

    price: Floats
    error: Floats
    delta: Floats
    gamma: Floats
    vega: Floats


def read_word(name: str, value: object, choices: Sequence[str]) -> str:
    """The one of `choices` that `value` spells, whatever its case and spaces. None or a blank is the first."""
    if value is None or (isinstance(value, str) and not value.strip()):
        return choices[0]
    if isinstance(value, str):
        for choice in choices:
            if _letters(value) == _letters(choice):
                return choice
    listed = f"{', '.join(choices[:-1])} or {choices[-1]}"
    raise HestonError(Ifail.CONTRACT, f"{name} = {rules.shown(value)}, must be {listed}", malformed=True)


def _letters(word: str) -> str:
    """So that "no touch" and "No-touch" are NO_TOUCH."""
    return "".join(word.upper().replace("_", " ").replace("-", " ").split())
