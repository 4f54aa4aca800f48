"""Tells an outlier from a quote that the model cannot match: the neighbours of the second are missed too."""

import numpy as np

from heston_xl.calibration.quotes import Quotes
from heston_xl.core.arrays import Floats
from heston_xl.core.model import Model

_NEIGHBOURS = 7
_DEVIATIONS_IN_A_MEDIAN = 1.4826
# As a share of the typical vol. Smaller errors than this are nobody's mistake.
_LEAST_DEVIATION = 1e-3
# At this many deviations a quote keeps half its weight.
THRESHOLD = 5.0


def deviations(quotes: Quotes, model: Model, errors: Floats) -> Floats:
    """Each weighted error, in standard deviations of those around it or of all, whichever is more."""
    sizes = abs(errors) * quotes.root_weights
    counts = np.diff(quotes.edges)
    local = _running_median(quotes, sizes, _NEIGHBOURS) * np.repeat(counts > 1, counts)
    # A model can pass through as many quotes as it has parameters, so their errors say nothing.
    typical = _DEVIATIONS_IN_A_MEDIAN * np.maximum(local, _median(sizes, len(model.parameters)))
    scaled: Floats = sizes / np.maximum(typical, _LEAST_DEVIATION * _median(quotes.vols))
    return scaled


def weights(quotes: Quotes, model: Model, errors: Floats, threshold: float = THRESHOLD) -> Floats:
    """A factor for each weight. It falls smoothly, so that a quote on the edge cannot make the fit jump."""
    return 1 / (1 + (deviations(quotes, model, errors) / threshold) ** 6)


def without_spikes(quotes: Quotes) -> Floats:
    """Each vol as the median of itself and its neighbours."""
    return _running_median(quotes, quotes.vols, 3)


def _median(values: Floats, ignored: int = 0) -> float:
    """Of all but the `ignored` least."""
    middle = min((len(values) + ignored) // 2, len(values) - 1)
    return float(np.partition(values, middle)[middle])


def _running_median(quotes: Quotes, values: Floats, width: int) -> Floats:
    """Over the `width` nearest strikes of the same expiry."""
    counts, places = np.diff(quotes.edges), np.arange(quotes.count)
    firsts, ends = np.repeat(quotes.edges[:-1], counts), np.repeat(quotes.edges[1:], counts)
    windows = np.maximum(np.minimum(places - width // 2, ends - width), firsts)[:, None] + np.arange(width)
    ordered = np.sort(np.where(windows < ends[:, None], values.take(windows, mode="clip"), np.inf), axis=1)
    medians: Floats = ordered[places, (np.minimum(ends - firsts, width) - 1) // 2]
    return medians
