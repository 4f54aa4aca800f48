"""`paths`: simulated spots and variances at dates."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from heston_xl.core import limits, rules
from heston_xl.core.arrays import Floats
from heston_xl.core.errors import HestonError, Ifail
from heston_xl.core.model import Model, require_model
from heston_xl.core.options import Options, read_options
from heston_xl.core.schedule import Schedule, read_schedule
from heston_xl.core.today import as_of
from heston_xl.engines.simulation.dated import Recorder, steps_to, variance_today
from heston_xl.engines.simulation.settings import NUMBERS, Settings, read_settings, read_whole
from heston_xl.engines.simulation.sources import Draws
from heston_xl.kernels import threads
from heston_xl.kernels.simulation.payoffs import NO_DRIFT
from heston_xl.products.payoffs.observations import observations_of

MARKET_TERMS = (rules.SPOT, rules.RATE, rules.DIVIDEND, rules.EXPIRY)
# Paths x dates, in Python.
MAX_VALUES = 100_000_000

_DEFAULTS = Settings(paths=100, method="PLAIN")
_PATHS = replace(NUMBERS["paths"], low=1, requirement=f"must be a whole number from 1 to {limits.MAX_PATHS:,}")


@dataclass(frozen=True)
class Paths:
    """`spots` and `variances` have a row for each path, and a column for each of `dates`."""

    spots: Floats
    variances: Floats
    dates: Floats


def paths(
    spot: ArrayLike,
    rate: ArrayLike,
    dividend: ArrayLike,
    expiry: ArrayLike,
    model: Model,
    dates: ArrayLike | str | None,
    paths: int = _DEFAULTS.paths,
    seed: int = _DEFAULTS.seed,
    generator: str = _DEFAULTS.generator,
    *,
    today: object = None,
) -> Paths:
    """The paths that `payoff` averages over under PLAIN, given the same arguments. See docs/payoffs.md."""
    with as_of(today):
        options = read_options("C", MARKET_TERMS, (spot, rate, dividend, expiry))
        model, schedule = require_model(model), read_schedule(dates)
    return evaluate_paths(options, model, schedule, path_settings(paths, seed, generator))


def path_settings(paths: object, seed: object, generator: object) -> Settings:
    """Checked, with the defaults of `paths`."""
    count = _DEFAULTS.paths if paths is None else read_whole(_PATHS, paths)
    return read_settings(seed=seed, generator=generator, method=_DEFAULTS.method)._replace(paths=count)


def evaluate_paths(
    options: Options,
    model: Model,
    schedule: Schedule | None,
    settings: Settings,
    most_values: float = MAX_VALUES,
    most_work: float = math.inf,
) -> Paths:
    """For one market. More than `most_values` paths x dates, or `most_work` path-steps, are refused."""
    if options.size > 1:
        reason = f"spot, rate, dividend and expiry give {options.size} markets, must each be one value or a curve"
        raise HestonError(Ifail.SHAPES, reason)
    observed, spot = observations_of(options, 0, schedule), options.spots[0]
    limits.require_within("paths x dates", settings.paths * len(observed.dates), most_values)
    spots, variances = np.empty((2, settings.paths, len(observed.dates)))
    if not observed.times[-1]:
        spots[:], variances[:] = spot, variance_today(model, spot)
        return Paths(spots, variances, observed.dates)
    steps = steps_to(model, observed.times, observed.log_growth, settings)
    limits.require_within("the work in path-steps (paths x steps)", settings.paths * steps.total, most_work)
    recorder = Recorder(steps, with_variances=True)
    draws = Draws(recorder.process, settings, recorder.dates)

    def fill(number: int) -> None:
        piece = draws.piece(number)
        start = piece.replicate * draws.paths_each + piece.start
        # A quasi-random generator rounds the paths up, and the surplus is left out.
        if start >= settings.paths:
            return
        for record, count in recorder.records(draws.source(number), min(piece.paths, settings.paths - start), NO_DRIFT):
            ratios, own = recorder.paths_from(record, spot)
            for whole, blocks in ((spots, np.cumprod(ratios, axis=1) * spot), (variances, own)):
                whole[start : start + count] = np.concatenate(blocks.swapaxes(1, 2))[:count, : len(observed.dates)]
            start += count

    with np.errstate(all="ignore"):
        list(threads.run(fill, range(draws.count)))
    if not np.isfinite(spots.max() + variances.max()):
        raise HestonError(Ifail.NOT_COMPUTABLE, "the simulation overflowed: it needs milder inputs")
    return Paths(spots, variances, observed.dates)
