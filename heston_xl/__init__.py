"""Heston option pricing, for Python and for spreadsheets."""

from importlib import import_module
from typing import TYPE_CHECKING

from heston_xl.errors import AccuracyWarning, HestonError
from heston_xl.model import Model
from heston_xl.version import __version__

if TYPE_CHECKING:
    from heston_xl.pricing.analytic import price, price_ts
    from heston_xl.pricing.calibration.calibrate import Calibration, calibrate
    from heston_xl.pricing.greeks import Greeks, greeks
    from heston_xl.pricing.risk import risk
    from heston_xl.pricing.simulation.monte_carlo import MonteCarloResult, monte_carlo
    from heston_xl.pricing.vols import black_vol, implied_vol

__all__ = [
    "AccuracyWarning",
    "Calibration",
    "Greeks",
    "HestonError",
    "Model",
    "MonteCarloResult",
    "__version__",
    "black_vol",
    "calibrate",
    "greeks",
    "implied_vol",
    "monte_carlo",
    "price",
    "price_ts",
    "risk",
]

# Loaded on first use, so that a price does not wait for the code of a calibration, nor `--help` for Numba.
_HOMES = {
    "price": "analytic",
    "price_ts": "analytic",
    "monte_carlo": "simulation.monte_carlo",
    "MonteCarloResult": "simulation.monte_carlo",
    "greeks": "greeks",
    "Greeks": "greeks",
    "risk": "risk",
    "implied_vol": "vols",
    "black_vol": "vols",
    "calibrate": "calibration.calibrate",
    "Calibration": "calibration.calibrate",
}


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name == "sheet":
            return import_module("heston_xl.sheet")
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = found = getattr(import_module(f"heston_xl.pricing.{_HOMES[name]}"), name)
        return found
