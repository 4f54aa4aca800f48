"""`payoff`: the price and delta of any payoff that is typed as a spreadsheet formula."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from heston_xl.core import limits, rules
from heston_xl.core.arrays import Floats, Ints
from heston_xl.core.errors import HestonError, Ifail
from heston_xl.core.model import Model, require_model
from heston_xl.core.options import SPOT_TERMS, Options, read_options
from heston_xl.core.outcome import Outcome
from heston_xl.core.schedule import Schedule, read_schedule
from heston_xl.core.today import as_of
from heston_xl.engines.simulation.dated import TimeSteps, steps_to, variance_today
from heston_xl.engines.simulation.estimates import errors_to_cover
from heston_xl.engines.simulation.settings import Settings, read_settings
from heston_xl.engines.simulation.sources import replicates
from heston_xl.kernels.simulation.block import PATHS
from heston_xl.products import contracts, registry
from heston_xl.products.european.monte_carlo import OUTPUTS, MonteCarloResult
from heston_xl.products.payoffs.bump import NARROWING, SMALLEST_INC, default_inc
from heston_xl.products.payoffs.learning import LEARNING_PATHS, SAMPLE_PATHS
from heston_xl.products.payoffs.observations import Observations, Past, check_past, observations_of
from heston_xl.products.payoffs.program import Plan, plan_of
from heston_xl.products.payoffs.simulation import Choice, Results, Simulation
from heston_xl.products.payoffs.syntax import Formula, read_formula
from heston_xl.products.payoffs.valuer import Terms, Valuer, errors_among
from heston_xl.products.results import AllGreeks

# In Python. A sheet has its own, lower one.
MAX_PATH_STEPS = 1_000_000_000_000

_DEFAULTS = Settings()
_EXPIRY_DAY_INC = 2.0**-20
_OPTIONS_SHARING_PATHS, _MOST_RUNS_PLANNED = 64, 200
# A run on more steps costs up to this many times its own work, with its pilots and the runs before it.
_COST_OF_REFINING = 4
_ROWS = ("spots", "returns", "variances", "dates")
_WORK = "the work in path-steps (options x paths x steps, with the payoff's own)"


class Payoff(MonteCarloResult, AllGreeks):
    """The outputs of a simulation, and the other Greeks when they are first read."""


def payoff(
    payoff: str,
    strikes: ArrayLike | None,
    spot: ArrayLike,
    rate: ArrayLike,
    dividend: ArrayLike,
    expiry: ArrayLike,
    model: Model,
    dates: ArrayLike | str | None = None,
    paths: int = _DEFAULTS.paths,
    steps: int | None = None,
    generator: str = _DEFAULTS.generator,
    inc: float | None = None,
    confidence: float = _DEFAULTS.confidence,
    seed: int = _DEFAULTS.seed,
    method: str = _DEFAULTS.method,
    *,
    today: object = None,
) -> Payoff:
    """Simulate a spreadsheet formula about one path, such as "MAX(AVERAGE(spots)-strike,0)". See docs/payoffs.md.

    One value is paid at the expiry, and a row date by date. `strikes` may be None if the formula has no `strike`.
    """
    formula = read_formula(payoff)
    if not formula.reads("strike") and (strikes is None or (type(strikes) in (int, float) and strikes == 0)):
        strikes = 1.0
    with as_of(today):
        options = read_options("C", SPOT_TERMS, (strikes, spot, rate, dividend, expiry))
        model, schedule = require_model(model), read_schedule(dates)
    settings = payoff_settings(
        paths=paths, steps=steps, generator=generator, inc=inc, confidence=confidence, seed=seed, method=method
    )
    priced = contracts.Contracts(registry.PAYOFF, options, model, (schedule, formula, settings))
    values = priced.evaluate().unwrap(options)
    return Payoff.of(priced, {**values, "steps": values["steps"].astype(np.int64)})


def payoff_settings(**given: object) -> Settings:
    """Checked. An `inc` that is not given is left at 0, which stands for each contract's own default."""
    settings = read_settings(**given)
    if settings.method == "CONDITIONAL":
        reason = "method = CONDITIONAL does not apply to a typed payoff, must be RM or PLAIN"
        raise HestonError(Ifail.SETTING, reason, malformed=True)
    if given.get("inc") is not None and settings.inc < SMALLEST_INC:
        reason = f"inc = {rules.shown(settings.inc)}, must be at least {SMALLEST_INC:.6f}, as a typed payoff may jump"
        raise HestonError(Ifail.SETTING, reason)
    return settings


class _Run(NamedTuple):
    """For options that differ only in their strikes and spots. On the expiry day there are no steps."""

    plan: Plan
    observed: Observations
    steps: TimeSteps | None


def evaluate_payoff(
    options: Options,
    model: Model,
    schedule: Schedule | None,
    formula: Formula,
    settings: Settings,
    most_work: float = MAX_PATH_STEPS,
    past: Past | None = None,
    named: tuple[tuple[str, float], ...] = (),
    gamma: bool = False,
) -> Outcome:
    """All of OUTPUTS, and on request `gamma` and `gamma_error`. More than `most_work` path-steps are refused at once.

    `named` has the values of the formula's free names. What a row paid at the dates of `past` is not in the price.
    Frozen options also give `batches`: a row for each, of its price from BATCHES independent parts of the paths. Their
    bumps reuse the steps, drift, normals and `initial` of the first valuation, on fewer paths, and give no delta.
    """
    if past:
        check_past(past)
    frozen = options.frozen
    keys = [(formula, each) for each in frozen.ids.tolist()] if frozen else []
    formula = formula.given(named)
    groups, needs_dates = _groups(options, most_work), any(map(formula.reads, _ROWS))

    def planned(members: Ints) -> _Run:
        observed, steps = observations_of(options, int(members[0]), schedule, needs_dates, past), None
        if observed.times[-1]:
            steps = steps_to(model, observed.times, observed.log_growth, settings, formula.reads("variances"))
        plan = plan_of(formula, observed.layout)
        return _Run(plan.under_leverage() if model.leverage and steps else plan, observed, steps)

    # Among very many runs, the one with the longest expiry stands for its neighbours, so that a refusal is quick.
    work, known = 0.0, dict[tuple[int, int], float]()
    for number, members in enumerate(reversed(groups)):
        alike = number * _MOST_RUNS_PLANNED // len(groups), len(members)
        try:
            known[alike] = known.get(alike) or _work(planned(members), len(members), settings)
        except HestonError as fault:
            if fault.ifail == Ifail.LIMIT:
                raise
        work += known.get(alike, 0.0)
        limits.require_within(_WORK, work, most_work)

    whole = Results(options.size)
    earlier = [frozen.choices.get(key) for key in keys] if frozen and frozen.bumps else [None] * options.size
    in_full = bool(frozen and frozen.in_full)
    initials = [
        (past and past.initial) or (kept[0] if kept and not in_full else spot)
        for kept, spot in zip(earlier, options.spots, strict=True)
    ]
    contracts = Terms(options.strikes, options.spots, np.array(initials, np.float64))
    for group in groups:
        for members in np.split(group, range(_OPTIONS_SHARING_PATHS, len(group), _OPTIONS_SHARING_PATHS)):
            choices = [kept[1] if (kept := earlier[index]) else None for index in members]
            try:
                with np.errstate(all="ignore"):
                    room = most_work / (_COST_OF_REFINING * max(work, 1.0))
                    run, some = planned(members), contracts.take(members)
                    part = _valued(run, some, model, settings, gamma, choices, room, in_full, options.greeks)
                whole.put(members, part)
            except HestonError as fault:
                whole.faults.update(dict.fromkeys(members.tolist(), fault))
    if frozen and not frozen.bumps:
        frozen.choices.update({key: (initials[index], whole.choices.get(index)) for index, key in enumerate(keys)})
    return _outcome(whole, settings, gamma, frozen is not None)


def _groups(options: Options, most_work: float) -> list[Ints]:
    """The options that share their curves and expiry, by ascending expiry."""
    markets = np.stack((options.rates, options.dividends, options.expiries))
    order = np.lexsort((options.spots, *markets))
    changes = (markets[:, order[1:]] != markets[:, order[:-1]]).any(axis=0)
    # The least that the call can cost, so that a vast one is refused before it is planned.
    least = (int(np.count_nonzero(changes)) + 1) * limits.SETUP_PATH_STEPS
    limits.require_within(_WORK, least, most_work)
    return np.split(order, np.flatnonzero(changes) + 1)


def _work(run: _Run, options: int, settings: Settings) -> float:
    if run.steps is None:
        return limits.SETUP_PATH_STEPS + PATHS * run.plan.cost(options)
    learns = settings.method == "RM"
    sharing = 1 if learns else min(options, _OPTIONS_SHARING_PATHS)
    # A quasi-random run takes a whole block, however few its paths.
    count, paths_each = replicates(settings)
    paths = count * max(paths_each, PATHS) + SAMPLE_PATHS + LEARNING_PATHS * learns
    # Under a leverage, each spot and its two bumps take every step again.
    steps = run.steps.total * (1 + 2 * sharing if run.steps.model.leverage else 1)
    each = paths * (steps + len(run.observed.times) + run.plan.cost(sharing)) + limits.SETUP_PATH_STEPS
    return each * -(-options // sharing)


def _valued(
    run: _Run,
    contracts: Terms,
    model: Model,
    settings: Settings,
    gamma: bool,
    choices: list[Choice | None],
    room: float,
    in_full: bool,
    with_delta: bool,
) -> Results:
    """By `choices`, if they all suit these dates. Otherwise afresh, on up to `room` times the steps of `run`."""
    if run.steps is None:
        return _settled(run, contracts, model)
    narrowing = NARROWING if settings.method == "RM" and not (settings.inc or run.plan.discontinuous) else 1.0
    settings = settings._replace(inc=settings.inc or default_inc(run.steps))
    inc = max(settings.inc / narrowing, SMALLEST_INC) * with_delta
    simulation = Simulation(run.plan, run.observed, contracts, settings, inc, gamma)
    kept = [choice for choice in choices if choice and len(choice.steps.ends) >= len(run.steps.ends)]
    if len(kept) == len(choices):
        return simulation.rerun(kept, model, in_full)
    return simulation.run(run.steps, room * run.steps.total)


def _settled(run: _Run, contracts: Terms, model: Model) -> Results:
    valuer, ones, results = Valuer(run.plan, run.observed), np.ones((1, 1, PATHS)), Results(len(contracts.spots))

    def valued(inc: float, some: Terms) -> Floats:
        return valuer.values(ones, ones * variance_today(model, some.spots[0]), 1, some, inc, valuer.memory())

    each = [contracts.take([index]) for index in range(len(contracts.spots))] if model.leverage else [contracts]
    near, wide = (np.concatenate([valued(n * _EXPIRY_DAY_INC, some) for some in each]) for n in (1, 2))
    # The mean of the slopes on the two sides, in which a jump at the spot cancels.
    results.means[:2] = near[:, 0, 0], 2 * wide[:, 1, 0] - near[:, 1, 0]
    results.batches[:] = near[:, 0, :1]
    results.faults = errors_among(run.plan, results.means[:2].T[..., None], "on the expiry day")
    return results


def _outcome(results: Results, settings: Settings, gamma: bool, batches: bool) -> Outcome:
    means, errors, faults = results.means + 0.0, results.errors, results.faults
    with np.errstate(all="ignore"):
        widths = errors * errors_to_cover(settings.confidence, replicates(settings)[0])
        low, high = means - widths, means + widths
    for index in np.flatnonzero(~(np.isfinite(low) & np.isfinite(high)).all(axis=0)).tolist():
        if index not in faults or faults[index].ifail == Ifail.INACCURATE:
            faults[index] = HestonError(Ifail.NOT_COMPUTABLE, "the payoff is too large on some paths to be averaged")
    rows = means[0], errors[0], means[1], errors[1], low[0], high[0], low[1], high[1]
    values = dict(zip(OUTPUTS, (*rows, results.variance_ratios, results.steps), strict=True))
    values |= {"gamma": means[2], "gamma_error": errors[2]} if gamma else {}
    return Outcome(values | ({"batches": results.batches} if batches else {}), faults)
