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
from heston_xl.core.rows import DT, KAPPA, SCALE
from heston_xl.core.schedule import Schedule, read_schedule
from heston_xl.engines.simulation.dated import Grid, grid_of
from heston_xl.engines.simulation.estimates import Estimates, errors_to_cover
from heston_xl.engines.simulation.settings import Settings, read_settings
from heston_xl.engines.simulation.sources import replicates
from heston_xl.kernels import threads
from heston_xl.kernels.simulation.block import PATHS
from heston_xl.kernels.simulation.payoffs import NO_DRIFT
from heston_xl.products.european.monte_carlo import OUTPUTS, MonteCarloResult
from heston_xl.products.payoffs import bump, doubts
from heston_xl.products.payoffs.learning import FIRST_LOOK, LEARNING_PATHS, Learner, first_look, scales_of
from heston_xl.products.payoffs.market import Market, market_of
from heston_xl.products.payoffs.program import Plan, plan_of
from heston_xl.products.payoffs.sampling import Sampler, Valuer, errors_among, sample
from heston_xl.products.payoffs.syntax import Formula, read_formula

# In Python. A sheet has its own, lower one.
MAX_PATH_STEPS = 1_000_000_000_000

_DEFAULTS = Settings(inc=bump.DEFAULT_INC)
_SMALLEST_INC, _EXPIRY_DAY_INC = 1e-6, 2.0**-20
_ROUNDING = 1e-13
_STRIKES_SHARING_PATHS, _MOST_RUNS_PLANNED = 64, 200
_LEARNING_STEPS = 32
# On fewer paths, fitting the control would bias the estimate.
_FEWEST_FOR_A_DRIFT = 100
_ROWS = ("spots", "returns", "variances", "dates")
_WORK = "the work in path-steps (options x paths x steps, with the payoff's own)"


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
    inc: float = _DEFAULTS.inc,
    confidence: float = _DEFAULTS.confidence,
    seed: int = _DEFAULTS.seed,
    method: str = _DEFAULTS.method,
) -> MonteCarloResult:
    """Simulate a spreadsheet formula about one path, such as "MAX(AVERAGE(spots)-strike,0)". See docs/payoffs.md.

    One value is paid at the expiry, and a row date by date. `strikes` may be None if the formula has no `strike`.
    """
    formula = read_formula(payoff)
    if not formula.reads("strike") and (strikes is None or (type(strikes) in (int, float) and strikes == 0)):
        strikes = 1.0
    options = read_options("C", SPOT_TERMS, (strikes, spot, rate, dividend, expiry))
    require_model(model)
    settings = payoff_settings(
        paths=paths, steps=steps, generator=generator, inc=inc, confidence=confidence, seed=seed, method=method
    )
    values = evaluate_payoff(options, model, read_schedule(dates), formula, settings).unwrap(options)
    return MonteCarloResult(**{**values, "steps": values["steps"].astype(np.int64)})  # type: ignore[arg-type]


def payoff_settings(**given: object) -> Settings:
    settings = read_settings(**{**given, "inc": _DEFAULTS.inc if given["inc"] is None else given["inc"]})
    if settings.method == "CONDITIONAL":
        reason = "method = CONDITIONAL does not apply to a typed payoff, must be RM or PLAIN"
        raise HestonError(Ifail.SETTING, reason, malformed=True)
    if settings.inc < _SMALLEST_INC:
        reason = f"inc = {rules.shown(settings.inc)}, must be at least {_SMALLEST_INC:.6f}, as a typed payoff may jump"
        raise HestonError(Ifail.SETTING, reason)
    return settings


class _Run(NamedTuple):
    """Options that differ only in their strikes. On the expiry day they have no grid."""

    members: Ints
    plan: Plan
    market: Market
    grid: Grid | None


def evaluate_payoff(
    options: Options,
    model: Model,
    schedule: Schedule | None,
    formula: Formula,
    settings: Settings,
    most_work: float = MAX_PATH_STEPS,
) -> Outcome:
    """All of OUTPUTS. More than `most_work` path-steps are refused before any run starts."""
    groups, needs_dates = _groups(options, most_work), any(map(formula.reads, _ROWS))

    def planned(members: Ints) -> _Run:
        market = market_of(options, int(members[0]), schedule, needs_dates)
        plan, grid = plan_of(formula, len(market.dates)), None
        if market.times[-1]:
            grid = grid_of(model, market.times, market.log_growths, settings, plan.jumps.in_a_move)
        return _Run(members, plan, market, grid)

    # Among very many runs, the one with the longest expiry stands for its neighbours, so that a refusal is quick.
    work, known = 0.0, dict[tuple[int, int], float]()
    for number, members in enumerate(reversed(groups)):
        alike = number * _MOST_RUNS_PLANNED // len(groups), len(members)
        try:
            known[alike] = known.get(alike) or _work(planned(members), settings)
        except HestonError as fault:
            if fault.ifail == Ifail.LIMIT:
                raise
        work += known.get(alike, 0.0)
        limits.require_within(_WORK, work, most_work)

    table, faults = np.zeros((len(OUTPUTS), options.size)), dict[int, HestonError]()
    for group in groups:
        for members in np.split(group, range(_STRIKES_SHARING_PATHS, len(group), _STRIKES_SHARING_PATHS)):
            try:
                table[:, members], found = _valued(planned(members), options.strikes[members], model, settings)
            except HestonError as fault:
                found = dict.fromkeys(range(len(members)), fault)
            faults.update({int(members[index]): fault for index, fault in found.items()})
    return Outcome(dict(zip(OUTPUTS, table, strict=True)), faults)


def _groups(options: Options, most_work: float) -> list[Ints]:
    """The options that share a market, by ascending expiry."""
    markets = np.stack((options.spots, options.rates, options.dividends, options.expiries))
    order = np.lexsort(markets)
    changes = (markets[:, order[1:]] != markets[:, order[:-1]]).any(axis=0)
    # The least that the call can cost, so that a vast one is refused before it is planned.
    least = (int(np.count_nonzero(changes)) + 1) * limits.SETUP_PATH_STEPS
    limits.require_within(_WORK, least, most_work)
    return np.split(order, np.flatnonzero(changes) + 1)


def _work(run: _Run, settings: Settings) -> float:
    if run.grid is None:
        return limits.SETUP_PATH_STEPS + PATHS * run.plan.cost(len(run.members))
    learns = settings.method == "RM"
    sharing = 1 if learns else min(len(run.members), _STRIKES_SHARING_PATHS)
    # A quasi-random run takes a whole block, however few its paths.
    count, paths_each = replicates(settings)
    paths = count * max(paths_each, PATHS) + FIRST_LOOK + LEARNING_PATHS * learns
    each = paths * (run.grid.steps + len(run.market.times) + run.plan.cost(sharing)) + limits.SETUP_PATH_STEPS
    return each * -(-len(run.members) // sharing)


def _valued(run: _Run, strikes: Floats, model: Model, settings: Settings) -> tuple[Floats, dict[int, HestonError]]:
    """A row for each of OUTPUTS, and the faults."""
    with np.errstate(all="ignore"):
        table, faults = (
            _simulated(run, run.grid, strikes, model, settings) if run.grid else _settled(run, strikes, model)
        )
    for index in np.flatnonzero(~np.isfinite(table).all(axis=0)).tolist():
        if index not in faults or faults[index].ifail == Ifail.INACCURATE:
            faults[index] = HestonError(Ifail.NOT_COMPUTABLE, "the payoff is too large on some paths to be averaged")
    return table, faults


def _outputs(means: Floats, errors: Floats, width: float, ratios: Floats, steps: int) -> Floats:
    low, high = means - width * errors, means + width * errors
    rows = means[0], errors[0], means[1], errors[1], low[0], high[0], low[1], high[1], ratios, 0 * ratios + steps
    return np.stack(rows) + 0.0


def _settled(run: _Run, strikes: Floats, model: Model) -> tuple[Floats, dict[int, HestonError]]:
    valuer, ones = Valuer(run.plan, run.market), np.ones((1, 1, PATHS))
    variances = ones * model.initial_variance * model.intervals[SCALE, 0] ** 2
    near, wide = (valuer.values(ones, variances, 1, strikes, n * _EXPIRY_DAY_INC, valuer.memory()) for n in (1, 2))
    # The mean of the slopes on the two sides, in which a jump at the spot cancels.
    means = np.stack((near[:, 0, 0], 2 * wide[:, 1, 0] - near[:, 1, 0]))
    faults = errors_among(run.plan, means.T[..., None], "on the expiry day")
    return _outputs(means, 0 * means, 0.0, np.ones(len(strikes)), 0), faults


def _simulated(
    run: _Run, grid: Grid, strikes: Floats, model: Model, settings: Settings
) -> tuple[Floats, dict[int, HestonError]]:
    # A drift carries over from a coarser grid, as long as that one is fine enough for the mean reversion.
    coarse = max(_LEARNING_STEPS, grid.steps // 4, 2 * (grid.segments[KAPPA] * grid.segments[DT]).sum())
    rough = Sampler(run.plan, run.market, grid.with_steps(int(min(coarse, grid.steps))))
    look = first_look(rough, settings.seed, strikes, settings.inc)

    def learn(index: int) -> Floats:
        return Learner(rough, settings, strikes[index], look[index]).drift()

    learns = settings.method == "RM" and run.plan.follows_the_path and settings.paths >= _FEWEST_FOR_A_DRIFT
    drifts = threads.run(learn, range(len(strikes))) if learns else [NO_DRIFT] * len(strikes)
    sharing: dict[tuple[float, ...], list[int]] = {}
    for index, drift in enumerate(drifts):
        sharing.setdefault(tuple(drift.tolist()), []).append(index)

    sampler, faults = Sampler(run.plan, run.market, grid), dict[int, HestonError]()
    found = Estimates(*np.empty((len(Estimates._fields), 2, len(strikes))))
    for shared, members in sharing.items():
        parts, errors = sample(sampler, settings, np.array(shared), strikes[members], scales_of(look[members]))
        for whole, part in zip(found, parts, strict=True):
            whole[:, members] = part
        faults |= {members[index]: fault for index, fault in errors.items()}
    (centres, units), (count, paths_each) = scales_of(look), replicates(settings)
    means = centres.T + units.T * found.means
    # The delta of a payoff on ratios of spots is nothing but rounding.
    rounding = abs(means[1]) + units[:, 1] * found.errors[1] < _ROUNDING * abs(means[0]) / (
        settings.inc * run.market.spot
    )
    means[1, rounding] = found.errors[1, rounding] = 0.0
    if len(faults) < len(strikes):
        delta_errors = units[:, 1] * found.errors[1]
        about_the_bump = {
            members[index]: reason
            for shared, members in sharing.items()
            for index, reason in bump.too_wide(
                rough, settings, np.array(shared), strikes[members], delta_errors[members]
            )
        }
        faults = doubts.faults_of(sampler, grid, strikes, model, settings, found, about_the_bump) | faults
    plain = (found.plain_squares[0] - found.means[0] ** 2) / (count * paths_each - 1)
    ratios = np.where(plain > 0, np.fmin(plain / found.errors[0] ** 2, 1e300), 1.0)
    width = errors_to_cover(settings.confidence, count)
    return _outputs(means, units.T * found.errors, width, ratios, grid.steps), faults
