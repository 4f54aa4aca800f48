"""Products that have neither a formula nor a grid under a leverage. Each is a typed payoff."""

import math
from collections.abc import Callable

import numpy as np

from heston_xl.core import limits, rules
from heston_xl.core.arrays import Floats
from heston_xl.core.errors import HestonError, Ifail
from heston_xl.core.model import Model
from heston_xl.core.options import SPOT_TERMS, Options, tabled
from heston_xl.core.outcome import Outcome, in_parts
from heston_xl.core.rows import DT
from heston_xl.core.schedule import Schedule
from heston_xl.core.timeline import SAME_TIME, expected_variances, timeline
from heston_xl.engines.simulation.settings import Settings
from heston_xl.products.payoffs.bump import SMALLEST_INC
from heston_xl.products.payoffs.observations import Past
from heston_xl.products.payoffs.payoff import MAX_PATH_STEPS, evaluate_payoff
from heston_xl.products.payoffs.syntax import read_formula
from heston_xl.products.registry import START
from heston_xl.products.timeline import no_date_left

_EUROPEAN = "MAX(side*(final-strike),0)"
_ASIANS = {
    "ARITHMETIC": "MAX(side*((known+SUM(spots))/(fixings+COUNT(dates))-strike),0)",
    "GEOMETRIC": "MAX(side*(EXP((known+SUM(LN(spots)))/(fixings+COUNT(dates)))-strike),0)",
}
# In the one return, which starts from the spot even when that is bumped.
_FORWARD_STARTS = {
    "SHARES": "final*MAX(side*(1-strike/(1+SUM(returns))),0)",
    "RETURN": "MAX(side*(1+SUM(returns)-strike),0)",
}
_SQUARED_RETURNS = "SUMSQ(LN(1+returns))"
# With the carry, this has the mean of the quadratic variation.
_LOG_CONTRACT = "-2*SUM(LN(1+returns))"
# The root of the quadratic variation, extrapolated from the returns of the periods and those of their pairs.
_ROOT = (
    "LET(r,LN(1+returns),n,CUMSUM(dates>0),squares,SUMSQ(r),"
    "2*SQRT(squares)-SQRT(ABS(squares+2*SUM((1-MOD(n,2))*r*INDEX(r,n-1)))))"
)
_PAIRS_IN_A_YEAR = 64
# Each path takes every step for three spots, and the controls beneath the leverage make up for having fewer.
_SETTINGS = Settings(paths=32_768)


def _typed(
    options: Options,
    model: Model,
    text: str,
    schedule: Schedule | None = None,
    past: Past | None = None,
    gamma: bool = False,
    settings: Settings = _SETTINGS,
    most_work: float = limits.MAX_SHEET_PATH_STEPS,
    **named: float,
) -> Outcome:
    """For options of one sign, which `text` reads as `side`."""
    strikes = options.strikes if options.has(rules.STRIKES) else 1.0
    plain = tabled([1.0, strikes, *map(options.row, SPOT_TERMS[1:])], SPOT_TERMS, (options.size,))
    plain = plain._replace(curves=options.curves, frozen=options.frozen, greeks=options.greeks)
    formula = read_formula(text, free_names=True)
    given = tuple(item for item in (named | {"side": float(options.signs[0])}).items() if item[0] in text)
    return evaluate_payoff(plain, model, schedule, formula, settings, most_work, past, given, gamma)


def _valued(outcome: Outcome) -> Outcome:
    """As a product's outputs. Its vega, and its gamma unless that was asked for, are left to `with_greeks`."""
    values, none = outcome.values, np.zeros(len(outcome.values["price"]))
    kept = {name: values[name] for name in ("price", "delta", "gamma", "gamma_error", "batches") if name in values}
    faults = {
        index: HestonError(fault.ifail, f"{fault.reason} (HESTON_PAYOFF has the settings)")
        if fault.ifail == Ifail.INACCURATE
        else fault
        for index, fault in outcome.faults.items()
    }
    return Outcome({"error": values["price_error"], "gamma": none, "vega": none.copy()} | kept, faults)


def simulated_european(options: Options, model: Model, settings: Settings, most_work: float) -> Outcome:
    """The outputs of `monte_carlo`."""
    if settings.scheme != "QE" or settings.method == "CONDITIONAL":
        model.require_no_leverage("the scheme EULER" if settings.scheme != "QE" else "the method CONDITIONAL")
    settings = settings._replace(inc=settings.inc * (settings.inc >= SMALLEST_INC))
    each = min(most_work, MAX_PATH_STEPS) / options.size
    return in_parts(
        options,
        options.signs,
        lambda part: _typed(part, model, _EUROPEAN, settings=settings, most_work=each * part.size),
    )


def simulated_asian(
    options: Options, model: Model, schedule: Schedule, average: str, fixings: tuple[float, ...], gamma: bool
) -> Outcome:
    """For options with at least one date left."""
    known = math.fsum(map(math.log, fixings) if average == "GEOMETRIC" else fixings)

    def evaluate(part: Options) -> Outcome:
        return _valued(_typed(part, model, _ASIANS[average], schedule, None, gamma, known=known, fixings=len(fixings)))

    return in_parts(options, options.signs, evaluate)


def simulated_forward_start(
    options: Options, model: Model, pays: str, gamma: bool, exactly: Callable[[Options], Outcome]
) -> Outcome:
    """One with no time to run owes nothing to the model, and is valued `exactly`."""

    def evaluate(part: Options) -> Outcome:
        start = float(part.row(START)[0])
        if start >= part.expiries[0] - SAME_TIME:
            return exactly(part)
        return _valued(
            _typed(part, model, _FORWARD_STARTS[pays], None, Past(start) if start > SAME_TIME else None, gamma)
        )

    return in_parts(options, np.stack((options.signs, options.row(START), options.expiries)), evaluate)


def simulated_variance_swap(
    options: Options, model: Model, schedule: Schedule, last_close: float | None, gamma: bool
) -> Outcome:
    """As `evaluate_variance_swap`."""
    past = Past(initial=last_close) if last_close else Past(start=schedule.times[0])
    return _valued(_typed(options, model, _SQUARED_RETURNS, schedule, past, gamma))


def simulated_variance(options: Options, model: Model, schedule: Schedule | None, gamma: bool) -> Outcome:
    """The fair strikes of contracts with one expiry, which is after today. A bump has no `volatility`."""
    expiry, options = float(options.expiries[0]), options._replace(greeks=False)
    if schedule and not len(schedule.until(expiry)):
        values = {name: np.zeros(options.size) for name in ("variance", "volatility", "error")}
        return Outcome(values, dict.fromkeys(range(options.size), no_date_left(expiry)))
    ends = Schedule((*schedule.until(expiry).tolist(), expiry)) if schedule else None
    found = _valued(_typed(options, model, _SQUARED_RETURNS if ends else _LOG_CONTRACT, ends, None, gamma))
    annual, carry = np.exp(options.rates * expiry) / expiry, 0.0 if ends else 2 * (options.rates - options.dividends)
    values = {"variance": annual * found.values["price"] + carry, "volatility": np.zeros(options.size)}
    values |= {name: annual * found.values[name] for name in ("error", *("gamma", "gamma_error") * gamma)}
    if "batches" in found.values:
        values["batches"] = (annual * found.values["batches"].T + carry).T
    if options.is_bump:
        return Outcome(values, found.faults)
    roots = _valued(_typed(options._replace(frozen=None), model, _ROOT, _even_in_variance(model, expiry)))
    volatilities = annual * math.sqrt(expiry) * roots.values["price"]
    return Outcome(values, found.faults).beside(Outcome({"volatility": volatilities}, roots.faults))


def _even_in_variance(model: Model, expiry: float) -> Schedule:
    """An even number of periods, none of which holds much of the variance, even around an event."""
    shares = np.linspace(0.0, 1.0, 2 * math.ceil(_PAIRS_IN_A_YEAR * math.sqrt(min(max(expiry, 1.0), 100.0))) + 1)[1:]
    segments, ends, _ = timeline(model.intervals, expiry * shares)
    variances = expected_variances(segments, model.initial_variance)[0]
    clock: Floats = np.cumsum(variances + (variances.sum() + 1e-100) * segments[DT] / expiry / 4)
    return Schedule(tuple(np.interp(shares * clock[-1], np.append(0.0, clock), np.append(0.0, ends)).tolist()))
