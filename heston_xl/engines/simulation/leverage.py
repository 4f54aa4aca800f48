"""A leverage as the kernel takes it, and the steps that it needs."""

from functools import lru_cache

import numpy as np

from heston_xl.core.arrays import Floats, Ints
from heston_xl.core.leverage import Leverage
from heston_xl.core.rows import DT
from heston_xl.kernels.simulation.leverage import HIGH, LOW, SLOPE, LocalSteps

# Over one step, log L may have this variance, for the default paths. The pilot run asks for more steps if it must.
_VARIANCE_IN_A_STEP, _PATHS = 0.01, 100_000
# For each factor of e by which the variance has grown, and over the whole term.
_STEPS_FOR_DELTA, _FEWEST_STEPS = 32, 48


@lru_cache(maxsize=8)
def _cells(leverage: Leverage) -> tuple[Floats, Ints]:
    """One after each node, and one before the first of each slice. With the first and the last cell of each slice."""
    xs, logs, firsts = leverage.log_spots, leverage.log_values, leverage.firsts
    is_last = np.isin(np.arange(1, len(xs) + 1), firsts)
    widths, rises = (np.where(is_last, 0.0, np.diff(each, append=0.0)) for each in (xs, logs))
    with np.errstate(all="ignore"):
        slopes = np.where(is_last, 0.0, rises / widths)
        lengths = np.exp(-logs) * np.where(slopes != 0, -np.expm1(-rises) / slopes, widths)
    ys = np.append(0.0, np.cumsum(lengths))
    highs, high_xs = (np.where(is_last, np.inf, each) for each in (ys[1:], xs + widths))
    cells = np.stack((xs, ys[:-1], np.exp(-logs), slopes, ys[:-1], highs, high_xs), axis=1)
    lowest = cells[firsts[:-1]]
    lowest[:, SLOPE:] = np.stack(np.broadcast_arrays(0.0, -np.inf, ys[firsts[:-1]], xs[firsts[:-1]]), axis=1)
    starts = firsts + np.arange(len(firsts))
    cells = np.insert(cells, firsts[:-1], lowest, axis=0)
    # The outer cells are flat and endless, so nothing passes from one slice to the next.
    halves, widths = np.diff(cells[:, SLOPE], prepend=0.0, append=0.0) / 2, cells[:, HIGH] - cells[:, LOW]
    fineness = 1 / np.maximum(np.minimum(np.append(np.inf, widths), np.append(widths, np.inf)), 1e-150)
    cells = np.column_stack((cells, -halves[:-1], halves[1:], fineness[:-1], fineness[1:]))
    return cells, np.stack((starts[:-1], starts[1:] - 1), axis=1)


def _slices(leverage: Leverage, lengths: Floats) -> Ints:
    return leverage.slices_at(np.cumsum(lengths) - lengths / 2)


def local_steps(leverage: Leverage, lengths: Floats, log_growths: Floats, ends: Ints) -> LocalSteps:
    """For steps of those `lengths`, with the log of the forward's growth up to the end of each."""
    cells, slices = _cells(leverage)
    return LocalSteps(cells, slices[_slices(leverage, lengths)], np.diff(log_growths, prepend=0.0), ends)


def steps_for_leverage(leverage: Leverage, segments: Floats, variances: Floats, paths: int) -> Floats:
    """For each segment, which adds `variances` to the log of the forward beneath: by its slice's steepest cell."""
    cells, slices = _cells(leverage)
    steepest = np.maximum.reduceat(abs(cells[:, SLOPE]), slices[:, 0])[_slices(leverage, segments[DT])]
    # The pilot does not test the delta. Its bias comes early, while the paths are still close to the same few nodes.
    so_far = np.cumsum(variances) + 1e-300
    early = _STEPS_FOR_DELTA * variances / so_far + _FEWEST_STEPS * variances / so_far[-1]
    steps: Floats = np.maximum(steepest**2 * variances / _VARIANCE_IN_A_STEP, early) * np.sqrt(paths / _PATHS)
    return steps


def far_leverage(leverage: Leverage, segments: Floats, side: float) -> Floats:
    """In each segment, beyond the highest node if `side` is positive, or else the lowest."""
    nodes = leverage.firsts[1:] - 1 if side > 0 else leverage.firsts[:-1]
    return np.exp(leverage.log_values[nodes[_slices(leverage, segments[DT])]])
