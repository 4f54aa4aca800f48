"""A leverage beside QuantLib's HestonSLVFDMModel, and a barrier with it and without. These need the real quotes."""

import time
from collections.abc import Iterator

import numpy as np
import QuantLib as ql

import heston_xl as hx
from benchmarks import peers
from benchmarks.harness import Figure, duration, median_times, nudged, ratio, require
from tests.support.cases import DAX, DAX_SPOT
from tests.support.fits import careful, dax_quotes

_EURUSD_SPOT = 1.091


def _local_vol(quotes, expiries) -> ql.LocalVolTermStructure:
    """Our own. QuantLib's, from Andreasen and Huge, has spikes where quotes have arbitrage."""
    leverage = hx.local_fit(quotes, 0, hx.Model(0.04, 1, 0.04, 0, 0)).model.leverage
    times = np.column_stack((np.append(0, expiries[:-1]) + 1e-5, expiries)).ravel()
    spots = np.geomspace(quotes["strike"].min(), quotes["strike"].max(), 1000)
    table = ql.Matrix(np.transpose([0.2 * leverage.at(time - 1e-6, spots) for time in times]).tolist())
    surface = ql.FixedLocalVolSurface(peers.TODAY, times.tolist(), spots.tolist(), table, peers.DAYS)
    surface.enableExtrapolation()
    return surface


def _quantlib(quotes, spot: float, model: hx.Model) -> tuple[float, float]:
    """Its time for the leverage alone, given a smooth local vol, and its rmse on its own grid."""
    days, signs = np.rint(quotes["expiry"] * 365).astype(int), np.where(quotes["strike"] < quotes["forward"], -1, 1)
    pillars, firsts = np.unique(days, return_index=True)
    dates, growths = [peers.TODAY + int(day) for day in (0, *pillars)], [1.0, *spot / quotes["forward"][firsts]]
    curve, level = ql.DiscountCurve(dates, growths, peers.DAYS), ql.SimpleQuote(spot)
    curve.enableExtrapolation()
    rates = ql.YieldTermStructureHandle(curve)
    local_vol, heston = _local_vol(quotes, pillars / 365), ql.HestonModel(peers.flat_process(model, level, rates))
    # Its fit to the DAX is barely stable: with fewer time steps, and none damped, it misses by 30 points.
    settings = ql.HestonSLVFokkerPlanckFdmParams(
        *(101, 101, 500, 100, 10.0, 2, 2, 0.1, 1e-4, 10_000, 1e-5, 1e-5, 2.5e-6, 1.0, 0.1, 0.9, 1e-5),
        ql.FdmHestonGreensFct.Gaussian,
        ql.FdmSquareRootFwdOp.Log,
        ql.FdmSchemeDesc.Hundsdorfer(),
    )
    start = time.perf_counter()
    leverage = ql.HestonSLVFDMModel(local_vol, heston, dates[-1], settings).leverageFunction()
    seconds, errors = time.perf_counter() - start, []
    engine = ql.FdHestonVanillaEngine(heston, 50, 200, 30, 0, ql.FdmSchemeDesc.Hundsdorfer(), leverage)
    for day, sign, strike, forward, vol in zip(
        days.tolist(), signs.tolist(), quotes["strike"], quotes["forward"], quotes["vol"], strict=True
    ):
        option = ql.VanillaOption(ql.PlainVanillaPayoff(sign, strike), ql.EuropeanExercise(peers.TODAY + day))
        option.setPricingEngine(engine)
        price = max(option.NPV(), 1e-12 * spot) * forward / spot
        errors.append(ql.blackFormulaImpliedStdDev(sign, strike, forward, price) / np.sqrt(day / 365) - vol)
    return seconds, float(np.sqrt(np.mean(np.square(errors))))


def _fit(quotes, model):
    return lambda number: hx.local_fit(quotes | {"forward": nudged(1.0, number) * quotes["forward"]}, 1.0, model)


def figures() -> Iterator[Figure]:
    if not DAX.exists():
        return
    eurusd = careful("fx_eurusd_2023")
    two_years = {name: column[eurusd["expiry"] <= 2] for name, column in eurusd.items()}
    for name, quotes, spot in (("Two-year EURUSD", two_years, _EURUSD_SPOT), ("DAX", dax_quotes(), DAX_SPOT)):
        # QuantLib takes only a flat model beneath, and whole days.
        quotes, flat = quotes | {"expiry": np.rint(quotes["expiry"] * 365) / 365}, hx.fit(quotes, "FLAT").model
        (their_time, their_rmse), rmse = _quantlib(quotes, spot, flat), _fit(quotes, flat)(0).rmse
        require(rmse < their_rmse, f"{name} leverage, errors of {rmse:.2g} and {their_rmse:.2g}")
        (our_time,) = median_times(_fit(quotes, flat), rounds=5)
        sides = ("QuantLib", their_time, their_rmse), ("ours", our_time, rmse)
        detail = ", ".join(f"{side} {duration(time)} and off by {100 * rmse:.2g} points" for side, time, rmse in sides)
        yield Figure(f"{name} leverage, speed over QuantLib", their_time / our_time, detail, at_least=50)

    index = careful("cboe_spx_2023")
    (seconds,) = median_times(_fit(index, None), rounds=3)
    yield Figure(
        "S&P leverage, with the Heston fit beneath", seconds, f"{len(index['vol'])} quotes", at_most=1, unit=" s"
    )

    for name, quotes, spot, carry in (("EURUSD", eurusd, _EURUSD_SPOT, 0.016), ("S&P", index, 4372.0, 0.04)):

        def barrier(model, spot=spot, carry=carry, upper=spot * (1 + 2 * np.median(quotes["vol"]))):  # noqa: B008
            return lambda number: hx.barrier("C", spot, nudged(spot, number), carry, 0.0, 1.0, model, upper=upper).price

        local = ("with", barrier(hx.local_fit(quotes).model))
        heston = ("without", barrier(hx.fit(quotes).model))
        yield ratio(f"{name} barrier, time with a leverage over without", local, heston, rounds=5, at_most=3)
