"""Contracts of one product under one model: reading them in Python, and valuing them with any of their Greeks."""

from collections.abc import Callable, Collection
from typing import Any, NamedTuple

from heston_xl.core.model import Model, require_model
from heston_xl.core.options import Options, read_options
from heston_xl.core.outcome import Outcome
from heston_xl.core.schedule import read_schedule
from heston_xl.core.today import as_of
from heston_xl.products.cash_dividends import read_cash_dividends
from heston_xl.products.registry import Product, Term
from heston_xl.products.terms import read_fixings, read_word

_READERS: dict[str, Callable[[Any], Any]] = {
    "dates": read_schedule,
    "cash_dividends": read_cash_dividends,
    "fixings": read_fixings,
}


class Contracts(NamedTuple):
    """`terms` are those that all the options share, in the order of the product's evaluator."""

    product: Product
    options: Options
    model: Model
    terms: tuple[Any, ...]

    def evaluate(self, gamma: bool = False) -> Outcome:
        """The outputs that come with the price. A simulation gives `gamma` and `gamma_error` only on request."""
        asked = {"gamma": True} if gamma and self.product.engine(self.model) == "simulation" else {}
        outcome: Outcome = self.product.evaluate(self.options, self.model, *self.terms, **asked)
        return outcome

    def outputs(self, wanted: Collection[str]) -> Outcome:
        """Those, and any others that are `wanted`."""
        if bumped := [name for name in self.product.bumped(self.model) if name in wanted]:
            from heston_xl.products.greeks import with_greeks

            outcome = with_greeks(self, bumped)
        else:
            outcome = self.evaluate()
        for name, evaluator in self.product.on_request.items():
            if name in wanted:
                outcome = outcome.beside(self.product.code(evaluator)(self.options, self.model, *self.terms))
        return outcome


def read_contracts(product: Product, today: object, **given: Any) -> Contracts:
    """From the arguments of the product's Python function, by their names."""
    with as_of(today):
        options = read_options(given.get("call_put", "C"), product.rules, [given[each.name] for each in product.rules])
        model = require_model(given["model"])
        # On a grid or on paths, accurate Greeks can cost much more than the price, so they wait until they are read.
        if product.engines == ("grid", "grid") or (product.engine(model) == "simulation" and "vega" in product.outputs):
            options = options._replace(greeks=False)
        return Contracts(product, options, model, tuple([_read(term, given[term.name]) for term in product.shared]))


def _read(term: Term, value: Any) -> Any:
    if term.kind == "word":
        return read_word(term.name, value, term.choices)
    return _READERS[term.kind](value)
