"""The functions that the engine gets wrong or lacks. Their arguments come converted, as signatures.py says.

Those of WITH_ENGINE leave the calculation to the engine, and take a `Helpers` first.
"""

from collections.abc import Callable
from typing import Any

from heston_xl.hosts.embedded.overrides import arithmetic, arrays, criteria, finance, lookups, statistics, text

MENDED: dict[str, Callable[..., Any]] = (
    arithmetic.MENDED | arrays.MENDED | finance.MENDED | lookups.MENDED | statistics.MENDED | text.MENDED
)
WITH_ENGINE: dict[str, Callable[..., Any]] = (
    finance.WITH_ENGINE | statistics.WITH_ENGINE | text.WITH_ENGINE | arithmetic.WITH_ENGINE | criteria.WITH_ENGINE
)
