"""Simulates options that share their dates: it learns their drifts, takes the steps they need, and checks them."""

from collections.abc import Hashable, Iterable
from functools import partial
from typing import NamedTuple

import numpy as np

from heston_xl.core import limits
from heston_xl.core.arrays import Floats, Ints
from heston_xl.core.errors import HestonError
from heston_xl.core.model import Model
from heston_xl.engines.simulation.dated import TimeSteps
from heston_xl.engines.simulation.settings import Settings
from heston_xl.kernels import threads
from heston_xl.kernels.payoffs.sums import BATCHES
from heston_xl.kernels.simulation.block import PATHS
from heston_xl.kernels.simulation.dated import MOST_BRANCHES
from heston_xl.kernels.simulation.payoffs import NO_DRIFT
from heston_xl.products.payoffs.accuracy import reasons_to_flag, warnings_about
from heston_xl.products.payoffs.controls import Controls
from heston_xl.products.payoffs.gamma import gamma_of
from heston_xl.products.payoffs.learning import Learner, plain_sample, scales_of
from heston_xl.products.payoffs.observations import Observations
from heston_xl.products.payoffs.program import Plan
from heston_xl.products.payoffs.step_bias import TOLERANCE, step_bias
from heston_xl.products.payoffs.valuer import Averages, Sampler, Scales, Terms

_ROUNDING = 1e-13
# On fewer paths, fitting the control would bias the estimate.
_FEWEST_FOR_A_DRIFT = 100
# The share of the paths that a bump or a gamma takes: twice that where they branch.
_SHARE_FOR_GREEKS = 1 / 4
_MORE_BRANCHES = 4


class Choice(NamedTuple):
    """What was chosen for one option, which its bumps keep. `scales` has its centres and then its units."""

    steps: TimeSteps
    drift: Floats
    scales: Floats
    controls: Controls | None


class Results:
    """A column for each option. `means` and `errors` have rows for the price, the delta and gamma."""

    def __init__(self, count: int) -> None:
        self.means, self.errors = np.zeros((2, 3, count))
        self.variance_ratios, self.steps, self.batches = np.ones(count), np.zeros(count), np.zeros((count, BATCHES))
        self.faults, self.choices = dict[int, HestonError](), dict[int, Choice]()

    def put(self, places: Ints, part: "Results") -> None:
        self.means[:, places], self.errors[:, places], self.batches[places] = part.means, part.errors, part.batches
        self.variance_ratios[places], self.steps[places] = part.variance_ratios, part.steps
        self.faults.update({int(places[index]): fault for index, fault in part.faults.items()})
        self.choices.update({int(places[index]): choice for index, choice in part.choices.items()})


class Simulation:
    """Each option's result is the same as it would be alone. Those that choose alike share their paths."""

    def __init__(
        self, plan: Plan, observed: Observations, contracts: Terms, settings: Settings, inc: float, gamma: bool
    ) -> None:
        self.plan, self.observed, self.contracts, self.with_gamma = plan, observed, contracts, gamma
        self.settings, self.results = settings, Results(len(contracts.strikes))
        # The delta's own `inc` may be narrower, or 0 for none. Choices ignore it, so that the price is the same.
        self.estimating = settings._replace(inc=inc)

    def run(self, steps: TimeSteps, most_steps: float) -> Results:
        """From `steps`, refined up to `most_steps`."""
        settings, rough = self.settings, Sampler(self.plan, self.observed, steps.coarse())
        sample = plain_sample(rough, settings.seed, self.contracts, settings.inc)

        scales, choices = np.stack(scales_of(sample), axis=1), self.results.choices
        learns = settings.method == "RM" and self.plan.follows_the_path and settings.paths >= _FEWEST_FOR_A_DRIFT

        def learn(index: int) -> Choice:
            if not learns:
                return Choice(steps, NO_DRIFT, scales[index], None)
            learner = Learner(rough, settings, self.contracts.take([index]), sample[index])
            controls, own = learner.controls(drift := learner.drift(), steps)
            return Choice(own, drift, scales[index], controls)

        choices.update(enumerate((threads.run if learns else map)(learn, range(len(sample)))))
        most_steps = steps.total if settings.steps else min(most_steps, limits.MAX_STEPS)
        for members in self._alike(choices):
            self._refine(members, choices[members[0]].steps, np.zeros(len(members)), most_steps)
        return self.results

    def rerun(self, choices: list[Choice], model: Model, in_full: bool) -> Results:
        """A bump: on the same normals as were drawn for `choices`, with no checks."""
        self.results.choices.update(enumerate(choices))
        for members in self._alike(self.results.choices):
            steps = choices[members[0]].steps.moved(model, self.observed.times, self.observed.log_growth)
            settings = self.estimating if in_full else _for_greeks(self.settings, steps)._replace(inc=0.0)
            if self.plan.discontinuous and steps.branches > 1 and not in_full:
                # The noise of a difference is then in the few branches that cross a jump.
                more = min(_MORE_BRANCHES, MOST_BRANCHES // steps.branches)
                steps, settings = (
                    steps._replace(branches=more * steps.branches),
                    settings._replace(paths=more * settings.paths),
                )
            sampler = Sampler(self.plan, self.observed, steps)
            self._estimate(sampler, members, settings)
            self._add_gamma(sampler, members)
        return self.results

    def _alike(self, indices: Iterable[int]) -> Iterable[list[int]]:
        groups: dict[Hashable, list[int]] = {}
        for index in indices:
            steps, drift, _, controls = self.results.choices[index]
            arrays = steps.counts, steps.segments, drift, *(controls or ())
            groups.setdefault((steps.branches, *(each.tobytes() for each in arrays)), []).append(index)
        return groups.values()

    def _estimate(self, sampler: Sampler, members: list[int], settings: Settings) -> Averages:
        results, contracts = self.results, self.contracts.take(members)
        _, drift, _, controls = results.choices[members[0]]
        scales = Scales(*np.stack([results.choices[index].scales for index in members], axis=1))
        integrand = partial(sampler.batches, drift=drift, contracts=contracts, inc=settings.inc)
        weighted = len(drift) > 0 or sampler.recorder.weighs_jumps
        found = sampler.average(integrand, settings, scales, weighted, controls=controls)
        means, errors = found.estimates.means, found.estimates.errors
        # The delta of a payoff on ratios of spots is nothing but rounding.
        nothing = (abs(means[1]) + errors[1]) * settings.inc * contracts.spots <= _ROUNDING * abs(means[0])
        means[1, nothing] = errors[1, nothing] = 0.0
        results.means[:2, members], results.errors[:2, members], results.steps[members] = (
            means,
            errors,
            sampler.steps.total,
        )
        results.variance_ratios[members], results.batches[members] = found.variance_ratios, found.batches
        results.faults.update({members[index]: fault for index, fault in found.faults.items()})
        return found

    def _refine(self, members: list[int], steps: TimeSteps, expected: Floats, most_steps: float) -> None:
        """Estimates, and does so again on more steps for the options whose bias asks for them.

        `expected` is the bias that they should have left, going by that on fewer steps.
        """
        results, settings, contracts = self.results, self.estimating, self.contracts.take(members)
        results.choices.update({index: results.choices[index]._replace(steps=steps) for index in members})
        sampler, (_, drift, _, controls) = Sampler(self.plan, self.observed, steps), results.choices[members[0]]
        found, room = self._estimate(sampler, members, settings), int(most_steps // steps.total)
        hopeless = all(index in results.faults for index in members)
        # Each check is mostly small runs, one after another, so they go side by side.
        tested, reasons = threads.both(
            lambda: step_bias(sampler, settings, drift, contracts, found, controls, final=room < 2),
            lambda: {} if hopeless else reasons_to_flag(sampler, settings, drift, contracts, found.estimates),
        )
        biases = np.maximum(tested.found, np.minimum(expected, tested.bound))
        multiples = np.minimum(np.select([biases > 2 * TOLERANCE, biases > TOLERANCE], [4, 2], 1), max(room, 1))
        warnings = warnings_about(sampler, settings, contracts, reasons, biases)
        for multiple in np.unique(multiples).tolist():
            places = np.flatnonzero(multiples == multiple)
            group = [members[place] for place in places]
            if multiple > 1:
                self._refine(
                    group, steps._replace(counts=multiple * steps.counts), biases[places] / multiple, most_steps
                )
            elif not all(index in results.faults for index in group):
                own = {members[place]: warnings[place] for place in places.tolist() if place in warnings}
                results.faults = own | results.faults
                self._add_gamma(sampler, group)

    def _add_gamma(self, sampler: Sampler, members: list[int]) -> None:
        if self.with_gamma:
            # Much of its noise is in the first period's variance, which branches share.
            steps = sampler.steps._replace(branches=min(sampler.steps.branches, 2))
            sampler = Sampler(self.plan, self.observed, steps)
            units = np.array([self.results.choices[index].scales[1, 0] for index in members])
            found = gamma_of(sampler, _for_greeks(self.settings, sampler.steps), self.contracts.take(members), units)
            self.results.means[2, members], self.results.errors[2, members] = found


def _for_greeks(settings: Settings, steps: TimeSteps) -> Settings:
    share = _SHARE_FOR_GREEKS * min(steps.branches, 2)
    paths = max(int(settings.paths * share), min(settings.paths, BATCHES * PATHS))
    return settings._replace(paths=-(-paths // BATCHES) * BATCHES)
