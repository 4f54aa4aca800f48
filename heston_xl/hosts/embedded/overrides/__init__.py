"""The functions that the engine gets wrong or lacks. Their arguments come converted, as signatures.py says.

Those of WITH_ENGINE leave the calculation to the engine, and take a `Helpers` first.
"""

from collections.abc import Callable
from typing import Any

from heston_xl.hosts.embedded.overrides import arithmetic, arrays, criteria, finance, lookups, statistics, text

OVERRIDES: dict[str, Callable[..., Any]] = (
    arithmetic.OVERRIDES
    | arrays.OVERRIDES
    | finance.OVERRIDES
    | lookups.OVERRIDES
    | statistics.OVERRIDES
    | text.OVERRIDES
)
WITH_ENGINE: dict[str, Callable[..., Any]] = (
    finance.WITH_ENGINE | statistics.WITH_ENGINE | text.WITH_ENGINE | arithmetic.WITH_ENGINE | criteria.WITH_ENGINE
)
