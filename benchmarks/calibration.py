"""Fits beside QuantLib's flat fit: to the DAX and S&P quotes or, where they are absent, to synthetic ones as many."""

import time
import warnings
from collections.abc import Iterator

import numpy as np

import heston_xl as hx
from benchmarks import peers
from benchmarks.harness import Figure, duration, median_times, nudged, ratio, require
from tests.support.cases import DAX, DAX_SPOT
from tests.support.fits import CHAINS, careful

_SPX = "cboe_spx_2023"
# In vol points: what the first release left on the S&P quotes, by the number of intervals.
_FIRST_RMSE = {12: 0.1646, 49: 0.0884}


def _synthetic():
    days, strikes = (
        grid.ravel() for grid in np.meshgrid([13.0, 41, 75, 165, 256, 345, 524, 703], np.linspace(3400, 5600, 13))
    )
    vols = hx.implied_vol(strikes, DAX_SPOT, 0.035, 0, days / 365, hx.Model(0.15, 8, 0.07, 2, -0.5))
    return days, np.full(len(days), 0.035), strikes, vols + np.random.default_rng(0).normal(0, 0.005, len(vols))


def _synthetic_chain():
    """Two models' vols mixed, so that no model matches them."""
    expiry = np.repeat(np.cumsum(np.ceil(np.r_[8, np.geomspace(0.5, 200, 48)])) / 365, 104)
    strike = 100 * np.exp(np.tile(np.linspace(-2.5, 1.2, 104), 49) * 0.17 * np.sqrt(expiry))
    models = hx.Model(0.026, 2, 0.056, 0.9, -0.7), hx.Model(0.026, 30, 0.04, 4, -0.75)
    vols = np.mean([hx.implied_vol(strike, 100, 0, 0, expiry, model) for model in models], axis=0)
    noise = np.random.default_rng(0).normal(0, 0.0007, len(vols))
    return {"expiry": expiry, "strike": strike, "forward": np.full(len(vols), 100.0), "vol": vols + noise}


def _whole_chain() -> Iterator[Figure]:
    real = (CHAINS / f"{_SPX}.careful.csv").exists()
    chain, quotes = ("S&P", careful(_SPX)) if real else ("Synthetic chain", _synthetic_chain())
    expiry, strikes, vols = quotes["expiry"], 100 * quotes["strike"] / quotes["forward"], quotes["vol"]
    expiries = np.unique(expiry)

    def ours(number, intervals):
        ends = expiries[np.round(np.arange(1, intervals + 1) * len(expiries) / intervals).astype(int) - 1]
        with warnings.catch_warnings():
            # Some of the shortest intervals end on a bound.
            warnings.simplefilter("ignore", hx.AccuracyWarning)
            return hx.calibrate(strikes, nudged(100.0, number), 0, 0, expiry, vols, np.diff(ends, prepend=0))

    # It takes seconds, so once is enough.
    start = time.perf_counter()
    squares = peers.flat_fit(np.round(365 * expiry), 0 * expiry, strikes, 100.0, vols)
    theirs, flat = time.perf_counter() - start, (100 * ours(0, 1).rmse) ** 2 * len(vols)
    require(abs(flat / squares - 1) < 0.03, f"squared errors of {flat:.2f} and {squares:.2f}")
    for intervals, target in ((12, 10), (len(expiries), 1)):
        start = time.perf_counter()
        fit = ours(0, intervals)
        seconds = time.perf_counter() - start
        if seconds < 1:
            (seconds,) = median_times(lambda number, intervals=intervals: ours(number, intervals), rounds=3)
        require(fit.converged, f"the fit of {intervals} intervals did not converge")
        name, detail = f"{chain}, {intervals} intervals", f"QuantLib {duration(theirs)}, ours {duration(seconds)}"
        yield Figure(f"{name}, speed over QuantLib's flat fit", theirs / seconds, detail, at_least=target)
        most = _FIRST_RMSE[intervals] if real else None
        yield Figure(f"{name}, rmse", 100 * fit.rmse, "in vol points", at_most=most, unit="")
    (seconds,) = median_times(lambda number: hx.fit(quotes | {"forward": nudged(quotes["forward"], number)}), rounds=3)
    detail = f"QuantLib {duration(theirs)}, ours {duration(seconds)}"
    yield Figure(f"{chain}, AUTO, speed over QuantLib's flat fit", theirs / seconds, detail, at_least=10)


def _small_surface() -> Iterator[Figure]:
    days, rates, strikes, vols = np.loadtxt(DAX, delimiter=",", skiprows=1).T if DAX.exists() else _synthetic()
    surface = "DAX" if DAX.exists() else "Synthetic"

    def ours(number, ts=None):
        fit = hx.calibrate(strikes, nudged(DAX_SPOT, number), rates, 0.0, days / 365, vols, ts)
        return fit.rmse**2 * len(vols) * 1e4

    def theirs(number):
        return peers.flat_fit(days, rates, strikes, nudged(DAX_SPOT, number), vols)

    require(abs(ours(0) / theirs(0) - 1) < 0.03, f"squared errors of {ours(0):.2f} and {theirs(0):.2f}")
    yield ratio(f"{surface} flat fit, speed over QuantLib", ("QuantLib", theirs), ("ours", ours), at_least=10)

    def ours_with_jumps(number):
        forwards = nudged(DAX_SPOT, number) * np.exp(rates * days / 365)
        fit = hx.fit({"expiry": days / 365, "strike": strikes, "forward": forwards, "vol": vols}, "FLAT", jumps=True)
        return fit.rmse**2 * len(vols) * 1e4

    def bates(number):
        return peers.flat_fit(days, rates, strikes, nudged(DAX_SPOT, number), vols, jumps=True)

    squares = ours_with_jumps(0), bates(0)
    # The prior gives up a little of the fit, which QuantLib has no reason to do.
    require(abs(squares[0] / squares[1] - 1) < 0.15, "squared errors of {:.2f} and {:.2f}".format(*squares))
    name = f"{surface} flat fit with jumps, speed over QuantLib"
    yield ratio(name, ("QuantLib", bates), ("ours", ours_with_jumps), rounds=5, at_least=10)
    each = np.diff(np.unique(days), prepend=0) / 365
    for name, ts, most in (
        ("flat", None, 181.6),
        ("ts 0.25, 1.75", [0.25, 1.75], 77.3),
        ("an interval an expiry", each, None),
    ):
        yield Figure(f"{surface} squared errors, {name}", ours(0, ts), "in vol points", at_most=most, unit="")


def figures() -> Iterator[Figure]:
    yield from _small_surface()
    yield from _whole_chain()
