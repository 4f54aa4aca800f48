"""Sorts European options into runs that share their paths, and simulates a run."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from heston_xl.core import limits
from heston_xl.core.arrays import Bools, Floats, Ints
from heston_xl.core.model import Model
from heston_xl.core.options import Options
from heston_xl.core.rows import DT, KAPPA
from heston_xl.engines.simulation import moments
from heston_xl.engines.simulation.drift import learn_drift
from heston_xl.engines.simulation.driver import sum_over_paths
from heston_xl.engines.simulation.estimates import Estimates, estimate
from heston_xl.engines.simulation.jumps import jump_table
from heston_xl.engines.simulation.settings import Settings
from heston_xl.engines.simulation.sources import Draws
from heston_xl.engines.simulation.steps import steps_needed, steps_taken, time_steps
from heston_xl.engines.simulation.tilts import LEARNING_PATHS, Tilts
from heston_xl.kernels import threads
from heston_xl.kernels.simulation.conditional import NO_TILT, Tilt
from heston_xl.kernels.simulation.jumps import EXPECTED
from heston_xl.kernels.simulation.paths import Process, Source
from heston_xl.kernels.simulation.payoffs import NO_DRIFT, NOTHING_KEPT, simulate

_OPTIONS_SHARING_PATHS = 128
_LEARNING_STEPS = 32
# With more jumps than this on a path, a sample is sure to hold enough of them, and few paths have none.
_MOST_JUMPS_TO_SPLIT = 2.0
# Controls can fit each number of jumps that was drawn, and still miss the next by about this many deviations.
_UNSEEN_COUNT = 2.0
# What one, two and three pairs of controls need. On fewer paths, fitting them would bias the estimate and its error.
_PATHS_FOR_CONTROLS = (1000, 4000, 16_000)
# Without a tilt, or beside quasi-random points, what they leave of a payoff lies in rarer paths.
_PATHS_FOR_CONTROLS_IF_RARE = (1000, 8000, 32_000)


class Run(NamedTuple):
    """`contracts` has the row (sign, forward, strike) that is simulated for each of `members`. Where its sign is not
    the option's own, parity gives the option. `gives` says whose price (first row) and whose delta come from here.
    """

    members: Ints
    contracts: Floats
    gives: Bools
    segments: Floats
    second_moment: float
    steps_needed: float
    process: Process
    power: float = 0.0
    entropy: float = 0.0
    push: float = 0.0


def plan(options: Options, contracts: Floats, model: Model, settings: Settings, most_work: float) -> Iterator[Run]:
    """Refuses more than `most_work` path-steps before any run starts."""
    rate, dividend, expiry = options.rates, options.dividends, options.expiries
    # Only Premia's step depends on the carry. The others simulate the forward.
    carry = 0.0 * expiry if settings.scheme == "QE" or settings.conditional else rate - dividend
    order = np.lexsort((carry, expiry))
    changes = (np.diff(expiry[order]) != 0) | (carry[order][1:] != carry[order][:-1])
    sharing = 1 if settings.method == "RM" and not settings.conditional else _OPTIONS_SHARING_PATHS
    # The least that the call can cost, so that a vast one is refused before it is planned.
    least = len(order) * (settings.paths + LEARNING_PATHS * (settings.method == "RM"))
    least += (int(np.count_nonzero(changes)) + len(order) // sharing) * limits.SETUP_PATH_STEPS
    model.require_no_leverage("the simulation")
    limits.require_within("the work in path-steps", least, most_work)
    planned, work = [], 0.0
    for members in np.split(order, np.flatnonzero(changes) + 1):
        segments = model.segments(float(expiry[members[0]]))
        growth = float(carry[members[0]])
        for run, with_steps in _runs(members, contracts[members], segments, model.initial_variance, growth, settings):
            steps = max(steps_taken(run.steps_needed, settings), segments.shape[1])
            planned.append((run, with_steps, steps))
            work += settings.paths * max(steps * -(-len(run.members) // sharing), len(run.members))
            limits.require_within("the work in path-steps (options x paths x steps)", work, most_work)
    # Steps are laid out only now, as those of a large call would not fit in memory together.
    return (run._replace(process=with_steps(steps)) for run, with_steps, steps in planned)


def _runs(
    members: Ints, contracts: Floats, segments: Floats, v0: float, carry: float, settings: Settings
) -> Iterator[tuple[Run, Callable[[int], Process]]]:
    """The runs of one expiry, each with what gives its process a number of steps."""
    process = Process(
        NOTHING_KEPT, v0, carry, settings.scheme == "EULER", settings.conditional, jumps=jump_table(segments)
    )
    second_moment, tilted = moments.second_moment(segments, v0), settings.conditional and settings.method == "RM"
    if settings.conditional:
        contracts[:, 0] = np.where(contracts[:, 2] >= contracts[:, 1], 1.0, -1.0)
    if not tilted and math.isinf(second_moment):
        contracts[:, 0] = -1.0
    needed = steps_needed(segments, v0, carry, settings)
    whole = Run(members, contracts, np.ones((2, len(members)), bool), segments, second_moment, needed, process)
    if not tilted:
        yield whole, lambda steps: process._replace(steps=time_steps(segments, steps))
        return
    for sign in np.unique(contracts[:, 0]).tolist():
        tilts, side = Tilts(sign, segments, v0), np.flatnonzero(contracts[:, 0] == sign)
        targets = contracts[side]
        if settings.inc:
            # A central difference rests on its bump that is nearer the money, which may need another tilt.
            targets = np.concatenate((targets, targets * [1.0, 1.0 + sign * settings.inc, 1.0]))
        levels = np.broadcast_to(tilts.learn(targets, settings.seed).reshape(-1, len(side)), (2, len(side)))
        for number in np.unique(levels).tolist():
            chosen, used = tilts.at(number), (levels == number).any(axis=0)
            run = whole._replace(
                members=members[side[used]],
                contracts=contracts[side[used]],
                gives=levels[:, used] == number,
                steps_needed=steps_needed(segments, v0, carry, settings, chosen.push),
                power=chosen.power,
                entropy=chosen.entropy,
                push=chosen.push,
            )
            yield run, partial(tilts.process, chosen)


def sample(run: Run, settings: Settings) -> Estimates:
    """Simulate one run."""
    expected, draws = run.process.jumps[:, EXPECTED].sum(), Draws(run.process, settings)
    process = run.process._replace(split=bool(settings.method != "PLAIN" and 0 < expected < _MOST_JUMPS_TO_SPLIT))
    tilt, control_means, scale = _weighting(run, settings)
    if settings.method == "RM" and not process.conditional:
        # A drift carries over from coarser steps, as long as those are fine enough for the mean reversion.
        steps = len(process.steps)
        coarse = max(_LEARNING_STEPS, steps // 8, min(2 * (run.segments[KAPPA] * run.segments[DT]).sum(), steps))
        learning = run.process._replace(steps=time_steps(run.segments, min(steps, int(coarse))))
        drifts = list(threads.run(lambda contract: learn_drift(learning, contract, settings.seed), [*run.contracts]))
        batches = list(zip(run.contracts[:, None], drifts, strict=True))
    else:
        cuts = range(_OPTIONS_SHARING_PATHS, len(run.contracts), _OPTIONS_SHARING_PATHS)
        batches = [(contracts, NO_DRIFT) for contracts in np.split(run.contracts, cuts)]
    unseen = _UNSEEN_COUNT if expected and settings.method != "PLAIN" else 0.0
    found = [
        estimate(_sums(process, draws, contracts, drift, tilt), draws.paths_each, control_means, scale, unseen)
        for contracts, drift in batches
    ]
    joined = Estimates(*(np.concatenate(parts, axis=1) for parts in zip(*found, strict=True)))
    return joined._replace(errors=joined.errors * _understatement(settings, len(tilt.frequencies)))


def _understatement(settings: Settings, pairs: int) -> float:
    """The true error over the sample's. What the controls leave is heavy-tailed, so a sample seldom shows all of it.

    benchmarks/coverage.py measures the coverage that this gives.
    """
    if settings.quasi_random and settings.method == "RM" and pairs > 1:
        return 1.25
    return 1 + 8 / math.sqrt(settings.paths) if pairs else 1.0


def _weighting(run: Run, settings: Settings) -> tuple[Tilt, Floats, float]:
    """The tilt, the exact means of its controls, and the unit of its weights."""
    if not run.process.conditional:
        return NO_TILT, np.empty(0), 1.0
    needs = _PATHS_FOR_CONTROLS_IF_RARE if settings.quasi_random or settings.method != "RM" else _PATHS_FOR_CONTROLS
    v0, pairs = run.process.v0, int(np.searchsorted(needs, settings.paths, "right"))
    if run.process.euler:
        # Truncation keeps no moment but the forward.
        return NO_TILT, np.ones(int(pairs and math.isfinite(run.second_moment))), 1.0
    frequencies, means = moments.controls(run.power, run.segments, v0, pairs)
    # Payoffs are about exp(-entropy), and their squares would underflow.
    level = moments.cumulants(run.power, run.segments, v0)[0, 0].real
    return Tilt(run.power, level + run.entropy, frequencies), means, math.exp(-run.entropy)


def _sums(process: Process, draws: Draws, contracts: Floats, drift: Floats, tilt: Tilt) -> Floats:
    def add(source: Source, paths: int, sums: Floats) -> None:
        simulate(process, source, paths, drift, tilt, contracts, draws.settings.inc, sums, NOTHING_KEPT)

    return sum_over_paths(draws, add, len(contracts))
