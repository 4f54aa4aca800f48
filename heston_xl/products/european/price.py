"""European prices by contour integration: `price`, and `price_ts` in the terms of NAG's S30NCF."""

from typing import Any

from numpy.typing import ArrayLike

from heston_xl.core import rules
from heston_xl.core.arrays import Floats
from heston_xl.core.errors import HestonError, Ifail
from heston_xl.core.model import Model, require_model
from heston_xl.core.options import FORWARD_TERMS, SPOT_TERMS, Options, plain_sign, read_options
from heston_xl.core.outcome import Outcome
from heston_xl.core.today import as_of
from heston_xl.engines.fourier.valuation import lone_price, prices_of, value


def price(
    call_put: ArrayLike,
    strikes: ArrayLike,
    spot: ArrayLike,
    rate: ArrayLike,
    dividend: ArrayLike,
    expiry: ArrayLike,
    model: Model,
    *,
    today: object = None,
) -> Floats:
    """Prices of European calls ("C") and puts ("P"). All arguments but the model broadcast against each other.

    Time is in years and rates are continuous. Raises HestonError; warns with AccuracyWarning for IFAIL 14.
    """
    terms: tuple[Any, ...] = strikes, spot, rate, dividend, expiry
    sign = today is None and plain_sign(call_put, SPOT_TERMS, terms)
    if sign and type(model) is Model and not model.leverage and (found := lone_price(sign, terms, model)) is not None:
        return found  # type: ignore[return-value]
    with as_of(today):
        options = read_options(call_put, SPOT_TERMS, terms)
    return evaluate_price(options, require_model(model)).unwrap(options)["price"]


def price_ts(
    call_put: ArrayLike,
    strikes: ArrayLike,
    forward: ArrayLike,
    discount: ArrayLike,
    ts: ArrayLike,
    expiry: ArrayLike,
    alpha: ArrayLike,
    lam: ArrayLike,
    corr: ArrayLike,
    sigmat: ArrayLike,
    var0: float,
) -> Floats:
    """S30NCF's prices, in its argument order and within its bounds. See `Model.scaled` for the parameters."""
    try:
        options = read_options(call_put, FORWARD_TERMS, (strikes, forward, discount, expiry))
    except HestonError as fault:
        # S30NCF reports the lowest code, and those of the intervals lie among those of the options.
        if fault.ifail > Ifail.NO_INTERVALS and rules.TS.numbers(ts).size == 0:
            Model.scaled(ts, alpha, lam, corr, sigmat, var0)
        if fault.ifail > Ifail.TS:
            rules.TS.checked(ts)
        raise
    model = Model.scaled(ts, alpha, lam, corr, sigmat, var0)
    return evaluate_price(options, model).unwrap(options)["price"]


def evaluate_price(options: Options, model: Model) -> Outcome:
    """`price` and `error`, for options in spot terms or in forward terms."""
    if model.leverage:
        from heston_xl.products.european.local import local_european

        return local_european(options, model)
    prices, errors, faults = prices_of(value(options, model), options)
    return Outcome({"price": prices, "error": errors}, faults)
