"""How often the 95% intervals of HESTON_MC and HESTON_PAYOFF hold the exact values, on models as fits give them."""

from collections.abc import Iterator

import numpy as np

from benchmarks.harness import Figure
from heston_xl.engines.simulation.settings import Settings
from tests.support.coverage import survey
from tests.support.known_payoffs import KINDS, trial

_SURVEYS = (
    (200, Settings()),
    (100, Settings(10_000, generator="SOBOL")),
    (100, Settings(10_000, method="PLAIN")),
    (100, Settings(10_000, method="CONDITIONAL")),
    (100, Settings(10_000, method="CONDITIONAL", generator="SOBOL")),
    (100, Settings(4096, scheme="EULER")),
    (100, Settings(10_000, steps=20)),
)
_SURVEYS_WITH_JUMPS = ((200, Settings(20_000)), *_SURVEYS[2:4], _SURVEYS[5])
_EACH_KIND = 60


def _typed_payoffs() -> Iterator[Figure]:
    trials = [trial(kind, 6 * number + place) for place, kind in enumerate(KINDS) for number in range(_EACH_KIND)]
    kinds, prices, deltas, flagged, _ = map(np.array, zip(*trials, strict=True))
    # A result with no error at all, where no path paid, counts as a miss.
    held = abs(prices) < 1.96
    for kind in KINDS:
        own = kinds == kind
        detail = f"{100 * held[own].mean():.1f}% of all {own.sum()}, of which {flagged[own].sum()} are flagged"
        yield Figure(f"Typed {kind}, not flagged", 100 * held[own & ~flagged].mean(), detail, at_least=85, unit="%")
    deltas = deltas[np.isfinite(deltas) & ~flagged]
    detail = (
        f"{100 * held.mean():.1f}% of all {len(held)}; {100 * np.mean(abs(deltas) < 1.96):.1f}% of {len(deltas)} deltas"
    )
    yield Figure("All typed payoffs, not flagged", 100 * held[~flagged].mean(), detail, at_least=90, unit="%")
    worst = abs(np.concatenate((prices[~flagged], deltas))).max()
    yield Figure("  the worst miss, in standard errors", worst, "", at_most=4.5, unit="")


def figures() -> Iterator[Figure]:
    yield from _typed_payoffs()
    for number, (models, settings) in enumerate(_SURVEYS + _SURVEYS_WITH_JUMPS):
        jumps = number >= len(_SURVEYS)
        found = survey(models, settings, jumps=jumps)
        name = f"{settings.method}, {settings.scheme}, {settings.generator}, {settings.steps or 'default'} steps"
        name += ", with jumps" * jumps
        group, least = min(found.by_group().items(), key=lambda entry: entry[1])
        price, delta = 100 * found.covered[:, ~found.flagged].mean(axis=1)
        detail = f"{group}; price {price:.1f}%, delta {delta:.1f}% of {len(found.flagged)} options"
        yield Figure(f"{name}: worst group", 100 * least, detail, at_least=90, unit="%")
        yield Figure(
            "  flagged", 100 * found.flagged.mean(), "", at_most=1 if settings == Settings() else None, unit="%"
        )
