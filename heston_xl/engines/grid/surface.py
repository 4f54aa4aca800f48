"""Europeans and digitals under a leverage. One forward march at each level serves all that share a spot and curves."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from heston_xl.core import limits, rules
from heston_xl.core.arrays import Floats, Ints
from heston_xl.core.model import Model
from heston_xl.core.options import CURVED_TERMS, Options
from heston_xl.core.timeline import SAME_TIME
from heston_xl.engines.grid.batch import MAX_PERIODS, MAX_SOLVES_TIMES_PERIODS, TOLERANCE, grouped
from heston_xl.engines.grid.errors import Extrapolation, price_errors
from heston_xl.engines.grid.forward import (
    ForwardGrid,
    ForwardMesh,
    Underlying,
    extrapolate_positive,
    forward_mesh,
    switches_of,
)
from heston_xl.engines.grid.frozen import Choice, store, stored
from heston_xl.engines.grid.leverage import gamma_factors
from heston_xl.engines.grid.refinement import LEVELS, MOST_WORK, MOST_WORK_FOR_GREEKS, correction_of, unmet
from heston_xl.engines.grid.spread import FARTHEST
from heston_xl.kernels import threads
from heston_xl.kernels.black.inverse import invert_black
from heston_xl.kernels.grid.forward import read_strikes
from heston_xl.kernels.grid.layout import SLOPE, VALUE

# The orders of a derivative to today's x and to today's variance.
Orders = tuple[int, int]
PLAIN = (0, 0)
# Of the 1 that a digital pays.
DIGITAL_TOLERANCE = 1e-4
# While it is cheap, a price is refined until its vol is within this share, or it is within this share of the spot.
VOL_AIM, _LEAST_TOLERANCE = 1e-3, 1e-8
# A result gives way to the next level's over a wide range, since the book takes differences of unfrozen vols.
_SURELY_MET = 0.5
_ROUGH_LEVELS = (3, 4)
# In deviations of the option's own vol: the strike, and four beside it.
_PROBES = np.array([[0.0], [-0.25], [-0.125], [0.125], [0.25]])


class Surface(NamedTuple):
    """For each option, in units of its forward and undiscounted: the put if it is struck below that, or else the call.

    `readings` has that value and its slope and curvature in the strike, for each of the Orders. `corrections` are what
    extrapolation added to them. `errors` are of the value or, for digitals, of its slope. NaN where no mesh will do.
    """

    readings: dict[Orders, Floats]
    corrections: dict[Orders, Floats]
    errors: Floats
    tolerances: Floats
    # Black's, roughly.
    deviations: Floats


class _Chain(NamedTuple):
    """Options on one underlying, at `places` and in order of expiry. Their strikes are over their forwards."""

    underlying: Underlying
    places: Ints
    expiries: Floats
    strikes: Floats

    def take(self, chosen: Ints) -> "_Chain":
        return _Chain(self.underlying, self.places[chosen], self.expiries[chosen], self.strikes[chosen])

    def solve(self, mesh: ForwardMesh, level: int, strikes: Floats, orders: Sequence[Orders] = (PLAIN,)) -> Floats:
        """By orders, reading, row of `strikes` and option."""
        breaks, rows = np.unique(mesh.places(self.expiries), return_inverse=True)
        grid = ForwardGrid(self.underlying, mesh, level, int(breaks[-1]))
        leverages, readings = grid.leverages(), np.empty((len(orders), 3, *strikes.shape))
        for each, out in zip(orders, readings, strict=True):
            sums = grid.march(grid.start(*each), leverages, grid.ends[breaks])
            read_strikes(sums, grid.x, rows.astype(np.int64), np.ascontiguousarray(strikes), out)
            if each[0] == 2 and (leverage := self.underlying.model.leverage):
                out *= gamma_factors(
                    grid.x, leverages[0], np.ones(1), leverage.at(0.0, np.array([self.underlying.spot]))
                )
        return readings


def solve_surface(options: Options, model: Model, greeks: Sequence[Orders] = (), digital: bool = False) -> Surface:
    """For options that have time to run. Without `options.greeks`, any `greeks` come from the coarsest grids."""
    orders, tag = (PLAIN, *greeks), "digital surface" if digital else "surface"
    readings, corrections = np.full((2, len(orders), 3, options.size), np.nan)
    sizes = np.full((3, options.size), np.nan)
    with np.errstate(all="ignore"):
        parts: list[tuple[_Chain, Choice | None]] = [(chain, None) for chain in _chains(options, model)]
    if (frozen := options.frozen) and frozen.bumps:
        parts = [(chain.take(at), kept) for chain, _ in parts for at, kept in stored(frozen, tag, chain.places)]
    work = partial(_solved, orders, digital, options.greeks)
    for (chain, kept), solved in zip(parts, threads.run(work, parts), strict=True):
        if solved:
            at = chain.places
            readings[..., at], corrections[..., at], sizes[:, at], choice = solved
            if frozen and not frozen.bumps and not kept:
                store(frozen, tag, at, choice)
    return Surface(dict(zip(orders, readings, strict=True)), dict(zip(orders, corrections, strict=True)), *sizes)


def rough_values(underlying: Underlying, expiries: Floats, strikes: Floats) -> Floats:
    """A `Surface`'s values from one pair of grids, for strikes over their forwards. May raise ArithmeticError."""
    order = np.argsort(expiries, kind="stable").astype(np.int64)
    chain, values = _Chain(underlying, order, expiries[order], strikes[order]), np.empty(len(order))
    mesh = forward_mesh(underlying, expiries, np.log(strikes))
    values[order] = _extrapolated(chain, mesh, _ROUGH_LEVELS, (PLAIN,))[0][0, VALUE]
    return values


def _chains(options: Options, model: Model) -> Iterator[_Chain]:
    flat = [options.row(term) for term in CURVED_TERMS if not options.given_curve(term)]
    total = 0
    for places in grouped(np.argsort(options.expiries, kind="stable"), options.spots, *flat):
        first, expiries = int(places[0]), options.expiries[places]
        periods = (
            len(np.unique(expiries)) + len(switches_of(model, expiries[-1])) + model.segments(expiries[-1]).shape[1]
        )
        total += periods
        limits.require_within("the number of expiries, slices and intervals in one solve", periods, MAX_PERIODS)
        limits.require_within("solves x (expiries + slices + intervals)", total, MAX_SOLVES_TIMES_PERIODS)
        curves = options.curve(rules.RATE, first), options.curve(rules.DIVIDEND, first)
        underlying = Underlying(model, float(options.spots[first]), *curves)
        logs = np.log(options.strikes[places]) - underlying.log_forwards(expiries)
        yield _Chain(underlying, places, expiries, np.exp(np.clip(logs, -2 * FARTHEST, 2 * FARTHEST)))


def _solved(
    orders: Sequence[Orders], digital: bool, accurate_greeks: bool, part: tuple[_Chain, Choice | None]
) -> tuple[Floats, Floats, Floats, Choice] | None:
    chain, choice = part
    readings, corrections = np.zeros((2, len(orders), 3, len(chain.places)))
    with np.errstate(all="ignore"):
        if choice and (mesh := _kept_mesh(chain, choice)):
            found, corrections = _extrapolated(chain, mesh, choice.levels, orders)
            found[0] += choice.offsets[1:]
            return found, corrections, np.zeros((3, len(chain.places))), choice
        try:
            mesh = forward_mesh(chain.underlying, chain.expiries, np.log(chain.strikes))
        except ArithmeticError:
            return None
        readings[0], sizes, tried = _refine(chain, mesh, digital)
        # Greeks and bumps take one pair of levels for all the options, and never the costliest.
        levels, coarse = tried[1 if len(tried) == 2 else 2]
        if len(orders) > 1:
            pair = levels if accurate_greeks else LEVELS[:2]
            readings[1:], corrections[1:] = _extrapolated(chain, mesh, pair, orders[1:])
    offsets = np.vstack((chain.expiries, readings[0] - coarse))
    return readings, corrections, sizes, Choice(mesh, levels, offsets)


def _kept_mesh(chain: _Chain, choice: Choice) -> ForwardMesh | None:
    """The first valuation's, if its steps end on the expiries and the slices. The first offset is the expiry then."""
    mesh: ForwardMesh = choice.mesh.after(float(choice.offsets[0, 0] - chain.expiries[0]))
    times = np.append(chain.expiries, switches_of(chain.underlying.model, chain.expiries[-1]))
    return mesh if (abs(mesh.breaks[mesh.places(times)] - times) <= 2 * SAME_TIME).all() else None


def _extrapolated(
    chain: _Chain, mesh: ForwardMesh, levels: tuple[int, int], orders: Sequence[Orders]
) -> tuple[Floats, Floats]:
    coarse, fine = (chain.solve(mesh, level, chain.strikes[None], orders)[:, :, 0] for level in levels)
    found = fine + correction_of(coarse, fine, levels)
    if orders[0] == PLAIN:
        found[0, VALUE] = extrapolate_positive(coarse[0, VALUE], fine[0, VALUE], levels)
    return found, found - fine


def _refine(
    chain: _Chain, mesh: ForwardMesh, digital: bool
) -> tuple[Floats, Floats, list[tuple[tuple[int, int], Floats]]]:
    """The readings, the last three rows of a `Surface`, and each pair of levels with its own readings."""
    count, judged = len(chain.places), SLOPE if digital else VALUE
    deviations, by_log_vol = _black_scales(chain, chain.solve(mesh, LEVELS[0], chain.strikes[None])[0, VALUE, 0])
    probes = chain.strikes * np.exp(_PROBES * deviations)
    to_spot = np.exp(chain.underlying.rate.integral(chain.expiries) - chain.underlying.log_forwards(chain.expiries))
    tolerances = np.full(count, DIGITAL_TOLERANCE) if digital else TOLERANCE * chain.underlying.spot * to_spot
    aims = tolerances if digital else np.minimum(tolerances, VOL_AIM * by_log_vol + _LEAST_TOLERANCE)
    readings, errors, unsettled = np.zeros((3, count)), np.zeros(count), np.ones(count)
    fine, earlier, tried = chain.solve(mesh, LEVELS[0], probes)[0], None, []
    for index, levels in enumerate(pairwise(LEVELS)):
        # A march goes only as far as an option needs it. The expiries that it does not reach keep what they had.
        wanted = np.arange(count if index < 3 else np.flatnonzero(unsettled)[-1] + 1)
        coarse, fine = fine, fine.copy()
        fine[..., wanted] = chain.take(wanted).solve(mesh, levels[1], probes[:, wanted])[0]
        found = fine + correction_of(coarse, fine, levels)
        found[VALUE] = extrapolate_positive(coarse[VALUE], fine[VALUE], levels)
        own = found[judged:]
        latest = Extrapolation(levels, own, own - fine[judged:], own, own - (earlier.readings if earlier else own))
        tried.append((levels, found[:, 0]))
        if earlier:
            estimates, left = price_errors("forward", 0 * tolerances, earlier, latest), 0 * unsettled
            if index + 2 < len(LEVELS):
                work = np.array([mesh.work(LEVELS[index + 2], expiry) for expiry in np.unique(chain.expiries)])
                work = work[np.unique(chain.expiries, return_inverse=True)[1]]
                misses = estimates / np.where(work <= MOST_WORK_FOR_GREEKS, aims, tolerances)
                left = unsettled * unmet(misses, _SURELY_MET) * (work <= MOST_WORK)
            shares, unsettled = unsettled - left, left
            readings += np.where(shares > 0, shares * found[:, 0], 0.0)
            errors += np.where(shares > 0, shares * estimates, 0.0)
            if not unsettled.any():
                break
        earlier = latest
    return readings, np.array([errors + 1e-9 * tolerances, tolerances, deviations]), tried


def _black_scales(chain: _Chain, values: Floats) -> tuple[Floats, Floats]:
    """Black's deviation for rough values, and the derivative of each value to its log."""
    units, inverse = np.minimum(chain.strikes, 1.0), np.empty((2, len(values)))
    invert_black(np.log(chain.strikes), np.clip(np.nan_to_num(values / units), 1e-12, math.erf(2.0)), inverse)
    return inverse[0], inverse[0] * inverse[1] * units
