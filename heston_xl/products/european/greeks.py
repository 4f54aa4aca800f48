"""`greeks`: derivatives to the market, taken under the integral."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from heston_xl.core.arrays import Floats
from heston_xl.core.errors import HestonError, Ifail
from heston_xl.core.model import Model, require_model
from heston_xl.core.options import SPOT_TERMS, Options, describe, read_options
from heston_xl.core.outcome import Outcome
from heston_xl.core.rows import SCALE
from heston_xl.core.today import as_of
from heston_xl.engines.fourier.valuation import Valuation, prices_of, value
from heston_xl.kernels.fourier.greeks import IFAIL, assemble_greeks
from heston_xl.kernels.fourier.quadrature import GREEK_ROWS

_KERNEL_ORDER = ("delta", "gamma", "vega", "theta", "rho", "vanna", "volga")


@dataclass(frozen=True)
class Greeks:
    """Per unit, not per point. `vega`, `vanna` and `volga` are to today's volatility; `theta` is per year passing."""

    delta: Floats
    gamma: Floats
    vega: Floats
    theta: Floats
    rho: Floats
    price: Floats
    vanna: Floats
    volga: Floats

    @cached_property
    def atm_vega(self) -> Floats:
        """To the at-the-forward implied vol, as all volatility is scaled. It is worked out when it is first read."""
        from heston_xl.products.european.atm_vega import evaluate_atm_vega

        if "_source" not in vars(self):
            raise AttributeError("only a result of heston_xl.greeks has an atm_vega")
        options, model = vars(self)["_source"]
        return evaluate_atm_vega(options, model).unwrap(options)["atm_vega"]


def greeks(
    call_put: ArrayLike,
    strikes: ArrayLike,
    spot: ArrayLike,
    rate: ArrayLike,
    dividend: ArrayLike,
    expiry: ArrayLike,
    model: Model,
    *,
    today: object = None,
) -> Greeks:
    """The Greeks and the price, each in the broadcast shape of the options.

    Today's volatility is sqrt(v0), or sigmat[0] * sqrt(var0) moved through var0. As time passes, the expiry and the
    first interval shrink together.
    """
    with as_of(today):
        options = read_options(call_put, SPOT_TERMS, (strikes, spot, rate, dividend, expiry))
    result = Greeks(**evaluate_greeks(options, require_model(model)).unwrap(options))
    # Not a field, so that the fields stay the numbers that a program may loop over.
    vars(result)["_source"] = options, model
    return result


def evaluate_greeks(options: Options, model: Model) -> Outcome:
    """The fields of `Greeks`."""
    if model.leverage:
        from heston_xl.products.european.local import local_greeks

        return local_greeks(options, model)
    return greeks_of(value(options, model, GREEK_ROWS), options, model)


def greeks_of(valuation: Valuation, options: Options, model: Model) -> Outcome:
    """The same, from integrals that were taken with GREEK_ROWS."""
    prices, _, faults = prices_of(valuation, options)
    rows = np.empty((IFAIL + 1, len(prices)))
    terms, results, places, *_ = valuation
    if assemble_greeks(terms, results, places, options.table, model.intervals[SCALE, 0], model.initial_variance, rows):
        for index in np.flatnonzero(rows[IFAIL]).tolist():
            ifail = int(rows[IFAIL, index])
            if index not in faults or faults[index].ifail < ifail:
                verdict = "have fewer than six good digits" if ifail == Ifail.INACCURATE else "cannot be computed"
                reason = f"the derivatives of {describe(options, index)} {verdict}: the inputs are too extreme"
                faults[index] = HestonError(ifail, reason)
    return Outcome(dict(zip(_KERNEL_ORDER, rows, strict=False), price=prices), faults)
