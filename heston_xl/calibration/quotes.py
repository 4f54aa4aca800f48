"""The quotes of a fit, and the model's vols and their gradients beside them."""

import copy
from functools import cached_property

import numpy as np

from heston_xl.core import limits, rules
from heston_xl.core.arrays import Bools, Floats, Ints
from heston_xl.core.errors import HestonError, Ifail
from heston_xl.core.model import Model
from heston_xl.core.options import SPOT_TERMS, Options
from heston_xl.engines.fourier.valuation import kernel_order, terms_of, value
from heston_xl.kernels.black.inverse import invert_black
from heston_xl.kernels.fourier.quadrature import ERROR, NODES, STEP, VALUE
from heston_xl.kernels.fourier.terms import EXPIRY, MONEYNESS
from heston_xl.products.european.risk import gradients

QUOTE_TERMS = (*SPOT_TERMS, rules.VOLS, rules.WEIGHTS)

# No market's typical vol is this high, but low vols typed as percentages are.
_HIGHEST_MEDIAN_VOL = 3.0
# Keeps a vol defined where a trial model is far from the quotes.
_LEAST_SHARE, _GREATEST_SHARE = 1e-290, 1 - 1e-15
_HIGHEST_MODEL_VOL = 1e4
# A gradient only steers the search, and every other node of a price gives it about five digits.
_NODE_STRIDE = 2


class Points:
    """Options in order of expiry and then of log-moneyness `k`, at which a model's vols are wanted."""

    def __init__(self, options: Options) -> None:
        self.order = kernel_order(options)
        self.options, self.count = options.take(self.order), options.size
        self.terms = terms_of(self.options)
        self.expiries, self.k = self.terms[EXPIRY], self.terms[MONEYNESS]
        self.root_expiries = np.sqrt(self.expiries)

    @cached_property
    def edges(self) -> Ints:
        """Where each expiry's run begins, and where the last one ends."""
        return np.flatnonzero(np.diff(self.expiries, prepend=-1.0, append=-1.0))

    @property
    def expiry_count(self) -> int:
        return len(self.edges) - 1


class Trial:
    """One model's vols at some points."""

    def __init__(self, points: Points, model: Model) -> None:
        self.points, self.model = points, model
        valuation = value(points.options, model)
        self.results = valuation.in_given_order(valuation.results)
        self.shares = np.minimum(np.maximum(self.results[VALUE], _LEAST_SHARE), _GREATEST_SHARE)
        deviations, self.slopes = inverse = np.empty((2, points.count))
        invert_black(points.k, self.shares, inverse)
        self.vols: Floats = np.fmin(deviations / points.root_expiries, _HIGHEST_MODEL_VOL)

    def sound(self) -> Bools:
        """Whether each vol has its digits."""
        unclipped = (self.shares == self.results[VALUE]) & (self.vols < _HIGHEST_MODEL_VOL)
        sound: Bools = unclipped & (self.results[ERROR] < 1e-4 * self.shares)
        return sound

    def gradients(self) -> Floats:
        """Of each vol, in the shape of the model's intervals."""
        coarse = self.results.copy()
        coarse[STEP] *= _NODE_STRIDE
        coarse[NODES] = np.ceil(coarse[NODES] / _NODE_STRIDE)
        by_share = self.sound() / (self.slopes * self.points.root_expiries)
        return gradients(self.points.terms, coarse, by_share, self.model, summed=False)


class Quotes(Points):
    """The quotes that have any weight and time to run. The mean of their weights is 1."""

    # The squares that no model can remove, and that `residuals` leaves out.
    leftover = 0.0

    def __init__(self, given: Options) -> None:
        """`given` is in spot or forward terms, with vols and weights."""
        weighted = given.take(np.flatnonzero((given.row(rules.WEIGHTS) > 0) & (given.expiries > 0)))
        limits.require_within("the number of quotes", weighted.size, limits.MAX_QUOTES)
        if not weighted.size:
            raise HestonError(Ifail.QUOTE, "too few quotes: there is none with a vol, a weight and time to run")
        super().__init__(weighted)
        self.vols, weights = self.options.row(rules.VOLS), self.options.row(rules.WEIGHTS)
        if (median := np.sort(self.vols)[self.count // 2]) > _HIGHEST_MEDIAN_VOL:
            raise HestonError(Ifail.QUOTE, f"vols are around {median:g}, which looks like a percentage: 20% is 0.2")
        weights = weights / weights.max()
        self.root_weights: Floats = np.sqrt(weights / weights.mean())

    def reweighted(self, factors: Floats) -> "Quotes":
        """The same quotes, with their weights multiplied by `factors`."""
        changed = copy.copy(self)
        changed.root_weights = self.root_weights * np.sqrt(factors)
        return changed

    def errors(self, model: Model) -> Floats:
        """The model's vols less the quotes."""
        return Trial(self, model).vols - self.vols

    def squares(self, errors: Floats) -> float:
        """The weighted sum of squares of `errors` in vol."""
        return float(np.square(errors * self.root_weights).sum())

    def residuals(self, vols: Floats) -> Floats:
        """The weighted errors of a model's `vols`."""
        return (vols - self.vols) * self.root_weights

    def jacobian(self, of_vols: Floats) -> Floats:
        """The derivatives of the residuals, from those of the vols."""
        return of_vols * self.root_weights[:, None]
