"""Products on the grid: time and error beside QuantLib's default grid, and a chain beside one option."""

import warnings
from collections.abc import Iterator

import numpy as np
import QuantLib as ql

import heston_xl as hx
from benchmarks import peers
from benchmarks.harness import Figure, duration, median_times, nudged, ratio, require
from tests.support.grid_cases import fitted_model

_MODEL, _RATE = hx.Model(0.04, 1.5, 0.04, 0.6, -0.7), 0.03
# The flat fit to a Cboe chain of the S&P 500, of 2023.
SP500 = 0.026, 2.24, 0.056, 0.96, -0.72
_BATES = hx.Model(0.04, 1.5, 0.04, 0.3, -0.7, None, 0.5, -0.1, 0.15)
_MARKET = (_RATE, 0.0, 1.0, _MODEL)


def _quantlib(option, engine_for, model=_MODEL):
    spot = ql.SimpleQuote(100.0)
    rates = ql.YieldTermStructureHandle(ql.FlatForward(peers.TODAY, _RATE, peers.DAYS))
    if model.has_jumps:
        values = (float(np.ravel(value)[0]) for value in model.parameters.values())
        theirs = ql.BatesModel(ql.BatesProcess(rates, peers.NO_RATES, ql.QuoteHandle(spot), *values))
    else:
        theirs = ql.HestonModel(peers.flat_process(model, spot, rates))
    option.setPricingEngine(engine_for(theirs))

    def price(level: float) -> float:
        spot.setValue(level)
        return option.NPV()

    return price


def _contests():
    """The name, the value from far finer grids of another solver, and both pricers as functions of the spot."""
    put, call_payoff = (ql.PlainVanillaPayoff(side, 100.0) for side in (ql.Option.Put, ql.Option.Call))
    american = ql.VanillaOption(put, ql.AmericanExercise(peers.TODAY, peers.TODAY + 365))
    yield (
        "American put",
        5.922551,
        _quantlib(american, ql.FdHestonVanillaEngine),
        lambda spot: hx.american("P", 100.0, spot, *_MARKET).price,
    )
    american = ql.VanillaOption(put, ql.AmericanExercise(peers.TODAY, peers.TODAY + 365))
    yield (
        "American put with jumps",
        7.90682,
        _quantlib(american, ql.FdBatesVanillaEngine, _BATES),
        lambda spot: hx.american("P", 100.0, spot, _RATE, 0.0, 1.0, _BATES).price,
    )
    for name, value, kind, lower, upper in (
        ("Down-and-out call", 6.840514, ql.Barrier.DownOut, 90.0, 0.0),
        ("Up-and-out call", 4.18072, ql.Barrier.UpOut, 0.0, 120.0),
    ):
        option = ql.BarrierOption(kind, lower or upper, 0.0, call_payoff, ql.EuropeanExercise(peers.TODAY + 365))
        yield (
            name,
            value,
            _quantlib(option, ql.FdHestonBarrierEngine),
            lambda spot, barriers=(lower, upper): hx.barrier("C", 100.0, spot, *_MARKET, *barriers).price,
        )


def _on_a_new_spot(pricer):
    return lambda number: pricer(nudged(100.0, number))


def watched_daily(package, years: int):
    """It fails on a flag."""
    model, dates = package.Model(*SP500), np.arange(1, 252 * years + 1) / 252

    def price(spot: float) -> float:
        with warnings.catch_warnings(action="error"):
            return package.barrier("C", 100.0, spot, 0.04, 0.012, years, model, upper=120.0, dates=dates).price

    return _on_a_new_spot(price)


def _random_chains(function: str, call_put: str, **terms: float) -> Iterator[Figure]:
    """An American's strikes go to two deviations, so some are beside the boundary of exercise."""
    random, ratios = np.random.default_rng(0), []
    for market in ("textbook", "index", "fast", "wild") * 6:
        expiry = random.uniform(0.25, 3)
        rest = random.uniform(0.01, 0.06), 0.01, expiry, fitted_model(random, market, expiry)
        chain = np.linspace(80, 118, 21) if terms else 100 * np.exp(0.4 * expiry**0.5 * np.linspace(-1, 1, 21))

        def priced(strikes, rest=rest):
            return _on_a_new_spot(lambda spot: getattr(hx, function)(call_put, strikes, spot, *rest, **terms))

        ratios.append(np.divide(*median_times(priced(chain), priced(100.0), rounds=3)))
    detail = f"the median is {np.median(ratios):.2f}, and {np.sum(np.array(ratios) > 3)} are over 3"
    yield Figure(f"  the worst of {len(ratios)} random models", max(ratios), detail, at_most=3)


def figures() -> Iterator[Figure]:
    for name, value, theirs, ours in _contests():
        errors = [abs(pricer(100.0) - value) for pricer in (theirs, ours)]
        require(errors[0] < 0.05 and errors[1] < 1e-3, f"{name}, errors of {errors}")
        times = median_times(_on_a_new_spot(theirs), _on_a_new_spot(ours), rounds=5)
        sides = zip(("QuantLib", "ours"), times, errors, strict=True)
        detail = ", ".join(f"{side} {duration(time)} and off by {error:.1e}" for side, time, error in sides)
        yield Figure(f"{name}, speed over QuantLib", times[0] / times[1], detail, at_least=10)

    def american(strikes):
        return _on_a_new_spot(lambda spot: hx.american("P", strikes, spot, *_MARKET))

    chain = ("21 strikes", american(np.linspace(80, 120, 21)))
    yield ratio("American chain, time over one option", chain, ("one", american(100.0)), rounds=5, at_most=2)
    yield from _random_chains("american", "P")

    def down_and_out(moves):
        return _on_a_new_spot(lambda spot: hx.barrier("P", 100.0, spot * moves, *_MARKET, 70.0))

    ladder = ("11 spots", down_and_out(np.linspace(0.8, 1.2, 11)))
    yield ratio("Barrier ladder, time over one spot", ladder, ("one", down_and_out(1.0)), rounds=5, at_most=3)

    def up_and_out(strikes):
        return _on_a_new_spot(lambda spot: hx.barrier("C", strikes, spot, *_MARKET, upper=120.0))

    strikes = ("21 strikes", up_and_out(np.linspace(80, 118, 21)))
    yield ratio("Barrier chain, time over one strike", strikes, ("one", up_and_out(100.0)), rounds=5, at_most=3)
    yield from _random_chains("barrier", "C", upper=120.0)

    for years in (1, 3):
        (time,) = median_times(watched_daily(hx, years), rounds=3)
        name, most = f"Up-and-out call watched daily for {years}Y", 0.3 if years == 1 else None
        yield Figure(name, time, "on the S&P's model, with no flag", at_most=most, unit=" s")

    def asian(spot):
        return hx.asian("C", 100.0, spot, *_MARKET, "1M").price

    (time,) = median_times(_on_a_new_spot(asian), rounds=5)
    yield Figure("Asian call, 12 fixings", time * 1e3, f"off by {abs(asian(100.0) - 5.276419):.1e}", unit=" ms")
