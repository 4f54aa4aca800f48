"""Europeans and digitals under a leverage, for which there is no formula: their outputs from the forward march."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from heston_xl.core import rules
from heston_xl.core.arrays import Bools, Floats
from heston_xl.core.errors import HestonError, Ifail
from heston_xl.core.model import Model
from heston_xl.core.options import SPOT_TERMS, Frozen, Options, describe, tabled
from heston_xl.core.outcome import Outcome, apart_from_expired
from heston_xl.core.rows import SCALE
from heston_xl.core.timeline import SAME_TIME
from heston_xl.engines.fourier.valuation import terms_of
from heston_xl.engines.grid.batch import finished
from heston_xl.engines.grid.errors import GREEK_LIMIT
from heston_xl.engines.grid.surface import PLAIN, Orders, Surface, solve_surface
from heston_xl.kernels.fourier.terms import FORWARD, MONEYNESS
from heston_xl.kernels.grid.layout import CURVATURE, SLOPE, VALUE
from heston_xl.products.bumps import Move, moved_options
from heston_xl.products.european.vols import inverted

_ORDERS: dict[str, Orders] = {"delta": (1, 0), "gamma": (2, 0), "vega": (0, 1), "vanna": (1, 1), "volga": (0, 2)}
WITH_THE_PRICE = ("delta", "gamma", "vega")
# In years, in the rate, and in the log of the scale s.
_STEP = 1e-5
# Relative errors of a vol past which it carries IFAIL 14, and IFAIL 15.
_VOL_LIMITS = (5e-3, 0.2)


def local_european(options: Options, model: Model, greeks: Sequence[str] = ()) -> Outcome:
    """`price`, `error`, and those `greeks` that the spot and today's variance give."""
    from heston_xl.products.european.trade import evaluate_european

    def settle(expired: Options) -> Outcome:
        values, faults = evaluate_european(expired._replace(greeks=True), model.with_leverage(None))
        return Outcome({name: values[name] for name in ("price", "error", *greeks)}, faults)

    return _unless_expired(options, lambda live: _priced(live, model, greeks, None), settle)


def local_digital(options: Options, model: Model, pays: str, settle: Callable[[Options], Outcome]) -> Outcome:
    """The outputs of `digital`. `settle` gives them on the expiry day."""
    return _unless_expired(options, lambda live: _priced(live, model, WITH_THE_PRICE, pays), settle)


def local_greeks(options: Options, model: Model) -> Outcome:
    """The outputs of `greeks`."""
    first, bumps = _frozen(options)
    outcome = local_european(first, model, tuple(_ORDERS))
    years = float(options.expiries[options.expiries > SAME_TIME].min(initial=1.0) * _STEP)
    unmoved = local_european(bumps, model).values["price"]
    for name, step, move in (("theta", years, Move(years=years)), ("rho", _STEP, Move(rate=_STEP))):
        moved = local_european(moved_options(bumps, move), model.after(move.years))
        outcome.values[name] = (moved.values["price"] - unmoved) / step
    del outcome.values["error"]
    return finished(outcome, options)


def local_vols(options: Options, model: Model) -> Outcome:
    """`vol`, with a fault for an option that has expired."""

    def running(live: Options) -> Outcome:
        surface, terms = solve_surface(live, model), terms_of(live)
        with np.errstate(all="ignore"):
            units = np.exp(np.minimum(terms[MONEYNESS], 0.0))
            return inverted(live, terms, surface.readings[PLAIN][VALUE] / units, surface.errors / units, _VOL_LIMITS)

    def expired(done: Options) -> Outcome:
        return inverted(done, terms_of(done), np.zeros(done.size), np.zeros(done.size))

    return _unless_expired(options, running, expired)


def price_by_scale(options: Options, model: Model) -> Floats:
    """The derivative of each price to the log of a factor on all volatility."""
    return _by_scale(options, model, lambda *priced: local_european(*priced).values["price"])


def local_vol_by_scale(options: Options, model: Model) -> Floats:
    """The same, of the at-the-forward vol at each option's spot and expiry."""
    with np.errstate(all="ignore"):
        forwards = options.spots * np.exp((options.rates - options.dividends) * options.expiries)
    anchors = tabled([1.0, forwards, *map(options.row, SPOT_TERMS[1:])], SPOT_TERMS, (options.size,))
    return _by_scale(anchors._replace(curves=options.curves), model, lambda *priced: local_vols(*priced).values["vol"])


def _by_scale(options: Options, model: Model, output: Callable[[Options, Model], Floats]) -> Floats:
    first, bumps = _frozen(options)
    intervals = model.intervals.copy()
    intervals[SCALE] *= math.exp(_STEP)
    output(first, model)
    return (output(bumps, model.with_values(model.initial_variance, intervals)) - output(bumps, model)) / _STEP


def _frozen(options: Options) -> tuple[Options, Options]:
    """For a first valuation, and for bumps of it."""
    frozen = Frozen(np.arange(options.size), {})
    return options._replace(frozen=frozen), options._replace(frozen=frozen._replace(bumps=True), greeks=False)


def _unless_expired(
    options: Options, evaluate: Callable[[Options], Outcome], settle: Callable[[Options], Outcome]
) -> Outcome:
    on_the_day = options.with_row(rules.EXPIRY, np.where(options.expiries > SAME_TIME, options.expiries, 0.0))
    return apart_from_expired(on_the_day, evaluate, settle)


def _priced(options: Options, model: Model, greeks: Sequence[str], pays: str | None) -> Outcome:
    """Of Europeans, or of digitals that `pays` says."""
    solved = () if options.is_bump and not options.greeks else greeks
    surface = solve_surface(options, model, [_ORDERS[name] for name in solved], digital=pays is not None)
    terms, signs, spots = terms_of(options), options.signs, options.spots
    with np.errstate(all="ignore"):
        strikes = np.exp(terms[MONEYNESS])
        units = terms[FORWARD] if pays != "CASH" else np.exp(-options.rates * options.expiries)

        def claim(readings: Floats, forward: float = 0.0, cash: float = 0.0) -> Floats:
            """From the side that is out of the money, by parity, where x is worth `forward` and 1 is worth `cash`."""
            parity = np.where((signs > 0) == (strikes < 1), signs, 0.0)
            vanilla, digital = (
                readings[VALUE] + parity * (forward - cash * strikes),
                signs * (parity * cash - readings[SLOPE]),
            )
            return np.asarray(
                units * {None: vanilla, "CASH": digital, "ASSET": signs * vanilla + strikes * digital}[pays]
            )

        weights = units * (strikes if pays == "ASSET" else 1.0)
        values = {"price": np.maximum(claim(surface.readings[PLAIN], 1.0, 1.0), 0.0), "error": weights * surface.errors}
        values |= {name: np.zeros(options.size) for name in greeks}
        per_vol, worst = 2 * math.sqrt(model.initial_variance) / model.intervals[SCALE, 0], np.zeros(options.size)
        for name in solved:
            orders = in_spot, in_variance = _ORDERS[name]
            found = claim(surface.readings[orders], float(name == "delta"))
            values[name] = found / spots**in_spot * per_vol**in_variance
            if name in WITH_THE_PRICE and options.greeks:
                least = _least_size(surface, orders, model, units, pays)
                worst = np.fmax(worst, abs(claim(surface.corrections[orders])) / np.maximum(abs(found), least))
        if "volga" in solved:
            values["volga"] += claim(surface.readings[_ORDERS["vega"]]) * 2 / model.intervals[SCALE, 0] ** 2
        if pays:
            values["price"] = np.minimum(values["price"], units)
            values["density"] = np.maximum(surface.readings[PLAIN][CURVATURE], 0.0) * strikes / options.strikes
    faults = {} if options.is_bump else _warnings(options, surface.errors > surface.tolerances, values["error"], worst)
    return finished(Outcome(values, faults), options)


def _least_size(surface: Surface, orders: Orders, model: Model, units: Floats, pays: str | None) -> Floats:
    """A Greek near 0 is judged against a share of that of an option at the money, as on the backward march."""
    price = 0.02 * units * (1.0 if pays else surface.deviations)
    size: Floats = price / surface.deviations ** orders[0] / max(model.initial_variance, 1e-12) ** orders[1]
    return size


def _warnings(options: Options, inaccurate: Bools, errors: Floats, corrections: Floats) -> dict[int, HestonError]:
    """What extrapolation leaves in a Greek is taken to be half of what it added."""
    faults = {}
    for index in np.flatnonzero(inaccurate | (corrections / 2 > GREEK_LIMIT)).tolist():
        option = describe(options, index)
        if inaccurate[index]:
            reason = f"{option} may be off by {errors[index]:.2g}: the finest grid is too coarse for these inputs"
        else:
            reason = f"a Greek of {option} may be off by {corrections[index] / 2:.0%}, though its price is sound"
        faults[index] = HestonError(Ifail.INACCURATE, reason)
    return faults
