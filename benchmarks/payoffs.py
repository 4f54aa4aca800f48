"""Typed payoffs beside QuantLib's simulation of an Asian, and what Robbins-Monro gains."""

from collections.abc import Iterator

import numpy as np
import QuantLib as ql

import heston_xl as hx
from benchmarks import peers
from benchmarks.harness import Figure, duration, median_times, nudged, require, threads
from benchmarks.products import SP500
from tests.support.cases import BENCHMARK_MODEL

_CALL, _PUT = "MAX(AVERAGE(spots)-strike,0)", "MAX(strike-AVERAGE(spots),0)"
_AUTOCALL = """LET(n,IFERROR(MATCH(TRUE,spots>=strike,0),0),
    IF(n>0,(dates=INDEX(dates,n))*(1+0.08*dates),(dates=MAX(dates))*IF(final<0.6*strike,final/strike,1)))"""
_CLIQUET = "MAX(SUM(IF(returns>2%,2%,IF(returns<-1%,-1%,returns))),0)"
_TEXTBOOK = 0.04, 1.5, 0.04, 0.6, -0.7
STRUCTURES = {
    "3Y autocall": (_AUTOCALL, 100.0, 3.0, "3M", _TEXTBOOK),
    "the same on the S&P": (_AUTOCALL, 100.0, 3.0, "3M", SP500),
    "1Y autocall": (_AUTOCALL, 100.0, 1.0, "3M", _TEXTBOOK),
    "cliquet": (_CLIQUET, None, 1.0, "1M", _TEXTBOOK),
}
_FIXINGS, _THEIR_PATHS, _OUR_PATHS = 73, 10_000, 400_000


def _asian(formula: str, strike: float, spot: float = 100.0, **settings):
    return hx.payoff(formula, strike, spot, 0.0, 0.0, 1.0, BENCHMARK_MODEL, "5D", **settings)


def _speed() -> Iterator[Figure]:
    """Both take one QE step for each fixing. Ours gives a delta too."""
    spot = ql.SimpleQuote(100.0)
    parameters = (float(np.ravel(value)[0]) for value in BENCHMARK_MODEL.parameters.values())
    process = ql.HestonProcess(peers.NO_RATES, peers.NO_RATES, ql.QuoteHandle(spot), *parameters)
    fixings = [peers.TODAY + 5 * n for n in range(1, _FIXINGS + 1)]
    payoff, exercise = ql.PlainVanillaPayoff(ql.Option.Call, 100.0), ql.EuropeanExercise(fixings[-1])
    option = ql.DiscreteAveragingAsianOption(ql.Average.Arithmetic, 0.0, 0, fixings, payoff, exercise)
    option.setPricingEngine(
        ql.MCDiscreteArithmeticAPHestonEngine(process, "pseudorandom", requiredSamples=_THEIR_PATHS, seed=1)
    )

    def theirs(number):
        spot.setValue(nudged(100.0, number))
        return option.NPV()

    def ours(number):
        return _asian(_CALL, 100.0, nudged(100.0, number), paths=_OUR_PATHS, steps=_FIXINGS, method="PLAIN").price

    def on_one_thread(number):
        with threads(1):
            return ours(number)

    require(abs(theirs(0) - ours(0)) < 4 * option.errorEstimate(), "the Asian's price")
    steps = len(option.timeGrid()) - 1
    work = [_THEIR_PATHS * steps, _OUR_PATHS * _FIXINGS, _OUR_PATHS * _FIXINGS]
    peer, *own = np.divide(median_times(theirs, ours, on_one_thread, rounds=5), work)
    for name, seconds, target in (
        ("Typed Asian path-step, speed over QuantLib", own[0], 30),
        ("The typed Asian on one thread", own[1], None),
    ):
        yield Figure(name, peer / seconds, f"QuantLib {duration(peer)}, ours {duration(seconds)}", at_least=target)


def efficiency(name: str, contract: tuple, ours: tuple, peer: tuple, **target: float) -> Figure:
    """1 / (error**2 x time), of a package and its method over another's. Each call has a new seed."""
    text, strike, expiry, dates, parameters = contract
    squares: dict[tuple, list[float]] = {peer: [], ours: []}

    def priced(side):
        package, method = side
        market = 100.0, 0.03, 0.0, expiry, package.Model(*parameters)
        return lambda seed: squares[side].append(
            package.payoff(text, strike, *market, dates, seed=seed, method=method).price_error ** 2
        )

    times = median_times(priced(peer), priced(ours), rounds=7)
    variances = [np.mean(each) for each in squares.values()]
    detail = f"errors {variances[0] ** 0.5:.2g} and {variances[1] ** 0.5:.2g}, in {' and '.join(map(duration, times))}"
    return Figure(name, variances[0] * times[0] / (variances[1] * times[1]), detail, **target)


def figures() -> Iterator[Figure]:
    yield from _speed()
    for name, contract in STRUCTURES.items():
        yield efficiency(f"Efficiency of RM over PLAIN, {name}", contract, (hx, "RM"), (hx, "PLAIN"))
    for side, formula, strike in (("call", _CALL, 130.0), ("put", _PUT, 70.0)):
        plain, tuned = (_asian(formula, strike, paths=_OUR_PATHS, method=method) for method in ("PLAIN", "RM"))
        require(abs(plain.price - tuned.price) < 4 * plain.price_error, "PLAIN and RM")
        detail = f"errors {plain.price_error:.2g} and {tuned.price_error:.2g} on a price of {tuned.price:.3g}"
        name = f"Variance of PLAIN over RM, typed Asian {side} at {strike:.0f}"
        yield Figure(name, (plain.price_error / tuned.price_error) ** 2, detail, at_least=10)
