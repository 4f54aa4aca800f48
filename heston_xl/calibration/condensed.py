"""A dense chain as a few points for each expiry, which stand in for its quotes while a fit searches.

A model's smile is smooth, so its vols at Chebyshev points give those at all the strikes between: vols = L v. With
W L = Q R, the squares |W (L v - quotes)|**2 are |R v - Q' W quotes|**2 and a part that no model can change.
"""

from itertools import pairwise

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander

from heston_xl.calibration.quotes import Points, Quotes
from heston_xl.core.arrays import Floats
from heston_xl.core.options import FORWARD_TERMS, Options

_POINTS = 16
_NODES = chebpts1(_POINTS)
_TO_COEFFICIENTS = np.linalg.inv(chebvander(_NODES, _POINTS - 1))
_FEWEST_SAVED = 300
# Keeps a strike within what a number can hold.
_WIDEST = 300.0


def is_dense(quotes: Quotes) -> bool:
    """Whether condensing the quotes would save time."""
    return quotes.count > 1.5 * _POINTS * quotes.expiry_count + _FEWEST_SAVED and bool(abs(quotes.k).max() < _WIDEST)


class Condensed(Points):
    """Has the `residuals`, `jacobian` and `leftover` of the quotes, to the accuracy of the interpolation."""

    def __init__(self, quotes: Quotes) -> None:
        firsts, lasts, counts = quotes.edges[:-1], quotes.edges[1:] - 1, np.diff(quotes.edges)
        # A smile bends most near the money, so the points are closer there.
        widths = 0.5 * np.minimum.reduceat(quotes.vols, firsts) * quotes.root_expiries[firsts]
        widths = np.maximum(widths, 0.02 * (quotes.k[lasts] - quotes.k[firsts]))
        places = np.arcsinh(quotes.k / np.repeat(widths, counts))
        middles = 0.5 * (places[lasts] + places[firsts])
        radii = np.maximum(places[lasts] - middles, 1e-3)
        strikes = np.exp(widths[:, None] * np.sinh(middles[:, None] + radii[:, None] * _NODES)).ravel()
        ones = np.ones(len(strikes))
        table = np.array([ones, strikes, ones, ones, np.repeat(quotes.expiries[firsts], _POINTS)])
        super().__init__(Options(table, FORWARD_TERMS, strikes.shape))

        basis = chebvander((places - np.repeat(middles, counts)) / np.repeat(radii, counts), _POINTS - 1)
        system = np.column_stack((basis, quotes.vols)) * quotes.root_weights[:, None]
        triangles = np.zeros((len(firsts), _POINTS + 1, _POINTS + 1))
        for triangle, (first, end) in zip(triangles, pairwise(quotes.edges), strict=True):
            triangle[: end - first] = np.linalg.qr(system[first:end], mode="r")
        self._factors = triangles[:, :-1, :-1] @ _TO_COEFFICIENTS
        self._targets = triangles[:, :-1, -1].ravel()
        self.leftover = float(triangles[:, -1, -1] @ triangles[:, -1, -1])

    def residuals(self, vols: Floats) -> Floats:
        residuals: Floats = self.jacobian(vols[:, None])[:, 0] - self._targets
        return residuals

    def jacobian(self, of_vols: Floats) -> Floats:
        mixed: Floats = self._factors @ of_vols.reshape(len(self._factors), _POINTS, -1)
        return mixed.reshape(self.count, -1)
