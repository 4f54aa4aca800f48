"""How often the 95% intervals of HESTON_MC hold the exact price and delta, over models as real fits give them."""

from collections.abc import Iterator

from benchmarks.harness import Figure
from heston_xl.engines.simulation.settings import Settings
from tests.support.coverage import survey

_SURVEYS = (
    (200, Settings()),
    (100, Settings(10_000, generator="SOBOL")),
    (100, Settings(10_000, method="PLAIN")),
    (100, Settings(10_000, method="CONDITIONAL")),
    (100, Settings(10_000, method="CONDITIONAL", generator="SOBOL")),
    (100, Settings(4096, scheme="EULER")),
    (100, Settings(10_000, steps=20)),
)


def figures() -> Iterator[Figure]:
    for models, settings in _SURVEYS:
        found = survey(models, settings)
        name = f"{settings.method}, {settings.scheme}, {settings.generator}, {settings.steps or 'default'} steps"
        group, least = min(found.by_group().items(), key=lambda entry: entry[1])
        price, delta = 100 * found.covered[:, ~found.flagged].mean(axis=1)
        detail = f"{group}; price {price:.1f}%, delta {delta:.1f}% of {len(found.flagged)} options"
        yield Figure(f"{name}: worst group", 100 * least, detail, at_least=90, unit="%")
        yield Figure(
            "  flagged", 100 * found.flagged.mean(), "", at_most=1 if settings == Settings() else None, unit="%"
        )
