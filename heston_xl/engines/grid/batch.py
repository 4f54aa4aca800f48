"""Solves the problems of a call on the thread pool, and puts what they give in each option's place."""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from heston_xl.core import limits
from heston_xl.core.arrays import Floats, Ints
from heston_xl.core.errors import HestonError, Ifail
from heston_xl.core.options import Options, describe
from heston_xl.core.outcome import Outcome
from heston_xl.core.timeline import changes_of
from heston_xl.engines.grid.errors import GREEK_LIMIT
from heston_xl.engines.grid.frozen import Choice, store, stored
from heston_xl.engines.grid.problem import Problem
from heston_xl.engines.grid.refinement import enough_for_bumps, extrapolated, refine
from heston_xl.engines.grid.solver import Solver, mesh_of
from heston_xl.engines.grid.spread import jumps_of
from heston_xl.kernels import threads
from heston_xl.kernels.grid.layout import CURVATURE, READINGS, SLOPE, VALUE, VARIANCE_SLOPE

OUTPUTS = ("price", "error", "delta", "gamma", "vega")
_GREEKS = {SLOPE: "delta", CURVATURE: "gamma", VARIANCE_SLOPE: "vega"}
# Of the spot.
TOLERANCE = 1e-5

MAX_SOLVES = 2_000
MAX_PERIODS = 4_000
MAX_SOLVES_TIMES_PERIODS = 100_000
MAX_JUMPS = 3_000


class Job(NamedTuple):
    """A problem whose spots are those of the options at `places`. Its amounts are in `units` of money, one each.

    A bump has the `choice` of the first valuation. With a `control`, the job is the problem less that, on one mesh.
    With `strikes`, the options are knock-outs that differ only in those.
    """

    problem: Problem
    places: Ints
    units: Floats
    choice: Choice | None = None
    control: Problem | None = None
    strikes: Floats | None = None


def grouped(places: Ints, *columns: Floats) -> list[Ints]:
    """The places at which all the columns agree: one solve serves each group."""
    groups: dict[Hashable, list[int]] = {}
    for place, key in zip(places.tolist(), zip(*(each[places].tolist() for each in columns), strict=True), strict=True):
        groups.setdefault(key, []).append(place)
    limits.require_within("the number of solves", len(groups), MAX_SOLVES)
    return [np.array(group) for group in groups.values()]


def solve_jobs(jobs: Iterable[Job], options: Options, tag: str) -> Outcome:
    """OUTPUTS in money, which are 0 for an option that has no job. Delta and gamma are to the problem's spot x unit.

    The `tag` names this kind of problem among the choices of `options.frozen`.
    """
    outcome = Outcome({name: np.zeros(options.size) for name in OUTPUTS}, {})
    checked, frozen = list(_within_limits(jobs)), options.frozen
    if frozen and frozen.bumps:
        checked = [_part(job, *part) for job in checked for part in stored(frozen, tag, job.places)]
    for job, solved in zip(checked, threads.run(partial(_solved, options, len(checked) == 1), checked), strict=True):
        (readings, errors, choice), places, units = solved, job.places, job.units
        with np.errstate(all="ignore"):
            vegas = readings[VARIANCE_SLOPE] * job.problem.variance_per_vol
            rows = readings[VALUE] * units, errors[VALUE] * units, readings[SLOPE], readings[CURVATURE] / units
            for name, row in zip(OUTPUTS, (*rows, vegas * units), strict=True):
                outcome.values[name][places] = row
        if frozen and choice:
            store(frozen, tag, places, choice)
        if not options.is_bump:
            outcome.faults.update(_warnings(job, errors, options))
    return outcome


def _warnings(job: Job, errors: Floats, options: Options) -> Iterator[tuple[int, HestonError]]:
    tolerances = job.problem.tolerances
    for k in np.flatnonzero((errors[VALUE] > tolerances) | (errors[SLOPE:].max(axis=0) > GREEK_LIMIT)).tolist():
        option, unit, worst = describe(options, job.places[k]), job.units[k], SLOPE + int(errors[SLOPE:, k].argmax())
        if errors[VALUE, k] > tolerances[k]:
            reason = (
                f"{option} may be off by {errors[VALUE, k] * unit:.2g}, where the aim is {tolerances[k] * unit:.2g}: "
                "the finest grid is too coarse for these inputs"
            )
        else:
            reason = (
                f"the {_GREEKS[worst]} of {option} may be off by {errors[worst, k]:.0%}, though its price is sound: "
                "it changes too sharply here, as it does beside a barrier or where exercise begins"
            )
        yield int(job.places[k]), HestonError(Ifail.INACCURATE, reason)


def overwrite(outcome: Outcome, solved: Outcome, jobs: list[Job]) -> None:
    """Put what the jobs gave in their places. A warning about the old values goes with them; an error stays."""
    for job in jobs:
        for name in OUTPUTS:
            kept = outcome.values[name][job.places] if job.control else 0.0
            outcome.values[name][job.places] = kept + solved.values[name][job.places]
        for place in outcome.faults.keys() & job.places.tolist():
            if outcome.faults[place].ifail == Ifail.INACCURATE:
                del outcome.faults[place]
    outcome.faults.update(solved.faults | outcome.faults)


def finished(outcome: Outcome, options: Options) -> Outcome:
    """With a fault for each option that has none worse than a warning, and yet has an output that is no number."""
    sound = np.logical_and.reduce([np.isfinite(column) for column in outcome.values.values()])
    for index in np.flatnonzero(~sound).tolist():
        if index not in outcome.faults or outcome.faults[index].ifail == Ifail.INACCURATE:
            reason = f"{describe(options, index)} cannot be computed: the inputs are too extreme"
            outcome.faults[index] = HestonError(Ifail.NOT_COMPUTABLE, reason)
    return Outcome({name: column + 0.0 for name, column in outcome.values.items()}, outcome.faults)


def _within_limits(jobs: Iterable[Job]) -> Iterator[Job]:
    total = 0
    for job in jobs:
        problem = job.problem
        dates: Sequence[Floats] = problem.dates
        periods = sum(map(len, dates)) + 1 + int(changes_of(problem.model.intervals).searchsorted(problem.expiry))
        periods += len(problem.switches) if problem.model.leverage else 0
        total += periods
        if problem.model.has_jumps:
            jumps = int(min(jumps_of(problem.model, problem.expiry).number, 1e18))
            limits.require_within("the expected number of jumps in one solve", jumps, MAX_JUMPS)
        limits.require_within("the number of dates and intervals in one solve", periods, MAX_PERIODS)
        limits.require_within("solves x (dates + intervals)", total, MAX_SOLVES_TIMES_PERIODS)
        yield job


def _part(job: Job, positions: Ints, choice: Choice | None) -> Job:
    def part_of(problem: Problem) -> Problem:
        return replace(problem, spots=problem.spots[positions], tolerances=problem.tolerances[positions])

    problem = part_of(job.problem)
    choice = choice if choice and choice.mesh.suits(problem) else None
    return Job(problem, job.places[positions], job.units[positions], choice, job.control and part_of(job.control))


def _solved(options: Options, alone: bool, job: Job) -> tuple[Floats, Floats, Choice | None]:
    """The readings and errors of a `Solution`, and a choice to store. NaN where the scales are beyond any mesh."""
    problem, choice, no_errors = job.problem, job.choice, np.zeros((READINGS, len(job.places)))
    with np.errstate(all="ignore"):
        try:
            solver = Solver(problem, choice.mesh if choice else mesh_of(problem), alone)
            if job.strikes is not None:
                from heston_xl.engines.grid.strikes import StrikeSolver

                solver = StrikeSolver(problem, solver.mesh, alone, job.strikes, options.greeks)
            if choice:
                return extrapolated(solver, choice.levels) + choice.offsets, no_errors, None
            if job.control:
                return extrapolated(solver) - extrapolated(Solver(job.control, solver.mesh)), no_errors, None
            solution = refine(solver, options.greeks and not options.is_bump)
        except ArithmeticError:
            return no_errors + np.nan, no_errors + np.nan, None
        if options.frozen and not options.is_bump:
            coarse = enough_for_bumps(solver, solution)
            choice = Choice(solver.mesh, coarse.levels, solution.readings - coarse.readings[:, 0])
        return solution.readings, solution.errors, choice
