"""QuantLib, set up to price what we do. Each function returns a pricer of the spot, with all else built beforehand."""

import numpy as np
import QuantLib as ql

from heston_xl import Model

TODAY = ql.Date(5, 1, 2026)
DAYS = ql.Actual365Fixed()
ql.Settings.instance().evaluationDate = TODAY
NO_RATES = ql.YieldTermStructureHandle(ql.FlatForward(TODAY, 0.0, DAYS))


def flat_process(model: Model, spot: ql.SimpleQuote, rates=NO_RATES) -> ql.HestonProcess:
    values = (float(np.ravel(value)[0]) for value in model.parameters.values())
    return ql.HestonProcess(rates, NO_RATES, ql.QuoteHandle(spot), *values, ql.HestonProcess.FullTruncation)


def flat_engine(model: Model, spot: ql.SimpleQuote) -> ql.PricingEngine:
    return ql.AnalyticHestonEngine(ql.HestonModel(flat_process(model, spot)), 64)


def exponential_fitting_engine(model: Model, spot: ql.SimpleQuote) -> ql.PricingEngine:
    """QuantLib's fastest for one option."""
    return ql.ExponentialFittingHestonEngine(ql.HestonModel(flat_process(model, spot)))


def bates_engine(model: Model, spot: ql.SimpleQuote) -> ql.PricingEngine:
    """With as many nodes as the flat Heston engine is given, which is fewer than its default."""
    values = (float(np.ravel(value)[0]) for value in model.parameters.values())
    return ql.BatesEngine(ql.BatesModel(ql.BatesProcess(NO_RATES, NO_RATES, ql.QuoteHandle(spot), *values)), 64)


def piecewise_engine(model: Model, expiry: float, spot: ql.SimpleQuote) -> ql.PricingEngine:
    """QuantLib has no sigmat, so the clock is changed: an interval lasts its share of the variance, of one year."""
    lengths, s, kappa, theta, xi, rho = model.segments(expiry)
    total = float(s**2 @ lengths)
    ends = (np.cumsum(s**2 * lengths) / total).tolist()

    def piecewise(values):
        parameter = ql.PiecewiseConstantParameter(ends[:-1], ql.NoConstraint())
        for index, value in enumerate(values):
            parameter.setParam(index, float(value))
        return parameter

    parameters = map(piecewise, (theta * total, kappa * total / s**2, xi * total / s, rho))
    grid = ql.TimeGrid([*ends[:-1], 1.0])
    handle = ql.QuoteHandle(spot)
    return ql.AnalyticPTDHestonEngine(
        ql.PiecewiseTimeDependentHestonModel(
            NO_RATES, NO_RATES, handle, model.initial_variance * total, *parameters, grid
        )
    )


def one_year_options(strikes, engine, sides=None) -> list[ql.VanillaOption]:
    options = []
    for strike, side in zip(strikes, "C" * len(strikes) if sides is None else sides, strict=True):
        payoff = ql.PlainVanillaPayoff(ql.Option.Call if side == "C" else ql.Option.Put, float(strike))
        options.append(ql.VanillaOption(payoff, ql.EuropeanExercise(TODAY + 365)))
        options[-1].setPricingEngine(engine)
    return options


def pricer(strikes, engine_for):
    spot = ql.SimpleQuote(100.0)
    options = one_year_options(strikes, engine_for(spot))

    def prices(level: float) -> list[float]:
        spot.setValue(level)
        return [option.NPV() for option in options]

    return prices


def piecewise_prices(case, sides) -> np.ndarray:
    """At the engine's defaults. NaN where it raises."""
    prices = np.full(len(case.strikes), np.nan)
    try:
        engine = piecewise_engine(case.model, case.expiry, ql.SimpleQuote(case.forward))
        for index, option in enumerate(one_year_options(case.strikes, engine, sides)):
            prices[index] = case.discount * option.NPV()
    except RuntimeError:
        pass
    return prices


def flat_fit(days, rates, strikes, spot: float, vols, jumps: bool = False) -> float:
    """Levenberg-Marquardt on vol errors, set up as in QuantLib's own DAX test. Returns the squares in vol points."""
    pillars, first = np.unique(days, return_index=True)
    dates = [TODAY, *(TODAY + int(day) for day in pillars)]
    curve = ql.YieldTermStructureHandle(ql.ZeroCurve(dates, [rates[first[0]], *rates[first]], DAYS))
    start, helpers = (curve, NO_RATES, ql.QuoteHandle(ql.SimpleQuote(spot)), 0.1, 1.0, 0.1, 0.5, -0.5), []
    if jumps:
        # The jumps that our own search begins with.
        model = ql.BatesModel(ql.BatesProcess(*start, 0.3, -0.1, 0.2))
        engine = ql.BatesEngine(model, 64)
    else:
        model = ql.HestonModel(ql.HestonProcess(*start))
        engine = ql.AnalyticHestonEngine(model, 64)
    for day, strike, vol in zip(days, strikes, vols, strict=True):
        term, quote = ql.Period(int(day), ql.Days), ql.QuoteHandle(ql.SimpleQuote(vol))
        error = ql.BlackCalibrationHelper.ImpliedVolError
        helpers.append(ql.HestonModelHelper(term, ql.NullCalendar(), spot, strike, quote, curve, NO_RATES, error))
        helpers[-1].setPricingEngine(engine)
    model.calibrate(helpers, ql.LevenbergMarquardt(1e-8, 1e-8, 1e-8), ql.EndCriteria(400, 40, 1e-8, 1e-8, 1e-8))
    return sum((100 * helper.calibrationError()) ** 2 for helper in helpers)
