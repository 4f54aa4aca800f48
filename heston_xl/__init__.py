"""Heston option pricing, for Python and for spreadsheets."""

from importlib import import_module
from typing import TYPE_CHECKING

from heston_xl.errors import AccuracyWarning, HestonError
from heston_xl.model import Model
from heston_xl.version import __version__

if TYPE_CHECKING:
    from heston_xl.pricing.analytic import price, price_ts
    from heston_xl.pricing.simulation.monte_carlo import monte_carlo

__all__ = ["AccuracyWarning", "HestonError", "Model", "__version__", "monte_carlo", "price", "price_ts"]

# Loaded on first use, so that a price does not wait for the code of a calibration, nor `--help` for Numba.
_HOMES = {"price": "analytic", "price_ts": "analytic", "monte_carlo": "simulation.monte_carlo"}


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = found = getattr(import_module(f"heston_xl.pricing.{_HOMES[name]}"), name)
        return found
