"""`monte_carlo`: prices and deltas by simulation, with their errors and confidence intervals."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from heston_xl import limits
from heston_xl.arrays import Floats, Ints
from heston_xl.errors import HestonError, Ifail
from heston_xl.kernels import threads
from heston_xl.kernels.fourier import terms as term_rows
from heston_xl.kernels.simulation.paths import Process
from heston_xl.kernels.simulation.payoffs import SUMS_SHAPE, simulate
from heston_xl.model import DT, KAPPA, RHO, SCALE, THETA, Model, require_model
from heston_xl.pricing.analytic import evaluate_price
from heston_xl.pricing.options import SPOT_TERMS, Options, describe, read_options
from heston_xl.pricing.outcome import Outcome
from heston_xl.pricing.simulation.drift import learn_drift
from heston_xl.pricing.simulation.estimates import Estimates, errors_to_cover, estimate
from heston_xl.pricing.simulation.grid import default_steps, time_steps
from heston_xl.pricing.simulation.settings import Settings, read_settings
from heston_xl.pricing.simulation.sources import Draws, replicates
from heston_xl.pricing.valuation import terms_of

_DEFAULTS = Settings()
_NO_DRIFT, _NOTHING_KEPT = np.empty(0), np.empty((0, 0))
_OPTIONS_SHARING_PATHS = 128
_LEARNING_STEPS = 32
_FEWEST_HITS = 10
# An unbiased estimate misses the exact price by this much about once in a million runs.
_IMPLAUSIBLE = 1 - 1e-6


@dataclass(frozen=True)
class MonteCarloResult:
    """Each output has the broadcast shape of the options. Errors are standard errors.

    `variance_ratio` is the variance of a plain simulation with as many paths, over the variance of this one.
    """

    price: Floats
    price_error: Floats
    delta: Floats
    delta_error: Floats
    price_low: Floats
    price_high: Floats
    delta_low: Floats
    delta_high: Floats
    variance_ratio: Floats
    steps: Ints


OUTPUTS = tuple(field.name for field in fields(MonteCarloResult))


def monte_carlo(
    call_put: ArrayLike,
    strikes: ArrayLike,
    spot: ArrayLike,
    rate: ArrayLike,
    dividend: ArrayLike,
    expiry: ArrayLike,
    model: Model,
    paths: int = _DEFAULTS.paths,
    steps: int | None = None,
    generator: str = _DEFAULTS.generator,
    inc: float = _DEFAULTS.inc,
    confidence: float = _DEFAULTS.confidence,
    seed: int = _DEFAULTS.seed,
    method: str = _DEFAULTS.method,
    scheme: str = _DEFAULTS.scheme,
) -> MonteCarloResult:
    """Simulate European options, by default with Robbins-Monro importance sampling. See docs/monte-carlo.md.

    The default `steps` keeps the bias under the sampling error. `inc` is the relative bump of a central-difference
    delta, and 0 its limit. The same `seed` gives the same digits on any number of threads.
    """
    options = read_options(call_put, SPOT_TERMS, (strikes, spot, rate, dividend, expiry))
    require_model(model)
    settings = read_settings(
        paths=paths,
        steps=steps,
        generator=generator,
        inc=inc,
        confidence=confidence,
        seed=seed,
        method=method,
        scheme=scheme,
    )
    values = evaluate_monte_carlo(options, model, settings).unwrap(options)
    return MonteCarloResult(**{**values, "steps": values["steps"].astype(np.int64)})  # type: ignore[arg-type]


class _Run(NamedTuple):
    """Options that share their paths."""

    members: Ints
    expiry: float
    carry: float
    steps: int


def evaluate_monte_carlo(options: Options, model: Model, settings: Settings, most_work: float = np.inf) -> Outcome:
    """All of OUTPUTS. `most_work` caps the path-steps of the whole call."""
    count = options.table.shape[1]
    limits.require_work_within(count, model.intervals.shape[1])
    terms = terms_of(options)
    means, errors = np.empty((2, 2, count))
    ratios, hits, steps = np.empty((3, count))
    with np.errstate(all="ignore"):
        # Payoffs are in units of the larger present value, so that their squares are safe at any scale.
        unit = np.maximum(terms[term_rows.FORWARD], terms[term_rows.STRIKE])
        contracts = np.stack((options.table[0], terms[term_rows.FORWARD] / unit, terms[term_rows.STRIKE] / unit), 1)
        for run in _plan(options, model, settings, most_work):
            for members, found in _simulate_run(run, contracts, model, settings):
                means[:, members], errors[:, members] = found.means.T, found.errors.T
                ratios[members], hits[members] = found.variance_ratio, found.hits
            steps[run.members] = run.steps
        scales = np.stack((unit, terms[term_rows.FORWARD] / options.table[2]))
        means, errors = means * scales, errors * scales
        widths = errors * errors_to_cover(settings.confidence, replicates(settings)[0])
        low, high = means - widths, means + widths
        columns = means[0], errors[0], means[1], errors[1], low[0], high[0], low[1], high[1], ratios, steps
        values = dict(zip(OUTPUTS, columns, strict=True))
        return Outcome(values, _faults(options, model, settings, values, hits))


def _plan(options: Options, model: Model, settings: Settings, most_work: float) -> list[_Run]:
    _, _, _, rate, dividend, expiry = options.table
    # Only Premia's step depends on the carry. The others simulate the forward.
    carry = rate - dividend if settings.scheme == "EULER" and settings.method != "CONDITIONAL" else 0.0 * expiry
    order = np.lexsort((carry, expiry))
    changes = (np.diff(expiry[order]) != 0) | (carry[order][1:] != carry[order][:-1])
    sharing = 1 if settings.method == "RM" else _OPTIONS_SHARING_PATHS
    # The least that the call can cost, so that a vast one is refused before it is planned.
    least = len(order) * settings.paths + (np.count_nonzero(changes) + len(order) / sharing) * limits.SETUP_PATH_STEPS
    limits.require_within("the work in path-steps", least, most_work)
    runs, work = [], 0.0
    for members in np.split(order, np.flatnonzero(changes) + 1):
        time, growth = float(expiry[members[0]]), float(carry[members[0]])
        segments = model.segments(time)
        steps = settings.steps or default_steps(segments, model.initial_variance, growth, settings)
        runs.append(_Run(members, time, growth, max(steps, segments.shape[1])))
        work += settings.paths * max(runs[-1].steps * -(-len(members) // sharing), len(members))
        limits.require_within("the work in path-steps (options x paths x steps)", work, most_work)
    return runs


def _simulate_run(run: _Run, contracts: Floats, model: Model, settings: Settings) -> Iterator[tuple[Ints, Estimates]]:
    segments = model.segments(run.expiry)
    euler, conditional = settings.scheme == "EULER", settings.method == "CONDITIONAL"
    process = Process(time_steps(segments, run.steps), model.initial_variance, run.carry, euler, conditional)
    draws = Draws(process, settings)
    if settings.method != "RM":
        for members in np.split(run.members, range(_OPTIONS_SHARING_PATHS, len(run.members), _OPTIONS_SHARING_PATHS)):
            yield members, _sample(process, draws, contracts[members], _NO_DRIFT)
        return
    # A drift carries over from a coarser grid, as long as that one is fine enough for the mean reversion.
    coarse = max(_LEARNING_STEPS, run.steps // 8, min(2 * (segments[KAPPA] * segments[DT]).sum(), run.steps))
    learning = process._replace(steps=time_steps(segments, min(run.steps, int(coarse))))
    drifts = list(threads.run(lambda member: learn_drift(learning, contracts[member], settings.seed), [*run.members]))
    for members, drift in zip(run.members[:, None], drifts, strict=True):
        yield members, _sample(process, draws, contracts[members], drift)


def _sample(process: Process, draws: Draws, contracts: Floats, drift: Floats) -> Estimates:
    def work(number: int) -> Floats:
        sums = np.zeros((len(contracts), *SUMS_SHAPE))
        paths = draws.piece(number).paths
        simulate(process, draws.source(number), paths, drift, contracts, draws.settings.inc, sums, _NOTHING_KEPT)
        return sums

    totals = np.zeros((draws.replicates, len(contracts), *SUMS_SHAPE))
    for number, sums in enumerate(threads.run(work, range(draws.count))):
        totals[draws.piece(number).replicate] += sums
    return estimate(totals, draws.paths_each, _control_means(process))


def _control_means(process: Process) -> Floats:
    """Both schemes keep the forward's mean. QE also keeps that of the variance, which truncation does not."""
    if not process.conditional or process.euler:
        return np.zeros(int(process.conditional))
    steps, v, spread = process.steps, process.v0, 0.0
    weights = 0.5 * (1 - steps[:, RHO] ** 2) * steps[:, SCALE] ** 2 * steps[:, DT]
    for weight, theta, lost in np.stack(
        (weights, steps[:, THETA], -np.expm1(-steps[:, KAPPA] * steps[:, DT])), 1
    ).tolist():
        following = v + (theta - v) * lost
        spread, v = spread + weight * (v + following), following
    return np.array([0.0, spread])


def _faults(
    options: Options, model: Model, settings: Settings, values: dict[str, Floats], hits: Floats
) -> dict[int, HestonError]:
    faults = {}
    if settings.steps is None:
        # The default steps promise a bias under the error. The exact price only checks that; it never moves a result.
        exact = evaluate_price(options, model).values
        allowed = values["price_error"] * errors_to_cover(_IMPLAUSIBLE, replicates(settings)[0])
        missed = abs(values["price"] - exact["price"]) > allowed + exact["error"] + 1e-9 * exact["price"]
        for index in np.flatnonzero(missed).tolist():
            reason = (
                f"the simulated price of {describe(options, index)} is further from the exact "
                f"{exact['price'][index]:.6g} than its error allows: use more steps or paths, or another method"
            )
            faults[index] = HestonError(Ifail.INACCURATE, reason)
    for index in np.flatnonzero(hits < _FEWEST_HITS - 0.5).tolist():
        reason = f"only {hits[index]:.0f} paths of {describe(options, index)} ended in the money, too few for an error"
        faults[index] = HestonError(Ifail.INACCURATE, reason)
    for index in np.flatnonzero(~np.isfinite(list(values.values())).all(axis=0)).tolist():
        reason = f"the simulation of {describe(options, index)} overflowed: it needs more steps, or milder inputs"
        faults[index] = HestonError(Ifail.NOT_COMPUTABLE, reason)
    return faults
