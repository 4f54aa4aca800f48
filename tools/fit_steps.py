"""`python -m tools.fit_steps [MODELS]` fits the constants of the default steps, in engines/simulation/steps.py.

Each random model is simulated on too few steps, where its bias stands out from the noise. The scheme's order then gives
the steps that it needs, and a quantile regression finds the rule that nine models in ten stay under.
"""

import sys
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

import heston_xl as hx
from heston_xl.core.arrays import Floats
from heston_xl.core.options import SPOT_TERMS, read_options
from heston_xl.engines.simulation import european, steps
from heston_xl.engines.simulation.settings import Settings
from heston_xl.products.european.monte_carlo import evaluate_monte_carlo
from tests.support.cases import fitted_case

_QUANTILE, _RATE, _PATHS = 0.9, 0.03, 32_768
_DEVIATIONS = np.array([-3, -1.5, -0.5, 0, 0.5, 1.5, 3])
# For each scheme: the order of its bias, the bias allowed, and the share of the default steps that is simulated.
_SCHEMES = {"QE": (2, steps.QE_BIAS, 1 / 4), "EULER": (1, steps.EULER_BIAS, 1 / 12)}
_METHODS = [(method, generator) for method in ("RM", "PLAIN", "CONDITIONAL") for generator in ("PHILOX", "SOBOL")]
# Holds a constant that the sample says little about near its present value.
_PRIOR = 0.02


class Case(NamedTuple):
    arguments: tuple[Floats, float, float, Settings, float]
    needed: float


def measure(number: int, scheme: str) -> Case:
    """The arguments of `steps_needed` for one random model, and the steps that it truly needs."""
    model, expiry, deviation = fitted_case(np.random.default_rng(number))
    (method, generator), (order, allowed, share) = _METHODS[number % len(_METHODS)], _SCHEMES[scheme]
    settings = Settings(_PATHS, generator=generator, seed=number, method=method, scheme=scheme)
    forward, signs = 100 * np.exp(_RATE * expiry), np.where(_DEVIATIONS < 0, -1.0, 1.0)
    terms = forward * np.exp(deviation * _DEVIATIONS), 100, _RATE, 0, expiry
    sides = np.where(signs < 0, "P", "C")
    options, exact = read_options(sides, SPOT_TERMS, terms), hx.greeks(sides, *terms, model)
    contracts = np.stack((signs, np.full(len(signs), forward), terms[0]), axis=1)
    with np.errstate(all="ignore"):
        run = max(european.plan(options, contracts, model, settings, np.inf), key=lambda run: run.steps_needed)
    count = int(np.clip(run.steps_needed * share, 2, 500))
    values = evaluate_monte_carlo(options, model, settings._replace(steps=count)).values
    with np.errstate(all="ignore"):
        misses = np.array(
            [(values[name] - getattr(exact, name)) / values[f"{name}_error"] for name in ("price", "delta")]
        )
    # Noise alone makes the worst of so many misses about two errors.
    bias = np.sqrt(max(np.square(misses[np.isfinite(misses)]).max(initial=0.0) - 4, 0.25))
    arguments = run.segments, model.initial_variance, run.process.carry, settings, run.push
    return Case(arguments, count * (bias / allowed) ** (1 / order))


def _excess(cases: list[Case], fit: steps.Fit) -> Floats:
    return np.log([case.needed / steps.steps_needed(*case.arguments, fit) for case in cases])


def fitted(cases: list[Case], names: list[str]) -> steps.Fit:
    """The present fit, with new values for `names`."""
    present = [np.array(getattr(steps.FIT, name)) for name in names]

    def changed(logs: Floats) -> steps.Fit:
        parts = np.split(np.concatenate(present) * np.exp(logs), [len(present[0])])
        return steps.FIT._replace(**{name: tuple(part.tolist()) for name, part in zip(names, parts, strict=True)})

    def loss(logs: Floats) -> float:
        excess = _excess(cases, changed(logs))
        # The quantile's loss, with its corner rounded.
        return float((0.02 * np.logaddexp(0, excess / 0.02) - (1 - _QUANTILE) * excess).sum() + _PRIOR * logs @ logs)

    return changed(minimize(loss, np.zeros(sum(map(len, present))), method="L-BFGS-B", options={"maxiter": 30}).x)


def main(models: int) -> None:
    for scheme in _SCHEMES:
        cases = [measure(number, scheme) for number in range(models)]
        names = [name for name in steps.Fit._fields if name.startswith(scheme.lower())]
        for label, fit in (("present", steps.FIT), ("fitted", fitted(cases, names))):
            excess = _excess(cases, fit)
            print(f"{scheme}, {label}: enough for {np.mean(excess <= 0):.0%}, {np.exp(-excess.mean()):.2f} x the need")
            for name in names:
                print(f"  {name} = ({', '.join(f'{value:.2g}' for value in getattr(fit, name))})")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 600)
