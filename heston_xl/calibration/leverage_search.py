"""Fits a leverage to quotes, a slice for each expiry in turn. No Dupire surface is needed.

The chances of the spot and the variance are marched forward on two grids, and extrapolated. In each slice, Gauss-Newton
steps move log L at a few nodes, with a Jacobian from Dupire's equation in one dimension.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from heston_xl.calibration.quotes import Quotes
from heston_xl.core import progress
from heston_xl.core.arrays import Floats
from heston_xl.core.leverage import Leverage
from heston_xl.engines.grid.forward import ForwardGrid, Underlying, extrapolate_positive, forward_mesh
from heston_xl.kernels.black.inverse import invert_black
from heston_xl.kernels.grid.dupire import fill_tangents
from heston_xl.kernels.grid.forward import read_strikes
from heston_xl.kernels.grid.layout import VALUE
from heston_xl.kernels.grid.leverage import fill_leverages

_LEVELS = (2, 3)
_MOST_NODES, _MOST_MARCHES = 9, 10
# Of second differences of log L, and of its change from the slice before. Each is times the slice's typical vol.
_SMOOTHING, _INERTIA = 3e-3, 1e-3
# The bounds of L, over the ratio of the market's typical vol to the Heston model's.
_LEAST, _MOST = 0.1, 8.0
_LONGEST_STEP = 0.8
# A slice is done when a step would move its vols by less than this share of their size, and this share of their errors.
_SETTLED, _SMALL_SHARE = 2e-4, 0.1


class Slice(NamedTuple):
    """The logs of the spots of its nodes, and of L."""

    until: float
    log_spots: Floats
    log_values: Floats


def as_leverage(slices: list[Slice]) -> Leverage:
    """The slices, which are in order."""
    until = np.concatenate([np.full(len(each.log_spots), each.until) for each in slices])
    spots, values = (np.exp(np.concatenate(logs)) for logs in zip(*(each[1:3] for each in slices), strict=True))
    return Leverage(until, spots, values)


class _Trial(NamedTuple):
    """After a slice: the chances on each grid, those of the spot after each step on the finer, and the vols."""

    chances: list[Floats]
    sums: Floats
    vols: Floats
    by_log_value: Floats


class LeverageSearch:
    """`scale` is about what L is at the money. Raises ArithmeticError for quotes that no mesh can hold."""

    def __init__(self, quotes: Quotes, underlying: Underlying, scale: float) -> None:
        self._quotes, self._underlying, self._bounds = quotes, underlying, np.log([scale * _LEAST, scale * _MOST])
        self._slices = [Slice(1.0, np.log([underlying.spot]), np.log([scale]))]
        rough = underlying._replace(model=underlying.model.with_leverage(as_leverage(self._slices)))
        # In the wings, the leverage will reach further than this rough one.
        mesh = forward_mesh(rough, quotes.expiries[quotes.edges[:-1]], 1.5 * quotes.k)
        self._breaks = mesh.places(quotes.expiries)
        self._grids = [ForwardGrid(underlying, mesh, level, len(mesh.counts)) for level in _LEVELS]
        self._chances = [grid.start() for grid in self._grids]

    def run(self) -> list[Slice]:
        """A slice for each expiry."""
        edges, start = np.flatnonzero(np.diff(self._breaks, prepend=-1, append=-1)).tolist(), 0
        for first, end in pairwise(edges):
            self._slices.append(self._fitted(slice(first, end), start, int(self._breaks[first])))
            start = int(self._breaks[first])
            progress.listener().advanced(len(self._slices) - 1, len(edges) - 1)
        return self._slices[1:]

    def _fitted(self, own: slice, start: int, stop: int) -> Slice:
        """For the quotes in `own`, from one break of the mesh to another."""
        quotes, previous, fine = self._quotes, self._slices[-1], self._grids[-1]
        k, vols, expiry = quotes.k[own], quotes.vols[own], float(quotes.expiries[own.start])
        order = np.argsort(k, kind="stable")
        k, vols, weights = k[order], vols[order], quotes.root_weights[own][order] / np.sqrt(len(k))
        typical, strikes = float(vols @ weights**2 / (weights @ weights)), np.exp(k)
        log_spots = _nodes(k, typical * np.sqrt(expiry)) + self._underlying.log_forwards(np.array(expiry))
        values = held = np.interp(log_spots, previous.log_spots, previous.log_values)
        bends = _SMOOTHING * typical * np.diff(np.eye(len(held)), 2, axis=0)
        smoothing, inertia = bends.T @ bends, (_INERTIA * typical) ** 2
        prior = smoothing + inertia * np.eye(len(held))
        before = self._chances[-1][1 : len(fine.x) + 1].sum(axis=1)
        shifts, tangents = fine.log_forwards[fine.ends[start] : fine.ends[stop]], np.empty((len(k), len(held)))
        best, least, step = None, np.inf, np.zeros(len(held))
        for _ in range(_MOST_MARCHES):
            trial = self._march(log_spots, values + step, start, stop, k, strikes, expiry)
            residuals, moved = (trial.vols - vols) * weights, values + step
            cost = residuals @ residuals + moved @ smoothing @ moved + inertia * np.square(moved - held).sum()
            # The Jacobian is rough, so near the end a step may cost a little more and still be right.
            if best is not None and not cost < 1.02 * least:
                step = step / 3
                continue
            best, least, values = trial, cost, moved
            fill_tangents(np.vstack((before, trial.sums)), fine.x, shifts, log_spots, strikes, tangents)
            jacobian = np.clip(tangents * trial.by_log_value[:, None], 0.0, 2 * trial.vols[:, None]) * weights[:, None]
            gradient = jacobian.T @ residuals + prior @ values - inertia * held
            step, gain = self._step(jacobian.T @ jacobian + prior, gradient, values)
            if gain < (_SETTLED * typical) ** 2 + _SMALL_SHARE**2 * cost:
                break
        assert best is not None
        self._chances = best.chances
        return Slice(expiry, log_spots, values)

    def _step(self, curvature: Floats, gradient: Floats, values: Floats) -> tuple[Floats, float]:
        """Gauss and Newton's, with the nodes that press on a bound held there; and its gain at full length."""
        low, high = self._bounds
        free = ~((values <= low) & (gradient > 0) | (values >= high) & (gradient < 0))
        if not np.isfinite(gradient).all():
            raise ArithmeticError("the march overflows")
        step = np.linalg.solve(np.where(np.outer(free, free), curvature, np.eye(len(free))), -gradient * free)
        gain = -float(step @ gradient)
        step /= max(abs(step).max() / _LONGEST_STEP, 1.0)
        return np.asarray(np.clip(values + step, low - 1e-12, high + 1e-12) - values), gain

    def _march(
        self, log_spots: Floats, log_values: Floats, start: int, stop: int, k: Floats, strikes: Floats, expiry: float
    ) -> _Trial:
        chances, readings = [each.copy() for each in self._chances], np.empty((2, 3, 1, len(k)))
        firsts = np.array([0, len(log_spots)], np.int64)
        for grid, moving, out in zip(self._grids, chances, readings, strict=True):
            first, count = int(grid.ends[start]), int(grid.ends[stop] - grid.ends[start])
            leverages, shifts = np.empty((count, len(grid.x))), grid.log_forwards[first : first + count]
            fill_leverages(leverages, grid.logs, np.zeros(count, np.int64), shifts, firsts, log_spots, log_values)
            sums = grid.march(moving, leverages, np.arange(1, count + 1, dtype=np.int64), first)
            read_strikes(sums, grid.x, np.full(len(k), count - 1, np.int64), strikes[None], out)
        shares = extrapolate_positive(readings[0, VALUE, 0], readings[1, VALUE, 0], _LEVELS) / np.minimum(strikes, 1.0)
        shares, inverse = np.clip(shares, 1e-14, 1 - 1e-9), np.empty((2, len(k)))
        invert_black(k, shares, inverse)
        return _Trial(chances, sums, inverse[0] / np.sqrt(expiry), shares / (inverse[1] * np.sqrt(expiry)))


def _nodes(k: Floats, deviation: float) -> Floats:
    """Logs of the spot over the forward, evenly spaced in asinh(k / deviation) across the quotes and the money."""
    low, high = np.arcsinh([min(k[0] / deviation, -0.5), max(k[-1] / deviation, 0.5)])
    nodes: Floats = deviation * np.sinh(np.linspace(low, high, min(max(len(k), 3), _MOST_NODES)))
    return nodes
