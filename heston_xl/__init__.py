"""Heston option pricing, for Python and for spreadsheets."""

from heston_xl.errors import AccuracyWarning, HestonError
from heston_xl.model import Model
from heston_xl.version import __version__

__all__ = ["AccuracyWarning", "HestonError", "Model", "__version__"]
