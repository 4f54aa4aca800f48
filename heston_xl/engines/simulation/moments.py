"""What is known exactly about X, the log of the spot at expiry over its forward: K(z) = log E[exp(z X)]."""

import math

import numpy as np
from numpy.typing import ArrayLike

from heston_xl.core.arrays import Complexes, Floats
from heston_xl.core.rows import DT
from heston_xl.kernels.fourier.moments import fill_cumulants

# Past this E[S**3] / E[S**2]**1.5, a sample of calls says too little about its own variance.
_HEAVIEST_TAIL = math.log(100.0)
# The lowest frequency of the controls, in units of 1 / deviation; and what is left of the characteristic function at
# the highest. Where a narrow peak sits between long tails, the two are far apart.
_LOWEST_FREQUENCY, _LEFT_AT_HIGHEST, _WIDEST_SPAN = 0.4, 0.25, 200.0
_FREQUENCIES = np.geomspace(1e-4, 1e8, 128)


def cumulants(points: ArrayLike, segments: Floats, v0: float, by_segment: bool = False) -> Complexes:
    """The rows of `fill_cumulants`, at the end of `segments`."""
    at = np.array(points, np.complex128, ndmin=1)
    out = np.zeros((2 + by_segment * segments.shape[1], len(at)), np.complex128)
    fill_cumulants(at, np.array(segments, order="C"), float(segments[DT].sum()), v0, out)
    return out


def second_moment(segments: Floats, v0: float) -> float:
    """E[exp(2 X)], or infinity if the tail is too heavy for a call to have a standard error."""
    second, third = cumulants([2.0, 3.0], segments, v0)[0].real
    return float(np.exp(second)) if third - 1.5 * second < _HEAVIEST_TAIL else math.inf


def controls(power: float, segments: Floats, v0: float, pairs: int) -> tuple[Floats, Floats]:
    """Frequencies y, and the means of the cosine and the sine of each y X under the tilt `power`.

    These are bounded, so they serve however heavy the tails are.
    """

    def exponents(frequencies: Floats) -> Complexes:
        values = cumulants(power + 1j * np.append(frequencies, 0.0), segments, v0)[0]
        found: Complexes = values[:-1] - values[-1]
        return found

    losses = -exponents(_FREQUENCIES).real
    faded = losses > -math.log(_LEFT_AT_HIGHEST)
    if not faded.any():
        return np.empty(0), np.empty(0)
    highest = _FREQUENCIES[np.argmax(faded)]
    # Near zero the loss is half the variance times y**2.
    near = np.argmax(highest / _FREQUENCIES < _WIDEST_SPAN)
    lowest = _LOWEST_FREQUENCY * _FREQUENCIES[near] / np.sqrt(2 * abs(losses[near]))
    frequencies = np.geomspace(min(max(lowest, highest / _WIDEST_SPAN), highest / 3), highest, 3)[:pairs]
    # In real parts, as Wine's C library has no complex exponential.
    logs = exponents(frequencies)
    means = (np.exp(logs.real) * [np.cos(logs.imag), np.sin(logs.imag)]).T.ravel()
    return (frequencies, means) if np.isfinite(means).all() else (np.empty(0), np.empty(0))
