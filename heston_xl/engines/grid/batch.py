"""Solves the problems of a call on the thread pool, and puts what they give in each option's place."""

import math
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from heston_xl.core import limits
from heston_xl.core.arrays import Floats, Ints
from heston_xl.core.errors import HestonError, Ifail
from heston_xl.core.options import Options, describe
from heston_xl.core.outcome import Outcome
from heston_xl.core.rows import SCALE
from heston_xl.engines.grid.frozen import Choice, store, stored
from heston_xl.engines.grid.problem import Problem
from heston_xl.engines.grid.refinement import extrapolated, refine
from heston_xl.engines.grid.solver import Solver, mesh_of
from heston_xl.kernels import threads
from heston_xl.kernels.grid.layout import CURVATURE, SLOPE, VALUE, VARIANCE_SLOPE

OUTPUTS = ("price", "error", "delta", "gamma", "vega")
# Of the spot.
TOLERANCE = 1e-5

MAX_SOLVES = 2_000
MAX_PERIODS = 4_000
MAX_SOLVES_TIMES_PERIODS = 100_000


class Job(NamedTuple):
    """A problem whose spots are those of the options at `places`. Its amounts are in `units` of money, one each.

    A bump has the `choice` of the first valuation. With a `control`, the job is the problem less that, on one mesh.
    """

    problem: Problem
    places: Ints
    units: Floats
    choice: Choice | None = None
    control: Problem | None = None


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
    for job, (found, choice) in zip(checked, threads.run(_solved, checked), strict=True):
        if frozen and choice and not frozen.bumps:
            store(frozen, tag, job.places, choice)
        places, units = job.places, job.units
        with np.errstate(all="ignore"):
            for name, row, scale in zip(OUTPUTS, found, (units, units, 1.0, 1 / units, units), strict=True):
                outcome.values[name][places] = row * scale
        if frozen and frozen.bumps:
            continue
        for k in np.flatnonzero(found[1] > job.problem.tolerances).tolist():
            reason = (
                f"{describe(options, places[k])} may be off by {found[1, k] * units[k]:.2g}, where the aim is "
                f"{job.problem.tolerances[k] * units[k]:.2g}: the finest grid is too coarse for these inputs"
            )
            outcome.faults[int(places[k])] = HestonError(Ifail.INACCURATE, reason)
    return outcome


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
        periods = sum(map(len, dates)) + problem.model.segments(problem.expiry).shape[1]
        total += periods
        limits.require_within("the number of dates and intervals in one solve", periods, MAX_PERIODS)
        limits.require_within("solves x (dates + intervals)", total, MAX_SOLVES_TIMES_PERIODS)
        yield job


def _part(job: Job, positions: Ints, choice: Choice | None) -> Job:
    def part_of(problem: Problem) -> Problem:
        return replace(problem, spots=problem.spots[positions], tolerances=problem.tolerances[positions])

    problem = part_of(job.problem)
    choice = choice if choice and choice.mesh.suits(problem) else None
    return Job(problem, job.places[positions], job.units[positions], choice, job.control and part_of(job.control))


def _solved(job: Job) -> tuple[Floats, Choice | None]:
    """A row for each of OUTPUTS, in the problem's own units. NaN where its scales are beyond any mesh."""
    problem, choice, errors = job.problem, job.choice, np.zeros(len(job.places))
    with np.errstate(all="ignore"):
        try:
            solver = Solver(problem, choice.mesh if choice else mesh_of(problem))
            if choice:
                readings = extrapolated(solver, choice.levels) + choice.offsets
            elif job.control:
                readings = extrapolated(solver) - extrapolated(Solver(job.control, solver.mesh))
            else:
                readings, errors, levels, coarse = refine(solver)
                choice = Choice(solver.mesh, levels, readings - coarse)
        except ArithmeticError:
            return np.full((len(OUTPUTS), len(problem.spots)), np.nan), None
        to_vol = 2 * math.sqrt(problem.model.initial_variance) / problem.model.intervals[SCALE, 0]
        rows = readings[VALUE], errors, readings[SLOPE], readings[CURVATURE], to_vol * readings[VARIANCE_SLOPE]
        return np.array(rows), choice
