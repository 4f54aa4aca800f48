"""The Greeks that do not come with a product's price, in the units of `greeks`."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from heston_xl.core.arrays import Floats
from heston_xl.core.errors import HestonError, Ifail, OutputError
from heston_xl.core.options import Frozen, describe
from heston_xl.core.outcome import Outcome
from heston_xl.core.rows import DT, SCALE
from heston_xl.core.schedule import Schedule
from heston_xl.core.timeline import SAME_TIME
from heston_xl.products import bumps
from heston_xl.products.bumps import Differences, Move
from heston_xl.products.contracts import Contracts
from heston_xl.products.european.atm_vega import vol_by_scale

_DAY = 1 / 365


def with_greeks(contracts: Contracts, names: Sequence[str]) -> Outcome:
    """All that `contracts.evaluate` gives, and the Greeks of those `names`."""
    options = contracts.options
    frozen = Frozen(np.arange(options.size), {})
    outcome = contracts._replace(options=options._replace(frozen=frozen)).evaluate(gamma="gamma" in names)
    found = {name: np.zeros((2, options.size)) for name in names}
    if "gamma_error" in outcome.values:
        found["gamma"][:] = outcome.values.pop("gamma"), outcome.values.pop("gamma_error")
        names = [name for name in names if name != "gamma"]
    # Steps are chosen for each expiry, so that a contract has the same Greeks in any company. An expired one has none.
    for expiry in np.unique(options.expiries[options.expiries > SAME_TIME]).tolist():
        places = np.flatnonzero(options.expiries == expiry)
        alike = contracts._replace(
            options=options._replace(frozen=frozen._replace(bumps=True), greeks=False).take(places)
        )
        differences = Differences(partial(_revalue, alike), contracts.product.engine(contracts.model))
        for name in names:
            with np.errstate(all="ignore"):
                found[name][:, places] = bumps.estimate(_GREEKS[name](differences, alike))
    for name, (means, errors) in found.items():
        faults: dict[int, HestonError] = {}
        sizes = samples_of(outcome, next(iter(contracts.product.outputs)))[:, 0] / options.spots ** (
            2 * (name == "gamma")
        )
        for index in np.flatnonzero(bumps.too_noisy(name, means, errors, sizes)).tolist():
            reason = f"{bumps.noise_warning(name, means[index], errors[index])}: take more paths"
            faults[index] = HestonError(Ifail.INACCURATE, reason)
        for index in np.flatnonzero(~np.isfinite(means)).tolist():
            reason = f"{describe(options, index)} has no {name}: it cannot be valued after a small move"
            faults[index] = OutputError.of(name, Ifail.NOT_COMPUTABLE, reason)
        outcome = outcome.beside(Outcome({name: means}, faults))
    outcome.values.pop("batches", None)
    return outcome


def samples_of(outcome: Outcome, output: str = "price") -> Floats:
    """What `Differences` takes: a row for each option, which is NaN if it failed."""
    samples = np.array(outcome.values["batches"] if "batches" in outcome.values else outcome.values[output][:, None])
    samples[[index for index, fault in outcome.faults.items() if fault.ifail != Ifail.INACCURATE]] = np.nan
    return samples


def _revalue(contracts: Contracts, move: Move) -> Floats:
    product, options, model, terms = contracts
    if move.years:
        model, terms = model.after(move.years), tuple(t.after(move.years) if hasattr(t, "after") else t for t in terms)
    moved = Contracts(product, bumps.moved_options(options, move), move.model or model, terms)
    return samples_of(moved.evaluate(), next(iter(product.outputs)))


def _first_date(contracts: Contracts) -> float:
    """The first that is still to come."""
    options = contracts.options
    times: list[Any] = [options.row(term) for term in options.terms if term.is_time]
    for term in contracts.terms:
        times.append(term.until(options.expiries[0]) if isinstance(term, Schedule) else getattr(term, "times", ()))
    every = np.concatenate(times)
    return float(every[every > SAME_TIME].min())


def _atm_vega(differences: Differences, contracts: Contracts) -> Floats:
    model = contracts.model

    def scaled(share: float) -> Move:
        intervals = model.intervals.copy()
        intervals[SCALE] *= 1 + share
        return Move(model=model.with_values(model.initial_variance, intervals))

    return differences.slope(scaled, bumps.VARIANCE_SIZE) / vol_by_scale(contracts.options, model)[:, None]


def _theta(differences: Differences, contracts: Contracts) -> Floats:
    intervals = contracts.model.intervals
    unchanged = max(intervals[DT, 0] / 2, _DAY / 2) if intervals.shape[1] > 1 else math.inf
    return differences.slope(lambda years: Move(years=years), min(_first_date(contracts) / 8, unchanged, 7 * _DAY))


_GREEKS: dict[str, Callable[[Differences, Contracts], Floats]] = {
    "gamma": lambda differences, contracts: differences.to_spot()[1] / contracts.options.spots[:, None] ** 2,
    "vega": lambda differences, contracts: differences.to_todays_vol(contracts.model),
    "atm_vega": _atm_vega,
    "theta": _theta,
    "rho": lambda differences, _: differences.slope(lambda shift: Move(rate=shift), bumps.RATE_SIZE),
}
