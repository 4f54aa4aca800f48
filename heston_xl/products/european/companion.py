"""The European option beside a product on the grid: a bound on it, or a part of it."""

import numpy as np

from heston_xl.core import rules
from heston_xl.core.model import Model
from heston_xl.core.options import SPOT_TERMS, Options
from heston_xl.core.outcome import Outcome
from heston_xl.core.timeline import SAME_TIME
from heston_xl.engines.fourier.valuation import prices_of, value
from heston_xl.engines.grid.batch import OUTPUTS
from heston_xl.kernels.fourier.quadrature import GREEK_ROWS
from heston_xl.products.european.greeks import greeks_of


def european(options: Options, model: Model) -> Outcome:
    """OUTPUTS, for options that may have further terms."""
    plain = options._replace(table=options.table[: 1 + len(SPOT_TERMS)], terms=SPOT_TERMS)
    valuation = value(plain, model, GREEK_ROWS)
    values, faults = greeks_of(valuation, plain, model)
    values["error"] = prices_of(valuation, plain)[1]
    return Outcome({name: values[name] for name in OUTPUTS}, faults)


def on_the_day(options: Options) -> Options:
    """An expiry too near to hold a date is today."""
    return options.with_row(rules.EXPIRY, np.where(options.expiries > SAME_TIME, options.expiries, 0.0))
