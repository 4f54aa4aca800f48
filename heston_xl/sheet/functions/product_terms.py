"""What both families of products share: their outputs, and the reading of a word from a cell."""

from collections.abc import Sequence

from heston_xl.core.errors import HestonError, Ifail
from heston_xl.products.terms import read_word
from heston_xl.sheet.cells import Block

VALUED = {
    "price": "The option's value.",
    "error": "The estimated absolute error of the price.",
    "delta": "Derivative to the spot.",
    "gamma": "Second derivative to the spot.",
    "vega": "Derivative to today's volatility, as in HESTON_GREEKS.",
}


def one_word(block: Block, choices: Sequence[str]) -> str:
    cells = block.filled(Ifail.CONTRACT)
    if len(cells) > 1:
        raise HestonError(Ifail.CONTRACT, f"{block.name} has {len(cells)} values, must be one", malformed=True)
    return read_word(block.name, cells[0] if cells else None, choices)
