"""The function of each product, declared from the registry."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from heston_xl.core import limits, rules
from heston_xl.core.errors import Ifail
from heston_xl.core.model import Model
from heston_xl.core.options import Options
from heston_xl.core.outcome import Outcome
from heston_xl.products import registry
from heston_xl.products.contracts import Contracts
from heston_xl.products.registry import FIXINGS, GREEKS, Product, Term
from heston_xl.products.terms import read_word
from heston_xl.sheet.cash_dividends import read_cash_table
from heston_xl.sheet.cells import Block, is_blank
from heston_xl.sheet.dates import read_dates
from heston_xl.sheet.declaration import Argument, Function, per_option
from heston_xl.sheet.functions.arguments import CALL_PUT, MARKET, MODEL, SOME_MARKET, SOME_MODEL, SOME_OPTIONS, STRIKES
from heston_xl.sheet.intervals import line_of
from heston_xl.sheet.memo import shared
from heston_xl.sheet.model_table import read_model
from heston_xl.sheet.numbers import checked_number
from heston_xl.sheet.results import Evaluate, Given
from heston_xl.sheet.slips import flagging_slips

_SHARES = replace(STRIKES, help="One strike or a range, as shares of the spot at start: 1 is at the money.")
_WARM_UPS: dict[Product, tuple[object, ...]] = {
    registry.ASIAN: (*SOME_OPTIONS, SOME_MODEL, "6M", "GEOMETRIC"),
    registry.DIGITAL: (*SOME_OPTIONS, SOME_MODEL),
    registry.FORWARD_START: ("C", 1.0, *SOME_MARKET, SOME_MODEL, 0.5, None, "vol"),
    registry.VARIANCE: (*SOME_MARKET, SOME_MODEL),
    registry.AMERICAN: (*SOME_OPTIONS, SOME_MODEL),
    registry.BARRIER: ("C", 100.0, *SOME_MARKET, SOME_MODEL, 90.0),
    registry.TOUCH: (*SOME_MARKET, SOME_MODEL, 90.0),
}


def _fixings(block: Block) -> tuple[float, ...]:
    """A row or a column, which a label may lead. Blanks are dates that are not yet fixed."""
    limits.require_within("the number of fixings", sum(not is_blank(cell) for cell in block.cells), limits.MAX_DATES)
    cells = [(index, cell) for index, cell in enumerate(line_of(block)) if not is_blank(cell)]
    return tuple(checked_number(cell, FIXINGS, () if block.single else (index,)) for index, cell in cells)


_READERS: dict[str, Callable[[Block], Any]] = {
    "dates": read_dates,
    "cash_dividends": read_cash_table,
    "fixings": _fixings,
}


def _read(term: Term, block: Block) -> Any:
    if term.kind != "word":
        return _READERS[term.kind](block)
    return read_word(term.name, block.only(Ifail.CONTRACT), term.choices)


def _outputs(
    options: Options, product: Product, model: Model, terms: tuple[Any, ...], extras: tuple[str, ...]
) -> Outcome:
    return Contracts(product, options, model, terms).outputs(extras)


def evaluator(product: Product, model: Model, terms: tuple[Any, ...], outputs: Sequence[str]) -> Evaluate:
    """Calls that differ only in `show` share their work, unless one wants what does not come with the price."""
    extras = tuple(name for name in outputs if name in product.on_request or name in product.bumped(model))
    greeks = any(name in ("delta", "gamma", "vega") for name in outputs) or product is registry.PAYOFF
    return flagging_slips(
        lambda options: shared(_outputs, options._replace(greeks=greeks), product, model, terms, extras), model
    )


def _argument(term: Term) -> Argument:
    return Argument(term.name, term.help, not term.required, zero_is_blank=not (term.required or term.rule))


def _declared(product: Product) -> Function:
    def prepare(given: Given, outputs: Sequence[str]) -> Evaluate:
        model = read_model(given["model"])
        return evaluator(product, model, tuple(_read(term, given[term.name]) for term in product.shared), outputs)

    option = (CALL_PUT, STRIKES if product.strike is rules.STRIKES else _SHARES) if product.sided else ()
    return per_option(
        f"HESTON_{product.name}",
        product.help,
        (*option, *MARKET, MODEL, *map(_argument, product.terms)),
        product.rules,
        prepare,
        {**product.outputs, **GREEKS},
        shown=1 if "price" in product.outputs else len(product.outputs) - 1,
        warm_up=[_WARM_UPS[product]] if product in _WARM_UPS else [],
        added=["error"] * ("price" not in product.outputs) + [name for name in GREEKS if name not in product.outputs],
        later=tuple(map(_argument, product.later)),
    )


DECLARED = tuple(_declared(product) for product in registry.PRODUCTS.values() if product.help)
