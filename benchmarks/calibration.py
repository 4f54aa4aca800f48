"""A flat fit beside QuantLib's: to the DAX quotes, or where they are absent, to a synthetic surface of their size."""

from collections.abc import Iterator

import numpy as np

import heston_xl as hx
from benchmarks import peers
from benchmarks.harness import Figure, nudged, ratio, require
from tests.support.cases import DAX, DAX_SPOT


def _synthetic():
    days, strikes = (
        grid.ravel() for grid in np.meshgrid([13.0, 41, 75, 165, 256, 345, 524, 703], np.linspace(3400, 5600, 13))
    )
    vols = hx.implied_vol(strikes, DAX_SPOT, 0.035, 0, days / 365, hx.Model(0.15, 8, 0.07, 2, -0.5))
    return days, np.full(len(days), 0.035), strikes, vols + np.random.default_rng(0).normal(0, 0.005, len(vols))


def figures() -> Iterator[Figure]:
    days, rates, strikes, vols = np.loadtxt(DAX, delimiter=",", skiprows=1).T if DAX.exists() else _synthetic()
    surface = "DAX" if DAX.exists() else "Synthetic"

    def ours(number, ts=None):
        fit = hx.calibrate(strikes, nudged(DAX_SPOT, number), rates, 0.0, days / 365, vols, ts)
        return fit.rmse**2 * len(vols) * 1e4

    def theirs(number):
        return peers.flat_fit(days, rates, strikes, nudged(DAX_SPOT, number), vols)

    require(abs(ours(0) / theirs(0) - 1) < 0.03, f"squared errors of {ours(0):.2f} and {theirs(0):.2f}")
    yield ratio(f"{surface} flat fit, speed over QuantLib", ("QuantLib", theirs), ("ours", ours), at_least=10)
    each = np.diff(np.unique(days), prepend=0) / 365
    for name, ts, most in (
        ("flat", None, 181.6),
        ("ts 0.25, 1.75", [0.25, 1.75], 77.3),
        ("an interval an expiry", each, None),
    ):
        yield Figure(f"{surface} squared errors, {name}", ours(0, ts), "in vol points", at_most=most, unit="")
