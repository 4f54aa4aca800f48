"""A European option in a book."""

from heston_xl.core.model import Model
from heston_xl.core.options import Options
from heston_xl.core.outcome import Outcome
from heston_xl.engines.fourier.valuation import prices_of, value
from heston_xl.kernels.fourier.quadrature import GREEK_ROWS
from heston_xl.products import registry
from heston_xl.products.ageing import LIVE, Aged, History, Leg, Trade
from heston_xl.products.european.greeks import greeks_of
from heston_xl.products.european.price import evaluate_price


def evaluate_european(options: Options, model: Model) -> Outcome:
    """The price and its error, and the Greeks if they are wanted."""
    if not options.greeks:
        return evaluate_price(options, model)
    if model.leverage:
        from heston_xl.products.european.local import WITH_THE_PRICE, local_european

        return local_european(options, model, WITH_THE_PRICE)
    valuation = value(options, model, GREEK_ROWS)
    return greeks_of(valuation, options, model).beside(Outcome({"error": prices_of(valuation, options)[1]}, {}))


def age_european(trade: Trade, past: History, status: str = LIVE) -> Aged:
    """It has no past until it expires."""
    return past.holding(trade, Leg(registry.EUROPEAN, past.left(trade), trade.sign, trade.strike), status)
